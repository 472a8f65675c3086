//! A picture of the nodes, the domain that they span, and one stencil.

use super::{
    axis::Interval,
    canvas::{Align, Canvas},
    chart::{Chart, Mark, chart_grid},
    colours::{INK, MISSING, ORANGE, PAPER},
    map::Map,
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
    let stencil = central_stencil(mesh, stencil);
    let canvas = if nodes.dims() == 1 {
        on_a_line(schema, nodes, &stencil)
    } else {
        on_a_map(schema, nodes, &mesh.domain, &stencil)
    };
    canvas.save(path)
}

/// The points of the most central node's stencil, in the data's coordinates.
fn central_stencil(mesh: &Mesh, stencil: &StencilConfig) -> Vec<Vec<f64>> {
    let nodes = mesh.nodes();
    let middle = nodes.iter().sum::<Point>() / nodes.len() as f64;
    let distance = |node: &Point| (node - middle).norm();
    let nearest = nodes
        .iter()
        .min_by(|a, b| distance(a).total_cmp(&distance(b)));
    let centre = nearest.unwrap_or(&middle);

    let domain = &mesh.domain;
    let mut points = Vec::new();
    for offset in stencil.offsets(domain.dims()) {
        let point = domain.wrap(domain.shift(centre, &offset));
        points.push(domain.unembed(&point));
    }
    points
}

fn title(nodes: &Nodes) -> String {
    format!("{} nodes, and one stencil", nodes.len())
}

fn thinned(nodes: &Nodes) -> impl Iterator<Item = &[f64]> {
    nodes.iter().step_by(nodes.len() / MAX_DOTS + 1)
}

fn on_a_line(schema: &Schema, nodes: &Nodes, stencil: &[Vec<f64>]) -> Canvas {
    let dots = thinned(nodes).map(|node| (node[0], 0.0));
    let mut marks = vec![Mark::dots(dots).named("nodes")];
    for (index, point) in stencil.iter().enumerate() {
        let stroke = Mark::line([(point[0], -0.3), (point[0], 0.3)], ORANGE);
        marks.push(if index == 0 {
            stroke.named("stencil")
        } else {
            stroke
        });
    }

    let chart = Chart {
        x_label: schema.axes[0].label(),
        y_range: Some(Interval::new(-1.0, 1.0)),
        marks,
        ..Chart::default()
    };
    chart_grid(&title(nodes), &[chart], 1)
}

fn on_a_map(schema: &Schema, nodes: &Nodes, domain: &Domain, stencil: &[Vec<f64>]) -> Canvas {
    let map = Map::new(schema, nodes, 640.0);
    let rect = map.rect(120.0, 56.0);
    let mut canvas = Canvas::new(rect.left + rect.width + 30.0, rect.top + rect.height + 62.0);

    let raster = map.raster(domain, nodes);
    canvas.paint(rect, |column, row| {
        if raster.is_outside_domain(column, row) {
            MISSING
        } else {
            PAPER
        }
    });

    let radius = if nodes.len() > 3000 { 0.5 } else { 2.0 };
    for position in thinned(nodes).filter_map(|node| map.locate(node, rect)) {
        canvas.dot(position, INK, radius);
    }
    for position in stencil.iter().filter_map(|point| map.locate(point, rect)) {
        canvas.dot(position, ORANGE, 4.0);
    }

    let title = format!("{}; grey is outside the domain{}", title(nodes), map.slice);
    canvas.text(&title, (rect.left, 28.0), 20.0, Align::Left);
    map.draw_bottom_axis(&mut canvas, rect);
    map.draw_left_axis(&mut canvas, rect);
    canvas
}
