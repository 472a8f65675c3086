//! An equation that `discover` fitted, as the [`Method`] that forecasting knows it by. It is solved on the
//! host, in double precision, by `fieldcast-equations`.

use super::{
    climate::Climate,
    config::ModelSettings,
    discretisation::Layout,
    method::{Emit, Example, ForecastRequest, Method, Model, Terms, Trainable},
    normalisation::{INTERVALS_PER_UNIT, Normalisation},
    scaled_record::ScaledRecord,
    weights::Weights,
};
use crate::{
    Error, Result,
    data::Nodes,
    geometry::{Mesh, Point},
    ops::Device,
    random::Random,
};
use fieldcast_equations::{Frame, Law, Limits, Member, Solver, Trouble, Window};
use rayon::prelude::*;
use std::{ops::Range, sync::Arc};

/// So many members are solved side by side.
const MEMBERS_TOGETHER: usize = 8;
/// An edge's mirror image is renewed at least so often in a frame interval.
const STEPS_AT_EDGE: f64 = 2.0;
/// The variance of the difference of two fields that have nothing in common, in scaled units.
const VARIANCE_OF_NO_SKILL: f64 = 2.0;

/// In the model's units.
pub struct SolvedLaw(Law);

impl Model {
    pub fn of_law(
        law: &Law,
        settings: &ModelSettings,
        normalisation: Normalisation,
        climate: Climate,
    ) -> Self {
        Self {
            settings: settings.clone(),
            normalisation,
            climate,
            weights: Weights::default(),
            method: Box::new(SolvedLaw(law.clone())),
        }
    }
}

impl ModelSettings {
    pub fn limits_of_law(&self) -> Limits {
        Limits {
            tolerance: self.solver.atol,
            most_steps: self.solver.max_steps,
            step_at_edge: (INTERVALS_PER_UNIT * STEPS_AT_EDGE).recip(),
        }
    }
}

impl Method for SolvedLaw {
    fn own_nodes(&self, settings: &ModelSettings, observed: &Mesh) -> Option<Vec<Point>> {
        let points = Solver::new(&self.0, &nodes_of(observed), settings.limits_of_law()).points();
        Some(
            points
                .iter()
                .map(|place| observed.domain.point_at(place))
                .collect(),
        )
    }

    fn lay_out(&self, _: &Mesh, _: &Device) -> Result<Layout> {
        Ok(Box::new(()))
    }

    fn forecast(&self, model: &Model, request: &ForecastRequest<'_>, emit: Emit<'_>) -> Result<()> {
        let record = request.scaled_record;
        let window = record.window(request.context.start..request.start + 1, 0);
        let solver = Solver::of_window(&self.0, &window, model.settings.limits_of_law());
        let start = solver.assimilate(&window.context).map_err(|trouble| {
            Error::divergence(
                format!("within the context, {}", describe(trouble)),
                "check that the data is like that which the equation was found in, or give --context 1",
            )
        })?;
        let diverged = vec![f32::NAN; request.subdomain.nodes.len() * self.0.channels.len()];

        let count = request.samples.max(1);
        for first in (0..count).step_by(MEMBERS_TOGETHER) {
            let draw = |member: usize| {
                let mut random = (request.samples > 0).then(|| (request.stream)(member));
                Some(solver.member(&start, random.as_mut()))
            };
            let mut members =
                Vec::from_iter((first..count.min(first + MEMBERS_TOGETHER)).map(draw));

            let mut reached = 0.0;
            for (index, &time) in request.times.iter().enumerate() {
                let lead = record.elapsed(request.start, time);
                let advanced = members
                    .par_iter_mut()
                    .map(|member| advance(member, lead - reached, &diverged));
                let fields: Vec<Vec<f32>> = advanced.collect::<Result<_>>()?;
                emit(index, first, &fields.concat())?;
                reached = lead;
            }
        }
        Ok(())
    }

    fn noise(&self, _: &Model, lead: f64) -> Vec<f32> {
        let of_channels = self.0.channels.iter().map(|channel| {
            let drifted = (channel.drift * lead / INTERVALS_PER_UNIT).min(VARIANCE_OF_NO_SKILL);
            (channel.noise.powi(2) + drifted).sqrt() as f32
        });
        of_channels.collect()
    }
}

impl Trainable for SolvedLaw {
    fn loss(&self, _: &Model, _: &[Example], _: &mut Random) -> Result<(Terms, Vec<f32>)> {
        Err(Self::has_no_weights())
    }
}

impl SolvedLaw {
    pub fn has_no_weights() -> Error {
        Error::input(
            "the run is an equation alone, and has no weights to train",
            "to learn what an equation leaves out, give it to `train --equation` with --preset law",
        )
    }
}

/// Returns the member's field. One that blows up becomes `None`, with the field `diverged`.
fn advance(member: &mut Option<Member<'_>>, span: f64, diverged: &[f32]) -> Result<Vec<f32>> {
    match member.as_mut().map(|member| member.advance(span)) {
        Some(Err(Trouble::TooManySteps)) => {
            let remedy =
                "ask for earlier times or for more of them, or raise solver.max_steps with --set";
            return Err(Error::input(describe(Trouble::TooManySteps), remedy));
        }
        Some(Err(Trouble::BlownUp)) => *member = None,
        _ => {}
    }
    Ok(member
        .as_ref()
        .map_or_else(|| diverged.to_vec(), Member::values))
}

pub fn describe(trouble: Trouble) -> &'static str {
    match trouble {
        Trouble::BlownUp => "the equation's solution blows up",
        Trouble::TooManySteps => {
            "the equation's solution needs too many steps from one time to the next"
        }
    }
}

impl ScaledRecord {
    /// The readings of a `context` and of so many `later` frames, in the model's units.
    pub fn window(&self, context: Range<usize>, later: usize) -> Window {
        let observed = &self.discretisation.observed;
        let nodes = Arc::new(nodes_of(observed));
        let frame = |frame: usize| {
            let time = self.elapsed(context.start, self.record.times[frame]);
            let Some(readings) = self.record.readings.get(frame) else {
                let values = self.observed(frame, 0..nodes.len() as u32);
                return Frame {
                    time,
                    places: nodes.clone(),
                    values,
                };
            };
            Frame {
                time,
                places: Arc::new(as_nodes(
                    &observed.domain.embed_all(&readings.places),
                    nodes.dims(),
                )),
                values: self.readings(frame, &Vec::from_iter(0..readings.len() as u32)),
            }
        };
        Window {
            context: context.clone().map(frame).collect(),
            later: (context.end..context.end + later).map(frame).collect(),
            nodes: Nodes::clone(&nodes),
            drivers: self
                .drivers_from(context.start)
                .map(|drivers| Box::new(drivers) as _),
        }
    }
}

fn nodes_of(mesh: &Mesh) -> Nodes {
    as_nodes(mesh.nodes(), mesh.domain.dims())
}

fn as_nodes(points: &[Point], dims: usize) -> Nodes {
    Nodes::new(
        dims,
        points
            .iter()
            .flat_map(|point| point.iter().take(dims))
            .copied()
            .collect(),
    )
}
