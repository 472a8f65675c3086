use super::fixture::{bounded_mesh, mesh_in, periodic_mesh, scattered};
use crate::{
    data::Nodes,
    geometry::{Domain, LocalFit, Mesh, NodeSplines, Point, spread_evenly},
    random::{Purpose, Random},
    stats::Moments,
};
use std::f64::consts::TAU;

fn wave(point: &Point) -> f32 {
    (TAU * (point.x + point.y - point.z)).sin() as f32
}

fn at(points: &[Point], field: impl Fn(&Point) -> f32) -> Vec<f32> {
    points.iter().map(field).collect()
}

/// The root mean square, over the values that are not missing.
fn error(found: &[f32], expected: &[f32]) -> f64 {
    let pairs = found.iter().zip(expected);
    let squares: Moments = pairs.map(|(a, b)| f64::from(a - b).powi(2)).collect();
    assert!(squares.count() > found.len() * 9 / 10);
    squares.mean().sqrt()
}

fn places_in(mesh: &Mesh, count: usize) -> Vec<Point> {
    mesh.domain.embed_all(&scattered(mesh.domain.dims(), count))
}

#[test]
fn a_fit_gives_a_wave_across_the_seams_in_any_dimension() {
    for (dims, nodes, tolerance) in [(1, 60, 0.005), (2, 400, 0.02), (3, 1000, 0.15)] {
        let mesh = periodic_mesh(dims, nodes);
        let places = places_in(&mesh, nodes + 1);

        let fitted = LocalFit::new(&mesh).values(&mesh, &places, &at(&places, wave), 1);

        let error = error(&fitted, &at(mesh.nodes(), wave));
        assert!(error < tolerance, "{error} in {dims} dimensions");
    }
}

#[test]
fn a_fit_to_many_places_averages_out_their_noise() {
    let mesh = periodic_mesh(2, 100);
    let places = places_in(&mesh, 4000);
    let noise = Random::new(0, Purpose::Probe, 0).normals(places.len());

    let fitted = LocalFit::new(&mesh).values(&mesh, &places, &noise, 1);

    // The mean of the 40 places that a node has to itself would be off by 0.16.
    assert!(error(&fitted, &[0.0; 100]) < 0.2);
}

#[test]
fn each_channel_is_fitted_to_the_places_that_have_it() {
    let mesh = bounded_mesh(&scattered(2, 200));
    let places = places_in(&mesh, 600);
    let only_west = |place: &Point| if place.x < 0.5 { 7.0 } else { f32::NAN };
    let values = places.iter().flat_map(|place| [3.0, only_west(place)]);

    let fitted = LocalFit::new(&mesh).values(&mesh, &places, &Vec::from_iter(values), 2);

    for (node, values) in mesh.nodes().iter().zip(fitted.chunks(2)) {
        assert!((values[0] - 3.0).abs() < 1e-4);
        assert!(node.x > 0.45 || (values[1] - 7.0).abs() < 1e-4);
        assert!(node.x < 0.65 || values[1].is_nan());
    }
}

#[test]
fn a_fit_beside_a_noisy_track_stays_near_its_values() {
    let mesh = bounded_mesh(&scattered(2, 200));
    let along = (0..500).map(|step| f64::from(step) / 500.0);
    let track: Vec<Point> = along
        .map(|x| Point::new(x, 0.3 + 0.2 * x * x, 0.0))
        .collect();
    let mut random = Random::new(0, Purpose::Probe, 0);
    let noise: Vec<f32> = track.iter().map(|_| random.uniform() as f32).collect();

    let fitted = LocalFit::new(&mesh).values(&mesh, &track, &noise, 1);

    let near: Vec<&f32> = fitted.iter().filter(|value| !value.is_nan()).collect();
    assert!((20..80).contains(&near.len()), "{}", near.len());
    assert!(near.iter().all(|value| (0.0..1.0).contains(*value)));
}

#[test]
fn node_splines_give_a_wave_between_the_nodes() {
    let mesh = periodic_mesh(2, 600);
    let places = places_in(&mesh, 500);

    let table = NodeSplines::new(&mesh).table(&mesh, &places);

    let found = table.apply(&at(mesh.nodes(), wave), 1);
    assert!(error(&found, &at(&places, wave)) < 0.01);
}

#[test]
fn fit_and_splines_work_across_the_date_line() {
    let on_globe = |count: usize| {
        let unit_square = scattered(2, count);
        let degrees = |x: &[f64]| [(340.0 + 40.0 * x[0]) % 360.0 - 180.0, 40.0 + 30.0 * x[1]];
        Nodes::new(2, unit_square.iter().flat_map(degrees).collect())
    };
    let nodes = on_globe(400);
    let mesh = mesh_in(&Domain::sphere(&nodes), &nodes);
    let places = mesh.domain.embed_all(&on_globe(800));
    let field = |point: &Point| (5.0 * point.y).sin() as f32;

    let fitted = LocalFit::new(&mesh).values(&mesh, &places, &at(&places, field), 1);
    let splines = NodeSplines::new(&mesh).table(&mesh, &places);
    let restored = splines.apply(&at(mesh.nodes(), field), 1);

    assert!(error(&fitted, &at(mesh.nodes(), field)) < 0.01);
    assert!(error(&restored, &at(&places, field)) < 0.01);
}

#[test]
fn an_even_choice_has_the_wanted_size_and_leaves_no_gap() {
    let all = periodic_mesh(2, 4000);

    let kept = spread_evenly(&all.domain, all.nodes(), 100);

    assert!((95..=105).contains(&kept.len()), "{}", kept.len());
    let chosen = kept.iter().map(|&node| all.nodes()[node]);
    let mesh = Mesh::new(&all.domain, chosen.collect(), true);
    // Among 100 random nodes, some place would be about 0.15 from the nearest.
    assert!(all.nodes().iter().all(|node| mesh.distance_to(node) < 0.1));
}
