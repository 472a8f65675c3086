//! Solves a law through some of the readings that it was fitted to. That picks its edge, and shows how
//! much its errors exceed the spread of its members.

use super::{Edge, Limits, Member, Solver, Start, Trouble, sampler::Sampler};
use crate::{Drivers, Frame, Law};
use fieldcast_records::{
    Nodes,
    random::{Purpose, Random},
};
use ndarray::Array1;
use rayon::prelude::*;

const MEMBERS: u64 = 4;
/// The noise and the spread are known only so well, and a smaller excess of the errors may be chance.
const SLACK: f64 = 1.05;
/// The steps from one frame to the next, times the grid's points, may be so many. A law that needs more
/// would take minutes here.
const WORK_PER_FRAME: usize = 1 << 19;
const FEWEST_STEPS: usize = 128;

/// A stretch of a record, in a solver's units.
pub struct Window {
    pub nodes: Nodes,
    pub context: Vec<Frame>,
    pub later: Vec<Frame>,
    pub drivers: Option<Box<dyn Drivers>>,
}

pub struct Rehearsal {
    /// For each channel, the root mean square by which the likeliest solution missed the later readings.
    pub misses: Vec<f64>,
    edge: Edge,
    drifts: Vec<f64>,
}

/// A window whose context is assimilated.
struct Stage<'a> {
    window: &'a Window,
    solver: Solver<'a>,
    start: Start,
    /// `[later frames][channels]`
    samplers: Vec<Vec<Sampler>>,
}

/// `[later frames][channels]`: a solution at the readings.
type Solution = Vec<Vec<Array1<f64>>>;

impl Law {
    /// Sets its edge and its channels' drifts.
    pub fn rehearse(&mut self, windows: &[Window], limits: Limits) -> Result<Rehearsal, Trouble> {
        let rehearsal = Rehearsal::of(self, windows, limits)?;
        self.edge = rehearsal.edge;
        for (channel, &drift) in self.channels.iter_mut().zip(&rehearsal.drifts) {
            channel.drift = drift;
        }
        Ok(rehearsal)
    }
}

impl Rehearsal {
    fn of(law: &Law, windows: &[Window], limits: Limits) -> Result<Self, Trouble> {
        let stages = windows.iter().map(|window| Stage::new(law, window, limits));
        let stages = stages.collect::<Result<Vec<_>, _>>()?;
        let (edge, likeliest) = best_edge(law, &stages)?;

        // A member that blows up is left out, as it is from a forecast.
        let mut members = Vec::new();
        for (index, stage) in stages.iter().enumerate() {
            let solve = |member: u64| {
                let mut random = Random::new(index as u64, Purpose::Forecast, member);
                stage
                    .solve(
                        stage
                            .solver
                            .member_with(edge, &stage.start, Some(&mut random)),
                    )
                    .ok()
            };
            members.push(
                (0..MEMBERS)
                    .into_par_iter()
                    .filter_map(solve)
                    .collect::<Vec<_>>(),
            );
        }

        let mut rehearsal = Self {
            misses: Vec::new(),
            edge,
            drifts: Vec::new(),
        };
        for (channel, own) in law.channels.iter().enumerate() {
            let (mut count, mut leads, mut of_errors, mut of_members) = (0.0, 0.0, 0.0, 0.0);
            for ((stage, likeliest), members) in stages.iter().zip(&likeliest).zip(&members) {
                for (frame, samplers) in stage.samplers.iter().enumerate() {
                    let squares_from =
                        |values: &Array1<f64>| (values - &likeliest[frame][channel]).pow2().sum();
                    let readings = samplers[channel].len() as f64;
                    count += readings;
                    leads += readings * stage.lead_of(frame);
                    of_errors += squares_from(&samplers[channel].values);
                    for member in members {
                        of_members += squares_from(&member[frame][channel]) / members.len() as f64;
                    }
                }
            }
            let expected = SLACK * (of_members + count * own.noise.powi(2));
            rehearsal
                .drifts
                .push(((of_errors - expected) / leads).max(0.0));
            rehearsal.misses.push((of_errors / count).sqrt());
        }
        Ok(rehearsal)
    }
}

/// With the likeliest solution of each stage.
fn best_edge(law: &Law, stages: &[Stage<'_>]) -> Result<(Edge, Vec<Solution>), Trouble> {
    let edges = [Edge::Open, Edge::Held, Edge::Insulated];
    let attempt = |&edge: &Edge| {
        let solve =
            |stage: &Stage<'_>| stage.solve(stage.solver.member_with(edge, &stage.start, None));
        let solutions: Vec<Solution> = stages.par_iter().map(solve).collect::<Result<_, _>>()?;

        let read = stages.iter().flat_map(|stage| &stage.samplers).flatten();
        let pairs = read.zip(solutions.iter().flatten().flatten());
        let squares: f64 = pairs
            .map(|(sampler, solved)| (solved - &sampler.values).pow2().sum())
            .sum();
        Ok((edge, solutions, squares))
    };
    let squares_of = |attempt: &Result<(Edge, Vec<Solution>, f64), Trouble>| {
        attempt.as_ref().map_or(f64::INFINITY, |attempt| attempt.2)
    };

    let tried = if law.is_bounded() {
        &edges[..]
    } else {
        &edges[..1]
    };
    let best = tried
        .iter()
        .map(attempt)
        .min_by(|a, b| squares_of(a).total_cmp(&squares_of(b)));
    let (edge, solutions, _) = best.expect("an edge is tried")?;
    Ok((edge, solutions))
}

impl<'a> Stage<'a> {
    fn new(law: &'a Law, window: &'a Window, limits: Limits) -> Result<Self, Trouble> {
        let mut solver = Solver::of_window(law, window, limits);
        solver.limits.most_steps = (WORK_PER_FRAME / solver.grid.len).max(FEWEST_STEPS);

        let of_frame = |frame: &Frame| {
            let channels = 0..law.channels.len();
            channels
                .map(|channel| Sampler::new(&solver.grid, frame, channel))
                .collect()
        };
        Ok(Self {
            window,
            start: solver.assimilate(&window.context)?,
            samplers: window.later.par_iter().map(of_frame).collect(),
            solver,
        })
    }

    fn lead_of(&self, frame: usize) -> f64 {
        let Window { context, later, .. } = self.window;
        later[frame].time - context[context.len() - 1].time
    }

    fn solve(&self, mut member: Member<'_>) -> Result<Solution, Trouble> {
        let mut solution = Vec::new();
        let mut reached = 0.0;
        for (frame, samplers) in self.samplers.iter().enumerate() {
            member.advance(self.lead_of(frame) - reached)?;
            reached = self.lead_of(frame);

            let read = |(channel, sampler): (usize, &Sampler)| sampler.read(&member.field(channel));
            solution.push(samplers.iter().enumerate().map(read).collect());
        }
        Ok(solution)
    }
}
