//! Finds the times and the coordinates among a file's arrays.

use super::{array::Array, space::Space, stored::Stored};
use crate::read::{
    request::Request,
    roles::{
        Role,
        labels::{axis, date_part, may_count_time, mentions_time, names_positions},
        words,
    },
    shape::strides,
};
use fieldcast_records::{Error, Quantity, Result, select::find};

/// The array that a flag names, with or without its groups.
pub fn by_name<'a>(arrays: &'a [Stored<'a>], name: &str) -> Result<&'a Stored<'a>> {
    let index = |name_of: fn(&'a Stored<'a>) -> &'a str| {
        let names: Vec<_> = arrays
            .iter()
            .map(|array| Quantity::new(name_of(array), ""))
            .collect();
        find(&names, name, "array")
    };
    let found = index(|array| &array.name).or_else(|error| index(Stored::label).or(Err(error)))?;
    Ok(&arrays[found])
}

fn is_timely(label: &str) -> bool {
    may_count_time(label) || mentions_time(label)
}

/// `meshgrid` makes coordinates as large as the field. This turns each back into a line.
pub fn collapse_meshes(arrays: &mut [Stored<'_>], request: &Request<'_>) -> Result<()> {
    let largest = arrays.iter().map(Stored::len).max().unwrap_or(0);
    let mut moving = Vec::new();
    for array in arrays {
        let label = array.label();
        let is_asked = request
            .options
            .var
            .iter()
            .flatten()
            .any(|name| name == label);
        let is_mesh = array.len() == largest && array.sizes().len() > 1;
        if is_asked || !is_mesh || (axis(label).is_none() && !is_timely(label)) {
            continue;
        }

        if let Some(line) = only_line(&array.load()?) {
            let mut collapsed = Stored::in_memory(&array.name, line);
            collapsed.unit = std::mem::take(&mut array.unit);
            collapsed.numpy_type = std::mem::take(&mut array.numpy_type);
            *array = collapsed;
        } else if axis(label).is_some_and(|role| role != Role::Z) {
            moving.push(array.name.clone());
        }
    }

    // In a single frame, each cell has its own position without moving.
    if moving.len() > 1 && !request.in_folder {
        return Err(Error::input(
            format!(
                "{} are as large as the values, so they are no fixed positions",
                moving.join(" and ")
            ),
            "if one of them is the field, name it with --var; save moving points as a table",
        ));
    }
    Ok(())
}

/// The values along the one axis that an array changes along, if there is just one.
fn only_line(array: &Array) -> Option<Array> {
    let line = |(&size, stride): (&usize, usize)| {
        let on_line = |at: usize| array.values[at / stride % size * stride];
        let is_only = (0..array.values.len()).all(|at| array.values[at] == on_line(at));
        is_only.then(|| Array {
            shape: vec![size],
            values: (0..size)
                .map(|index| array.values[index * stride])
                .collect(),
        })
    };
    array.shape.iter().zip(strides(&array.shape)).find_map(line)
}

/// The arrays that are not asked for as fields, and could describe `field`.
pub struct Candidates<'a> {
    all: &'a [Stored<'a>],
    others: Vec<&'a Stored<'a>>,
    field_len: usize,
    /// Those of the `others` that have a value for each index along one of the field's axes.
    lines: Vec<&'a Stored<'a>>,
}

