//! MAgNet, graph variant (Boussif et al. 2022): one graph network encodes a parent mesh and fills in the query points,
//! and a second gives all nodes a rate per future frame, u(t_k) = u_last + (t_k − t_last)·rate_k, window after window.

use super::{Baseline, ForwardContext, ParameterBuilder, builder::Slot, pass::gather};
use crate::{
    Error, Result,
    geometry::{Entry, Mesh, Point, Search, Table},
    model::Network,
    ops::{Device, Stencil, layer_norm},
    random::{Purpose, Random},
    stats::median,
};
use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

/// The parents that a query point blends.
const BLENDED: usize = 4;
/// Keeps a dense cluster of nodes from making the graph quadratic.
const MAX_NEIGHBOURS: usize = 32;
/// Three coordinates, of which flat domains leave some 0.
const AXES: usize = 3;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    width: usize,
    layers: usize,
    rounds: usize,
    radius: f64,
    parents: f64,
}

/// An MLP and a LayerNorm.
struct Block(Network, [Slot; 2]);

/// Encoders for nodes and edges, then rounds of message passing, each with a block for edges and one for nodes.
struct GraphNetwork {
    encoders: [Block; 2],
    rounds: Vec<[Block; 2]>,
}

pub struct Magnet {
    config: Config,
    /// The frames in a window.
    frames: usize,
    /// The unit of offsets: the training nodes' spacing.
    spacing: f64,
    interpolator: GraphNetwork,
    /// From a parent's features, values and offset to features at a query point, and from those to its values.
    query: [Network; 2],
    forecaster: GraphNetwork,
    rates: Network,
}

struct Graph {
    /// `[nodes, AXES]`
    positions: Tensor<2>,
    /// From nodes to each edge's receiver and sender.
    ends: Stencil,
    /// `[edges, AXES]`
    offsets: Tensor<2>,
    /// From edges to the mean at their receiver.
    mean: Stencil,
}

pub struct Graphs {
    all: Graph,
    parents: Graph,
    /// From all nodes to the parents.
    keep: Stencil,
    /// `[nodes, 1]`: 1 for a query point.
    is_query: Tensor<2>,
    /// From the parents to pairs of a node and a parent near it, with their offsets, and on to the nodes.
    pairs: Stencil,
    pair_offsets: Tensor<2>,
    blend: Stencil,
}

impl Block {
    fn new(builder: &mut ParameterBuilder<'_>, config: &Config, name: &str, inputs: usize) -> Self {
        Self(
            builder.mlp(
                name,
                inputs,
                &vec![config.width; config.layers - 1],
                config.width,
            ),
            builder.norm(name, config.width),
        )
    }

    fn apply<'a>(&'a self, pass: &ForwardContext<'a>, parts: Vec<Tensor<2>>) -> Tensor<2> {
        layer_norm(
            pass.device(),
            pass.apply(&self.0, Tensor::cat(parts, 1)),
            self.1.each_ref().map(|slot| pass.get(slot)),
        )
    }
}

impl GraphNetwork {
    fn new(builder: &mut ParameterBuilder<'_>, config: &Config, name: &str, values: usize) -> Self {
        let mut pair = |part: String, [edges, nodes]: [usize; 2]| {
            [("edges", edges), ("nodes", nodes)].map(|(kind, inputs)| {
                Block::new(builder, config, &format!("{name}.{part}.{kind}"), inputs)
            })
        };
        Self {
            encoders: pair("encoder".into(), [values + AXES, values + AXES + 1]),
            rounds: (0..config.rounds)
                .map(|round| pair(round.to_string(), [3 * config.width, 2 * config.width]))
                .collect(),
        }
    }

    /// Features per node, from `recent [nodes, values]` at `time`.
    fn apply<'a>(
        &'a self,
        pass: &ForwardContext<'a>,
        graph: &Graph,
        recent: Tensor<2>,
        time: f64,
    ) -> Tensor<2> {
        let ([count, values], ends) = (recent.dims(), gather(&graph.ends, recent.clone()));
        let differences = ends.clone().narrow(1, values, values) - ends.narrow(1, 0, values);
        let mut edges = self.encoders[0].apply(pass, vec![differences, graph.offsets.clone()]);
        let clock = pass.device().tensor(vec![time as f32; count], [count, 1]);
        let mut nodes = self.encoders[1].apply(pass, vec![recent, graph.positions.clone(), clock]);
        for [for_edges, for_nodes] in &self.rounds {
            let messages = for_edges.apply(
                pass,
                vec![gather(&graph.ends, nodes.clone()), edges.clone()],
            );
            nodes = for_nodes.apply(
                pass,
                vec![gather(&graph.mean, messages.clone()), nodes.clone()],
            ) + nodes;
            edges = edges + messages;
        }
        nodes
    }
}

