//! What training and forecasting ask of a model. The latent PDE and the baselines answer alike.

use super::{
    climate::Climate,
    config::ModelSettings,
    discretisation::Layout,
    normalisation::Normalisation,
    scaled_record::{ScaledRecord, Subdomain},
    weights::Weights,
};
use crate::{Result, geometry::Mesh, ops::Device, random::Random};
use std::{any::Any, ops::Range, sync::Arc};

/// A method with its weights, and what it took from its training data.
pub struct Model {
    pub settings: ModelSettings,
    pub normalisation: Normalisation,
    pub climate: Climate,
    pub weights: Weights,
    pub method: Box<dyn Method>,
}

/// Takes a time's index, the number of the first ensemble member, and scaled fields
/// `[members, nodes, channels]`.
pub type Emit<'a> = &'a mut dyn FnMut(usize, usize, &[f32]) -> Result<()>;

pub trait Method: Any + Send + Sync {
    /// Refuses nodes that the method cannot work on.
    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<Layout>;

    /// The loss of a batch and its gradient, laid out like the weights.
    fn loss(
        &self,
        model: &Model,
        batch: &[Example],
        random: &mut Random,
    ) -> Result<(Terms, Vec<f32>)>;

    /// Hands every member's field at every time to `emit`.
    fn forecast(&self, model: &Model, request: &ForecastRequest<'_>, emit: Emit<'_>) -> Result<()>;

    /// Brings `weights` back within their bounds after an update.
    fn constrain(&self, _weights: &mut Weights) {}

    /// The standard deviation of the observation noise per channel, in scaled units.
    fn noise(&self, model: &Model) -> Vec<f32>;
}

/// A stretch of one trajectory, cut into shooting blocks.
pub struct Example {
    pub scaled_record: Arc<ScaledRecord>,
    pub subdomain: Subdomain,
    /// The frames that the encoder may look at.
    pub visible: Range<usize>,
    /// Block b runs from frame `knots[b]` to frame `knots[b + 1]`.
    pub knots: Vec<usize>,
    /// How many such examples the training data amounts to, over the batch size.
    pub weight: f64,
    /// The share of training that is behind.
    pub done: f64,
}

impl Example {
    pub(super) fn blocks(&self) -> usize {
        self.knots.len() - 1
    }

    /// In frame intervals.
    pub(super) fn longest_block(&self) -> usize {
        let lengths = self.knots.array_windows().map(|[start, end]| end - start);
        lengths.max().unwrap_or(0)
    }

    /// `[blocks][outputs]`: the times of each block's frames. A short block repeats its end.
    pub(super) fn block_times(&self, outputs: usize) -> Vec<Vec<f64>> {
        let times = &self.scaled_record.record.times;
        let of_block = |&[start, end]: &[usize; 2]| {
            let frames = start..start + outputs;
            frames.map(|frame| times[frame.min(end)]).collect()
        };
        self.knots.array_windows().map(of_block).collect()
    }
}

/// The parts of the loss. The first two are summed over the batch and not yet weighted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Terms {
    /// Term (i) of the ELBO.
    pub log_likelihood: f64,
    /// Terms (ii) and (iii).
    pub kl_states: f64,
    /// Terms (iv) and (v).
    pub kl_weights: f64,
    pub loss: f64,
    /// The number of observations that the loss stands for.
    pub observations: f64,
}

/// A forecast to be made on all nodes of a discretisation.
pub struct ForecastRequest<'a> {
    pub scaled_record: &'a ScaledRecord,
    pub subdomain: &'a Subdomain,
    /// The frames that may be looked at.
    pub context: Range<usize>,
    /// The one among them that the forecast starts from.
    pub start: usize,
    /// Ascending, on the record's axis.
    pub times: &'a [f64],
    /// 0 asks for one member, with no noise.
    pub samples: usize,
    /// If given, the method should keep its fields to about this magnitude.
    pub peak: Option<f32>,
    /// The random numbers of a member.
    pub stream: &'a dyn Fn(usize) -> Random,
}
