//! The training objective: the evidence lower bound with multiple shooting (section 4.1 of the
//! paper).
//!
//! An example is cut into blocks. Block b has its own initial state s_b, from which the PDE is
//! solved to give the latent field z. With one sample of each s_b and of the weights θ,
//!
//! ```text
//! ELBO = Σ ln N(u; g(z), σ_u²)                         (i)     the solves fit the observations u
//!      − KL(q(s_1) ‖ N(0, 1))                          (ii)    the first state is plausible
//!      − Σ KL(q(s_b) ‖ N(end of block b − 1, σ_c²))    (iii)   the blocks join up
//!      − KL(q(θ) ‖ N(0, 1))                            (iv, v) the weights are plausible
//! ```
//!
//! In the paper an example is a whole trajectory. By default it is one block from a random start
//! instead, and (iii) compares that block's end with the encoder's posterior at its last frame.
//!
//! The loss is −ELBO. An example's terms are multiplied by its `weight`, so that they stand for
//! all the training data, and (ii) and (iii) by `objective.state_weight` too. A name `of_x` is the
//! gradient of the loss with respect to x.

use super::{
    config::{ObjectiveConfig, Shooting},
    dynamics::rollout::{RecordSolves, Rollout},
    group::Group,
    initial_state::posterior::{AddGradient, Posterior, StateRequest, StateTape},
    latent_pde::LatentPde,
    likelihood::{Observations, log_likelihood},
    method::{Example, Model, Terms},
};
use crate::{
    Error, Result,
    ops::{Field, LossTerm},
    random::Random,
};

/// An error of this many times the largest training value. Smaller overshoots are common while a
/// law learns a sharp field, and their gradients are what teaches it to damp them.
const BLOWN_UP: f64 = 20.0;
/// A reading's row of the readout has an index and a weight for each of up to 32 nodes.
const WORDS_PER_READING: usize = 64;

/// The objective at a model's current weights.
pub struct Elbo<'a> {
    pub pde: &'a LatentPde,
    pub model: &'a Model,
}

/// The standard normal draws ε of one step.
pub struct Noise {
    /// For each posterior of weights. One sample of them serves the whole step.
    pub weights: Vec<Vec<f32>>,
    /// Per example, `[blocks, nodes, latent]`.
    pub states: Vec<Vec<f32>>,
    pub dropout_seed: u64,
}

impl Noise {
    pub fn draw(pde: &LatentPde, latent: usize, batch: &[Example], random: &mut Random) -> Self {
        let for_states =
            |example: &Example| example.blocks() * example.subdomain.nodes.len() * latent;
        Self {
            weights: Vec::from_iter(pde.posteriors().map(|own| random.normals(own.noise_len()))),
            states: Vec::from_iter(batch.iter().map(|one| random.normals(for_states(one)))),
            dropout_seed: random.below(1 << 31) as u64,
        }
    }
}

/// A group whose work is with the device.
struct Pending<'a> {
    results: Results<Field>,
    observations: Observations,
    add_source_gradient: AddGradient<'a>,
}

/// What the device computes for a group: first as fields there, then as values on the host.
struct Results<T> {
    misfit: T,
    state_divergence: T,
    of_state_source: T,
    of_thetas: Vec<T>,
}

impl<T> Results<T> {
    fn map<U>(&self, mut convert: impl FnMut(&T) -> U) -> Results<U> {
        Results {
            misfit: convert(&self.misfit),
            state_divergence: convert(&self.state_divergence),
            of_state_source: convert(&self.of_state_source),
            of_thetas: self.of_thetas.iter().map(convert).collect(),
        }
    }
}

