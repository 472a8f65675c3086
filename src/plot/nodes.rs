//! A picture of the nodes, the domain that they span, and one stencil.

use super::{
    canvas::{Align, Canvas, INK, NOTHING, Rect},
    chart::{Chart, Mark, ORANGE, sheet},
    raster::Window,
};
use crate::{
    Result,
    data::{Nodes, Schema},
    geometry::{Domain, Mesh, Point, StencilConfig},
};
use std::path::Path;

/// More dots than this would only make the picture black.
const MAX_DOTS: usize = 20_000;

pub fn draw_nodes(
    schema: &Schema,
    nodes: &Nodes,
    mesh: &Mesh,
    stencil: &StencilConfig,
    path: &Path,
) -> Result<()> {
    let domain: &Domain = &mesh.domain;
    let middle = mesh.nodes().iter().sum::<Point>() / nodes.len() as f64;
    let centre = mesh
        .nodes()
        .iter()
        .min_by(|a, b| (*a - middle).norm().total_cmp(&(*b - middle).norm()))
        .unwrap_or(&middle);
    let points: Vec<Vec<f64>> = stencil
        .offsets(domain.dims())
        .iter()
        .map(|offset| domain.unembed(&domain.wrap(domain.shift(centre, offset))))
        .collect();
    let (title, shown) = (
        format!("{} nodes, and one stencil", nodes.len()),
        nodes.iter().step_by(nodes.len() / MAX_DOTS + 1),
    );
    if nodes.dims() == 1 {
        let mut marks = vec![(
            "nodes".into(),
            Mark::Dots(shown.map(|x| (x[0], 0.0)).collect()),
        )];
        marks.extend(points.iter().enumerate().map(|(index, x)| {
            (
                if index == 0 { "stencil" } else { "" }.into(),
                Mark::Line(vec![(x[0], -0.3), (x[0], 0.3)], ORANGE),
            )
        }));
        return sheet(
            &title,
            &[Chart {
                x_label: schema.axes[0].label(),
                y_range: Some((-1.0, 1.0)),
                marks,
                ..Chart::default()
            }],
            1,
        )
        .save(path);
    }
    let window = Window::new(schema, nodes, 640.0);
    let rect = Rect {
        left: 120.0,
        top: 56.0,
        width: window.size.0 as f64,
        height: window.size.1 as f64,
    };
    let mut canvas = Canvas::new(rect.left + rect.width + 30.0, rect.top + rect.height + 62.0);
    let table = window.table(domain, nodes);
    canvas.paint(rect, |column, row| {
        if table.row(row * window.size.0 + column).is_empty() {
            NOTHING
        } else {
            [255; 3]
        }
    });
    let place = |x: &[f64]| {
        Some(window.shares(x))
            .filter(|(across, up)| (-0.01..1.01).contains(across) && (-0.01..1.01).contains(up))
            .map(|(across, up)| rect.at(across, up))
    };
    shown
        .filter_map(place)
        .for_each(|at| canvas.dot(at, INK, if nodes.len() > 3000 { 0.5 } else { 2.0 }));
    points
        .iter()
        .filter_map(|x| place(x))
        .for_each(|at| canvas.dot(at, ORANGE, 4.0));
    canvas.text(
        &format!("{title}; grey is outside the domain{}", window.slice),
        (rect.left, 28.0),
        20.0,
        Align::Left,
    );
    window.label_bottom(&mut canvas, rect);
    window.label_left(&mut canvas, rect);
    canvas.save(path)
}
