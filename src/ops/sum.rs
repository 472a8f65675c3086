//! A weighted sum of fields that has not been computed yet.

use super::field::Field;

/// Of fields `[batch, nodes, channels]`, with weights per batch element.
#[derive(Clone, Default)]
pub struct Sum(pub(super) Vec<Term>);

/// `weights[b] * stack[layer * batch + b]`
#[derive(Clone)]
pub(super) struct Term {
    /// `[layers * batch, nodes, channels]`
    pub stack: Field,
    pub layer: usize,
    pub weights: Vec<f32>,
}

impl Sum {
    pub fn of(field: &Field) -> Self {
        let [batch, _, _] = field.dims();
        let mut sum = Self::default();
        sum.add(field, std::iter::repeat_n(1.0, batch));
        sum
    }

    /// Adds `field` with one weight per batch element.
    pub fn add(&mut self, field: &Field, weights: impl IntoIterator<Item = f64>) {
        self.add_layer(field, 0, weights);
    }

    /// Adds one layer of a `stack [layers * batch, nodes, channels]`.
    pub fn add_layer(
        &mut self,
        stack: &Field,
        layer: usize,
        weights: impl IntoIterator<Item = f64>,
    ) {
        let weights: Vec<f32> = weights.into_iter().map(|weight| weight as f32).collect();
        if weights.iter().all(|&weight| weight == 0.0) {
            return;
        }

        assert!((layer + 1) * weights.len() <= stack.dims()[0]);
        self.0.push(Term {
            stack: stack.clone(),
            layer,
            weights,
        });
    }

    pub fn extend(&mut self, other: Self) {
        self.0.extend(other.0);
    }
}
