//! A study's TOML file, and the built-in ones.

use crate::{
    Budget, Error, Result,
    config::{flatten, parse_toml},
    error::suggest,
    files,
    formats::read::decode_text,
};
use serde::Deserialize;
use std::path::{Path, PathBuf};
use toml::{Table, Value};

macro_rules! built_in {
    ($name:literal) => {
        (
            $name,
            include_str!(concat!("../../assets/studies/", $name, ".toml")),
        )
    };
}

/// Each name with its file's text.
const BUILT_IN: [(&str, &str); 7] = [
    built_in!("latent-size"),
    built_in!("grids"),
    built_in!("models"),
    built_in!("neighbourhoods"),
    built_in!("block-length"),
    built_in!("noise"),
    built_in!("trajectories"),
];

const FORMAT_HELP: &str = "`fieldcast study latent-size --print` gives a valid file to start from";

pub struct DefinitionText {
    pub text: String,
    /// The encoding that was assumed for a file that is not Unicode.
    pub guessed_encoding: Option<&'static str>,
}

/// The text of the built-in study of this name, or else of this file.
pub fn definition_text(name: &Path) -> Result<DefinitionText> {
    if let Some((_, text)) = BUILT_IN.iter().find(|(known, _)| Path::new(known) == name) {
        return Ok(DefinitionText {
            text: text.to_string(),
            guessed_encoding: None,
        });
    }
    if !name.is_file() && name.extension().is_none() {
        return Err(Error::input(
            format!("there is no study `{}`", name.display()),
            suggest(&name.to_string_lossy(), &BUILT_IN.map(|(known, _)| known)),
        ));
    }

    let bytes = files::read(name)?;
    let (text, guessed_encoding) =
        decode_text(&bytes, None).map_err(|error| error.in_file(name))?;
    Ok(DefinitionText {
        text,
        guessed_encoding,
    })
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Definition {
    pub title: String,
    #[serde(default)]
    pub about: String,
    /// Paths, or the names of systems to simulate.
    #[serde(default)]
    pub data: Vec<PathBuf>,
    /// Of a simulated system.
    pub nodes: Option<usize>,
    /// A simulated system's trajectories for training, validation and the test.
    pub splits: Option<[usize; 3]>,
    steps: Option<u64>,
    minutes: Option<f64>,
    pub seeds: Option<u64>,
    #[serde(default)]
    set: Table,
    #[serde(rename = "sweep")]
    pub sweeps: Vec<SweepDefinition>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SweepDefinition {
    pub title: String,
    /// The key that runs along the plot's axis.
    along: Option<String>,
    #[serde(default)]
    pub plot_time: bool,
    #[serde(default)]
    set: Table,
    vary: Table,
}

/// A key such as `model.latent`, with one value.
#[derive(Clone)]
pub struct Assignment {
    pub key: String,
    pub value: Value,
}

/// A key with the values that a sweep gives it.
pub struct Factor {
    pub key: String,
    pub values: Vec<Value>,
}

impl Definition {
    pub fn parse(text: &str) -> Result<Self> {
        let definition: Self = parse_toml(text, FORMAT_HELP)?;
        if definition.steps.is_some() && definition.minutes.is_some() {
            return Err(Error::input(
                "it has both steps and minutes",
                "keep one of them",
            ));
        }
        Ok(definition)
    }

    pub fn budget(&self) -> Option<Budget> {
        let steps = self.steps.map(Budget::Steps);
        steps.or(self.minutes.map(Budget::Minutes))
    }

    /// What all cells of `sweep` have in common. A later assignment overrides an earlier one.
    pub fn fixed_in(&self, sweep: &SweepDefinition) -> Vec<Assignment> {
        let pairs = flatten(self.set.clone()).chain(flatten(sweep.set.clone()));
        pairs
            .map(|(key, value)| Assignment { key, value })
            .collect()
    }
}

impl SweepDefinition {
    /// The one that the plot runs along comes last.
    pub fn factors(&self) -> Result<Vec<Factor>> {
        let mut factors = Vec::new();
        for (key, value) in flatten(self.vary.clone()) {
            match value {
                Value::Array(values) if !values.is_empty() => factors.push(Factor { key, values }),
                _ => {
                    return Err(Error::input(
                        format!("vary.{key} is not a list of values"),
                        "write it as [1, 2, 3], or move it to `set`",
                    ));
                }
            }
        }
        if factors.is_empty() {
            let cause = format!("the sweep `{}` varies nothing", self.title);
            return Err(Error::input(cause, FORMAT_HELP));
        }

        if let Some(along) = &self.along {
            let keys: Vec<&String> = factors.iter().map(|factor| &factor.key).collect();
            let Some(index) = keys.iter().position(|&key| key == along) else {
                return Err(Error::input(
                    format!("`along` is {along}, which the sweep does not vary"),
                    suggest(along, &keys),
                ));
            };
            let last = factors.remove(index);
            factors.push(last);
        }
        Ok(factors)
    }
}

impl Assignment {
    /// The value as a table shows it: a word has no quotes.
    pub fn label(&self) -> String {
        match &self.value {
            Value::String(word) => word.clone(),
            other => other.to_string(),
        }
    }

    /// The error for a value that is not what is `wanted`.
    pub fn refusal(&self, wanted: &str) -> Error {
        let Self { key, value } = self;
        Error::input(format!("{key} cannot be {value}"), format!("give {wanted}"))
    }
}
