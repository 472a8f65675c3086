use super::fixture::{date_line_grids, scattered};
use crate::{
    data::Nodes,
    geometry::{Domain, Point},
};

/// A line of length 50, far from the origin.
fn slanted_line() -> Nodes {
    let mut coordinates = Vec::new();
    for share in scattered(1, 50).coordinates() {
        coordinates.extend([5e5 + 30.0 * share, 5e6 - 40.0 * share]);
    }
    Nodes::new(2, coordinates)
}

#[test]
fn nodes_on_a_slanted_line_are_one_dimensional() {
    assert_eq!(Domain::flat(&slanted_line(), &[], true).dims(), 1);
}

#[test]
fn unembedding_restores_the_coordinates_to_single_precision() {
    let nodes = slanted_line();
    let domain = Domain::flat(&nodes, &[], true);

    for node in nodes.iter() {
        let restored = domain.unembed(&domain.embed(node));
        for axis in 0..2 {
            assert!((restored[axis] - node[axis]).abs() < 50.0 * f64::from(f32::EPSILON));
        }
    }
}

#[test]
fn a_step_on_the_sphere_has_its_true_length_across_the_date_line() {
    for nodes in date_line_grids() {
        let domain = Domain::sphere(&nodes);
        let one_degree_east = Point::x() * 1f64.to_radians() / domain.scale;

        let end = domain.shift(&domain.embed(&[179.5, 60.0]), &one_degree_east);

        // At 60° north, a degree of arc is two degrees of longitude.
        let end = domain.unembed(&end);
        assert!((end[0] + 178.5).abs() < 1e-3, "{end:?}");
        assert!((end[1] - 60.0).abs() < 0.02, "{end:?}");
    }
}
