//! From scattered nodes to pixels: a map of the domain, or of its middle plane in 3-D.

use super::{
    axis::{Interval, Side, draw_bottom_axis, draw_side_axis},
    canvas::{Canvas, Position, Rect},
    colours::{Colour, MISSING},
};
use crate::{
    data::{Nodes, Schema},
    geometry::{Domain, Interpolant, Interpolation, Mesh, Table},
    stats::round_to,
};
use colorous::Gradient;

/// A coordinate of the data that runs along one side of a map.
pub struct MapAxis {
    /// Which of the data's coordinates.
    pub index: usize,
    pub range: Interval,
    pub label: String,
}

/// The part of the data's space that a map shows, and its size.
pub struct Map {
    pub across: MapAxis,
    pub up: MapAxis,
    /// The middle of the nodes, which gives the third coordinate in 3-D.
    middle: Vec<f64>,
    geographic: bool,
    columns: usize,
    rows: usize,
    /// For the end of a title: where a 3-D domain is cut. Otherwise empty.
    pub slice: String,
}

impl Map {
    /// For nodes with at least two coordinates. A square map would be `side` pixels wide.
    pub fn new(schema: &Schema, nodes: &Nodes, side: f64) -> Self {
        let extent = |axis: usize| Interval::around(nodes.iter().map(|point| point[axis]));
        let mut ranges: Vec<Interval> = (0..nodes.dims()).map(extent).collect();
        if schema.geographic {
            ranges[0] = longitudes(nodes);
        }
        let middle: Vec<f64> = ranges.iter().map(|range| range.middle()).collect();

        // In 3-D the map looks along an axis on which the nodes do not vary, or else along z.
        let is_flat = |axis: usize| ranges.len() == 3 && ranges[axis].low == ranges[axis].high;
        let hidden = (0..3).find(|&axis| is_flat(axis)).unwrap_or(2);
        let shown = [[1, 2], [0, 2], [0, 1]][hidden];
        let [across, up] = shown.map(|index| MapAxis {
            index,
            range: ranges[index].drawable(),
            label: axis_label(schema, index),
        });
        let slice = match schema.axes.get(hidden) {
            Some(axis) => format!(", at {} = {}", axis.name, round_to(middle[hidden], 4)),
            None => String::new(),
        };

        // A degree of longitude is shorter away from the equator.
        let squeeze = if schema.geographic {
            middle[1].to_radians().cos()
        } else {
            1.0
        };
        let aspect = (squeeze * across.range.width() / up.range.width()).clamp(0.6, 2.0);
        let (width, height) = if aspect > 1.0 {
            (side * aspect.sqrt(), side / aspect.sqrt())
        } else {
            (side, side / aspect)
        };

        Self {
            across,
            up,
            middle,
            geographic: schema.geographic,
            columns: width as usize,
            rows: height as usize,
            slice,
        }
    }

    pub fn width(&self) -> f64 {
        self.columns as f64
    }

    pub fn height(&self) -> f64 {
        self.rows as f64
    }

    /// The map's area, with this top left corner.
    pub fn rect(&self, left: f64, top: f64) -> Rect {
        Rect {
            left,
            top,
            width: self.width(),
            height: self.height(),
        }
    }

    /// Where a point of the data lies in `rect`, if it is on the map.
    pub fn locate(&self, point: &[f64], rect: Rect) -> Option<Position> {
        let mut from_left = point[self.across.index] - self.across.range.low;
        if self.geographic {
            // The small shift keeps rounding from sending the western edge round the globe.
            from_left = (from_left + 1e-9).rem_euclid(360.0);
        }
        let across = from_left / self.across.range.width();
        let up = self.up.range.share_of(point[self.up.index]);

        let on_map = -0.01..1.01;
        (on_map.contains(&across) && on_map.contains(&up)).then(|| rect.at(across, up))
    }

    /// How far a point is from the plane that the map shows, in pixels.
    #[cfg(target_family = "wasm")]
    pub fn depth_of(&self, point: &[f64]) -> f64 {
        let hidden =
            (0..point.len()).find(|&axis| axis != self.across.index && axis != self.up.index);
        hidden.map_or(0.0, |axis| {
            (point[axis] - self.middle[axis]).abs() / self.across.range.width() * self.width()
        })
    }

    /// The interpolation from `nodes` to the map's pixels.
    pub fn raster(&self, domain: &Domain, nodes: &Nodes) -> Raster {
        let mut pixels = Vec::with_capacity(self.rows * self.columns);
        let mut point = self.middle.clone();
        for row in 0..self.rows {
            for column in 0..self.columns {
                let across = (column as f64 + 0.5) / self.width();
                let up = 1.0 - (row as f64 + 0.5) / self.height();
                point[self.across.index] = self.across.range.value_at(across);
                point[self.up.index] = self.up.range.value_at(up);
                pixels.push(domain.embed(&point));
            }
        }

        // There are no triangles in 3-D.
        let method = if domain.dims() == 3 {
            Interpolation::Idw
        } else {
            Interpolation::Linear
        };
        let interpolant = Interpolant {
            method,
            neighbours: 8,
        };
        let mesh = Mesh::new(domain, domain.embed_all(nodes), true);
        Raster {
            table: interpolant.table(&mesh, &pixels, false),
            columns: self.columns,
        }
    }

