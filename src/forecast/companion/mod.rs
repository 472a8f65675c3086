//! A statistical forecast of one place's long record, which is blended with the model's.
//!
//! A PDE that is learned from one record knows little of each node's own cycles, or of what is far
//! away. The companion starts from those: it takes the `seasons` out of the data, and a small
//! `network` maps the `anomalies` around a node straight to those of each frame ahead. The two
//! methods err differently, so their `blend` is better than either.

mod anomalies;
mod network;
mod rings;
mod seasons;
#[cfg(test)]
mod tests;

pub use anomalies::{Anomalies, Start};
pub use network::Network;
pub use rings::Rings;
pub use seasons::Seasons;

use super::blend::Blend;
use crate::{
    Result,
    geometry::{Interpolant, Interpolation, Mesh, Point},
    model::{Emit, ForecastRequest, Layout, Method, Model},
    ops::Device,
};
use ndarray::{Array2, Array3, Axis, s};
use serde::{Deserialize, Serialize};

/// The network's inputs are held for so many nodes at a time.
const NODES_AT_ONCE: usize = 2048;

/// The steps in time and space that a companion counts in, in the model's units.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Strides {
    /// The usual time between frames.
    pub interval: f64,
    pub spacing: f64,
    /// The frames that it reads.
    pub context: usize,
    /// The frames that it forecasts.
    pub leads: usize,
    /// How many of the model's global inputs are cycles.
    pub cycles: usize,
}

#[derive(Clone)]
pub struct Companion {
    pub strides: Strides,
    pub nodes: Vec<Point>,
    pub seasons: Seasons,
    /// Their forecasts are averaged.
    pub networks: Vec<Network>,
    /// One per channel.
    pub blends: Vec<Blend>,
}

/// A companion on the latent nodes of some data.
struct PlacedCompanion {
    companion: Companion,
    rings: Rings,
}

impl Companion {
    /// In frame intervals, for a `lead` in the model's time.
    pub fn frames_ahead(&self, lead: f64) -> f64 {
        lead / self.strides.interval
    }
}

impl Method for Companion {
    /// What it knows of each of its own nodes is interpolated to those of `mesh`.
    fn lay_out(&self, mesh: &Mesh, _: &Device) -> Result<Layout> {
        let mut companion = self.clone();
        if self.nodes != mesh.nodes() {
            let own = Mesh::new(&mesh.domain, self.nodes.clone(), false);
            let nearest = Interpolant {
                method: Interpolation::Idw,
                neighbours: 4,
            };
            let table = nearest.table(&own, mesh.nodes(), true);

            companion.nodes = mesh.nodes().into();
            companion.seasons.move_by(&table);
            for network in &mut companion.networks {
                network.traits = rings::apply(&table, &network.traits);
            }
        }
        let rings = Rings::new(mesh, self.strides.spacing);
        Ok(Box::new(PlacedCompanion { companion, rings }))
    }

    /// It has one member, whatever the request.
    fn forecast(&self, _: &Model, request: &ForecastRequest<'_>, emit: Emit<'_>) -> Result<()> {
        let placed: &PlacedCompanion = request.layout.downcast_ref().expect("it is from `lay_out`");
        let seasons = &placed.companion.seasons;
        let record = request.scaled_record;
        let last_frame = request.context.end - 1;

        let anomalies = Anomalies::new(
            &self.strides,
            seasons,
            &placed.rings,
            record,
            &request.context,
        );
        let start = anomalies.start(request.context.len() - 1);
        let by_frame = placed.anomalies_ahead(&anomalies, &start);

        for (index, &time) in request.times.iter().enumerate() {
            let lead = record.elapsed(last_frame, time);
            let anomaly = between_frames(&by_frame, self.frames_ahead(lead));
            let terms = seasons::terms(&self.strides, record, last_frame, lead);
            let field = seasons.usual(&terms) + anomaly * &seasons.scales;
            emit(index, 0, &Vec::from_iter(field))?;
        }
        Ok(())
    }
}

impl PlacedCompanion {
    /// `[1 + leads, nodes, channels]`, from the start itself on.
    fn anomalies_ahead(&self, anomalies: &Anomalies<'_>, start: &Start) -> Array3<f32> {
        let Companion {
            strides,
            nodes,
            networks,
            blends,
            ..
        } = &self.companion;
        let channels = blends.len();

        let mut ahead = Array3::zeros((1 + strides.leads, nodes.len(), channels));
        let all_nodes = Vec::from_iter(0..nodes.len());
        let parts = ahead.axis_chunks_iter_mut(Axis(1), NODES_AT_ONCE);
        for (mut part, nodes) in parts.zip(all_nodes.chunks(NODES_AT_ONCE)) {
            let mut inputs = Vec::new();
            for &node in nodes {
                anomalies.push_inputs(start, node, &mut inputs);
            }
            let shape = (nodes.len(), inputs.len() / nodes.len());
            let inputs = Array2::from_shape_vec(shape, inputs).expect("a row per node");
            part.slice_mut(s![0, .., ..])
                .assign(&inputs.slice(s![.., ..channels]));

            for network in networks {
                let outputs = network.forward(&inputs, nodes).outputs;
                let outputs = outputs.to_shape((nodes.len(), strides.leads, channels));
                let by_lead = outputs.expect("an output per lead and channel");
                part.slice_mut(s![1.., .., ..]).scaled_add(
                    1.0 / networks.len() as f32,
                    &by_lead.permuted_axes([1, 0, 2]),
                );
            }
        }
        ahead
    }
}

/// Linear between the frames of `anomalies`. After the last one they fade, in as long a time again.
fn between_frames(anomalies: &Array3<f32>, ahead: f64) -> Array2<f32> {
    let frame = |index: usize| anomalies.index_axis(Axis(0), index);
    let last = anomalies.len_of(Axis(0)) - 1;
    let before = ahead as usize;
    if before >= last {
        return &frame(last) * (1.0 - ahead / last as f64).exp() as f32;
    }
    let share = ahead.max(0.0).fract() as f32;
    &frame(before) * (1.0 - share) + &frame(before + 1) * share
}
