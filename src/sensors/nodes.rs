//! Chooses the fixed nodes on which the field between moving sensors is kept.

use super::frames::Frames;
use crate::{
    DataOptions, Error, Result,
    data::{Nodes, Source},
    geometry::{Domain, Mesh, spread_evenly},
    random::{Purpose, Random},
    stats::median,
};

/// There is a node for each reading of a usual frame, within these limits. More would cost more
/// steps of training than they are worth.
const FEWEST_NODES: usize = 16;
const MOST_NODES: usize = 2000;
/// The nodes are picked from so many times as many places, which leaves no room between them.
const CANDIDATES_PER_NODE: usize = 40;
/// A run's nodes serve if this share of the readings lie within so many spacings of one.
const COVERED_SHARE: f64 = 0.95;
const COVERED_SPACINGS: f64 = 1.5;

pub fn choose(
    trajectories: &[Frames],
    source: &mut Source,
    options: &DataOptions,
) -> Result<Nodes> {
    let frames = trajectories.iter().flat_map(|frames| &frames.readings);
    let usual = median(frames.map(|readings| readings.len() as f64)) as usize;
    let wanted = options.node_limit();
    let count = wanted.unwrap_or(usual.clamp(FEWEST_NODES, MOST_NODES));
    let places = sample_places(trajectories, count.saturating_mul(CANDIDATES_PER_NODE));

    // A few frames would otherwise give a smaller domain than the run has learned.
    let most_of_run = 2 * MOST_NODES.max(count);
    let of_run = options.trained.nodes.as_deref().filter(|nodes| {
        let is_possible = nodes.dims() == places.dims() && nodes.len() <= most_of_run;
        is_possible && cover(&Domain::of(&source.schema, nodes), nodes, &places)
    });
    if let Some(nodes) = of_run {
        return Ok(nodes.clone());
    }

    let domain = Domain::of(&source.schema, &places);
    let nodes = places.select(spread_evenly(&domain, &domain.embed_all(&places), count));
    if nodes.len() <= domain.dims() + 1 {
        return Err(Error::input(
            format!("{} nodes are too few for a field", nodes.len()),
            "give readings from more places, or raise --nodes",
        ));
    }
    let guess = format!(
        "the field between the moving sensors is solved on {} fixed nodes",
        nodes.len()
    );
    source.notes.guess(guess, "--nodes");
    Ok(nodes)
}

/// About `count` of the readings' places, or all if there are fewer.
fn sample_places(trajectories: &[Frames], count: usize) -> Nodes {
    let frames = || trajectories.iter().flat_map(|frames| &frames.readings);
    let total: usize = frames().map(|readings| readings.len()).sum();
    let share = count as f64 / total as f64;

    let mut random = Random::new(0, Purpose::Nodes, 0);
    let mut sample = Nodes::new(trajectories[0].readings[0].places.dims(), Vec::new());
    for place in frames().flat_map(|readings| readings.places.iter()) {
        if sample.len() == 0 || random.uniform() < share {
            sample.push(place);
        }
    }
    sample
}

fn cover(domain: &Domain, nodes: &Nodes, places: &Nodes) -> bool {
    if nodes.len() <= domain.dims() + 1 {
        return false;
    }
    let mesh = Mesh::new(domain, domain.embed_all(nodes), false);
    let reach = COVERED_SPACINGS * mesh.spacing();
    let points = domain.embed_all(places);
    let covered = points
        .iter()
        .filter(|point| mesh.distance_to(point) <= reach);
    covered.count() as f64 >= COVERED_SHARE * points.len() as f64
}
