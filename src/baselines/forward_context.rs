//! One run of a baseline over one stretch of a trajectory: its inputs, its weights on the device,
//! and their gradient.

use super::builder::Dense;
use crate::{
    Result,
    geometry::Table,
    model::{Example, ForecastRequest, Model, Network, ScaledRecord, Slot, Subdomain},
    ode::Problem,
    ops::{Device, Neighbourhood, Stencil},
};
use burn::tensor::Tensor;
use std::{
    cell::RefCell,
    collections::{BTreeMap, HashMap},
    ops::Range,
};

pub struct ForwardContext<'a> {
    pub model: &'a Model,
    pub scaled_record: &'a ScaledRecord,
    subdomain: &'a Subdomain,
    /// The frames that may be looked at. The prediction starts from the last.
    pub context_frames: Range<usize>,
    /// The model's time from that start to each wanted field.
    pub leads: Vec<f64>,
    is_training: bool,
    /// What has been used so far, by the index of its first weight. In training, each tensor is a
    /// leaf of the tape.
    parameters: RefCell<BTreeMap<usize, Tensor<2>>>,
    /// Likewise, with the weights packed for the kernels.
    networks: RefCell<BTreeMap<usize, (&'a Network, Tensor<3>)>>,
    /// The stencils with which each row reads only itself, by their number of rows.
    identity_stencils: RefCell<HashMap<usize, Stencil>>,
}

/// The data.
impl<'a> ForwardContext<'a> {
    /// Predicts the example's frames after its first knot.
    pub fn training(model: &'a Model, example: &'a Example) -> Self {
        let scaled_record = &*example.scaled_record;
        let context = example.visible.start..example.knots[0] + 1;
        let times = &scaled_record.record.times[context.end..example.visible.end];
        Self {
            is_training: true,
            ..Self::new(model, scaled_record, &example.subdomain, context, times)
        }
    }

    pub fn forecasting(model: &'a Model, request: &ForecastRequest<'a>) -> Self {
        Self::new(
            model,
            request.scaled_record,
            request.subdomain,
            request.context.start..request.start + 1,
            request.times,
        )
    }

    fn new(
        model: &'a Model,
        scaled_record: &'a ScaledRecord,
        subdomain: &'a Subdomain,
        context_frames: Range<usize>,
        times: &[f64],
    ) -> Self {
        let start_frame = context_frames.end - 1;
        let leads = times
            .iter()
            .map(|&time| scaled_record.elapsed(start_frame, time))
            .collect();
        Self {
            model,
            scaled_record,
            subdomain,
            context_frames,
            leads,
            is_training: false,
            parameters: RefCell::default(),
            networks: RefCell::default(),
            identity_stencils: RefCell::default(),
        }
    }

    pub fn device(&self) -> &'a Device {
        self.subdomain.device()
    }

    /// What the model's `lay_out` returned for these nodes.
    pub fn layout<L: 'static>(&self) -> &'a L {
        let layout = self.scaled_record.discretisation.layout.downcast_ref();
        layout.expect("a discretisation is laid out by its own model")
    }

    pub fn nodes(&self) -> usize {
        self.subdomain.nodes.len()
    }

    pub fn channels(&self) -> usize {
        self.model.normalisation.channels.len()
    }

    /// The frame that the prediction starts from.
    pub fn start_frame(&self) -> usize {
        self.context_frames.end - 1
    }

    /// In training, the frames that the leads belong to.
    pub fn target_frames(&self) -> Range<usize> {
        let first = self.context_frames.end;
        first..first + self.leads.len()
    }

    /// The scaled fields `[frames, nodes, channels]`, with no gaps: where a frame knows nothing,
    /// the frames before it stand in.
    pub fn fields(&self, frames: &[usize]) -> Tensor<3> {
        let mut values = Vec::new();
        for &frame in frames {
            let history = self.context_frames.start..frame + 1;
            values.extend(self.scaled_record.latest(history, self.subdomain));
        }
        let shape = [frames.len(), self.nodes(), self.channels()];
        self.device().tensor(values, shape)
    }

    /// The field `[1, nodes, channels]` that the prediction starts from.
    pub fn start_field(&self) -> Tensor<3> {
        self.fields(&[self.start_frame()])
    }

    /// `fields [frames, nodes, channels]` less the observations, and 0 where there are none.
    pub fn residuals(
        &self,
        fields: Tensor<3>,
        frames: impl IntoIterator<Item = usize>,
    ) -> Tensor<3> {
        let mut targets = Vec::new();
        let mut mask = Vec::new();
        for frame in frames {
            let nodes = self.subdomain.nodes.iter().copied();
            for value in self.scaled_record.observed(frame, nodes) {
                let is_observed = !value.is_nan();
                targets.push(if is_observed { value } else { 0.0 });
                mask.push(f32::from(is_observed));
            }
        }

        let targets = self.device().tensor(targets, fields.dims());
        let mask = self.device().tensor(mask, fields.dims());
        (fields - targets) * mask
    }

    /// Of `fields` against the observations in `frames`. A missing value counts as no error.
    pub fn mean_absolute_error(
        &self,
        fields: Tensor<3>,
        frames: impl IntoIterator<Item = usize>,
    ) -> Tensor<1> {
        self.residuals(fields, frames).abs().mean()
    }

    /// The ODE solve from the start to the leads.
    pub fn ode_problem(&self) -> Problem {
        let times = std::slice::from_ref(&self.leads);
        Problem::new(self.device(), &self.model.settings.solver, times)
    }
}

