use super::fixture::Fixture;
use crate::{geometry::Point, testing::relative_error};

const NODES: usize = 60;

fn area(triangle: &[(u32, Point); 3]) -> f64 {
    let [a, b, c] = triangle.map(|(_, point)| point);
    (b - a).cross(&(c - a)).norm() / 2.0
}

#[test]
fn the_triangles_tile_a_periodic_square_once() {
    let triangles = Fixture::new("fen", "", NODES).mesh().triangles();

    // Euler's formula on a torus.
    assert_eq!(triangles.len(), 2 * NODES);
    let total_area: f64 = triangles.iter().map(area).sum();
    assert!((total_area - 1.0).abs() < 1e-6, "{total_area}");
}

#[test]
fn each_triangle_counts_by_its_area() {
    // γ is 1 at each triangle's first corner by angle, and 0 at the others.
    let mut fixture = Fixture::new("fen", "", NODES);
    fixture.weights_mut("fen.1.weight").fill(0.0);
    let bias = fixture.weights_mut("fen.1.bias");
    bias.copy_from_slice(&[1.0, 0.0, 0.0]);

    // A node's rate is then the share of the area around it in which it is that corner.
    let mut area_as_first = [0.0; NODES];
    let mut area_around = [0.0; NODES];
    for mut triangle in fixture.mesh().triangles() {
        let centroid = triangle.iter().map(|(_, point)| point).sum::<Point>() / 3.0;
        let angle = |point: &Point| (point.y - centroid.y).atan2(point.x - centroid.x);
        triangle.sort_by(|(_, a), (_, b)| angle(a).total_cmp(&angle(b)));

        let [(first, _), ..] = triangle;
        area_as_first[first as usize] += area(&triangle);
        for (node, _) in triangle {
            area_around[node as usize] += area(&triangle);
        }
    }
    let mut expected = Vec::new();
    for (node, start) in fixture.start_field().into_iter().enumerate() {
        let rate = fixture.gain() * area_as_first[node] / area_around[node];
        expected.push(f64::from(start) + 0.1 * rate);
    }

    assert!(relative_error(&fixture.forecast(0.1), &expected) < 1e-5);
}
