//! Where each of a field's values was observed.

use crate::read::failure::unsupported;
use fieldcast_records::{Dim, Error, Nodes, Quantity, Result, tidy::position_key};
use std::{collections::HashMap, sync::Arc};

pub struct Places {
    /// The dimensions that the coordinates lie along, slowest first.
    pub dims: Vec<Dim>,
    /// One set for all trajectories, or one for each.
    pub nodes: Vec<Arc<Nodes>>,
    pub axes: Vec<Quantity>,
    pub geographic: bool,
    /// Set if the field lists observations, each at one of the nodes.
    pub list: Option<List>,
}

pub struct List {
    pub dims: Vec<Dim>,
    /// For each index of `dims`.
    pub nodes: Vec<Option<usize>>,
    /// If each observation has coordinates of its own, the first one at each node.
    pub firsts: Option<Vec<usize>>,
}

impl Places {
    /// The field's dimensions that say where a value is.
    pub fn cell_dims(&self) -> &[Dim] {
        self.list.as_ref().map_or(&self.dims, |list| &list.dims)
    }

    /// Which place is at an index of [`Self::cell_dims`], if any.
    pub fn place_of(&self, cell: usize) -> Option<usize> {
        self.list
            .as_ref()
            .map_or(Some(cell), |list| list.nodes[cell])
    }

    /// Each place's position among the `kept` ones.
    pub fn nodes_among(&self, kept: &[usize]) -> Vec<Option<usize>> {
        let mut nodes = vec![None; self.nodes[0].len()];
        for (node, &place) in kept.iter().enumerate() {
            nodes[place] = Some(node);
        }
        nodes
    }

    /// Of values along [`Self::dims`], the one for each node.
    pub fn at_nodes<T: Clone>(&self, values: Vec<T>) -> Vec<T> {
        match self.list.as_ref().and_then(|list| list.firsts.as_ref()) {
            Some(firsts) => firsts.iter().map(|&first| values[first].clone()).collect(),
            None => values,
        }
    }

    /// Makes one node of the observations at each position.
    pub fn collate(&mut self) -> Result<()> {
        let mut known = HashMap::new();
        let mut firsts = Vec::new();
        let mut nodes = Vec::new();
        for (observation, position) in self.nodes[0].iter().enumerate() {
            let is_placed = position.iter().all(|x| x.is_finite());
            nodes.push(is_placed.then(|| {
                *known.entry(position_key(position)).or_insert_with(|| {
                    firsts.push(observation);
                    firsts.len() - 1
                })
            }));
        }
        if 2 * firsts.len() > nodes.len() && nodes.len() > 2 {
            return Err(moving());
        }

        self.nodes = vec![Arc::new(self.nodes[0].select(firsts.iter().copied()))];
        self.list = Some(List {
            dims: self.dims.clone(),
            nodes,
            firsts: Some(firsts),
        });
        Ok(())
    }
}

pub fn moving() -> Error {
    unsupported(
        "positions that move in time",
        "give it the attribute featureType = trajectory, or save it as a table with a row per \
         reading; or name fixed coordinates with --axes",
    )
}
