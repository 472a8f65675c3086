//! Making a baseline's parameters.

use crate::{
    model::{Climate, Initialisation, ModelSettings, Network, Normalisation, Weights},
    ops::{Activation, Mlp},
    random::Random,
};
use std::ops::Range;

/// What a model is built from, and the weights that it adds to.
pub struct ParameterBuilder<'a> {
    pub settings: &'a ModelSettings,
    pub normalisation: &'a Normalisation,
    pub climate: &'a Climate,
    pub weights: &'a mut Weights,
    pub random: &'a mut Random,
}

/// A parameter by its place in the weights. On a device it is `[rows, any]`.
pub struct Slot {
    pub range: Range<usize>,
    pub rows: usize,
}

/// `x Wᵀ + b`
pub struct Dense {
    pub weight: Slot,
    pub bias: Slot,
}

impl ParameterBuilder<'_> {
    /// Uniform within `bound` of `centre`.
    pub(super) fn slot(&mut self, name: &str, shape: &[usize], centre: f64, bound: f64) -> Slot {
        let range = self.weights.add(name, shape, |_| {
            centre + bound * (2.0 * self.random.uniform() - 1.0)
        });
        Slot {
            range,
            rows: if shape.len() == 1 { 1 } else { shape[0] },
        }
    }

    /// PyTorch's initialisation, times `scale`.
    pub(super) fn dense(&mut self, name: &str, inputs: usize, outputs: usize, scale: f64) -> Dense {
        let bound = scale / (inputs as f64).sqrt();
        Dense {
            weight: self.slot(&format!("{name}.weight"), &[outputs, inputs], 0.0, bound),
            bias: self.slot(&format!("{name}.bias"), &[outputs], 0.0, bound),
        }
    }

    /// The scale and shift after a normalisation.
    pub(super) fn norm(&mut self, name: &str, width: usize) -> [Slot; 2] {
        [("scale", 1.0), ("shift", 0.0)]
            .map(|(part, centre)| self.slot(&format!("{name}.{part}"), &[width], centre, 0.0))
    }

    /// A ReLU network on the fused kernels.
    pub(super) fn mlp(
        &mut self,
        name: &str,
        inputs: usize,
        hidden: &[usize],
        outputs: usize,
    ) -> Network {
        self.network(name, (inputs, hidden, outputs), None)
    }

    /// Like [`Self::mlp`] for a rate of change: it starts at zero, and has the data's gain.
    pub(super) fn rate(
        &mut self,
        name: &str,
        inputs: usize,
        hidden: &[usize],
        outputs: usize,
    ) -> Network {
        self.network(
            name,
            (inputs, hidden, outputs),
            Some(self.settings.dynamics.gain),
        )
    }

    fn network(
        &mut self,
        name: &str,
        (channels, hidden, outputs): (usize, &[usize], usize),
        gain: Option<f64>,
    ) -> Network {
        let (hidden, activation) = (hidden.to_vec(), Activation::Relu);
        let mlp = Mlp {
            points: 1,
            channels,
            statics: 0,
            globals: 0,
            hidden,
            outputs,
            activation,
            linear: false,
        };
        let initialisation = Initialisation {
            name,
            gain: &|_| gain.unwrap_or(1.0),
            silent: gain.is_some(),
            log_sigma: None,
        };
        Network::new(mlp, &initialisation, self.weights, self.random)
    }
}
