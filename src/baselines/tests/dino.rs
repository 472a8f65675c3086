use super::fixture::Fixture;
use crate::{baselines::Dino, geometry::Point, testing::relative_error};
use nalgebra::DMatrix;

// The fixture's settings, and the decoder's factor on a code.
const CODE_LEN: usize = 5;
const FREQUENCY_SCALE: f64 = 8.0;
const CODE_GAIN: f64 = 5.0;

fn decode(fixture: &Fixture, code: &[f32]) -> Vec<f32> {
    let forward = fixture.forward();
    let decoder = &fixture.baseline::<Dino>().decoder;
    let basis = decoder.basis(&forward, forward.layout());
    let code = forward.device().tensor(code.to_vec(), [1, CODE_LEN]);
    forward.device().read(basis.decode(&forward, code)).unwrap()
}

fn fitted_code(fixture: &Fixture) -> Vec<f32> {
    let forward = fixture.forward();
    let decoder = &fixture.baseline::<Dino>().decoder;
    let basis = decoder.basis(&forward, forward.layout());
    let codes = basis.fit_codes(&forward, &[forward.start_frame()]);
    codes.unwrap().remove(0)
}

/// h_l = g_l ⊙ (W_l h_{l−1} + A_l α + b_l) for both layers, then the output.
fn decode_layer_by_layer(fixture: &Fixture, code: &[f32], point: &Point) -> f64 {
    let code = DMatrix::from_row_slice(CODE_LEN, 1, code).cast::<f64>() * CODE_GAIN;
    let position = DMatrix::from_vec(2, 1, vec![point.x, point.y]);

    let mut hidden = DMatrix::zeros(0, 1);
    for layer in 0..2 {
        let parameter = |part: &str| fixture.matrix(&format!("dino.{layer}.{part}"));
        let mut sum = parameter("modulation.weight") * &code + parameter("modulation.bias");
        if layer > 0 {
            sum += parameter("mixing") * &hidden;
        }

        let phases = parameter("frequencies") * &position * FREQUENCY_SCALE;
        let sines = phases.iter().map(|phase| phase.sin());
        let cosines = phases.iter().map(|phase| phase.cos());
        let filters = DMatrix::from_iterator(sum.nrows(), 1, sines.chain(cosines));
        hidden = filters.component_mul(&sum);
    }

    let output = fixture.matrix("dino.output.weight") * hidden + fixture.matrix("dino.output.bias");
    output[0]
}

#[test]
fn the_affine_basis_decodes_as_the_layers_do() {
    let fixture = Fixture::new("dino", "", 40);
    let code = fitted_code(&fixture);

    let nodes = fixture.mesh().nodes().iter();
    let expected: Vec<f64> = nodes
        .map(|node| decode_layer_by_layer(&fixture, &code, node))
        .collect();

    assert!(relative_error(&decode(&fixture, &code), &expected) < 1e-4);
}

#[test]
fn no_nearby_code_fits_a_frame_better_than_the_fitted_one() {
    let fixture = Fixture::new("dino", "", 40);
    let field = fixture.start_field();
    let squared_error = |code: &[f32]| -> f32 {
        let pairs = decode(&fixture, code).into_iter().zip(&field);
        pairs.map(|(found, truth)| (found - truth).powi(2)).sum()
    };
    let code = fitted_code(&fixture);

    for axis in 0..CODE_LEN {
        for change in [-0.1, 0.1] {
            let mut moved = code.clone();
            moved[axis] += change;
            assert!(squared_error(&moved) > squared_error(&code), "axis {axis}");
        }
    }
}
