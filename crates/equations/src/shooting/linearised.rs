//! χ² as a quadratic in some of the constants, and the choice among those.

use crate::fit::{Choice, Optimum, Quadratic, Selection, Terms};
use ndarray::{Array1, Array2, Axis};

/// Its arguments and results count among all constants, and its quadratic among its own.
pub struct Linearised {
    /// They ascend.
    own: Vec<usize>,
    quadratic: Quadratic,
}

impl Linearised {
    /// From a quadratic in the changes of its `own` from their values in `constants`.
    pub fn new(own: Vec<usize>, mut quadratic: Quadratic, constants: &Array1<f64>) -> Self {
        quadratic.vector += &quadratic.matrix.dot(&constants.select(Axis(0), &own));
        Self { own, quadratic }
    }

    /// The search also starts from the `present` ones.
    pub fn choose(&self, penalties: &Array1<f64>, present: &Terms) -> Choice {
        let selection = Selection {
            quadratic: &self.quadratic,
            penalties: &penalties.select(Axis(0), &self.own),
        };
        let best = selection.best_from_simple_to_rich(&self.places_of(present));
        Choice {
            terms: self.constants_at(&best.terms),
            ..best
        }
    }

    /// Those of the `present` terms that it has, with one dropped or swapped for another. Each comes with how
    /// much more it costs, and keeps the other `present` terms.
    pub fn rivals(&self, penalties: &Array1<f64>, present: &Terms) -> Vec<Choice> {
        let selection = Selection {
            quadratic: &self.quadratic,
            penalties: &penalties.select(Axis(0), &self.own),
        };
        let places = self.places_of(present);
        let Some(own) = selection.choice(places.clone()) else {
            return Vec::new();
        };

        let others = present - &self.constants_at(&places);
        let neighbours = selection.neighbours(&places).into_iter();
        let rivals = neighbours.filter(|rival| !places.is_subset(&rival.terms));
        Vec::from_iter(rivals.map(|rival| Choice {
            terms: &self.constants_at(&rival.terms) | &others,
            cost: rival.cost - own.cost,
        }))
    }

    /// Of so many constants in `all`, of which only the `terms` are not 0.
    pub fn optimum(&self, terms: &Terms, all: usize) -> Option<Optimum> {
        let own = self.quadratic.optimum(&self.places_of(terms))?;
        let mut constants = Array1::zeros(all);
        let mut covariance = Array2::zeros((all, all));
        for ((row, column), &value) in own.covariance.indexed_iter() {
            constants[self.own[row]] = own.constants[row];
            covariance[[self.own[row], self.own[column]]] = value;
        }
        Some(Optimum {
            constants,
            covariance,
            ..own
        })
    }

    /// Of the `terms`, in place of its own among the `constants`.
    pub fn put_optimum(&self, terms: &Terms, constants: &mut Array1<f64>) {
        if let Some(optimum) = self.quadratic.optimum(&self.places_of(terms)) {
            for (&own, value) in self.own.iter().zip(optimum.constants) {
                constants[own] = value;
            }
        }
    }

    /// 0 for a constant that is not among its own.
    pub fn curvature(&self, constant: usize) -> f64 {
        let place = self.own.binary_search(&constant);
        place.map_or(0.0, |place| self.quadratic.matrix[[place, place]])
    }

    fn places_of(&self, constants: &Terms) -> Terms {
        Terms::from_iter(
            constants
                .iter()
                .filter_map(|own| self.own.binary_search(own).ok()),
        )
    }

    fn constants_at(&self, places: &Terms) -> Terms {
        places.iter().map(|&place| self.own[place]).collect()
    }
}
