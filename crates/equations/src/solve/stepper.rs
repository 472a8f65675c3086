//! Steps in time. The equation's linear part about the mean field is solved exactly, so that it may be
//! as stiff as it likes. The steps are as long as the rest allows.

use super::{
    Edge, Solver, Waves,
    exponential::{Matrices, StepWeights},
    grid::Grid,
    symbols::Symbols,
};
use crate::{
    DriverValues,
    formula::{Node, Symbol},
};
use fieldcast_records::stats::bounds;
use ndarray::{Array1, Array3, Zip, s};
use std::{
    collections::BTreeSet,
    f64::consts::PI,
    ops::Range,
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
const READS: &str = "a slope is by a symbol that reads a channel";

#[derive(Clone, Copy)]
pub struct Limits {
    /// On the root mean square by which a step differs from one of second order.
    pub tolerance: f64,
    /// From one time that is asked for to the next.
    pub most_steps: usize,
    /// The longest step between two renewals of an edge's mirror image, or under a driver that may change at any time.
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
    /// The part of the rate that is the same for any field.
    steady: Waves,
    /// What those two leave of each channel's right side.
    rests: Vec<Node>,
    /// Those that the rests read, without the waves that would alias.
    symbols: Symbols<'a>,
    /// The solver's, and the indices of those that the rests read.
    drivers: Option<(&'a DriverValues, Vec<usize>)>,
    /// For each channel, 1 for the waves that its rest may change, and otherwise 0.
    changed: Vec<Array1<f64>>,
    weights: Mutex<Vec<(f32, Arc<StepWeights>)>>,
}

#[derive(Clone)]
pub struct State {
    pub waves: Waves,
    time: f64,
    /// The length of the last step.
    step: f64,
    /// For each row, a field with the values that a held edge keeps.
    held: Vec<Array1<f64>>,
}

impl<'a> Stepper<'a> {
    pub fn new(solver: &'a Solver<'_>, constants: &[f64], edge: Edge) -> Self {
        let Solver {
            law,
            grid,
            limits,
            drivers,
        } = solver;
        let channels = law.rates.len();
        let rows = law.order * channels;
        let unaliased = grid.longest(law.share_in_products);
        let (_, widest) = bounds(law.spacings.iter().copied());
        let is_fitted = grid
            .wavenumbers()
            .mapv(|own| own * widest < PI * law.share_in_products);

        let mut linear = Array3::zeros((rows, rows, grid.wave_count()));
        for row in 0..rows - channels {
            linear
                .slice_mut(s![row, channels + row, ..])
                .fill(1.0.into());
        }
        let mut steady = Waves::zeros((rows, grid.wave_count()));
        let (mut rests, mut changed) = (Vec::new(), Vec::new());
        for ((row, rate), channel) in (rows - channels..).zip(&law.rates).zip(&law.channels) {
            let rate = rate.with_constants(constants);
            let parts = Vec::from_iter(rate.summands().iter().map(|term| Parts::of(term, grid)));
            for part in &parts {
                for &(symbol, slope) in &part.slopes {
                    let (read, factors) = symbol.channel().zip(grid.factors(symbol)).expect(READS);
                    let factors = if part.is_linear {
                        factors
                    } else {
                        factors * &unaliased
                    };
                    linear
                        .slice_mut(s![row, read, ..])
                        .scaled_add(slope.into(), &factors);
                }
            }

            let (varying, fixed): (Vec<Node>, Vec<Node>) =
                parts.into_iter().map(|part| part.rest).partition(|rest| {
                    rest.symbols().iter().any(|symbol| {
                        symbol.channel().is_some() || matches!(symbol, Symbol::Driver(_))
                    })
                });
            let fixed = Node::sum(fixed);
            let places = Symbols::new(grid, fixed.symbols(), &unaliased).values(&steady);
            let forcing = grid.waves(&fixed.evaluate(&places, grid.len)) * &unaliased;
            steady.row_mut(row).assign(&forcing);
            rests.push(Node::sum(varying));

            // A small term of a high order may mend the waves that were fitted, and blow up shorter ones.
            let growth = linear.slice_mut(s![row, row, ..]);
            Zip::from(growth)
                .and(&is_fitted)
                .for_each(|growth, &is_fitted| {
                    if !is_fitted {
                        growth.re = growth.re.min(0.0);
                    }
                });

            let mut own = unaliased.clone();
            if channel.keeps_mean {
                own[0] = 0.0;
                steady[[row, 0]] = 0.0.into();
                linear.slice_mut(s![row, .., 0]).fill(0.0.into());
            }
            changed.push(own);
        }

        let symbols = BTreeSet::from_iter(rests.iter().flat_map(Node::symbols));
        let read_drivers = symbols.iter().filter_map(|symbol| match symbol {
            Symbol::Driver(index) => Some(*index),
            _ => None,
        });
        Self {
            grid,
            drivers: drivers
                .as_ref()
                .map(|values| (values, read_drivers.collect())),
            limits: *limits,
            edge,
            linear: Matrices(linear),
            steady,
            symbols: Symbols::new(grid, symbols, &unaliased),
            rests,
            changed,
            weights: Mutex::default(),
        }
    }

    pub fn start(&self, waves: Waves, time: f64) -> State {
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
            time,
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
        let fewest = if self.edge == Edge::Open && self.drivers.is_none() {
            0
        } else {
            halvings_for(step_at_edge)
        };
        let mut halvings = halvings_for(state.step).max(fewest);
        let mut left = 1_u64 << halvings;

        for _ in 0..most_steps {
            state.step = span / 2_f64.powi(halvings);
            let (next, error) = self.step(
                &state.waves,
                state.time..state.time + state.step,
                &self.weights_for(state.step),
            );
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
            state.time += state.step;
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

    /// In so many `steps` of one length, with no regard for an edge or a driver. Also returns the largest of their errors.
    pub fn advance_evenly(&self, mut waves: Waves, span: f64, steps: usize) -> (Waves, f64) {
        let weights = self.weights_for(span / steps as f64);
        let mut largest: f64 = 0.0;
        for _ in 0..steps {
            let error;
            (waves, error) = self.step(&waves, 0.0..0.0, &weights);
            if !error.is_finite() {
                return (waves, f64::INFINITY);
            }
            largest = largest.max(error);
        }
        (waves, largest)
    }

    /// By how much each wave of a row has changed after a `span`, for each unit of a steady push on it.
    /// Only the linear part is allowed for.
    pub fn response(&self, span: f64) -> Waves {
        let Matrices(all) = &self.weights_for(2.0 * span).half_of_rest;
        Waves::from_shape_fn(self.steady.dim(), |(row, wave)| all[[row, row, wave]])
    }

    /// Also estimates its error, by the last stage.
    fn step(&self, waves: &Waves, times: Range<f64>, weights: &StepWeights) -> (Waves, f64) {
        let StepWeights {
            half,
            half_of_rest,
            whole,
            of_stages,
        } = weights;
        let carried = half.apply(waves);
        let middle = times.start.midpoint(times.end);

        let at_start = self.rest(waves, times.start);
        let first_middle = half_of_rest.add_to(carried.clone(), &at_start);
        let at_first = self.rest(&first_middle, middle);
        let at_second = self.rest(&half_of_rest.add_to(carried, &at_first), middle);
        let end = half_of_rest.add_to(half.apply(&first_middle), &(&at_second * 2.0 - &at_start));

        let next = of_stages[0].add_to(whole.apply(waves), &at_start);
        let next = of_stages[1].add_to(next, &(at_first + at_second));
        let next = of_stages[2].add_to(next, &self.rest(&end, times.end));
        let error = self.size(&(end - &next));
        (next, error)
    }

    /// The rate of the `waves`, less its linear part.
    fn rest(&self, waves: &Waves, time: f64) -> Waves {
        let mut values = self.symbols.values(waves);
        if let Some((values_of, indices)) = &self.drivers {
            for &index in indices {
                // Mirrored outside the domain, so that it has no jump.
                let mut field = values_of(index, time);
                Edge::Insulated.mirror(self.grid, &mut field, &Array1::default(0));
                values.insert(Symbol::Driver(index), field);
            }
        }
        let first_row = waves.nrows() - self.rests.len();

        let mut rate = self.steady.clone();
        for ((row, rest), changed) in (first_row..).zip(&self.rests).zip(&self.changed) {
            if *rest != Node::Number(0.0) {
                Zip::from(rate.row_mut(row))
                    .and(&self.grid.waves(&rest.evaluate(&values, self.grid.len)))
                    .and(changed)
                    .for_each(|sum, wave, changed| *sum += wave * changed);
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
        self.grid.size(waves.slice(s![..self.rests.len(), ..]))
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
    /// By the symbols that read a channel.
    slopes: Vec<(Symbol, f64)>,
    /// Whether they are the same for any field, and at any place.
    is_linear: bool,
    rest: Node,
}

impl Parts {
    fn of(term: &Node, grid: &Grid) -> Self {
        let without_field = |symbol: Symbol| match symbol.channel() {
            Some(_) => Node::Number(0.0),
            None => Node::Symbol(symbol),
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
            if symbol.channel().is_none() {
                continue;
            }
            let partial = term.partial(symbol);
            is_linear &= partial.symbols().is_empty();
            if let Node::Number(slope) = partial.substitute(&in_the_middle)
                && slope.is_normal()
            {
                slopes.push((symbol, slope));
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
