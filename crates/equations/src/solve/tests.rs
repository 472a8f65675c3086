//! Solves of laws with exact solutions.

use super::{Edge, Limits, Solver, Trouble, Window};
use crate::{Frame, Law, Names, Scaling, Units, law::Channel, text::parse};
use fieldcast_records::{
    Nodes,
    random::{Purpose, Random},
};
use std::{
    f64::consts::{PI, TAU},
    sync::Arc,
};

const LIMITS: Limits = Limits {
    tolerance: 1e-4,
    most_steps: 10_000,
    step_at_edge: 0.02,
};

type Field = fn(&[f64], f64) -> [f64; 1];

/// Of u, or of u and v if the `text` has two equations.
fn law(text: &str, periods: &[f64], noise: f64) -> Law {
    let channels = text.split(';').count();
    let names = Names {
        drivers: Vec::new(),
        channels: ["u", "v"][..channels]
            .iter()
            .map(|&name| name.into())
            .collect(),
        dims: periods.len(),
    };
    let ansatz = parse::equations(text, &names).unwrap();
    let channel = Channel {
        noise,
        wavenumbers: vec![1.5; periods.len()],
        frequency: 2.0,
        drift: 0.0,
        keeps_mean: false,
    };
    let spacing = if periods.len() == 1 { 0.05 } else { 0.2 };
    Law {
        order: ansatz.order,
        rates: ansatz.rates,
        channels: vec![channel; channels],
        ..Law::on(periods.into(), vec![spacing; periods.len()])
    }
}

fn line(count: usize, step: f64) -> Nodes {
    Nodes::new(1, (0..count).map(|node| node as f64 * step).collect())
}

fn frame<const C: usize>(
    nodes: &Nodes,
    time: f64,
    field: impl Fn(&[f64], f64) -> [f64; C],
) -> Frame {
    let values = nodes.iter().flat_map(|place| field(place, time));
    Frame {
        time,
        places: Arc::new(nodes.clone()),
        values: values.map(|value| value as f32).collect(),
    }
}

fn largest_difference(found: &[f32], exact: &[f32]) -> f32 {
    assert_eq!(found.len(), exact.len());
    found
        .iter()
        .zip(exact)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, |most, own| if own <= most { most } else { own })
}

/// Of the likeliest solution at `time`, from the exact `field` at time 0.
fn error_from_first_frame<const C: usize>(
    law: &Law,
    nodes: &Nodes,
    time: f64,
    field: impl Fn(&[f64], f64) -> [f64; C],
) -> f32 {
    let solver = Solver::new(law, nodes, LIMITS);
    let start = solver.assimilate(&[frame(nodes, 0.0, &field)]).unwrap();
    let mut member = solver.member(&start, None);
    member.advance(time).unwrap();
    largest_difference(
        &member.values(),
        &frame(&solver.points(), time, &field).values,
    )
}

/// By Cole and Hopf's transform, of u_t = −u u_x + 0.3 u_xx. It is 0 at 0 and at π.
fn burgers(x: &[f64], t: f64) -> [f64; 1] {
    let [first, second] = [0.5 * (-0.3 * t).exp(), 0.3 * (-1.2 * t).exp()];
    let heat = 1.0 + first * x[0].cos() + second * (2.0 * x[0]).cos();
    [0.6 * (first * x[0].sin() + 2.0 * second * (2.0 * x[0]).sin()) / heat]
}

#[test]
fn a_clean_first_frame_is_solved_as_it_is_whatever_the_noise_of_the_law() {
    let law = law("u_t = -u*u_x + 0.3*u_xx", &[TAU], 0.2);

    let error = error_from_first_frame(&law, &line(128, TAU / 128.0), 2.0, burgers);

    assert!(error < 1e-4, "{error}");
}

#[test]
fn a_soliton_keeps_its_shape() {
    let soliton = |x: &[f64], t: f64| [0.5 / (0.5 * (x[0] - 15.0 - t)).cosh().powi(2)];
    let law = law("u_t = -6*u*u_x - u_xxx", &[40.0], 1e-3);

    let error = error_from_first_frame(&law, &line(256, 40.0 / 256.0), 10.0, soliton);

    assert!(error < 1e-3, "{error}");
}

/// An explicit scheme would need ten million steps.
#[test]
fn a_stiff_linear_law_takes_one_step() {
    let decay =
        |x: &[f64], t: f64| [(-t).exp() * x[0].sin() + (-16.0 * t).exp() * (2.0 * x[0]).cos()];
    let law = law("u_t = -u_xxxx", &[TAU], 1e-3);
    let nodes = line(128, TAU / 128.0);
    let solver = Solver::new(
        &law,
        &nodes,
        Limits {
            most_steps: 1,
            ..LIMITS
        },
    );

    let mut member = solver.member(
        &solver.assimilate(&[frame(&nodes, 0.0, decay)]).unwrap(),
        None,
    );
    member.advance(2.0).unwrap();

    assert!(largest_difference(&member.values(), &frame(&nodes, 2.0, decay).values) < 1e-5);
}