impl Magnet {
    pub fn new(config: &Config, builder: &mut ParameterBuilder<'_>) -> Self {
        let (frames, width, hidden) = (
            builder.settings.encoder.frames,
            config.width,
            vec![config.width; config.layers - 1],
        );
        let values = frames * builder.normalisation.channels.len();
        Self {
            interpolator: GraphNetwork::new(builder, config, "magnet.interpolator", values),
            query: [
                builder.mlp("magnet.query", width + values + AXES, &hidden, width),
                builder.mlp("magnet.values", width, &hidden, values),
            ],
            forecaster: GraphNetwork::new(builder, config, "magnet.forecaster", values),
            rates: builder.rate("magnet.rates", width, &hidden, values),
            config: config.clone(),
            spacing: builder.normalisation.spacing,
            frames,
        }
    }

    fn offsets(&self, device: &Device, offsets: &[Point]) -> Tensor<2> {
        device.tensor(
            offsets
                .iter()
                .flatten()
                .map(|x| (x / self.spacing) as f32)
                .collect(),
            [offsets.len(), AXES],
        )
    }

    /// Joins each node to itself and to those within the radius.
    fn graph(&self, mesh: &Mesh, device: &Device) -> Graph {
        let (mut search, count) = (Search::new(mesh), mesh.nodes().len());
        let (mut ends, mut offsets, mut incoming) =
            (Vec::new(), Vec::new(), vec![Vec::new(); count]);
        for (node, incoming) in incoming.iter_mut().enumerate() {
            for other in search
                .nearby(node)
                .take(MAX_NEIGHBOURS)
                .take_while(|other| other.distance <= self.config.radius * mesh.spacing())
            {
                incoming.push(Entry {
                    index: offsets.len() as u32,
                    weight: 1.0,
                });
                ends.extend([node as u32, other.node]);
                offsets.push(other.offset);
            }
        }
        Graph {
            positions: device.tensor(
                mesh.nodes().iter().flatten().map(|&x| x as f32).collect(),
                [count, AXES],
            ),
            ends: Stencil::new(device, Table::picking(count, 2, ends), 0.0),
            mean: Stencil::new(device, Table::averaging(offsets.len(), incoming), 0.0),
            offsets: self.offsets(device, &offsets),
        }
    }

    /// The frames of a window, the earliest repeated if the context is shorter.
    fn window(&self, pass: &ForwardContext<'_>) -> impl Iterator<Item = usize> + use<> {
        let context = pass.context.clone();
        (1..=self.frames)
            .rev()
            .map(move |age| context.end.saturating_sub(age).max(context.start))
    }

