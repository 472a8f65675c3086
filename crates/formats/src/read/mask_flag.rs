//! What `--mask` asks for.

use fieldcast_records::{DataOptions, Error, Result};

/// `NAME`, or `NAME=4,5`.
pub struct MaskFlag {
    pub name: String,
    /// `None` keeps all but 0.
    kept: Option<Vec<f64>>,
}

impl MaskFlag {
    /// `None` without the flag, and for `--mask none`.
    pub fn of(options: &DataOptions) -> Result<Option<Self>> {
        let Some(text) = options.mask.as_deref().filter(|&text| text != "none") else {
            return Ok(None);
        };
        let Some((name, list)) = text.split_once('=') else {
            return Ok(Some(Self {
                name: text.into(),
                kept: None,
            }));
        };

        let kept: Option<Vec<f64>> = list
            .split(',')
            .map(|value| value.trim().parse().ok())
            .collect();
        if kept.is_none() {
            let cause = format!("--mask {text} does not list numbers");
            return Err(Error::input(
                cause,
                "give the values to keep, as in --mask quality=4,5",
            ));
        }
        Ok(Some(Self {
            name: name.into(),
            kept,
        }))
    }

    pub fn keeps(&self, mark: f64) -> bool {
        match &self.kept {
            Some(kept) => kept.contains(&mark),
            None => mark != 0.0 && !mark.is_nan(),
        }
    }

    /// For the formats that cannot apply the flag.
    pub fn refuse(options: &DataOptions, formats: &str) -> Result<()> {
        match Self::of(options)? {
            None => Ok(()),
            Some(_) => Err(Error::input(
                format!("--mask does not apply to {formats}"),
                "leave it out; --missing names a value that means missing",
            )),
        }
    }
}
