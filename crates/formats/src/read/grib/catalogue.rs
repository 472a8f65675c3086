//! Stacks a file's fields into variables of `[member], time, [level], y, x`, with coordinates.

use super::{
    geometry::{Coordinates, Geometry},
    messages::{Entry, Index, Location},
    product::Surface,
};
use crate::read::{
    cf::{ALIASES, Kind, Variable},
    limits::{check_memory, check_scanned},
};
use fieldcast_records::{Attribute, Attributes, Dim, Notes, Result, Sum, TimeAxis};
use std::collections::{HashMap, hash_map::Entry::Vacant};

#[derive(Default)]
pub struct Catalogue {
    pub variables: Vec<Variable>,
    /// By the variable's name.
    pub contents: HashMap<String, Contents>,
    pub sums: Vec<Sum>,
}

pub enum Contents {
    Values(Vec<f64>),
    /// By their index along the dimensions before the grid's, in C order.
    Fields(HashMap<usize, Location>),
}

/// A dimension that fields are stacked along.
#[derive(Clone)]
struct Axis {
    name: String,
    /// Ascending.
    values: Vec<f64>,
    value_of: fn(&Entry) -> f64,
}

impl Axis {
    fn of<'a>(
        name: &str,
        entries: impl IntoIterator<Item = &'a Entry>,
        value_of: fn(&Entry) -> f64,
    ) -> Self {
        let mut values: Vec<f64> = entries.into_iter().map(value_of).collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        Self {
            name: name.into(),
            values,
            value_of,
        }
    }

    fn is_long(&self) -> bool {
        self.values.len() > 1
    }

    fn dim(&self) -> Dim {
        (self.name.clone(), self.values.len())
    }

    fn index_of(&self, entry: &Entry) -> usize {
        let value = (self.value_of)(entry);
        self.values.partition_point(|other| *other < value)
    }
}

impl Catalogue {
    pub fn of(index: Index, bytes: u64, notes: &mut Notes) -> Result<Self> {
        let stacks = stacks(&index.entries);
        let mut catalogue = Self::default();
        let time_axes = catalogue.add_times(&index.entries, &stacks);

        let mut grids = Vec::new();
        for geometry in &index.grids {
            grids.push(catalogue.add_grid(geometry, bytes)?);
        }
        for stack in &stacks {
            let axes = catalogue.axes_of(stack, &time_axes);
            catalogue.add_stack(stack, &axes, &grids[stack[0].grid], notes);
        }
        Ok(catalogue)
    }

    /// One axis of the times that fields hold at. If runs overlap, there are two: start and step.
    fn add_times(&mut self, entries: &[Entry], stacks: &[Vec<&Entry>]) -> Vec<Axis> {
        let units = TimeAxis::unix().units;
        let dated = |standard_name: &str| {
            attributes(&[
                ("units", &units),
                ("calendar", "proleptic_gregorian"),
                ("standard_name", standard_name),
            ])
        };
        if !stacks.iter().any(|stack| has_overlapping_runs(stack)) {
            let time = Axis::of("time", entries, |entry| entry.product.time);
            return vec![self.add_axis(time, dated("time"))];
        }

        let start = Axis::of("time", entries, |entry| entry.product.start);
        let step = Axis::of("step", entries, |entry| {
            entry.product.time - entry.product.start
        });
        let of_step = attributes(&[("units", "seconds"), ("standard_name", "forecast_period")]);
        vec![
            self.add_axis(start, dated("forecast_reference_time")),
            self.add_axis(step, of_step),
        ]
    }

    /// Adds a grid's coordinates, and returns its two dimensions.
    fn add_grid(&mut self, geometry: &Geometry, bytes: u64) -> Result<[Dim; 2]> {
        let [rows, columns] = geometry.shape();
        let cells = rows.max(1) as f64 * columns.max(1) as f64;
        check_scanned(cells, bytes)?;
        check_memory(
            &format!("a grid of {cells} cells"),
            32.0 * cells,
            "save a smaller region",
        )?;

        let described = |standard_name, units| {
            attributes(&[("standard_name", standard_name), ("units", units)])
        };
        let east = described("longitude", "degrees_east");
        let north = described("latitude", "degrees_north");
        Ok(match geometry.coordinates()? {
            Coordinates::Geographic { lon, lat } => [
                self.add_coordinate("latitude", lat, north),
                self.add_coordinate("longitude", lon, east),
            ],
            Coordinates::Projected { x, y } => [
                self.add_coordinate("y", y, described("projection_y_coordinate", "m")),
                self.add_coordinate("x", x, described("projection_x_coordinate", "m")),
            ],
            Coordinates::Curvilinear { lon, lat } => {
                let lon_name = self.unused_name("longitude");
                let suffix = lon_name.trim_start_matches("longitude");
                let dims = [
                    (format!("row{suffix}"), rows),
                    (format!("column{suffix}"), columns),
                ];
                self.add(&lon_name, dims.to_vec(), east, Contents::Values(lon));
                self.add(
                    &self.unused_name("latitude"),
                    dims.to_vec(),
                    north,
                    Contents::Values(lat),
                );
                dims
            }
        })
    }

