//! Matches the axes of a field against the sizes of its times and coordinates.

use super::{
    plan::{
        Dim::{self, Channel, Space as Cells, Time, Trajectory},
        Layout, size_along,
    },
    space::{Kind, Space},
    stored::Stored,
};
use fieldcast_records::{Error, Result};

/// A longer axis is not taken for channels.
const MOST_CHANNELS: usize = 12;
/// An axis this short is more likely the components of a vector than anything else.
const MOST_COMPONENTS: usize = 3;

/// The orders that programs write, the commonest first.
const ORDERS: &[&[Dim]] = &[
    &[Time, Cells],
    &[Cells, Time],
    &[Time, Cells, Channel],
    &[Trajectory, Time, Cells],
    &[Time, Channel, Cells],
    &[Trajectory, Cells, Time],
    &[Cells, Channel, Time],
    &[Cells, Time, Channel],
    &[Trajectory, Time, Cells, Channel],
    &[Trajectory, Time, Channel, Cells],
    &[Trajectory, Cells, Time, Channel],
    &[Trajectory, Cells, Channel, Time],
    &[Trajectory, Channel, Time, Cells],
    &[Trajectory, Channel, Cells, Time],
    &[Channel, Time, Cells],
    &[Channel, Cells, Time],
    &[Cells, Time, Trajectory],
    &[Cells, Channel, Time, Trajectory],
    &[Time, Cells, Trajectory],
    &[Time, Trajectory, Cells],
    &[Time, Trajectory, Cells, Channel],
];
/// Those of a file that is one frame of its folder.
const FRAME_ORDERS: &[&[Dim]] = &[&[Cells], &[Cells, Channel], &[Channel, Cells]];

/// One way to read a field.
pub struct Fit<'a> {
    pub layout: Layout,
    pub space: Space<'a>,
    pub times: Option<&'a Stored<'a>>,
}

impl Fit<'_> {
    /// As `--layout` takes it.
    pub fn words(&self) -> String {
        let mut sides = self.space.words().into_iter();
        let word = |&(dim, _): &(Dim, usize)| match dim {
            Trajectory => "trajectory",
            Time => "time",
            Cells => sides.next().unwrap_or("node"),
            Channel => "channel",
        };
        self.layout.iter().map(word).collect::<Vec<_>>().join(",")
    }

    /// Whether one takes for time an axis that the other takes for space.
    pub fn swaps_time_and_space(&self, other: &Self) -> bool {
        let mut pairs = self.layout.iter().zip(&other.layout);
        pairs.any(|(ours, theirs)| matches!((ours.0, theirs.0), (Time, Cells) | (Cells, Time)))
    }

    fn agrees_with_arrays(&self) -> bool {
        let count = size_along(&self.layout, Trajectory);
        let frames = size_along(&self.layout, Time);
        let cells = self.layout.iter().filter(|(dim, _)| *dim == Cells);
        let has_times = |times: &Stored<'_>| {
            (times.len() == frames && times.sizes().len() <= 1) || times.sizes() == [count, frames]
        };
        cells.map(|(_, size)| size).eq(&self.space.sides)
            && self.space.trajectories.is_none_or(|own| own == count)
            && self.times.is_none_or(has_times)
    }

    /// Whether the sizes that no array confirms are usual ones.
    fn is_likely(&self) -> bool {
        let is_frame = self.layout.iter().all(|(dim, _)| *dim != Time);
        let is_usual = |(index, &(dim, size)): (usize, &(Dim, usize))| match dim {
            Channel if index == 0 || is_frame => size <= MOST_COMPONENTS,
            Channel => size <= MOST_CHANNELS,
            Trajectory if index == 0 => true,
            Trajectory => size > MOST_COMPONENTS && self.space.trajectories.is_none(),
            Time => self.times.is_some() || size > MOST_COMPONENTS,
            Cells => true,
        };
        self.layout.iter().enumerate().all(is_usual)
    }
}

/// What is known about a field, other than its shape.
pub struct Evidence<'a> {
    pub times: Vec<&'a Stored<'a>>,
    /// `None` if the file has no coordinates.
    pub spaces: Option<Vec<Space<'a>>>,
    pub may_be_frame: bool,
    /// MATLAB's users put x first and time last.
    pub is_matlab: bool,
}

