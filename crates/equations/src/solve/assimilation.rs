//! From a few frames of readings to the state at the last of them.
//!
//! The likeliest state is solved from frame to frame, and corrected at each. So are some *pilots*, which
//! start from the prior and see the readings with fresh noise. Their distances from the likeliest state are
//! then samples of its error. Their spectrum sets the next correction: this is the spectral ensemble Kalman
//! filter of Kasanický, Mandel and Vejmelka (2015).

use super::{
    Edge, Solver, Trouble, Waves,
    analysis::Analysis,
    sampler::Sampler,
    spectrum::Spectrum,
    stepper::{State, Stepper},
};
use crate::Frame;
use fieldcast_records::random::{Purpose, Random};
use ndarray::Array1;
use rayon::prelude::*;
use rustfft::num_complex::Complex64;

/// The pilots have about so many points in all, and are at least and at most so many. A large grid has so many
/// waves in a shell that a few pilots show its spectrum.
const POINTS_OF_PILOTS: usize = 1 << 16;
const FEWEST_PILOTS: usize = 3;
const MOST_PILOTS: usize = 16;

/// What the readings say of the state.
pub struct Start {
    pub(super) likeliest: Waves,
    pub(super) time: f64,
    errors: Vec<Waves>,
}

impl Start {
    pub(super) fn draw(&self, random: &mut Random) -> Waves {
        let mut waves = self.likeliest.clone();
        for error in &self.errors {
            waves.scaled_add(
                (random.normal() / (self.errors.len() as f64).sqrt()).into(),
                error,
            );
        }
        waves
    }
}

struct Filter<'a> {
    solver: &'a Solver<'a>,
    stepper: Stepper<'a>,
    /// These three are by channel.
    spectra: Vec<Spectrum<'a>>,
    /// The prior's standard deviation: that of the law's data, or of these readings if they are larger.
    sizes: Vec<f64>,
    noise: Vec<f64>,
    /// The likeliest, and then the pilots.
    states: Vec<State>,
    random: Random,
}

impl Solver<'_> {
    /// There is at least one of the `frames`. From only one, a law of second order starts at rest.
    pub fn assimilate(&self, frames: &[Frame]) -> Result<Start, Trouble> {
        let mut filter = Filter::new(self, frames);
        for (index, frame) in frames.iter().enumerate() {
            if index > 0 {
                filter.advance(frame.time - frames[index - 1].time)?;
            }
            for channel in 0..self.law.channels.len() {
                filter.correct(
                    &Sampler::new(&self.grid, frame, channel),
                    channel,
                    index == 0,
                );
            }
        }

        let likeliest = filter.states.remove(0).waves;
        let errors = filter
            .states
            .into_iter()
            .map(|pilot| pilot.waves - &likeliest);
        Ok(Start {
            time: frames[frames.len() - 1].time,
            errors: errors.collect(),
            likeliest,
        })
    }
}

impl<'a> Filter<'a> {
    fn new(solver: &'a Solver<'a>, frames: &[Frame]) -> Self {
        let Solver { law, grid, .. } = solver;
        let channels = law.channels.len();
        let spectra = Vec::from_iter(
            law.channels
                .iter()
                .map(|channel| Spectrum::new(grid, channel)),
        );
        let last = Vec::from_iter(
            (0..channels).map(|channel| Sampler::new(grid, &frames[frames.len() - 1], channel)),
        );
        let sizes = Vec::from_iter(
            last.iter()
                .map(|read| read.values.pow2().mean().unwrap_or(0.0).sqrt().max(1.0)),
        );
        let noise_of = |channel: usize| {
            let analysis = Analysis {
                grid,
                sampler: &last[channel],
                variances: &(&spectra[channel].prior * sizes[channel].powi(2)),
                noise: law.channels[channel].noise,
            };
            analysis.noise_of_readings()
        };

        let mut random = Random::new(0, Purpose::Forecast, u64::MAX);
        let pilots = (POINTS_OF_PILOTS / grid.len).clamp(FEWEST_PILOTS, MOST_PILOTS);
        let mut all = vec![Waves::zeros((law.order * channels, grid.wave_count())); 1 + pilots];
        for pilot in &mut all[1..] {
            for (row, mut waves) in pilot.rows_mut().into_iter().enumerate() {
                let size = match row.checked_sub(channels) {
                    None => 1.0,
                    Some(channel) if frames.len() > 1 => law.channels[channel].frequency,
                    Some(_) => 0.0,
                };
                waves.assign(
                    &spectra[row % channels].draw(size * sizes[row % channels], &mut random),
                );
            }
        }

        // The readings show the edge, so it needs no rule yet.
        let stepper = Stepper::new(solver, &law.constants, Edge::Open);
        Self {
            solver,
            noise: (0..channels).into_par_iter().map(noise_of).collect(),
            states: all
                .into_iter()
                .map(|waves| stepper.start(waves, frames[0].time))
                .collect(),
            stepper,
            spectra,
            sizes,
            random,
        }
    }

