//! Chooses the terms of an equation: those that lower χ² by more than their penalties.

use super::banded::inverse;
use ndarray::{Array1, Array2, Axis};
use std::collections::BTreeSet;

/// Keeps terms that the data cannot tell apart from making a matrix singular. It is a share of each
/// one's own diagonal.
const RIDGE: f64 = 1e-9;

pub type Terms = BTreeSet<usize>;

/// χ² = θᵀ `matrix` θ − 2 `vector` · θ, up to a constant.
#[derive(Clone)]
pub struct Quadratic {
    pub matrix: Array2<f64>,
    pub vector: Array1<f64>,
}

/// The best constants, where all but some terms' are 0.
pub struct Optimum {
    pub constants: Array1<f64>,
    pub covariance: Array2<f64>,
    pub chi_squared: f64,
}

impl Quadratic {
    /// `None` if the data says nothing of one of the `terms`.
    pub fn optimum(&self, terms: &Terms) -> Option<Optimum> {
        let own = self.optimum_among(terms)?;
        let terms = Vec::from_iter(terms.iter().copied());

        let mut constants = Array1::zeros(self.vector.len());
        let mut covariance = Array2::zeros(self.matrix.dim());
        for ((row, column), &value) in own.covariance.indexed_iter() {
            constants[terms[row]] = own.constants[row];
            covariance[[terms[row], terms[column]]] = value;
        }
        Some(Optimum {
            constants,
            covariance,
            ..own
        })
    }

    /// The same with only the `terms` in it, which is much quicker where there are hundreds of others.
    fn optimum_among(&self, terms: &Terms) -> Option<Optimum> {
        let terms = Vec::from_iter(terms.iter().copied());
        let mut own = self.matrix.select(Axis(0), &terms).select(Axis(1), &terms);
        own.diag_mut().mapv_inplace(|value| value * (1.0 + RIDGE));

        let vector = self.vector.select(Axis(0), &terms);
        let covariance = inverse(own.view())?;
        let constants = covariance.dot(&vector);
        Some(Optimum {
            chi_squared: -constants.dot(&vector),
            constants,
            covariance,
        })
    }
}

pub struct Selection<'a> {
    pub quadratic: &'a Quadratic,
    pub penalties: &'a Array1<f64>,
}

/// A choice of terms, and its χ² with their penalties.
#[derive(Clone)]
pub struct Choice {
    pub terms: Terms,
    pub cost: f64,
}

