//! Solves a model for queries about one data set, and keeps its geometry between them.

use super::{
    ensemble::Ensemble,
    hold::Hold,
    progress::Progress,
    query::ForecastQuery,
    sampler::{NoiseLevel, Sampler},
};
use crate::{
    Error, Result,
    data::{Nodes, Schema, Trajectory},
    geometry::Table,
    model::{Discretisation, Model, RecordCache, ScaledRecord},
    ops::Device,
};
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
    pub check_data: bool,
    pub companion: bool,
    pub assimilate: bool,
}

/// The interpolation from the latent nodes of a discretisation to the wanted points.
#[derive(Clone)]
pub(super) struct Readout {
    discretisation: Arc<Discretisation>,
    pub table: Arc<Table>,
    /// See [`Ensemble::distances`].
    distances: Arc<[f32]>,
}

/// The latent field lives on other nodes than the observed ones.
#[derive(Clone, Copy)]
pub struct Respacing {
    pub observed: usize,
    pub latent: usize,
    /// Of the observed nodes, in the model's units.
    pub spacing: f64,
}

pub struct RollOuts {
    config: ForecastConfig,
    records: RecordCache,
    /// Where forecasts are wanted; `None` for the data's nodes.
    points: Option<Arc<Nodes>>,
    /// That of the last query, which the next one usually shares.
    readout: Option<Readout>,
    stop: Arc<AtomicBool>,
    pub progress: Option<Arc<Progress>>,
}

impl RollOuts {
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
            stop: Arc::default(),
            progress: None,
        }
    }

    /// For trials: the same at the data's nodes, and with no progress to report.
    pub(super) fn for_trials(&self) -> Self {
        Self {
            config: self.config.clone(),
            records: self.records.clone(),
            points: None,
            readout: None,
            stop: self.stop.clone(),
            progress: None,
        }
    }

    /// Makes forecasts end with an error soon after `stop` is set.
    pub fn stop_when(&mut self, stop: Arc<AtomicBool>) {
        self.stop = stop;
    }

    /// The model's ensemble at the wanted points.
    pub(super) fn solve(
        &mut self,
        model: &Model,
        query: &ForecastQuery<'_>,
        hold: Option<Hold>,
        noise: NoiseLevel,
    ) -> Result<Ensemble> {
        let device = self.records.device().clone();
        device.run(|| {
            let (record, readout) = self.place(model, query)?;
            let sampler = Sampler {
                model,
                record: &record,
                subdomain: &record.whole(),
                readout: &readout.table,
                distances: readout.distances,
                query,
                start: self.start_frame(query)?,
                hold,
                noise,
                stop: &self.stop,
                progress: self.progress.as_deref(),
            };
            sampler.sample()
        })
    }

    /// A query's record on the latent nodes, and the interpolation from those to the wanted points.
    pub(super) fn place(
        &mut self,
        model: &Model,
        query: &ForecastQuery<'_>,
    ) -> Result<(Arc<ScaledRecord>, Readout)> {
        let record = self.records.scaled_record(model, &query.context.record)?;
        let discretisation = &record.discretisation;
        self.readout
            .take_if(|readout| !Arc::ptr_eq(&readout.discretisation, discretisation));
        let readout = self.readout.get_or_insert_with(|| Readout {
            discretisation: discretisation.clone(),
            table: Arc::new(discretisation.readout(self.points.as_deref())),
            distances: discretisation.distances(self.points.as_deref()).into(),
        });
        Ok((record, readout.clone()))
    }

    pub(super) fn points_of(&self, query: &ForecastQuery<'_>) -> Arc<Nodes> {
        self.points
            .as_ref()
            .unwrap_or(&query.context.record.nodes)
            .clone()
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
