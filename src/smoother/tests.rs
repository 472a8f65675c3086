//! Against dense linear algebra, and against processes whose best fill is known.

use super::{
    lattice::{NEIGHBOURS, Places},
    observed::Event,
    *,
};
use nalgebra::{DMatrix, DVector};

/// Evenly spaced nodes on a line.
fn line(nodes: usize, channels: usize, lengths: &[usize]) -> Lattice {
    let nearest = |node: usize| {
        let mut others = Vec::from_iter(0..nodes);
        others.sort_by_key(|other| other.abs_diff(node));
        others.truncate(NEIGHBOURS);
        others
    };
    let places = Places {
        points: (0..nodes).map(|node| [node as f64, 0.0, 0.0]).collect(),
        periods: [0.0; 3],
        nearest: (0..nodes).map(nearest).collect(),
    };
    Lattice::new(places, channels, lengths)
}

/// Each series on its own: u ← `memory` u + a standard normal number.
fn autoregression(lattice: &Lattice, memory: f32) -> Array2<f32> {
    let mut random = Random::new(0, Purpose::Probe, 0);
    let mut value = 0.0;
    Array2::from_shape_simple_fn((lattice.series(), lattice.frames()), || {
        value = memory * value + random.normal() as f32;
        value
    })
}

fn without(truth: &Array2<f32>, is_missing: impl Fn(usize, usize) -> bool) -> Array2<f32> {
    Array2::from_shape_fn(truth.dim(), |(series, frame)| {
        if is_missing(series, frame) {
            f32::NAN
        } else {
            truth[[series, frame]]
        }
    })
}

fn smoothed(lattice: &Lattice, readings: &Array2<f32>, dynamics: Option<Dynamics<'_>>) -> Smoothed {
    smoothed_from(lattice, Observed::at_nodes(readings.clone()), dynamics)
}

fn smoothed_from(
    lattice: &Lattice,
    observed: Observed,
    dynamics: Option<Dynamics<'_>>,
) -> Smoothed {
    let task = Task {
        lattice,
        dynamics: dynamics.unwrap_or(&|record| Ok(record * f32::NAN)),
        bounds: &vec![Bounds::NONE; lattice.channels],
        samples: 10,
        keep_samples: false,
        seed: 0,
        step_done: &|| Ok(()),
    };
    smooth(&task, observed).unwrap()
}

/// The root mean square of `values` where the `readings` are missing.
fn size_in_gaps(values: &Array2<f32>, readings: &Array2<f32>) -> f64 {
    let in_gaps = values
        .iter()
        .zip(readings)
        .filter(|(_, reading)| reading.is_nan());
    Moments::from_iter(in_gaps.map(|(&value, _)| f64::from(value).powi(2)))
        .mean()
        .sqrt()
}

#[test]
fn the_mean_and_variance_are_those_of_the_dense_posterior() {
    let lattice = line(4, 2, &[6, 2]);
    let mut record = autoregression(&lattice, 0.7);
    let observed = Observed::at_nodes(record.clone());
    let prior = [0, 1].map(|channel| Stationary::fit(&lattice, &observed, channel));
    let regressions = Regressions::fit(&lattice, &prior, None);
    let precisions = regressions.table(|equation| equation.variance.recip());

    // Each row is one equation, over its standard deviation.
    let frames = lattice.frames();
    let mut equations = DMatrix::<f64>::identity(record.len(), record.len());
    for ((series, frame), precision) in precisions.indexed_iter() {
        let row = series * frames + frame;
        let history = lattice::LAGS.min(if frame < 6 { frame } else { frame - 6 });
        let weights = &regressions.equations[series][history].weights;
        for (&weight, parent) in weights.iter().zip(&lattice.parents[series]) {
            equations[(row, parent.series * frames + frame - parent.lag)] = (-weight).into();
        }
        equations.row_mut(row).scale_mut(precision.sqrt().into());
    }
    let missing = Vec::from_iter((0..record.len()).step_by(3));
    let of_missing = equations.select_columns(&missing);
    let covariance = of_missing.tr_mul(&of_missing).try_inverse().unwrap();
    let values = DVector::from_iterator(record.len(), record.iter().map(|&value| value.into()));
    let mean =
        values.select_rows(&missing) - &covariance * of_missing.tr_mul(&(equations * &values));

    let is_missing = Array2::from_shape_fn(record.dim(), |(series, frame)| {
        (series * frames + frame).is_multiple_of(3)
    });
    let none = Scattered::default();
    let posterior = Posterior::new(&regressions, &precisions, &is_missing, &none);
    posterior.settle(&mut record, None);
    let mut variance = Array2::<f32>::zeros(record.dim());
    for draw in 0..400 {
        variance.scaled_add(
            1.0 / 400.0,
            &posterior.variance(&posterior.deviation(0, draw)),
        );
    }

    for (index, value) in missing.into_iter().enumerate() {
        let at = [value / frames, value % frames];
        let expected = covariance[(index, index)];
        assert!((f64::from(record[at]) - mean[index]).abs() < 0.05 * expected.sqrt());
        assert!((f64::from(variance[at]) / expected - 1.0).abs() < 0.2);
    }
}

