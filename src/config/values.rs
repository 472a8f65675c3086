//! A preset, changed by files and single keys. Some of its values may still be "auto".

use super::{
    limits, presets,
    recipes::Recipe,
    settings::Settings,
    sizes,
    toml_text::{flatten, parse_toml},
};
use crate::{
    Error, Result, error::suggest, files, formats::read::decode_text, model::Measures,
    stats::round_to, train::worth_in_steps,
};
use std::{collections::BTreeMap, path::Path};
use toml::{Table, Value};

/// A stencil that is sized by the nodes reaches over at most this share of the domain.
const MAX_RADIUS: f64 = 0.25;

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
    /// `fast`, `plain`, `paper-shallow-water`, `paper-navier-stokes` or `paper-scalar-flow`; or one of
    /// the recipes that `fast` chooses among: `rough`, `noisy`, `smooth`, `precise`, `law` or `grid-law`.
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
        let is_list = self
            .provisional()
            .values
            .get(key)
            .is_some_and(Value::is_array);
        let is_derived = text == "auto" || sizes::evaluate(text, &Measures::typical()).is_some();
        let parsed = if is_list && !text.starts_with('[') && !is_derived {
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

    /// Those of a run from `discover`, before they are sized.
    pub(crate) fn of_equation() -> Self {
        Self::default().layered(presets::EQUATION)
    }

    /// With a `layer` of TOML that is built in, and so needs no checks.
    pub(crate) fn layered(mut self, layer: &str) -> Self {
        self.values.extend(built_in(layer));
        self
    }

    /// These settings, given again to resume a run that has the `stored` ones. What the user left at
    /// its default stays as the run has it: a default may have changed, or have been chosen by a trial.
    pub(crate) fn continuing(mut self, stored: &Self) -> Self {
        for (key, default) in built_in(presets::FAST) {
            if self.values[&key] == default {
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
        let provisional = self.provisional();
        limits::check(&key, &provisional.values[&key]).map_err(refused)?;
        provisional.typed().map_err(refused)?;
        Ok(self)
    }

    pub(super) fn is(&self, key: &str, word: &str) -> bool {
        self.values[key].as_str() == Some(word)
    }

    pub(crate) fn is_auto(&self, key: &str) -> bool {
        self.is(key, "auto")
    }

    /// Of a numeric setting: whether it is "auto" or a size, and so left to the data.
    pub(crate) fn is_derived(&self, key: &str) -> bool {
        self.values[key].is_str()
    }

    /// Whether it leaves anything for a recipe to decide.
    pub(super) fn needs_recipe(&self) -> bool {
        built_in(Recipe::ROUGH.text).any(|(key, _)| self.is_auto(&key))
    }

    /// The defaults, with only those of these settings that say what the data and its units are.
    pub(crate) fn of_data_alone(&self) -> Self {
        let mut config = Self::default();
        for key in ["scaling.kind", "forecast.context"] {
            config.values.insert(key.into(), self.values[key].clone());
        }
        config
    }

    /// With each "auto" replaced by the `recipe`'s value, and each size by its value for the `data`.
    pub(crate) fn resolve(&self, recipe: Recipe, data: &Measures) -> Self {
        let of_recipe: BTreeMap<String, Value> = built_in(recipe.text).collect();
        let is_spline = self.is("stencil.interpolation", "spline");

        let mut resolved = self.clone();
        for (key, value) in &mut resolved.values {
            if self.is_auto(key) {
                let chosen = of_recipe.get(key).cloned();
                let chosen = chosen.or_else(|| sizes::of_setting(key, data, is_spline));
                *value = chosen.unwrap_or(value.clone());
            }
            if let Some(size) = value.as_str().and_then(|text| sizes::evaluate(text, data)) {
                let is_limited = key == "stencil.radius" && !self.is("scaling.kind", "none");
                let is_too_wide = is_limited && limits::number(&size) > Some(MAX_RADIUS);
                *value = if is_too_wide { MAX_RADIUS.into() } else { size };
            }
        }
        let batch = resolved.values["train.batch"].as_integer().unwrap_or(1);
        resolved.with_batch(batch as usize, self)
    }

    /// From settings that are resolved for one example a step. The learning rate and the length of a
    /// round follow the `batch`, unless they are `given`.
    pub(crate) fn with_batch(mut self, batch: usize, given: &Self) -> Self {
        let worth = worth_in_steps(batch);
        for (key, value) in &mut self.values {
            match (key.as_str(), &*value) {
                ("train.batch", _) => *value = (batch as i64).into(),
                _ if !given.is_auto(key) => {}
                ("train.lr", Value::Float(rate)) => {
                    *value = round_to(rate * worth.sqrt(), 3).into()
                }
                ("train.round", Value::Integer(steps)) => {
                    *value = ((*steps as f64 / worth) as i64).into()
                }
                _ => {}
            }
        }
        self
    }

    /// Resolved before there is data. It is right for the settings that do not depend on any.
    fn provisional(&self) -> Self {
        self.resolve(Recipe::ROUGH, &Measures::typical())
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
        self.provisional().settings()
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
        let mut text = String::from(
            "# fieldcast settings. \"auto\" comes from the recipe that training chooses, or from the data.\n\n",
        );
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