/// The weights. Each parameter is uploaded at its first use.
impl<'a> ForwardContext<'a> {
    pub fn parameter(&self, slot: &Slot) -> Tensor<2> {
        let upload = || self.upload(slot.values(&self.model.weights), slot.shape);
        let mut parameters = self.parameters.borrow_mut();
        parameters
            .entry(slot.range.start)
            .or_insert_with(upload)
            .clone()
    }

    fn packed_weights(&self, network: &'a Network) -> Tensor<3> {
        let mut networks = self.networks.borrow_mut();
        let (_, packed) = networks
            .entry(network.posterior.mean.start)
            .or_insert_with(|| {
                let packed = network.posterior.draw(&self.model.weights, &[]);
                (
                    network,
                    self.upload(packed, [1, 1, network.mlp.packed_len()]),
                )
            });
        packed.clone()
    }

    fn upload<const D: usize>(&self, values: Vec<f32>, shape: [usize; D]) -> Tensor<D> {
        if self.is_training {
            self.device().leaf(values, shape)
        } else {
            self.device().tensor(values, shape)
        }
    }

    /// `layer` on each row of `x`.
    pub fn dense(&self, layer: &Dense, x: Tensor<2>) -> Tensor<2> {
        x.matmul(self.parameter(&layer.weight).transpose()) + self.parameter(&layer.bias)
    }

    /// `network` on each row of `x`.
    pub fn mlp(&self, network: &'a Network, x: Tensor<2>) -> Tensor<2> {
        let [rows, _] = x.dims();
        let kernel = self.mlp_kernel(network, rows);
        let output = kernel.apply(x.unsqueeze::<3>().into(), Vec::new());
        output.into_tensor().flatten(0, 1)
    }

    /// `network` with its weights, ready for inputs of so many `rows`.
    pub fn mlp_kernel(&self, network: &'a Network, rows: usize) -> Neighbourhood {
        let weights = self.packed_weights(network);
        let mut stencils = self.identity_stencils.borrow_mut();
        let stencil = stencils
            .entry(rows)
            .or_insert_with(|| Stencil::new(self.device(), Table::identity(rows), 0.0));
        Neighbourhood::new(stencil, &network.mlp, None, weights.into())
    }

    /// Adds the gradient of `loss` to `gradient`, and returns the value of `loss`.
    pub fn backward(&self, loss: Tensor<1>, gradient: &mut [f32]) -> Result<f64> {
        let tape_gradients = loss.clone().backward();

        // One read brings back the loss and the gradient of every upload that it depends on.
        let mut tensors = vec![loss];
        let mut destinations = Vec::new();
        for (&first_weight, parameter) in self.parameters.borrow().iter() {
            if let Some(of_parameter) = parameter.grad(&tape_gradients) {
                tensors.push(of_parameter.reshape([-1]));
                destinations.push((first_weight, None));
            }
        }
        for (&first_weight, (network, packed)) in self.networks.borrow().iter() {
            if let Some(of_packed) = packed.grad(&tape_gradients) {
                tensors.push(of_packed.reshape([-1]));
                destinations.push((first_weight, Some(*network)));
            }
        }
        let mut on_host = self.device().read_all(tensors)?;
        let loss = on_host.remove(0)[0];

        for ((first_weight, packed_for), of_upload) in destinations.into_iter().zip(on_host) {
            if let Some(network) = packed_for {
                network
                    .posterior
                    .add_gradient(&self.model.weights, &[], &of_upload, gradient);
            } else {
                for (sum, value) in gradient[first_weight..].iter_mut().zip(of_upload) {
                    *sum += value;
                }
            }
        }
        Ok(loss.into())
    }
}
