//! Fits to exact solutions.

use super::{Allowance, shoot};
use crate::{Ansatz, Finding, Frame, Names, Notation, Observations, Verdict};
use fieldcast_records::{
    Nodes,
    random::{Purpose, Random},
};
use std::{collections::BTreeMap, f64::consts::TAU, sync::Arc};

const AMPLE: Allowance<'_> = Allowance {
    work: 1e9,
    is_stopped: &|| false,
};
const INTERVAL: f64 = 0.1;

/// On a grid with the period 2π along each of its `dims` axes.
fn observe(
    dims: usize,
    side: usize,
    frames: usize,
    mut field: impl FnMut(&[f64], f64) -> f64,
) -> Observations {
    let place = |node: usize| {
        let indices = (0..dims).map(move |axis| node / side.pow(axis as u32) % side);
        indices.map(move |index| TAU * index as f64 / side as f64)
    };
    let coordinates = (0..side.pow(dims as u32)).flat_map(place);
    let places = Arc::new(Nodes::new(dims, coordinates.collect()));

    let frame = |index: usize| {
        let time = INTERVAL * index as f64;
        Frame {
            time,
            places: places.clone(),
            values: places.iter().map(|at| field(at, time) as f32).collect(),
        }
    };
    Observations {
        drivers: Vec::new(),
        channels: 1,
        periods: vec![TAU; dims],
        trajectories: vec![(0..frames).map(frame).collect()],
    }
}

/// A sum of waves, each of which has the rate of growth and the frequency that the `law` gives it.
fn linear(dims: usize, law: impl Fn([f64; 3]) -> (f64, f64)) -> impl Fn(&[f64], f64) -> f64 {
    let mut random = Random::new(0, Purpose::Forecast, 0);
    let waves = Vec::from_iter((0..40).map(|_| {
        let mut draw = || (2.0 * random.normal()).round().clamp(-4.0, 4.0);
        let k = [0, 1, 2].map(|axis| if axis < dims { draw() } else { 0.0 });
        (k, TAU * random.normal())
    }));
    move |place, time| {
        let moving = waves.iter().filter(|(k, _)| *k != [0.0; 3]);
        let value = |&(k, phase): &([f64; 3], f64)| {
            let (growth, frequency) = law(k);
            let along: f64 = place.iter().zip(k).map(|(x, k)| x * k).sum();
            (growth * time).exp() * (along - frequency * time + phase).sin()
        };
        moving.map(value).sum()
    }
}

/// Of u_t = −u u_x + 0.1 u_xx, by Cole and Hopf.
fn burgers(place: &[f64], time: f64) -> f64 {
    let waves = [(1.0, 0.6, 0.0), (2.0, 0.2, 1.0), (3.0, 0.15, 2.0)];
    let (mut heat, mut slope) = (1.0, 0.0);
    for (k, size, phase) in waves {
        let size = size * f64::exp(-0.1 * k * k * time);
        heat += size * f64::cos(k * place[0] + phase);
        slope += size * k * f64::sin(k * place[0] + phase);
    }
    0.2 * slope / heat
}

fn names(dims: usize) -> Names {
    Names {
        drivers: Vec::new(),
        channels: vec!["u".into()],
        dims,
    }
}

#[track_caller]
fn assert_terms(finding: &Finding, dims: usize, expected: &[(&str, f64)]) {
    let terms = finding.equations[0].terms.iter();
    let found = BTreeMap::from_iter(terms.map(|found| {
        let text = names(dims).print(&found.term, Notation::Typed);
        (text, found.coefficient.value)
    }));

    assert_eq!(found.len(), expected.len(), "{found:?}");
    for &(term, value) in expected {
        let own = found.get(term).unwrap_or(&f64::NAN);
        assert!((own / value - 1.0).abs() < 1e-3, "{term} in {found:?}");
    }
    assert_eq!(finding.verdict, Verdict::Found);
}

#[test]
fn transport_is_found_in_three_dimensions() {
    let field = linear(3, |[x, y, z]| (0.0, 4.0 * x - 2.0 * y + z));

    let finding = shoot(&observe(3, 16, 4, field), None, &AMPLE).unwrap();

    assert_terms(&finding, 3, &[("u_x", -4.0), ("u_y", 2.0), ("u_z", -1.0)]);
}

#[test]
fn a_stiff_linear_law_is_found() {
    let field = linear(1, |[k, ..]| (-0.05 * k.powi(4), 0.2 * k.powi(3)));

    let finding = shoot(&observe(1, 64, 20, field), None, &AMPLE).unwrap();

    assert_terms(&finding, 1, &[("u_xxx", 0.2), ("u_xxxx", -0.05)]);
}

#[test]
fn a_product_is_found() {
    let finding = shoot(&observe(1, 128, 30, burgers), None, &AMPLE).unwrap();

    assert_terms(&finding, 1, &[("u*u_x", -1.0), ("u_xx", 0.1)]);
}

#[test]
fn half_a_law_is_completed() {
    let part = Ansatz::of_part("u_t = 0.1*u_xx", &names(1)).unwrap();

    let finding = shoot(&observe(1, 128, 30, burgers), Some(&part), &AMPLE).unwrap();

    assert_terms(&finding, 1, &[("u*u_x", -1.0), ("u_xx", 0.1)]);
}

#[test]
fn rossby_waves_need_the_potential() {
    let field = linear(2, |[x, y, _]| (0.0, -2.0 * x / (x * x + y * y)));

    let finding = shoot(&observe(2, 24, 8, field), None, &AMPLE).unwrap();

    assert_terms(&finding, 2, &[("psi_x", 2.0)]);
}

#[test]
fn a_steady_forcing_is_found() {
    let free = linear(1, |[k, ..]| (-0.1 * k * k, 0.0));
    let forced = |place: &[f64], time| free(place, time) + 5.0 * (2.0 * place[0]).cos();

    let finding = shoot(&observe(1, 64, 30, forced), None, &AMPLE).unwrap();

    assert_terms(&finding, 1, &[("u_xx", 0.1), ("cos(2*x)", 2.0)]);
}

#[test]
fn noise_alone_is_not_explained() {
    let mut random = Random::new(1, Purpose::Forecast, 0);

    let finding = shoot(&observe(1, 64, 30, |_, _| random.normal()), None, &AMPLE);

    assert!(finding.is_none_or(|finding| finding.verdict == Verdict::Unexplained));
}

#[test]
fn a_gap_or_an_edge_rules_the_fit_out() {
    let mut with_gap = observe(1, 64, 5, burgers);
    with_gap.trajectories[0][2].values[7] = f32::NAN;
    let mut bounded = observe(1, 64, 5, burgers);
    bounded.periods = vec![0.0];

    assert!(shoot(&with_gap, None, &AMPLE).is_none());
    assert!(shoot(&bounded, None, &AMPLE).is_none());
}

#[test]
fn it_ends_when_it_is_stopped_or_out_of_work() {
    let observations = observe(1, 64, 5, burgers);
    let stopped = Allowance {
        is_stopped: &|| true,
        ..AMPLE
    };
    let spent = Allowance { work: 1.0, ..AMPLE };

    assert!(shoot(&observations, None, &stopped).is_none());
    assert!(shoot(&observations, None, &spent).is_none());
}