    fn axes_of(&mut self, stack: &[&Entry], time_axes: &[Axis]) -> Vec<Axis> {
        let entries = || stack.iter().copied();
        let mut axes = Vec::new();

        let members = Axis::of("number", entries(), |entry| entry.product.member.into());
        if members.is_long() {
            axes.push(self.add_axis(members, attributes(&[("standard_name", "realization")])));
        }

        // A field that comes once in a long record, such as the terrain, does not change.
        let moments: usize = time_axes.iter().map(|axis| axis.values.len()).product();
        if moments <= 2 || Axis::of("", entries(), |entry| entry.product.time).is_long() {
            axes.extend_from_slice(time_axes);
        }

        let surface = stack[0].product.surface;
        let levels = Axis::of(&surface.name(), entries(), |entry| entry.product.level);
        if levels.is_long() {
            let units = if surface == Surface::Pressure {
                "hPa"
            } else {
                "1"
            };
            axes.push(self.add_axis(levels, attributes(&[("units", units)])));
        }
        axes
    }

    fn add_stack(&mut self, stack: &[&Entry], axes: &[Axis], grid: &[Dim; 2], notes: &mut Notes) {
        let product = &stack[0].product;
        let mut parameter = product.parameter.clone();
        // One level is named as it would be among several, so that a file per level joins up.
        let has_one_level = stack
            .iter()
            .all(|entry| entry.product.level == product.level);
        if has_one_level && matches!(product.surface, Surface::Pressure | Surface::Model) {
            parameter.rename(format!("{}_{}", parameter.name, product.level as f32));
        }
        if self.contents.contains_key(&parameter.name) {
            parameter.rename(format!("{}_{}", parameter.name, product.surface.name()));
        }
        let name = self.unused_name(&parameter.name);

        let mut locations = HashMap::new();
        for entry in stack {
            let slot = axes.iter().fold(0, |slot, axis| {
                slot * axis.values.len() + axis.index_of(entry)
            });
            if let Vacant(free) = locations.entry(slot) {
                free.insert(entry.location);
                self.sums
                    .extend(entry.product.summed_since.map(|since| Sum {
                        channel: name.clone(),
                        since,
                        until: entry.product.time,
                    }));
            }
        }
        if locations.len() < stack.len() {
            notes.warn(format!(
                "{name} comes more than once for a time and level; the first is used"
            ));
        }

        let dims = axes.iter().map(Axis::dim).chain(grid.clone()).collect();
        let described = attributes(&[
            ("units", parameter.unit),
            (ALIASES, &parameter.aliases.join(" ")),
        ]);
        self.add(&name, dims, described, Contents::Fields(locations));
    }

    fn add_axis(&mut self, axis: Axis, attributes: Attributes) -> Axis {
        let (name, _) = self.add_coordinate(&axis.name, axis.values.clone(), attributes);
        Axis { name, ..axis }
    }

    /// The dimension with these values: one that is there already, or a new one.
    fn add_coordinate(&mut self, stem: &str, values: Vec<f64>, attributes: Attributes) -> Dim {
        let is_same = |variable: &&Variable| {
            let held = &self.contents[&variable.name];
            let has_values = matches!(held, Contents::Values(held) if *held == values);
            variable.is_coordinate() && variable.name.starts_with(stem) && has_values
        };
        if let Some(known) = self.variables.iter().find(is_same) {
            return known.dims[0].clone();
        }

        let dim = (self.unused_name(stem), values.len());
        self.add(
            &dim.0,
            vec![dim.clone()],
            attributes,
            Contents::Values(values),
        );
        dim
    }

    fn add(&mut self, name: &str, dims: Vec<Dim>, attributes: Attributes, contents: Contents) {
        let mut variable = Variable::new(name, dims, attributes, Kind::Float { bits: 64 });
        if matches!(contents, Contents::Fields(_)) {
            // A message is decoded whole.
            variable.chunk = variable.shape();
            let stacked = variable.chunk.len() - 2;
            variable.chunk[..stacked].fill(1);
        }
        self.variables.push(variable);
        self.contents.insert(name.into(), contents);
    }

    fn unused_name(&self, stem: &str) -> String {
        let mut name = stem.to_string();
        let mut number = 1;
        while self.contents.contains_key(&name) {
            number += 1;
            name = format!("{stem}_{number}");
        }
        name
    }
}

/// The fields of each quantity on one grid and kind of level, in order of first appearance but
/// with pressure levels first: they keep the plain name of a quantity that is on other levels too.
fn stacks(entries: &[Entry]) -> Vec<Vec<&Entry>> {
    let mut places = std::collections::BTreeMap::new();
    let mut stacks: Vec<Vec<&Entry>> = Vec::new();
    for entry in entries {
        let key = (
            &entry.product.parameter.name,
            entry.product.surface,
            entry.grid,
        );
        let place = *places.entry(key).or_insert(stacks.len());
        stacks.resize(stacks.len().max(place + 1), Vec::new());
        stacks[place].push(entry);
    }
    stacks.sort_by_key(|stack| stack[0].product.surface != Surface::Pressure);
    stacks
}

/// Whether two runs give a field for one time. The end of a run that is the start of the next, as
/// in a chain of short forecasts, counts too.
fn has_overlapping_runs(stack: &[&Entry]) -> bool {
    let mut starts = HashMap::new();
    stack.iter().any(|entry| {
        let product = &entry.product;
        let key = (
            product.time.to_bits(),
            product.level.to_bits(),
            product.member,
        );
        *starts.entry(key).or_insert(product.start) != product.start
    })
}

fn attributes(pairs: &[(&str, &str)]) -> Attributes {
    let known = pairs.iter().filter(|(_, text)| !text.is_empty());
    known
        .map(|&(key, text)| (key.into(), Attribute::Text(text.into())))
        .collect()
}
