use super::{Network, between_frames};
use crate::{
    forecast::{Blend, PairedErrors},
    random::{Purpose, Random},
};
use ndarray::{Array2, array};

#[test]
fn the_gradient_is_that_of_finite_differences() {
    let mut random = Random::new(0, Purpose::Probe, 0);
    let nodes = [2, 0, 2];
    let mut network = Network::new(5, 3, [2, 2], &mut random);
    let mut normal = || random.normal() as f32;
    for (_, part) in network.parts_mut() {
        part.mapv_inplace(|weight| weight + 0.1 * normal());
    }
    let inputs = Array2::from_shape_simple_fn((3, 5), &mut normal);
    let slopes = Array2::from_shape_simple_fn((3, 4), &mut normal);

    let mut gradient = network.backward(&network.forward(&inputs, &nodes), &nodes, &slopes);

    for (index, (name, gradient)) in gradient.parts_mut().into_iter().enumerate() {
        let step = Array2::from_shape_simple_fn(gradient.dim(), &mut normal) * 1e-4;
        let loss_at = |sign: f32| {
            let mut moved = network.clone();
            moved.parts_mut()[index].1.scaled_add(sign, &step);
            (moved.forward(&inputs, &nodes).outputs * &slopes).sum()
        };
        let expected = (loss_at(1.0) - loss_at(-1.0)) / 2.0;
        let found = (&*gradient * &step).sum();
        let tolerance = 0.01 * expected.abs() + 5e-6;
        assert!(
            (found - expected).abs() < tolerance,
            "{name}: {found} for {expected}"
        );
    }
}

#[test]
fn independent_errors_are_weighted_by_their_inverse_variances() {
    let mut random = Random::new(0, Purpose::Probe, 0);
    let mut cases = Vec::new();
    for (frames_ahead, model_std) in [(1.0, 0.5), (2.0, 2.0)].repeat(5000) {
        cases.push(PairedErrors {
            frames_ahead,
            model: (model_std * random.normal()) as f32,
            companion: random.normal() as f32,
        });
    }

    let blend = Blend::fit(&[cases], 2);

    assert_eq!([blend.first, blend.last], [0.2, 0.8]);
}

#[test]
fn the_model_gets_weight_only_for_a_lead_that_is_more_than_chance() {
    let weight_after = |model_errors: [f32; 4]| {
        let periods = model_errors.map(|model| {
            vec![PairedErrors {
                frames_ahead: 1.0,
                model,
                companion: 1.0,
            }]
        });
        Blend::fit(&periods, 1).first
    };

    assert_eq!(weight_after([0.1, 0.1, 1.5, 1.5]), 1.0);
    assert_eq!(weight_after([0.7, 0.7, 0.9, 0.9]), 0.0);
}

#[test]
fn anomalies_are_interpolated_between_frames_and_fade_after_them() {
    let anomalies = array![[[0.0]], [[4.0]], [[2.0]]];

    for (ahead, expected) in [(0.25, 1.0), (1.5, 3.0), (2.0, 2.0), (4.0, 0.7358)] {
        assert!((between_frames(&anomalies, ahead)[[0, 0]] - expected).abs() < 1e-4);
    }
}