#[test]
fn a_single_missing_value_of_an_autoregression_has_the_least_possible_error() {
    let lattice = line(10, 1, &[4000]);
    let truth = autoregression(&lattice, 0.9);
    let readings = without(&truth, |series, frame| (frame + 3 * series) % 11 == 5);

    let found = smoothed(&lattice, &readings, None);

    // With the values before and after it, the variance is 1 / (1 + 0.9²).
    let least = 1.81_f64.powf(-0.5);
    let error = size_in_gaps(&(found.mean - truth), &readings);
    assert!((error / least - 1.0).abs() < 0.05, "{error}");
    let spread = size_in_gaps(&found.std, &readings);
    assert!((spread / least - 1.0).abs() < 0.15, "{spread}");
}

#[test]
fn the_spread_is_widest_in_the_middle_of_a_gap_and_nothing_outside() {
    let lattice = line(10, 1, &[2000]);
    let readings = without(&autoregression(&lattice, 0.95), |_, frame| frame % 100 < 11);

    let std = smoothed(&lattice, &readings, None).std;

    let at_depth = |depth: isize| {
        std.slice(ndarray::s![.., 100 + depth..;100])
            .mean()
            .unwrap()
    };
    assert!(
        at_depth(5) > 1.4 * at_depth(0),
        "{} {}",
        at_depth(5),
        at_depth(0)
    );
    assert_eq!(at_depth(11), 0.0);
}

#[test]
fn a_channel_is_filled_from_another_that_it_follows() {
    let lattice = line(3, 2, &[1000]);
    let mut truth = autoregression(&lattice, 0.0);
    for node in 0..3 {
        let follower = 100.0 - 5.0 * &truth.row(2 * node);
        truth.row_mut(2 * node + 1).assign(&follower);
    }
    let readings = without(&truth, |series, frame| series % 2 == 1 && frame % 50 < 10);

    let mean = smoothed(&lattice, &readings, None).mean;

    let error = size_in_gaps(&(mean - truth), &readings);
    assert!(error < 0.4 * 5.0, "{error}");
}

#[test]
fn dynamics_are_followed_if_they_are_right_and_not_if_they_are_wrong() {
    // A chaotic map, whose successive values are uncorrelated.
    let step = |value: f32| 1.0 - 1.99 * value * value;
    let lattice = line(5, 1, &[2000]);
    let mut value = 0.3;
    let truth = Array2::from_shape_simple_fn((5, 2000), || {
        value = step(value);
        value
    });
    let readings = without(&truth, |series, frame| (frame + 3 * series) % 11 == 5);
    let error_with = |law: &dyn Fn(f32) -> f32| {
        let dynamics = |record: Array2<f32>| {
            let next = |(series, frame): (usize, usize)| {
                frame
                    .checked_sub(1)
                    .map_or(f32::NAN, |before| law(record[[series, before]]))
            };
            Ok(Array2::from_shape_fn(record.dim(), next))
        };
        let mean = smoothed(&lattice, &readings, Some(&dynamics)).mean;
        size_in_gaps(&(mean - &truth), &readings)
    };

    let alone = size_in_gaps(
        &(smoothed(&lattice, &readings, None).mean - &truth),
        &readings,
    );
    assert!(
        error_with(&step) < 0.5 * alone,
        "{} {alone}",
        error_with(&step)
    );
    assert_eq!(error_with(&|value| (9.0 * value).sin()), alone);
}

#[test]
fn dynamics_that_say_nothing_get_no_credit_on_a_smooth_field() {
    let lattice = line(30, 1, &[100]);
    let wave = |(series, frame): (usize, usize)| (0.17 * series as f32 - 0.2 * frame as f32).sin();
    let truth = Array2::from_shape_fn((30, 100), wave);
    let readings = without(&truth, |series, frame| (series / 8 + frame / 6) % 3 == 1);

    assert_eq!(smoothed(&lattice, &readings, None).gain_of_dynamics, 0.0);
}

#[test]
fn the_readings_that_are_hidden_have_the_shape_of_the_gaps_and_do_not_depend_on_values() {
    let lattice = line(6, 1, &[600]);
    let is_missing = |_, frame: usize| frame % 97 < 5;
    let [mut first, mut second] = [0.9, 0.2]
        .map(|memory| Observed::at_nodes(without(&autoregression(&lattice, memory), is_missing)));

    let hidden = first.hide(0, 0);
    second.hide(0, 0);
    let (first, second) = (first.table, second.table);

    assert!(hidden.len() > 100);
    assert_eq!(first.mapv(f32::is_nan), second.mapv(f32::is_nan));
    let is_whole = |frame: usize| first.column(frame).iter().all(|value| value.is_nan());
    assert!(hidden.iter().all(|one| is_whole(one.cell[1])));
}

