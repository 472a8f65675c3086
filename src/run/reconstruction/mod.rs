//! From a run and a record with gaps to the whole field. The `smoother` does the arithmetic.

mod check;
mod elsewhere;
mod next_frames;

pub use check::{GapScore, GapScores};

use super::{
    forecasting::{
        notes::points_outside,
        points::Wanted,
        predict::{check_samples, check_thresholds},
        request::Sampling,
    },
    trained::{Adapted, Run},
};
use crate::{
    Data, Error, Forecast, Result, Series, Time,
    data::{Bounds, Trajectory},
    forecast::{Family, Progress, Quantile, Stage},
    memory,
    ops::Device,
    smoother::{self, Member, Observed, Panel, Smoothed, Task},
};
use elsewhere::Elsewhere;
use ndarray::Array2;
use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

/// The smoother holds about so many copies of a record, and two more for each sample that is kept.
const WORKING_COPIES: usize = 12;
/// And about so much for each reading of a moving sensor.
const BYTES_PER_READING: usize = 800;

/// What [`Run::reconstruct`] is asked for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReconstructOptions {
    /// How many draws the spread comes from. The default is 10; with 0 there is no spread.
    pub samples: usize,
    /// The seed of the draws.
    pub seed: u64,
    /// Other times within each record than its frames'. A lead counts from the record's first frame.
    pub times: Option<Vec<Time>>,
    /// Other points than the data's nodes: `[points, dimensions]`, in its coordinates.
    pub points: Option<Vec<f64>>,
    /// In place of `points`, a regular grid across the data with so many points along each axis.
    pub grid: Option<Vec<usize>>,
    /// Quantiles to save, between 0 and 1.
    pub quantiles: Vec<f64>,
    /// Save the probability of a value above each of these thresholds.
    pub exceed: Vec<f64>,
    /// Keep each sample too.
    pub keep_samples: bool,
    /// Another thread may set this, and the work then ends soon with an error.
    pub stop: Option<Arc<AtomicBool>>,
    pub(crate) progress: Option<Arc<Progress>>,
}

impl Default for ReconstructOptions {
    fn default() -> Self {
        Self {
            samples: Sampling::default().samples,
            seed: 0,
            times: None,
            points: None,
            grid: None,
            quantiles: Vec::new(),
            exceed: Vec::new(),
            keep_samples: false,
            stop: None,
            progress: None,
        }
    }
}

/// What filling a data set's gaps and checking that have in common.
struct Reconstruction<'a> {
    run: &'a Run,
    data: &'a Data,
    device: &'a Device,
    options: &'a ReconstructOptions,
    adapted: Adapted,
    panels: Vec<Panel>,
}

impl Run {
    /// The field over the whole of each record, from the readings before and after each time.
    ///
    /// A reading stays as it is, with no spread. [`Series::filled`] says which values are not readings.
    pub fn reconstruct(
        &self,
        data: &Data,
        device: &Device,
        options: &ReconstructOptions,
    ) -> Result<Forecast> {
        let shares = options.quantiles.iter().copied();
        let quantiles = shares.map(Quantile::new).collect::<Result<_>>()?;
        check_thresholds(&options.exceed, options.samples)?;
        let wanted = Wanted::new(options.points.as_deref(), options.grid.as_deref(), data)?;
        let work = Reconstruction::new(self, data, device, options)?;
        let points = wanted.build(data);
        let is_elsewhere = points.nodes.is_some() || options.times.is_some();

        let mut series = Vec::new();
        let mut notes = work.notes();
        for panel in &work.panels {
            let observed = panel.observed();
            let has_gaps = observed.table.iter().any(|value| value.is_nan());
            let smoothed = work.smooth(panel, observed)?;
            let elsewhere = (is_elsewhere || panel.silent_nodes() > 0)
                .then(|| Elsewhere::new(&work, panel, &smoothed, points.nodes.as_ref()));
            for member in &panel.members {
                let own = work.series(panel, member, &smoothed);
                series.push(match &elsewhere {
                    Some(elsewhere) => elsewhere.series(member, own)?,
                    None => own,
                });
            }
            for note in notes_on(&smoothed, options) {
                if (has_gaps || panel.has_moving_sensors()) && !notes.contains(&note) {
                    notes.push(note);
                }
            }
        }
        series.sort_by_key(|series| series.record);
        if points.nodes.is_some() {
            notes.extend(points_outside(&series[0])?);
        }

        Ok(Forecast {
            schema: data.schema.clone(),
            grid: points.grid,
            stations: data.stations.clone(),
            labels: Vec::new(),
            layout: data.layout.clone(),
            at_input_nodes: points.nodes.is_none(),
            like_input: data.layout.is_some() && points.nodes.is_none(),
            domain: work.adapted.model.normalisation.domain.clone(),
            series,
            quantiles,
            thresholds: options.exceed.clone(),
            diverged_samples: 0,
            side_by_side: None,
            notes,
        })
    }
}

