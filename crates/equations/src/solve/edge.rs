//! What happens at the edge of a bounded domain, as a rule for the field beyond it.

use super::grid::Grid;
use ndarray::{Array1, Axis};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Edge {
    /// The domain is a window on a larger field, which obeys the law too.
    Open,
    /// The values there stay as they were at the start.
    Held,
    /// The field has no slope across it.
    Insulated,
}

impl Edge {
    /// Makes the `field` outside the domain a mirror image of that inside. A held edge first gets the
    /// values that it has in `held`.
    pub(super) fn mirror(self, grid: &Grid, field: &mut Array1<f64>, held: &Array1<f64>) {
        if self == Self::Open {
            return;
        }
        for (index, axis) in grid
            .axes
            .iter()
            .enumerate()
            .filter(|(_, axis)| axis.is_bounded())
        {
            let last = axis.inside - 1;
            if self == Self::Held {
                let is_on_edge = |point: &usize| [0, last].contains(&axis.index_of(*point));
                (0..grid.len)
                    .filter(is_on_edge)
                    .for_each(|point| field[point] = held[point]);
            }

            // The way from one end round to the other fades from the image in one to that in the other.
            let gap = axis.points - last;
            let shares = Vec::from_iter((1..gap).map(|beyond| fade(beyond as f64 / gap as f64)));
            for mut lane in grid.shaped(field).lanes_mut(Axis(index)) {
                for (beyond, share) in (1..).zip(&shares) {
                    let of_last = self.image(lane[last], lane[last - beyond]);
                    let of_first = self.image(lane[0], lane[gap - beyond]);
                    lane[last + beyond] = of_last + share * (of_first - of_last);
                }
            }
        }
    }

    fn image(self, at_edge: f64, inside: f64) -> f64 {
        match self {
            Self::Held => 2.0 * at_edge - inside,
            _ => inside,
        }
    }
}

/// From 0 to 1, with no derivative at either end.
fn fade(share: f64) -> f64 {
    (1.0 + (share.recip() - (1.0 - share).recip()).exp()).recip()
}
