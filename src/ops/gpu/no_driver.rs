//! Takes the place of `driver` in a build without the `gpu` feature. There are no adapters, so no
//! [`Driver`] can exist.

use super::{
    limits::Limits,
    pool::Buffer,
    recording::{Recording, Results, Span},
};
use crate::{
    Error,
    ops::{activity::Detail, adapter_info::AdapterInfo},
};
use burn::tensor::{Device, Tensor};

pub fn adapters() -> Vec<AdapterInfo> {
    Vec::new()
}

pub fn open(_: usize) -> Result<(Driver, Limits, AdapterInfo), Error> {
    Err(Error::input(
        "this build of fieldcast has no GPU support",
        "use --device cpu, or install it without --no-default-features",
    ))
}

pub fn count_burn_dispatches<T>(work: impl FnOnce() -> T) -> (T, usize) {
    (work(), 0)
}

pub enum Driver {}

impl Driver {
    pub fn run(
        &mut self,
        _: &Recording,
        _: Option<&[Span]>,
        _: Option<Detail>,
    ) -> Result<Results, String> {
        match *self {}
    }

    pub fn retire(&mut self, _: &[Buffer]) {
        match *self {}
    }

    pub fn burn_device(&self) -> Device {
        match *self {}
    }

    pub fn flush_burn(&self) -> Result<(), String> {
        match *self {}
    }

    pub fn copy_to_burn(&mut self, _: Span, _: &mut Tensor<1>) -> Result<(), String> {
        match *self {}
    }

    pub fn copy_from_burn(&mut self, _: Tensor<1>, _: Buffer) -> Result<(), String> {
        match *self {}
    }
}