    /// A pilot that gets into trouble starts again from the likeliest state.
    fn advance(&mut self, span: f64) -> Result<(), Trouble> {
        let (likeliest, pilots) = self.states.split_first_mut().expect("there are pilots");
        self.stepper.advance(likeliest, span)?;
        pilots.par_iter_mut().for_each(|pilot| {
            if self.stepper.advance(pilot, span).is_err() {
                pilot.clone_from(likeliest);
            }
        });
        Ok(())
    }

    fn correct(&mut self, sampler: &Sampler, channel: usize, is_first: bool) {
        if sampler.len() == 0 {
            return;
        }
        if !is_first {
            self.allow_for_surprise(sampler, channel);
        }
        let Solver { law, grid, .. } = self.solver;
        let spectrum = &self.spectra[channel];

        // The rate of a channel is never read, and follows the channel's own correction.
        let row_of_rate = law.channels.len() + channel;
        let mut variances = &spectrum.prior * self.sizes[channel].powi(2);
        let mut of_rate = None;
        if !is_first {
            let errors = self.errors_inside(channel, spectrum);
            variances = spectrum.covariance(&errors, &errors);
            of_rate = (law.order == 2).then(|| {
                let covariances =
                    spectrum.covariance(&self.errors_inside(row_of_rate, spectrum), &errors);
                covariances / (&variances + f64::MIN_POSITIVE)
            });
        }

        let noise = self.noise[channel];
        let mut seen = vec![sampler.values.clone(); self.states.len()];
        for value in seen[1..].iter_mut().flatten() {
            *value += noise * self.random.normal();
        }
        let analysis = Analysis {
            grid,
            sampler,
            variances: &variances,
            noise,
        };
        self.states
            .par_iter_mut()
            .zip(seen)
            .for_each(|(state, seen)| {
                let field = grid.field(state.waves.row(channel).to_owned());
                let change = analysis.change(&(seen - sampler.read(&field)));
                state.waves.row_mut(channel).scaled_add(1.0.into(), &change);
                if let Some(of_rate) = &of_rate {
                    state
                        .waves
                        .row_mut(row_of_rate)
                        .scaled_add(1.0.into(), &(change * of_rate));
                }
            });
    }

    /// If the readings are clearly further off than the pilots and the noise explain, the law or the edge is
    /// not exact. The pilots then get that much more error, so that the readings count for more.
    fn allow_for_surprise(&mut self, sampler: &Sampler, channel: usize) {
        let grid = &self.solver.grid;
        let read = |state: &State| sampler.read(&grid.field(state.waves.row(channel).to_owned()));
        let likeliest = read(&self.states[0]);
        let mean_square_from =
            |values: &Array1<f64>| (values - &likeliest).pow2().sum() / sampler.len() as f64;

        let of_pilots: f64 = self.states[1..]
            .iter()
            .map(|pilot| mean_square_from(&read(pilot)))
            .sum();
        let expected = self.noise[channel].powi(2) + of_pilots / (self.states.len() - 1) as f64;
        let by_chance = 1.0 + 2.0 * (2.0 / sampler.len() as f64).sqrt();
        let surprise = mean_square_from(&sampler.values) - by_chance * expected;
        if surprise > 0.0 {
            for pilot in &mut self.states[1..] {
                let error = self.spectra[channel].draw(surprise.sqrt(), &mut self.random);
                pilot.waves.row_mut(channel).scaled_add(1.0.into(), &error);
            }
        }
    }

    /// Of each pilot's `row`, from the likeliest one.
    fn errors_inside(&self, row: usize, spectrum: &Spectrum<'_>) -> Vec<Array1<Complex64>> {
        let likeliest = self.states[0].waves.row(row);
        let error = |pilot: &State| spectrum.inside((&pilot.waves.row(row) - &likeliest).view());
        self.states[1..].par_iter().map(error).collect()
    }
}