impl<'a> Reconstruction<'a> {
    fn new(
        run: &'a Run,
        data: &'a Data,
        device: &'a Device,
        options: &'a ReconstructOptions,
    ) -> Result<Self> {
        check_samples(options.samples)?;
        check_reconstructible(data)?;
        let values: usize = data.records.iter().map(|record| record.values.len()).sum();
        let copies = WORKING_COPIES + 2 * options.samples * usize::from(options.keep_samples);
        let frames = data.records.iter().flat_map(|record| &record.readings);
        let readings: usize = frames.map(|frame| frame.values.len()).sum();
        let remedy = "reconstruct a part of the record at a time, or keep fewer samples";
        memory::check(
            "the reconstruction",
            4.0 * values as f64 * copies as f64 + readings as f64 * BYTES_PER_READING as f64,
            remedy,
        )?;

        let mut adapted = run.adapt_to(data, false)?;
        for (channel, bounds) in adapted.bounds.iter_mut().enumerate() {
            if breaks(data, channel, *bounds) {
                *bounds = Bounds::NONE;
            }
        }
        let panels = Panel::all_of(data, &adapted.model.normalisation.domain);
        if let Some(progress) = &options.progress {
            progress.expect(panels.len() * smoother::steps(options.samples));
        }
        Ok(Self {
            run,
            data,
            device,
            options,
            adapted,
            panels,
        })
    }

    fn smooth(&self, panel: &Panel, observed: Observed) -> Result<Smoothed> {
        let task = Task {
            lattice: &panel.lattice,
            dynamics: &|record| self.next_frames(panel, record),
            bounds: &self.adapted.bounds,
            samples: self.options.samples,
            keep_samples: self.options.keep_samples,
            seed: self.options.seed,
            step_done: &|| self.step_done(),
        };
        smoother::smooth(&task, observed)
    }

    fn step_done(&self) -> Result<()> {
        if let Some(progress) = &self.options.progress {
            progress.add(1);
        }
        if self
            .options
            .stop
            .as_ref()
            .is_some_and(|stop| stop.load(Ordering::Relaxed))
        {
            return Err(Error::failure(
                "the reconstruction was stopped",
                "ask for it again",
            ));
        }
        Ok(())
    }

    fn series(&self, panel: &Panel, member: &Member, smoothed: &Smoothed) -> Series {
        let record = &member.record;
        let bounds = &self.adapted.bounds;
        let is_reading = |value: &f32| !value.is_nan() && !record.is_fitted();
        // The way through anomalies rounds, so the readings are copied.
        let with_readings = |table: &Array2<f32>| {
            let mut values = panel.values_of(member, table);
            for ((value, &reading), bounds) in values
                .iter_mut()
                .zip(&record.values)
                .zip(bounds.iter().cycle())
            {
                *value = if is_reading(&reading) {
                    reading
                } else {
                    bounds.clamp(*value)
                };
            }
            values
        };

        let is_bounded = bounds.iter().any(|&own| own != Bounds::NONE);
        let stages = [
            (Stage::Calibrate, smoothed.is_calibrated),
            (Stage::Bound, is_bounded),
        ];
        Series {
            context: Trajectory {
                record: record.clone(),
                frames: 0..1,
            },
            record: member.index,
            times: record.times.clone(),
            nodes: record.nodes.clone(),
            mean: with_readings(&smoothed.mean),
            unblended_mean: Vec::new(),
            std: panel.values_of(member, &smoothed.std),
            samples: smoothed.samples.iter().flat_map(with_readings).collect(),
            families: bounds
                .iter()
                .map(|&bounds| Family { bounds, skew: None })
                .collect(),
            stages: stages
                .into_iter()
                .filter(|&(_, is_used)| is_used)
                .map(|(stage, _)| stage)
                .collect(),
            is_between_nodes: false,
            is_reading: Some(record.values.iter().map(is_reading).collect()),
            scenario: None,
            diverged: 0,
            first_held: None,
        }
    }

    fn notes(&self) -> Vec<String> {
        let mut notes = self.adapted.notes.clone();
        let frames: usize = self.panels.iter().map(|panel| panel.lattice.frames()).sum();
        let given: usize = self
            .data
            .records
            .iter()
            .map(|record| record.times.len())
            .sum();
        if frames > given {
            notes.push(format!(
                "frames that are absent from the even spacing are filled too: {}",
                frames - given
            ));
        }
        let silent: usize = self.panels.iter().map(Panel::silent_nodes).sum();
        if silent > 0 && self.options.points.is_none() && self.options.grid.is_none() {
            notes.push(format!(
                "nodes with no reading at any time are interpolated, and stay empty outside the domain: {silent}"
            ));
        }
        notes
    }
}

pub fn check_reconstructible(data: &Data) -> Result<()> {
    if data
        .records
        .iter()
        .any(|record| record.live_nodes().len() < 2)
    {
        let cause = "a trajectory has readings at fewer than 2 nodes";
        return Err(Error::input(cause, "use data with more nodes").in_file(&data.path));
    }
    Ok(())
}

/// Whether a reading of the `channel` lies beyond the `bounds`, which then are not this data's.
fn breaks(data: &Data, channel: usize, bounds: Bounds) -> bool {
    let is_beyond = |&value: &f32| value < bounds.low() || value > bounds.high();
    let mut tables = data.records.iter().flat_map(|record| record.observations());
    tables.any(|table| {
        table
            .iter()
            .skip(channel)
            .step_by(data.schema.channels.len())
            .any(is_beyond)
    })
}

fn notes_on(smoothed: &Smoothed, options: &ReconstructOptions) -> Vec<String> {
    let mut notes = Vec::new();
    notes.push(match smoothed.gain_of_dynamics {
        0.0 => "the run's dynamics did not help at held-out readings, so the fill rests on the record's own correlations".into(),
        gain => format!("the run's dynamics lower the error at held-out readings by {:.0}%", 100.0 * gain),
    });
    if options.samples > 0 && !smoothed.is_calibrated {
        notes.push(
            "there are too few readings to calibrate the spread on, so the intervals may not hold"
                .into(),
        );
    }
    notes
}
