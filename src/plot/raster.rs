//! From scattered nodes to pixels: a map of the domain, or of its middle plane in 3-D.

use super::canvas::{Canvas, NOTHING, Rect, drawable, ticks};
use crate::{
    data::{Nodes, Schema},
    geometry::{Domain, Interpolant, Interpolation, Mesh, Table},
    stats::{bounds, round_to},
};
use colorous::Gradient;

/// The part of the data's coordinates that a panel shows.
pub struct Window {
    /// The data's axes that run across and up.
    axes: [usize; 2],
    ranges: [(f64, f64); 2],
    /// The middle of the nodes, which gives the third coordinate in 3-D.
    middle: Vec<f64>,
    geographic: bool,
    labels: [String; 2],
    pub size: (usize, usize),
    /// Says where a 3-D domain is cut; otherwise empty.
    pub slice: String,
}

impl Window {
    /// For nodes with at least two coordinates, in a panel whose longer side has `pixels`.
    pub fn new(schema: &Schema, nodes: &Nodes, pixels: f64) -> Self {
        let mut ranges: Vec<(f64, f64)> = (0..nodes.dims())
            .map(|axis| bounds(nodes.iter().map(|x| x[axis])))
            .collect();
        if schema.geographic {
            ranges[0] = longitudes(nodes);
        }
        let flat = (0..ranges.len())
            .find(|&axis| ranges.len() == 3 && ranges[axis].0 == ranges[axis].1)
            .unwrap_or(2);
        let axes = [usize::from(flat == 0), if flat == 2 { 1 } else { 2 }];
        let middle: Vec<f64> = ranges
            .iter()
            .map(|(low, high)| (low + high) / 2.0)
            .collect();
        let ranges = axes.map(|axis| drawable(ranges[axis]));
        let squeeze = if schema.geographic {
            middle[1].to_radians().cos()
        } else {
            1.0
        };
        let aspect =
            (squeeze * (ranges[0].1 - ranges[0].0) / (ranges[1].1 - ranges[1].0)).clamp(0.6, 2.0);
        let size = if aspect > 1.0 {
            (pixels * aspect.sqrt(), pixels / aspect.sqrt())
        } else {
            (pixels, pixels / aspect)
        };
        let slice = schema.axes.get(flat).map_or_else(String::new, |axis| {
            format!(", at {} = {}", axis.name, round_to(middle[flat], 4))
        });
        let labels = axes.map(|axis| {
            if schema.geographic {
                ["longitude [°E]", "latitude [°N]"][axis].into()
            } else {
                schema.axes[axis].label()
            }
        });
        Self {
            axes,
            ranges,
            middle,
            geographic: schema.geographic,
            labels,
            size: (size.0 as usize, size.1 as usize),
            slice,
        }
    }

    /// The shares across and up of a point in the data's coordinates.
    pub fn shares(&self, x: &[f64]) -> (f64, f64) {
        let [(left, right), (bottom, top)] = self.ranges;
        let across = if self.geographic {
            (x[0] - left + 1e-9).rem_euclid(360.0)
        } else {
            x[self.axes[0]] - left
        };
        (
            across / (right - left),
            (x[self.axes[1]] - bottom) / (top - bottom),
        )
    }

    /// Interpolation from `nodes` to the pixels, row by row from the top. It leaves land and holes empty.
    pub fn table(&self, domain: &Domain, nodes: &Nodes) -> Table {
        let (width, height) = self.size;
        let pixel = |at: usize| {
            let (mut x, shares) = (
                self.middle.clone(),
                [
                    ((at % width) as f64 + 0.5) / width as f64,
                    1.0 - ((at / width) as f64 + 0.5) / height as f64,
                ],
            );
            (0..2).for_each(|side| {
                x[self.axes[side]] =
                    self.ranges[side].0 + shares[side] * (self.ranges[side].1 - self.ranges[side].0)
            });
            domain.embed(&x)
        };
        let interpolant = Interpolant {
            method: if domain.dims() == 3 {
                Interpolation::Idw
            } else {
                Interpolation::Linear
            },
            neighbours: 8,
        };
        interpolant.table(
            &Mesh::new(domain, domain.embed_all(nodes), true),
            &(0..width * height).map(pixel).collect::<Vec<_>>(),
            false,
        )
    }

    pub fn label_bottom(&self, canvas: &mut Canvas, rect: Rect) {
        let mut ticks = ticks(self.ranges[0], 5);
        // Long labels, and those at the very edge, would run into their neighbours.
        let every = 1 + usize::from(
            ticks.len() > 2 && ticks.iter().any(|(_, text)| text.chars().count() > 5),
        );
        ticks = ticks
            .into_iter()
            .filter(|(share, _)| (0.03..0.97).contains(share))
            .step_by(every)
            .collect();
        canvas.bottom_axis(rect, &ticks, &self.labels[0]);
    }

    pub fn label_left(&self, canvas: &mut Canvas, rect: Rect) {
        canvas.side_axis(rect, &ticks(self.ranges[1], 5), &self.labels[1], false);
    }
}

/// The shortest range of longitudes that holds all nodes, which may cross the date line or the prime meridian.
fn longitudes(nodes: &Nodes) -> (f64, f64) {
    let given = bounds(nodes.iter().map(|x| x[0]));
    let mut sorted: Vec<f64> = nodes.iter().map(|x| x[0].rem_euclid(360.0)).collect();
    sorted.sort_by(f64::total_cmp);
    sorted.push(sorted[0] + 360.0);
    let (west, gap) = sorted
        .windows(2)
        .map(|pair| (pair[1], pair[1] - pair[0]))
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap_or_default();
    let west = (west + 180.0).rem_euclid(360.0) - 180.0;
    if given.1 - given.0 <= 360.0 - gap + 1e-6 {
        given
    } else {
        (west, west + 360.0 - gap)
    }
}

/// Values to colours.
#[derive(Clone)]
pub struct Scale {
    pub gradient: Gradient,
    /// May run downwards, to reverse the gradient.
    pub range: (f64, f64),
    pub label: String,
}

impl Scale {
    fn colour(&self, value: f64) -> [u8; 3] {
        if value.is_nan() {
            NOTHING
        } else {
            self.gradient
                .eval_continuous(
                    ((value - self.range.0) / (self.range.1 - self.range.0)).clamp(0.0, 1.0),
                )
                .as_array()
        }
    }

    /// Fills `rect` with a field. A pixel is blank where most of its weight is on missing values.
    pub fn paint(&self, canvas: &mut Canvas, rect: Rect, table: &Table, values: &[f32]) {
        let pixel = |at: usize| {
            let present = table
                .row(at)
                .iter()
                .map(|entry| (entry.weight, values[entry.index as usize]))
                .filter(|(_, value)| !value.is_nan());
            let (weight, sum) = present.fold((0.0, 0.0), |(weights, sum), (weight, value)| {
                (weights + weight, sum + weight * value)
            });
            self.colour(if weight >= 0.5 {
                (sum / weight).into()
            } else {
                f64::NAN
            })
        };
        let colours: Vec<[u8; 3]> = (0..table.rows()).map(pixel).collect();
        canvas.paint(rect, |column, row| {
            colours[row * rect.width as usize + column]
        });
    }

    pub fn bar(&self, canvas: &mut Canvas, rect: Rect) {
        let (low, high) = bounds([self.range.0, self.range.1]);
        canvas.paint(rect, |_, row| {
            self.colour(high - (high - low) * (row as f64 + 0.5) / rect.height)
        });
        canvas.side_axis(rect, &ticks((low, high), 6), &self.label, true);
    }
}