impl<'a> Candidates<'a> {
    pub fn new(all: &'a [Stored<'a>], field: &Stored<'_>, request: &Request<'_>) -> Self {
        let options = request.options;
        let asked = || options.var.iter().chain(&options.statics).flatten();
        let is_other = |array: &&Stored<'_>| {
            array.name != field.name && !asked().any(|name| name == array.label())
        };
        let others = Vec::from_iter(all.iter().filter(is_other));
        let mut lines = others.clone();
        lines.retain(|array| {
            let fits = matches!(array.sizes()[..], [size] if field.sizes().contains(&size));
            fits && array.len() < field.len() && request.rules().places_more_arrays
        });
        Self {
            all,
            others,
            field_len: field.len(),
            lines,
        }
    }

    /// The only line with a name such as `x_input`, whose first word passes `test`.
    fn starting_with(&self, test: impl Fn(&str) -> bool) -> Option<&'a Stored<'a>> {
        let mut named = self.lines.clone();
        named.retain(|array| match &words(array.label())[..] {
            [first, second, ..] => test(first) && second.starts_with(char::is_alphabetic),
            _ => false,
        });
        named.pop().filter(|_| named.is_empty())
    }

    /// The arrays that may hold the times, as `[frames]` or `[trajectories, frames]`.
    pub fn times(&self, request: &Request<'_>) -> Result<Vec<&'a Stored<'a>>> {
        if let Some(name) = &request.options.time {
            return Ok(vec![by_name(self.all, name)?]);
        }
        let mut found = self.others.clone();
        found.retain(|array| {
            let label = array.label();
            let is_named =
                is_timely(label) || date_part(label).is_some() || array.numpy_type.contains("M8");
            is_named && (1..=2).contains(&array.sizes().len()) && array.len() < self.field_len
        });
        if found.is_empty() {
            found.extend(self.starting_with(is_timely));
        }
        // `T` may be a temperature, and `step` only numbers the times.
        found.sort_by_key(|array| {
            let label = array.label();
            (
                !mentions_time(label) && !label.starts_with('t'),
                label == "T",
            )
        });
        Ok(found)
    }

    /// The single number with one of these lower-case names.
    pub fn scalar(&self, names: &[&str]) -> Option<&'a Stored<'a>> {
        let mut scalars = self.others.iter().filter(|array| array.len() == 1);
        scalars
            .find(|array| names.contains(&array.label()))
            .copied()
    }

    /// The readings of the coordinates, the likeliest first. There are none if no array has any.
    pub fn spaces(&self, request: &Request<'_>) -> Result<Option<Vec<Space<'a>>>> {
        let mut sized = self.others.clone();
        let largest = self.field_len * if request.in_folder { 4 } else { 1 };
        sized.retain(|array| array.len() > 1 && array.len() < largest);
        sized.sort_by_key(|array| array.len());

        let first = |role: Role| {
            sized
                .iter()
                .find(|array| axis(array.label()) == Some(role))
                .copied()
        };
        let mut axes: Vec<_> = [Role::Longitude, Role::Latitude]
            .into_iter()
            .filter_map(first)
            .collect();
        if axes.len() < 2 {
            axes = [Role::X, Role::Y, Role::Z]
                .into_iter()
                .filter_map(first)
                .collect();
        }
        let mut together = sized.clone();
        together.retain(|array| names_positions(array.label()));
        if let Some(names) = &request.options.axes {
            axes = names
                .iter()
                .map(|name| by_name(self.all, name))
                .collect::<Result<_>>()?;
            together = axes.clone();
        }
        if axes.is_empty() && together.is_empty() {
            let line = |role| self.starting_with(|word| axis(word) == Some(role));
            axes.extend([Role::X, Role::Y, Role::Z].into_iter().filter_map(line));
        }
        if axes.is_empty() && together.is_empty() {
            return Ok(None);
        }

        let mut spaces = Vec::new();
        if axes.len() < 2 {
            spaces.extend(together.iter().copied().flat_map(Space::of_positions));
        }
        match axes[..] {
            [] => spaces.extend(together.chunks(1).flat_map(Space::of_axes)),
            [line] => {
                if line.sizes().len() == 1 && line.len() > 3 {
                    spaces.push(Space::grid(vec![line.len(); 2], vec![0, 1], vec![line; 2]));
                }
                spaces.extend(Space::of_axes(&axes));
            }
            // `z` may be the height of the ground.
            [x, y, _] if request.options.axes.is_none() => {
                spaces.extend(Space::of_axes(&axes));
                spaces.extend(Space::of_axes(&[x, y]));
            }
            _ => spaces.extend(Space::of_axes(&axes)),
        }
        Ok(Some(spaces))
    }
}
