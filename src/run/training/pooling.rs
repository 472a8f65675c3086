//! Data on far more nodes than the solver gets, as training sees it: pooled on the solver's nodes.
//!
//! A step then costs the same whatever the data's size, and still draws on every observation. A
//! forecast pools its context in the same way, and is read out at all nodes.

use crate::{
    Data,
    data::{Nodes, Readings, Record},
    geometry::{Domain, Mesh, Pool, respace},
    random::{Purpose, Random},
};
use rayon::prelude::*;
use std::sync::Arc;

/// `data` on nodes that are `spacing` apart; `None` if no record has enough nodes for each of those.
pub fn pool(data: &Data, domain: &Domain, spacing: f64, find_holes: bool) -> Option<Data> {
    let mut pooled = Data {
        grid: None,
        layout: None,
        ..data.clone()
    };
    let mut last: Option<Pooler> = None;
    for (index, record) in pooled.records.iter_mut().enumerate() {
        let live = record.live_nodes();
        last.take_if(|last| last.many != record.nodes || last.live != live);
        last = last.or_else(|| Pooler::new(record, live, domain, spacing, find_holes));
        if let Some(pooler) = &last {
            *record = Arc::new(pooler.pool(record, index));
        }
    }
    let is_pooled = pooled.records.iter().any(|record| record.is_pooled);
    is_pooled.then_some(pooled)
}

/// For the records on one set of nodes.
struct Pooler {
    many: Arc<Nodes>,
    live: Vec<usize>,
    /// Which of the many nodes the few are.
    kept: Vec<usize>,
    few: Arc<Nodes>,
    mesh: Mesh,
    pool: Pool,
}

impl Pooler {
    fn new(
        record: &Record,
        live: Vec<usize>,
        domain: &Domain,
        spacing: f64,
        find_holes: bool,
    ) -> Option<Self> {
        if live.len() <= domain.dims() {
            return None;
        }
        let points = domain.embed_all(&record.nodes.select(live.iter().copied()));
        let observed = Mesh::new(domain, points, find_holes);
        let mesh =
            respace(&observed, spacing, find_holes).filter(|few| Pool::suits(&observed, few))?;

        let kept = mesh
            .nodes()
            .iter()
            .map(|point| live[observed.nearest_node(point)]);
        let kept: Vec<usize> = kept.collect();
        Some(Self {
            many: record.nodes.clone(),
            few: Arc::new(record.nodes.select(kept.iter().copied())),
            pool: Pool::new(observed.nodes(), &mesh),
            live,
            kept,
            mesh,
        })
    }

    /// `index` tells the record's random numbers from the others'.
    fn pool(&self, record: &Record, index: usize) -> Record {
        let pool_frame = |frame: usize| {
            let values = values_at(record, frame, &self.live);
            self.pool.values(&self.mesh, &values, record.channels)
        };
        let frames = 0..record.times.len();
        let values: Vec<Vec<f32>> = frames.clone().into_par_iter().map(pool_frame).collect();

        let mut random = Random::new(0, Purpose::Nodes, index as u64);
        let readings = frames.map(|frame| Arc::new(self.sample(record, frame, &mut random)));

        let fields = record.statics.len() / record.nodes.len();
        let statics = |&node: &usize| &record.statics[node * fields..][..fields];
        Record {
            statics: self.kept.iter().flat_map(statics).copied().collect(),
            parameters: record.parameters.clone(),
            drivers: record.drivers.clone(),
            readings: readings.collect(),
            is_pooled: true,
            ..Record::new(
                record.times.clone(),
                self.few.clone(),
                record.channels,
                values.concat(),
            )
        }
    }

    /// An observation for each of the few nodes. Validation and calibration go by these, so that
    /// their errors are those of the real data.
    fn sample(&self, record: &Record, frame: usize, random: &mut Random) -> Readings {
        let draw = |_| self.live[random.below(self.live.len())];
        let nodes: Vec<usize> = (0..self.kept.len()).map(draw).collect();
        Readings {
            places: record.nodes.select(nodes.iter().copied()),
            channels: record.channels,
            values: values_at(record, frame, &nodes),
            waits: Vec::new(),
        }
    }
}

/// `[nodes, channels]`
fn values_at(record: &Record, frame: usize, nodes: &[usize]) -> Vec<f32> {
    let values = nodes.iter().flat_map(|&node| record.at(frame, node));
    values.copied().collect()
}
