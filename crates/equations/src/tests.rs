//! Whole discoveries, on noisy readings of exact solutions.

use crate::{Finding, Frame, Names, Notation, Observations, Question, Verdict, discover};
use fieldcast_records::{
    Nodes,
    random::{Purpose, Random},
};
use std::{f64::consts::TAU, sync::Arc};

/// 60 frames of `field(x, t)` from time 0 to 2, each at 40 new places between 0 and 2π.
fn readings(noise: f64, period: f64, field: impl Fn(f64, f64) -> f64) -> Observations {
    let mut random = Random::new(1, Purpose::Probe, 1);
    let frame = |index: u8| {
        let time = f64::from(index) / 30.0;
        let places = Vec::from_iter((0..40).map(|_| TAU * random.uniform()));
        Frame {
            time,
            values: places
                .iter()
                .map(|&x| (field(x, time) + noise * random.normal()) as f32)
                .collect(),
            places: Arc::new(Nodes::new(1, places)),
        }
    };
    Observations {
        drivers: Vec::new(),
        channels: 1,
        periods: vec![period],
        trajectories: vec![(0..60).map(frame).collect()],
    }
}

fn names() -> Names {
    Names {
        drivers: Vec::new(),
        channels: vec!["u".into()],
        dims: 1,
    }
}

fn ask(observations: &Observations, question: Question<'_>) -> Finding {
    discover(observations, &names(), &question, &|_| {}).unwrap()
}

/// The coefficients must be within 4 standard errors, and those within 3%.
#[track_caller]
fn assert_finds(finding: &Finding, left: &str, expected: &[(&str, f64)]) {
    let equation = &finding.equations[0];
    let printed = equation.print(&names(), Notation::Reading);
    assert_eq!(finding.verdict, Verdict::Found, "{printed}");
    assert_eq!(equation.left(&names(), Notation::Typed), left);
    assert_eq!(equation.terms.len(), expected.len(), "{printed}");

    for (found, (term, value)) in equation.terms.iter().zip(expected) {
        let error = found.coefficient.standard_error;
        assert_eq!(names().print(&found.term, Notation::Typed), *term);
        assert!(
            (found.coefficient.value - value).abs() < 4.0 * error,
            "{printed}"
        );
        assert!(error < 0.03 * value.abs(), "{printed}");
    }
}

/// By Cole and Hopf's transform, of u_t = −u u_x + 0.3 u_xx.
fn burgers(x: f64, t: f64) -> f64 {
    let [first, second] = [0.6 * (-0.3 * t).exp(), 0.3 * (-1.2 * t).exp()];
    let heat = 1.0 + first * x.cos() + second * (2.0 * x).sin();
    0.6 * (first * x.sin() - 2.0 * second * (2.0 * x).cos()) / heat
}

/// Of u_tt = u_xx − 2 u.
fn klein_gordon(x: f64, t: f64) -> f64 {
    let wave = |k: f64| (k * x + k).cos() * ((k * k + 2.0).sqrt() * t + 2.0 * k).cos();
    wave(1.0) + wave(2.0) + 0.5 * wave(3.0)
}

#[test]
fn burgers_equation_and_its_noise_are_found_with_and_without_a_period() {
    for period in [TAU, 0.0] {
        let finding = ask(&readings(0.01, period, burgers), Question::Terms(None));

        assert_finds(&finding, "u_t", &[("u_xx", 0.3), ("u*u_x", -1.0)]);
        assert!((finding.misfit[0] / 0.01 - 1.0).abs() < 0.05);
    }
}

#[test]
fn readings_without_noise_get_no_further_terms() {
    let finding = ask(&readings(0.0, TAU, burgers), Question::Terms(None));

    assert_finds(&finding, "u_t", &[("u_xx", 0.3), ("u*u_x", -1.0)]);
}

#[test]
fn coefficients_are_in_the_units_of_the_data() {
    let mut observations = readings(0.01, TAU, burgers);
    observations.periods[0] *= 1e-3;
    for frame in &mut observations.trajectories[0] {
        frame.time = 1e9 + 3600.0 * frame.time;
        frame.places = Arc::new(Nodes::new(
            1,
            frame.places.iter().map(|x| 1e-3 * x[0]).collect(),
        ));
        frame.values.iter_mut().for_each(|value| *value *= 50.0);
    }

    let expected = [("u_xx", 0.3e-6 / 3600.0), ("u*u_x", -1e-3 / 3600.0 / 50.0)];
    assert_finds(&ask(&observations, Question::Terms(None)), "u_t", &expected);
}

#[test]
fn a_law_of_second_order_in_time_is_found() {
    let finding = ask(&readings(0.05, TAU, klein_gordon), Question::Terms(None));

    assert_finds(&finding, "u_tt", &[("u", -2.0), ("u_xx", 1.0)]);
}

#[test]
fn two_trajectories_tell_apart_what_one_wave_cannot() {
    let wave = |k: f64| readings(0.02, TAU, move |x, t| (k * (x - 0.8 * t)).sin());
    let mut observations = wave(1.0);
    assert_eq!(
        ask(&observations, Question::Terms(None)).verdict,
        Verdict::Ambiguous
    );

    observations.trajectories.extend(wave(3.0).trajectories);

    assert_finds(
        &ask(&observations, Question::Terms(None)),
        "u_t",
        &[("u_x", -0.8)],
    );
}

#[test]
fn a_term_that_the_user_adds_is_found() {
    let forced = |x: f64, t: f64| (1.0 - (-t).exp()) * x.sin().exp() + (-t).exp() * (2.0 * x).cos();

    let finding = ask(
        &readings(0.02, TAU, forced),
        Question::Terms(Some("all, u_x*u, exp(sin(x)), x")),
    );

    assert_finds(&finding, "u_t", &[("u", -1.0), ("exp(sin(x))", 1.0)]);
}

