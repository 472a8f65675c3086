//! Draws the ensemble of one trajectory, and leaves out the members that diverge.

use super::{
    context::ContextSummary,
    ensemble::{Ensemble, MemberSums},
    hold::{Hold, RangeGuard},
    progress::Progress,
    query::ForecastQuery,
};
use crate::{
    Error, Result,
    geometry::Table,
    model::{Emit, ForecastRequest, Model, ScaledRecord, StateLimit, Subdomain},
    random::Purpose,
};
use std::{
    collections::BTreeSet,
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

/// A value this many times beyond anything seen has diverged.
const DIVERGENCE: f32 = 20.0;

/// How much observation noise an ensemble gets.
#[derive(Clone, Copy)]
pub enum NoiseLevel {
    /// As the model has learned it for each lead.
    OfLead,
    /// That of lead 0 throughout, for a calibration, which measures the growth of the errors itself.
    OfStart,
}

pub struct Sampler<'a> {
    pub model: &'a Model,
    pub record: &'a Arc<ScaledRecord>,
    pub subdomain: &'a Subdomain,
    /// From the latent nodes to the wanted points.
    pub readout: &'a Table,
    /// See [`Ensemble::distances`].
    pub distances: Arc<[f32]>,
    pub query: &'a ForecastQuery<'a>,
    /// The context frame that the solve starts from.
    pub start: usize,
    /// `None` leaves the forecast as it comes.
    pub hold: Option<Hold>,
    pub noise: NoiseLevel,
    /// Ends the work with an error once it is set.
    pub stop: &'a AtomicBool,
    pub progress: Option<&'a Progress>,
}

/// Some of a query's times, which one solve from the start gives.
struct Leg {
    times: Range<usize>,
    limit: Option<StateLimit>,
}

