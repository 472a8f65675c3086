//! ImageJ's stacks, whose first page says in lines of `key=value` what all the pages are.

use crate::read::failure::{damaged, unsupported};
use fieldcast_records::{Result, TimeAxis};

pub struct Stack {
    description: String,
}

impl Stack {
    pub fn of(description: String) -> Option<Self> {
        description
            .starts_with("ImageJ=")
            .then_some(Self { description })
    }

    fn text(&self, key: &str) -> Option<&str> {
        let mut lines = self.description.lines();
        lines.find_map(|line| line.strip_prefix(key)?.strip_prefix('='))
    }

    fn count(&self, key: &str) -> usize {
        self.text(key)
            .and_then(|text| text.parse().ok())
            .unwrap_or(1)
            .max(1)
    }

    /// How many of its `pages` each frame has.
    pub fn channels(&self, pages: usize) -> Result<usize> {
        if self.count("slices") > 1 && self.count("frames") > 1 {
            let remedy = "save one slice, or a projection, for each time";
            return Err(unsupported("slices in depth as well as frames", remedy));
        }
        let images = self.count("images");
        if images > pages {
            return Err(damaged(format!("it has {pages} of its {images} pages")));
        }
        Ok(self.count("channels"))
    }

    /// The time between frames.
    pub fn interval(&self) -> Option<(f64, TimeAxis)> {
        let interval: f64 = self.text("finterval")?.parse().ok()?;
        let axis = TimeAxis {
            units: self.text("tunit").unwrap_or("s").into(),
            ..TimeAxis::default()
        };
        (interval > 0.0).then_some((interval, axis))
    }

    /// That of the page's resolution. `None` if the pixels have not been measured.
    pub fn length_unit(&self) -> Option<&str> {
        match self.text("unit")? {
            "pixel" | "pixels" => None,
            "um" | "micron" | "microns" | "\\u00B5m" => Some("µm"),
            unit => Some(unit),
        }
    }
}