#[test]
fn a_constant_record_is_filled_with_its_constant() {
    let lattice = line(4, 1, &[50]);
    let readings = without(&Array2::from_elem((4, 50), 7.0), |series, frame| {
        frame % 9 == series
    });

    let found = smoothed(&lattice, &readings, None);

    assert!(found.mean.iter().all(|&value| value == 7.0));
    assert!(found.std.iter().all(|&std| std == 0.0));
}

#[test]
fn the_peers_are_exact_on_what_they_assume() {
    let lattice = line(12, 1, &[200]);
    let is_missing =
        |series: usize, frame: usize| (frame + series) % 20 == 7 && (1..199).contains(&frame);
    let error = |truth: &Array2<f32>, fill: &dyn Fn(&Array2<f32>) -> Array2<f32>| {
        let readings = without(truth, is_missing);
        size_in_gaps(&(fill(&readings) - truth), &readings)
    };
    let ramps = Array2::from_shape_fn((12, 200), |(series, frame)| (series * frame) as f32);
    let wave = Array2::from_shape_fn((12, 200), |(series, frame)| {
        (series as f32 + 2.0 * frame as f32).sin()
    });

    assert!(error(&ramps, &|readings| peers::in_time(&lattice, readings)) < 1e-3);
    assert!(error(&wave, &|readings| peers::by_modes(&lattice, readings, 2)) < 0.02);
}

/// Of `field(x, moment)`, at random places on a line of 30 nodes and at random moments of 60 frames.
fn scattered_readings(field: impl Fn(f64, f64) -> f64) -> Vec<Reading> {
    let mut random = Random::new(0, Purpose::Probe, 0);
    let reading = |_| {
        let [x, moment] = [29.0, 59.0].map(|end| end * random.uniform());
        Reading {
            cell: [x, moment].map(|at| at.round() as usize),
            value: field(x, moment) as f32,
            event: Some(Event {
                point: [x, 0.0, 0.0],
                moment,
            }),
        }
    };
    (0..1500).map(reading).collect()
}

#[test]
fn a_moving_sensor_s_reading_counts_at_its_own_place_and_time() {
    let lattice = line(30, 1, &[60]);
    let wave = |x: f64, moment: f64| (0.4 * x - 0.4 * moment).sin();
    let truth = Array2::from_shape_fn((30, 60), |(node, frame)| {
        wave(node as f64, frame as f64) as f32
    });
    let error_with = |moved: &dyn Fn(Event) -> Event| {
        let mut readings = scattered_readings(wave);
        for reading in &mut readings {
            reading.event = reading.event.map(moved);
        }
        let found = smoothed_from(&lattice, Observed::scattered((30, 60), readings), None);
        (found.mean - &truth).mapv(f32::abs).mean().unwrap()
    };

    let as_taken = error_with(&|event| event);
    let at_frames = error_with(&|event| Event {
        moment: event.moment.round(),
        ..event
    });
    let at_nodes = error_with(&|event| Event {
        point: event.point.map(f64::round),
        ..event
    });

    assert!(
        as_taken < 0.6 * at_frames.min(at_nodes),
        "{as_taken} {at_frames} {at_nodes}"
    );
}

#[test]
fn the_spread_grows_while_no_moving_sensor_is_near() {
    let lattice = line(30, 1, &[60]);
    let mut readings = scattered_readings(|x, moment| (0.4 * x - 0.4 * moment).sin());
    readings.retain(|reading| !(reading.cell[0] > 15 && (25..35).contains(&reading.cell[1])));

    let std = smoothed_from(&lattice, Observed::scattered((30, 60), readings), None).std;

    let around = |node: usize, frame: usize| {
        std.slice(ndarray::s![node - 2..node + 3, frame])
            .mean()
            .unwrap()
    };
    assert!(around(24, 30) > 2.0 * around(24, 15).max(around(5, 30)));
}

#[test]
fn the_interval_holds_in_rare_storms_as_it_does_in_the_calm_between_them() {
    let lattice = line(40, 1, &[3000]);
    let is_stormy = |frame: usize| frame % 250 < 25;
    let mut truth = autoregression(&lattice, 0.8);
    for ((_, frame), value) in truth.indexed_iter_mut() {
        *value *= if is_stormy(frame) { 1.0 } else { 0.001 };
    }
    let readings = without(&truth, |series, frame| (frame + 7 * series) % 19 < 4);

    let found = smoothed(&lattice, &readings, None);

    for in_storms in [true, false] {
        let cells = readings
            .indexed_iter()
            .filter(|&((_, frame), reading)| reading.is_nan() && is_stormy(frame) == in_storms);
        let holds =
            |cell: (usize, usize)| (found.mean[cell] - truth[cell]).abs() < 1.645 * found.std[cell];
        let coverage = Moments::from_iter(cells.map(|(cell, _)| holds(cell).into())).mean();
        assert!((0.82..0.95).contains(&coverage), "{in_storms} {coverage}");
    }
}
