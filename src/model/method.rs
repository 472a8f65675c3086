//! What training and forecasting ask of a model. The latent PDE, the baselines and the
//! companion answer alike.

use super::{
    climate::Climate,
    config::ModelSettings,
    discretisation::Layout,
    normalisation::Normalisation,
    scaled_record::{ScaledRecord, Subdomain},
    weights::Weights,
};
use crate::{
    Result,
    geometry::{Mesh, Point},
    ops::Device,
    random::Random,
};
use std::{any::Any, ops::Range, sync::Arc};

/// A method with its weights, and what it took from its training data.
pub struct Model {
    pub settings: ModelSettings,
    pub normalisation: Normalisation,
    pub climate: Climate,
    pub weights: Weights,
    pub method: Box<dyn Trainable>,
}

/// Takes a time's index, the number of the first ensemble member, and scaled fields
/// `[members, nodes, channels]`.
pub type Emit<'a> = &'a mut dyn FnMut(usize, usize, &[f32]) -> Result<()>;

/// A way to forecast a field at the nodes of a mesh.
pub trait Method: Any + Send + Sync {
    /// Those that it works on, if it has its own for the `observed` ones.
    fn own_nodes(&self, _settings: &ModelSettings, _observed: &Mesh) -> Option<Vec<Point>> {
        None
    }

    /// Refuses nodes that the method cannot work on.
    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<Layout>;

    /// Hands every member's field at every time to `emit`.
    fn forecast(&self, model: &Model, request: &ForecastRequest<'_>, emit: Emit<'_>) -> Result<()>;

    /// The standard deviation of the observation noise per channel, in scaled units, at a `lead` of
    /// so many frame intervals.
    fn noise(&self, model: &Model, _lead: f64) -> Vec<f32> {
        vec![0.0; model.normalisation.channels.len()]
    }
}

/// A method whose weights are a model's, and are found by gradient descent.
pub trait Trainable: Method {
    /// The loss of a batch and its gradient, laid out like the weights.
    fn loss(
        &self,
        model: &Model,
        batch: &[Example],
        random: &mut Random,
    ) -> Result<(Terms, Vec<f32>)>;

    /// Brings `weights` back within their bounds after an update.
    fn constrain(&self, _weights: &mut Weights) {}

    /// Whether its loss is the ELBO, with multiple shooting, and its members differ.
    fn is_variational(&self) -> bool {
        false
    }

    /// Whether it is the same at every node, and so works on a patch, or on other nodes.
    fn is_local(&self) -> bool {
        false
    }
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
    pub scaled_record: &'a Arc<ScaledRecord>,
    pub subdomain: &'a Subdomain,
    /// The method's own, for those nodes.
    pub layout: &'a Layout,
    /// The frames that may be looked at.
    pub context: Range<usize>,
    /// The one among them that the forecast starts from.
    pub start: usize,
    /// Ascending, on the record's axis.
    pub times: &'a [f64],
    /// 0 asks for one member, with no noise.
    pub samples: usize,
    pub limit: Option<StateLimit>,
    /// The random numbers of a member.
    pub stream: &'a dyn Fn(usize) -> Random,
}

/// Asks a method to keep its fields to about a `magnitude`.
#[derive(Clone, Copy)]
pub struct StateLimit {
    /// The model's time since the start, up to which they are left alone.
    pub after: f64,
    pub magnitude: f32,
}
