//! What the rest of the domain adds to the potentials on a patch.
//!
//! The latent field is solved on the patch alone, so the observations stand in for it elsewhere,
//! interpolated between their frames. Those on the patch are left out: their potentials would tell
//! the dynamics the answer. Hidden channels count as 0 outside the patch.

use super::rollout::Span;
use crate::{
    model::{ScaledRecord, Subdomain},
    ops::{Field, Sum},
};
use ndarray::{Array4, ArrayView2, ArrayView3, ArrayViewMut3, s};

pub struct Exterior {
    /// `[frames * batch, nodes, width]`. A short span repeats its end.
    stack: Field,
    /// `[batch][frames]`: the model's time since the start.
    elapsed: Vec<Vec<f64>>,
}

impl Exterior {
    /// `width` is (1 + conditions) × `latent`, and any room for drivers.
    pub fn new(subdomain: &Subdomain, spans: &[Span], latent: usize, width: usize) -> Self {
        let nodes = subdomain.nodes.len();
        let lengths = spans.iter().map(|span| span.frames.clone().count());
        let rows = lengths.max().unwrap_or(0) * spans.len();

        let mut stack = Array4::zeros((rows, nodes, width / latent, latent));
        let mut elapsed = vec![Vec::new(); spans.len()];
        for (row, mut values) in stack.outer_iter_mut().enumerate() {
            let element = row % spans.len();
            let Span {
                scaled_record,
                frames,
            } = &spans[element];
            let frame = (frames.start() + row / spans.len()).min(*frames.end());

            write_frame(
                scaled_record,
                frame,
                subdomain,
                values.slice_mut(s![.., ..subdomain.parts(), ..]),
            );
            let time = scaled_record.record.times[frame];
            elapsed[element].push(scaled_record.elapsed(*frames.start(), time));
        }

        let (stack, _) = stack.into_raw_vec_and_offset();
        Self {
            stack: subdomain.device().field(stack, [rows, nodes, width]),
            elapsed,
        }
    }

    /// When each batch element is so far on from its start.
    pub fn at(&self, elapsed: &[f64]) -> Sum {
        let mut sum = Sum::default();
        for frame in 0..self.elapsed[0].len() {
            let elements = self.elapsed.iter().zip(elapsed);
            let weights = elements.map(|(times, &time)| hat(times, frame, time));
            sum.add_layer(&self.stack, frame, weights);
        }
        sum
    }
}

/// Fills `values [nodes, 1 + conditions, latent]` with the potentials of all observations, less
/// those of the patch's own.
fn write_frame(
    record: &ScaledRecord,
    frame: usize,
    subdomain: &Subdomain,
    mut values: ArrayViewMut3<'_, f32>,
) {
    let (Some(of_domain), Some(of_patch)) = (&record.discretisation.reach, &subdomain.reach) else {
        return;
    };
    let (nodes, parts, latent) = values.dim();
    let observed = record.filled(frame, subdomain).values;
    let channels = observed.len() / nodes;

    let own = of_patch.apply_on_host(observed, channels);
    let own = ArrayView3::from_shape((nodes, parts, channels), &own).expect("it is one frame");
    let all = record.potentials(frame, of_domain);
    let shared = s![.., ..channels.min(latent)];
    for (place, &node) in subdomain.nodes.iter().enumerate() {
        let all =
            ArrayView2::from_shape((parts, channels), &all[node as usize * parts * channels..]);
        let exterior = &all.expect("each node has a row") - &own.slice(s![place, .., ..]);
        let mut at_node = values.slice_mut(s![place, .., ..]);
        at_node.slice_mut(shared).assign(&exterior.slice(shared));
    }
}

/// The weight of `frame` in a linear interpolation between `times`, which holds its last value.
fn hat(times: &[f64], frame: usize, time: f64) -> f64 {
    let after = times.partition_point(|&other| other <= time).max(1);
    let Some(next) = times.get(after) else {
        return f64::from(frame + 1 == times.len());
    };
    let share = (time - times[after - 1]) / (next - times[after - 1]);
    f64::from(frame == after) * share + f64::from(frame + 1 == after) * (1.0 - share)
}

#[cfg(test)]
mod tests {
    use super::hat;

    #[test]
    fn frames_are_interpolated_linearly_and_the_last_is_held() {
        let weights = |time| [0, 1, 2, 3].map(|frame| hat(&[0.0, 1.0, 5.0, 5.0], frame, time));
        assert_eq!(weights(0.0), [1.0, 0.0, 0.0, 0.0]);
        assert_eq!(weights(2.0), [0.0, 0.75, 0.25, 0.0]);
        assert_eq!(weights(7.0), [0.0, 0.0, 0.0, 1.0]);
    }
}
