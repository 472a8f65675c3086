use super::{stencil::Shape, *};
use crate::{
    data::Nodes,
    random::{Purpose, Random},
};
use Interpolation::{Idw, Knn, Linear, Spline};
use std::f64::consts::TAU;

fn scattered(dims: usize, count: usize) -> Nodes {
    let mut random = Random::new(count as u64, Purpose::Probe, 0);
    Nodes::new(dims, (0..dims * count).map(|_| random.uniform()).collect())
}

fn mesh(nodes: &Nodes, periods: &[f64]) -> Mesh {
    let domain = Domain::flat(nodes, periods, false);
    Mesh::new(&domain, domain.embed_all(nodes), true)
}

fn stencil(interpolation: Interpolation, neighbours: usize, radius: f64) -> StencilConfig {
    StencilConfig {
        shape: Shape::Ring,
        rings: 2,
        radius,
        interpolation,
        neighbours,
        differences: false,
        holes: true,
    }
}

/// The largest error of `field` over the stencil points inside the domain, and the share of those that are outside.
fn stencil_error(mesh: &Mesh, config: &StencilConfig, field: impl Fn(&Point) -> f64) -> (f64, f64) {
    let (table, offsets) = (config.table(mesh), config.offsets(mesh.domain.dims()));
    let read = table.apply(
        &mesh
            .nodes()
            .iter()
            .map(|point| field(point) as f32)
            .collect::<Vec<_>>(),
        1,
    );
    let exact = mesh.nodes().iter().flat_map(|point| {
        offsets
            .iter()
            .map(|offset| field(&mesh.domain.shift(point, offset)))
    });
    let worst = read
        .iter()
        .zip(exact)
        .map(|(&read, exact)| (f64::from(read) - exact).abs())
        .fold(0.0, f64::max);
    (
        worst,
        read.iter().filter(|value| value.is_nan()).count() as f64 / read.len() as f64,
    )
}

#[test]
fn shapes_have_their_points() {
    let counts = [Shape::Ring, Shape::Cross, Shape::Square].map(|shape| {
        [1, 2, 3].map(|dims| {
            StencilConfig {
                shape,
                ..stencil(Linear, 3, 0.2)
            }
            .offsets(dims)
            .len()
        })
    });
    assert_eq!(counts, [[5, 17, 29], [5, 9, 13], [5, 17, 29]]);
    assert_eq!(
        StencilConfig {
            shape: Shape::Square,
            ..stencil(Linear, 3, 0.2)
        }
        .offsets(2)[10],
        Point::new(0.2, 0.2, 0.0)
    );
}

#[test]
fn linear_and_spline_reproduce_a_plane_in_any_dimension() {
    for (dims, method, neighbours) in [
        (1, Linear, 2),
        (1, Spline, 4),
        (2, Linear, 3),
        (2, Spline, 12),
    ] {
        let (error, outside) = stencil_error(
            &mesh(&scattered(dims, 400), &[]),
            &stencil(method, neighbours, 0.1),
            |p| 1.0 + 2.0 * p.x - 3.0 * p.y,
        );
        assert!(
            error < 1e-5 && (0.01..0.3).contains(&outside),
            "{dims}-D {method:?}: {error}, {outside}"
        );
    }
    let (error, outside) = stencil_error(
        &mesh(&scattered(3, 3000), &[1.0; 3]),
        &stencil(Spline, 20, 0.1),
        |p| (TAU * (p.x + p.z)).sin(),
    );
    assert!(error < 0.15 && outside == 0.0, "{error}, {outside}");
}

#[test]
fn no_point_of_a_periodic_domain_is_outside_and_the_spline_is_best() {
    let mesh = mesh(&scattered(2, 1089), &[1.0, 1.0]);
    let errors = [(Spline, 16), (Linear, 3), (Idw, 5), (Knn, 5)].map(|(method, count)| {
        stencil_error(&mesh, &stencil(method, count, 0.1), |p| {
            (TAU * (p.x + 2.0 * p.y)).sin()
        })
    });
    assert!(
        errors.iter().all(|error| error.1 == 0.0)
            && errors[0].0 < 0.5 * errors[1].0
            && errors[1].0 < errors[2].0,
        "{errors:?}"
    );
}

#[test]
fn chance_gaps_between_random_nodes_are_not_holes() {
    for count in [60, 290, 20_000] {
        let mesh = mesh(&scattered(2, count), &[1.0, 1.0]);
        assert!(
            scattered(2, 50_000)
                .iter()
                .all(|x| mesh.contains(&mesh.domain.embed(x))),
            "{count} nodes"
        );
    }
}

#[test]
fn nothing_is_read_across_land() {
    let grid = Nodes::new(
        2,
        (0..900)
            .filter(|cell| cell % 30 != 14)
            .flat_map(|cell| [f64::from(cell % 30) / 29.0, f64::from(cell / 30) / 29.0])
            .collect(),
    );
    let random = scattered(2, 4000);
    let channel =
        random.select((0..4000).filter(|&node| (random.point(node)[0] - 0.5).abs() > 0.07));
    for (nodes, method, count) in [
        (&grid, Linear, 3),
        (&grid, Spline, 12),
        (&grid, Idw, 5),
        (&channel, Spline, 12),
    ] {
        let (error, _) = stencil_error(&mesh(nodes, &[]), &stencil(method, count, 0.16), |p| {
            f64::from(p.x > 0.49)
        });
        assert!(error < 1e-5, "{method:?}: {error}");
    }
}

