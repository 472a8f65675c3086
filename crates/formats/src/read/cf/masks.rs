//! Masks: variables that say where a field has values, when the field itself does not.

use super::{
    blocks::{Block, Blocks},
    packing::unpacked,
    scope::Scope,
    variable::{Variable, steps},
};
use crate::read::{
    mask_flag::MaskFlag,
    request::Request,
    roles::{Role, grids},
    shape::offsets,
};
use fieldcast_records::{Dim, Error, Notes, Result};
use std::collections::BTreeMap;

const MAX_CLASSES: usize = 4;
const PARTLY: i64 = i64::MIN;

pub struct Mask<'a> {
    variable: &'a Variable,
    keep: Keep,
}

enum Keep {
    Given(MaskFlag),
    /// Of the classes that [`class_of`] gives.
    Except(Vec<i64>),
}

impl<'a> Mask<'a> {
    /// The masks that apply to a field.
    pub fn of(
        scope: &Scope<'a>,
        field: &Variable,
        request: &Request<'_>,
        notes: &mut Notes,
    ) -> Result<Vec<Self>> {
        if let Some(flag) = MaskFlag::of(request.options)? {
            return Ok(vec![Self::given(scope, field, flag)?]);
        }
        if request.options.mask.is_some() || !request.rules().finds_masks {
            return Ok(Vec::new());
        }

        let mut masks = Vec::new();
        let fits = |variable: &&Variable| {
            variable.name != field.name && variable.len() > 1.0 && variable.lies_within(&field.dims)
        };
        for variable in scope.numbers().filter(fits) {
            let dropped = dropped_classes(scope, field, variable, notes)?;
            if dropped.is_empty() {
                continue;
            }
            let classes: Vec<String> = dropped.iter().map(i64::to_string).collect();
            let place = format!("where {} is {}", variable.name, classes.join(" or "));
            notes.guess(format!("{} is missing {place}", field.name), "--mask none");

            let keep = Keep::Except(dropped);
            masks.push(Self { variable, keep });
        }
        Ok(masks)
    }

    fn given(scope: &Scope<'a>, field: &Variable, flag: MaskFlag) -> Result<Self> {
        let name = &flag.name;
        let variable = scope.numeric(name)?;
        if !variable.lies_within(&field.dims) {
            let cause = format!("{name} does not lie along the dimensions of {}", field.name);
            return Err(Error::input(
                cause,
                "name a mask on the field's grid, or leave --mask out",
            ));
        }
        let keep = Keep::Given(flag);
        Ok(Self { variable, keep })
    }

    /// Makes a block's `values` missing outside the mask.
    pub fn apply(
        &self,
        scope: &Scope<'_>,
        field: &Variable,
        block: &Block,
        values: &mut [f64],
    ) -> Result<()> {
        let marks = marks(scope, self.variable, field, block)?;
        for (value, mark) in values.iter_mut().zip(marks) {
            let is_kept = match &self.keep {
                Keep::Given(flag) => flag.keeps(mark),
                Keep::Except(dropped) => !dropped.contains(&class_of(mark)),
            };
            if !is_kept {
                *value = f64::NAN;
            }
        }
        Ok(())
    }
}

/// The mask's value for each value in a block of the field.
fn marks(scope: &Scope<'_>, mask: &Variable, field: &Variable, block: &Block) -> Result<Vec<f64>> {
    let range = |dim: &Dim| {
        let axis = field.dims.iter().position(|own| own == dim);
        axis.map_or(0..1, |axis| block[axis].clone())
    };
    let part: Block = mask.dims.iter().map(range).collect();
    let marks = unpacked(scope.store, mask, &part)?;

    let cut = |dims: &[Dim]| -> Vec<Dim> {
        dims.iter()
            .map(|dim| (dim.0.clone(), range(dim).len()))
            .collect()
    };
    let steps = steps(&cut(&field.dims), &cut(&mask.dims));
    let walk = offsets(block.iter().map(|range| range.len()).zip(steps));
    Ok(walk.into_iter().map(|at| marks[at]).collect())
}

/// The values of `variable` that mark where a field has no meaning; none if it is no mask.
fn dropped_classes(
    scope: &Scope<'_>,
    field: &Variable,
    variable: &Variable,
    notes: &mut Notes,
) -> Result<Vec<i64>> {
    let name = &variable.name;
    if grids::is_water_mask(name) {
        return Ok(vec![0]);
    }
    match variable.role() {
        Some(Role::Mask) => filled_classes(scope, field, variable),
        Some(Role::Flag) if variable.long_dims().count() < field.long_dims().count() => {
            filled_classes(scope, field, variable)
        }
        Some(Role::Flag) => {
            let guess = format!("values count whatever their flag in {name}");
            notes.guess(guess, &format!("--mask {name}=GOOD,…"));
            Ok(Vec::new())
        }
        _ => Ok(Vec::new()),
    }
}

/// A land mask does not say whether a field is of the land, the sea or the air above both. The
/// field does: it holds one filler on the side where it has no meaning, and varies on the other.
fn filled_classes(scope: &Scope<'_>, field: &Variable, mask: &Variable) -> Result<Vec<i64>> {
    let blocks = Blocks::of(field);
    let mut sampled = vec![0, blocks.len() / 2, blocks.len() - 1];
    sampled.dedup();

    let mut sides: BTreeMap<i64, Side> = BTreeMap::new();
    for block in sampled.into_iter().map(|index| blocks.get(index)) {
        let values = unpacked(scope.store, field, &block)?;
        for (value, mark) in values.into_iter().zip(marks(scope, mask, field, &block)?) {
            sides.entry(class_of(mark)).or_default().add(value);
        }
    }
    if !sides.values().any(|side| side.varies) {
        return Ok(Vec::new());
    }

    // Among many classes, such as regions or counts of wet layers, only 0 can mean "outside".
    let are_few = sides.len() <= MAX_CLASSES;
    sides.retain(|&class, side| side.is_filler() && class != PARTLY && (are_few || class == 0));
    Ok(sides.into_keys().collect())
}

/// A missing mark counts as 0, and all shares of a cell as one class.
fn class_of(mark: f64) -> i64 {
    if mark.fract().abs() > 0.0 {
        PARTLY
    } else {
        mark as i64
    }
}

/// The values on one side of a mask.
#[derive(Clone, Copy, Default)]
struct Side {
    first: f64,
    count: usize,
    varies: bool,
}

impl Side {
    fn add(&mut self, value: f64) {
        if value.is_nan() {
            return;
        }
        if self.count == 0 {
            self.first = value;
        }
        self.count += 1;
        self.varies |= value != self.first;
    }

    fn is_filler(self) -> bool {
        self.count > 1 && !self.varies
    }
}
