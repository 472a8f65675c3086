//! Potentials against eigenfunctions of the Laplacian, whose potential is a multiple of them.

use super::fixture::{bounded_mesh, grid, linspace, mesh_in, periodic_mesh, scattered};
use crate::{
    data::Nodes,
    geometry::{
        Domain,
        EdgeCondition::{self, Dirichlet, Neumann},
        Mesh, Point, Search, Table, potentials, potentials_within,
    },
    testing::relative_error,
};
use std::f64::consts::{PI, TAU};

fn apply(tables: &[Table], field: Vec<f32>) -> Vec<f32> {
    let step = |values: Vec<f32>, table: &Table| table.apply_or(0.0, &values, 1);
    tables.iter().fold(field, step)
}

/// The relative error in the potential of `field`, for which −∇² field = `eigenvalue` × field.
fn error(
    mesh: &Mesh,
    condition: EdgeCondition,
    eigenvalue: f64,
    field: impl Fn(&Point) -> f64,
) -> f64 {
    let values: Vec<f32> = mesh.nodes().iter().map(|node| field(node) as f32).collect();
    let found = apply(&potentials(mesh, &[condition]), values.clone());
    let [copy, potential]: [Vec<f32>; 2] =
        [0, 1].map(|part| found.iter().skip(part).step_by(2).copied().collect());
    assert_eq!(copy, values);

    let exact = mesh
        .nodes()
        .iter()
        .map(|node| field(node) * TAU * TAU / eigenvalue);
    relative_error(&potential, &exact.collect::<Vec<_>>())
}

fn diagonal_wave(point: &Point) -> f64 {
    (TAU * point.sum()).sin()
}

#[test]
fn on_a_periodic_grid_the_error_is_that_of_second_differences() {
    let axis = linspace(0.0, 47.0 / 48.0, 48);
    let nodes = grid(&[axis.clone(), axis]);
    let mesh = mesh_in(&Domain::flat(&nodes, &[1.0, 1.0], false), &nodes);
    let discrete = 2.0 * (2.0 - 2.0 * (TAU / 48.0).cos()) * 48.0 * 48.0;
    assert!(error(&mesh, Neumann, discrete, diagonal_wave) < 0.01);
}

#[test]
fn a_wave_on_scattered_periodic_nodes_has_its_potential() {
    for (dims, nodes) in [(1, 700), (2, 1500)] {
        let eigenvalue = dims as f64 * TAU * TAU;
        let error = error(
            &periodic_mesh(dims, nodes),
            Neumann,
            eigenvalue,
            diagonal_wave,
        );
        assert!(error < 0.02, "{dims}-D: {error}");
    }
}

/// With only 13 nodes along an axis, the worst node's error is far larger than in 2-D.
#[test]
fn a_wave_on_scattered_nodes_in_3_d_has_its_potential() {
    let wave = |point: &Point| (TAU * point.x).sin();
    let error = error(&periodic_mesh(3, 2000), Neumann, TAU * TAU, wave);
    assert!(error < 0.25, "{error}");
}

#[test]
fn a_constant_is_its_own_potential() {
    assert!(error(&periodic_mesh(2, 500), Neumann, TAU * TAU, |_| 1.0) < 1e-4);
}

#[test]
fn each_edge_condition_holds_in_a_box() {
    let axis = linspace(0.0, 1.0, 40);
    let mesh = bounded_mesh(&grid(&[axis.clone(), axis]));
    let level = |point: &Point| (PI * point.x).cos() * (PI * point.y).cos();
    let pinned = |point: &Point| (PI * point.x).sin() * (PI * point.y).sin();
    assert!(error(&mesh, Neumann, 2.0 * PI * PI, level) < 0.02);
    assert!(error(&mesh, Dirichlet, 2.0 * PI * PI, pinned) < 0.02);
}

#[test]
fn a_potential_is_0_on_the_rim_of_a_hole() {
    let axis = linspace(0.0, 1.0, 41);
    let in_hole = |x: &[f64]| x.iter().all(|x| (x - 0.5).abs() < 0.24);
    let all = grid(&[axis.clone(), axis]);
    let kept = all.iter().filter(|x| !in_hole(x)).flatten().copied();
    let mesh = bounded_mesh(&Nodes::new(2, kept.collect()));

    // It is 0 on the outer walls and on those of the hole.
    let cells = |point: &Point| (4.0 * PI * point.x).sin() * (4.0 * PI * point.y).sin();
    assert!(error(&mesh, Dirichlet, 32.0 * PI * PI, cells) < 0.15);
}

#[test]
fn a_spherical_harmonic_has_its_potential() {
    let degrees = |x: &[f64]| [360.0 * x[0], (2.0 * x[1] - 1.0).asin().to_degrees()];
    let nodes = Nodes::new(2, scattered(2, 1500).iter().flat_map(degrees).collect());
    let domain = Domain::sphere(&nodes);
    let mesh = mesh_in(&domain, &nodes);
    let eigenvalue = 6.0 * domain.scale.powi(2);
    assert!(error(&mesh, Neumann, eigenvalue, |point| point.x * point.z) < 0.1);
}

#[test]
fn the_cost_grows_like_the_nodes() {
    let entries_per_node = |nodes: usize| {
        let tables = potentials(&periodic_mesh(2, nodes), &[Neumann]);
        let rows = tables
            .iter()
            .flat_map(|table| (0..table.rows()).map(|row| table.row(row)));
        rows.map(<[_]>::len).sum::<usize>() / nodes
    };
    assert!(entries_per_node(8000) < entries_per_node(2000) * 3 / 2);
}

#[test]
fn the_tables_of_a_patch_give_what_the_whole_domain_gives_there() {
    let mesh = bounded_mesh(&scattered(2, 900));
    let patch = Search::new(&mesh).around(5, 200);
    let on_patch: Vec<f32> = (0..patch.len()).map(|place| (place as f32).sin()).collect();
    let mut padded = vec![0.0; 900];
    for (&node, &value) in patch.iter().zip(&on_patch) {
        padded[node as usize] = value;
    }

    let tables = potentials(&mesh, &[Neumann, Dirichlet]);
    let whole = apply(&tables, padded);
    let expected = patch
        .iter()
        .flat_map(|&node| &whole[3 * node as usize..][..3]);
    let found = apply(&potentials_within(tables.iter(), &patch), on_patch);
    assert_eq!(found, expected.copied().collect::<Vec<_>>());
}
