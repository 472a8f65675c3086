//! Joins the positions of a station whose coordinates differ in their last digits.

use super::{groups::Groups, places::Places, sheet::Cells};
use fieldcast_records::{
    Notes,
    stats::{bounds, round_to},
};
use std::collections::{HashMap, HashSet};

/// How far a station may waver, as a share of the usual distance between stations.
const REACH_WITH_A_NAME: f64 = 0.05;
const REACH_WITHOUT_A_NAME: f64 = 0.005;
/// With many more positions than any one time has, the sensors move.
const MOST_STATIONS_PER_SEEN: usize = 3;

/// The rows at one position.
struct Site {
    row: usize,
    frames: HashSet<usize>,
}

/// For each row, the row whose position it takes. Two positions are one station if they are very
/// near, have the same name, and are never seen at the same time.
pub fn anchors(
    places: &Places,
    names: Option<&Cells>,
    frames: &Groups,
    rows: usize,
    notes: &mut Notes,
) -> Vec<u32> {
    let unchanged = || (0..rows as u32).collect();
    let positions = Groups::by((0..rows).map(|row| places.key(row)));
    let mut seen_at_once = vec![0; frames.count()];
    for &row in positions.and(frames).first_rows() {
        seen_at_once[frames.of(row)] += 1;
    }
    let most_seen = seen_at_once.into_iter().max().unwrap_or(0);
    if positions.count() == most_seen {
        return unchanged();
    }

    let mut sites: Vec<Site> = (positions.first_rows().iter())
        .map(|&row| Site {
            row,
            frames: HashSet::new(),
        })
        .collect();
    for row in 0..rows {
        sites[positions.of(row)].frames.insert(frames.of(row));
    }
    let share = if names.is_some() {
        REACH_WITH_A_NAME
    } else {
        REACH_WITHOUT_A_NAME
    };
    let reach = share * spacing(places, &sites, most_seen);
    let Some(targets) = join(
        &mut sites,
        places,
        names,
        reach,
        MOST_STATIONS_PER_SEEN * most_seen,
    ) else {
        return unchanged();
    };

    let moved = sites
        .iter()
        .zip(&targets)
        .filter(|&(site, &target)| site.row != target);
    let shifts: Vec<f64> = moved
        .map(|(site, &target)| distance(places, site.row, target))
        .collect();
    if shifts.is_empty() {
        return unchanged();
    }
    notes.warn(format!(
        "{} positions lie within {} of another that is never seen at the same time, and were \
         joined to it as one station",
        shifts.len(),
        round_to(bounds(shifts.iter().copied()).1, 2)
    ));
    (0..rows)
        .map(|row| targets[positions.of(row)] as u32)
        .collect()
}

/// Each site's anchor row; `None` if more than `most_stations` would remain.
fn join(
    sites: &mut [Site],
    places: &Places,
    names: Option<&Cells>,
    reach: f64,
    most_stations: usize,
) -> Option<Vec<usize>> {
    // The commonest spelling of a position is the one that stays.
    let mut order: Vec<usize> = (0..sites.len()).collect();
    order.sort_by_key(|&site| {
        (
            std::cmp::Reverse(sites[site].frames.len()),
            places.key(sites[site].row),
        )
    });

    let mut targets: Vec<usize> = sites.iter().map(|site| site.row).collect();
    let mut anchors_by_slab: HashMap<(&str, i64), Vec<usize>> = HashMap::new();
    let mut stations = 0;
    for site in order {
        let row = sites[site].row;
        let name = names.map_or("", |names| names.get(row));
        let slab = (places.position(row)[0] / reach).floor() as i64;
        let near = [slab.saturating_sub(1), slab, slab.saturating_add(1)].into_iter();
        let mut nearby = near
            .filter_map(|slab| anchors_by_slab.get(&(name, slab)))
            .flatten();
        let anchor = nearby.find(|&&anchor| {
            distance(places, row, sites[anchor].row) <= reach
                && sites[site].frames.is_disjoint(&sites[anchor].frames)
        });

        if let Some(&anchor) = anchor {
            targets[site] = sites[anchor].row;
            let frames = std::mem::take(&mut sites[site].frames);
            sites[anchor].frames.extend(frames);
        } else if stations == most_stations {
            return None;
        } else {
            anchors_by_slab.entry((name, slab)).or_default().push(site);
            stations += 1;
        }
    }
    Some(targets)
}

/// The distance between neighbours, if `count` stations were spread evenly.
fn spacing(places: &Places, sites: &[Site], count: usize) -> f64 {
    let width = |axis: usize| {
        let (low, high) = bounds(sites.iter().map(|site| places.position(site.row)[axis]));
        high - low
    };
    let dims = places.axes.len();
    let extent = (0..dims).map(width).fold(0.0, f64::max);
    extent / (count as f64).powf(1.0 / dims as f64)
}

fn distance(places: &Places, row: usize, other: usize) -> f64 {
    let pairs = places.position(row).iter().zip(places.position(other));
    pairs.map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}
