//! Neural ODE (Chen et al. 2018): the values at all nodes form one vector, and an MLP gives its
//! derivative.

use super::{
    baseline::Baseline, builder::ParameterBuilder, forward_context::ForwardContext,
    linear_map::LinearMap,
};
use crate::{
    Error, Result,
    geometry::{Interpolant, Mesh},
    model::{Network, network_term},
    ops::Device,
};
use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

/// The least share of the data's nodes that must be training nodes. A station that was dead
/// throughout training is interpolated, but another grid is refused.
const MIN_SHARED_NODES: f64 = 0.8;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NeuralOdeConfig {
    hidden: Vec<usize>,
}

pub struct NeuralOde {
    dynamics: Network,
    /// The nodes that the weights are tied to.
    training_mesh: Mesh,
}

/// The data may have the training nodes in another order, or lack some.
pub struct NodeMaps {
    to_training_nodes: LinearMap,
    from_training_nodes: LinearMap,
}

impl NeuralOde {
    pub fn new(config: &NeuralOdeConfig, builder: &mut ParameterBuilder<'_>) -> Result<Self> {
        // The climate has a single node if the trajectories do not share theirs.
        let nodes = &builder.climate.nodes;
        if nodes.len() == 1 {
            return Err(Error::input(
                "NODE is tied to one set of nodes, and the trajectories have several",
                "use another --model",
            ));
        }

        let domain = &builder.normalisation.domain;
        let state_len = nodes.len() * builder.channels();
        Ok(Self {
            training_mesh: Mesh::new(domain, domain.embed_all(nodes), false),
            dynamics: builder.rate_mlp("node", state_len, &config.hidden, state_len),
        })
    }
}

impl Baseline for NeuralOde {
    type Layout = NodeMaps;

    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<NodeMaps> {
        let spline = Interpolant::spline(mesh.domain.dims());
        let from_training = spline.table(&self.training_mesh, mesh.nodes(), true);

        // A node that is a training node reads only that one.
        let nodes = mesh.nodes().len();
        let shared = (0..nodes)
            .filter(|&node| from_training.row(node).len() == 1)
            .count();
        if (shared as f64) < MIN_SHARED_NODES * nodes as f64 {
            return Err(Error::input(
                format!(
                    "NODE is tied to its training nodes, and only {shared} of these {nodes} are \
                     among them"
                ),
                "use data on the training nodes, or another --model",
            ));
        }

        let to_training = spline.table(mesh, self.training_mesh.nodes(), true);
        Ok(NodeMaps {
            to_training_nodes: LinearMap::new(device, to_training),
            from_training_nodes: LinearMap::new(device, from_training),
        })
    }

    fn predict<'a>(&'a self, forward: &ForwardContext<'a>, maps: &NodeMaps) -> Result<Tensor<3>> {
        let start = maps.to_training_nodes.apply_to_batch(forward.start_field());
        let start = start.reshape([1, 1, -1]);

        let dynamics = forward.mlp_kernel(&self.dynamics, 1);
        let no_global_inputs = |_: &[f64]| Vec::new();
        let problem = forward.ode_problem();
        let states =
            problem.solve_through(network_term(dynamics, no_global_inputs), start.into())?;
        let states = states.into_tensor();

        let training_nodes = self.training_mesh.nodes().len();
        let fields = states.reshape([forward.leads.len(), training_nodes, forward.channels()]);
        Ok(maps.from_training_nodes.apply_to_batch(fields))
    }
}
