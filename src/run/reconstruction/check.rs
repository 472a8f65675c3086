//! Hides some readings and fills them again, so that a user knows whether to trust a reconstruction.

use super::{ReconstructOptions, Reconstruction};
use crate::{
    Data, Error, Result, Run,
    ops::Device,
    smoother::{Panel, Reading, peers},
    stats::{HALF_WIDTH_90, Moments},
};
use ndarray::Array2;
use serde::Serialize;

/// What [`Run::check_reconstruction`] found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GapScores {
    /// One for each channel that had readings hidden.
    pub channels: Vec<GapScore>,
    /// What a reader of the numbers should know.
    pub notes: Vec<String>,
}

/// The mean absolute errors at one channel's hidden readings, in its unit.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GapScore {
    /// The channel's.
    pub name: String,
    /// The channel's; empty if the data does not say.
    pub unit: String,
    /// How many readings were hidden.
    pub hidden: usize,
    /// Of the reconstruction.
    pub mae: f64,
    /// The share of the hidden readings that its 90% interval holds.
    pub coverage90: f64,
    /// Of a straight line across each gap.
    pub in_time_mae: f64,
    /// Of DINEOF, with the number of modes that suits these very readings best.
    pub eof_mae: f64,
}

/// Of one channel.
#[derive(Clone, Default)]
struct Tally {
    errors: Moments,
    covered: Moments,
    in_time: Moments,
    by_modes: [Moments; peers::RANKS.len()],
}

impl Run {
    /// Hides some readings in gaps shaped like the data's own, and scores their reconstruction beside
    /// two usual methods.
    pub fn check_reconstruction(
        &self,
        data: &Data,
        device: &Device,
        options: &ReconstructOptions,
    ) -> Result<GapScores> {
        if options.samples == 0 {
            return Err(Error::input(
                "without samples there is no interval to check",
                "leave out --samples 0",
            ));
        }
        let work = Reconstruction::new(self, data, device, options)?;
        let mut tallies = vec![Tally::default(); data.schema.channels.len()];
        let mut used_dynamics = false;
        for panel in &work.panels {
            used_dynamics |= work.check(panel, &mut tallies)?;
        }
        let mut notes = work.adapted.notes;
        if used_dynamics {
            notes.push("the run's dynamics are used; if it was trained on this data, it has seen some of the hidden readings, and the error may be too low".into());
        }

        let mut channels = Vec::new();
        for (quantity, tally) in data.schema.channels.iter().zip(tallies) {
            channels.push(GapScore {
                name: quantity.name.clone(),
                unit: quantity.unit.clone(),
                hidden: tally.errors.count(),
                mae: tally.errors.mean(),
                coverage90: tally.covered.mean(),
                in_time_mae: tally.in_time.mean(),
                eof_mae: tally
                    .by_modes
                    .iter()
                    .map(Moments::mean)
                    .fold(f64::NAN, f64::min),
            });
        }
        channels.retain(|channel| channel.hidden > 0);
        if channels.is_empty() {
            let error = Error::input(
                "there are no gaps whose shape a check could copy, or too few readings to hide",
                "if a number stands for missing values, name it with --missing",
            );
            return Err(error.in_file(&data.path));
        }
        Ok(GapScores { channels, notes })
    }
}

impl Reconstruction<'_> {
    /// Says whether the run's dynamics had a part in it.
    fn check(&self, panel: &Panel, tallies: &mut [Tally]) -> Result<bool> {
        let lattice = &panel.lattice;
        let mut observed = panel.observed();
        let hidden = observed.hide(self.options.seed, 1);
        if hidden.is_empty() {
            return Ok(false);
        }

        let channel = |one: &Reading| lattice.channel(one.cell[0]);
        let error = |one: &Reading, filled: f32| {
            let bounds = self.adapted.bounds[channel(one)];
            f64::from(bounds.clamp(filled) - one.value).abs()
        };
        let mut add = |filled: Array2<f32>, moments: &dyn Fn(&mut Tally) -> &mut Moments| {
            for one in &hidden {
                moments(&mut tallies[channel(one)]).add(error(one, filled[one.cell]));
            }
        };
        add(peers::in_time(lattice, &observed.table), &|tally| {
            &mut tally.in_time
        });
        for (index, rank) in peers::RANKS.into_iter().enumerate() {
            add(peers::by_modes(lattice, &observed.table, rank), &|tally| {
                &mut tally.by_modes[index]
            });
        }

        let smoothed = self.smooth(panel, observed)?;
        for one in &hidden {
            let error = error(one, smoothed.mean_at(lattice, one));
            let is_covered = error <= HALF_WIDTH_90 * f64::from(smoothed.std[one.cell]);
            tallies[channel(one)].errors.add(error);
            tallies[channel(one)].covered.add(f64::from(is_covered));
        }
        Ok(smoothed.gain_of_dynamics > 0.0)
    }
}
