//! Reading a coarse grid on a finer one.

use super::fixture::{grid, linspace, mesh_in};
use crate::{
    data::Nodes,
    geometry::{
        Domain, Interpolant,
        Interpolation::{Linear, Spline},
        Mesh,
    },
};

const FINE_SIDE: usize = 24;

/// From longitude −20 and latitude 40, 20 across and a `margin` beyond each side.
fn region(dims: usize, side: usize, margin: f64) -> Nodes {
    let axes = [-20.0, 40.0, 0.0].map(|low| linspace(low - margin, low + 20.0 + margin, side));
    grid(&axes[..dims])
}

fn plane(nodes: &Nodes) -> Vec<f32> {
    let value = |x: &[f64]| (x.iter().sum::<f64>() / 20.0) as f32;
    nodes.iter().map(value).collect()
}

struct CoarseGrid {
    nodes: Nodes,
    mesh: Mesh,
    interpolant: Interpolant,
    label: String,
}

impl CoarseGrid {
    fn of_each_kind() -> [Self; 5] {
        let kinds = [
            (2, true, Spline),
            (2, true, Linear),
            (1, false, Linear),
            (2, false, Spline),
            (3, false, Spline),
        ];
        kinds.map(|(dims, on_sphere, method)| {
            let nodes = region(dims, 11, 0.0);
            let domain = if on_sphere {
                Domain::sphere(&nodes)
            } else {
                Domain::flat(&nodes, &[], true)
            };
            Self {
                mesh: mesh_in(&domain, &nodes),
                nodes,
                interpolant: Interpolant {
                    method,
                    ..Interpolant::spline(dims)
                },
                label: format!("{dims}-D {method:?}, on a sphere: {on_sphere}"),
            }
        })
    }

    fn read_plane_at(&self, points: &Nodes) -> Vec<f32> {
        let points = self.mesh.domain.embed_all(points);
        let table = self.interpolant.table_with_edge(&self.mesh, &points);
        table.apply(&plane(&self.nodes), 1)
    }
}

#[test]
fn a_finer_grid_is_read_up_to_its_edge() {
    for coarse in CoarseGrid::of_each_kind() {
        let fine = region(coarse.nodes.dims(), FINE_SIDE, 1e-5);
        for (value, exact) in coarse.read_plane_at(&fine).into_iter().zip(plane(&fine)) {
            assert!((value - exact).abs() < 3e-3, "{}", coarse.label);
        }
    }
}

#[test]
fn points_beyond_the_edge_are_missing() {
    for coarse in CoarseGrid::of_each_kind() {
        let dims = coarse.nodes.dims();
        let values = coarse.read_plane_at(&region(dims, FINE_SIDE, 0.6));

        // Only the outermost layer of the finer grid lies beyond.
        let present = values.iter().filter(|value| !value.is_nan()).count();
        let inner = (FINE_SIDE - 2).pow(dims as u32);
        assert_eq!(present, inner, "{}", coarse.label);
    }
}
