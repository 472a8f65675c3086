//! Reading TOML into flat keys.

use crate::{Error, Result};
use serde::de::DeserializeOwned;
use toml::{Table, Value};

pub(crate) fn parse_toml<T: DeserializeOwned>(text: &str, remedy: &str) -> Result<T> {
    toml::from_str(text).map_err(|error| {
        let before = &text[..error.span().map_or(0, |span| span.start)];
        let line = before.matches('\n').count() + 1;
        Error::input(
            format!("line {line} cannot be read: {}", error.message()),
            remedy,
        )
    })
}

/// Each value under its key `section.name`.
pub(crate) fn flatten(table: Table) -> impl Iterator<Item = (String, Value)> {
    let mut entries = Vec::new();
    for (section, content) in table {
        let Value::Table(settings) = content else {
            entries.push((section, content));
            continue;
        };
        for (name, value) in settings {
            entries.push((format!("{section}.{name}"), value));
        }
    }
    entries.into_iter()
}
