//! The one way from a query to a forecast: a roll-out of the model, with the stages around it.

use super::{
    assimilate::assimilate,
    blend::Blending,
    bound::bound,
    calibration::{Calibration, Distrust},
    ensemble::Ensemble,
    hold::Hold,
    output::Series,
    query::ForecastQuery,
    roll_out::RollOuts,
    sampler::NoiseLevel,
};
use crate::{Result, data::Bounds, model::Model};

/// What may be done to the model's own forecast, in this order. The default is nothing.
#[derive(Default)]
pub struct Stages {
    pub assimilate: bool,
    pub hold: Option<Hold>,
    pub blend: Option<Blending>,
    pub calibration: Option<Calibration>,
    /// What the calibration adds for data and leads that it never saw.
    pub distrust: Distrust,
    /// One per channel, or none at all.
    pub bounds: Vec<Bounds>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Assimilate,
    Hold,
    Blend,
    Calibrate,
    Bound,
}

impl Stage {
    pub fn name(self) -> &'static str {
        match self {
            Self::Assimilate => "assimilate",
            Self::Hold => "hold",
            Self::Blend => "blend",
            Self::Calibrate => "calibrate",
            Self::Bound => "bound",
        }
    }
}

/// Answers queries about one data set.
pub struct Forecaster {
    pub roll_outs: RollOuts,
    pub stages: Stages,
}

impl Forecaster {
    pub fn forecast(&mut self, model: &Model, query: &ForecastQuery<'_>) -> Result<Series> {
        let is_calibrated = self.stages.calibration.is_some() && query.samples > 0;
        let noise = if is_calibrated {
            NoiseLevel::OfStart
        } else {
            NoiseLevel::OfLead
        };
        let ensemble = self.ensemble(model, query, noise)?;

        let normalisation = &model.normalisation;
        let nodes = self.roll_outs.points_of(query);
        let Stages {
            calibration,
            distrust,
            bounds,
            ..
        } = &self.stages;
        let mut series = match calibration {
            Some(calibration) if is_calibrated => {
                calibration.apply(normalisation, query, nodes, ensemble, bounds, *distrust)
            }
            _ => Series::in_data_units(normalisation, query, nodes, ensemble),
        };
        if is_calibrated {
            series.stages.insert(Stage::Calibrate);
        }

        if bound(bounds, &mut series) {
            series.stages.insert(Stage::Bound);
        }
        Ok(series)
    }

    /// The first half, in the model's units. The later stages are fitted to it.
    pub fn ensemble(
        &mut self,
        model: &Model,
        query: &ForecastQuery<'_>,
        noise: NoiseLevel,
    ) -> Result<Ensemble> {
        let whole = self.assimilated(model, query)?;
        let query = whole.as_ref().unwrap_or(query);

        // Members are summed up as they are solved and not kept, so they are held on the way.
        let mut ensemble = self
            .roll_outs
            .solve(model, query, self.stages.hold, noise)?;
        if whole.is_some() {
            ensemble.stages.insert(Stage::Assimilate);
        }
        if ensemble.first_held.is_some() {
            ensemble.stages.insert(Stage::Hold);
        }

        if let Some(blending) = &mut self.stages.blend {
            let (record, readout) = self.roll_outs.place(model, query)?;
            blending.apply(model, query, &record, &readout.table, &mut ensemble)?;
            ensemble.stages.insert(Stage::Blend);
        }
        Ok(ensemble)
    }

    /// The `query` with whole frames as its context, if the model starts better from those.
    fn assimilated<'a>(
        &mut self,
        model: &Model,
        query: &ForecastQuery<'a>,
    ) -> Result<Option<ForecastQuery<'a>>> {
        if !self.stages.assimilate {
            return Ok(None);
        }
        // The trials then find the geometry ready.
        self.roll_outs.place(model, query)?;
        let whole = assimilate(model, &mut self.roll_outs.for_trials(), &query.context)?;
        Ok(whole.map(|context| ForecastQuery { context, ..*query }))
    }
}
