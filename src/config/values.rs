//! A preset, changed by files and single keys. Some of its values may still be "auto".

use super::{
    auto, limits, presets,
    settings::Settings,
    toml_text::{flatten, parse_toml},
};
use crate::{
    Error, Result,
    error::suggest,
    files,
    formats::read::decode_text,
    model::{Measures, ScalingKind},
};
use std::{collections::BTreeMap, path::Path};
use toml::{Table, Value};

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
    values: BTreeMap<String, Value>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            values: built_in(presets::FAST).collect(),
        }
    }
}

impl Config {
    /// `fast`, `paper-shallow-water`, `paper-navier-stokes` or `paper-scalar-flow`.
    pub fn preset(name: &str) -> Result<Self> {
        let mut config = Self::default();
        for layer in presets::preset_layers(name)? {
            config = config.merge_text(layer)?;
        }
        Ok(config)
    }

    /// Picks `latent-pde`, `node`, `fen`, `nspde`, `dino` or `magnet` with its training settings,
    /// as `--model` does.
    pub fn model(self, name: &str) -> Result<Self> {
        let layer = presets::model_layer(name)?;
        self.merge_text(layer)?.set("model.kind", name)
    }

    /// Changes one setting, as `--set key=value` does: `config.set("dynamics.hidden", "[32, 32]")`.
    pub fn set(self, key: &str, value: &str) -> Result<Self> {
        let key = key.trim();
        let text = value.trim();

        // A shell eats quotes and brackets, so a bare word and a bare list are taken too.
        let resolved = Self::default().resolve(&auto::typical());
        let is_list = resolved.values.get(key).is_some_and(Value::is_array);
        let parsed = if is_list && !text.starts_with('[') && text != "auto" {
            format!("[{text}]")
                .parse()
                .or_else(|_| Ok(list_of_words(text)))
        } else {
            text.parse()
        };
        self.with(key, parsed.unwrap_or_else(|_| Value::from(text)))
    }

    /// Changes the settings that a TOML file names.
    pub fn merge_file(self, path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let decoded = decode_text(&files::read(path)?, None);
        let merged = decoded.and_then(|(text, _)| self.merge_text(&text));
        merged.map_err(|error| error.in_file(path))
    }

    /// The defaults of format 1. They also stand in for the keys that any stored run lacks.
    pub(crate) fn of_format_1() -> Self {
        let mut config = Self::default();
        config.values.extend(built_in(presets::FORMAT_1));
        config
    }

    /// These settings, given again to resume a run that has the `stored` ones. The user did not
    /// choose a default that has changed since, nor what timing or a race chose: the run's own stay.
    pub(crate) fn continuing(mut self, stored: &Self) -> Self {
        let defaults = Self::default();
        for (key, _) in built_in(presets::FORMAT_1) {
            let is_default = self.values[&key] == defaults.values[&key];
            if is_default {
                self.values.insert(key.clone(), stored.values[&key].clone());
            }
        }
        self
    }

    pub(crate) fn merge_text(mut self, text: &str) -> Result<Self> {
        let table = parse_toml(text, "`fieldcast config` prints a valid file to start from")?;
        for (key, value) in flatten(table) {
            self = self.with(&key, value)?;
        }
        Ok(self)
    }

    pub(crate) fn with(mut self, key: &str, mut value: Value) -> Result<Self> {
        let key = key.to_lowercase();
        if !self.values.contains_key(&key) {
            let known: Vec<&String> = self.values.keys().collect();
            let cause = format!("there is no setting `{key}`");
            return Err(Error::input(cause, suggest(&key, &known)));
        }
        if let Value::String(word) = &mut value {
            *word = word.trim().to_lowercase();
        }
        self.values.insert(key.clone(), value.clone());

        let refused = |why: String| {
            let remedy = "`fieldcast config` describes every setting";
            Error::input(format!("{key} cannot be {value}: {why}"), remedy)
        };
        limits::check(&key, &value).map_err(refused)?;
        self.resolve(&auto::typical()).typed().map_err(refused)?;
        Ok(self)
    }

    pub(crate) fn is_auto(&self, key: &str) -> bool {
        self.values[key].as_str() == Some("auto")
    }

    /// This config with each "auto" replaced by what the data suggests.
    pub(crate) fn resolve(&self, measures: &Measures) -> Self {
        let mut resolved = self.clone();
        let all_keys = self.values.keys().map(String::as_str);
        for key in auto::FIRST.into_iter().chain(all_keys) {
            if resolved.is_auto(key)
                && let Some(value) = auto::derive(key, measures, &resolved.values)
            {
                resolved.values.insert(key.into(), value);
            }
        }
        resolved
    }

    /// Whether the shape is left open, and the data may suit a law.
    pub(crate) fn may_be_law(&self, measures: &Measures) -> bool {
        auto::may_be_law(measures, &self.values)
    }

    /// The settings that differ in `other`, each as `key = value`.
    pub(crate) fn changes_in(&self, other: &Self) -> Vec<String> {
        let mut changes = Vec::new();
        for (key, theirs) in &other.values {
            let ours = &self.values[key];
            let number = limits::number(ours);
            let is_same_number = number.is_some() && number == limits::number(theirs);
            if ours != theirs && !is_same_number {
                changes.push(format!("{key} = {theirs}"));
            }
        }
        changes
    }

    /// Those of them that are not "auto" are known before the data is measured.
    pub(crate) fn provisional_settings(&self) -> Result<Settings> {
        self.resolve(&auto::typical()).settings()
    }

    /// The settings that are known before the data is measured.
    pub(crate) fn scaling_and_context(&self) -> Result<(ScalingKind, usize)> {
        let settings = self.provisional_settings()?;
        Ok((settings.model.scaling.kind, settings.forecast.context))
    }

    /// The typed form of a resolved config.
    pub(crate) fn settings(&self) -> Result<Settings> {
        self.typed().map_err(|why| {
            let remedy = "give that setting a value with --set";
            Error::input(format!("the settings are incomplete: {why}"), remedy)
        })
    }

    fn typed(&self) -> std::result::Result<Settings, String> {
        let mut sections = Table::new();
        for (key, value) in &self.values {
            let (section, name) = key.split_once('.').unwrap_or_default();
            let entry = sections
                .entry(section)
                .or_insert_with(|| Table::new().into());
            if let Value::Table(table) = entry {
                table.insert(name.into(), value.clone());
            }
        }

        sections.try_into().map_err(|error: toml::de::Error| {
            let first_line = error.message().lines().next();
            first_line.unwrap_or_default().to_string()
        })
    }

    /// As TOML, with the comment that explains each setting.
    pub(crate) fn to_toml(&self) -> String {
        let mut text =
            String::from("# fieldcast settings. \"auto\" is derived from the training data.\n\n");
        let mut section = "";
        for line in presets::FAST
            .lines()
            .skip_while(|line| !line.starts_with('['))
        {
            if let Some(header) = line.strip_prefix('[') {
                section = header.trim_end_matches(']');
            }
            match line.split_once(" = ") {
                Some((name, _)) if !line.starts_with('#') => {
                    let value = &self.values[&format!("{section}.{name}")];
                    text += &format!("{name} = {value}\n");
                }
                _ => text += &format!("{line}\n"),
            }
        }
        text
    }
}

fn list_of_words(text: &str) -> Value {
    Value::Array(text.split(',').map(|word| word.trim().into()).collect())
}

fn built_in(text: &str) -> impl Iterator<Item = (String, Value)> {
    flatten(text.parse().expect("an embedded preset is valid TOML"))
}
