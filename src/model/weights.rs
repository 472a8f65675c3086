//! All parameters as one vector on the host, with names. Gradients and optimiser moments share its layout.

use std::ops::Range;

#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    pub name: String,
    /// A matrix is `[outputs, inputs]`.
    pub shape: Vec<usize>,
    pub range: Range<usize>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Weights {
    pub parameters: Vec<Parameter>,
    pub values: Vec<f32>,
}

impl Weights {
    /// Appends a parameter whose values `initial` gives by index.
    pub fn add(
        &mut self,
        name: &str,
        shape: &[usize],
        mut initial: impl FnMut(usize) -> f64,
    ) -> Range<usize> {
        let range = self.values.len()..self.values.len() + shape.iter().product::<usize>();
        self.values
            .extend((0..range.len()).map(|index| initial(index) as f32));
        self.parameters.push(Parameter {
            name: name.into(),
            shape: shape.into(),
            range: range.clone(),
        });
        range
    }
}
