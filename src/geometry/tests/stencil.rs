use super::fixture::{
    bounded_mesh, date_line_grids, grid, linspace, mesh_in, periodic_mesh, read, scattered,
    two_rings,
};
use crate::geometry::{
    Domain,
    Interpolation::{Idw, Knn, Linear, Spline},
    Point, StencilConfig,
    stencil::StencilShape::{self, Cross, Ring, Square},
};
use std::f64::consts::TAU;

fn offsets(shape: StencilShape, dims: usize) -> Vec<Point> {
    let config = StencilConfig {
        shape,
        ..two_rings(Linear, 3, 0.2)
    };
    config.offsets(dims)
}

fn wave(point: &Point) -> f64 {
    (TAU * (point.x + 2.0 * point.y)).sin()
}

/// 0 on one side of the land, and 1 on the other.
fn side_of_land(point: &Point) -> f64 {
    f64::from(point.x > 0.49)
}

#[test]
fn each_shape_has_its_number_of_points() {
    let counts = |shape| [1, 2, 3].map(|dims| offsets(shape, dims).len());
    assert_eq!(counts(Ring), [5, 17, 29]);
    assert_eq!(counts(Cross), [5, 9, 13]);
    assert_eq!(counts(Square), [5, 17, 29]);
}

#[test]
fn a_square_reaches_its_corners() {
    assert_eq!(offsets(Square, 2)[10], Point::new(0.2, 0.2, 0.0));
}

#[test]
fn linear_and_spline_reproduce_a_plane() {
    let plane = |point: &Point| 1.0 + 2.0 * point.x - 3.0 * point.y;
    let cases = [
        (1, Linear, 2),
        (1, Spline, 4),
        (2, Linear, 3),
        (2, Spline, 12),
    ];
    for (dims, method, neighbours) in cases {
        let mesh = bounded_mesh(&scattered(dims, 400));

        let reading = read(&mesh, &two_rings(method, neighbours, 0.1), plane);

        let label = format!("{dims}-D {method:?}: {reading:?}");
        assert!(reading.error < 1e-5, "{label}");
        assert!((0.01..0.3).contains(&reading.share_outside), "{label}");
    }
}

#[test]
fn the_spline_follows_a_wave_in_three_dimensions() {
    let mesh = periodic_mesh(3, 3000);
    let wave = |point: &Point| (TAU * (point.x + point.z)).sin();

    let reading = read(&mesh, &two_rings(Spline, 20, 0.1), wave);

    assert!(reading.error < 0.15, "{reading:?}");
    assert_eq!(reading.share_outside, 0.0);
}

#[test]
fn the_spline_follows_a_wave_across_the_date_line() {
    for nodes in date_line_grids() {
        let mesh = mesh_in(&Domain::sphere(&nodes), &nodes);
        let wave = |point: &Point| (3.0 * point.y).sin();

        let reading = read(&mesh, &two_rings(Spline, 12, 0.05), wave);

        assert!(reading.error < 2e-3, "{reading:?}");
        assert!(reading.share_outside < 0.15, "{reading:?}");
    }
}

#[test]
fn no_point_of_a_periodic_domain_is_outside() {
    let mesh = periodic_mesh(2, 1089);
    for (method, neighbours) in [(Spline, 16), (Linear, 3), (Idw, 5), (Knn, 5)] {
        let reading = read(&mesh, &two_rings(method, neighbours, 0.1), wave);
        assert_eq!(reading.share_outside, 0.0, "{method:?}");
    }
}

#[test]
fn the_spline_beats_linear_which_beats_inverse_distances() {
    let mesh = periodic_mesh(2, 1089);
    let error = |method, neighbours| read(&mesh, &two_rings(method, neighbours, 0.1), wave).error;

    assert!(error(Spline, 16) < 0.5 * error(Linear, 3));
    assert!(error(Linear, 3) < error(Idw, 5));
}

#[test]
fn nothing_is_read_across_a_missing_column_of_a_grid() {
    let mut columns = linspace(0.0, 1.0, 30);
    columns.remove(14);
    let mesh = bounded_mesh(&grid(&[columns, linspace(0.0, 1.0, 30)]));

    for (method, neighbours) in [(Linear, 3), (Spline, 12), (Idw, 5)] {
        let reading = read(&mesh, &two_rings(method, neighbours, 0.16), side_of_land);
        assert!(reading.error < 1e-5, "{method:?}: {reading:?}");
    }
}

#[test]
fn nothing_is_read_across_land_between_random_nodes() {
    let nodes = scattered(2, 4000);
    let at_sea = (0..nodes.len()).filter(|&node| (nodes.point(node)[0] - 0.5).abs() > 0.07);
    let mesh = bounded_mesh(&nodes.select(at_sea));

    let reading = read(&mesh, &two_rings(Spline, 12, 0.16), side_of_land);

    assert!(reading.error < 1e-5, "{reading:?}");
}
