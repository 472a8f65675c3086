//! The geometry of one set of nodes, computed once: where the latent field lives and what its stencils read.

use super::{Layout, Model, ScaledRecord};
use crate::{
    Error, Result,
    data::{Nodes, Record, Schema},
    geometry::{Interpolant, Interpolation, Mesh, Point, Table, respace},
    ops::{Device, Stencil},
};
use std::{collections::HashMap, sync::Arc};

pub struct Discretisation {
    nodes: Arc<Nodes>,
    /// The data's nodes that are ever observed. The others are land or dead sensors.
    pub live: Vec<usize>,
    /// Of the live nodes.
    pub observed: Mesh,
    /// Other nodes for the latent field, and the interpolation to them.
    pub(super) respaced: Option<(Mesh, Table)>,
    pub stencil: Stencil,
    pub layout: Layout,
    /// Moves values between node sets.
    pub(super) transfer: Interpolant,
    /// `[latent nodes, any]`: boundary flags, position and climatology.
    pub(super) inputs: Vec<f32>,
}

impl Discretisation {
    fn new(
        model: &Model,
        device: &Device,
        nodes: &Arc<Nodes>,
        live: Vec<usize>,
        adapt: bool,
    ) -> Result<Self> {
        let (config, domain) = (&model.settings.stencil, &model.normalisation.domain);
        if live.len() <= domain.dims() {
            let cause = format!(
                "a trajectory has {} observed nodes, and a {}-D field needs at least {}",
                live.len(),
                domain.dims(),
                domain.dims() + 1
            );
            return Err(Error::input(
                cause,
                "use data with more nodes, or raise --nodes",
            ));
        }
        if config.interpolation == Interpolation::Linear && domain.dims() == 3 {
            return Err(Error::input(
                "linear interpolation is for 1-D and 2-D data, and this is 3-D",
                "set stencil.interpolation to spline, idw or knn",
            ));
        }
        let observed = Mesh::new(
            domain,
            live.iter()
                .map(|&node| domain.embed(nodes.point(node)))
                .collect(),
            config.holes,
        );
        // A mean of neighbours would blur a field that is only being moved.
        let transfer = if config.interpolation == Interpolation::Linear {
            config.interpolant()
        } else {
            Interpolant::spline(domain.dims())
        };
        let respaced = (adapt && model.normalisation.spacing > 0.0)
            .then(|| respace(&observed, model.normalisation.spacing, config.holes))
            .flatten()
            .map(|mesh| {
                let table = transfer.table(&observed, mesh.nodes(), true);
                (mesh, table)
            });
        let mesh = respaced.as_ref().map_or(&observed, |(mesh, _)| mesh);
        let layout = model.method.lay_out(mesh, device)?;
        let table = config.table(mesh);
        let inputs = node_inputs(model, mesh, &table);
        let stencil = Stencil::new(device, table, config.outside_value());
        Ok(Self {
            nodes: nodes.clone(),
            live,
            observed,
            respaced,
            stencil,
            layout,
            transfer,
            inputs,
        })
    }

    /// The nodes that the latent field lives on.
    pub fn mesh(&self) -> &Mesh {
        self.respaced
            .as_ref()
            .map_or(&self.observed, |(mesh, _)| mesh)
    }

    /// Interpolation from the latent nodes to `points`, or to the data's nodes. Points outside the domain get empty rows.
    pub fn readout(&self, points: Option<&Nodes>) -> Table {
        let embedded: Vec<Point> = self
            .observed
            .domain
            .embed_all(points.unwrap_or(&self.nodes));
        let Some((mesh, _)) = &self.respaced else {
            return self.transfer.table_with_edge(&self.observed, &embedded);
        };
        // The data's own nodes say where the domain ends; thinned ones stop short of its edge.
        let extrapolated = Interpolant {
            method: Interpolation::Spline,
            ..self.transfer
        }
        .table(mesh, &embedded, true);
        let mut table = Table::new(extrapolated.sources(), 1);
        for (row, point) in embedded.iter().enumerate() {
            table.push(
                if self.observed.contains(point) {
                    extrapolated.row(row)
                } else {
                    &[]
                }
                .iter()
                .copied(),
            );
        }
        table
    }
}

impl Model {
    /// The training mean at `points`, `[points, channels]`, scaled.
    pub fn climate_at(&self, points: &[Point]) -> Vec<f32> {
        let domain = &self.normalisation.domain;
        let mesh = Mesh::new(domain, domain.embed_all(&self.climate.nodes), false);
        Interpolant {
            method: Interpolation::Idw,
            neighbours: 4,
        }
        .table(&mesh, points, true)
        .apply(&self.climate.means, self.normalisation.channels.len())
    }
}

fn node_inputs(model: &Model, mesh: &Mesh, table: &Table) -> Vec<f32> {
    let (config, channels) = (&model.settings.inputs, model.normalisation.channels.len());
    let climate = config.climatology.then(|| model.climate_at(mesh.nodes()));
    let mut inputs = Vec::new();
    for (node, point) in mesh.nodes().iter().enumerate() {
        if config.boundary {
            inputs.extend(
                (1..table.points())
                    .map(|point| f32::from(table.row(node * table.points() + point).is_empty())),
            );
        }
        if config.position {
            inputs.extend(mesh.domain.position_features(point));
        }
        inputs.extend(
            climate
                .iter()
                .flat_map(|climate| &climate[node * channels..][..channels]),
        );
    }
    inputs
}

/// Makes each record's scaled_record once, and one discretisation for all records on the same nodes.
pub struct RecordCache {
    device: Device,
    schema: Schema,
    adapt: bool,
    scenes: Vec<Arc<Discretisation>>,
    /// By the record's address, which the scaled_record keeps alive.
    episodes: HashMap<usize, Arc<ScaledRecord>>,
}

impl RecordCache {
    /// For records with this `schema`. With `adapt`, nodes of another density than in training are respaced.
    pub fn new(device: &Device, schema: &Schema, adapt: bool) -> Self {
        Self {
            device: device.clone(),
            schema: schema.clone(),
            adapt,
            scenes: Vec::new(),
            episodes: HashMap::new(),
        }
    }

    pub fn device(&self) -> &Device {
        &self.device
    }

    pub fn scaled_record(
        &mut self,
        model: &Model,
        record: &Arc<Record>,
    ) -> Result<Arc<ScaledRecord>> {
        let key = Arc::as_ptr(record) as usize;
        if !self.episodes.contains_key(&key) {
            let live = record.live_nodes();
            let known = self.scenes.iter().position(|discretisation| {
                discretisation.nodes == record.nodes && discretisation.live == live
            });
            if known.is_none() {
                self.scenes.push(Arc::new(Discretisation::new(
                    model,
                    &self.device,
                    &record.nodes,
                    live,
                    self.adapt,
                )?));
            }
            let discretisation = &self.scenes[known.unwrap_or(self.scenes.len() - 1)];
            self.episodes.insert(
                key,
                Arc::new(ScaledRecord::new(
                    model,
                    discretisation,
                    record,
                    &self.schema.time,
                )),
            );
        }
        Ok(self.episodes[&key].clone())
    }
}