#[test]
fn a_sphere_has_true_distances_across_the_date_line_in_either_convention() {
    let degrees = |wrap: fn(f64) -> f64| {
        Nodes::new(
            2,
            (0..41 * 21)
                .flat_map(|cell| {
                    [
                        wrap(160.0 + f64::from(cell % 41)),
                        50.0 + f64::from(cell / 41),
                    ]
                })
                .collect(),
        )
    };
    for nodes in [
        degrees(|east| east),
        degrees(|east| if east > 180.0 { east - 360.0 } else { east }),
    ] {
        let domain = Domain::sphere(&nodes);
        let east = domain.unembed(&domain.shift(
            &domain.embed(&[179.5, 60.0]),
            &Point::new(1f64.to_radians() / domain.scale, 0.0, 0.0),
        ));
        // At 60° north, a degree of arc is two degrees of longitude.
        assert!(
            (east[0] + 178.5).abs() < 1e-3 && (east[1] - 60.0).abs() < 0.02,
            "{east:?}"
        );
        let mesh = Mesh::new(&domain, domain.embed_all(&nodes), true);
        let (error, outside) =
            stencil_error(&mesh, &stencil(Spline, 12, 0.05), |p| (3.0 * p.y).sin());
        assert!(
            error < 2e-3 && outside < 0.15 && mesh.contains(&domain.embed(&[180.5, 60.3])),
            "{error}, {outside}"
        );
    }
}

#[test]
fn a_finer_grid_is_read_up_to_its_edge_and_no_further() {
    // From longitude -20 and latitude 40, 20 across and `more` beyond each side.
    let grid = |dims: usize, side: usize, more: f64| {
        let along =
            |index: usize| (20.0 + 2.0 * more) * (index % side) as f64 / (side - 1) as f64 - more;
        let point = |cell: usize| {
            (0..dims)
                .map(move |axis| [-20.0, 40.0, 0.0][axis] + along(cell / side.pow(axis as u32)))
        };
        Nodes::new(dims, (0..side.pow(dims as u32)).flat_map(point).collect())
    };
    for (dims, on_sphere, method) in [
        (2, true, Spline),
        (2, true, Linear),
        (1, false, Linear),
        (2, false, Spline),
        (3, false, Spline),
    ] {
        let nodes = grid(dims, 11, 0.0);
        let domain = if on_sphere {
            Domain::sphere(&nodes)
        } else {
            Domain::flat(&nodes, &[], true)
        };
        let mesh = Mesh::new(&domain, domain.embed_all(&nodes), true);
        let plane = |nodes: &Nodes| {
            nodes
                .iter()
                .map(|x| (x.iter().sum::<f64>() / 20.0) as f32)
                .collect::<Vec<_>>()
        };
        let interpolant = Interpolant {
            method,
            ..Interpolant::spline(dims)
        };
        let read = |points: &Nodes| {
            interpolant
                .table_with_edge(&mesh, &domain.embed_all(points))
                .apply(&plane(&nodes), 1)
        };
        let fine = grid(dims, 24, 1e-5);
        assert!(
            read(&fine)
                .iter()
                .zip(plane(&fine))
                .all(|(read, exact)| (read - exact).abs() < 3e-3),
            "{dims}-D {method:?}"
        );
        let missing = read(&grid(dims, 24, 0.6))
            .iter()
            .filter(|value| value.is_nan())
            .count();
        assert_eq!(
            missing,
            24usize.pow(dims as u32) - 22usize.pow(dims as u32),
            "{dims}-D {method:?}"
        );
    }
}

#[test]
fn nodes_on_a_slanted_line_are_one_dimensional() {
    let nodes = Nodes::new(
        2,
        scattered(1, 50)
            .iter()
            .flat_map(|s| [5e5 + 30.0 * s[0], 5e6 - 40.0 * s[0]])
            .collect(),
    );
    let domain = Domain::flat(&nodes, &[], true);
    assert_eq!(domain.dims(), 1);
    assert!(nodes.iter().all(|x| {
        domain
            .unembed(&domain.embed(x))
            .iter()
            .zip(x)
            .all(|(a, b)| (a - b).abs() < 50.0 * f64::from(f32::EPSILON))
    }));
}

#[test]
fn respacing_reaches_the_trained_spacing_from_both_sides() {
    let trained = mesh(&scattered(2, 1089), &[1.0, 1.0]).spacing();
    assert!(
        (trained * 33.0 - 1.0).abs() < 0.05
            && respace(&mesh(&scattered(2, 1000), &[1.0, 1.0]), trained, true).is_none()
    );
    for count in [290, 4200, 20_000] {
        let respaced = respace(&mesh(&scattered(2, count), &[1.0, 1.0]), trained, true).unwrap();
        assert!(
            (700..1600).contains(&respaced.nodes().len()),
            "{count} gave {}",
            respaced.nodes().len()
        );
    }
}
