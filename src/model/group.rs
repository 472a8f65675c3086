//! Training examples that are solved in the same launches.

use super::{method::Example, scaled_record::Subdomain};

/// Examples on the same nodes, with equally many blocks.
///
/// Along the first axis of a group's fields, its examples take turns: the first state, block or
/// output of each comes before the second of any. A run of knots is then one slice of that axis.
pub struct Group<'a> {
    pub examples: Vec<&'a Example>,
    /// Of each example in the step's batch.
    pub places: Vec<usize>,
}

impl<'a> Group<'a> {
    /// Sorts a `batch` into groups. `capacity` says how many examples like one may share a group.
    pub fn split(batch: &'a [Example], capacity: impl Fn(&Example) -> usize) -> Vec<Self> {
        let mut groups: Vec<Self> = Vec::new();
        for (place, example) in batch.iter().enumerate() {
            let has_room = |group: &Self| {
                let mut members = group.examples.iter().chain([&example]);
                members.all(|member| group.len() < capacity(member))
            };
            let home = groups
                .iter_mut()
                .find(|group| group.suits(example) && has_room(group));

            if let Some(group) = home {
                group.examples.push(example);
                group.places.push(place);
            } else {
                groups.push(Self {
                    examples: vec![example],
                    places: vec![place],
                });
            }
        }
        groups
    }

    fn suits(&self, example: &Example) -> bool {
        let first = self.examples[0];
        example.blocks() == first.blocks()
            && example.scaled_record.has_nodes_of(&first.scaled_record)
            && example.subdomain.core == first.subdomain.core
            && example.subdomain.nodes == first.subdomain.nodes
    }

    pub fn len(&self) -> usize {
        self.examples.len()
    }

    pub fn subdomain(&self) -> &'a Subdomain {
        &self.examples[0].subdomain
    }

    /// Of one example.
    pub fn blocks(&self) -> usize {
        self.examples[0].blocks()
    }

    /// The times at which a block's solve is wanted, its start included.
    pub fn outputs(&self) -> usize {
        let longest = self.examples.iter().map(|example| example.longest_block());
        1 + longest.max().unwrap_or(0)
    }

    /// The index of the example that a row of a field belongs to.
    pub fn example_of_row(&self, row: usize) -> usize {
        row % self.len()
    }

    /// `factor` times the weight of each row's example; just one if there is one example.
    pub fn row_weights(&self, factor: f64, rows: usize) -> Vec<f32> {
        let weight = |row| (factor * self.examples[self.example_of_row(row)].weight) as f32;
        let rows = if self.len() == 1 { 1 } else { rows };
        (0..rows).map(weight).collect()
    }
}
