//! What a rule may look at: the measures of the data, and the other settings.

use crate::{
    config::limits::number,
    model::{Measures, Subset},
    stats::round_to,
};
use std::collections::BTreeMap;
use toml::Value;

/// Curvature in time alone can look like this much noise, in standard deviations.
const APPARENT_NOISE: f64 = 0.35;
/// Clean data has at most this roughness, in time or in space.
const MAX_ROUGHNESS: f64 = 0.25;
/// A long record of one place is driven from outside, and is often an analysis that is smooth in
/// space anyway. It is clean only if its roughness in time is below this.
const MAX_ROUGHNESS_OF_RECORD: f64 = 0.1;

pub struct Context<'a> {
    pub data: &'a Measures,
    pub settings: &'a BTreeMap<String, Value>,
}

impl Context<'_> {
    pub fn is(&self, key: &str, word: &str) -> bool {
        self.settings[key].as_str() == Some(word)
    }

    pub fn is_latent_pde(&self) -> bool {
        self.is("model.kind", "latent-pde")
    }

    /// The latent PDE on data as smooth as a simulation's, where precision pays.
    pub fn is_clean_pde(&self) -> bool {
        let data = self.data;
        let is_below = |roughness: Option<f64>, limit| roughness.is_some_and(|own| own <= limit);
        let is_clean = if data.bounded && data.windowed {
            is_below(data.roughness_in_time, MAX_ROUGHNESS_OF_RECORD)
        } else {
            is_below(data.roughness_in_time, MAX_ROUGHNESS)
                || is_below(data.roughness_in_space, MAX_ROUGHNESS)
        };
        self.is_latent_pde() && is_clean && self.noisiness() == 0.0
    }

    /// 0 for clean data, and 1 when noise is as strong as the signal.
    pub fn noisiness(&self) -> f64 {
        (self.data.noise / APPARENT_NOISE - 1.0).clamp(0.0, 1.0)
    }

    /// How much the field changes from one frame to the next, in standard deviations.
    pub fn change(&self) -> f64 {
        (self.data.rate * self.data.frame_spacing).clamp(0.05, 1.0)
    }

    /// The distance between the latent nodes.
    pub fn spacing(&self) -> f64 {
        self.own_spacing().unwrap_or(self.data.spacing)
    }

    /// The side of a cell, if the latent nodes are known to be a grid.
    pub fn grid_step(&self) -> Option<f64> {
        let Some(spacing) = self.own_spacing() else {
            return self.data.grid_step;
        };
        let mut subsets = self.data.subsets.iter();
        subsets.find(|subset| subset.spacing == spacing)?.grid_step
    }

    /// A value for `model.spacing`: that of the sparsest subset of the nodes up to which all do.
    pub fn sparsest(&self, does: impl FnMut(&&Subset) -> bool) -> Value {
        let sparsest = self.data.subsets.iter().take_while(does).last();
        sparsest.map_or(0.0, |subset| subset.spacing).into()
    }

    /// A stencil reaches over at most a quarter of the domain, if its size is known.
    pub fn radius(&self, wanted: f64) -> Value {
        if self.is("scaling.kind", "none") {
            return rounded(wanted);
        }
        rounded(wanted.min(0.25))
    }

    /// A solver step with which so many `steps` span a frame interval in spite of rounding.
    pub fn step(&self, steps: f64) -> Value {
        rounded(self.data.frame_spacing / steps * 1.005)
    }

    fn own_spacing(&self) -> Option<f64> {
        let spacing = number(&self.settings["model.spacing"]);
        spacing.filter(|&spacing| spacing > 0.0 && self.is_latent_pde())
    }
}

pub fn rounded(value: f64) -> Value {
    round_to(value, 3).into()
}
