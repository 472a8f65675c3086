//! Takes the place of `gpu` in a build without that feature. There are no adapters, so no [`Limits`] can exist.

use super::{AdapterInfo, Device, Stencil, Sum, neighbourhood::Bound};
use crate::{Error, Result};
use burn::tensor::Tensor;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Limits {}

impl Limits {
    pub fn max_values(self) -> usize {
        match self {}
    }
}

pub fn adapters() -> Vec<AdapterInfo> {
    Vec::new()
}

pub fn open(_: usize) -> Result<(burn::tensor::Device, Limits, AdapterInfo)> {
    Err(Error::input(
        "this build of fieldcast has no GPU support",
        "use --device cpu, or install it without --no-default-features",
    ))
}

pub fn count_dispatches<T>(work: impl FnOnce() -> T) -> (T, usize) {
    (work(), 0)
}

pub fn gather(_: &Stencil, limits: Limits, _: Tensor<3>, _: [usize; 3]) -> Tensor<3> {
    match limits {}
}

pub fn mix(_: &Device, limits: Limits, _: &[Sum], _: [usize; 3]) -> Tensor<3> {
    match limits {}
}

pub enum Network {}

impl Network {
    pub fn new(_: &Bound, limits: Limits) -> Option<Self> {
        match limits {}
    }

    pub fn forward(
        &self,
        _: &Bound,
        _: Tensor<3>,
        _: &[f32],
        _: bool,
    ) -> (Tensor<3>, Option<Tensor<3>>) {
        match *self {}
    }

    pub fn backward(
        &mut self,
        _: &Bound,
        _: Tensor<3>,
        _: &[f32],
        _: Option<Tensor<3>>,
        _: Tensor<3>,
    ) -> Tensor<3> {
        match *self {}
    }

    pub fn weight_gradient(self, _: &Bound) -> Tensor<2> {
        match self {}
    }
}
