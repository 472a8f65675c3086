//! Answers queries about one data set, and keeps its geometry between them.

use super::{
    companion::{Companion, PairedErrors, PlacedCompanion},
    ensemble::Ensemble,
    hold::Horizon,
    query::{Draws, ForecastQuery},
    sampler::Sampler,
};
use crate::{
    Error, Result,
    data::{Nodes, Schema, Trajectory},
    geometry::Table,
    model::{Discretisation, Model, RecordCache},
    ops::Device,
};
use ndarray::Array3;
use serde::{Deserialize, Serialize};
use std::sync::{Arc, atomic::AtomicBool};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ForecastConfig {
    pub context: usize,
    pub start: i64,
    pub respace: bool,
    pub non_negative: bool,
    pub margin: f64,
    pub convert_units: bool,
    pub companion: bool,
}

/// The interpolation from the latent nodes of a discretisation to the wanted points.
struct Readout {
    discretisation: Arc<Discretisation>,
    table: Arc<Table>,
    companion: Option<PlacedCompanion>,
}

/// The latent field lives on other nodes than the observed ones.
#[derive(Clone, Copy)]
pub struct Respacing {
    pub observed: usize,
    pub latent: usize,
    /// Of the observed nodes, in the model's units.
    pub spacing: f64,
}

pub struct Forecaster {
    config: ForecastConfig,
    records: RecordCache,
    /// Where forecasts are wanted; `None` for the data's nodes.
    points: Option<Arc<Nodes>>,
    /// That of the last query, which the next one usually shares.
    readout: Option<Readout>,
    companion: Option<Arc<Companion>>,
    horizon: Option<Horizon>,
    /// The earliest `Ensemble::first_held` of all answers.
    pub first_held: Option<usize>,
    stop: Arc<AtomicBool>,
}

impl Forecaster {
    pub fn new(
        device: &Device,
        schema: &Schema,
        config: &ForecastConfig,
        points: Option<Arc<Nodes>>,
    ) -> Self {
        Self {
            config: config.clone(),
            records: RecordCache::new(device, schema, config.respace),
            points,
            readout: None,
            companion: None,
            horizon: None,
            first_held: None,
            stop: Arc::default(),
        }
    }

    /// Makes forecasts end with an error soon after `stop` is set.
    pub fn stop_when(&mut self, stop: Arc<AtomicBool>) {
        self.stop = stop;
    }

    /// Holds every later answer within the data's range, from so many `frames` after its context on.
    pub fn hold_after(&mut self, frames: usize) {
        self.horizon = Some(Horizon {
            // Irregular frames may take longer than usual.
            frames: 1.25 * frames as f64,
            margin: self.config.margin,
        });
    }

    /// Blends every later answer with the `companion`'s.
    pub fn blend_with(&mut self, companion: Arc<Companion>) {
        self.companion = Some(companion);
        self.readout = None;
    }

    pub fn answer(&mut self, model: &Model, query: &ForecastQuery<'_>) -> Result<Ensemble> {
        let mut ensemble = self.solve(model, query)?;
        self.first_held = self.first_held.into_iter().chain(ensemble.first_held).min();
        let record = self.records.scaled_record(model, &query.context.record)?;
        let readout = self.readout.as_ref().expect("the solve made it");
        if let Some(companion) = &readout.companion {
            let fields = companion.forecast(&record, &query.context, &ensemble.leads);
            let mut shifts = read_out(&readout.table, &fields);
            let mean = ensemble.mean.iter();
            for (((time, _, channel), shift), mean) in shifts.indexed_iter_mut().zip(mean) {
                *shift = companion.weight(channel, ensemble.leads[time]) * (*shift - mean);
            }
            ensemble.shift(&shifts);
        }
        Ok(ensemble)
    }

