//! Made-up readings from a rod whose ends are held at 0. The field obeys Burgers' equation,
//! u_t = −u u_x + 0.1 u_xx.

use crate::random::{Purpose, Random};
use std::f64::consts::PI;

const VISCOSITY: f64 = 0.1;
const SENSORS: u8 = 24;
const NOISE: f64 = 0.004;
const FRAMES: u8 = 150;
const FRAMES_PER_UNIT: f64 = 25.0;

/// The rod's length is π. By Cole and Hopf's transform, of the heat equation's solution with these `cosines`.
fn field(cosines: [f64; 3], x: f64, t: f64) -> f64 {
    let (mut heat, mut slope) = (1.0, 0.0);
    for (wavenumber, amplitude) in [1.0, 2.0, 3.0].into_iter().zip(cosines) {
        let size = amplitude * (-VISCOSITY * wavenumber * wavenumber * t).exp();
        heat += size * (wavenumber * x).cos();
        slope -= size * wavenumber * (wavenumber * x).sin();
    }
    -2.0 * VISCOSITY * slope / heat
}

/// As a table. There is a sensor at each end, and the others are unevenly spread between them.
pub fn noisy_readings() -> String {
    let mut random = Random::new(0, Purpose::Observation, 0);
    let place = |sensor: u8| {
        let is_at_end = sensor == 0 || sensor == SENSORS - 1;
        let shift = if is_at_end {
            0.0
        } else {
            0.8 * (random.uniform() - 0.5)
        };
        PI * (f64::from(sensor) + shift) / f64::from(SENSORS - 1)
    };
    let places = Vec::from_iter((0..SENSORS).map(place));

    let mut table = String::from("t,x,u\n");
    for t in (0..FRAMES).map(|frame| f64::from(frame) / FRAMES_PER_UNIT) {
        for &x in &places {
            let reading = field([0.5, 0.4, -0.25], x, t) + NOISE * random.normal();
            table += &format!("{t},{x:.4},{reading:.4}\n");
        }
    }
    table
}

/// One clean frame of another solution, likewise.
pub fn first_frame() -> String {
    let row = |node: u8| {
        let x = PI * f64::from(node) / 64.0;
        format!("0,{x:.6},{:.6}\n", field([-0.6, -0.1, 0.25], x, 0.0))
    };
    String::from("t,x,u\n") + &String::from_iter((0..=64).map(row))
}
