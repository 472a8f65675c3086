//! Describes data and forecasts to the writers, which know neither.

use crate::{
    Data, Forecast, Result, Series,
    bindings::NamedArrays,
    forecast::Quantile,
    formats::write::{Block, Column, Dataset, Fields, Layer, Variable},
};
use std::path::Path;

impl Data {
    /// Writes the data as it was read.
    pub(crate) fn save(&self, path: &Path) -> Result<()> {
        self.fields().save(path)
    }

    pub(crate) fn fields(&self) -> Fields<'_> {
        let records = self.records.iter().map(AsRef::as_ref);
        Fields {
            grid: self.grid.as_ref(),
            input: self.layout.as_deref(),
            ..Fields::of_records(&self.schema, &self.stations, records)
        }
    }
}

impl Forecast {
    /// Writes `.npz`, `.nc`, `.zarr`, `.csv` or `.pvd` (a VTK series), by the path's ending.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.fields().save(path.as_ref())
    }

    pub(crate) fn fields(&self) -> Fields<'_> {
        let shares = self.quantiles.iter().map(|quantile| quantile.share());
        let mut layers = vec![
            Layer::Mean,
            Layer::Std,
            Layer::Quantiles(shares.collect()),
            Layer::Exceedance(self.thresholds.clone()),
            Layer::Samples(self.series[0].sample_count()),
        ];
        layers.extend(self.series[0].is_reconstruction().then_some(Layer::Filled));
        layers.retain(|layer| layer.members() > 0);
        let blocks = (0..self.trajectories())
            .map(|trajectory| block(self.series_of(trajectory).collect(), &self.quantiles));

        Fields {
            schema: self.side_by_side.as_ref().unwrap_or(&self.schema),
            grid: self.grid.as_ref(),
            stations: &self.stations,
            labels: &self.labels,
            input: self
                .layout
                .as_deref()
                .filter(|_| self.side_by_side.is_none()),
            at_input_nodes: self.at_input_nodes,
            like_input: self.like_input,
            diverged_samples: Some(self.diverged_samples),
            stages: self.stages(),
            layers,
            blocks: blocks.collect(),
        }
    }
}

/// One trajectory, with the channels of its `scenarios` side by side.
fn block<'a>(scenarios: Vec<&'a Series>, quantiles: &'a [Quantile]) -> Block<'a> {
    let first = scenarios[0];
    let [_, nodes, channels] = first.shape();

    let value = move |column: Column<'_>, time: usize, node: usize| {
        let Column { layer, member, .. } = column;
        let (series, channel) = (
            scenarios[column.channel / channels],
            column.channel % channels,
        );
        let at = (time * nodes + node) * channels + channel;
        let marginal = || series.marginal(time, node, channel);
        match layer {
            Layer::Observed | Layer::Mean => series.mean[at],
            Layer::Std => series.std[at],
            Layer::Samples(_) => series.samples[member * series.mean.len() + at],
            Layer::Filled => series.is_filled(at).into(),
            Layer::Quantiles(_) => marginal().quantile(quantiles[member]),
            Layer::Exceedance(thresholds) => marginal().exceedance(thresholds[member] as f32),
        }
    };
    Block::forecast(first.record, &first.times, &first.nodes, value)
}

impl NamedArrays<'static> {
    /// The variables of the forecast's NetCDF file.
    pub fn labelled(forecast: &Forecast) -> Self {
        Self::of(forecast.fields().labelled())
    }

    /// The arrays of the forecast's `.npz` file.
    pub fn native(forecast: &Forecast) -> Self {
        Self::of(forecast.fields().native())
    }

    fn of(dataset: Dataset<'_>) -> Self {
        let variables = dataset.variables.into_iter();
        Self {
            attributes: dataset.attributes,
            arrays: variables.map(Variable::into_array).collect(),
        }
    }
}