#[test]
fn a_given_law_gets_its_constants_and_a_wrong_one_is_refuted() {
    let observations = readings(0.01, TAU, burgers);

    let right = ask(&observations, Question::Constants("u_t = -u*u_x + u_xx/Re"));
    let wrong = ask(&observations, Question::Constants("u_t = nu*u_xx"));

    let (name, reynolds) = &right.constants[0];
    assert_eq!((right.verdict, name.as_str()), (Verdict::Found, "Re"));
    assert!(
        (reynolds.value - 1.0 / 0.3).abs() < 4.0 * reynolds.standard_error
            && reynolds.standard_error < 0.05,
        "{reynolds}"
    );
    assert_eq!(wrong.verdict, Verdict::Unexplained);
}

#[test]
fn pure_noise_gets_no_equation() {
    let finding = ask(&readings(1.0, TAU, |_, _| 5.0), Question::Terms(None));

    assert_eq!(finding.verdict, Verdict::OnlyNoise);
}

/// A field that drifts one way is seen with a hidden one added, which drifts the other way and faster.
#[test]
fn a_hidden_channel_leaves_the_readings_unexplained() {
    let sum =
        |x: f64, t: f64| (x - t).sin().exp() + (2.0 * (x + 2.5 * t)).cos() + (x + 2.5 * t).sin();

    let finding = ask(&readings(0.02, TAU, sum), Question::Terms(None));

    assert_eq!(finding.verdict, Verdict::Unexplained);
}

/// Half of the usual modes would be free between the sensors, and `u*u_xx` is all but `u_xx`.
#[test]
fn a_smooth_field_in_kelvins_at_fixed_sensors_gets_its_simple_law() {
    let mut random = Random::new(2, Purpose::Probe, 0);
    let places = Arc::new(Nodes::new(
        1,
        (0..48).map(|_| TAU * random.uniform()).collect(),
    ));
    let frame = |index: u8| {
        let time = f64::from(index) / 100.0;
        let wave = |k: f64, x: f64| 5.0 * (k * x + k).sin() * (-0.2 * k * k * time).exp();
        let excess =
            |x: f64| (17.0 + wave(1.0, x) + wave(2.0, x) + wave(4.0, x)) * (-0.3 * time).exp();
        let values = places
            .iter()
            .map(|x| (293.0 + excess(x[0]) + 0.2 * random.normal()) as f32);
        Frame {
            time,
            values: values.collect(),
            places: places.clone(),
        }
    };
    let observations = Observations {
        drivers: Vec::new(),
        channels: 1,
        periods: vec![TAU],
        trajectories: vec![(0..200).map(frame).collect()],
    };

    let finding = ask(&observations, Question::Terms(None));

    assert_finds(
        &finding,
        "u_t",
        &[("1", 0.3 * 293.0), ("u", -0.3), ("u_xx", 0.2)],
    );
}

/// `field(x, t)` at `count` even places from 0, `step` apart, in 60 frames from time 0 to 6.
fn on_a_grid<const C: usize>(
    count: u8,
    step: f64,
    period: f64,
    field: impl Fn(f64, f64) -> [f64; C],
) -> Observations {
    let mut random = Random::new(3, Purpose::Probe, 0);
    let places = Arc::new(Nodes::new(
        1,
        (0..count).map(|node| step * f64::from(node)).collect(),
    ));
    let frame = |index: u8| {
        let time = f64::from(index) / 10.0;
        let values = places.iter().flat_map(|x| field(x[0], time));
        Frame {
            time,
            values: values
                .map(|value| (value + 0.01 * random.normal()) as f32)
                .collect(),
            places: places.clone(),
        }
    };
    Observations {
        drivers: Vec::new(),
        channels: C,
        periods: vec![period],
        trajectories: vec![(0..60).map(frame).collect()],
    }
}

/// The grid cannot tell the fourth wave from the twenty-eighth, whose u_xx is 49 times as large.
#[test]
fn a_coarse_grid_gets_no_modes_that_it_cannot_tell_apart() {
    let spirals = |x: f64, t: f64| {
        let wave = |k: f64| ((k * x + k * k + t).sin_cos(), (-0.05 * k * k * t).exp() / k);
        let waves = [1.0, 2.0, 3.0, 4.0].map(wave);
        [
            waves.iter().map(|((sine, _), size)| size * sine).sum(),
            waves.iter().map(|((_, cosine), size)| size * cosine).sum(),
        ]
    };
    let names = Names {
        drivers: Vec::new(),
        channels: vec!["u".into(), "v".into()],
        dims: 1,
    };

    let finding = discover(
        &on_a_grid(32, TAU / 32.0, TAU, spirals),
        &names,
        &Question::Terms(Some("u, v, u_xx, v_xx")),
        &|_| {},
    )
    .unwrap();

    let terms = finding
        .equations
        .iter()
        .flat_map(|equation| &equation.terms);
    assert_eq!(
        Vec::from_iter(terms.map(|found| names.print(&found.term, Notation::Typed))),
        ["v", "u_xx", "u", "v_xx"]
    );
    assert_eq!(finding.verdict, Verdict::Found);
}

/// At one frequency, u and u_x together can stand in for u_xx.
#[test]
fn a_rod_that_is_heated_periodically_gets_the_simplest_of_its_laws() {
    let heated = |x: f64, t: f64| [300.0 + 2.0 * (-x).exp() * (2.0 * t - x).cos()];

    let finding = ask(&on_a_grid(25, 0.125, 0.0, heated), Question::Terms(None));

    assert_finds(&finding, "u_t", &[("u_xx", 1.0)]);
}
