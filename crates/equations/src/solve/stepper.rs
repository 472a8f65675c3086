//! Steps in time. The equation's linear part about the mean field is solved exactly, so that it may be
//! as stiff as it likes. The steps are as long as the rest allows.

use super::{
    Edge, Solver, Waves,
    exponential::{Matrices, StepWeights},
    grid::Grid,
};
use crate::formula::{Node, Orders, Symbol};
use ndarray::{Array1, Array3, s};
use rustfft::num_complex::Complex64;
use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, PoisonError},
};

/// In standard deviations of the data.
const BLOWN_UP: f64 = 1e3;
/// A span is halved at most so often.
const MOST_HALVINGS: i32 = 50;
/// The error estimate is of third order in the step, so a step may double if it is this much too small.
const ROOM_TO_DOUBLE: f64 = 12.0;
/// So many lengths of step keep their weights.
const KEPT_WEIGHTS: usize = 4;

#[derive(Clone, Copy)]
pub struct Limits {
    /// On the root mean square by which a step differs from one of second order.
    pub tolerance: f64,
    /// From one time that is asked for to the next.
    pub most_steps: usize,
    /// The longest step between two renewals of an edge's mirror image.
    pub step_at_edge: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trouble {
    BlownUp,
    TooManySteps,
}

pub struct Stepper<'a> {
    grid: &'a Grid,
    limits: Limits,
    edge: Edge,
    linear: Matrices,
    /// What the linear part leaves of each channel's right side.
    rests: Vec<Node>,
    /// The derivatives that those read, without the waves that would alias.
    derivatives: BTreeMap<Symbol, (usize, Array1<Complex64>)>,
    positions: BTreeMap<Symbol, Array1<f64>>,
    unaliased: Array1<f64>,
    weights: Mutex<Vec<(f32, Arc<StepWeights>)>>,
}

#[derive(Clone)]
pub struct State {
    pub waves: Waves,
    /// The length of the last step.
    step: f64,
    /// For each row, a field with the values that a held edge keeps.
    held: Vec<Array1<f64>>,
}

impl<'a> Stepper<'a> {
    pub fn new(solver: &'a Solver<'_>, constants: &[f64], edge: Edge) -> Self {
        let Solver { law, grid, limits } = solver;
        let channels = law.rates.len();
        let rows = law.order * channels;
        let unaliased = grid.unaliased();

        let mut linear = Array3::zeros((rows, rows, grid.len));
        for row in 0..rows - channels {
            linear
                .slice_mut(s![row, channels + row, ..])
                .fill(1.0.into());
        }
        let mut rests = Vec::new();
        for (row, rate) in (rows - channels..).zip(&law.rates) {
            let parts = Vec::from_iter(
                rate.with_constants(constants)
                    .summands()
                    .iter()
                    .map(|term| Parts::of(term, grid)),
            );
            for part in &parts {
                for &(channel, orders, slope) in &part.slopes {
                    let mut factors = grid.derivative(orders) * slope;
                    if !part.is_linear {
                        factors = factors * &unaliased;
                    }
                    linear
                        .slice_mut(s![row, channel, ..])
                        .scaled_add(1.0.into(), &factors);
                }
            }
            rests.push(Node::sum(parts.into_iter().map(|part| part.rest)));
        }

        let mut derivatives = BTreeMap::new();
        let mut positions = BTreeMap::new();
        for symbol in rests.iter().flat_map(Node::symbols) {
            match symbol {
                Symbol::Field { channel, orders } => {
                    derivatives.insert(symbol, (channel, grid.derivative(orders) * &unaliased));
                }
                Symbol::Position(axis) => {
                    positions.insert(symbol, position(grid, axis));
                }
                Symbol::Constant(_) => {}
            }
        }
        Self {
            grid,
            limits: *limits,
            edge,
            linear: Matrices(linear),
            rests,
            derivatives,
            positions,
            unaliased,
            weights: Mutex::default(),
        }
    }

    pub fn start(&self, waves: Waves) -> State {
        let mut held = Vec::new();
        if self.edge != Edge::Open {
            for (row, own) in waves.rows().into_iter().enumerate() {
                // A held edge has no rate.
                let mut field = self.grid.field(own.to_owned()) * f64::from(row < self.rests.len());
                let as_it_is = field.clone();
                self.edge.mirror(self.grid, &mut field, &as_it_is);
                held.push(field);
            }
        }
        let mut state = State {
            waves,
            step: f64::INFINITY,
            held,
        };
        self.mirror(&mut state);
        state
    }

    /// Each step is the `span` over a power of 2, so that few lengths need weights.
    pub fn advance(&self, state: &mut State, span: f64) -> Result<(), Trouble> {
        if span <= 0.0 {
            return Ok(());
        }
        let Limits {
            tolerance,
            most_steps,
            step_at_edge,
        } = self.limits;
        let halvings_for = |step: f64| {
            ((span / step).log2() - 0.01)
                .ceil()
                .clamp(0.0, MOST_HALVINGS.into()) as i32
        };
        let fewest = if self.edge == Edge::Open {
            0
        } else {
            halvings_for(step_at_edge)
        };
        let mut halvings = halvings_for(state.step).max(fewest);
        let mut left = 1_u64 << halvings;

        for _ in 0..most_steps {
            state.step = span / 2_f64.powi(halvings);
            let (next, error) = self.step(&state.waves, &self.weights_for(state.step));
            if error.is_nan() || error > tolerance {
                if halvings == MOST_HALVINGS {
                    return Err(Trouble::BlownUp);
                }
                (halvings, left) = (halvings + 1, 2 * left);
                continue;
            }
            if self.size(&next) > BLOWN_UP {
                return Err(Trouble::BlownUp);
            }
            state.waves = next;
            self.mirror(state);

            left -= 1;
            let may_double = ROOM_TO_DOUBLE * error < tolerance;
            if left == 0 {
                state.step *= if may_double { 2.0 } else { 1.0 };
                return Ok(());
            }
            if may_double && left.is_multiple_of(2) && halvings > fewest {
                (halvings, left) = (halvings - 1, left / 2);
            }
        }
        Err(Trouble::TooManySteps)
    }

