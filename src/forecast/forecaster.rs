//! Answers queries about one data set, and keeps its geometry between them.

use super::{ensemble::Ensemble, query::ForecastQuery, sampler::Sampler};
use crate::{
    Error, Result,
    data::{Nodes, Schema},
    geometry::Table,
    model::{Discretisation, Model, RecordCache},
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
    pub convert_units: bool,
}

/// The interpolation from the latent nodes of a discretisation to the wanted points.
struct Readout {
    discretisation: Arc<Discretisation>,
    table: Arc<Table>,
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
            stop: Arc::default(),
        }
    }

    /// Makes forecasts end with an error soon after `stop` is set.
    pub fn stop_when(&mut self, stop: Arc<AtomicBool>) {
        self.stop = stop;
    }

    pub fn answer(&mut self, model: &Model, query: &ForecastQuery<'_>) -> Result<Ensemble> {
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
                stop: &self.stop,
            };
            sampler.sample()
        })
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
        let readout = self.readout.get_or_insert_with(|| Readout {
            discretisation: discretisation.clone(),
            table: Arc::new(discretisation.readout(self.points.as_deref())),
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