impl Sampler<'_> {
    pub fn sample(&self) -> Result<Ensemble> {
        let channels = self.model.normalisation.channels.len();
        let frames = self.query.context.frames.clone();
        let context = ContextSummary::new(self.record, self.subdomain, frames.clone(), channels);
        let noise = self.noise_by_time();
        let mut guard = self.guard(&context.last);

        // A member that diverges late has already been added at the earlier times. That is rare,
        // so the others are then solved again, which spares every other forecast from keeping them.
        let mut members: Vec<usize> = (0..self.query.members()).collect();
        let sums = loop {
            let mut sums = MemberSums::new(self.query, self.readout, &context.last, &noise);
            let diverged = self.add_members(&members, &context.last, &mut guard, &mut sums)?;
            if diverged.is_empty() {
                break sums;
            }
            members.retain(|member| !diverged.contains(member));
        };

        let leads = self.query.times.iter();
        let magnitudes = |field: &[f32]| {
            let at_points = self.readout.apply(field, channels);
            at_points.into_iter().map(f32::abs).collect()
        };
        Ok(Ensemble {
            leads: leads
                .map(|&time| self.record.elapsed(frames.end - 1, time))
                .collect(),
            spacing: self.record.discretisation.observed.spacing(),
            distances: self.distances.clone(),
            mean: sums.mean(),
            unblended_mean: Vec::new(),
            stages: BTreeSet::new(),
            spread: sums.spread(),
            overall_change: sums.overall_change(),
            samples: sums.into_samples(),
            diverged: self.query.members() - members.len(),
            first_held: guard.and_then(|guard| guard.first_held),
            last: self.readout.apply(&context.last, channels),
            activity: magnitudes(&context.activity),
            roughness: magnitudes(&context.roughness),
            overall_roughness: context.overall_roughness(channels),
        })
    }

    fn noise_by_time(&self) -> Vec<Vec<f32>> {
        let at = |&time: &f64| {
            let lead = match self.noise {
                NoiseLevel::OfLead => self.record.trained_lead(self.start, time),
                NoiseLevel::OfStart => 0.0,
            };
            self.model.method.noise(self.model, lead)
        };
        self.query.times.iter().map(at).collect()
    }

    fn guard(&self, last: &[f32]) -> Option<RangeGuard> {
        let last_frame = self.query.context.frames.end - 1;
        let lead_of = |&time: &f64| self.record.trained_lead(last_frame, time);
        let leads: Vec<f64> = self.query.times.iter().map(lead_of).collect();
        RangeGuard::new(self.hold?, &self.model.normalisation, &leads, last)
    }

    /// A solver spreads its steps over the whole span. So the times within the horizon get a solve of
    /// their own, and are the same whether or not later ones are asked for.
    fn legs(&self, guard: Option<&RangeGuard>) -> Vec<Leg> {
        let count = self.query.times.len();
        let first_held = guard.map_or(count, |guard| guard.first_time);
        let limit = self.hold.zip(guard).map(|(hold, guard)| {
            let last_frame = self.query.context.frames.end - 1;
            let horizon = self.record.time_at_trained_lead(last_frame, hold.horizon);
            StateLimit {
                after: self.record.elapsed(self.start, horizon),
                magnitude: guard.peak(),
            }
        });

        let legs = [
            Leg {
                times: 0..first_held,
                limit: None,
            },
            Leg {
                times: first_held..count,
                limit,
            },
        ];
        legs.into_iter()
            .filter(|leg| !leg.times.is_empty())
            .collect()
    }

    /// Solves `members` and adds them to `sums`. Returns those that diverged; the sums are of no
    /// use if there are any.
    fn add_members(
        &self,
        members: &[usize],
        last: &[f32],
        guard: &mut Option<RangeGuard>,
        sums: &mut MemberSums<'_>,
    ) -> Result<BTreeSet<usize>> {
        let peak = self.model.normalisation.peak as f32;
        let limit = DIVERGENCE * last.iter().fold(peak, |peak, value| peak.max(value.abs()));
        let left_out_before = self.query.members() - members.len();

        let mut diverged = BTreeSet::new();
        let mut most_diverged = false;
        let legs = self.legs(guard.as_ref());
        let solved = self.solve(members, &legs, &mut |time, first, fields| {
            let held = guard.as_mut().and_then(|guard| guard.hold(time, fields));
            let fields = held.as_deref().unwrap_or(fields);
            for (&member, field) in members[first..].iter().zip(fields.chunks(last.len())) {
                if !field.iter().all(|value| value.abs() <= limit) {
                    diverged.insert(member);
                }
            }
            most_diverged = self.is_most(left_out_before + diverged.len());
            if most_diverged {
                return Err(self.divergence_at(time));
            }
            if diverged.is_empty() {
                sums.add(time, &members[first..], fields);
            }
            if let Some(progress) = self.progress {
                progress.add(fields.len() / last.len());
            }
            Ok(())
        });

        match solved {
            Ok(()) => Ok(diverged),
            Err(error) if error.is_divergence() && !most_diverged => {
                self.members_that_stop_the_solver(members, &legs, error)
            }
            Err(error) => Err(error),
        }
    }

    /// Members share an adaptive solver's steps, so one of them can stop it for all.
    fn members_that_stop_the_solver(
        &self,
        members: &[usize],
        legs: &[Leg],
        error: Error,
    ) -> Result<BTreeSet<usize>> {
        if !self.model.settings.solver.is_adaptive() {
            return Err(error);
        }

        let left_out_before = self.query.members() - members.len();
        let mut culprits = BTreeSet::new();
        for &member in members {
            match self.solve(&[member], legs, &mut |_, _, _| Ok(())) {
                Err(own) if own.is_divergence() => culprits.insert(member),
                other => other.map(|()| false)?,
            };
            if self.is_most(left_out_before + culprits.len()) {
                return Err(error);
            }
        }

        if culprits.is_empty() {
            return Err(error);
        }
        Ok(culprits)
    }

    fn solve(&self, members: &[usize], legs: &[Leg], emit: Emit<'_>) -> Result<()> {
        for leg in legs {
            let request = ForecastRequest {
                scaled_record: self.record,
                subdomain: self.subdomain,
                layout: &self.record.discretisation.layout,
                context: self.query.context.frames.clone(),
                start: self.start,
                times: &self.query.times[leg.times.clone()],
                samples: members.len().min(self.query.samples),
                limit: leg.limit,
                stream: &|place| self.query.stream(Purpose::Forecast, members[place]),
            };
            let mut emit_unless_stopped = |time: usize, first: usize, fields: &[f32]| {
                if self.stop.load(Ordering::Relaxed) {
                    return Err(Error::failure(
                        "the forecast was stopped",
                        "ask for it again",
                    ));
                }
                emit(leg.times.start + time, first, fields)
            };
            self.model
                .method
                .forecast(self.model, &request, &mut emit_unless_stopped)?;
        }
        Ok(())
    }

    fn is_most(&self, members: usize) -> bool {
        2 * members > self.query.members()
    }

    fn divergence_at(&self, time: usize) -> Error {
        let ForecastQuery { index, samples, .. } = *self.query;
        let when = format!("at time {} of {}", time + 1, self.query.times.len());
        let forecast = format!("the forecast of trajectory {index} diverged {when}");
        if samples == 0 {
            return Error::divergence(
                forecast,
                "ask for earlier times, or set a smaller solver.step; \
                 if the data is far from what the run was trained on, train on data like it",
            );
        }
        Error::divergence(
            format!("{forecast}, in most of its {samples} samples"),
            "use --samples 0 for the forecast of the mean weights, ask for earlier times, \
             set a smaller solver.step, or train a new run with the default settings, which \
             bound the weights' spread",
        )
    }
}