    /// Also estimates its error, by the last stage.
    fn step(&self, waves: &Waves, weights: &StepWeights) -> (Waves, f64) {
        let StepWeights {
            half,
            half_of_rest,
            whole,
            of_stages,
        } = weights;
        let carried = half.apply(waves);

        let at_start = self.rest(waves);
        let first_middle = &carried + half_of_rest.apply(&at_start);
        let at_first = self.rest(&first_middle);
        let at_second = self.rest(&(carried + half_of_rest.apply(&at_first)));
        let end = half.apply(&first_middle) + half_of_rest.apply(&(&at_second * 2.0 - &at_start));

        let next = whole.apply(waves)
            + of_stages[0].apply(&at_start)
            + of_stages[1].apply(&(at_first + at_second))
            + of_stages[2].apply(&self.rest(&end));
        let error = self.size(&(end - &next));
        (next, error)
    }

    /// The rate of the `waves`, less its linear part.
    fn rest(&self, waves: &Waves) -> Waves {
        let mut values = self.positions.clone();
        for (&symbol, (channel, factors)) in &self.derivatives {
            values.insert(symbol, self.grid.field(factors * &waves.row(*channel)));
        }

        let mut rate = Waves::zeros(waves.dim());
        for (row, rest) in (waves.nrows() - self.rests.len()..).zip(&self.rests) {
            match rest {
                Node::Number(number) => rate[[row, 0]] = number.into(),
                _ => {
                    let own = self.grid.waves(&rest.evaluate(&values, self.grid.len));
                    rate.row_mut(row).assign(&(own * &self.unaliased));
                }
            }
        }
        rate
    }

    fn mirror(&self, state: &mut State) {
        for (mut row, held) in state.waves.rows_mut().into_iter().zip(&state.held) {
            let mut field = self.grid.field(row.to_owned());
            self.edge.mirror(self.grid, &mut field, held);
            row.assign(&self.grid.waves(&field));
        }
    }

    /// The root mean square of the channels.
    fn size(&self, waves: &Waves) -> f64 {
        let channels = waves.slice(s![..self.rests.len(), ..]);
        channels.fold(0.0, |sum, wave| sum + wave.norm_sqr()).sqrt()
    }

    /// Steps that agree in single precision are the same, so that evenly spaced times share their weights.
    fn weights_for(&self, step: f64) -> Arc<StepWeights> {
        let step = step as f32;
        let mut kept = self.weights.lock().unwrap_or_else(PoisonError::into_inner);
        let entry = match kept.iter().position(|(own, _)| *own == step) {
            Some(place) => kept.remove(place),
            None => (step, Arc::new(StepWeights::new(&self.linear, step.into()))),
        };
        kept.insert(0, entry);
        kept.truncate(KEPT_WEIGHTS);
        kept[0].1.clone()
    }
}

/// A term as its slopes at the mean field, which is 0, and the rest.
struct Parts {
    /// By a channel's derivative.
    slopes: Vec<(usize, Orders, f64)>,
    /// Whether they are the same for any field, and at any place.
    is_linear: bool,
    rest: Node,
}

impl Parts {
    fn of(term: &Node, grid: &Grid) -> Self {
        let without_field = |symbol| match symbol {
            Symbol::Field { .. } => Node::Number(0.0),
            _ => Node::Symbol(symbol),
        };
        let in_the_middle = |symbol| match symbol {
            Symbol::Position(axis) => {
                let axis = &grid.axes[axis];
                Node::Number(axis.start + 0.5 * axis.step * axis.inside as f64)
            }
            _ => Node::Number(0.0),
        };

        let mut slopes = Vec::new();
        let mut is_linear = true;
        let mut rest = vec![term.clone()];
        for symbol in term.symbols() {
            let Symbol::Field { channel, orders } = symbol else {
                continue;
            };
            let partial = term.partial(symbol);
            is_linear &= partial.symbols().is_empty();
            if let Node::Number(slope) = partial.substitute(&in_the_middle)
                && slope.is_finite()
            {
                slopes.push((channel, orders, slope));
                rest.push(Node::product([Node::Symbol(symbol), Node::Number(-slope)]));
            }
        }
        let rest = if is_linear {
            term.substitute(&without_field)
        } else {
            Node::sum(rest)
        };
        Self {
            slopes,
            is_linear,
            rest,
        }
    }
}

/// Mirrored outside the domain, so that it has no jump.
fn position(grid: &Grid, axis: usize) -> Array1<f64> {
    let mut coordinates =
        Array1::from_shape_fn(grid.len, |point| grid.axes[axis].coordinate_of(point));
    Edge::Insulated.mirror(grid, &mut coordinates, &Array1::default(0));
    coordinates
}
