//! What there is to write, be it observations or a forecast.

use crate::{
    data::{Data, Grid, InputLayout, Nodes, Record, Schema, Stations},
    forecast::{Forecast, Quantile, Series},
};
use ndarray::{ArrayBase, Ix3, Ix4, ViewRepr};

/// An `ArrayView` with its element type spelled out, without which its lifetime cannot shrink.
type View<'a, D> = ArrayBase<ViewRepr<&'a f32>, D, f32>;

pub struct Fields<'a> {
    pub schema: &'a Schema,
    pub grid: Option<&'a Grid>,
    pub stations: &'a Stations,
    pub input: Option<&'a InputLayout>,
    /// The nodes are the input's own, so what labels them there applies here.
    pub at_input_nodes: bool,
    /// Keep the input's names and layout, where the format has such.
    pub like_input: bool,
    /// How many samples were left out; `None` for observations.
    pub diverged_samples: Option<usize>,
    pub layers: Vec<Layer>,
    pub blocks: Vec<Block<'a>>,
}

/// One kind of number that every channel has.
pub enum Layer {
    Observed,
    Mean,
    Std,
    Quantiles(Vec<Quantile>),
    /// The probabilities of passing these thresholds.
    Exceedance(Vec<f64>),
    Samples(usize),
}

/// One trajectory.
pub struct Block<'a> {
    /// Which of the input's records it is, or is a forecast of.
    pub record: usize,
    pub times: &'a [f64],
    pub nodes: &'a Nodes,
    contents: Contents<'a>,
}

/// The arrays are `[times, nodes, channels]`, and the samples have their own first axis.
enum Contents<'a> {
    Observed {
        record: &'a Record,
        values: View<'a, Ix3>,
    },
    Forecast {
        series: &'a Series,
        mean: View<'a, Ix3>,
        std: View<'a, Ix3>,
        samples: View<'a, Ix4>,
    },
}

/// One channel of one member of a layer. Quantiles, thresholds and samples are members.
#[derive(Clone, Copy)]
pub struct Column<'a> {
    pub layer: &'a Layer,
    pub member: usize,
    pub channel: usize,
}

impl<'a> Fields<'a> {
    pub fn of_data(data: &'a Data) -> Self {
        let records = data.records.iter().enumerate();
        let blocks = records.map(|(index, record)| Block::observed(index, record));
        Self {
            schema: &data.schema,
            grid: data.grid.as_ref(),
            stations: &data.stations,
            input: data.layout.as_deref(),
            at_input_nodes: true,
            like_input: false,
            diverged_samples: None,
            layers: vec![Layer::Observed],
            blocks: blocks.collect(),
        }
    }

    pub fn of_forecast(forecast: &'a Forecast) -> Self {
        let mut layers = vec![
            Layer::Mean,
            Layer::Std,
            Layer::Quantiles(forecast.quantiles.clone()),
            Layer::Exceedance(forecast.thresholds.clone()),
            Layer::Samples(forecast.series[0].sample_count()),
        ];
        layers.retain(|layer| layer.members() > 0);

        Self {
            schema: &forecast.schema,
            grid: forecast.grid.as_ref(),
            stations: &forecast.stations,
            input: forecast.layout.as_deref(),
            at_input_nodes: forecast.at_input_nodes,
            like_input: forecast.like_input,
            diverged_samples: Some(forecast.diverged_samples),
            layers,
            blocks: forecast.series.iter().map(Block::forecast).collect(),
        }
    }

    /// Every column with its name, for the formats that are tables.
    pub fn columns(&self) -> Vec<(String, Column<'_>)> {
        let mut columns = Vec::new();
        for (channel, quantity) in self.schema.channels.iter().enumerate() {
            for layer in &self.layers {
                for member in 0..layer.members() {
                    let column = Column {
                        layer,
                        member,
                        channel,
                    };
                    columns.push((quantity.name.clone() + &layer.suffix(member), column));
                }
            }
        }
        columns
    }

    /// The records whose readings are to be written, and not their values at the nodes.
    pub fn fitted_records(&self) -> Vec<&Record> {
        let records = self.blocks.iter().filter_map(Block::observations);
        records.filter(|record| record.is_fitted()).collect()
    }

