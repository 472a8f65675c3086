//! The forecasts under several scenarios, as one.

use super::output::{Forecast, Series};
use crate::data::{Quantity, Schema};
use std::sync::Arc;

impl Forecast {
    /// From the name and the forecast of each. There must be one.
    pub(crate) fn of_scenarios(mut all: Vec<(String, Self)>) -> Self {
        let mut notes = Vec::new();
        for (name, forecast) in &all {
            for note in &forecast.notes {
                if !all.iter().all(|(_, other)| other.notes.contains(note)) {
                    notes.push(format!("scenario {name}: {note}"));
                } else if !notes.contains(note) {
                    notes.push(note.clone());
                }
            }
        }

        let mut series = Vec::new();
        for (name, forecast) in &mut all {
            let scenario = Some(Arc::from(name.as_str()));
            series.extend(forecast.series.drain(..).map(|own| Series {
                scenario: scenario.clone(),
                ..own
            }));
        }

        let names = Vec::from_iter(all.iter().map(|(name, _)| name.as_str()));
        Self {
            series,
            notes,
            diverged_samples: all
                .iter()
                .map(|(_, forecast)| forecast.diverged_samples)
                .sum(),
            side_by_side: (names.len() > 1).then(|| side_by_side(&all[0].1.schema, &names)),
            ..all.swap_remove(0).1
        }
    }

    /// Of each scenario, if there are some.
    pub(crate) fn trajectories(&self) -> usize {
        let first = self.series[0].scenario();
        self.series
            .iter()
            .take_while(|series| series.scenario() == first)
            .count()
    }

    /// The forecast of a `trajectory` under each scenario, or its only one.
    pub(crate) fn series_of(&self, trajectory: usize) -> impl Iterator<Item = &Series> {
        self.series[trajectory..]
            .iter()
            .step_by(self.trajectories())
    }
}

/// Its channels are those of the first scenario, then those of the second, and so on.
fn side_by_side(schema: &Schema, scenarios: &[&str]) -> Schema {
    let under = |scenario: &&str| {
        let renamed = |channel: &Quantity| {
            Quantity::new(format!("{}_{scenario}", channel.name), &channel.unit)
        };
        Vec::from_iter(schema.channels.iter().map(renamed))
    };
    Schema {
        channels: scenarios.iter().flat_map(under).collect(),
        ..schema.clone()
    }
}
