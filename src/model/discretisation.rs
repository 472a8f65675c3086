//! The geometry of one set of nodes, computed once: where the latent field lives and what its
//! stencils read.

use super::{
    climate::Climate,
    config::{Kind, ModelSettings},
    drivers::Targets,
    method::Method,
    normalisation::Normalisation,
};
use crate::{
    Error, Result,
    data::Nodes,
    geometry::{
        Interpolant, Interpolation, Mesh, NodeSplines, Point, Pool, Table, fill_gaps, potentials,
        respace,
    },
    ops::{Chain, Device, Stencil},
};
use rayon::prelude::*;
use std::{
    any::Any,
    sync::{Arc, OnceLock},
};

/// A point this many spacings from a node is that node, with its coordinates rounded.
const SAME_PLACE: f64 = 0.01;

/// What a method computes once for a set of nodes.
pub type Layout = Box<dyn Any + Send + Sync>;

pub struct Discretisation {
    /// All of the data's nodes.
    pub(super) nodes: Arc<Nodes>,
    /// Those that are ever observed. The others are land or dead sensors.
    pub live: Vec<usize>,
    /// Of the live nodes.
    pub observed: Mesh,
    /// On `observed`. They are made when readings first need them.
    splines: OnceLock<NodeSplines>,
    /// `None` if the latent field lives on the live nodes.
    pub(super) respaced: Option<Respaced>,
    pub stencil: Stencil,
    /// From the latent field to it and its potentials; `None` if the dynamics are local.
    pub(super) reach: Option<Chain>,
    pub layout: Layout,
    /// Moves values between sets of nodes.
    pub(super) transfer: Interpolant,
    /// `[latent nodes, any]`: boundary flags, position, waves and climatology.
    pub(super) inputs: Vec<f32>,
    /// The latent nodes. They are copied when a driver first needs them.
    driver_targets: OnceLock<Targets>,
}

/// Nodes for the latent field that are as far apart as the model's.
pub(super) struct Respaced {
    mesh: Mesh,
    pub from_observed: Table,
    /// Takes its place for the observations, if there are several for each node.
    pub pool: Option<Pool>,
    /// Made when training first needs it.
    to_observed: OnceLock<Stencil>,
}

/// Makes discretisations for one model.
pub(super) struct Discretiser<'a> {
    pub settings: &'a ModelSettings,
    pub normalisation: &'a Normalisation,
    pub climate: &'a Climate,
    pub device: &'a Device,
    pub respace: bool,
    pub method: &'a dyn Method,
}

impl Discretiser<'_> {
    pub fn discretise(&self, nodes: &Arc<Nodes>, live: Vec<usize>) -> Result<Discretisation> {
        self.check(live.len())?;
        let config = &self.settings.stencil;
        let domain = &self.normalisation.domain;

        let points = live.iter().map(|&node| domain.embed(nodes.point(node)));
        let observed = Mesh::new(domain, points.collect(), config.holes);
        let transfer = match config.interpolation {
            Interpolation::Linear => config.interpolant(),
            // A mean of neighbours would blur a field that is only being moved.
            _ => Interpolant::spline(domain.dims()),
        };

        let respaced = self.respaced(&observed, &transfer);
        let mesh = respaced.as_ref().map_or(&observed, |other| &other.mesh);
        let layout = self.method.lay_out(mesh, self.device)?;
        let table = config.table(mesh);
        let inputs = self.node_inputs(mesh, &table);

        let conditions = &self.settings.dynamics.reach;
        let reach = (self.is_for_latent_pde() && !conditions.is_empty())
            .then(|| Chain::new(self.device, potentials(mesh, conditions)));

        Ok(Discretisation {
            reach,
            nodes: nodes.clone(),
            live,
            observed,
            splines: OnceLock::new(),
            respaced,
            stencil: Stencil::new(self.device, table, config.outside_value()),
            layout,
            transfer,
            inputs,
            driver_targets: OnceLock::new(),
        })
    }

    fn check(&self, live_nodes: usize) -> Result<()> {
        let dims = self.normalisation.domain.dims();
        if live_nodes <= dims {
            let needed = dims + 1;
            return Err(Error::input(
                format!(
                    "a trajectory has {live_nodes} observed nodes, and a {dims}-D field needs at \
                     least {needed}"
                ),
                "use data with more nodes, or raise --nodes",
            ));
        }
        if self.settings.stencil.interpolation == Interpolation::Linear && dims == 3 {
            return Err(Error::input(
                "linear interpolation is for 1-D and 2-D data, and this is 3-D",
                "set stencil.interpolation to spline, idw or knn",
            ));
        }
        Ok(())
    }

    fn is_for_latent_pde(&self) -> bool {
        self.settings.model.kind == Kind::LatentPde
    }

    fn respaced(&self, observed: &Mesh, transfer: &Interpolant) -> Option<Respaced> {
        let mesh = match self.method.own_nodes(self.settings, observed) {
            Some(nodes) => Mesh::new(&observed.domain, nodes, false),
            None => self.at_model_spacing(observed)?,
        };
        let is_pooled = self.settings.model.pool && Pool::suits(observed, &mesh);
        Some(Respaced {
            pool: is_pooled.then(|| Pool::new(observed.nodes(), &mesh)),
            from_observed: transfer.table(observed, mesh.nodes(), true),
            to_observed: OnceLock::new(),
            mesh,
        })
    }

    /// `None` if the `observed` nodes will do.
    fn at_model_spacing(&self, observed: &Mesh) -> Option<Mesh> {
        let own_spacing = self.settings.model.spacing;
        let spacing = if self.is_for_latent_pde() && own_spacing > 0.0 {
            own_spacing
        } else if self.respace && self.normalisation.spacing > 0.0 {
            self.normalisation.spacing
        } else {
            return None;
        };
        let config = &self.settings.stencil;
        let mut mesh = respace(observed, spacing, config.holes)?;
        if config.fill_gaps && mesh.nodes().len() > observed.nodes().len() {
            mesh = fill_gaps(observed, &mesh, spacing, config.holes);
        }
        Some(mesh)
    }

    fn node_inputs(&self, mesh: &Mesh, table: &Table) -> Vec<f32> {
        let config = &self.settings.inputs;
        let channels = self.normalisation.channels.len();
        let climate_at_nodes = || self.climate.at(self.normalisation, mesh.nodes());
        let climate = config.climatology.then(climate_at_nodes);

        let mut inputs = Vec::new();
        for (node, point) in mesh.nodes().iter().enumerate() {
            if config.boundary {
                // A stencil's first point is the node itself.
                let rows = node * table.points() + 1..(node + 1) * table.points();
                inputs.extend(rows.map(|row| f32::from(table.row(row).is_empty())));
            }
            if config.position {
                inputs.extend(mesh.domain.position_features(point));
            }
            for crests in &config.waves {
                let (sine, cosine) = mesh.domain.phase(crests, point).sin_cos();
                inputs.extend([sine as f32, cosine as f32]);
            }
            if let Some(climate) = &climate {
                inputs.extend(&climate[node * channels..][..channels]);
            }
        }
        inputs
    }
}