impl<'a> Evidence<'a> {
    /// Every usual reading of a field, the likeliest first.
    pub fn fits(&self, field: &Stored<'_>) -> Vec<Fit<'a>> {
        let sizes = field.sizes();
        let mut orders = ORDERS.to_vec();
        if self.is_matlab {
            orders.sort_by_key(|order| order[0] == Time);
        }
        if self.may_be_frame && self.times.is_empty() && self.spaces.is_some() {
            orders.splice(0..0, FRAME_ORDERS.iter().copied());
        }

        let mut fits = Vec::new();
        let counted = || Space::counted(&sizes, self.is_matlab);
        for space in self.spaces.clone().unwrap_or_else(counted) {
            for order in &orders {
                let repeats = |dim: Dim| if dim == Cells { space.sides.len() } else { 1 };
                let dims: Vec<Dim> = order
                    .iter()
                    .flat_map(|&dim| vec![dim; repeats(dim)])
                    .collect();
                if dims.len() == sizes.len() {
                    let layout = dims.into_iter().zip(sizes.iter().copied()).collect();
                    fits.extend(self.with_times(layout, &space).filter(Fit::is_likely));
                }
            }
        }
        fits
    }

    /// The reading that `--layout` gives.
    pub fn given(&self, field: &Stored<'_>, words: &[String]) -> Result<Fit<'a>> {
        let refuse = |fault: &str| {
            let Stored { name, shape, .. } = field;
            let name = if name.is_empty() { "the array" } else { name };
            Error::input(
                format!(
                    "--layout {} {fault}: {name} has the shape {shape:?}",
                    words.join(",")
                ),
                "give each axis one of trajectory, time, node, x, y, z and channel",
            )
        };
        let shapes = [field.shape.clone(), field.sizes()];
        let sizes = shapes.into_iter().find(|sizes| sizes.len() == words.len());
        let sizes = sizes.ok_or_else(|| refuse("has another number of axes"))?;

        let mut layout = Layout::new();
        let mut along = Vec::new();
        let mut sides = Vec::new();
        for (word, size) in words.iter().zip(sizes) {
            let (dim, axis) = meaning(word).ok_or_else(|| refuse("has an unknown word"))?;
            if dim != Cells && layout.iter().any(|&(known, _)| known == dim) {
                return Err(refuse("has a word twice"));
            }
            if dim == Cells && size == 1 && self.spaces.is_some() {
                continue;
            }
            layout.push((dim, size));
            along.extend(axis);
            sides.extend((dim == Cells).then_some(size));
        }

        let is_grid = !along.is_empty() && (0..sides.len()).all(|axis| along.contains(&axis));
        let spaces = match &self.spaces {
            Some(spaces) => spaces.clone(),
            None if is_grid => vec![Space::grid(sides, along.clone(), Vec::new())],
            None => {
                return Err(refuse(
                    "must name x, or x and y, in a file without coordinates",
                ));
            }
        };
        let runs_so = |space: &&Space<'a>| match &space.kind {
            Kind::Grid { along: own, .. } => own.len() == 1 || *own == along,
            _ => true,
        };
        let mut agreeing = spaces.iter().filter(runs_so);
        let fit = agreeing.find_map(|space| self.with_times(layout.clone(), space));
        fit.ok_or_else(|| refuse("does not fit the sizes of the times and coordinates"))
    }

    /// The fit with the first array of times that agrees with `layout`.
    fn with_times(&self, layout: Layout, space: &Space<'a>) -> Option<Fit<'a>> {
        let none = self.times.is_empty().then_some(None);
        let choices = self.times.iter().copied().map(Some).chain(none);
        let mut fits = choices.map(|times| Fit {
            layout: layout.clone(),
            space: space.clone(),
            times,
        });
        fits.find(Fit::agrees_with_arrays)
    }
}

/// What a word of `--layout` stands for, and which axis of a grid it is.
fn meaning(word: &str) -> Option<(Dim, Option<usize>)> {
    Some(match word.trim().to_lowercase().as_str() {
        "trajectory" | "sample" => (Trajectory, None),
        "time" | "t" => (Time, None),
        "channel" => (Channel, None),
        "node" => (Cells, None),
        "x" | "lon" => (Cells, Some(0)),
        "y" | "lat" => (Cells, Some(1)),
        "z" => (Cells, Some(2)),
        _ => return None,
    })
}

/// The layout of an array that runs like `known` but for the `lacking` dims and its own channels.
pub fn alike(array: &Stored<'_>, known: &Layout, lacking: &[Dim]) -> Option<Layout> {
    let sizes = array.sizes();
    let mut shared = known.clone();
    shared.retain(|&(dim, size)| size != 1 && !lacking.contains(&dim));
    let usual_place = shared.iter().position(|(dim, _)| *dim == Channel);
    shared.retain(|(dim, _)| *dim != Channel);

    let has_sizes = |layout: &Layout| layout.iter().map(|(_, size)| size).eq(&sizes);
    let with_channels = |place: usize| {
        let channels = *sizes
            .get(place)
            .filter(|&&size| size <= MOST_CHANNELS || Some(place) == usual_place)?;
        let mut layout = shared.clone();
        layout.insert(place, (Channel, channels));
        Some(layout)
    };
    let places = usual_place.into_iter().chain((0..=shared.len()).rev());
    let mut layouts = std::iter::once(shared.clone()).chain(places.filter_map(with_channels));
    layouts.find(has_sizes)
}
