//! How to read a data set. One struct serves the command line, the library and the run folder.

use super::schema::Schema;
use crate::{Error, Result};
use clap::{Args, ValueEnum};
use serde::{Deserialize, Serialize};
use std::{path::PathBuf, sync::Arc};

/// A split of a data set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Part {
    /// What the weights are fitted to
    Train,
    /// What picks the best weights and calibrates the spread
    Val,
    /// What training never sees
    #[default]
    Test,
    /// The whole data set
    All,
}

/// How to read and cut a data set. Each field is the command-line flag of the same name; `None` leaves it to the reader.
#[derive(Clone, Debug, Default, PartialEq, Args, Serialize, Deserialize)]
#[serde(default)]
#[command(next_help_heading = "Data options (a run remembers them)")]
#[non_exhaustive]
pub struct DataOptions {
    /// Variables or columns to forecast
    #[arg(long, value_delimiter = ',', value_name = "NAME,…")]
    pub var: Option<Vec<String>>,
    /// Channels to keep, counted from 0
    #[arg(long, value_delimiter = ',', value_name = "I,…")]
    pub channels: Option<Vec<usize>>,
    /// Each axis's period in the data's units, 0 for a bounded axis
    #[arg(long, value_delimiter = ',', value_name = "P,…")]
    pub periodic: Option<Vec<f64>>,
    /// Frames that a forecast starts from (default: the preset's, 5 in `fast`)
    #[arg(long, value_name = "FRAMES")]
    pub context: Option<usize>,
    /// Keep a random subset of this many nodes; 0 keeps all
    #[arg(long, value_name = "N")]
    pub nodes: Option<usize>,
    /// Cut long records into trajectories of this many frames; 0 leaves them whole
    #[arg(long, value_name = "FRAMES")]
    pub window: Option<usize>,
    /// Shares for training, validation and test (default: 60,20,20)
    #[arg(long, value_delimiter = ',', value_name = "A,B,C")]
    pub split: Option<Vec<f64>>,
    /// Read only the first N trajectories of a file; 0 reads all
    #[arg(long, value_name = "N")]
    pub trajectories: Option<usize>,
    /// Fields that do not change, such as depth, as inputs to the dynamics
    #[arg(long = "static", value_delimiter = ',', value_name = "NAME,…")]
    pub statics: Option<Vec<String>>,
    /// The column or dimension that holds time
    #[arg(long, value_name = "NAME")]
    pub time: Option<String>,
    /// The columns or variables that hold the coordinates, x or longitude first
    #[arg(long, value_delimiter = ',', value_name = "NAME,…")]
    pub axes: Option<Vec<String>>,
    /// Whether coordinates are longitude and latitude on a sphere, or lie on a plane
    #[arg(long, value_parser = ["lonlat", "plane"], value_name = "KIND")]
    pub coordinates: Option<String>,
    /// A table of station names and positions, for a table of values without them
    #[arg(long, value_name = "FILE")]
    pub positions: Option<PathBuf>,
    /// More values that mean "missing", such as -999
    #[arg(
        long,
        value_delimiter = ',',
        value_name = "TEXT,…",
        allow_hyphen_values = true
    )]
    pub missing: Option<Vec<String>>,
    /// How to read a date such as 01/02/2014
    #[arg(long, value_parser = ["dmy", "mdy"], value_name = "ORDER")]
    pub date_order: Option<String>,
    /// The decimal mark of a table
    #[arg(long, value_parser = ["point", "comma"], value_name = "MARK")]
    pub decimal: Option<String>,
    /// The text encoding of a table, such as windows-1251
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// The sheet of a workbook (default: the first with a table)
    #[arg(long, value_name = "NAME")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sheet: Option<String>,
    /// What the axes of an unlabelled array are: trajectory, time, node, x, y, z or channel
    #[arg(long, value_delimiter = ',', value_name = "AXIS,…")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub layout: Option<Vec<String>>,
    /// Images and films: skip this many frames at the start
    #[arg(long, value_name = "FRAMES")]
    pub skip: Option<usize>,
    /// Images and films: then keep every N-th frame
    #[arg(long, value_name = "N")]
    pub every: Option<usize>,
    /// Images and films: average blocks of N by N pixels
    #[arg(long, value_name = "N")]
    pub downsample: Option<usize>,
    /// Images and films: then blur with a Gaussian of this many pixels
    #[arg(long, value_name = "SIGMA")]
    pub smooth: Option<f64>,
    /// How --nodes picks: all alike, or in proportion to the mean of the first channel
    #[arg(long, value_parser = ["uniform", "density"], value_name = "HOW")]
    pub pick: Option<String>,
    /// What a stored run was trained on, if the data is read for one.
    #[arg(skip)]
    #[serde(skip)]
    pub(crate) trained: Option<Arc<Schema>>,
}

