//! The differentiable array that the latent PDE is written in.

use super::{
    burn_tape,
    device::{Device, Kernels},
    gpu::{Array, Recorder, Variable},
};
use crate::Result;
use burn::tensor::Tensor;
use ndarray::Array3;
use std::ops::{Add, Mul, Sub};

/// An array of three axes on a device, usually `[batch, nodes, channels]`.
///
/// [`Device::field`] makes the form that is fastest there, and fields that meet in one operation
/// must have the same form. A custom operation also takes Burn's form on a GPU, and copies it.
#[derive(Clone)]
#[allow(
    clippy::large_enum_variant,
    reason = "a box would cost the CPU an allocation each time"
)]
pub enum Field {
    /// On the CPU, and for models that are written in Burn's operations.
    Burn(Tensor<3>),
    /// On a GPU, where a whole step is recorded and then submitted at once.
    Recorded(Variable),
}

/// A part of a loss: the sum of all `values`, each times the weight of its row.
pub struct LossTerm {
    pub values: Field,
    /// One for each entry of the first axis, or one for all.
    pub row_weights: Vec<f32>,
}

const MIXED_FORMS: &str = "fields that meet have the same form";

impl Device {
    pub(crate) fn field(&self, values: Vec<f32>, shape: [usize; 3]) -> Field {
        match self.kernels() {
            Kernels::Gpu(recorder) => Array::upload(recorder, &values, shape).into(),
            Kernels::Cpu | Kernels::Plain => self.tensor(values, shape).into(),
        }
    }

    pub(crate) fn field_of(&self, array: Array3<f32>) -> Field {
        assert!(array.is_standard_layout());
        let shape = array.dim().into();
        self.field(array.into_raw_vec_and_offset().0, shape)
    }

    /// The values of `field`, off the tape, in the form that [`Self::field`] makes.
    pub(crate) fn adopt(&self, field: &Field) -> Field {
        match self.kernels() {
            Kernels::Gpu(recorder) => field.to_array(recorder).into(),
            Kernels::Cpu | Kernels::Plain => field.detached(),
        }
    }

    /// Reads several fields in one round trip.
    pub(crate) fn read_fields(&self, fields: &[Field]) -> Result<Vec<Vec<f32>>> {
        let Kernels::Gpu(recorder) = self.kernels() else {
            let flat = |field: &Field| field.detached().into_tensor().reshape([-1]);
            return self.read_all(fields.iter().map(flat).collect());
        };

        self.count_read_back();
        let arrays = fields.iter().map(|field| field.to_array(recorder));
        Array::read_all(&arrays.collect::<Vec<_>>()).map_err(|error| self.lost(error))
    }

    /// [`Self::read_fields`] for a fixed number of them.
    pub(crate) fn read_each<const N: usize>(&self, fields: [Field; N]) -> Result<[Vec<f32>; N]> {
        let mut on_host = self.read_fields(&fields)?.into_iter();
        Ok(fields.map(|_| on_host.next().expect("each field is read")))
    }

    pub(crate) fn read_field(&self, field: Field) -> Result<Vec<f32>> {
        Ok(self.read_fields(&[field])?.remove(0))
    }
}

/// The two forms.
impl Field {
    pub fn dims(&self) -> [usize; 3] {
        match self {
            Self::Burn(tensor) => tensor.dims(),
            Self::Recorded(variable) => variable.value.shape(),
        }
    }

    /// A recorded field is copied, and must be off the tape.
    pub fn into_tensor(self) -> Tensor<3> {
        match self {
            Self::Burn(tensor) => tensor,
            Self::Recorded(variable) => {
                assert!(!variable.is_tracked(), "a copy would lose its gradient");
                variable.value.to_tensor()
            }
        }
    }

    /// The values alone. A tensor is copied.
    pub(super) fn to_array(&self, recorder: &Recorder) -> Array {
        match self {
            Self::Burn(tensor) => Array::from_tensor(recorder, tensor.clone().without_autodiff()),
            Self::Recorded(variable) => variable.value.clone(),
        }
    }

    fn into_variable(self) -> Variable {
        match self {
            Self::Recorded(variable) => variable,
            Self::Burn(_) => unreachable!("{MIXED_FORMS}"),
        }
    }
}

impl From<Tensor<3>> for Field {
    fn from(tensor: Tensor<3>) -> Self {
        Self::Burn(tensor)
    }
}

impl From<Array> for Field {
    fn from(array: Array) -> Self {
        Self::Recorded(Variable::constant(array))
    }
}

/// Differentiation.
impl Field {
    /// Asks for its gradient.
    pub fn into_leaf(self) -> Self {
        match self {
            Self::Burn(tensor) => Self::Burn(tensor.autodiff().require_grad()),
            Self::Recorded(variable) => Self::Recorded(Variable::leaf(variable.value)),
        }
    }

    /// Whether it is on the tape.
    pub fn is_tracked(&self) -> bool {
        match self {
            Self::Burn(tensor) => tensor.is_autodiff(),
            Self::Recorded(variable) => variable.is_tracked(),
        }
    }

    /// The same values, off the tape.
    pub fn detached(&self) -> Self {
        match self {
            Self::Burn(tensor) => tensor.clone().without_autodiff().into(),
            Self::Recorded(variable) => variable.value.clone().into(),
        }
    }

