//! Prepares each record for a model once.

use super::{
    discretisation::{Discretisation, Discretiser},
    method::Model,
    scaled_record::ScaledRecord,
};
use crate::{
    Result,
    data::{Record, Schema},
    ops::Device,
};
use std::{collections::HashMap, sync::Arc};

#[derive(Clone)]
pub struct RecordCache {
    device: Device,
    schema: Schema,
    respace: bool,
    /// One serves all records on the same nodes.
    discretisations: Vec<Arc<Discretisation>>,
    /// By the record's address, which its scaled record keeps alive.
    scaled_records: HashMap<usize, Arc<ScaledRecord>>,
}

impl RecordCache {
    /// For records with this `schema`. With `respace`, nodes of another density than in training
    /// get a latent field of the trained density.
    pub fn new(device: &Device, schema: &Schema, respace: bool) -> Self {
        Self {
            device: device.clone(),
            schema: schema.clone(),
            respace,
            discretisations: Vec::new(),
            scaled_records: HashMap::new(),
        }
    }

    pub fn device(&self) -> &Device {
        &self.device
    }

    pub fn scaled_record(
        &mut self,
        model: &Model,
        record: &Arc<Record>,
    ) -> Result<Arc<ScaledRecord>> {
        let address = Arc::as_ptr(record) as usize;
        if let Some(known) = self.scaled_records.get(&address) {
            return Ok(known.clone());
        }

        let scaled_record = Arc::new(ScaledRecord::new(
            &model.normalisation,
            &model.settings.inputs.cycles,
            self.discretisation(model, record)?,
            record,
            &self.schema.time,
        ));
        self.scaled_records.insert(address, scaled_record.clone());
        Ok(scaled_record)
    }

    fn discretisation(&mut self, model: &Model, record: &Record) -> Result<Arc<Discretisation>> {
        let live = record.live_nodes();
        let mut known = self.discretisations.iter();
        if let Some(same) = known.find(|known| known.nodes == record.nodes && known.live == live) {
            return Ok(same.clone());
        }

        let discretiser = Discretiser {
            settings: &model.settings,
            normalisation: &model.normalisation,
            climate: &model.climate,
            device: &self.device,
            respace: self.respace,
            method: &*model.method,
        };
        let discretisation = Arc::new(discretiser.discretise(&record.nodes, live)?);
        self.discretisations.push(discretisation.clone());
        Ok(discretisation)
    }
}