impl DataOptions {
    /// These options, with `remembered` ones where they say nothing.
    pub(crate) fn or(&self, remembered: &Self) -> Self {
        let as_map = |options: &Self| {
            serde_json::to_value(options)
                .ok()
                .and_then(|value| value.as_object().cloned())
                .unwrap_or_default()
        };
        let mut merged = as_map(remembered);
        merged.extend(
            as_map(self)
                .into_iter()
                .filter(|(_, value)| !value.is_null()),
        );
        serde_json::from_value(merged.into()).unwrap_or_else(|_| self.clone())
    }

    pub(crate) fn window(&self) -> Option<usize> {
        self.window.filter(|&frames| frames > 0)
    }

    /// Where training and validation end among `count` frames or trajectories.
    pub(crate) fn boundaries(&self, count: usize) -> [usize; 2] {
        let shares = self.split.as_deref().unwrap_or(&[60.0, 20.0, 20.0]);
        [shares[0], shares[0] + shares[1]]
            .map(|share| (count as f64 * share / shares.iter().sum::<f64>() + 1e-9) as usize)
    }

    /// How many of `count` trajectories go to each split. A split with a share gets at least one.
    pub(crate) fn part_sizes(&self, count: usize) -> [usize; 3] {
        let [train, val] = self.boundaries(count);
        let mut sizes = [train, val - train, count - val];
        for part in
            (0..3).filter(|&part| self.split.as_ref().is_none_or(|shares| shares[part] > 0.0))
        {
            let largest = (0..3).max_by_key(|&other| sizes[other]).unwrap_or(0);
            if sizes[part] == 0 && sizes[largest] > 1 {
                (sizes[largest], sizes[part]) = (sizes[largest] - 1, 1);
            }
        }
        sizes
    }

    pub(crate) fn check(&self) -> Result<()> {
        let non_negative = |values: &[f64]| {
            values
                .iter()
                .all(|value| value.is_finite() && *value >= 0.0)
        };
        let among = |value: &Option<String>, known: [&str; 2]| {
            value.as_deref().is_none_or(|value| known.contains(&value))
        };
        let split_is_valid = |shares: &[f64]| {
            shares.len() == 3 && non_negative(shares) && shares.iter().sum::<f64>() > 0.0
        };
        let rules = [
            (
                "--split",
                self.split.as_deref().is_none_or(split_is_valid),
                "three shares that are not negative, such as 60,20,20",
            ),
            (
                "--periodic",
                self.periodic.as_deref().is_none_or(non_negative),
                "a period for each axis, or 0 for a bounded one, such as 1,0",
            ),
            ("--context", self.context != Some(0), "at least 1 frame"),
            ("--window", self.window != Some(1), "at least 2 frames"),
            (
                "--channels",
                self.channels
                    .as_ref()
                    .is_none_or(|channels| !channels.is_empty()),
                "at least one channel",
            ),
            (
                "--var",
                self.var.as_ref().is_none_or(|names| !names.is_empty()),
                "at least one name",
            ),
            (
                "--axes",
                self.axes
                    .as_ref()
                    .is_none_or(|axes| (1..=3).contains(&axes.len())),
                "one to three names",
            ),
            ("--every", self.every != Some(0), "1 or more"),
            ("--downsample", self.downsample != Some(0), "1 or more"),
            (
                "--smooth",
                self.smooth
                    .is_none_or(|sigma| (0.0..=1000.0).contains(&sigma)),
                "0 to 1000 pixels",
            ),
            (
                "--coordinates",
                among(&self.coordinates, ["lonlat", "plane"]),
                "lonlat or plane",
            ),
            (
                "--date-order",
                among(&self.date_order, ["dmy", "mdy"]),
                "dmy or mdy",
            ),
            (
                "--decimal",
                among(&self.decimal, ["point", "comma"]),
                "point or comma",
            ),
            (
                "--pick",
                among(&self.pick, ["uniform", "density"]),
                "uniform or density",
            ),
        ];
        match rules.into_iter().find(|(_, valid, _)| !valid) {
            Some((flag, _, wanted)) => Err(Error::input(
                format!("{flag} has a value that cannot be used"),
                format!("give {wanted}"),
            )),
            None => Ok(()),
        }
    }
}