/// The objective.
impl<'a> Elbo<'a> {
    /// The loss of a batch, and its gradient, laid out like the weights.
    pub fn loss(&self, batch: &[Example], noise: &Noise) -> Result<(Terms, Vec<f32>)> {
        let weights = &self.model.weights;
        let mut terms = Terms::default();
        let mut gradient = vec![0.0; weights.values.len()];

        // Terms (i) to (iii), on the device.
        let groups = Group::split(batch, |example| self.group_capacity(example));
        let pending = groups.iter().map(|group| self.evaluate(group, noise));
        let pending: Vec<Pending<'_>> = pending.collect::<Result<_>>()?;
        let results = read_back(&groups[0], &pending)?;

        for ((group, pending), results) in groups.iter().zip(pending).zip(results) {
            self.check_bounded(&pending.observations, &results)?;
            self.add_weight_gradients(&results, noise, &mut gradient);
            (pending.add_source_gradient)(&results.of_state_source, &mut gradient)?;
            self.add_likelihood(
                group,
                &pending.observations,
                &results,
                &mut terms,
                &mut gradient,
            );
            self.add_state_divergence(group, &results, &mut terms);
        }

        // Terms (iv) and (v), in closed form on the host.
        for posterior in self.pde.posteriors() {
            terms.kl_weights += posterior.divergence(weights, &mut gradient);
        }
        terms.loss += terms.kl_weights;
        Ok((terms, gradient))
    }

    /// Terms (i) to (iii) of a group, value by value, and their gradients.
    fn evaluate(&self, group: &Group<'_>, noise: &Noise) -> Result<Pending<'a>> {
        let device = group.subdomain().device();
        let weights = &self.model.weights;

        // q(s_b) from the observations, and θ ~ q(θ).
        let (posterior, state_tape) = self.infer_states(group, noise);
        let mut thetas = Vec::new();
        for (of_weights, epsilon) in self.pde.posteriors().zip(&noise.weights) {
            thetas.push(of_weights.upload(device, weights, epsilon).into_leaf());
        }

        // s_b ~ q(s_b), and z from each.
        let z = self.shoot(group, &posterior, &thetas, noise)?;

        // Term (i).
        let decoded = self
            .pde
            .decoder
            .decode(device, self.pde.decoder_theta(&thetas), z.clone());
        let shooting = self.objective().shooting;
        let observations = Observations::of(group, &self.pde.noise, weights, shooting);
        let misfit = observations.misfit(device, decoded);

        // Terms (ii) and (iii).
        let state_divergence = self.state_divergence(group, posterior, z);

        // The loss is misfit / 2 + state_weight × divergence, and constants.
        let weighted = |values: &Field, factor: f64| LossTerm {
            row_weights: group.row_weights(factor, values.dims()[0]),
            values: values.clone(),
        };
        let loss = vec![
            weighted(&misfit, 0.5),
            weighted(&state_divergence, self.objective().state_weight),
        ];
        let leaves = [vec![state_tape.leaf], thetas].concat();
        let mut gradients = Field::gradients(device, loss, &leaves).into_iter();

        let results = Results {
            misfit: misfit.detached(),
            state_divergence: state_divergence.detached(),
            of_state_source: gradients.next().expect("it is the first leaf"),
            of_thetas: gradients.collect(),
        };
        Ok(Pending {
            results,
            observations,
            add_source_gradient: state_tape.add_gradient,
        })
    }

    fn infer_states(&self, group: &Group<'_>, noise: &Noise) -> (Posterior, StateTape<'a>) {
        let inputs = group.examples.iter().map(|example| StateRequest {
            scaled_record: &example.scaled_record,
            subdomain: group.subdomain(),
            visible: example.visible.clone(),
            frames: &example.knots[..self.states(example)],
        });
        let inputs: Vec<StateRequest<'_>> = inputs.collect();
        let dropout_seed = noise.dropout_seed + group.places[0] as u64;
        self.pde
            .initial_state
            .train(&self.model.weights, &inputs, dropout_seed)
    }

    /// Samples each block's initial state, and solves all blocks at once. Returns z,
    /// `[outputs * blocks * examples, nodes, latent]`.
    pub(super) fn shoot(
        &self,
        group: &Group<'_>,
        posterior: &Posterior,
        thetas: &[Field],
        noise: &Noise,
    ) -> Result<Field> {
        let subdomain = group.subdomain();
        let [_, nodes, latent] = posterior.gamma.dims();

        let mut epsilon = Vec::new();
        for block in 0..group.blocks() {
            for &place in &group.places {
                epsilon.extend(&noise.states[place][block * nodes * latent..][..nodes * latent]);
            }
        }
        let shape = [group.blocks() * group.len(), nodes, latent];
        let states = posterior.sample(subdomain.device().field(epsilon, shape));

        let outputs = group.outputs();
        let records = group.examples.iter().map(|example| RecordSolves {
            scaled_record: &example.scaled_record,
            starts: example.knots[..group.blocks()].to_vec(),
            times: example.block_times(outputs),
        });
        let rollout = Rollout {
            subdomain,
            solver: &self.model.settings.solver,
            records: records.collect(),
        };
        self.pde.dynamics.solve(&rollout, thetas, states)
    }

    /// KL(N(γ, τ²) ‖ N(m, σ²)) = (τ² + (γ − m)²) / 2σ² − ln τ + (ln σ − ½) for each value of each
    /// state, but for the last bracket, which has no gradient.
    fn state_divergence(&self, group: &Group<'_>, posterior: Posterior, z: Field) -> Field {
        let subdomain = group.subdomain();
        let device = subdomain.device();
        let Posterior { gamma, tau } = posterior;
        let [states, nodes, latent] = gamma.dims();
        let first_states = group.len();

        // An example's first state has the prior N(0, 1).
        let zeros = vec![0.0; first_states * nodes * latent];
        let mut prior_means = vec![device.field(zeros, [first_states, nodes, latent])];
        let mut half_precision = vec![0.5; first_states];

        // Each later one has N(end of the block before, σ_c²). The ends are z's last outputs.
        if states > first_states {
            let first_end = z.dims()[0] - group.blocks() * group.len();
            prior_means.push(z.narrow(0, first_end, states - first_states));
            half_precision.resize(states, (0.5 / self.objective().sigma_c.powi(2)) as f32);
        }

        let squares = tau.clone().square() + (gamma - Field::concatenate(prior_means)).square();
        let divergence = squares * device.field(half_precision, [states, 1, 1]) - tau.log();

        // The halo around a patch does not count.
        if subdomain.core < nodes {
            return divergence.narrow(1, 0, subdomain.core);
        }
        divergence
    }

    /// The number of an example's knots at which a state is inferred.
    fn states(&self, example: &Example) -> usize {
        match self.objective().shooting {
            // The one at the end is never sampled, and serves only term (iii).
            Shooting::Random => example.knots.len(),
            Shooting::All => example.blocks(),
        }
    }

    fn objective(&self) -> &'a ObjectiveConfig {
        &self.model.settings.objective
    }
}