#[test]
fn coupled_channels_are_solved_on_a_plane() {
    let wave = |x: &[f64], t: f64| {
        let (sine, cosine) = (x[0] + 2.0 * x[1] - 4.0 * t).sin_cos();
        [cosine, sine]
    };
    let law = law(
        "u_t = -v_xx - v_yy - (u^2+v^2)*v; v_t = u_xx + u_yy + (u^2+v^2)*u",
        &[TAU, PI],
        1e-3,
    );
    let places = ndarray::indices((32, 16))
        .into_iter()
        .flat_map(|(x, y)| [x, y]);
    let nodes = Nodes::new(2, places.map(|index| index as f64 * TAU / 32.0).collect());

    let error = error_from_first_frame(&law, &nodes, 0.5, wave);

    assert!(error < 1e-3, "{error}");
}

#[test]
fn a_law_in_other_units_has_the_same_solution() {
    let units = Units {
        drivers: Vec::new(),
        channels: vec![Scaling {
            offset: 3.0,
            scale: 0.5,
        }],
        origin: vec![1.0],
        length: 2.0,
        time: 4.0,
    };
    let law = law("u_tt = u_xx - 3*u + 4*sin(x)", &[TAU], 1e-3).in_units(&units);
    let in_units = |x: &[f64], t: f64| {
        let [x, t] = [1.0 + 2.0 * x[0], 4.0 * t];
        [(x.sin() + x.cos() * (2.0 * t).cos() - 3.0) / 0.5]
    };

    let error = error_from_first_frame(&law, &line(64, PI / 64.0), 0.3, in_units);

    assert!(error < 1e-3, "{error}");
}

#[test]
fn a_rehearsal_tells_a_held_edge_from_an_insulated_one() {
    let insulated = |x: &[f64], t: f64| {
        [1.0 + (-0.3 * t).exp() * x[0].cos() + (-1.2 * t).exp() * (2.0 * x[0]).cos()]
    };
    let cases: [(&str, Field, Edge); 2] = [
        ("u_t = -u*u_x + 0.3*u_xx", burgers, Edge::Held),
        ("u_t = 0.3*u_xx", insulated, Edge::Insulated),
    ];

    for (text, field, edge) in cases {
        let mut law = law(text, &[0.0], 1e-3);
        let nodes = line(33, PI / 32.0);
        let mut context =
            Vec::from_iter((0..60).map(|index| frame(&nodes, 0.05 * f64::from(index), field)));
        let window = Window {
            drivers: None,
            later: context.split_off(3),
            context,
            nodes: nodes.clone(),
        };

        law.rehearse(&[window], LIMITS).unwrap();

        assert_eq!(law.edge, edge);
        let error = error_from_first_frame(&law, &nodes, 3.0, field);
        assert!(error < 3e-3, "{edge:?}: {error}");
    }
}

/// The rate is never read, so it has to come from the motion between the frames.
#[test]
fn members_from_a_few_noisy_readings_are_as_far_apart_as_they_are_wrong() {
    let wave = |x: &[f64], t: f64| [(x[0] - t).sin() + 0.7 * (2.0 * (x[0] + t)).cos()];
    let law = law("u_tt = u_xx", &[TAU], 0.05);
    let solver = Solver::new(&law, &line(64, TAU / 64.0), LIMITS);
    let exact = frame(&solver.points(), 2.0, wave).values;
    let squares = |a: &[f32], b: &[f32]| {
        a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f32>() / a.len() as f32
    };

    let (mut of_error, mut of_members) = (0.0, 0.0);
    for seed in 0..10 {
        let mut random = Random::new(seed, Purpose::Probe, 0);
        let noisy = |index: u8| {
            let places = Nodes::new(1, (0..20).map(|_| TAU * random.uniform()).collect());
            let mut frame = frame(&places, 0.2 * f64::from(index), wave);
            frame
                .values
                .iter_mut()
                .for_each(|value| *value += 0.05 * random.normal() as f32);
            frame
        };
        let start = solver
            .assimilate(&Vec::from_iter((0..6).map(noisy)))
            .unwrap();
        let solve = |random: Option<&mut Random>| {
            let mut member = solver.member(&start, random);
            member.advance(1.0).unwrap();
            member.values()
        };
        let likeliest = solve(None);
        of_error += squares(&likeliest, &exact) / 10.0;
        for _ in 0..5 {
            of_members += squares(&solve(Some(&mut random)), &likeliest) / 50.0;
        }
    }

    assert!(of_error.sqrt() < 0.1, "{of_error}");
    assert!(
        (0.6..1.6).contains(&(of_members / of_error).sqrt()),
        "{of_members} and {of_error}"
    );
}

#[test]
fn a_solution_that_blows_up_is_reported() {
    let law = law("u_t = u^2", &[TAU], 1e-3);
    let nodes = line(32, TAU / 32.0);
    let solver = Solver::new(&law, &nodes, LIMITS);

    let mut member = solver.member(
        &solver
            .assimilate(&[frame(&nodes, 0.0, |_, _| [1.0])])
            .unwrap(),
        None,
    );

    assert_eq!(member.advance(0.9), Ok(()));
    assert_eq!(member.advance(0.2), Err(Trouble::BlownUp));
}