    pub fn draw_bottom_axis(&self, canvas: &mut Canvas, rect: Rect) {
        let mut ticks = self.across.range.ticks(5);
        let has_long_text = ticks.iter().any(|tick| tick.text.chars().count() > 5);
        let every = if has_long_text && ticks.len() > 2 {
            2
        } else {
            1
        };

        // Long texts, and those at the very edge, would run into their neighbours.
        ticks.retain(|tick| (0.03..0.97).contains(&tick.share));
        let ticks: Vec<_> = ticks.into_iter().step_by(every).collect();
        draw_bottom_axis(canvas, rect, &ticks, &self.across.label);
    }

    pub fn draw_left_axis(&self, canvas: &mut Canvas, rect: Rect) {
        draw_side_axis(
            canvas,
            rect,
            Side::Left,
            &self.up.range.ticks(5),
            &self.up.label,
        );
    }
}

fn axis_label(schema: &Schema, axis: usize) -> String {
    if schema.geographic {
        ["longitude [°E]", "latitude [°N]"][axis].into()
    } else {
        schema.axes[axis].label()
    }
}

/// The shortest range of longitudes that holds all nodes. It may cross the date line or the prime
/// meridian.
fn longitudes(nodes: &Nodes) -> Interval {
    let mut sorted: Vec<f64> = nodes
        .iter()
        .map(|point| point[0].rem_euclid(360.0))
        .collect();
    sorted.sort_by(f64::total_cmp);
    sorted.push(sorted[0] + 360.0);

    // That range starts where the widest gap between the nodes ends.
    let mut widest_gap = Interval::new(0.0, 0.0);
    for pair in sorted.windows(2) {
        let gap = Interval::new(pair[0], pair[1]);
        if gap.width() >= widest_gap.width() {
            widest_gap = gap;
        }
    }

    let as_given = Interval::around(nodes.iter().map(|point| point[0]));
    if as_given.width() <= 360.0 - widest_gap.width() + 1e-6 {
        return as_given;
    }
    let west = (widest_gap.high + 180.0).rem_euclid(360.0) - 180.0;
    Interval::new(west, west + 360.0 - widest_gap.width())
}

/// The weights with which each pixel of a map reads the nodes.
#[derive(Clone)]
pub struct Raster {
    /// A row per pixel, from the top left. Those of land and holes are empty.
    table: Table,
    columns: usize,
}

impl Raster {
    pub fn is_outside_domain(&self, column: usize, row: usize) -> bool {
        self.table.row(row * self.columns + column).is_empty()
    }

    /// A field at one pixel; NaN where most of the pixel's weight is on missing values.
    pub fn interpolate(&self, field: &[f32], column: usize, row: usize) -> f32 {
        let mut weight = 0.0;
        let mut sum = 0.0;
        for entry in self.table.row(row * self.columns + column) {
            let value = field[entry.index as usize];
            if !value.is_nan() {
                weight += entry.weight;
                sum += entry.weight * value;
            }
        }
        if weight >= 0.5 {
            sum / weight
        } else {
            f32::NAN
        }
    }
}

/// Turns values into colours.
#[derive(Clone)]
pub struct ColourScale {
    pub gradient: Gradient,
    /// May run downwards, to reverse the gradient.
    pub range: Interval,
    pub label: String,
}

impl ColourScale {
    const BAR_WIDTH: f64 = 16.0;

    pub fn colour(&self, value: f64) -> Colour {
        if value.is_nan() {
            return MISSING;
        }
        let share = self.range.share_of(value).clamp(0.0, 1.0);
        let colour = self.gradient.eval_continuous(share);
        Colour(colour.r, colour.g, colour.b)
    }

    /// A labelled colour bar, `gap` pixels to the right of `map` and as high as it.
    pub fn draw_bar(&self, canvas: &mut Canvas, map: Rect, gap: f64) {
        let bar = Rect {
            left: map.left + map.width + gap,
            width: Self::BAR_WIDTH,
            ..map
        };
        let range = Interval::around([self.range.low, self.range.high]);
        canvas.paint(bar, |_, row| {
            self.colour(range.high - range.width() * (row as f64 + 0.5) / bar.height)
        });
        draw_side_axis(canvas, bar, Side::Right, &range.ticks(6), &self.label);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn longitude_range(values: &[f64]) -> [f64; 2] {
        let range = longitudes(&Nodes::new(1, values.to_vec()));
        [range.low, range.high]
    }

    #[test]
    fn a_map_crosses_the_prime_meridian_or_the_date_line_in_one_piece() {
        assert_eq!(longitude_range(&[0.0, 10.0, 350.0]), [-10.0, 10.0]);
        assert_eq!(longitude_range(&[-175.0, 170.0, 180.0]), [170.0, 185.0]);
    }

    #[test]
    fn longitudes_that_are_in_one_piece_stay_as_given() {
        assert_eq!(longitude_range(&[200.0, 250.0, 330.0]), [200.0, 330.0]);
    }
}
