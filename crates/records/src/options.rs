//! How to read a data set. One struct serves the command line, the library and the run folder.

use super::{
    record::Nodes,
    rules::ReadingRules,
    schema::{Quantity, Schema},
    stations::PositionsCopy,
};
use crate::{Error, Result};
use clap::{Args, ValueEnum};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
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

/// How to read and cut a data set. Each field is the command-line flag of the same name; `None`
/// leaves it to the reader.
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
    /// The values that forecasts stay within, such as 0: or 0:100 or none (default: guessed)
    #[arg(long, value_delimiter = ',', value_name = "[NAME=]LOW:HIGH,…")]
    #[arg(allow_hyphen_values = true)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bounds: Option<Vec<String>>,
    /// Frames that a forecast starts from (default: the preset's, 5 in `fast`)
    #[arg(long, value_name = "FRAMES")]
    pub context: Option<usize>,
    /// Keep a random subset of this many nodes; 0 keeps all. If sensors move: solve on this many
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
    /// Channels that are known and not forecast, such as a heater's power: names, or numbers from 0
    #[arg(long, value_delimiter = ',', value_name = "NAME,…")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub drivers: Option<Vec<String>>,
    /// A file that has some of the --drivers, at times of its own
    #[arg(long, value_name = "FILE")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub driver_file: Option<PathBuf>,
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
    /// Whether the sensors stay in their places (default: they move if most places occur once)
    #[arg(long, value_parser = ["fixed", "moving"], value_name = "KIND")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sensors: Option<String>,
    /// Moving sensors: the time between frames, such as 6h; 0 makes a frame of every time
    #[arg(long, value_name = "SPAN")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interval: Option<String>,
    /// More values that mean "missing", such as -999
    #[arg(
        long,
        value_delimiter = ',',
        value_name = "TEXT,…",
        allow_hyphen_values = true
    )]
    pub missing: Option<Vec<String>>,
    /// What to do with a reading that is far beyond all others and alone in space and time (default: drop)
    #[arg(long, value_parser = ["drop", "keep"], value_name = "ACTION")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wild: Option<String>,
    /// Keep values only where this variable is not 0, or has one of the listed values; or `none`
    #[arg(long, value_name = "NAME[=V,…]")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mask: Option<String>,
    /// How to read a date such as 01/02/2014
    #[arg(long, value_parser = ["dmy", "mdy"], value_name = "ORDER")]
    pub date_order: Option<String>,
    /// The decimal mark of a table
    #[arg(long, value_parser = ["point", "comma"], value_name = "MARK")]
    pub decimal: Option<String>,
    /// The text encoding of a table, such as windows-1251
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// The sheet of a workbook (default: the one with a table of times)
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
    #[arg(skip)]
    #[serde(skip)]
    #[doc(hidden)]
    pub trained: TrainedOn,
}

/// What a stored run was trained on, if the data is read for one. It takes the place of guesses,
/// so that the run keeps its channels when the guesses improve.
#[derive(Clone, Debug, Default)]
pub struct TrainedOn {
    pub schema: Option<Arc<Schema>>,
    /// The run's `--channels`, which led to the schema's.
    pub channels: Option<Vec<usize>>,
    /// Those of its training data, if all trajectories had the same.
    pub nodes: Option<Arc<Nodes>>,
    pub positions: Option<Arc<PositionsCopy>>,
    /// Those by which its training data was read.
    pub rules: ReadingRules,
}

/// It is not an option, so options are equal whichever run they came from.
impl PartialEq for TrainedOn {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

#[doc(hidden)]
impl DataOptions {
    /// These options, with `remembered` ones where they say nothing.
    pub fn or(&self, remembered: &Self) -> Self {
        let as_map = |options: &Self| match serde_json::to_value(options) {
            Ok(Value::Object(map)) => map,
            _ => Map::new(),
        };
        let mut merged = as_map(remembered);
        merged.extend(
            as_map(self)
                .into_iter()
                .filter(|(_, value)| !value.is_null()),
        );

        Self {
            trained: remembered.trained.clone(),
            ..serde_json::from_value(merged.into()).unwrap_or_else(|_| self.clone())
        }
    }

    /// The channels of the run that the data is read for, unless these options pick others.
    pub fn trained_channels(&self) -> Option<&[Quantity]> {
        let channels = &self.trained.schema.as_ref()?.channels;
        let are_named = channels.iter().all(|channel| !channel.unnamed);
        let stand = self.var.is_none() && self.channels == self.trained.channels;
        (are_named && stand).then_some(channels)
    }

    pub fn node_limit(&self) -> Option<usize> {
        self.nodes.filter(|&count| count > 0)
    }

