//! What there is to write, be it observations or a forecast.

use fieldcast_records::{Grid, InputLayout, Nodes, PointLabel, Record, Schema, Stations};

pub struct Fields<'a> {
    pub schema: &'a Schema,
    pub grid: Option<&'a Grid>,
    pub stations: &'a Stations,
    /// Of the nodes, if they are a list that all blocks share.
    pub labels: &'a [PointLabel],
    pub input: Option<&'a InputLayout>,
    /// The nodes are the input's own, so what labels them there applies here.
    pub at_input_nodes: bool,
    /// Keep the input's names and layout, where the format has such.
    pub like_input: bool,
    /// How many samples were left out; `None` for observations.
    pub diverged_samples: Option<usize>,
    /// The names of the stages that a forecast went through, in order.
    pub stages: Vec<&'static str>,
    pub layers: Vec<Layer>,
    pub blocks: Vec<Block<'a>>,
}

/// One kind of number that every channel has.
pub enum Layer {
    Observed,
    Mean,
    Std,
    /// The values below which these shares of the probability lie.
    Quantiles(Vec<f64>),
    /// The probabilities of passing these thresholds.
    Exceedance(Vec<f64>),
    Samples(usize),
    /// In a reconstruction: 1 where the mean is an estimate, and 0 where it is a reading or empty.
    Filled,
}

/// One trajectory.
pub struct Block<'a> {
    /// Which of the input's records it is, or is a forecast of.
    pub record: usize,
    pub times: &'a [f64],
    pub nodes: &'a Nodes,
    contents: Contents<'a>,
}

enum Contents<'a> {
    Observed(&'a Record),
    Forecast(Box<ValueAt<'a>>),
}

/// Gives a column's value at a time and a node.
type ValueAt<'a> = dyn Fn(Column<'_>, usize, usize) -> f32 + 'a;

/// One channel of one member of a layer. Quantiles, thresholds and samples are members.
#[derive(Clone, Copy)]
pub struct Column<'a> {
    pub layer: &'a Layer,
    pub member: usize,
    pub channel: usize,
}

impl<'a> Fields<'a> {
    /// As `blend calibrate`, or `none`. Observations have no such text.
    pub(super) fn stages_text(&self) -> Option<String> {
        self.diverged_samples.map(|_| match &self.stages[..] {
            [] => "none".into(),
            names => names.join(" "),
        })
    }

    /// Observations, with no grid or layout to go back to.
    pub fn of_records(
        schema: &'a Schema,
        stations: &'a Stations,
        records: impl IntoIterator<Item = &'a Record>,
    ) -> Self {
        let records = records.into_iter().enumerate();
        let blocks = records.map(|(index, record)| Block::observed(index, record));
        Self {
            schema,
            grid: None,
            stations,
            labels: &[],
            input: None,
            at_input_nodes: true,
            like_input: false,
            diverged_samples: None,
            stages: Vec::new(),
            layers: vec![Layer::Observed],
            blocks: blocks.collect(),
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
            Self::Observed | Self::Mean | Self::Std | Self::Filled => 1,
            Self::Quantiles(shares) => shares.len(),
            Self::Exceedance(thresholds) => thresholds.len(),
            Self::Samples(count) => *count,
        }
    }

    /// What follows a channel's name in the column of one member.
    fn suffix(&self, member: usize) -> String {
        match self {
            Self::Observed | Self::Mean => String::new(),
            Self::Std => "_std".into(),
            Self::Filled => "_filled".into(),
            Self::Quantiles(shares) => format!("_q{}", shares[member]),
            Self::Exceedance(thresholds) => format!("_exceed{}", thresholds[member]),
            Self::Samples(_) => format!("_sample{member}"),
        }
    }
}

impl<'a> Block<'a> {
    fn observed(index: usize, record: &'a Record) -> Self {
        Self {
            record: index,
            times: &record.times,
            nodes: &record.nodes,
            contents: Contents::Observed(record),
        }
    }

    /// A forecast of the input's `record`. `value` gives a column's number at a time and a node.
    pub fn forecast(
        record: usize,
        times: &'a [f64],
        nodes: &'a Nodes,
        value: impl Fn(Column<'_>, usize, usize) -> f32 + 'a,
    ) -> Self {
        Self {
            record,
            times,
            nodes,
            contents: Contents::Forecast(Box::new(value)),
        }
    }

    /// The observations, with their static fields and parameters; `None` for a forecast.
    pub fn observations(&self) -> Option<&'a Record> {
        match self.contents {
            Contents::Observed(record) => Some(record),
            Contents::Forecast(_) => None,
        }
    }

    /// NaN past the block's times or nodes, which pads trajectories of different sizes.
    pub fn value(&self, column: Column<'_>, time: usize, node: usize) -> f32 {
        if time >= self.times.len() || node >= self.nodes.len() {
            return f32::NAN;
        }
        match &self.contents {
            Contents::Observed(record) => record.at(time, node)[column.channel],
            Contents::Forecast(value) => value(column, time, node),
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
