//! MAgNet's forecast, window after window, and its loss.
//!
//! A window is a tensor `[nodes, frames * channels]`.

use super::{
    config::MagnetConfig,
    graph::Graph,
    interpolator::{Interpolator, ParentMesh},
    message_passing::GraphNetwork,
};
use crate::{
    Error, Result,
    baselines::{
        baseline::Baseline, builder::ParameterBuilder, forward_context::ForwardContext,
        linear_map::LinearMap,
    },
    geometry::{Entry, Mesh, Table},
    intervals::usual_step,
    model::Network,
    ops::Device,
    random::Random,
};
use burn::tensor::Tensor;

/// A lead that overshoots the last window by less than this share of a window is extrapolated.
const OVERSHOOT: f64 = 0.1;

pub struct Magnet {
    config: MagnetConfig,
    window_frames: usize,
    /// The unit of offsets: the training nodes' spacing.
    spacing: f64,
    interpolator: Interpolator,
    forecaster: GraphNetwork,
    /// From the forecaster's features to a rate for each frame and channel of the next window.
    rates: Network,
}

pub struct Graphs {
    all_nodes: Graph,
    parents: ParentMesh,
}

struct Prediction {
    /// The first window as it was interpolated, `[frames, nodes, channels]`.
    context: Tensor<3>,
    /// `[leads, nodes, channels]`
    fields: Tensor<3>,
}

impl Magnet {
    pub fn new(config: &MagnetConfig, builder: &mut ParameterBuilder<'_>) -> Self {
        let window_frames = builder.settings.encoder.frames;
        let window_len = window_frames * builder.channels();
        Self {
            config: config.clone(),
            window_frames,
            spacing: builder.normalisation.spacing,
            interpolator: Interpolator::new(builder, config, window_len),
            forecaster: GraphNetwork::new(builder, config, "magnet.forecaster", window_len),
            rates: builder.rate_mlp("magnet.rates", config.width, &config.hidden(), window_len),
        }
    }

    fn roll_out<'a>(&'a self, forward: &ForwardContext<'a>, graphs: &Graphs) -> Result<Prediction> {
        let interval = frame_interval(forward);
        let windows = self.windows_needed(forward, interval)?;
        let interpolate = |window: Tensor<2>, time: f64| {
            self.interpolator
                .apply(forward, &graphs.parents, window, time)
        };

        let observed = forward.fields(&self.first_window_frames(forward));
        let first_window = interpolate(observed.swap_dims(0, 1).flatten(1, 2), 0.0);
        let first_fields = self.fields_of(forward, first_window.clone());
        let start_field = first_fields.narrow(0, self.window_frames - 1, 1);

        let mut frames = vec![start_field];
        let mut window = first_window.clone();
        for index in 0..windows {
            let time = (index * self.window_frames) as f64 * interval;
            if index > 0 {
                window = interpolate(window, time);
            }
            window = self.next_window(forward, &graphs.all_nodes, window, time, interval);
            frames.push(self.fields_of(forward, window.clone()));
        }

        Ok(Prediction {
            fields: blend_at_leads(forward, Tensor::cat(frames, 0), interval),
            context: self.fields_of(forward, first_window),
        })
    }

    /// u(t_k) = u_last + (t_k − t_last)·rate_k, after a `window` that ends at `time`.
    fn next_window<'a>(
        &'a self,
        forward: &ForwardContext<'a>,
        graph: &Graph,
        window: Tensor<2>,
        time: f64,
        interval: f64,
    ) -> Tensor<2> {
        let frames = self.window_frames;
        let channels = forward.channels();

        let features = self.forecaster.apply(forward, graph, window.clone(), time);
        let rates = forward.mlp(&self.rates, features);

        let last_frame = window.narrow(1, (frames - 1) * channels, channels);
        let last_frame = last_frame.unsqueeze_dim::<3>(1);
        let lags = (1..=frames).map(|frame| (frame as f64 * interval) as f32);
        let lags = forward.device().tensor(lags.collect(), [1, frames, 1]);
        let changes = rates.reshape([forward.nodes(), frames, channels]) * lags;
        (last_frame + changes).flatten(1, 2)
    }

    /// The last frames of the context. If it is shorter than a window, its first is repeated.
    fn first_window_frames(&self, forward: &ForwardContext<'_>) -> Vec<usize> {
        let context = &forward.context_frames;
        (1..=self.window_frames)
            .rev()
            .map(|age| context.end.saturating_sub(age).max(context.start))
            .collect()
    }

    fn windows_needed(&self, forward: &ForwardContext<'_>, interval: f64) -> Result<usize> {
        let last_lead = forward.leads[forward.leads.len() - 1];
        let windows = last_lead / interval / self.window_frames as f64;
        let windows = (windows - OVERSHOOT).ceil().max(1.0);
        if windows > forward.model.settings.solver.max_steps as f64 {
            return Err(Error::divergence(
                format!("the forecast needs {windows} windows"),
                "raise solver.max_steps, or ask for earlier times",
            ));
        }
        Ok(windows as usize)
    }

    /// A window as `[frames, nodes, channels]`.
    fn fields_of(&self, forward: &ForwardContext<'_>, window: Tensor<2>) -> Tensor<3> {
        let shape = [forward.nodes(), self.window_frames, forward.channels()];
        window.reshape(shape).swap_dims(0, 1)
    }
}

/// The time between future frames: the record's median, or the solver's step if it has one frame.
fn frame_interval(forward: &ForwardContext<'_>) -> f64 {
    let times = &forward.scaled_record.record.times;
    if times.len() < 2 {
        return forward.model.settings.solver.step;
    }
    forward
        .scaled_record
        .elapsed(0, times[0] + usual_step([&times[..]]))
}

/// The fields at the leads, linear in time between `frames` that are `interval` apart from lead 0.
fn blend_at_leads(forward: &ForwardContext<'_>, frames: Tensor<3>, interval: f64) -> Tensor<3> {
    let [frame_count, nodes, channels] = frames.dims();

    let mut blend = Table::new(frame_count, 1);
    for lead in &forward.leads {
        let place = lead / interval;
        let before = (place as usize).min(frame_count - 2) as u32;
        let share = (place - f64::from(before)) as f32;
        blend.push([
            Entry {
                index: before,
                weight: 1.0 - share,
            },
            Entry {
                index: before + 1,
                weight: share,
            },
        ]);
    }

    let fields = LinearMap::new(forward.device(), blend).apply(frames.flatten(1, 2));
    fields.reshape([forward.leads.len(), nodes, channels])
}

impl Baseline for Magnet {
    type Layout = Graphs;

    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<Graphs> {
        Ok(Graphs {
            all_nodes: Graph::new(mesh, self.config.radius, self.spacing, device),
            parents: ParentMesh::new(mesh, &self.config, self.spacing, device),
        })
    }

    fn predict<'a>(&'a self, forward: &ForwardContext<'a>, graphs: &Graphs) -> Result<Tensor<3>> {
        Ok(self.roll_out(forward, graphs)?.fields)
    }

    /// The absolute errors of the forecast and of the interpolation.
    fn loss<'a>(
        &'a self,
        forward: &ForwardContext<'a>,
        graphs: &Graphs,
        _progress: f64,
        _random: &mut Random,
    ) -> Result<Tensor<1>> {
        let Prediction { context, fields } = self.roll_out(forward, graphs)?;
        let context_frames = self.first_window_frames(forward);

        let forecast_loss = forward.mean_absolute_error(fields, forward.target_frames());
        let interpolation_loss = forward.mean_absolute_error(context, context_frames);
        Ok(forecast_loss + interpolation_loss)
    }
}