    /// `recent [nodes, frames * channels]` as the forecaster sees it: the query points' values come from the parents.
    fn interpolate<'a>(
        &'a self,
        pass: &ForwardContext<'a>,
        graphs: &Graphs,
        recent: Tensor<2>,
        time: f64,
    ) -> Tensor<2> {
        let read = gather(&graphs.keep, recent.clone());
        let features = Tensor::cat(
            vec![
                self.interpolator
                    .apply(pass, &graphs.parents, read.clone(), time),
                read,
            ],
            1,
        );
        let offered = pass.apply(
            &self.query[0],
            Tensor::cat(
                vec![gather(&graphs.pairs, features), graphs.pair_offsets.clone()],
                1,
            ),
        );
        let values = pass.apply(&self.query[1], gather(&graphs.blend, offered));
        values * graphs.is_query.clone() + recent * (-graphs.is_query.clone() + 1.0)
    }

    /// The first window as it was interpolated, and the fields at the leads.
    fn roll_out<'a>(
        &'a self,
        pass: &ForwardContext<'a>,
        graphs: &Graphs,
    ) -> Result<[Tensor<3>; 2]> {
        let ([_, nodes, channels], device, scaled_record) =
            (pass.shape(), pass.device(), pass.scaled_record);
        let by_frame = |window: Tensor<2>| {
            window
                .reshape([nodes, self.frames, channels])
                .swap_dims(0, 1)
        };
        // Future frames are as far apart as the record's usually are. Other times lie on the line between two of them.
        let step = median(
            scaled_record
                .record
                .times
                .iter()
                .skip(1)
                .enumerate()
                .map(|(frame, &next)| scaled_record.elapsed(frame, next)),
        );
        let step = if step.is_nan() {
            pass.model.settings.solver.step
        } else {
            step
        };
        let windows = (pass.leads[pass.leads.len() - 1] / step / self.frames as f64 - 0.1)
            .ceil()
            .max(1.0);
        if windows > pass.model.settings.solver.max_steps as f64 {
            return Err(Error::divergence(
                format!("the forecast needs {windows} windows"),
                "raise solver.max_steps, or ask for earlier times",
            ));
        }
        let context = device.tensor(
            self.window(pass)
                .flat_map(|frame| pass.values(frame))
                .collect(),
            [self.frames, nodes, channels],
        );
        let first = self.interpolate(pass, graphs, context.swap_dims(0, 1).flatten(1, 2), 0.0);
        let lags = device.tensor(
            (1..=self.frames)
                .map(|frame| (frame as f64 * step) as f32)
                .collect(),
            [1, self.frames, 1],
        );
        let (mut recent, mut fields) = (
            first.clone(),
            vec![by_frame(first.clone()).narrow(0, self.frames - 1, 1)],
        );
        for window in 0..windows as usize {
            let time = (window * self.frames) as f64 * step;
            let seen = if window == 0 {
                recent
            } else {
                self.interpolate(pass, graphs, recent, time)
            };
            let rates = pass.apply(
                &self.rates,
                self.forecaster.apply(pass, &graphs.all, seen.clone(), time),
            );
            let last = seen
                .narrow(1, (self.frames - 1) * channels, channels)
                .unsqueeze_dim::<3>(1);
            recent =
                (last + rates.reshape([nodes, self.frames, channels]) * lags.clone()).flatten(1, 2);
            fields.push(by_frame(recent.clone()));
        }
        let count = 1 + windows as usize * self.frames;
        let mut between = Table::new(count, 1);
        for place in pass.leads.iter().map(|lead| lead / step) {
            let before = (place as usize).min(count - 2);
            let share = (place - before as f64) as f32;
            between.push(
                [(before, 1.0 - share), (before + 1, share)].map(|(index, weight)| Entry {
                    index: index as u32,
                    weight,
                }),
            );
        }
        let fields = gather(
            &Stencil::new(device, between, 0.0),
            Tensor::cat(fields, 0).flatten(1, 2),
        );
        Ok([
            by_frame(first),
            fields.reshape([pass.leads.len(), nodes, channels]),
        ])
    }
}

impl Baseline for Magnet {
    type Layout = Graphs;

    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<Graphs> {
        let count = mesh.nodes().len();
        let parents = Random::new(0, Purpose::Nodes, 2).choose(
            &vec![1.0; count],
            (self.config.parents * count as f64).ceil() as usize,
        );
        let rank = |node: usize| parents.binary_search(&node).ok();
        let (mut search, mut pairs, mut offsets, mut blends) = (
            Search::new(mesh),
            Vec::new(),
            Vec::new(),
            vec![Vec::new(); count],
        );
        for (node, blend) in blends.iter_mut().enumerate() {
            let near = search
                .nearby(node)
                .filter_map(|other| Some((rank(other.node as usize)?, other)));
            for (parent, other) in near.take(if rank(node).is_some() { 1 } else { BLENDED }) {
                blend.push(Entry {
                    index: pairs.len() as u32,
                    weight: (other.distance / self.spacing + 1e-3).powi(-2) as f32,
                });
                pairs.push(parent as u32);
                offsets.push(other.offset);
            }
        }
        Ok(Graphs {
            all: self.graph(mesh, device),
            parents: self.graph(
                &Mesh::new(
                    &mesh.domain,
                    parents.iter().map(|&node| mesh.nodes()[node]).collect(),
                    false,
                ),
                device,
            ),
            keep: Stencil::new(
                device,
                Table::picking(count, 1, parents.iter().map(|&node| node as u32)),
                0.0,
            ),
            is_query: device.tensor(
                (0..count)
                    .map(|node| f32::from(rank(node).is_none()))
                    .collect(),
                [count, 1],
            ),
            blend: Stencil::new(device, Table::averaging(pairs.len(), blends), 0.0),
            pairs: Stencil::new(device, Table::picking(parents.len(), 1, pairs), 0.0),
            pair_offsets: self.offsets(device, &offsets),
        })
    }

    fn predict<'a>(&'a self, pass: &ForwardContext<'a>, graphs: &Graphs) -> Result<Tensor<3>> {
        self.roll_out(pass, graphs).map(|[_, fields]| fields)
    }

    /// The absolute errors of the forecast and of the interpolation.
    fn loss<'a>(
        &'a self,
        pass: &ForwardContext<'a>,
        graphs: &Graphs,
        _done: f64,
        _random: &mut Random,
    ) -> Result<Tensor<1>> {
        let [interpolated, fields] = self.roll_out(pass, graphs)?;
        Ok(pass.residuals(fields, pass.targets()).abs().mean()
            + pass.residuals(interpolated, self.window(pass)).abs().mean())
    }
}
