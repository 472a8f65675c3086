//! The dynamics of DINo's codes, and its loss.

use super::{
    config::DinoConfig,
    decoder::{Code, ModulatedDecoder},
};
use crate::{
    Result,
    baselines::{
        baseline::Baseline,
        builder::{Dense, ParameterBuilder},
        forward_context::ForwardContext,
    },
    geometry::Mesh,
    ode::Problem,
    ops::Device,
    random::Random,
};
use burn::tensor::{Tensor, activation::silu};

/// In training, the solve restarts from a frame's own code with a chance that falls geometrically
/// from the first of these to the second.
const FIRST_RESTART_CHANCE: f64 = 0.9;
const LAST_RESTART_CHANCE: f64 = 0.001;

pub struct Dino {
    code_len: usize,
    pub(in crate::baselines) decoder: ModulatedDecoder,
    /// The layers of the MLP for dα/dt.
    dynamics: Vec<Dense>,
}

/// The frames from one restart to the next, by their place among an example's codes.
struct Stretch {
    start: usize,
    end: usize,
}

impl Stretch {
    fn steps(&self) -> usize {
        self.end - self.start
    }

    /// The place after so many `steps`, or the end.
    fn after(&self, steps: usize) -> usize {
        (self.start + steps).min(self.end)
    }
}

impl Dino {
    pub fn new(config: &DinoConfig, builder: &mut ParameterBuilder<'_>) -> Self {
        let decoder = ModulatedDecoder::new(config, builder);

        let name = |layer: usize| format!("dino.dynamics.{layer}");
        let mut dynamics = Vec::new();
        let mut inputs = config.code;
        for (layer, &width) in config.hidden.iter().enumerate() {
            dynamics.push(builder.dense(&name(layer), inputs, width));
            inputs = width;
        }
        dynamics.push(builder.zero_dense(&name(config.hidden.len()), inputs, config.code));

        Self {
            code_len: config.code,
            decoder,
            dynamics,
        }
    }

    /// dα/dt for codes `[batch, 1, code]`.
    fn rate(&self, forward: &ForwardContext<'_>, codes: Tensor<3>) -> Tensor<3> {
        let mut x = forward.dense(&self.dynamics[0], codes.flatten(0, 1));
        for layer in &self.dynamics[1..] {
            x = forward.dense(layer, silu(x));
        }
        (x * forward.model.settings.dynamics.gain).unsqueeze_dim(1)
    }

    /// The mean squared error of the solved codes against the fitted `codes` of `frames`.
    ///
    /// The stretches are solved as one batch, in which a short one repeats its end with no weight.
    fn dynamics_loss(
        &self,
        forward: &ForwardContext<'_>,
        frames: &[usize],
        codes: &[Code],
        stretches: &[Stretch],
    ) -> Result<Tensor<1>> {
        let device = forward.device();
        let record = forward.scaled_record;
        let longest = stretches.iter().map(Stretch::steps).max().unwrap_or(1);

        let mut starts = Vec::new();
        let mut leads = Vec::new();
        for stretch in stretches {
            let lead = |steps: usize| {
                let time = record.record.times[frames[stretch.after(steps)]];
                record.elapsed(frames[stretch.start], time)
            };
            starts.extend(&codes[stretch.start]);
            leads.push((1..=longest).map(lead).collect());
        }
        let starts = device.tensor(starts, [stretches.len(), 1, self.code_len]);
        let problem = Problem::new(device, &forward.model.settings.solver, &leads);
        let solved = problem.solve_taped(starts, |codes, _| self.rate(forward, codes))?;

        // The solver returns every stretch's first output, then every second one, and so on.
        let compared_values = (frames.len() - 1) * self.code_len;
        let mut targets = Vec::new();
        let mut weights = Vec::new();
        for steps in 1..=longest {
            for stretch in stretches {
                targets.extend(&codes[stretch.after(steps)]);
                weights.push(f32::from(steps <= stretch.steps()) / compared_values as f32);
            }
        }
        let targets = device.tensor(targets, solved.dims());
        let weights = device.tensor(weights, [longest * stretches.len(), 1, 1]);
        Ok(((solved - targets).square() * weights).sum())
    }
}

/// Cuts so many `frames` at random restarts, which get rarer as `progress` nears 1.
fn draw_stretches(frames: usize, progress: f64, random: &mut Random) -> Vec<Stretch> {
    let decay = (LAST_RESTART_CHANCE / FIRST_RESTART_CHANCE).powf(progress);
    let restart_chance = FIRST_RESTART_CHANCE * decay;

    let mut stretches = Vec::new();
    let mut start = 0;
    for end in 1..frames {
        if end == frames - 1 || random.uniform() < restart_chance {
            stretches.push(Stretch { start, end });
            start = end;
        }
    }
    stretches
}

impl Baseline for Dino {
    /// The positions, `[nodes, axes]`.
    type Layout = Tensor<2>;

    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<Tensor<2>> {
        Ok(self.decoder.positions(mesh, device))
    }

    fn predict<'a>(
        &'a self,
        forward: &ForwardContext<'a>,
        positions: &Tensor<2>,
    ) -> Result<Tensor<3>> {
        let basis = self.decoder.basis(forward, positions);
        let start = basis.fit_codes(forward, &[forward.start_frame()])?.concat();
        let start = forward.device().tensor(start, [1, 1, self.code_len]);

        let problem = forward.ode_problem();
        let codes = problem.solve_taped(start, |codes, _| self.rate(forward, codes))?;
        Ok(basis.decode(forward, codes.flatten(0, 1)))
    }

    /// The decoder's reconstruction error, plus the dynamics' error on the codes.
    fn loss<'a>(
        &'a self,
        forward: &ForwardContext<'a>,
        positions: &Tensor<2>,
        progress: f64,
        random: &mut Random,
    ) -> Result<Tensor<1>> {
        let frames: Vec<usize> = (forward.start_frame()..forward.target_frames().end).collect();
        let basis = self.decoder.basis(forward, positions);
        let codes = basis.fit_codes(forward, &frames)?;

        let shape = [frames.len(), self.code_len];
        let decoded = basis.decode(forward, forward.device().tensor(codes.concat(), shape));
        let residuals = forward.residuals(decoded, frames.iter().copied());
        let reconstruction_loss = residuals.square().mean();

        let stretches = draw_stretches(frames.len(), progress, random);
        let dynamics_loss = self.dynamics_loss(forward, &frames, &codes, &stretches)?;
        Ok(reconstruction_loss + dynamics_loss)
    }
}
