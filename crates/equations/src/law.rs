//! A fitted equation, with all that it takes to solve it from new readings.

use crate::{
    Edge,
    ansatz::Ansatz,
    fit::{Optimum, Problem, Smoothed, inverse_cholesky},
    formula::{Node, Symbol},
    observations::Scaling,
};
use fieldcast_records::random::Random;
use ndarray::{Array2, Axis};
use serde::{Deserialize, Serialize};

/// A solver's grid has this many points for each mode of the fit. That leaves room for products, and
/// for a sharper field than the one that was read.
const POINTS_PER_MODE: f64 = 2.5;
/// Products of two such waves fold back onto none of them.
pub(crate) const TWO_THIRDS: f64 = 2.0 / 3.0;

/// It is stored with a run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Law {
    /// In time.
    pub order: usize,
    /// The right side for each channel.
    pub rates: Vec<Node>,
    pub(crate) constants: Vec<f64>,
    /// The rows of a square root of their covariance.
    pub(crate) root_of_covariance: Vec<Vec<f64>>,
    /// For each axis, and 0 for a bounded one.
    pub(crate) periods: Vec<f64>,
    /// For each axis, that of a grid which resolves the field.
    pub spacings: Vec<f64>,
    /// Along each axis of that grid, this share of the waves takes part in products.
    #[serde(default = "two_thirds")]
    pub(crate) share_in_products: f64,
    pub channels: Vec<Channel>,
    pub edge: Edge,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Channel {
    /// The standard deviation of a reading about the field.
    pub noise: f64,
    /// Along each axis, the root mean square of the field's slope over that of the field.
    pub(crate) wavenumbers: Vec<f64>,
    /// Likewise, in time.
    pub(crate) frequency: f64,
    /// The variance that a solution's error gains in a unit of time, beyond what its members show.
    pub drift: f64,
    /// Its mean over the domain stays as it is, whatever that of its right side.
    #[serde(default)]
    pub keeps_mean: bool,
}

fn two_thirds() -> f64 {
    TWO_THIRDS
}

/// Other units, as they are in the present ones.
pub struct Units {
    pub channels: Vec<Scaling>,
    pub drivers: Vec<Scaling>,
    pub origin: Vec<f64>,
    pub length: f64,
    pub time: f64,
}

impl Law {
    /// In the data's units.
    pub(crate) fn new(
        problem: &Problem,
        smoothed: &Smoothed,
        ansatz: &Ansatz,
        optimum: &Optimum,
        noise: &[f64],
    ) -> Self {
        let channel = |(index, &noise): (usize, &f64)| {
            let (wavenumbers, frequency) = smoothed.wavenumbers_and_frequency(problem, index);
            Channel {
                noise,
                wavenumbers,
                frequency,
                drift: 0.0,
                keeps_mean: false,
            }
        };
        let axes = &problem.space.axes;
        let periods = axes.iter().map(|axis| axis.period());
        let spacings = axes
            .iter()
            .map(|axis| axis.length_per_function() / POINTS_PER_MODE);

        let mut law = Self::on(periods.collect(), spacings.collect());
        law.channels = noise.iter().enumerate().map(channel).collect();
        law.with_terms(ansatz, optimum)
    }

    /// With no channels yet.
    pub(crate) fn on(periods: Vec<f64>, spacings: Vec<f64>) -> Self {
        Self {
            order: 1,
            rates: Vec::new(),
            constants: Vec::new(),
            root_of_covariance: Vec::new(),
            periods,
            spacings,
            share_in_products: TWO_THIRDS,
            channels: Vec::new(),
            edge: Edge::Open,
        }
    }

    /// Constants that are exactly 0 are left out, with their terms.
    pub(crate) fn with_terms(self, ansatz: &Ansatz, optimum: &Optimum) -> Self {
        let all = 0..optimum.constants.len();
        let kept = Vec::from_iter(all.filter(|&index| optimum.constants[index] != 0.0));
        let renumbered = |symbol| match symbol {
            Symbol::Constant(index) => match kept.binary_search(&index) {
                Ok(place) => Node::Symbol(Symbol::Constant(place)),
                Err(_) => Node::Number(0.0),
            },
            _ => Node::Symbol(symbol),
        };
        let covariance = optimum
            .covariance
            .select(Axis(0), &kept)
            .select(Axis(1), &kept);
        let root = match inverse_cholesky(covariance.view()) {
            Some(inverse) => covariance.dot(&inverse.t()),
            None => Array2::from_diag(&covariance.diag().abs().sqrt()),
        };

        Self {
            order: ansatz.order,
            rates: ansatz
                .rates
                .iter()
                .map(|rate| rate.substitute(&renumbered))
                .collect(),
            constants: kept.iter().map(|&index| optimum.constants[index]).collect(),
            root_of_covariance: root.rows().into_iter().map(|row| row.to_vec()).collect(),
            ..self
        }
    }

    /// A solver wants `units` in which each channel has a mean of 0 and a variance of about 1.
    pub fn in_units(mut self, units: &Units) -> Self {
        let stretched = |symbol, factor: f64, offset: f64| {
            let product = Node::product([Node::Symbol(symbol), Node::Number(factor)]);
            Node::sum([product, Node::Number(offset)])
        };
        let in_old_units = |symbol| match symbol {
            Symbol::Field { channel, orders } => {
                let Scaling { offset, scale } = units.channels[channel];
                match orders.iter().sum::<usize>() {
                    0 => stretched(symbol, scale, offset),
                    order => stretched(symbol, scale / units.length.powi(order as i32), 0.0),
                }
            }
            Symbol::Potential { channel, orders } => {
                let power = 2 - orders.iter().sum::<usize>() as i32;
                let factor = units.channels[channel].scale * units.length.powi(power);
                stretched(symbol, factor, 0.0)
            }
            Symbol::Position(axis) => stretched(symbol, units.length, units.origin[axis]),
            Symbol::Driver(index) => stretched(
                symbol,
                units.drivers[index].scale,
                units.drivers[index].offset,
            ),
            Symbol::Constant(_) => Node::Symbol(symbol),
        };

        for (rate, scaling) in self.rates.iter_mut().zip(&units.channels) {
            let factor = Node::Number(units.time.powi(self.order as i32) / scaling.scale);
            let converted =
                |term: &Node| Node::product([term.substitute(&in_old_units), factor.clone()]);
            *rate = Node::sum(rate.summands().iter().map(converted));
        }
        for length in self.periods.iter_mut().chain(&mut self.spacings) {
            *length /= units.length;
        }
        for (channel, scaling) in self.channels.iter_mut().zip(&units.channels) {
            channel.noise /= scaling.scale;
            channel
                .wavenumbers
                .iter_mut()
                .for_each(|own| *own *= units.length);
            channel.frequency *= units.time;
            channel.drift *= units.time / scaling.scale.powi(2);
        }
        self
    }

    pub fn is_bounded(&self) -> bool {
        self.periods.contains(&0.0)
    }

    /// From their posterior.
    pub(crate) fn draw_constants(&self, random: &mut Random) -> Vec<f64> {
        let normals = Vec::from_iter(self.constants.iter().map(|_| random.normal()));
        let draw = |(value, row): (&f64, &Vec<f64>)| {
            value + row.iter().zip(&normals).map(|(a, b)| a * b).sum::<f64>()
        };
        self.constants
            .iter()
            .zip(&self.root_of_covariance)
            .map(draw)
            .collect()
    }
}
