//! Each peer reaches the error that theory gives for the process that it is the best forecast of.

use super::{PeerData, PeerScore, Peers};
use crate::{
    data::{Nodes, Record, Trajectory},
    random::{Purpose, Random},
};
use std::{
    f64::consts::{PI, TAU},
    sync::Arc,
};

const NODES: usize = 6;
const FRAMES: usize = 3000;
const CONTEXT: usize = 2;
const WINDOW: usize = 4;

/// The peers' scores on a record whose next value is `rule(time, node, last frame)` plus standard
/// normal noise, in the order seasonal mean, damped persistence, linear inverse model.
fn scores(cycles: &[f64], rule: impl Fn(f64, usize, &[f32]) -> f64) -> Vec<PeerScore> {
    let mut random = Random::new(0, Purpose::Probe, 0);
    let times: Vec<f64> = (0..FRAMES).map(|frame| frame as f64).collect();
    let mut frame = vec![0.0; NODES];
    let mut values = Vec::new();
    for &time in &times {
        let next = |node| (rule(time, node, &frame) + random.normal()) as f32;
        frame = (0..NODES).map(next).collect();
        values.extend(&frame);
    }

    let nodes = Nodes::new(1, (0..NODES).map(|node| node as f64).collect());
    let record = Arc::new(Record::new(times, Arc::new(nodes), 1, values));
    let stretch = |frames| Trajectory {
        record: record.clone(),
        frames,
    };
    let windows = |frames| stretch(frames).windows(WINDOW).collect::<Vec<_>>();
    let data = PeerData {
        training: &[stretch(0..1200)],
        validation: &windows(1200..1400),
        fitted_to: &[stretch(0..1200)],
        scored: &windows(1400..FRAMES),
        context: CONTEXT,
        cycles,
    };
    data.score().unwrap()
}

#[track_caller]
fn assert_error_has_variance(mae: f64, variance: f64) {
    let expected = (2.0 * variance / PI).sqrt();
    assert!((mae / expected - 1.0).abs() < 0.05, "{mae} for {expected}");
}

#[test]
fn the_seasonal_mean_leaves_only_the_noise_of_a_daily_cycle() {
    let scores = scores(&[24.0], |time, _, _| {
        280.0 + 5.0 * (TAU * time / 24.0).sin()
    });

    assert_error_has_variance(scores[0].mae, 1.0);
}

#[test]
fn damped_persistence_is_the_best_forecast_of_red_noise() {
    let scores = scores(&[], |_, node, last| 0.6 * f64::from(last[node]));

    assert_error_has_variance(scores[1].mae_by_lead[0], 1.0);
    assert_error_has_variance(scores[1].mae_by_lead[1], 1.0 + 0.36);
}

#[test]
fn only_the_inverse_model_follows_what_moves_between_nodes() {
    let scores = scores(&[], |_, node, last| {
        0.9 * f64::from(last[(node + 1) % NODES])
    });

    assert_error_has_variance(scores[1].mae_by_lead[0], 1.0 / (1.0 - 0.81));
    assert_error_has_variance(scores[2].mae_by_lead[0], 1.0);
    assert_error_has_variance(scores[2].mae_by_lead[1], 1.0 + 0.81);
}

#[test]
fn the_verdict_is_about_the_best_peer() {
    let peer = |name, mae| PeerScore {
        name,
        error_sums: Default::default(),
        mae,
        rmse: mae,
        mae_by_channel: vec![mae],
        mae_by_lead: vec![mae],
    };
    let verdict =
        |mae| Peers::compare(vec![peer("weak", 4.0), peer("strong", 2.0)], &[mae]).verdict;

    assert!(verdict(1.5).ends_with("25.0% below that of the best, the strong."));
    assert!(verdict(3.0).ends_with("does not beat the strong: its MAE is 50.0% higher."));
}
