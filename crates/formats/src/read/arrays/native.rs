//! Fieldcast's own layout: the arrays `t`, `x` and `u`, and perhaps `static` and `parameters`.

use super::{
    array::Array,
    plan::{Dim, Field, Layout, Plan, Positions, size_along},
    stored::Stored,
};
use crate::read::roles::{Role, labels::axis};
use fieldcast_records::{DataOptions, Error, Quantity, Result, Source, Survey};

pub const SHAPES: &str =
    "save t [M] or [S,M], x [N,P], [S,N,P] or [S,M,N,P], and u [S,M,N,D] or [M,N,D]";

fn named<'a>(arrays: &'a [Stored<'a>], name: &str) -> Option<&'a Stored<'a>> {
    arrays.iter().find(|array| array.name == name)
}

pub struct Native<'a> {
    t: &'a Stored<'a>,
    x: &'a Stored<'a>,
    u: &'a Stored<'a>,
    layout: Layout,
    dims: usize,
    /// `x` has positions for each frame.
    is_per_frame: bool,
}

/// `[trajectories, frames, nodes, axes]`, or those of one trajectory for all.
pub struct Tracks(Vec<f64>);

impl Tracks {
    /// Gives each value of the records its own position.
    pub fn place(&self, source: &mut Source) {
        for (index, record) in std::mem::take(&mut source.records).iter().enumerate() {
            let nodes = record.nodes.len();
            let dims = record.nodes.dims();
            let own = &self.0[index * record.times.len() * nodes * dims % self.0.len()..];
            let place = |frame, node| &own[(frame * nodes + node) * dims..][..dims];
            source.surveys.push(Survey::of_record(record, place));
        }
    }
}

impl<'a> Native<'a> {
    /// `None` if the arrays have other names or shapes. A forecast's `mean` stands for `u`.
    pub fn among(arrays: &'a [Stored<'a>]) -> Option<Self> {
        let t = named(arrays, "t")?;
        let x = named(arrays, "x")?;
        let u = named(arrays, "u").or_else(|| named(arrays, "mean"))?;
        let sizes = match u.shape[..] {
            [count, frames, nodes, channels] => [count, frames, nodes, channels],
            [frames, nodes, channels] => [1, frames, nodes, channels],
            [frames, nodes] => [1, frames, nodes, 1],
            _ => return None,
        };
        let [count, frames, nodes, _] = sizes;
        let dims = if x.shape.len() == 1 {
            1
        } else {
            *x.shape.last()?
        };

        let is_fixed = has_shape(x, count, &[nodes, dims]) || x.shape == [nodes];
        let fits = u.len() > 0
            && (1..=3).contains(&dims)
            && (has_shape(t, count, &[frames]) || has_shape(t, count, &[frames, 1]))
            && (is_fixed || has_shape(x, count, &[frames, nodes, dims]));
        let order = [Dim::Trajectory, Dim::Time, Dim::Space, Dim::Channel];
        let layout = order.into_iter().zip(sizes).collect();
        fits.then_some(Self {
            t,
            x,
            u,
            layout,
            dims,
            is_per_frame: !is_fixed,
        })
    }

    /// Whether `x` and `u` are only a part of the data: beside `y` or `v`, say.
    pub fn is_contradicted(&self, arrays: &[Stored<'_>], options: &DataOptions) -> bool {
        let u = self.u;
        let mut others = arrays
            .iter()
            .filter(|array| !["t", "x", "static", &u.name].contains(&&*array.name));
        let has_sibling = others.any(|array| {
            let is_axis = axis(array.label()).is_some_and(|role| role != Role::X);
            let is_field = u.name == "u" && u.shape.len() == 2 && array.shape == u.shape;
            (is_axis && array.len() > 1) || is_field
        });

        let flags = [&options.var, &options.statics, &options.axes];
        let mut flagged = flags.into_iter().flatten().flatten().chain(&options.time);
        let is_named_by_flag =
            flagged.any(|name| !["t", "x"].contains(&&**name) && named(arrays, name).is_some());

        // One `x` may serve for both sides of a square.
        let nodes = size_along(&self.layout, Dim::Space);
        let is_square =
            self.dims == 1 && nodes > 12 && size_along(&self.layout, Dim::Channel) == nodes;
        has_sibling
            || options.mask.as_ref().is_some_and(|mask| mask != "none")
            || is_named_by_flag
            || is_square
    }

    /// If the sensors move, the plan's positions only stand in for their tracks.
    pub fn plan(self, arrays: &'a [Stored<'a>]) -> Result<(Plan<'a>, Option<Tracks>)> {
        let (times, time) = self.t.load_times()?;
        let nodes = size_along(&self.layout, Dim::Space);
        let mut coordinates = self.x.load()?.values;
        let mut tracks = None;
        if self.is_per_frame {
            let stand_ins = vec![0.0; nodes * self.dims];
            let fixed = self.fixed_positions(&coordinates);
            tracks = fixed.is_none().then_some(Tracks(coordinates));
            coordinates = fixed.unwrap_or(stand_ins);
        }

        let positions = Positions::scattered(Quantity::axes(self.dims), nodes, &coordinates);
        let plan = Plan {
            times,
            time,
            positions,
            statics: statics(arrays, &self.layout)?.into_iter().collect(),
            mask: None,
            parameters: parameters(arrays, &self.layout)?,
            fields: vec![Field::numbered(self.u, self.layout, "u")],
        };
        Ok((plan, tracks))
    }

    /// Each trajectory's positions, if all of its frames repeat them.
    fn fixed_positions(&self, per_frame: &[f64]) -> Option<Vec<f64>> {
        let frame_len = size_along(&self.layout, Dim::Space) * self.dims;
        let mut fixed = Vec::new();
        for own in per_frame.chunks(size_along(&self.layout, Dim::Time) * frame_len) {
            let first = &own[..frame_len];
            let mut pairs = own.iter().zip(first.iter().cycle());
            if !pairs.all(|(a, b)| a == b || (a.is_nan() && b.is_nan())) {
                return None;
            }
            fixed.extend(first);
        }
        Some(fixed)
    }
}