/// Adding up on the host.
impl Elbo<'_> {
    /// Some terms keep a solve finite when it blows up. Its gradient is of no more use for that.
    fn check_bounded(
        &self,
        observations: &Observations,
        results: &Results<Vec<f32>>,
    ) -> Result<()> {
        let limit = BLOWN_UP * self.model.normalisation.peak;
        let mut terms = self.pde.dynamics.terms.iter();
        let stays_finite = terms.any(|term| term.stays_finite_in_a_blow_up());
        if stays_finite && observations.largest_error(&results.misfit) > limit {
            return Err(Error::divergence("a solve blew up", ""));
        }
        Ok(())
    }

    fn add_weight_gradients(
        &self,
        results: &Results<Vec<f32>>,
        noise: &Noise,
        gradient: &mut [f32],
    ) {
        let draws = noise.weights.iter().zip(&results.of_thetas);
        for (posterior, (epsilon, of_theta)) in self.pde.posteriors().zip(draws) {
            posterior.add_gradient(&self.model.weights, epsilon, of_theta, gradient);
        }
    }

    /// Term (i), with its gradient for ln σ_u.
    fn add_likelihood(
        &self,
        group: &Group<'_>,
        observations: &Observations,
        results: &Results<Vec<f32>>,
        terms: &mut Terms,
        gradient: &mut [f32],
    ) {
        let misfits = observations.total_misfit(&results.misfit);
        for ((cohort, channel), &misfit) in misfits.indexed_iter() {
            let cohort = &observations.cohorts[cohort];
            let weight = group.examples[cohort.example].weight;
            let count = cohort.counts[channel];
            let log_likelihood = log_likelihood(misfit, count, cohort.sigma_u[channel]);

            terms.log_likelihood += log_likelihood;
            terms.loss -= weight * log_likelihood;
            terms.observations += weight * count;
            if self.objective().learn_sigma_u {
                // The term is misfit / 2 + count × ln σ_u, and the misfit goes as 1/σ_u².
                let of_log_noise = (weight * (count - misfit)) as f32;
                let weights = &self.model.weights;
                let noise = &self.pde.noise;
                noise.add_gradient(weights, channel, cohort.lead, of_log_noise, gradient);
            }
        }
    }

    /// Terms (ii) and (iii), with the bracket that [`Self::state_divergence`] leaves out.
    fn add_state_divergence(
        &self,
        group: &Group<'_>,
        results: &Results<Vec<f32>>,
        terms: &mut Terms,
    ) {
        let objective = self.objective();
        let state_len = group.subdomain().core * self.model.settings.model.latent;

        for (row, values) in results.state_divergence.chunks(state_len).enumerate() {
            let is_first_state = row < group.len();
            let prior_sigma = if is_first_state {
                1.0
            } else {
                objective.sigma_c
            };
            let from_device: f64 = values.iter().copied().map(f64::from).sum();
            let divergence = from_device + state_len as f64 * (prior_sigma.ln() - 0.5);

            let weight = group.examples[group.example_of_row(row)].weight;
            terms.kl_states += divergence;
            terms.loss += weight * objective.state_weight * divergence;
        }
    }

    /// How many examples like this one are solved together. An adaptive solver would make them
    /// share their steps, and so change their results.
    fn group_capacity(&self, example: &Example) -> usize {
        let device = example.subdomain.device();
        let can_share = self.pde.initial_state.takes_several_requests()
            && !self.model.settings.solver.is_adaptive();
        if !(can_share && device.prefers_wide_work()) {
            return 1;
        }

        // The largest fields are the solves at all outputs, and the gradients of the stencils.
        let channels = self.pde.dynamics.channels();
        let points = example.subdomain.stencil.table().points();
        let solved = (example.longest_block() + 1) * channels;
        let gathered = points * channels.max(self.pde.initial_state.channels());
        let observed = example.scaled_record.discretisation.live.len() * solved;
        let on_nodes = example.subdomain.nodes.len() * solved.max(gathered);
        let is_read_out = example.scaled_record.discretisation.respaced.is_some();
        let mut largest = on_nodes.max(usize::from(is_read_out) * observed);
        if example.scaled_record.trains_on_readings() {
            let frames = &example.scaled_record.record.readings[example.visible.clone()];
            let readings = frames.iter().map(|frame| frame.len()).max().unwrap_or(0);
            largest = largest.max(readings * (example.longest_block() + 1) * WORDS_PER_READING);
        }
        let values = example.knots.len() * largest;
        device.max_values() / values
    }
}

/// One round trip serves all groups of a step.
fn read_back(any_group: &Group<'_>, pending: &[Pending<'_>]) -> Result<Vec<Results<Vec<f32>>>> {
    let mut fields = Vec::new();
    for Pending { results, .. } in pending {
        results.map(|field| fields.push(field.clone()));
    }

    let mut on_host = any_group
        .subdomain()
        .device()
        .read_fields(&fields)?
        .into_iter();
    let mut next = |_: &Field| on_host.next().expect("each field is read");
    Ok(pending
        .iter()
        .map(|one| one.results.map(&mut next))
        .collect())
}