impl Discretisation {
    /// The nodes that the latent field lives on.
    pub fn mesh(&self) -> &Mesh {
        let respaced = self.respaced.as_ref();
        respaced.map_or(&self.observed, |respaced| &respaced.mesh)
    }

    pub(super) fn driver_targets(&self) -> &Targets {
        let mesh = self.mesh();
        self.driver_targets
            .get_or_init(|| Targets::new(&mesh.domain, mesh.nodes().into()))
    }

    /// From the latent nodes to the live ones, if they differ.
    pub(super) fn to_observed(&self) -> Option<&Stencil> {
        let respaced = self.respaced.as_ref()?;
        Some(respaced.to_observed.get_or_init(|| {
            let table = self.extrapolation(&respaced.mesh, self.observed.nodes());
            Stencil::new(self.stencil.device(), table, 0.0)
        }))
    }

    /// From the live nodes to any `places`, quickly enough to be done anew for each frame.
    pub(super) fn to_places(&self, places: &Nodes) -> Table {
        let mesh = &self.observed;
        let splines = self.splines.get_or_init(|| NodeSplines::new(mesh));
        splines.table(mesh, &mesh.domain.embed_all(places))
    }

    fn extrapolation(&self, mesh: &Mesh, points: &[Point]) -> Table {
        let spline = Interpolant {
            method: Interpolation::Spline,
            ..self.transfer
        };
        spline.table(mesh, points, true)
    }

    /// Of `points`, or of the data's nodes, from the nearest live node, in spacings of those.
    pub fn distances(&self, points: Option<&Nodes>) -> Vec<f32> {
        if points.is_none() && self.live.len() == self.nodes.len() {
            return vec![0.0; self.live.len()];
        }
        let mesh = &self.observed;
        let of_point = |point: &Point| match mesh.distance_to(point) / mesh.spacing() {
            distance if distance > SAME_PLACE => distance as f32,
            _ => 0.0,
        };
        let points = mesh.domain.embed_all(points.unwrap_or(&self.nodes));
        points.par_iter().map(of_point).collect()
    }

    /// Interpolation from the latent nodes to `points`, or to the data's nodes. Points outside the
    /// domain get empty rows.
    pub fn readout(&self, points: Option<&Nodes>) -> Table {
        let points = points.unwrap_or(&self.nodes);
        let points = self.observed.domain.embed_all(points);
        let Some(respaced) = &self.respaced else {
            return self.transfer.table_with_edge(&self.observed, &points);
        };

        // The data's own nodes say where the domain ends; thinned ones stop short of its edge.
        let extrapolated = self.extrapolation(&respaced.mesh, &points);
        let mut table = Table::new(extrapolated.sources(), 1);
        for (row, point) in points.iter().enumerate() {
            let is_inside = self.observed.contains(point);
            let entries = if is_inside {
                extrapolated.row(row)
            } else {
                &[]
            };
            table.push(entries.iter().copied());
        }
        table
    }
}
