//! A finished forecast, in the data's own units.

use super::{Calibration, ForecastQuery, ensemble::Ensemble, normal};
use crate::{
    Result,
    data::{Grid, Nodes, Schema, Stations, Trajectory},
    formats::write::{self, Block, Fields, Layer},
    geometry::Domain,
    model::Model,
};
use std::{path::Path, sync::Arc};

/// The forecast of one trajectory. Arrays are `[times, points, channels]`, and NaN outside the domain.
#[derive(Clone)]
pub struct Series {
    pub(crate) context: Trajectory,
    pub(crate) times: Vec<f64>,
    pub(crate) nodes: Arc<Nodes>,
    pub(crate) mean: Vec<f32>,
    pub(crate) std: Vec<f32>,
    /// `[samples, times, points, channels]`
    pub(crate) samples: Vec<f32>,
}

impl Series {
    pub(crate) fn new(
        model: &Model,
        query: &ForecastQuery<'_>,
        nodes: Arc<Nodes>,
        answer: &Ensemble,
        calibration: Option<&Calibration>,
    ) -> Self {
        let spread = calibration.filter(|_| query.samples > 0).map_or_else(
            || answer.spread.clone(),
            |calibration| calibration.spread(answer),
        );
        let affines = model.normalisation.channels.iter().cycle();
        // A sample keeps its pattern, and moves from the mean as far as the calibration says.
        let stretched = answer
            .samples
            .iter()
            .zip((0..spread.len()).cycle())
            .map(|(sample, at)| {
                answer.mean[at]
                    + (sample - answer.mean[at])
                        * if answer.spread[at] > 0.0 {
                            spread[at] / answer.spread[at]
                        } else {
                            1.0
                        }
            });
        Self {
            context: query.context.clone(),
            times: query.times.to_vec(),
            nodes,
            mean: answer
                .mean
                .iter()
                .zip(affines.clone())
                .map(|(&value, affine)| affine.undo(value.into()) as f32)
                .collect(),
            samples: stretched
                .zip(affines.clone())
                .map(|(value, affine)| affine.undo(value.into()) as f32)
                .collect(),
            std: spread
                .iter()
                .zip(affines)
                .map(|(&std, affine)| (f64::from(std) * affine.scale) as f32)
                .collect(),
        }
    }

    /// On the data's time axis.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// `[points, dimensions]`, in the data's coordinates.
    pub fn points(&self) -> &[f64] {
        self.nodes.coordinates()
    }

    /// The numbers of times, points and channels.
    pub fn shape(&self) -> [usize; 3] {
        [
            self.times.len(),
            self.nodes.len(),
            self.context.record.channels,
        ]
    }

    /// The posterior-predictive mean.
    pub fn mean(&self) -> &[f32] {
        &self.mean
    }

    /// The posterior-predictive standard deviation.
    pub fn std(&self) -> &[f32] {
        &self.std
    }

    /// The observations at one of the forecast's times, if the data has that frame.
    pub(crate) fn truth(&self, time: usize) -> Option<&[f32]> {
        let record = &self.context.record;
        let tolerance = 1e-9 * (record.times[record.times.len() - 1] - record.times[0]);
        let frame = record
            .times
            .partition_point(|&other| other < self.times[time] - tolerance);
        (*record.times.get(frame)? <= self.times[time] + tolerance).then(|| record.frame(frame))
    }
}

/// Forecasts of one or more trajectories.
#[derive(Clone)]
pub struct Forecast {
    pub(crate) schema: Schema,
    pub(crate) grid: Option<Grid>,
    pub(crate) stations: Stations,
    pub(crate) domain: Domain,
    pub(crate) series: Vec<Series>,
    pub(crate) quantiles: Vec<f64>,
    pub(crate) notes: Vec<String>,
}

impl Forecast {
    /// One entry per trajectory.
    pub fn series(&self) -> &[Series] {
        &self.series
    }

    /// What a reader of the numbers should know, such as points outside the domain.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Writes `.npz`, `.nc`, `.csv` or `.pvd` (a VTK series), by the path's ending.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let levels: Vec<f32> = self
            .quantiles
            .iter()
            .map(|&share| normal::quantile(share) as f32)
            .collect();
        let quantiles = |series: &Series| {
            levels
                .iter()
                .flat_map(|z| {
                    series
                        .mean
                        .iter()
                        .zip(&series.std)
                        .map(move |(mean, std)| mean + z * std)
                })
                .collect()
        };
        let quantiles: Vec<Vec<f32>> = self.series.iter().map(quantiles).collect();
        let members = self.series[0].samples.len() / self.series[0].mean.len();
        let layers = [
            Layer::Mean,
            Layer::Std,
            Layer::Quantiles(self.quantiles.clone()),
            Layer::Samples(members),
        ];
        let blocks = self
            .series
            .iter()
            .zip(&quantiles)
            .map(|(series, quantiles)| Block {
                times: &series.times,
                nodes: &series.nodes,
                layers: vec![&series.mean, &series.std, quantiles, &series.samples],
            });
        let (schema, grid, stations) = (&self.schema, self.grid.as_ref(), &self.stations);
        write::save(
            path.as_ref(),
            &Fields {
                schema,
                grid,
                stations,
                layers: &layers,
                blocks: blocks.collect(),
            },
        )
    }
}
