//! Sampling the posterior predictive distribution (section 4.3 of the paper). Each member of the
//! ensemble draws its own weights and initial state, solves the PDE and decodes it.

use super::{
    dynamics::rollout::{RecordSolves, Rollout},
    initial_state::posterior::StateRequest,
    latent_pde::LatentPde,
    method::{Emit, ForecastRequest, Model, StateLimit},
    weight_posterior::WeightPosterior,
};
use crate::{
    Result,
    ops::{Device, Field},
    random::Random,
};
use std::ops::Range;

/// How much is solved together. On the CPU more would not be faster, only larger. These two also
/// hold for an adaptive solver, whose members share their steps and so must be the same on every
/// device.
const NARROW_MEMBERS: usize = 64;
const NARROW_VALUES: usize = 1 << 20;
const WIDE_MEMBERS: usize = 1024;
const WIDE_VALUES: usize = 1 << 23;
/// A limited state may reach this many times the largest magnitude that is known.
const STATE_ROOM: f32 = 1.5;

pub struct Predictive<'a> {
    pde: &'a LatentPde,
    model: &'a Model,
    request: &'a ForecastRequest<'a>,
    /// q(s) = N(γ, τ²) at the start, `[nodes, latent]`.
    gamma: Vec<f32>,
    tau: Vec<f32>,
}

impl<'a> Predictive<'a> {
    pub fn new(
        pde: &'a LatentPde,
        model: &'a Model,
        request: &'a ForecastRequest<'a>,
    ) -> Result<Self> {
        let input = StateRequest {
            scaled_record: request.scaled_record,
            subdomain: request.subdomain,
            visible: request.context.clone(),
            frames: &[request.start],
        };
        let posterior = pde.initial_state.infer(&model.weights, &input);
        let device = request.subdomain.device();
        let [gamma, tau] = device.read_each([posterior.gamma, posterior.tau])?;
        Ok(Self {
            pde,
            model,
            request,
            gamma,
            tau,
        })
    }

    pub fn sample(&self, emit: Emit<'_>) -> Result<()> {
        let members = self.request.samples.max(1);
        let together = self.members_together();
        for first in (0..members).step_by(together) {
            self.sample_together(first..members.min(first + together), emit)?;
        }
        Ok(())
    }

    fn sample_together(&self, members: Range<usize>, emit: Emit<'_>) -> Result<()> {
        let request = self.request;
        let mut streams: Vec<Random> = members.clone().map(request.stream).collect();
        let draw = |posterior| self.draw_weights(posterior, &mut streams);
        let thetas: Vec<Field> = self.pde.posteriors().map(draw).collect();
        let states = self.draw_states(&mut streams);

        let rollout = Rollout {
            subdomain: request.subdomain,
            solver: &self.model.settings.solver,
            records: vec![RecordSolves {
                scaled_record: request.scaled_record,
                starts: vec![request.start; members.len()],
                times: vec![request.times.to_vec(); members.len()],
            }],
        };

        // A GPU stands idle during a read-back, so its fields wait until there are enough.
        let device = self.device();
        let mut times_per_read = 1;
        if device.prefers_wide_work() {
            times_per_read = WIDE_VALUES.div_ceil(members.len() * self.gamma.len());
        }
        let mut unread = Vec::new();
        let decode = |time: usize, z: Field| {
            unread.push(
                self.pde
                    .decoder
                    .decode(device, self.pde.decoder_theta(&thetas), z),
            );
            if unread.len() < times_per_read && time + 1 < request.times.len() {
                return Ok(());
            }
            let first_time = time + 1 - unread.len();
            let on_host = device.read_fields(&std::mem::take(&mut unread))?;
            for (time, fields) in (first_time..).zip(on_host) {
                emit(time, members.start, &fields)?;
            }
            Ok(())
        };
        let dynamics = &self.pde.dynamics;
        dynamics.stream(&rollout, &thetas, states, self.state_limit(), decode)
    }

    /// It must leave room for hidden channels, whose usual size only the start shows.
    fn state_limit(&self) -> Option<StateLimit> {
        let limit = self.request.limit?;
        let largest = self
            .gamma
            .iter()
            .fold(limit.magnitude, |top, value| top.max(value.abs()));
        Some(StateLimit {
            magnitude: STATE_ROOM * largest,
            ..limit
        })
    }

    /// θ ~ q(θ) for each member, `[members, 1, len]`.
    fn draw_weights(&self, posterior: &WeightPosterior, streams: &mut [Random]) -> Field {
        let shape = [streams.len(), 1, posterior.packed_len];
        let mut draws = Vec::new();
        for random in streams {
            let epsilon = self.epsilon(random, posterior.noise_len());
            draws.extend(posterior.draw(&self.model.weights, &epsilon));
        }
        self.device().field(draws, shape)
    }

    /// s ~ q(s) for each member, `[members, nodes, latent]`.
    fn draw_states(&self, streams: &mut [Random]) -> Field {
        let nodes = self.request.subdomain.nodes.len();
        let shape = [streams.len(), nodes, self.model.settings.model.latent];
        let mut states = Vec::new();
        for random in streams {
            let epsilon = self.epsilon(random, self.gamma.len());
            for ((gamma, tau), epsilon) in self.gamma.iter().zip(&self.tau).zip(epsilon) {
                states.push(gamma + tau * epsilon);
            }
        }
        self.device().field(states, shape)
    }

    /// Standard normal numbers, or zeros for the forecast of the posterior means.
    fn epsilon(&self, random: &mut Random, len: usize) -> Vec<f32> {
        match self.request.samples {
            0 => vec![0.0; len],
            _ => random.normals(len),
        }
    }

    fn members_together(&self) -> usize {
        let device = self.device();
        let is_wide = device.prefers_wide_work() && !self.model.settings.solver.is_adaptive();
        let (members, values) = if is_wide {
            (WIDE_MEMBERS, WIDE_VALUES)
        } else {
            (NARROW_MEMBERS, NARROW_VALUES)
        };

        let terms = self.pde.dynamics.terms.iter();
        let weights = terms.map(|term| term.posterior().packed_len).sum();
        let per_member = self.gamma.len().max(weights);
        (values.min(device.max_values()) / per_member).clamp(1, members)
    }

    fn device(&self) -> &'a Device {
        self.request.subdomain.device()
    }
}