    /// Per channel, the errors of the posterior means and of a `companion`, on `windows` that
    /// start with `context` frames.
    pub fn compare(
        &mut self,
        model: &Model,
        companion: &Companion,
        windows: &[Trajectory],
        context: usize,
    ) -> Result<Vec<Vec<PairedErrors>>> {
        let scalings = &model.normalisation.channels;
        let mut errors = Vec::from_iter(scalings.iter().map(|_| Vec::new()));
        let mut placed = None;
        for (index, window) in windows.iter().enumerate() {
            let query = ForecastQuery::rest_of(window, context, Draws::MEANS, index);
            let ensemble = self.solve(model, &query)?;
            let record = self.records.scaled_record(model, &window.record)?;
            let mesh = record.discretisation.mesh();
            let placed = placed.get_or_insert_with(|| companion.place_on(mesh));
            let fields = placed.forecast(&record, &query.context, &ensemble.leads);
            let ours = read_out(&self.readout_from(&record.discretisation), &fields);

            let truth = &window.values()[query.context.values().len()..];
            let pairs = ensemble.mean.iter().zip(truth);
            for (((time, _, channel), ours), (theirs, &truth)) in ours.indexed_iter().zip(pairs) {
                let truth = scalings[channel].apply(truth);
                if (ours + theirs + truth).is_finite() {
                    errors[channel].push(PairedErrors {
                        frames_ahead: placed.frames_ahead(ensemble.leads[time]),
                        model: theirs - truth,
                        companion: ours - truth,
                    });
                }
            }
        }
        Ok(errors)
    }

    fn solve(&mut self, model: &Model, query: &ForecastQuery<'_>) -> Result<Ensemble> {
        let device = self.records.device().clone();
        device.run(|| {
            let record = self.records.scaled_record(model, &query.context.record)?;
            let readout = self.readout_from(&record.discretisation);
            let sampler = Sampler {
                model,
                record: &record,
                subdomain: &record.whole(),
                readout: &readout,
                query,
                start: self.start_frame(query)?,
                horizon: self.horizon,
                stop: &self.stop,
            };
            sampler.sample()
        })
    }

    /// For each frame of `trajectory` after its `context`, the interpolation from its nodes to its
    /// readings. There are none if it was observed at the nodes.
    pub fn readouts_at_readings(
        &mut self,
        model: &Model,
        trajectory: &Trajectory,
        context: usize,
    ) -> Result<Vec<Table>> {
        if !trajectory.record.is_fitted() {
            return Ok(Vec::new());
        }
        let record = self.records.scaled_record(model, &trajectory.record)?;
        let frames = trajectory.frames.clone().skip(context);
        Ok(frames.map(|frame| record.to_readings(frame)).collect())
    }

    /// Of the last answer.
    pub fn respaced(&self) -> Option<Respacing> {
        let readout = self.readout.as_ref()?;
        let observed = readout.discretisation.live.len();
        let latent = readout.table.sources();
        (observed != latent).then(|| Respacing {
            observed,
            latent,
            spacing: readout.discretisation.observed.spacing(),
        })
    }

    fn readout_from(&mut self, discretisation: &Arc<Discretisation>) -> Arc<Table> {
        self.readout
            .take_if(|readout| !Arc::ptr_eq(&readout.discretisation, discretisation));
        let companion = self.companion.as_ref();
        let readout = self.readout.get_or_insert_with(|| Readout {
            discretisation: discretisation.clone(),
            table: Arc::new(discretisation.readout(self.points.as_deref())),
            companion: companion.map(|own| own.place_on(discretisation.mesh())),
        });
        readout.table.clone()
    }

    fn start_frame(&self, query: &ForecastQuery<'_>) -> Result<usize> {
        let frames = &query.context.frames;
        let start = self.config.start;
        let origin = if start < 0 { frames.end } else { frames.start };

        match origin.checked_add_signed(start as isize) {
            Some(frame) if frames.contains(&frame) => Ok(frame),
            _ => Err(Error::input(
                format!(
                    "forecast.start is {start}, and the context has {} frames",
                    frames.len()
                ),
                "use 0 for its first frame or -1 for its last",
            )),
        }
    }
}

/// From `fields [times, latent nodes, channels]` to `[times, points, channels]`.
fn read_out(table: &Table, fields: &Array3<f32>) -> Array3<f32> {
    let (times, _, channels) = fields.dim();
    let mut values = Vec::new();
    for field in fields.outer_iter() {
        values.extend(table.apply(&Vec::from_iter(field.iter().copied()), channels));
    }
    Array3::from_shape_vec((times, table.rows(), channels), values).expect("a field per time")
}