    /// `None` leaves it to the reader.
    pub fn sensors_move(&self) -> Option<bool> {
        Some(self.sensors.as_ref()? == "moving")
    }

    pub fn picks_by_density(&self) -> bool {
        self.pick.as_deref() == Some("density")
    }

    /// The numbers among `--missing`.
    pub fn missing_numbers(&self) -> Vec<f32> {
        let texts = self.missing.iter().flatten();
        texts.filter_map(|text| text.parse().ok()).collect()
    }

    pub fn window(&self) -> Option<usize> {
        self.window.filter(|&frames| frames > 0)
    }

    pub fn shares(&self) -> &[f64] {
        self.split.as_deref().unwrap_or(&[60.0, 20.0, 20.0])
    }

    /// Where training and validation end among `count` frames or trajectories.
    pub fn boundaries(&self, count: usize) -> [usize; 2] {
        let shares = self.shares();
        let total: f64 = shares.iter().sum();
        let end = |share: f64| (count as f64 * share / total + 1e-9) as usize;
        [end(shares[0]), end(shares[0] + shares[1])]
    }

    /// How many of `count` trajectories go to each split. A split with a share gets at least one.
    pub fn part_sizes(&self, count: usize) -> [usize; 3] {
        let [train, val] = self.boundaries(count);
        let mut sizes = [train, val - train, count - val];
        for part in 0..3 {
            let has_share = self.split.as_ref().is_none_or(|shares| shares[part] > 0.0);
            let largest = (0..3).max_by_key(|&other| sizes[other]).unwrap_or(0);
            if has_share && sizes[part] == 0 && sizes[largest] > 1 {
                sizes[largest] -= 1;
                sizes[part] = 1;
            }
        }
        sizes
    }

    pub fn check(&self) -> Result<()> {
        let are_amounts = |values: &[f64]| values.iter().all(|x| x.is_finite() && *x >= 0.0);
        let are_shares = |shares: &Vec<f64>| {
            shares.len() == 3 && are_amounts(shares) && shares.iter().sum::<f64>() > 0.0
        };
        let shares = "three shares that are not negative, such as 60,20,20";
        require("--split", &self.split, are_shares, shares)?;
        let periods = "a period for each axis, or 0 for a bounded one, such as 1,0";
        require(
            "--periodic",
            &self.periodic,
            |all| are_amounts(all),
            periods,
        )?;

        require("--context", &self.context, |&n| n > 0, "at least 1 frame")?;
        require("--window", &self.window, |&n| n != 1, "at least 2 frames")?;
        require("--every", &self.every, |&n| n > 0, "1 or more")?;
        require("--downsample", &self.downsample, |&n| n > 0, "1 or more")?;
        let is_blur = |sigma: &f64| (0.0..=1000.0).contains(sigma);
        require("--smooth", &self.smooth, is_blur, "0 to 1000 pixels")?;

        let has_channels = |channels: &Vec<usize>| !channels.is_empty();
        require(
            "--channels",
            &self.channels,
            has_channels,
            "at least one channel",
        )?;
        let has_names = |names: &Vec<String>| !names.is_empty();
        require("--var", &self.var, has_names, "at least one name")?;
        require("--drivers", &self.drivers, has_names, "at least one name")?;
        if self.driver_file.is_some() && self.drivers.is_none() {
            return Err(Error::input(
                "--driver-file is given without --drivers",
                "name the columns to take from it with --drivers",
            ));
        }
        let are_axes = |axes: &Vec<String>| (1..=3).contains(&axes.len());
        require("--axes", &self.axes, are_axes, "one to three names")?;

        require_either("--coordinates", &self.coordinates, ["lonlat", "plane"])?;
        require_either("--date-order", &self.date_order, ["dmy", "mdy"])?;
        require_either("--decimal", &self.decimal, ["point", "comma"])?;
        require_either("--wild", &self.wild, ["drop", "keep"])?;
        require_either("--sensors", &self.sensors, ["fixed", "moving"])?;
        require_either("--pick", &self.pick, ["uniform", "density"])
    }
}

fn require<T>(
    flag: &str,
    value: &Option<T>,
    is_valid: impl Fn(&T) -> bool,
    wanted: &str,
) -> Result<()> {
    if value.as_ref().is_none_or(is_valid) {
        return Ok(());
    }
    let cause = format!("{flag} has a value that cannot be used");
    Err(Error::input(cause, format!("give {wanted}")))
}

fn require_either(flag: &str, value: &Option<String>, known: [&str; 2]) -> Result<()> {
    let is_known = |value: &String| known.contains(&value.as_str());
    require(flag, value, is_known, &known.join(" or "))
}
