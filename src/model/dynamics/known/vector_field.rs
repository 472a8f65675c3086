//! How a user states known physics, and the equation that it becomes.

use super::expression::Expression;
use crate::{
    Error, Result,
    geometry::Orders,
    model::{Kind, ModelSettings, Normalisation, config::DecoderKind},
};
use fieldcast_equations::{Node, Symbol};
use serde::{Deserialize, Serialize};
use std::{fmt::Debug, panic::RefUnwindSafe, sync::Arc};

/// Higher derivatives from scattered nodes would be mostly error.
const MAX_ORDER: usize = 4;
/// A run stores its equation as JSON, whose reader limits the nesting.
pub const MAX_LEVELS: usize = 40;

/// A term of known physics. A model's ∂u/∂t is the sum of those in
/// [`TrainOptions::terms`](crate::TrainOptions::terms) and of its network.
///
/// A term is asked once, before training, for a formula in the data's own units. fieldcast evaluates
/// and differentiates that on any device, and stores it with the run.
///
/// ```
/// use fieldcast::{Expression, State, VectorField};
///
/// /// u_t = −u u_x + ν u_xx
/// #[derive(Debug)]
/// struct Burgers;
///
/// impl VectorField for Burgers {
///     fn rate(&self, state: &mut State<'_>) -> Vec<Expression> {
///         let transport = state.value(0) * state.derivative(0, &[0]);
///         vec![state.constant("nu", 0.1) * state.derivative(0, &[0, 0]) - transport]
///     }
/// }
/// ```
pub trait VectorField: Debug + Send + Sync + RefUnwindSafe {
    /// What this term adds to ∂u/∂t: an expression for each of the data's channels.
    fn rate(&self, state: &mut State<'_>) -> Vec<Expression>;
}

/// What a [`VectorField`] may depend on. Channels and axes count from 0, and training refuses a term
/// that asks for one which the data lacks.
pub struct State<'a> {
    normalisation: &'a Normalisation,
    constants: Vec<Constant>,
    /// The first request that could not be met.
    mistake: Option<String>,
}

/// The sum of the known terms, in the model's units. It is stored with a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Equation {
    /// Of the observed channels, which are the first latent ones.
    pub(super) rates: Vec<Node>,
    pub(super) constants: Vec<Constant>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Constant {
    pub name: String,
    pub guess: f64,
}

impl State<'_> {
    /// How many channels the data has.
    pub fn channels(&self) -> usize {
        self.normalisation.channels.len()
    }

    /// How many axes of space the data has.
    pub fn dimensions(&self) -> usize {
        self.normalisation.schema.axes.len()
    }

    /// The value of a channel.
    pub fn value(&mut self, channel: usize) -> Expression {
        let scaling = self.normalisation.channels.get(channel);
        self.derivative(channel, &[]) + scaling.map_or(0.0, |scaling| scaling.offset)
    }

    /// A channel's derivative along up to four `axes` in turn: `&[0]` is ∂/∂x, and `&[0, 1]` is
    /// ∂²/∂x∂y. On a sphere the axes point east and north, and lengths are in radians of arc.
    pub fn derivative(&mut self, channel: usize, axes: &[usize]) -> Expression {
        let Some(scaling) = self.normalisation.channels.get(channel) else {
            return self.refuse(format!(
                "channel {channel}, and the data has {}",
                self.channels()
            ));
        };
        if axes.len() > MAX_ORDER {
            return self.refuse(format!("a derivative of an order above {MAX_ORDER}"));
        }

        let domain = &self.normalisation.domain;
        let mut orders = Orders::default();
        for &axis in axes {
            if axis >= self.dimensions() || domain.dims() < self.dimensions() {
                let spanned = domain.dims();
                let all = self.dimensions();
                return self.refuse(format!(
                    "axis {axis}, and the nodes span {spanned} of the data's {all}"
                ));
            }
            orders[axis] += 1;
        }
        let unit = scaling.scale / domain.scale.powi(axes.len() as i32);
        unit * Expression(Node::Symbol(Symbol::Field { channel, orders }))
    }

    /// The coordinate along an axis.
    pub fn position(&mut self, axis: usize) -> Expression {
        if axis >= self.dimensions() {
            return self.refuse(format!(
                "axis {axis}, and the data has {}",
                self.dimensions()
            ));
        }
        Expression(Node::Symbol(Symbol::Position(axis)))
    }

    /// The value of one of [`DataOptions::drivers`](crate::DataOptions::drivers), by its place in that list.
    pub fn driver(&mut self, index: usize) -> Expression {
        let drivers = &self.normalisation.drivers;
        let Some(scale) = drivers.get(index) else {
            return self.refuse(format!(
                "driver {index}, and the data has {}",
                drivers.len()
            ));
        };
        scale.affine.scale * Expression(Node::Symbol(Symbol::Driver(index))) + scale.affine.offset
    }

    /// A constant that training learns, from a `guess` of about the right size. Terms share those of
    /// the same name, with the first guess. [`Run::constants`](crate::Run::constants) has the result.
    pub fn constant(&mut self, name: &str, guess: f64) -> Expression {
        if !guess.is_normal() {
            return self.refuse(format!(
                "the constant `{name}` with a guess of {guess}, which gives no size"
            ));
        }
        let known = self.constants.iter().position(|known| known.name == name);
        let index = known.unwrap_or_else(|| {
            self.constants.push(Constant {
                name: name.into(),
                guess,
            });
            self.constants.len() - 1
        });
        self.constants[index].guess * Expression(Node::Symbol(Symbol::Constant(index)))
    }

    fn refuse(&mut self, request: String) -> Expression {
        self.mistake.get_or_insert(format!("it asks for {request}"));
        0.0.into()
    }
}

impl Equation {
    /// `None` if there are no `terms`.
    pub fn of(
        terms: &[Arc<dyn VectorField>],
        settings: &ModelSettings,
        normalisation: &Normalisation,
    ) -> Result<Option<Self>> {
        if terms.is_empty() {
            return Ok(None);
        }
        if settings.model.kind != Kind::LatentPde || settings.decoder.kind != DecoderKind::Selector
        {
            return Err(Error::input(
                "known terms need a latent PDE whose first channels are the observed ones",
                "leave model.kind and decoder.kind as they are",
            ));
        }

        let mut state = State {
            normalisation,
            constants: Vec::new(),
            mistake: None,
        };
        let mut rates = vec![Expression::from(0.0); state.channels()];
        for term in terms {
            let own_rates = term.rate(&mut state);
            if let Some(mistake) = state
                .mistake
                .take()
                .or_else(|| flaw(&own_rates, rates.len()))
            {
                return Err(Error::input(
                    format!("the term {term:?} cannot be used: {mistake}"),
                    "change the term, or the channels and axes that are read",
                ));
            }
            for ((sum, rate), scaling) in
                rates.iter_mut().zip(own_rates).zip(&normalisation.channels)
            {
                *sum = sum.clone() + rate * (normalisation.time_scale / scaling.scale);
            }
        }

        Ok(Some(Self {
            rates: rates.into_iter().map(|rate| rate.0).collect(),
            constants: state.constants,
        }))
    }
}

fn flaw(rates: &[Expression], channels: usize) -> Option<String> {
    if rates.len() != channels {
        return Some(format!(
            "it gives {} rates, and the data has {channels} channels",
            rates.len()
        ));
    }
    let is_sound = rates.iter().all(|rate| rate.0.is_sound(MAX_LEVELS));
    (!is_sound).then(|| {
        format!("it has a number that is not finite, or over {MAX_LEVELS} levels of nesting")
    })
}
