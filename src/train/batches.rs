//! Drawing training examples: a stretch of frames and, on a large domain, a patch of nodes.

use super::TrainConfig;
use crate::{
    Result,
    data::{Schema, Trajectory},
    model::{Example, Model, RecordCache, ScaledRecord, Shooting, Subdomain},
    ops::Device,
    random::Random,
};

/// The halo's depth in stencil radii. Errors from a patch's cut edge fade within it.
const HALO: f64 = 3.0;

pub struct Batches {
    scenes: RecordCache,
    stretches: Vec<Trajectory>,
    window: Option<usize>,
    context: usize,
    /// The number of frame intervals up to the end of each stretch.
    intervals: Vec<usize>,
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
        let running = |total: &mut usize, stretch: &Trajectory| {
            *total += stretch.frames.len() - 1;
            Some(*total)
        };
        let intervals = stretches.iter().scan(0, running).collect();
        Self {
            scenes: RecordCache::new(device, schema, false),
            stretches,
            window,
            context,
            intervals,
        }
    }

    pub fn prepare(&mut self, model: &Model) -> Result<()> {
        self.stretches
            .iter()
            .try_for_each(|stretch| self.scenes.scaled_record(model, &stretch.record).map(drop))
    }

    /// An example for when a share `done` of the training is behind.
    pub fn draw(
        &mut self,
        model: &Model,
        config: &TrainConfig,
        done: f64,
        random: &mut Random,
    ) -> Result<Example> {
        let total = self.intervals[self.intervals.len() - 1];
        let interval = random.below(total);
        let Trajectory { record, frames } =
            &self.stretches[self.intervals.partition_point(|&end| end <= interval)];
        // Short blocks are cheap and easy to learn from; long ones teach the dynamics to stay stable.
        let longest = self
            .window
            .map_or(usize::MAX, |window| window - self.context)
            .min(model.settings.objective.block);
        let block = ((longest as f64 * (config.first_block + (1.0 - config.first_block) * done))
            .round() as usize)
            .max(1);
        let (visible, knots) = match model
            .latent_pde()
            .map_or(Shooting::Random, |_| model.settings.objective.shooting)
        {
            Shooting::Random => {
                // The encoder gets a whole context, as it will in a forecast.
                let length = (self.context + block).min(frames.len());
                let first = frames.start + random.below(frames.len() - length + 1);
                (
                    first..first + length,
                    vec![first + self.context - 1, first + length - 1],
                )
            }
            Shooting::All => {
                let length = self.window.unwrap_or(frames.len());
                let first = frames.start + random.below(frames.len() - length + 1);
                (
                    first..first + length,
                    (first..first + length - 1)
                        .step_by(block)
                        .chain([first + length - 1])
                        .collect::<Vec<_>>(),
                )
            }
        };
        let scaled_record = self.scenes.scaled_record(model, record)?;
        let subdomain = draw_view(model, &scaled_record, config.patch, random);
        let share = (knots[knots.len() - 1] - knots[0]) as f64 / total as f64
            * subdomain.core as f64
            / scaled_record.discretisation.mesh().nodes().len() as f64;
        Ok(Example {
            scaled_record,
            subdomain,
            visible,
            knots,
            weight: 1.0 / share / config.batch as f64,
            done,
        })
    }
}

fn draw_view(
    model: &Model,
    scaled_record: &ScaledRecord,
    patch: usize,
    random: &mut Random,
) -> Subdomain {
    let mesh = scaled_record.discretisation.mesh();
    if patch == 0 || model.latent_pde().is_none() || mesh.nodes().len() <= 2 * patch {
        return scaled_record.whole();
    }
    // A ball's node count grows with its radius to the power of the dimension.
    let dims = mesh.domain.dims() as f64;
    let radius = (patch as f64).powf(dims.recip()) * mesh.spacing() / 1.8;
    let total = patch as f64 * (1.0 + HALO * model.settings.stencil.radius / radius).powf(dims);
    scaled_record.patch(
        random.below(mesh.nodes().len()),
        patch,
        (total as usize).min(4 * patch),
    )
}