/// Whether an array has the shape `own`, once for all `count` trajectories or once for each.
fn has_shape(array: &Stored<'_>, count: usize, own: &[usize]) -> bool {
    let is_stacked = |first: usize| array.shape == [&[first], own].concat();
    array.shape == own || is_stacked(1) || is_stacked(count)
}

/// The array `static`, for fields that are laid out as `fields`.
pub fn statics<'a>(arrays: &'a [Stored<'a>], fields: &Layout) -> Result<Option<Field<'a>>> {
    let Some(array) = named(arrays, "static").filter(|array| array.len() > 0) else {
        return Ok(None);
    };
    let count = size_along(fields, Dim::Trajectory);
    let nodes = size_along(fields, Dim::Space);
    let is_single = array.shape == [nodes];
    let width = array
        .shape
        .last()
        .copied()
        .filter(|_| !is_single)
        .unwrap_or(1);
    if !is_single && !has_shape(array, count, &[nodes, width]) {
        return Err(misfit(array, "[N,E] or [S,N,E]"));
    }

    let layout = vec![
        (Dim::Trajectory, array.len() / (nodes * width)),
        (Dim::Space, nodes),
        (Dim::Channel, width),
    ];
    Ok(Some(Field::numbered(array, layout, "static")))
}

pub fn parameters(arrays: &[Stored<'_>], fields: &Layout) -> Result<Option<Array>> {
    let Some(array) = named(arrays, "parameters") else {
        return Ok(None);
    };
    let width = array.shape.last().copied().unwrap_or(0);
    if !has_shape(array, size_along(fields, Dim::Trajectory), &[width]) {
        return Err(misfit(array, "[Q] or [S,Q]"));
    }
    array.load().map(Some)
}

fn misfit(array: &Stored<'_>, shapes: &str) -> Error {
    let Stored { name, shape, .. } = array;
    Error::input(
        format!("{name} has the shape {shape:?}, which does not fit the values"),
        format!("save {name} as {shapes}"),
    )
}

/// Says so if the arrays have the native names, and `t` is as long as no axis of `u`.
pub fn misfit_of_times(arrays: &[Stored<'_>]) -> Option<String> {
    let shape_of = |name: &str| Some(&arrays.iter().find(|array| array.name == name)?.shape);
    let times = shape_of("t")?.last()?;
    let values = shape_of("u")?;

    let frames = values.get(values.len().saturating_sub(3))?;
    (!values.contains(times)).then(|| format!("t does not have the {frames} frames of u"))
}
