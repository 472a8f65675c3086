use super::fixture::Fixture;
use crate::{baselines::NeuralSpde, testing::relative_error};
use nalgebra::Complex;
use ndarray::Array3;
use std::f64::consts::TAU;

// What the fixture's settings give.
const GRID_SIDE: usize = 8;
const MODES: usize = 5;
const WIDTH: usize = 2;

/// With F = 0, and an A_k that multiplies mode m's first channel by −1 + i·m.
fn linear_model() -> Fixture {
    let mut fixture = Fixture::new("nspde", "solver.step=0.005 dynamics.gain=1", 100);
    fixture.weights_mut("nspde.norm.scale").fill(0.0);
    fixture.weights_mut("nspde.norm.shift").fill(0.0);

    let real = fixture.weights_mut("nspde.mixing.real");
    for matrix in real.chunks_mut(WIDTH * WIDTH) {
        matrix.copy_from_slice(&[-1.0, 0.0, 0.0, 0.0]);
    }
    let imaginary = fixture.weights_mut("nspde.mixing.imaginary");
    for (mode, matrix) in imaginary.chunks_mut(WIDTH * WIDTH).enumerate() {
        matrix.copy_from_slice(&[mode as f32, 0.0, 0.0, 0.0]);
    }
    fixture
}

#[test]
fn each_fourier_mode_turns_by_its_own_complex_matrix() {
    let fixture = linear_model();
    let model = fixture.baseline::<NeuralSpde>();
    let forward = fixture.forward();

    // The first channel holds a mode that is kept, and one that is too high.
    let mode = 3;
    let phase = 0.4;
    let wave = model.modes.waves[mode];
    let cell_centres = || (0..GRID_SIDE).map(|cell| (cell as f64 + 0.5) / GRID_SIDE as f64);
    let mut start = Vec::new();
    for y in cell_centres() {
        for x in cell_centres() {
            let kept = (TAU * (wave.x * x + wave.y * y) + phase).cos();
            let too_high = (TAU * 3.0 * x).sin();
            start.extend([(kept + too_high) as f32, 0.0]);
        }
    }
    let start = forward.device().tensor(start, [GRID_SIDE.pow(2), WIDTH]);

    let spectra = model.evolve(&forward, forward.layout(), start).unwrap();
    let at_first_lead = forward.device().read(spectra.narrow(0, 0, 1)).unwrap();

    let growth = (Complex::new(-1.0, mode as f64) * forward.leads[0]).exp();
    let turned = Complex::from_polar(0.5, phase) * growth;
    // `[modes, real and imaginary, channels]`
    let mut expected = Array3::<f64>::zeros([MODES, 2, WIDTH]);
    expected[[mode, 0, 0]] = turned.re;
    expected[[mode, 1, 0]] = turned.im;
    assert!(relative_error(&at_first_lead, expected.as_slice().unwrap()) < 1e-5);
}
