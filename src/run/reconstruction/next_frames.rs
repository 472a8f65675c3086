//! What the run's dynamics give the smoother: a forecast of each frame from those before it.

use super::Reconstruction;
use crate::{
    Result, Sampling,
    data::Trajectory,
    forecast::{Draws, ForecastQuery},
    smoother::{Panel, like},
};
use ndarray::Array2;
use std::sync::Arc;

impl Reconstruction<'_> {
    /// `filled` has no gaps. The result is NaN where a stretch begins, and where a forecast diverges.
    pub(super) fn next_frames(&self, panel: &Panel, filled: Array2<f32>) -> Result<Array2<f32>> {
        let sampling = Sampling {
            raw: true,
            stop: self.options.stop.clone(),
            ..Sampling::default()
        };
        let mut forecaster =
            self.run
                .forecaster(&self.adapted, self.data, self.device, &sampling, None);
        let context = self.run.context(self.data);

        let mut forecasts = panel.blank_table();
        for member in &panel.members {
            let values = panel.values_of(member, &filled);
            let record = Arc::new(like(&member.record, member.record.times.clone(), values));
            let stretches = panel.lattice.stretches.iter();
            let own = stretches.filter(|stretch| member.frames.contains(&stretch.start));

            for column in own.flat_map(|stretch| stretch.clone().skip(context)) {
                let frame = column - member.frames.start;
                let window = Trajectory {
                    record: record.clone(),
                    frames: frame - context..frame + 1,
                };
                let query = ForecastQuery::rest_of(&window, context, Draws::MEANS, 0);
                match forecaster.forecast(&self.adapted.model, &query) {
                    Ok(series) => panel.set_frame(&mut forecasts, column, series.mean()),
                    Err(error) if error.is_divergence() => {}
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(forecasts)
    }
}
