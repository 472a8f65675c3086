//! What training is asked for, and what it reports.

use crate::{Config, VectorField, train::Budget};
use std::{ops::ControlFlow, path::PathBuf, sync::Arc};
use web_time::Instant;

/// Hears the events, and breaks to stop the training.
pub type Listener<'a> = &'a mut dyn FnMut(Event) -> ControlFlow<()>;

/// What [`Run::train`](crate::Run::train) takes besides the data. With `resume`, a `None` means
/// "as the run was started".
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TrainOptions {
    /// The default is the `fast` preset. With that, the run is an equation alone if one forecasts better than
    /// the network. Any other config asks for a network.
    pub config: Option<Config>,
    /// The default is the config's `train.steps`.
    pub budget: Option<Budget>,
    /// The default is 0.
    pub seed: Option<u64>,
    /// Known physics, which is added to the learned dynamics.
    pub terms: Vec<Arc<dyn VectorField>>,
    /// More of it, as text such as `u_t = -u*u_x + nu*u_xx`. Names that are not the data's are constants to learn.
    /// If a few further terms complete it, and nothing else asks for a network, the run is that equation alone.
    pub equation: Option<String>,
    /// A run to start from. The new one takes its weights, settings and scales, and leaves it as it is.
    pub from: Option<PathBuf>,
    /// Go on from the folder's last checkpoint, if it has one.
    pub resume: bool,
    /// Replace a run that is in the folder.
    pub force: bool,
    /// Leave out the calibration, where only the mean is wanted.
    pub(crate) uncalibrated: bool,
    /// Even with the default config, as where models are compared.
    pub(crate) needs_network: bool,
    /// A budget of time counts from here, or else from the call.
    pub(crate) began: Option<Instant>,
}

/// News from a training run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// Something that was derived, assumed or begun.
    Note(String),
    /// Something went wrong, and training goes on.
    Warning(String),
    /// A step was taken.
    #[non_exhaustive]
    Step {
        /// Counted from 1.
        step: u64,
        /// The share of the budget that is spent.
        done: f64,
        /// Per observation.
        loss: f64,
        /// Of this step alone.
        seconds: f64,
    },
    /// The weights were scored on validation data.
    #[non_exhaustive]
    Validated {
        /// The last step before it.
        step: u64,
        /// Of the posterior means, in the data's units.
        mae: f64,
    },
    /// A step was taken in the search for an equation or in a trial of a recipe, before the training itself.
    Trial,
    /// More than most users want to know. The command line shows it with `--verbose`.
    Detail(String),
}
