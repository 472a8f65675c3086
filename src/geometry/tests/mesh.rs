use super::fixture::{date_line_grids, mesh_in, periodic_mesh, scattered};
use crate::geometry::{Domain, Mesh, Point, fill_gaps, respace};

#[test]
fn chance_gaps_between_random_nodes_are_not_holes() {
    let probes = scattered(2, 50_000);
    for count in [60, 290, 20_000] {
        let mesh = periodic_mesh(2, count);
        for probe in mesh.domain.embed_all(&probes) {
            assert!(mesh.contains(&probe), "{probe:?} among {count} nodes");
        }
    }
}

#[test]
fn the_date_line_is_no_edge() {
    for nodes in date_line_grids() {
        let mesh = mesh_in(&Domain::sphere(&nodes), &nodes);
        assert!(mesh.contains(&mesh.domain.embed(&[180.5, 60.3])));
    }
}

#[test]
fn random_nodes_have_the_spacing_of_a_grid_of_as_many() {
    let spacing = periodic_mesh(2, 33 * 33).spacing();
    assert!((spacing * 33.0 - 1.0).abs() < 0.05, "{spacing}");
}

#[test]
fn a_mesh_of_nearly_the_trained_spacing_is_left_alone() {
    let trained = periodic_mesh(2, 1089).spacing();
    assert!(respace(&periodic_mesh(2, 1000), trained, true).is_none());
}

#[test]
fn respacing_reaches_the_trained_spacing_from_both_sides() {
    let trained = periodic_mesh(2, 1089).spacing();
    for count in [290, 4200, 20_000] {
        let respaced = respace(&periodic_mesh(2, count), trained, true).unwrap();
        let nodes = respaced.nodes().len();
        assert!((700..1600).contains(&nodes), "{count} gave {nodes}");
    }
}

#[test]
fn filled_gaps_leave_no_point_far_from_a_node() {
    let spacing = periodic_mesh(2, 1089).spacing();
    let observed = periodic_mesh(2, 290);
    let refined = respace(&observed, spacing, true).unwrap();
    let widest_gap = |mesh: &Mesh| {
        let nearest = |point: &Point| {
            let offsets = mesh.nodes().iter().map(|node| node - point);
            let wrapped = offsets.map(|offset| offset.map(|x| x - x.round()).norm());
            wrapped.fold(f64::INFINITY, f64::min)
        };
        let probes = periodic_mesh(2, 2000);
        probes.nodes().iter().map(nearest).fold(0.0, f64::max)
    };

    let filled = fill_gaps(&observed, &refined, spacing, true);

    assert!(widest_gap(&refined) > 1.3 * spacing);
    assert!(widest_gap(&filled) < 1.1 * spacing);
}
