//! The transformer's parameters as one list, which is uploaded and differentiated as a whole.

use crate::{
    model::{slot::Slot, weights::Weights},
    ops::{Device, layer_norm},
    random::Random,
};
use burn::tensor::Tensor;

/// A parameter's place in the list.
#[derive(Clone, Copy)]
pub struct ParameterId(usize);

/// The weight and bias of a linear layer or of a layer normalisation.
pub struct WeightAndBias {
    weight: ParameterId,
    bias: ParameterId,
}

/// Adds parameters to the weights, initialised as PyTorch does for the authors. Their order is part
/// of the run format.
pub struct ParameterList<'a> {
    weights: &'a mut Weights,
    random: &'a mut Random,
    pub slots: Vec<Slot>,
}

impl<'a> ParameterList<'a> {
    pub fn new(weights: &'a mut Weights, random: &'a mut Random) -> Self {
        Self {
            weights,
            random,
            slots: Vec::new(),
        }
    }

    /// Uniform within 1/√`fan_in` of zero.
    pub fn uniform(&mut self, name: &str, shape: &[usize], fan_in: usize) -> ParameterId {
        self.add(name, shape, 0.0, (fan_in as f64).sqrt().recip())
    }

    pub fn linear(&mut self, name: &str, inputs: usize, outputs: usize) -> WeightAndBias {
        WeightAndBias {
            weight: self.uniform(&format!("{name}.weight"), &[outputs, inputs], inputs),
            bias: self.uniform(&format!("{name}.bias"), &[outputs], inputs),
        }
    }

    pub fn layer_norm(&mut self, name: &str, width: usize) -> WeightAndBias {
        WeightAndBias {
            weight: self.add(&format!("{name}.weight"), &[width], 1.0, 0.0),
            bias: self.add(&format!("{name}.bias"), &[width], 0.0, 0.0),
        }
    }

    fn add(&mut self, name: &str, shape: &[usize], centre: f64, bound: f64) -> ParameterId {
        let name = format!("encoder.{name}");
        let slot = Slot::uniform(self.weights, self.random, &name, shape, centre, bound);
        self.slots.push(slot);
        ParameterId(self.slots.len() - 1)
    }
}

/// The list's values on a device.
pub struct ParameterTensors {
    pub device: Device,
    pub tensors: Vec<Tensor<2>>,
}

impl ParameterTensors {
    pub fn upload(slots: &[Slot], weights: &Weights, device: &Device) -> Self {
        let upload = |slot: &Slot| device.tensor(slot.values(weights), slot.shape);
        Self {
            device: device.clone(),
            tensors: slots.iter().map(upload).collect(),
        }
    }

    /// The same values as the leaves of a new tape.
    pub fn to_leaves(&self) -> Self {
        let to_leaf = |tensor: &Tensor<2>| tensor.clone().autodiff().require_grad();
        Self {
            device: self.device.clone(),
            tensors: self.tensors.iter().map(to_leaf).collect(),
        }
    }

    pub fn get(&self, id: ParameterId) -> Tensor<2> {
        self.tensors[id.0].clone()
    }

    pub fn linear(&self, layer: &WeightAndBias, x: Tensor<2>) -> Tensor<2> {
        x.matmul(self.get(layer.weight).transpose()) + self.get(layer.bias)
    }

    pub fn layer_norm(&self, norm: &WeightAndBias, x: Tensor<2>) -> Tensor<2> {
        let scale_and_shift = [self.get(norm.weight), self.get(norm.bias)];
        layer_norm(&self.device, x, scale_and_shift)
    }
}
