//! Applies `--nodes` while files are read, so that only the kept nodes are ever in memory.
//!
//! The nodes must be those that `select::nodes` would pick from the whole data set:
//! a sample of the distinct positions that have values. Which positions have values is known only
//! at the end. So a first reading assumes that all do, and surveys them as it goes. If that changes
//! the choice, as land in a sea does, the data is read once more.

use fieldcast_records::{
    DataOptions, Nodes,
    select::subsample,
    tidy::{is_placed, position_key},
};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub struct Thinning {
    count: usize,
    missing: Vec<f32>,
    /// Grids that differ only by rounding are one grid.
    forgives_rounding: bool,
    grids: Mutex<Vec<SurveyedGrid>>,
}

/// A set of cells that one or more files have.
struct SurveyedGrid {
    cells: Arc<Nodes>,
    is_live: Vec<bool>,
    kept: Vec<usize>,
}

/// Which cells of one grid a reader has seen a value in.
pub struct Survey {
    grid: usize,
    missing: Vec<f32>,
    is_live: Vec<bool>,
}

impl Survey {
    pub fn add(&mut self, cell: usize, value: f32) {
        if !self.is_live[cell] && value.is_finite() && !self.missing.contains(&value) {
            self.is_live[cell] = true;
        }
    }
}

impl Thinning {
    /// `None` if all nodes are kept, or the choice needs all their values.
    pub fn of(options: &DataOptions) -> Option<Self> {
        Some(Self {
            count: options
                .node_limit()
                .filter(|_| !options.picks_by_density())?,
            missing: options.missing_numbers(),
            forgives_rounding: options.trained.rules.forgives_rounded_positions,
            grids: Mutex::default(),
        })
    }

    /// The cells to keep, in ascending order, and a survey to hand back to [`Self::add`].
    pub fn choose(&self, cells: &Arc<Nodes>) -> (Vec<usize>, Survey) {
        let mut grids = self.grids();
        let is_same = |grid: &SurveyedGrid| {
            grid.cells == *cells || (self.forgives_rounding && grid.cells.is_close_to(cells))
        };
        let index = grids.iter().position(is_same).unwrap_or_else(|| {
            let mut grid = SurveyedGrid {
                cells: cells.clone(),
                is_live: vec![true; cells.len()],
                kept: Vec::new(),
            };
            choose_among(std::slice::from_mut(&mut grid), self.count);
            grid.is_live.fill(false);
            grids.push(grid);
            grids.len() - 1
        });

        let survey = Survey {
            grid: index,
            missing: self.missing.clone(),
            is_live: vec![false; cells.len()],
        };
        (grids[index].kept.clone(), survey)
    }

    pub fn add(&self, survey: Survey) {
        let mut grids = self.grids();
        for (known, seen) in grids[survey.grid].is_live.iter_mut().zip(survey.is_live) {
            *known |= seen;
        }
    }

    /// Chooses again from what the surveys found, and says whether the choice changed. Grids that
    /// were joined into one record are sampled together; otherwise each is on its own.
    pub fn revise(&self, are_joined: bool) -> bool {
        let mut grids = self.grids();
        let before: Vec<Vec<usize>> = grids.iter().map(|grid| grid.kept.clone()).collect();

        let group_len = if are_joined { grids.len().max(1) } else { 1 };
        for group in grids.chunks_mut(group_len) {
            choose_among(group, self.count);
        }
        !grids.iter().map(|grid| &grid.kept).eq(&before)
    }

    fn grids(&self) -> MutexGuard<'_, Vec<SurveyedGrid>> {
        self.grids.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Sets each grid's kept cells to those at `count` of the live positions of all `grids`.
fn choose_among(grids: &mut [SurveyedGrid], count: usize) {
    let (node_of_cell, nodes) = distinct_positions(grids);
    let is_live = grids.iter().flat_map(|grid| &grid.is_live);
    let mut weights = vec![0.0; nodes];
    for (node, _) in node_of_cell
        .iter()
        .zip(is_live)
        .filter(|(_, is_live)| **is_live)
    {
        if let Some(node) = node {
            weights[*node as usize] = 1.0;
        }
    }
    let chosen = subsample(&weights, count);

    let mut node_of_cell = node_of_cell.into_iter();
    for grid in grids {
        let own = node_of_cell.by_ref().take(grid.cells.len());
        let is_chosen = |node: u32| chosen.binary_search(&(node as usize)).is_ok();
        let is_kept = |node: Option<u32>| nodes <= count || node.is_some_and(is_chosen);
        let kept = own.enumerate().filter(|&(_, node)| is_kept(node));
        let kept: Vec<usize> = kept.map(|(cell, _)| cell).collect();

        // A grid needs a node to be read at all. One without values does no harm.
        grid.kept = if kept.is_empty() { vec![0] } else { kept };
    }
}

/// Numbers the distinct positions in order of first appearance, and says how many there are.
/// Sorting takes a fraction of the memory that a hash table would.
fn distinct_positions(grids: &[SurveyedGrid]) -> (Vec<Option<u32>>, usize) {
    let positions: Vec<&[f64]> = grids.iter().flat_map(|grid| grid.cells.iter()).collect();
    let key = |cell: &u32| position_key(positions[*cell as usize]);
    let mut sorted: Vec<u32> = (0..positions.len() as u32).collect();
    sorted.retain(|&cell| is_placed(positions[cell as usize]));
    sorted.sort_by_key(key);

    // Each cell first points to the earliest one at its position, and then takes that one's number.
    let mut numbers = vec![None; positions.len()];
    for alike in sorted.chunk_by(|a, b| key(a) == key(b)) {
        for &cell in alike {
            numbers[cell as usize] = Some(alike[0]);
        }
    }
    let mut count = 0;
    for cell in 0..numbers.len() {
        match numbers[cell].map(|earliest| earliest as usize) {
            Some(earliest) if earliest < cell => numbers[cell] = numbers[earliest],
            Some(_) => {
                numbers[cell] = Some(count);
                count += 1;
            }
            None => {}
        }
    }
    (numbers, count as usize)
}
