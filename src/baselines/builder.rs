//! Making a baseline's parameters. They enter the weights in the order in which they are made, so
//! that order is part of the run format.

use crate::{
    model::{Climate, Initialisation, ModelSettings, Network, Normalisation, Slot, Weights},
    ops::{Activation, Mlp},
    random::Random,
};

/// What a model is built from, and the weights that it adds to.
pub struct ParameterBuilder<'a> {
    pub settings: &'a ModelSettings,
    pub normalisation: &'a Normalisation,
    pub climate: &'a Climate,
    pub weights: &'a mut Weights,
    pub random: &'a mut Random,
}

/// The layer `x Wᵀ + b`.
pub struct Dense {
    pub weight: Slot,
    pub bias: Slot,
}

/// The learned scale and shift that follow a normalising layer.
pub struct ScaleShift {
    pub scale: Slot,
    pub shift: Slot,
}

impl ParameterBuilder<'_> {
    /// The number of observed channels.
    pub fn channels(&self) -> usize {
        self.normalisation.channels.len()
    }

    /// A parameter that starts uniform between `-bound` and `bound`.
    pub fn uniform(&mut self, name: &str, shape: &[usize], bound: f64) -> Slot {
        Slot::uniform(self.weights, self.random, name, shape, 0.0, bound)
    }

    fn constant(&mut self, name: &str, shape: &[usize], value: f64) -> Slot {
        Slot::uniform(self.weights, self.random, name, shape, value, 0.0)
    }

    /// A layer that starts as PyTorch's do.
    pub fn dense(&mut self, name: &str, inputs: usize, outputs: usize) -> Dense {
        self.dense_within(name, inputs, outputs, (inputs as f64).sqrt().recip())
    }

    /// A layer that starts at zero.
    pub fn zero_dense(&mut self, name: &str, inputs: usize, outputs: usize) -> Dense {
        self.dense_within(name, inputs, outputs, 0.0)
    }

    fn dense_within(&mut self, name: &str, inputs: usize, outputs: usize, bound: f64) -> Dense {
        Dense {
            weight: self.uniform(&format!("{name}.weight"), &[outputs, inputs], bound),
            bias: self.uniform(&format!("{name}.bias"), &[outputs], bound),
        }
    }

    /// Starts as the identity.
    pub fn scale_shift(&mut self, name: &str, width: usize) -> ScaleShift {
        ScaleShift {
            scale: self.constant(&format!("{name}.scale"), &[width], 1.0),
            shift: self.constant(&format!("{name}.shift"), &[width], 0.0),
        }
    }

    /// A ReLU network on the fused kernels.
    pub fn mlp(&mut self, name: &str, inputs: usize, hidden: &[usize], outputs: usize) -> Network {
        let initialisation = Initialisation {
            name,
            gain: &|_| 1.0,
            silent: false,
            log_sigma: None,
        };
        let mlp = pointwise_mlp(inputs, hidden, outputs);
        Network::new(mlp, &initialisation, self.weights, self.random)
    }

    /// Like [`Self::mlp`] for a rate of change: its output starts at zero, and is multiplied by
    /// `dynamics.gain`.
    pub fn rate_mlp(
        &mut self,
        name: &str,
        inputs: usize,
        hidden: &[usize],
        outputs: usize,
    ) -> Network {
        let gain = self.settings.dynamics.gain;
        let initialisation = Initialisation {
            name,
            gain: &|_| gain,
            silent: true,
            log_sigma: None,
        };
        let mlp = pointwise_mlp(inputs, hidden, outputs);
        Network::new(mlp, &initialisation, self.weights, self.random)
    }
}

/// A network whose stencil is one point, so that it maps each row by itself.
fn pointwise_mlp(inputs: usize, hidden: &[usize], outputs: usize) -> Mlp {
    Mlp {
        points: 1,
        channels: inputs,
        statics: 0,
        globals: 0,
        products: 0,
        hidden: hidden.to_vec(),
        outputs,
        activation: Activation::Relu,
        linear: false,
    }
}
