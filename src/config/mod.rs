//! Settings as the user gives them: a preset, changed by files and single keys. Some may still be "auto".

mod auto;
mod limits;

pub(crate) use limits::number;

use crate::{
    Error, Result,
    error::suggest,
    files,
    forecast::ForecastConfig,
    formats::read::decode_text,
    methods::{BaselineSettings, build_model},
    model::{Climate, Measures, Model, ModelSettings, Normalisation, ScalingKind},
    train::TrainConfig,
};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::path::Path;
use toml::{Table, Value};

const FAST: &str = include_str!("../../assets/presets/fast.toml");
const PAPER: &str = include_str!("../../assets/presets/paper.toml");
const PRESETS: [(&str, &[&str]); 4] = [
    ("fast", &[]),
    (
        "paper-shallow-water",
        &[
            PAPER,
            include_str!("../../assets/presets/paper-shallow-water.toml"),
        ],
    ),
    (
        "paper-navier-stokes",
        &[
            PAPER,
            include_str!("../../assets/presets/paper-navier-stokes.toml"),
        ],
    ),
    (
        "paper-scalar-flow",
        &[
            PAPER,
            include_str!("../../assets/presets/paper-scalar-flow.toml"),
        ],
    ),
];

const MODELS: [(&str, &str); 6] = [
    ("latent-pde", ""),
    ("node", include_str!("../../assets/models/node.toml")),
    ("fen", include_str!("../../assets/models/fen.toml")),
    ("nspde", include_str!("../../assets/models/nspde.toml")),
    ("dino", include_str!("../../assets/models/dino.toml")),
    ("magnet", include_str!("../../assets/models/magnet.toml")),
];

/// The settings of a model and its training. The default is the `fast` preset.
///
/// ```
/// use fieldcast::Config;
///
/// let config = Config::preset("fast")?.model("fen")?.set("fen.hidden", "[32, 32]")?;
/// assert_eq!(config.set("train.rl", "0.01").unwrap_err().remedy(), "did you mean `train.lr`?");
/// # Ok::<(), fieldcast::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    /// Every key, as `section.name`.
    values: std::collections::BTreeMap<String, Value>,
}

/// A config with nothing left to derive. Each module owns its part.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Settings {
    #[serde(flatten)]
    pub model: ModelSettings,
    #[serde(flatten)]
    pub baselines: BaselineSettings,
    pub train: TrainConfig,
    pub forecast: ForecastConfig,
}

impl Settings {
    /// The model that these settings describe, with freshly initialised weights.
    pub fn build(
        &self,
        normalisation: Normalisation,
        climate: Climate,
        seed: u64,
    ) -> Result<Model> {
        build_model(&self.model, &self.baselines, normalisation, climate, seed)
    }
}

impl Default for Config {
    fn default() -> Self {
        Self {
            values: flatten(FAST.parse().expect("the embedded preset is valid TOML")).collect(),
        }
    }
}

impl Config {
    /// `fast`, `paper-shallow-water`, `paper-navier-stokes` or `paper-scalar-flow`.
    pub fn preset(name: &str) -> Result<Self> {
        let unknown = || {
            Error::input(
                format!("there is no preset `{name}`"),
                suggest(name, &PRESETS.map(|preset| preset.0)),
            )
        };
        let (_, layers) = PRESETS
            .iter()
            .find(|preset| preset.0 == name)
            .ok_or_else(unknown)?;
        layers
            .iter()
            .try_fold(Self::default(), |config, layer| config.merge_text(layer))
    }

    /// Picks `latent-pde`, `node`, `fen`, `nspde`, `dino` or `magnet` with its training settings, as `--model` does.
    pub fn model(self, name: &str) -> Result<Self> {
        let unknown = || {
            Error::input(
                format!("there is no model `{name}`"),
                suggest(name, &MODELS.map(|model| model.0)),
            )
        };
        let (name, layer) = MODELS
            .iter()
            .find(|model| model.0.eq_ignore_ascii_case(name))
            .ok_or_else(unknown)?;
        self.merge_text(layer)?.set("model.kind", name)
    }

    /// Changes one setting, as `--set key=value` does: `config.set("dynamics.hidden", "[32, 32]")`.
    pub fn set(self, key: &str, value: &str) -> Result<Self> {
        let (key, text) = (key.trim(), value.trim());
        // A shell eats quotes and brackets, so a bare word and a bare list are taken too.
        let is_list = self.values.get(key).is_some_and(Value::is_array) || key == "inputs.cycles";
        let bracketed = if is_list && !text.starts_with('[') && text != "auto" {
            format!("[{text}]")
        } else {
            text.to_string()
        };
        self.with(key, bracketed.parse().unwrap_or_else(|_| Value::from(text)))
    }

