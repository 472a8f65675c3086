//! What a source of initial states takes and gives.

use crate::{
    Result,
    model::scaled_record::{ScaledRecord, Subdomain},
    ops::Field,
};
use std::ops::Range;

/// Which states are wanted, and from which observations.
pub struct StateRequest<'a> {
    pub scaled_record: &'a ScaledRecord,
    pub subdomain: &'a Subdomain,
    /// The frames that may be looked at.
    pub visible: Range<usize>,
    /// The frames whose states are wanted, ascending.
    pub frames: &'a [usize],
}

/// q(s) = N(γ, τ²), a diagonal Gaussian over latent fields `[states, nodes, latent]`.
pub struct Posterior {
    pub gamma: Field,
    pub tau: Field,
}

impl Posterior {
    /// s = γ + τ·ε for as many of the first states as `epsilon` has.
    pub fn sample(&self, epsilon: Field) -> Field {
        let [states, _, _] = epsilon.dims();
        let gamma = self.gamma.clone().narrow(0, 0, states);
        let tau = self.tau.clone().narrow(0, 0, states);
        gamma + tau * epsilon
    }
}

/// The source's share of a training step's backward pass.
pub struct StateTape<'a> {
    /// The causal encoder's packed weights, or the transformer's output, whose layers run again for
    /// the rest of the way back. Its gradient is read back with the step's others.
    pub leaf: Field,
    pub add_gradient: AddGradient<'a>,
}

/// Takes the gradient of a leaf, and adds to that of the model's weights.
pub type AddGradient<'a> = Box<dyn FnOnce(&[f32], &mut [f32]) -> Result<()> + 'a>;
