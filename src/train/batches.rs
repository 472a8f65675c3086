//! Drawing training examples: a stretch of frames and, on a large domain, a patch of nodes.

use super::config::TrainConfig;
use crate::{
    Result,
    data::{Schema, Trajectory},
    model::{Example, Model, RecordCache, ScaledRecord, Shooting, Subdomain},
    ops::Device,
    random::Random,
};
use std::{ops::Range, sync::Arc};

/// The halo's depth in stencil radii. Errors from a patch's cut edge fade within it.
const HALO: f64 = 3.0;
/// The examples of a batch are solved side by side, so all wait for the one that spans the most
/// time. With irregular frames, a block ends before it spans this many times the usual time.
const MAX_SPAN: f64 = 1.2;

pub struct Batches {
    records: RecordCache,
    stretches: Vec<Trajectory>,
    /// The length of a trajectory, if the stretches are yet to be cut.
    window: Option<usize>,
    context: usize,
    /// The number of frame intervals up to the end of each stretch.
    intervals: Vec<usize>,
}

/// The frames of an example; see [`Example`].
struct Frames {
    visible: Range<usize>,
    knots: Vec<usize>,
}

impl Batches {
    /// Every one of `stretches` is longer than `context`, and at least `window` long.
    pub fn new(
        device: &Device,
        schema: &Schema,
        stretches: Vec<Trajectory>,
        window: Option<usize>,
        context: usize,
    ) -> Self {
        let mut intervals = Vec::new();
        let mut total = 0;
        for stretch in &stretches {
            total += stretch.frames.len() - 1;
            intervals.push(total);
        }
        Self {
            records: RecordCache::new(device, schema, false),
            stretches,
            window,
            context,
            intervals,
        }
    }

    pub fn device(&self) -> &Device {
        self.records.device()
    }

    pub fn prepare(&mut self, model: &Model) -> Result<()> {
        for stretch in &self.stretches {
            self.records.scaled_record(model, &stretch.record)?;
        }
        Ok(())
    }

    /// The examples of a step, when a share `done` of the round is behind.
    pub fn draw(
        &mut self,
        model: &Model,
        config: &TrainConfig,
        done: f64,
        random: &mut Random,
    ) -> Result<Vec<Example>> {
        let all_intervals = self.intervals[self.intervals.len() - 1];
        let block = self.block_length(model, config, done);
        let shooting = if model.method.is_variational() {
            model.settings.objective.shooting
        } else {
            Shooting::Random
        };

        let mut batch: Vec<Example> = Vec::new();
        for _ in 0..config.batch {
            let interval = random.below(all_intervals);
            let stretch = &self.stretches[self.intervals.partition_point(|&end| end <= interval)];
            let mut frames = match shooting {
                Shooting::Random => self.draw_block(stretch, block, random),
                Shooting::All => self.draw_trajectory(stretch, block, random),
            };
            if config.batch > 1 && shooting == Shooting::Random && model.method.is_variational() {
                frames.limit_span(stretch);
            }

            // Examples on the same nodes share their patch, so that they can be solved together.
            let record = self.records.scaled_record(model, &stretch.record)?;
            let earlier = batch
                .iter()
                .find(|other| other.scaled_record.has_nodes_of(&record));
            let subdomain = match earlier {
                Some(other) => other.subdomain.clone(),
                None => draw_subdomain(model, &record, config.patch, random),
            };

            let nodes = record.discretisation.mesh().nodes().len();
            let share_of_data = frames.intervals() as f64 / all_intervals as f64
                * subdomain.core as f64
                / nodes as f64;
            batch.push(Example {
                scaled_record: Arc::clone(&record),
                subdomain,
                visible: frames.visible,
                knots: frames.knots,
                weight: 1.0 / share_of_data / config.batch as f64,
                done,
            });
        }
        Ok(batch)
    }

    /// Short blocks are cheap and easy to learn from; long ones teach the dynamics to stay stable.
    fn block_length(&self, model: &Model, config: &TrainConfig, done: f64) -> usize {
        let after_context = self
            .window
            .map_or(usize::MAX, |window| window - self.context);
        let longest = after_context.min(model.settings.objective.block);
        let share = config.first_block + (1.0 - config.first_block) * done;
        ((longest as f64 * share).round() as usize).max(1)
    }

    /// One block from a random start. The encoder gets a whole context, as it will in a forecast.
    fn draw_block(&self, stretch: &Trajectory, block: usize, random: &mut Random) -> Frames {
        let length = (self.context + block).min(stretch.frames.len());
        let visible = draw_frames(stretch, length, random);
        Frames {
            knots: vec![visible.start + self.context - 1, visible.end - 1],
            visible,
        }
    }

    /// A whole trajectory, cut into blocks.
    fn draw_trajectory(&self, stretch: &Trajectory, block: usize, random: &mut Random) -> Frames {
        let length = self.window.unwrap_or(stretch.frames.len());
        let visible = draw_frames(stretch, length, random);
        let last = visible.end - 1;
        let starts = (visible.start..last).step_by(block);
        Frames {
            knots: starts.chain([last]).collect(),
            visible,
        }
    }
}

impl Frames {
    fn intervals(&self) -> usize {
        self.knots[self.knots.len() - 1] - self.knots[0]
    }

    /// Shortens a lone block to [`MAX_SPAN`], or to one interval.
    fn limit_span(&mut self, stretch: &Trajectory) {
        let all = stretch.times();
        let usual_interval = (all[all.len() - 1] - all[0]) / (all.len() - 1) as f64;
        let times = &stretch.record.times;
        let latest = times[self.knots[0]] + MAX_SPAN * usual_interval * self.intervals() as f64;

        while self.intervals() > 1 && times[self.knots[1]] > latest {
            self.knots[1] -= 1;
            self.visible.end -= 1;
        }
    }
}

fn draw_frames(stretch: &Trajectory, length: usize, random: &mut Random) -> Range<usize> {
    let first = stretch.frames.start + random.below(stretch.frames.len() - length + 1);
    first..first + length
}

/// All nodes or, if there are many, a random patch of them.
fn draw_subdomain(
    model: &Model,
    record: &ScaledRecord,
    patch: usize,
    random: &mut Random,
) -> Subdomain {
    let mesh = record.discretisation.mesh();
    let nodes = mesh.nodes().len();
    if patch == 0 || !model.method.is_local() || nodes <= 2 * patch {
        return record.whole();
    }

    // A ball's node count grows with its radius to the power of the dimension.
    let dims = mesh.domain.dims() as f64;
    let radius = (patch as f64).powf(dims.recip()) * mesh.spacing() / 1.8;
    let growth = 1.0 + HALO * model.settings.stencil.radius / radius;
    let with_halo = (patch as f64 * growth.powf(dims)) as usize;
    record.patch(random.below(nodes), patch, with_halo.min(4 * patch))
}
