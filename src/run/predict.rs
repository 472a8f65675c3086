//! Using a run: scores and forecasts on a data set.

use super::{time::Time, trained::Run};
use crate::{
    Data, Error, Result,
    data::{Nodes, Part, Trajectory},
    forecast::{Calibration, Draws, Forecast, ForecastQuery, Forecaster, Scorer, Scores, Series},
    ops::Device,
    stats::median,
};
use std::sync::Arc;

const MAX_SAMPLES: usize = 10_000;
/// The most numbers that a forecast may hold, 8 GiB of them.
const MAX_VALUES: f64 = (1u64 << 31) as f64;

/// Which trajectories to forecast, and how to sample the posterior.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sampling {
    /// The default is the test split.
    pub on: Part,
    /// The default is 10. With 0 the posterior means are used, with no noise.
    pub samples: usize,
    /// Of the draws.
    pub seed: u64,
    /// Give the posterior's own spread, without the calibration.
    pub raw: bool,
}

impl Default for Sampling {
    fn default() -> Self {
        Self {
            on: Part::Test,
            samples: 10,
            seed: 0,
            raw: false,
        }
    }
}

impl Sampling {
    fn draws(&self) -> Draws {
        Draws {
            samples: self.samples,
            seed: self.seed,
        }
    }
}

/// What [`Run::forecast`] is asked for. By default: each test trajectory's frames after its context, at its own nodes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ForecastOptions {
    /// The trajectories and the draws.
    pub sampling: Sampling,
    /// Start from the last frames of each record, and forecast the future.
    pub latest: bool,
    /// Other times than the data's.
    pub times: Option<Vec<Time>>,
    /// Other points than the data's nodes: `[points, dimensions]`, in its coordinates.
    pub points: Option<Vec<f64>>,
    /// Quantiles to save, between 0 and 1.
    pub quantiles: Vec<f64>,
    /// Save each sample too.
    pub keep_samples: bool,
}

impl Run {
    /// Scores forecasts of `data` from each trajectory's context.
    pub fn evaluate(&self, data: &Data, device: &Device, sampling: &Sampling) -> Result<Scores> {
        let (context, mut notes) = (self.context(data), self.check_request(data, sampling)?);
        let trajectories = data.trajectories(sampling.on, context + 1)?;
        let device = self.device_for(device);
        let mut forecaster = Forecaster::new(&device, &data.schema, &self.settings.forecast, None);
        let scorer = Scorer {
            model: &self.model,
            context,
            draws: sampling.draws(),
            calibration: self.calibration(sampling),
        };
        let scores = scorer.score(&mut forecaster, &trajectories)?;
        let drawn = sampling.samples * trajectories.len();
        notes.extend(divergence_note(scores.diverged_samples, drawn));
        notes.extend(respacing_note(&forecaster));
        Ok(Scores { notes, ..scores })
    }

    /// Forecasts `data` at any times and points.
    pub fn forecast(
        &self,
        data: &Data,
        device: &Device,
        options: &ForecastOptions,
    ) -> Result<Forecast> {
        let (context, sampling) = (self.context(data), &options.sampling);
        let mut notes = self.check_request(data, sampling)?;
        if let Some(share) = options
            .quantiles
            .iter()
            .find(|&&share| !(share > 0.0 && share < 1.0))
        {
            return Err(Error::input(
                format!("{share} is not a quantile"),
                "give shares between 0 and 1, such as 0.05,0.95",
            ));
        }
        let points = options
            .points
            .as_deref()
            .map(|points| self.points(points))
            .transpose()?;
        let trajectories = if options.latest {
            latest(data, context)?
        } else {
            data.trajectories(sampling.on, context + usize::from(options.times.is_none()))?
        };
        let mut forecaster = Forecaster::new(
            &self.device_for(device),
            &data.schema,
            &self.settings.forecast,
            points.clone(),
        );
        let mut series = Vec::new();
        let mut diverged = 0;
        for (index, trajectory) in trajectories.iter().enumerate() {
            let times = self.times(data, trajectory, options)?;
            let nodes = points
                .clone()
                .unwrap_or_else(|| trajectory.record.nodes.clone());
            let layers =
                2 + options.quantiles.len() + usize::from(options.keep_samples) * sampling.samples;
            let values = [
                trajectories.len(),
                times.len(),
                nodes.len(),
                data.schema.channels.len(),
                layers,
            ]
            .iter()
            .map(|&size| size as f64)
            .product::<f64>();
            if values > MAX_VALUES {
                return Err(Error::input(
                    format!(
                        "the forecast would hold {values:.1e} numbers; the limit is {MAX_VALUES:.1e}"
                    ),
                    "ask for fewer trajectories, times, points or samples at once",
                ));
            }
            let query = ForecastQuery {
                times: &times,
                keep_samples: options.keep_samples,
                ..ForecastQuery::rest_of(trajectory, context, sampling.draws(), index)
            };
            if query.context.values().iter().all(|value| value.is_nan()) {
                notes.push(format!(
                    "trajectory {index} has no observation in its context, so its forecast starts from the training mean"
                ));
            }
            let ensemble = forecaster.answer(&self.model, &query)?;
            diverged += ensemble.diverged;
            series.push(Series::new(
                &self.model,
                &query,
                nodes,
                &ensemble,
                self.calibration(sampling),
            ));
        }
        notes.extend(divergence_note(diverged, sampling.samples * series.len()));
        let [_, count, channels] = series[0].shape();
        let outside = series[0].mean[..count * channels]
            .iter()
            .step_by(channels)
            .filter(|value| value.is_nan())
            .count();
        if outside == count {
            return Err(Error::input(
                "every point lies outside the data's domain",
                "give --at in the data's own coordinates; `fieldcast inspect` shows their range",
            ));
        }
        notes.extend((outside > 0).then(|| {
            format!(
                "{outside} of {count} points lie outside the observed domain and are left missing"
            )
        }));
        notes.extend(respacing_note(&forecaster));
        let grid = data.grid.clone().filter(|_| points.is_none());
        Ok(Forecast {
            schema: data.schema.clone(),
            grid,
            stations: data.stations.clone(),
            domain: self.model.normalisation.domain.clone(),
            series,
            quantiles: options.quantiles.clone(),
            notes,
        })
    }