    pub fn most_times(&self) -> usize {
        let counts = self.blocks.iter().map(|block| block.times.len());
        counts.max().unwrap_or(0)
    }

    pub fn most_nodes(&self) -> usize {
        let counts = self.blocks.iter().map(|block| block.nodes.len());
        counts.max().unwrap_or(0)
    }

    pub fn share_nodes(&self) -> bool {
        let first = self.blocks[0].nodes;
        let is_first = |nodes| std::ptr::eq(nodes, first) || nodes == first;
        self.blocks.iter().all(|block| is_first(block.nodes))
    }

    pub fn has_station_names(&self) -> bool {
        let mut positions = self.blocks.iter().flat_map(|block| block.nodes.iter());
        positions.any(|position| self.stations.name(position).is_some())
    }
}

impl Layer {
    pub fn members(&self) -> usize {
        match self {
            Self::Observed | Self::Mean | Self::Std => 1,
            Self::Quantiles(quantiles) => quantiles.len(),
            Self::Exceedance(thresholds) => thresholds.len(),
            Self::Samples(count) => *count,
        }
    }

    /// What follows a channel's name in the column of one member.
    fn suffix(&self, member: usize) -> String {
        match self {
            Self::Observed | Self::Mean => String::new(),
            Self::Std => "_std".into(),
            Self::Quantiles(quantiles) => format!("_q{}", quantiles[member].share()),
            Self::Exceedance(thresholds) => format!("_exceed{}", thresholds[member]),
            Self::Samples(_) => format!("_sample{member}"),
        }
    }
}

impl<'a> Block<'a> {
    fn observed(index: usize, record: &'a Record) -> Self {
        let shape = [record.times.len(), record.nodes.len(), record.channels];
        let values = View::from_shape(shape, &record.values).expect("a record is whole");
        Self {
            record: index,
            times: &record.times,
            nodes: &record.nodes,
            contents: Contents::Observed { record, values },
        }
    }

    fn forecast(series: &'a Series) -> Self {
        let shape @ [times, nodes, channels] = series.shape();
        let stacked = [series.sample_count(), times, nodes, channels];
        let whole = "a forecast is whole";
        Self {
            record: series.record,
            times: &series.times,
            nodes: &series.nodes,
            contents: Contents::Forecast {
                series,
                mean: View::from_shape(shape, series.mean()).expect(whole),
                std: View::from_shape(shape, series.std()).expect(whole),
                samples: View::from_shape(stacked, series.samples()).expect(whole),
            },
        }
    }

    /// The observations, with their static fields and parameters; `None` for a forecast.
    pub fn observations(&self) -> Option<&'a Record> {
        match self.contents {
            Contents::Observed { record, .. } => Some(record),
            Contents::Forecast { .. } => None,
        }
    }

    /// NaN past the block's times or nodes, which pads trajectories of different sizes.
    pub fn value(&self, column: Column<'_>, time: usize, node: usize) -> f32 {
        if time >= self.times.len() || node >= self.nodes.len() {
            return f32::NAN;
        }
        let at = [time, node, column.channel];
        match &self.contents {
            Contents::Observed { values, .. } => values[at],
            Contents::Forecast {
                series,
                mean,
                std,
                samples,
            } => match column.layer {
                Layer::Observed | Layer::Mean => mean[at],
                Layer::Std => std[at],
                Layer::Samples(_) => samples[[column.member, time, node, column.channel]],
                Layer::Quantiles(quantiles) => {
                    let marginal = series.marginal(time, node, column.channel);
                    marginal.quantile(quantiles[column.member])
                }
                Layer::Exceedance(thresholds) => {
                    let marginal = series.marginal(time, node, column.channel);
                    marginal.exceedance(thresholds[column.member] as f32)
                }
            },
        }
    }
}

/// Rows of different lengths as one table, `width` wide.
pub fn padded<T: Copy + From<f32>>(
    rows: impl IntoIterator<Item = impl IntoIterator<Item = T>>,
    width: usize,
) -> Vec<T> {
    let mut table = Vec::new();
    for row in rows {
        let end = table.len() + width;
        table.extend(row);
        table.resize(end, f32::NAN.into());
    }
    table
}
