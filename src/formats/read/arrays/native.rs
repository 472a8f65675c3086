//! Fieldcast's own layout: the arrays `t`, `x` and `u`, and perhaps `static` and `parameters`.

use super::{
    array::Array,
    plan::{Dim, Field, Layout, Plan, Positions, size_along},
    stored::Stored,
};
use crate::{
    DataOptions, Error, Result,
    data::Quantity,
    formats::read::roles::{Role, labels::axis},
};

pub const SHAPES: &str = "save t [M] or [S,M], x [N,P] or [S,N,P], and u [S,M,N,D] or [M,N,D]";

fn named<'a>(arrays: &'a [Stored<'a>], name: &str) -> Option<&'a Stored<'a>> {
    arrays.iter().find(|array| array.name == name)
}

pub struct Native<'a> {
    t: &'a Stored<'a>,
    x: &'a Stored<'a>,
    u: &'a Stored<'a>,
    layout: Layout,
    dims: usize,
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

        let fits = u.len() > 0
            && (1..=3).contains(&dims)
            && (has_shape(t, count, &[frames]) || has_shape(t, count, &[frames, 1]))
            && (has_shape(x, count, &[nodes, dims]) || x.shape == [nodes]);
        let order = [Dim::Trajectory, Dim::Time, Dim::Space, Dim::Channel];
        let layout = order.into_iter().zip(sizes).collect();
        fits.then_some(Self {
            t,
            x,
            u,
            layout,
            dims,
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

    pub fn plan(self, arrays: &'a [Stored<'a>]) -> Result<Plan<'a>> {
        let (times, time) = self.t.load_times()?;
        let nodes = size_along(&self.layout, Dim::Space);
        let positions =
            Positions::scattered(Quantity::axes(self.dims), nodes, &self.x.load()?.values);
        Ok(Plan {
            times,
            time,
            positions,
            statics: statics(arrays, &self.layout)?.into_iter().collect(),
            mask: None,
            parameters: parameters(arrays, &self.layout)?,
            fields: vec![Field::numbered(self.u, self.layout, "u")],
        })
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