    fn calibration(&self, sampling: &Sampling) -> Option<&Calibration> {
        self.best.calibration.as_ref().filter(|_| !sampling.raw)
    }

    /// Returns what the user should know about this use of the run.
    fn check_request(&self, data: &Data, sampling: &Sampling) -> Result<Vec<String>> {
        self.check(data)?;
        if sampling.samples > MAX_SAMPLES {
            return Err(Error::input(
                format!("{} samples are too many", sampling.samples),
                format!("ask for at most {MAX_SAMPLES}"),
            ));
        }
        let mut notes = Vec::new();
        for (trained, given) in self
            .model
            .normalisation
            .schema
            .channels
            .iter()
            .zip(&data.schema.channels)
        {
            if !trained.unit.is_empty() && !given.unit.is_empty() && trained.unit != given.unit {
                notes.push(format!(
                    "{} is in {}, and the run was trained in {}; nothing is converted",
                    given.name, given.unit, trained.unit
                ));
            }
        }
        if sampling.samples > 0 && !sampling.raw {
            match self.best.calibration {
                None => notes.push(
                    "this run has no calibration, so the spread is the raw posterior's, which is usually too narrow".into(),
                ),
                Some(_) if sampling.samples < 5 => {
                    notes.push("the spread is calibrated for 10 samples, and is unreliable with so few".into())
                }
                Some(_) => {}
            }
        }
        Ok(notes)
    }

    fn points(&self, coordinates: &[f64]) -> Result<Arc<Nodes>> {
        let dims = self.model.normalisation.schema.axes.len();
        if coordinates.is_empty()
            || !coordinates.len().is_multiple_of(dims)
            || coordinates.iter().any(|x| x.is_nan() || x.abs() > 1e100)
        {
            return Err(Error::input(
                format!("the points are not a list of finite {dims}-D positions"),
                format!("give {dims} coordinates for each point"),
            ));
        }
        Ok(Arc::new(Nodes::new(dims, coordinates.to_vec())))
    }

    fn times(
        &self,
        data: &Data,
        trajectory: &Trajectory,
        options: &ForecastOptions,
    ) -> Result<Vec<f64>> {
        let (context, axis) = (self.context(data), &data.schema.time);
        let last = trajectory.times()[context - 1];
        let Some(asked) = &options.times else {
            if !options.latest {
                return Ok(trajectory.times()[context..].to_vec());
            }
            let step = median(
                trajectory
                    .record
                    .times
                    .windows(2)
                    .map(|pair| pair[1] - pair[0]),
            );
            if step.is_nan() {
                return Err(Error::input(
                    "a single frame does not say how far apart frames are",
                    "name the times with --times",
                ));
            }
            return Ok((1..=self.manifest.horizon)
                .map(|frame| last + frame as f64 * step)
                .collect());
        };
        let times: Vec<f64> = (asked.iter())
            .map(|time| match *time {
                Time::At(time) => time,
                Time::After(lead) => last + lead,
            })
            .collect();
        if times.is_empty()
            || !times.is_sorted_by(|a, b| a < b)
            || times.iter().any(|time| !time.is_finite())
        {
            return Err(Error::input(
                "the times are not finite and ascending",
                "list each time once, earliest first",
            ));
        }
        if times[0] < last {
            let cause = format!(
                "time {} is before the end of a trajectory's context, {}",
                axis.show(times[0]),
                axis.show(last)
            );
            return Err(Error::input(
                cause,
                "ask for later times, or count from the context's end, as in --times +6,+12",
            ));
        }
        Ok(times)
    }
}

/// The last `context` frames of each record.
fn latest(data: &Data, context: usize) -> Result<Vec<Trajectory>> {
    let tail = |whole: Trajectory| {
        let too_short = || {
            Error::input(
                format!(
                    "too few frames: found {}, and the context needs {context}",
                    whole.frames.end
                ),
                "give more frames, or a smaller --context",
            )
            .in_file(&data.path)
        };
        Ok(Trajectory {
            frames: whole
                .frames
                .end
                .checked_sub(context)
                .ok_or_else(too_short)?..whole.frames.end,
            record: whole.record.clone(),
        })
    };
    data.stretches(Part::All).into_iter().map(tail).collect()
}

fn respacing_note(forecaster: &Forecaster) -> Option<String> {
    let (observed, latent) = forecaster.respaced()?;
    let caution = if observed < latent {
        "; from coarser nodes the spread may be too narrow"
    } else {
        ""
    };
    Some(format!(
        "the {observed} nodes are spaced unlike those in training, so the PDE was solved on {latent} \
         (override: --set forecast.respace=false){caution}"
    ))
}

fn divergence_note(diverged: usize, drawn: usize) -> Option<String> {
    (diverged > 0).then(|| format!("{diverged} of {drawn} samples diverged, and were left out"))
}
