//! One run of a baseline over one stretch of a trajectory: its inputs, its weights on the device, and their gradient.

use super::builder::{Dense, Slot};
use crate::{
    Result,
    geometry::Table,
    model::{Example, ForecastRequest, Model, Network, ScaledRecord, Subdomain},
    ode::Problem,
    ops::{Device, Neighbourhood, Stencil},
};
use burn::tensor::Tensor;
use std::{
    cell::RefCell,
    collections::{BTreeMap, HashMap},
    ops::Range,
};

/// By their first weight: what was uploaded, with its network if it is packed for one.
type Uploads<'a> = BTreeMap<usize, (Tensor<2>, Option<&'a Network>)>;

pub struct ForwardContext<'a> {
    pub model: &'a Model,
    pub scaled_record: &'a ScaledRecord,
    subdomain: &'a Subdomain,
    /// The frames that may be looked at. The prediction starts from the last.
    pub context: Range<usize>,
    /// The model's time from there to each wanted field.
    pub leads: Vec<f64>,
    is_training: bool,
    uploads: RefCell<Uploads<'a>>,
    /// Identity stencils, by their number of rows.
    pointwise: RefCell<HashMap<usize, Stencil>>,
}

impl<'a> ForwardContext<'a> {
    pub fn training(model: &'a Model, example: &'a Example) -> Self {
        let (context, scaled_record) = (
            example.visible.start..example.knots[0] + 1,
            &*example.scaled_record,
        );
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
        context: Range<usize>,
        times: &[f64],
    ) -> Self {
        let leads = times
            .iter()
            .map(|&time| scaled_record.elapsed(context.end - 1, time))
            .collect();
        let (uploads, pointwise) = Default::default();
        Self {
            model,
            scaled_record,
            subdomain,
            context,
            leads,
            is_training: false,
            uploads,
            pointwise,
        }
    }

    pub fn device(&self) -> &'a Device {
        self.subdomain.stencil.device()
    }

    /// `[1, nodes, channels]`
    pub fn shape(&self) -> [usize; 3] {
        [
            1,
            self.subdomain.nodes.len(),
            self.model.normalisation.channels.len(),
        ]
    }

    /// In training, the frames that the leads belong to.
    pub fn targets(&self) -> Range<usize> {
        self.context.end..self.context.end + self.leads.len()
    }

    /// `[nodes, channels]` with no gaps: where `frame` knows nothing, the frames before it stand in.
    pub fn values(&self, frame: usize) -> Vec<f32> {
        self.scaled_record
            .latest(self.context.start..frame + 1, self.subdomain)
    }

    /// The field that the prediction starts from.
    pub fn start(&self) -> Tensor<3> {
        self.device()
            .tensor(self.values(self.context.end - 1), self.shape())
    }

    /// `fields [frames, nodes, channels]` less the observations, and 0 where there are none.
    pub fn residuals(&self, fields: Tensor<3>, frames: impl Iterator<Item = usize>) -> Tensor<3> {
        let observed = frames.flat_map(|frame| {
            self.scaled_record
                .observed(frame, self.subdomain.nodes.iter().copied())
        });
        let (targets, mask) = observed
            .map(|value| {
                if value.is_nan() {
                    (0.0, 0.0)
                } else {
                    (value, 1.0)
                }
            })
            .unzip();
        let [targets, mask] =
            [targets, mask].map(|values| self.device().tensor(values, fields.dims()));
        (fields - targets) * mask
    }

    /// The solve from the start to the leads.
    pub fn problem(&self) -> Problem {
        Problem::new(
            self.device(),
            &self.model.settings.solver,
            std::slice::from_ref(&self.leads),
        )
    }

    fn upload(
        &self,
        first: usize,
        network: Option<&'a Network>,
        rows: usize,
        values: impl FnOnce() -> Vec<f32>,
    ) -> Tensor<2> {
        let mut uploads = self.uploads.borrow_mut();
        let (tensor, _) = uploads.entry(first).or_insert_with(|| {
            let values = values();
            let shape = [rows, values.len() / rows];
            (
                if self.is_training {
                    self.device().leaf(values, shape)
                } else {
                    self.device().tensor(values, shape)
                },
                network,
            )
        });
        tensor.clone()
    }

    pub fn get(&self, slot: &Slot) -> Tensor<2> {
        self.upload(slot.range.start, None, slot.rows, || {
            self.model.weights.values[slot.range.clone()].to_vec()
        })
    }

    pub fn dense(&self, layer: &Dense, x: Tensor<2>) -> Tensor<2> {
        x.matmul(self.get(&layer.weight).transpose()) + self.get(&layer.bias)
    }

    /// `network`, ready for fields of so many `rows`.
    pub fn bind(&self, network: &'a Network, rows: usize) -> Neighbourhood {
        let theta = self.upload(network.mean.start, Some(network), 1, || {
            network.draw(&self.model.weights, &[])
        });
        let mut pointwise = self.pointwise.borrow_mut();
        let stencil = pointwise
            .entry(rows)
            .or_insert_with(|| Stencil::new(self.device(), Table::identity(rows), 0.0));
        Neighbourhood::new(stencil, &network.mlp, None, theta)
    }

    /// `network` on each row of `x`.
    pub fn apply(&self, network: &'a Network, x: Tensor<2>) -> Tensor<2> {
        self.bind(network, x.dims()[0])
            .apply(x.unsqueeze(), Vec::new())
            .flatten(0, 1)
    }

    /// Adds the gradient of `loss`, and returns its value.
    pub fn backward(&self, loss: Tensor<1>, gradient: &mut [f32]) -> Result<f64> {
        let (grads, uploads) = (loss.clone().backward(), self.uploads.borrow());
        let (places, mut tensors): (Vec<_>, Vec<Tensor<1>>) = (uploads.iter())
            .filter_map(|(&first, (leaf, network))| {
                Some(((first, network), leaf.grad(&grads)?.reshape([-1])))
            })
            .unzip();
        tensors.push(loss);
        let read = self.device().read_all(tensors)?;
        for (&(first, network), values) in places.iter().zip(&read) {
            match network {
                Some(network) => network.add_gradient(&self.model.weights, &[], values, gradient),
                None => gradient[first..]
                    .iter_mut()
                    .zip(values)
                    .for_each(|(sum, value)| *sum += value),
            }
        }
        Ok(read[places.len()][0].into())
    }
}

/// `table` applied to `x [sources, channels]`.
pub fn gather(table: &Stencil, x: Tensor<2>) -> Tensor<2> {
    table.gather(x.unsqueeze()).flatten(0, 1)
}
