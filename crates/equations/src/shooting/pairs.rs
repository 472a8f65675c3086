//! Frames that follow one another, as waves on their own grid.

use crate::{
    Frame, Law, Observations, Scaling, Units,
    law::Channel,
    solve::{Grid, Sampler, Waves, distinct_coordinates},
};
use fieldcast_records::{Nodes, stats::median};
use ndarray::Array1;
use std::sync::Arc;

/// Values come in single precision, and a computed field has lost a little more.
const ROUNDING: f64 = 1e-6;
/// A mean that changes by less than this share of what its channel does is kept.
const STEADY_MEAN: f64 = 1e-3;

pub struct Pairs {
    pub nodes: Arc<Nodes>,
    pub grid: Grid,
    pub all: Vec<Pair>,
    /// The waves are in these, with the data's own lengths and times.
    pub units: Units,
    /// The grid's periods and spacings, with no terms yet.
    pub bare_law: Law,
}

pub struct Pair {
    pub from: Waves,
    pub to: Waves,
    pub span: f64,
}

impl Pairs {
    /// `None` unless each frame has every value of the same periodic grid, and each channel varies.
    pub fn of(observations: &Observations) -> Option<Self> {
        let periods = &observations.periods;
        let scalings = observations.scalings();
        if periods.contains(&0.0) || !scalings.iter().all(|own| own.scale.is_normal()) {
            return None;
        }
        let nodes = observations.frames().next()?.places.clone();
        let sides =
            Vec::from_iter((0..periods.len()).map(|axis| distinct_coordinates(&nodes, axis)));
        if sides.iter().product::<usize>() != nodes.len() {
            return None;
        }

        let spacings = periods
            .iter()
            .zip(sides)
            .map(|(period, side)| period / side as f64);
        let bare_law = Law::on(periods.clone(), spacings.collect());
        let grid = Grid::new(&bare_law, &nodes);
        let mut all = Vec::new();
        for [from, to] in observations
            .trajectories
            .iter()
            .flat_map(|frames| frames.array_windows())
        {
            all.push(Pair {
                from: waves_of(from, &grid, &scalings)?,
                to: waves_of(to, &grid, &scalings)?,
                span: to.time - from.time,
            });
        }

        let units = Units {
            drivers: Vec::new(),
            channels: scalings,
            origin: vec![0.0; periods.len()],
            length: 1.0,
            time: 1.0,
        };
        (!all.is_empty()).then_some(Self {
            nodes,
            grid,
            all,
            units,
            bare_law,
        })
    }

    pub fn channels(&self) -> usize {
        self.units.channels.len()
    }

    /// The root mean square of one `channel` of some `waves`, which has those of each pair.
    pub fn size<'a>(&self, channel: usize, waves: impl IntoIterator<Item = &'a Waves>) -> f64 {
        let rows = waves.into_iter().map(|waves| waves.row(channel));
        let squares: f64 = rows.map(|row| self.grid.inner(row, row)).sum();
        (squares / self.all.len() as f64).sqrt()
    }

    pub fn changes(&self) -> Vec<Waves> {
        self.all.iter().map(|pair| &pair.to - &pair.from).collect()
    }

    /// The standard deviation of a value of this `channel` about the number that it stands for.
    pub fn rounding(&self, channel: usize) -> f64 {
        let Scaling { offset, scale } = self.units.channels[channel];
        ROUNDING * (1.0 + (offset / scale).abs())
    }

    /// What a law knows of a `channel`, in the data's units.
    pub fn describe(&self, channel: usize) -> Channel {
        let changes = self.changes();
        let change = self.size(channel, &changes);
        let is_steady = |change_of: &Waves| change_of[[channel, 0]].norm() < STEADY_MEAN * change;

        let mut powers = Array1::<f64>::zeros(self.grid.wave_count());
        for pair in &self.all {
            powers += &pair
                .to
                .row(channel)
                .mapv(|wave| wave.norm_sqr() / self.all.len() as f64);
        }
        let noise = self.grid.noise_in(&powers);

        let wavenumbers =
            self.grid
                .axes
                .iter()
                .zip(&self.bare_law.periods)
                .map(|(axis, period)| {
                    let squares = Array1::from_shape_fn(powers.len(), |wave| {
                        axis.wavenumber_of(wave).powi(2)
                    });
                    let slope = (squares * &powers).dot(&self.grid.counts).sqrt();
                    slope.max(period.recip())
                });
        Channel {
            noise: noise.max(self.rounding(channel)) * self.units.channels[channel].scale,
            wavenumbers: wavenumbers.collect(),
            frequency: change / median(self.all.iter().map(|pair| pair.span)),
            drift: 0.0,
            keeps_mean: changes.iter().all(is_steady),
        }
    }
}

fn waves_of(frame: &Frame, grid: &Grid, scalings: &[Scaling]) -> Option<Waves> {
    let mut waves = Waves::zeros((scalings.len(), grid.wave_count()));
    for (channel, Scaling { offset, scale }) in scalings.iter().enumerate() {
        let field = Sampler::new(grid, frame, channel).whole_field()?;
        waves
            .row_mut(channel)
            .assign(&grid.waves(&((field - *offset) / *scale)));
    }
    Some(waves)
}
