//! The part of time-aware attention that follows from the frames' times alone.

use crate::{model::config::EncoderConfig, ops::Device, random::Random};
use burn::tensor::Tensor;

/// Stands for a score of −∞, which shaders with fast math mishandle.
const BLOCKED: f32 = -1e9;
/// What is left of a frame's attention weight at the distance δ.
const WEIGHT_AT_WINDOW: f64 = 0.01;

/// Frames are numbered from the first that the encoder may look at.
pub struct Timeline {
    /// Each frame's time, in the model's units.
    times: Vec<f64>,
    /// The paper's δ.
    window: f64,
    /// The exponent p of the time penalty.
    power: f64,
    dropout: f64,
}

/// The frames of one layer, both ascending.
pub struct LayerFrames {
    /// Those that enter the layer.
    pub keys: Vec<usize>,
    /// Those among them that leave it.
    pub queries: Vec<usize>,
}

impl Timeline {
    pub fn new(config: &EncoderConfig, times: Vec<f64>) -> Self {
        Self {
            times,
            window: config.window,
            power: config.power,
            dropout: config.dropout,
        }
    }

    /// Works back from the `wanted` outputs, and leaves out the frames that cannot reach them.
    pub fn plan(&self, wanted: Vec<usize>, layers: usize) -> Vec<LayerFrames> {
        let mut plan = Vec::new();
        let mut queries = wanted;
        for _ in 0..layers {
            let is_attended_to = |&key: &usize| {
                let mut penalties = queries.iter().map(|&query| self.penalty(query, key));
                penalties.any(|penalty| penalty > BLOCKED)
            };
            let keys: Vec<usize> = (0..self.times.len()).filter(is_attended_to).collect();
            plan.push(LayerFrames {
                keys: keys.clone(),
                queries,
            });
            queries = keys;
        }
        plan.reverse();
        plan
    }

    /// Δt/δ
    fn lag(&self, query: usize, key: usize) -> f64 {
        (self.times[key] - self.times[query]) / self.window
    }

    /// ln(0.01)·(|Δt|/δ)^p, which is added to a score. With p = ∞ it is a hard window.
    fn penalty(&self, query: usize, key: usize) -> f32 {
        let penalty = WEIGHT_AT_WINDOW.ln() * self.lag(query, key).abs().powf(self.power);
        (penalty as f32).max(BLOCKED)
    }

    /// `[1, queries, keys]`: Δt/δ, cut off at ±1.
    pub fn relative_positions(&self, frames: &LayerFrames, device: &Device) -> Tensor<3> {
        let position = |query, key| self.lag(query, key).clamp(-1.0, 1.0) as f32;
        let shape = [1, frames.queries.len(), frames.keys.len()];
        device.tensor(frames.tabulate(position), shape)
    }

    /// The penalties `[1, queries, keys]` or, given random numbers for the dropout, those of each
    /// of the `nodes`.
    pub fn penalties(
        &self,
        frames: &LayerFrames,
        nodes: usize,
        dropout: Option<&mut Random>,
        device: &Device,
    ) -> Tensor<3> {
        let LayerFrames { keys, queries } = frames;
        let shared = frames.tabulate(|query, key| self.penalty(query, key));
        let Some(random) = dropout.filter(|_| self.dropout > 0.0) else {
            return device.tensor(shared, [1, queries.len(), keys.len()]);
        };

        let mut per_node = shared.repeat(nodes);
        for (row, &query) in per_node.chunks_mut(keys.len()).zip(queries.iter().cycle()) {
            // Dropout spares a frame's own score and that of one adjacent frame.
            let spared = [query, self.adjacent_frame(query, random)];
            for (penalty, key) in row.iter_mut().zip(keys) {
                let may_drop = *penalty > BLOCKED && !spared.contains(key);
                if may_drop && random.uniform() < self.dropout {
                    *penalty = BLOCKED;
                }
            }
        }
        device.tensor(per_node, [nodes, queries.len(), keys.len()])
    }

    fn adjacent_frame(&self, frame: usize, random: &mut Random) -> usize {
        let is_last = frame + 1 == self.times.len();
        if frame == 0 || (!is_last && random.uniform() < 0.5) {
            frame + 1
        } else {
            frame - 1
        }
    }
}

impl LayerFrames {
    /// `[queries, keys]`
    fn tabulate(&self, value: impl Fn(usize, usize) -> f32) -> Vec<f32> {
        let mut values = Vec::new();
        for &query in &self.queries {
            values.extend(self.keys.iter().map(|&key| value(query, key)));
        }
        values
    }

    /// From `[nodes, keys, width]` to `[nodes, queries, width]`.
    pub fn pick_queries(&self, x: Tensor<3>) -> Tensor<3> {
        if self.keys == self.queries {
            return x;
        }
        let place_among_keys = |query: &usize| self.keys.partition_point(|key| key < query);
        let places: Vec<usize> = self.queries.iter().map(place_among_keys).collect();

        let runs = places.chunk_by(|&a, &b| a + 1 == b);
        let slices = runs.map(|run| x.clone().narrow(1, run[0], run.len()));
        Tensor::cat(slices.collect(), 1)
    }
}