impl Selection<'_> {
    /// The best that small changes lead to, from no terms, from all, or from the `last` ones.
    pub fn best(&self, last: &Terms) -> Choice {
        self.best_from([Terms::new(), self.pruned(f64::INFINITY), last.clone()])
    }

    /// Likewise, and also from all terms up to each penalty. Near a steady state a law times a channel fits
    /// about as well as the law, and no small change leads from one to the other.
    pub fn best_from_simple_to_rich(&self, last: &Terms) -> Choice {
        let mut penalties = self.penalties.to_vec();
        penalties.sort_by(f64::total_cmp);
        penalties.dedup();

        let pruned = penalties.into_iter().map(|most| self.pruned(most));
        self.best_from(BTreeSet::from_iter(
            pruned.chain([Terms::new(), last.clone()]),
        ))
    }

    fn best_from(&self, starts: impl IntoIterator<Item = Terms>) -> Choice {
        let ends = starts
            .into_iter()
            .filter_map(|terms| self.choice(terms))
            .map(|start| self.descend(start));
        ends.min_by(|a, b| a.cost.total_cmp(&b.cost))
            .expect("no terms are always a choice")
    }

    /// The choices that lack one of the `terms`, have the best one more, or both.
    pub fn neighbours(&self, terms: &Terms) -> Vec<Choice> {
        let without = |&term: &usize| terms - &Terms::from([term]);
        let mut neighbours = Vec::from_iter(self.best_addition(terms, terms));
        for fewer in terms.iter().map(without) {
            neighbours.extend(self.best_addition(&fewer, terms));
            neighbours.extend(self.choice(fewer));
        }
        neighbours.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        neighbours
    }

    /// The `terms` with one swapped, if that loses less than a `share` of what dropping it would.
    pub fn closest_swap(&self, terms: &Terms, share: f64) -> Option<Terms> {
        let cost = self.choice(terms.clone())?.cost;
        let swap = |&term: &usize| {
            let fewer = self.choice(terms - &Terms::from([term]))?;
            let swapped = self.best_addition(&fewer.terms, terms)?;
            Some((
                (swapped.cost - cost).abs() / (fewer.cost - cost),
                swapped.terms,
            ))
        };
        let swaps = terms
            .iter()
            .filter_map(swap)
            .filter(|(lost, _)| *lost < share);
        swaps
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, terms)| terms)
    }

    fn descend(&self, mut choice: Choice) -> Choice {
        loop {
            let to_beat = choice.cost - 1e-9 * (1.0 + choice.cost.abs());
            match self.neighbours(&choice.terms).into_iter().next() {
                Some(better) if better.cost < to_beat => choice = better,
                _ => return choice,
            }
        }
    }

    pub fn choice(&self, terms: Terms) -> Option<Choice> {
        let penalty: f64 = terms.iter().map(|&term| self.penalties[term]).sum();
        let cost = self.quadratic.optimum_among(&terms)?.chi_squared + penalty;
        Some(Choice { terms, cost })
    }

    /// To the `terms`, of one that is not `excluded`.
    fn best_addition(&self, terms: &Terms, excluded: &Terms) -> Option<Choice> {
        let Quadratic { matrix, vector } = self.quadratic;
        let Optimum {
            constants,
            covariance,
            ..
        } = self.quadratic.optimum_among(terms)?;
        let coupling = matrix.select(Axis(0), &Vec::from_iter(terms.iter().copied()));
        let slopes = vector - constants.dot(&coupling);
        let curvatures = &matrix.diag() * (1.0 + RIDGE)
            - (covariance.dot(&coupling) * coupling).sum_axis(Axis(0));

        let change = |term: usize| self.penalties[term] - slopes[term].powi(2) / curvatures[term];
        let others =
            (0..vector.len()).filter(|term| !excluded.contains(term) && curvatures[*term] > 0.0);
        let best = others.min_by(|&a, &b| change(a).total_cmp(&change(b)))?;
        self.choice(terms | &Terms::from([best]))
    }

    /// What is left of all terms up to the `most` penalty, if the least useful is dropped again and again.
    /// Terms that help only together are found in no other way.
    fn pruned(&self, most: f64) -> Terms {
        let diagonal = self.quadratic.matrix.diag();
        let is_offered = |&term: &usize| diagonal[term] > 0.0 && self.penalties[term] <= most;
        let mut terms = Terms::from_iter((0..diagonal.len()).filter(is_offered));
        let Some(Optimum {
            mut constants,
            mut covariance,
            ..
        }) = self.quadratic.optimum(&terms)
        else {
            return Terms::new();
        };

        loop {
            let worth = |term: usize| {
                constants[term].powi(2) / covariance[[term, term]] / self.penalties[term]
            };
            let least = terms
                .iter()
                .copied()
                .min_by(|&a, &b| worth(a).total_cmp(&worth(b)));
            let Some(dropped) = least.filter(|&term| worth(term) < 1.0) else {
                return terms;
            };
            let column = covariance.column(dropped).to_owned();
            let shares = &column / column[dropped];
            constants = &constants - &shares * constants[dropped];
            for &term in &terms {
                covariance.row_mut(term).scaled_add(-shares[term], &column);
            }
            terms.remove(&dropped);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use fieldcast_records::random::{Purpose, Random};

    #[test]
    fn the_choice_is_the_best_of_all_subsets_even_where_two_terms_nearly_cancel() {
        let mut random = Random::new(0, Purpose::Probe, 0);
        let mut design = Array2::from_shape_simple_fn((200, 8), || random.normal());
        let alike = &design.column(2) * 0.1 + design.column(1);
        design.column_mut(2).assign(&alike);
        let target = (&design.column(1) - &design.column(2)) * 10.0
            + design.column(6)
            + Array1::from_shape_simple_fn(200, || random.normal());
        let quadratic = Quadratic {
            matrix: design.t().dot(&design),
            vector: design.t().dot(&target),
        };
        let selection = Selection {
            quadratic: &quadratic,
            penalties: &Array1::from_elem(8, 15.0),
        };

        let subsets =
            (0..256).map(|bits| Terms::from_iter((0..8).filter(|term| bits >> term & 1 == 1)));
        let best = subsets
            .filter_map(|terms| selection.choice(terms))
            .min_by(|a, b| a.cost.total_cmp(&b.cost));

        assert_eq!(best.unwrap().terms, Terms::from([1, 2, 6]));
        assert_eq!(selection.best(&Terms::new()).terms, Terms::from([1, 2, 6]));
    }
}
