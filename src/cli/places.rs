//! The flags `--times` and `--at`.

use crate::{Data, Result, Time, data::PointLabel, formats::read};
use std::path::Path;

#[derive(Default)]
pub struct Places {
    pub points: Option<Vec<f64>>,
    pub grid: Option<Vec<usize>>,
    /// The ids and names of listed points.
    pub labels: Vec<PointLabel>,
}

impl Places {
    pub fn of(at: Option<&Path>, data: &Data) -> Result<Self> {
        let Some(at) = at else {
            return Ok(Self::default());
        };
        if let grid @ Some(_) = grid_sizes(at) {
            return Ok(Self {
                grid,
                ..Self::default()
            });
        }
        let listed = read::points(at, &data.schema.axes, &data.options)?;
        Ok(Self {
            points: Some(listed.coordinates),
            grid: None,
            labels: listed.labels,
        })
    }
}

/// The sizes in `200x100`, unless a file has that name.
fn grid_sizes(at: &Path) -> Option<Vec<usize>> {
    let text = at.to_str().filter(|_| !at.exists())?;
    text.split('x').map(|size| size.parse().ok()).collect()
}

pub fn times(words: Option<&[String]>, data: &Data) -> Result<Option<Vec<Time>>> {
    let mut times: Option<Vec<Time>> = None;
    for word in words.into_iter().flatten() {
        times
            .get_or_insert_default()
            .extend(Time::parse(word, data)?);
    }
    Ok(times)
}