    /// Declares `value`, which was computed off the tape, to be a function of `inputs`, and gives
    /// it their form. `pull_back` turns its gradient into theirs, and may skip an untracked one.
    pub fn derived(
        value: Self,
        inputs: [&Self; 2],
        pull_back: impl FnOnce(Self) -> [Option<Self>; 2] + Send + 'static,
    ) -> Self {
        match inputs {
            [Self::Burn(first), Self::Burn(second)] => {
                let inputs = [first.clone(), second.clone()];
                Self::Burn(burn_tape::record(inputs, value.into_tensor(), |gradient| {
                    pull_back(gradient.into()).map(|of_input| of_input.map(Self::into_tensor))
                }))
            }
            [Self::Recorded(first), Self::Recorded(second)] => {
                let recorder = first.value.recorder().clone();
                let value = value.to_array(&recorder);
                let in_arrays = move |gradient: Array, _: &[bool]| {
                    let to_array = |of_input: Option<Self>| Some(of_input?.to_array(&recorder));
                    pull_back(gradient.into()).map(to_array).to_vec()
                };
                Self::Recorded(Variable::derived(value, &[first, second], in_arrays))
            }
            _ => unreachable!("{MIXED_FORMS}"),
        }
    }

    /// The gradient of the sum of `terms` for each of the `leaves`, on all of which it depends.
    pub fn gradients(device: &Device, terms: Vec<LossTerm>, leaves: &[Self]) -> Vec<Self> {
        let Self::Recorded(first) = &leaves[0] else {
            return burn_gradients(device, terms, leaves);
        };

        let mut weighted = Vec::new();
        for term in terms {
            let shape = [term.row_weights.len(), 1, 1];
            let weights = Array::upload(first.value.recorder(), &term.row_weights, shape);
            weighted.push((term.values.into_variable(), weights));
        }
        let leaves: Vec<Variable> = leaves.iter().cloned().map(Self::into_variable).collect();
        let gradients = Variable::gradients(&weighted, &leaves);
        gradients.into_iter().map(Self::from).collect()
    }
}

fn burn_gradients(device: &Device, terms: Vec<LossTerm>, leaves: &[Field]) -> Vec<Field> {
    let mut weighted: Vec<Tensor<1>> = Vec::new();
    for term in terms {
        let values = term.values.into_tensor();
        let rows = term.row_weights.len();
        weighted.push(if rows == 1 {
            values.reshape([-1]) * term.row_weights[0]
        } else {
            (values * device.tensor(term.row_weights, [rows, 1, 1])).reshape([-1])
        });
    }

    // The backward pass starts from ones, so the terms need no sum on the device.
    let gradients = Tensor::cat(weighted, 0).backward();
    let of_leaf = |leaf: &Field| {
        let gradient = leaf.clone().into_tensor().grad(&gradients);
        Field::Burn(gradient.expect("the terms depend on every leaf"))
    };
    leaves.iter().map(of_leaf).collect()
}

/// Arithmetic, value by value.
impl Field {
    /// Entries `first..first + len` along `axis`.
    pub fn narrow(self, axis: usize, first: usize, len: usize) -> Self {
        match self {
            Self::Burn(tensor) => Self::Burn(tensor.narrow(axis, first, len)),
            Self::Recorded(variable) => Self::Recorded(variable.narrow(axis, first, len)),
        }
    }

    /// The same values, in the same order.
    pub fn reshape(self, shape: [usize; 3]) -> Self {
        match self {
            Self::Burn(tensor) => Self::Burn(tensor.reshape(shape)),
            Self::Recorded(variable) => Self::Recorded(variable.reshape(shape)),
        }
    }

    /// Joins `parts` along their first axis.
    pub fn concatenate(parts: Vec<Self>) -> Self {
        if let Self::Burn(_) = parts[0] {
            let tensors = parts.into_iter().map(Self::into_tensor).collect();
            return Self::Burn(Tensor::cat(tensors, 0));
        }
        let variables: Vec<Variable> = parts.into_iter().map(Self::into_variable).collect();
        Self::Recorded(Variable::concatenate(&variables))
    }

    pub fn square(self) -> Self {
        self.unary(Tensor::<3>::square, Variable::square)
    }

    pub fn exp(self) -> Self {
        self.unary(Tensor::exp, Variable::exp)
    }

    pub fn log(self) -> Self {
        self.unary(Tensor::log, Variable::log)
    }

    pub fn sin(self) -> Self {
        self.unary(Tensor::sin, Variable::sin)
    }

    pub fn reciprocal(self) -> Self {
        self.unary(Tensor::recip, Variable::reciprocal)
    }

    pub fn clamp(self, min: f32, max: f32) -> Self {
        self.unary(|x| x.clamp(min, max), |x| x.clamp([min, max]))
    }

    fn unary(
        self,
        in_burn: impl FnOnce(Tensor<3>) -> Tensor<3>,
        recorded: impl FnOnce(&Variable) -> Variable,
    ) -> Self {
        match self {
            Self::Burn(x) => Self::Burn(in_burn(x)),
            Self::Recorded(x) => Self::Recorded(recorded(&x)),
        }
    }

    /// If `other` is off the tape, it may have axes of length 1, along which it is repeated.
    fn binary(
        self,
        other: Self,
        in_burn: fn(Tensor<3>, Tensor<3>) -> Tensor<3>,
        recorded: fn(&Variable, &Variable) -> Variable,
    ) -> Self {
        match (self, other) {
            (Self::Burn(x), Self::Burn(y)) => Self::Burn(in_burn(x, y)),
            (Self::Recorded(x), Self::Recorded(y)) => Self::Recorded(recorded(&x, &y)),
            _ => unreachable!("{MIXED_FORMS}"),
        }
    }
}

impl Add for Field {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.binary(other, Add::add, Variable::plus)
    }
}

impl Add<f32> for Field {
    type Output = Self;

    fn add(self, shift: f32) -> Self {
        self.unary(|x| x + shift, |x| x.shift(shift))
    }
}

impl Sub for Field {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.binary(other, Sub::sub, Variable::minus)
    }
}

impl Mul for Field {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        self.binary(other, Mul::mul, Variable::times)
    }
}