    /// Changes the settings that a TOML file names.
    pub fn merge_file(self, path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        decode_text(&files::read(path)?, None)
            .and_then(|(text, _)| self.merge_text(&text))
            .map_err(|error| error.in_file(path))
    }

    pub(crate) fn merge_text(self, text: &str) -> Result<Self> {
        let table = parse_toml(text, "`fieldcast config` prints a valid file to start from")?;
        flatten(table).try_fold(self, |config, (key, value)| config.with(&key, value))
    }

    pub(crate) fn with(mut self, key: &str, value: Value) -> Result<Self> {
        let key = key.to_lowercase();
        if !self.values.contains_key(&key) {
            return Err(Error::input(
                format!("there is no setting `{key}`"),
                suggest(&key, &self.values.keys().collect::<Vec<_>>()),
            ));
        }
        let value = value
            .as_str()
            .map_or(value.clone(), |word| word.trim().to_lowercase().into());
        self.values.insert(key.clone(), value.clone());
        let refused = |why: &str| {
            Error::input(
                format!("{key} cannot be {value}: {why}"),
                "`fieldcast config` describes every setting",
            )
        };
        limits::check(&key, &value).map_err(|why| refused(&why))?;
        self.resolve(&auto::typical())
            .typed()
            .map_err(|why| refused(&why))?;
        Ok(self)
    }

    /// This config with each "auto" replaced by what the data suggests.
    pub(crate) fn resolve(&self, measures: &Measures) -> Self {
        let derive = |(key, value): (&String, &Value)| {
            let derived = (value.as_str() == Some("auto"))
                .then(|| auto::derive(key, measures, &self.values))
                .flatten();
            (key.clone(), derived.unwrap_or_else(|| value.clone()))
        };
        Self {
            values: self.values.iter().map(derive).collect(),
        }
    }

    /// The settings that differ in `other`, each as `key = value`.
    pub(crate) fn changes_in(&self, other: &Self) -> Vec<String> {
        let same = |a: &Value, b: &Value| {
            a == b || limits::number(a).is_some_and(|a| Some(a) == limits::number(b))
        };
        other
            .values
            .iter()
            .filter(|(key, value)| !same(&self.values[*key], value))
            .map(|(key, value)| format!("{key} = {value}"))
            .collect()
    }

    /// The settings that are known before the data is measured.
    pub(crate) fn scaling_and_context(&self) -> Result<(ScalingKind, usize)> {
        self.resolve(&auto::typical())
            .settings()
            .map(|settings| (settings.model.scaling.kind, settings.forecast.context))
    }

    /// The typed form of a resolved config.
    pub(crate) fn settings(&self) -> Result<Settings> {
        self.typed().map_err(|why| {
            Error::input(
                format!("the settings are incomplete: {why}"),
                "give that setting a value with --set",
            )
        })
    }

    fn typed(&self) -> std::result::Result<Settings, String> {
        let mut sections = Table::new();
        for (key, value) in &self.values {
            let (section, name) = key.split_once('.').unwrap_or_default();
            if let Value::Table(table) = sections
                .entry(section)
                .or_insert_with(|| Table::new().into())
            {
                table.insert(name.into(), value.clone());
            }
        }
        sections.try_into().map_err(|error: toml::de::Error| {
            error
                .message()
                .lines()
                .next()
                .unwrap_or_default()
                .to_string()
        })
    }

    /// As TOML, with the comment that explains each setting.
    pub(crate) fn to_toml(&self) -> String {
        let mut section = "";
        let body = FAST
            .lines()
            .skip_while(|line| !line.starts_with('['))
            .map(|line| {
                if let Some(name) = line.strip_prefix('[') {
                    section = name.trim_end_matches(']');
                }
                match line.split_once(" = ").filter(|_| !line.starts_with('#')) {
                    Some((name, _)) => {
                        format!("{name} = {}\n", self.values[&format!("{section}.{name}")])
                    }
                    None => format!("{line}\n"),
                }
            });
        "# fieldcast settings. \"auto\" is derived from the training data.\n\n".to_string()
            + &body.collect::<String>()
    }
}

pub(crate) fn parse_toml<T: DeserializeOwned>(text: &str, remedy: &str) -> Result<T> {
    toml::from_str(text).map_err(|error| {
        let line = error
            .span()
            .map_or(1, |span| text[..span.start].matches('\n').count() + 1);
        Error::input(
            format!("line {line} cannot be read: {}", error.message()),
            remedy,
        )
    })
}

/// Each value under its key `section.name`.
pub(crate) fn flatten(table: Table) -> impl Iterator<Item = (String, Value)> {
    table.into_iter().flat_map(|(section, value)| match value {
        Value::Table(table) => table
            .into_iter()
            .map(|(name, value)| (format!("{section}.{name}"), value))
            .collect(),
        value => vec![(section, value)],
    })
}
