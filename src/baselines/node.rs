//! Neural ODE (Chen et al. 2018): the values at all nodes form one vector, and an MLP gives its derivative.

use super::{Baseline, ForwardContext, ParameterBuilder};
use crate::{
    Error, Result,
    geometry::{Interpolant, Mesh},
    model::Network,
    ops::{Device, Stencil},
};
use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    hidden: Vec<usize>,
}

pub struct Node {
    network: Network,
    /// The training nodes, which the weights are tied to.
    grid: Mesh,
}

/// The way to the training nodes and back. Data may have them in another order, or lack some.
pub struct Order {
    there: Stencil,
    back: Stencil,
}

impl Node {
    pub fn new(config: &Config, builder: &mut ParameterBuilder<'_>) -> Result<Self> {
        let (nodes, domain) = (&builder.climate.nodes, &builder.normalisation.domain);
        if nodes.len() == 1 {
            return Err(Error::input(
                "NODE is tied to one set of nodes, and the trajectories have several",
                "use another --model",
            ));
        }
        let (width, grid) = (
            nodes.len() * builder.normalisation.channels.len(),
            Mesh::new(domain, domain.embed_all(nodes), false),
        );
        Ok(Self {
            network: builder.rate("node", width, &config.hidden, width),
            grid,
        })
    }
}

impl Baseline for Node {
    type Layout = Order;

    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<Order> {
        let spline = Interpolant::spline(mesh.domain.dims());
        let back = spline.table(&self.grid, mesh.nodes(), true);
        // A station that was dead throughout training is interpolated. Another grid is not.
        let shared = (0..back.rows())
            .filter(|&row| back.row(row).len() == 1)
            .count();
        if (shared as f64) < 0.8 * back.rows() as f64 {
            let cause = format!(
                "NODE is tied to its training nodes, and only {shared} of these {} are among them",
                back.rows()
            );
            return Err(Error::input(
                cause,
                "use data on the training nodes, or another --model",
            ));
        }
        let there = spline.table(mesh, self.grid.nodes(), true);
        Ok(Order {
            there: Stencil::new(device, there, 0.0),
            back: Stencil::new(device, back, 0.0),
        })
    }

    fn predict<'a>(&'a self, pass: &ForwardContext<'a>, order: &Order) -> Result<Tensor<3>> {
        let start = order.there.gather(pass.start()).reshape([1, 1, -1]);
        let states = pass
            .problem()
            .solve_through(pass.bind(&self.network, 1), start, |_| Vec::new())?;
        Ok(order.back.gather(states.reshape([
            pass.leads.len(),
            self.grid.nodes().len(),
            pass.shape()[2],
        ])))
    }
}
