//! Draws the ensemble of one trajectory, and leaves out the members that diverge.

use super::{
    context::ContextSummary,
    ensemble::{Ensemble, MemberSums},
    hold::{Horizon, RangeGuard},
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
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

/// A value this many times beyond anything seen has diverged.
const DIVERGENCE: f32 = 20.0;

pub struct Sampler<'a> {
    pub model: &'a Model,
    pub record: &'a Arc<ScaledRecord>,
    pub subdomain: &'a Subdomain,
    /// From the latent nodes to the wanted points.
    pub readout: &'a Table,
    pub query: &'a ForecastQuery<'a>,
    /// The context frame that the solve starts from.
    pub start: usize,
    /// `None` leaves the forecast as it comes.
    pub horizon: Option<Horizon>,
    /// Ends the work with an error once it is set.
    pub stop: &'a AtomicBool,
}

impl Sampler<'_> {
    pub fn sample(&self) -> Result<Ensemble> {
        let channels = self.model.normalisation.channels.len();
        let frames = self.query.context.frames.clone();
        let context = ContextSummary::new(self.record, self.subdomain, frames.clone(), channels);
        let noise = self.model.method.noise(self.model, 0.0);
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
            mean: sums.mean(),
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

    fn guard(&self, last: &[f32]) -> Option<RangeGuard> {
        self.model.latent_pde()?;
        let last_frame = self.query.context.frames.end - 1;
        let lead_of = |&time: &f64| self.record.lead_of(last_frame, time);
        let leads: Vec<f64> = self.query.times.iter().map(lead_of).collect();
        RangeGuard::new(self.horizon?, &self.model.normalisation, &leads, last)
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
        let guarded_peak = guard.as_ref().map(RangeGuard::peak);
        let solved = self.solve(members, guarded_peak, &mut |time, first, fields| {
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
            Ok(())
        });

        match solved {
            Ok(()) => Ok(diverged),
            Err(error) if error.is_divergence() && !most_diverged => {
                self.members_that_stop_the_solver(members, guarded_peak, error)
            }
            Err(error) => Err(error),
        }
    }

    /// Members share an adaptive solver's steps, so one of them can stop it for all.
    fn members_that_stop_the_solver(
        &self,
        members: &[usize],
        peak: Option<f32>,
        error: Error,
    ) -> Result<BTreeSet<usize>> {
        if !self.model.settings.solver.is_adaptive() {
            return Err(error);
        }

        let left_out_before = self.query.members() - members.len();
        let mut culprits = BTreeSet::new();
        for &member in members {
            match self.solve(&[member], peak, &mut |_, _, _| Ok(())) {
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

    fn solve(&self, members: &[usize], peak: Option<f32>, emit: Emit<'_>) -> Result<()> {
        let request = ForecastRequest {
            scaled_record: self.record,
            subdomain: self.subdomain,
            context: self.query.context.frames.clone(),
            start: self.start,
            times: self.query.times,
            samples: members.len().min(self.query.samples),
            layout: &self.record.discretisation.layout,
            limit: peak.map(|magnitude| StateLimit {
                after: -1.0,
                magnitude,
            }),
            stream: &|place| self.query.stream(Purpose::Forecast, members[place]),
        };
        let mut emit_unless_stopped = |time: usize, first: usize, fields: &[f32]| {
            if self.stop.load(Ordering::Relaxed) {
                return Err(Error::failure(
                    "the forecast was stopped",
                    "ask for it again",
                ));
            }
            emit(time, first, fields)
        };
        let method = &self.model.method;
        method.forecast(self.model, &request, &mut emit_unless_stopped)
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
