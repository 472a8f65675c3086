//! The weights of Cox and Matthews's (2002) exponential Runge–Kutta step, for a linear part that is a
//! small matrix at each wave.

use super::Waves;
use ndarray::{Array3, Axis, Zip, s};
use rustfft::num_complex::Complex64;

/// Taylor's series has this many terms, and is used where the matrices' norm is below the second number.
const TERMS: usize = 9;
const SMALL_NORM: f64 = 0.25;

/// `[rows, rows, waves]`
#[derive(Clone)]
pub struct Matrices(pub Array3<Complex64>);

/// For ∂y/∂t = L y + N(y), and a step h.
pub struct StepWeights {
    /// Of y and of N, for half a step.
    pub half: Matrices,
    pub half_of_rest: Matrices,
    /// Of y, and of N at the first stage, at each middle one and at the last, for the whole step.
    pub whole: Matrices,
    pub of_stages: [Matrices; 3],
}

impl StepWeights {
    pub fn new(linear: &Matrices, step: f64) -> Self {
        let largest = linear
            .0
            .mapv(|entry| entry.l1_norm())
            .sum_axis(Axis(1))
            .fold(0.0, |most: f64, &own| most.max(own));
        let doublings = (0.5 * step * largest / SMALL_NORM)
            .log2()
            .ceil()
            .clamp(0.0, 60.0) as i32;
        let small = Matrices::sum(&[(0.5 * step / 2_f64.powi(doublings), linear)]);

        let half = (0..doublings).fold(Phis::of_small(&small), |phis, _| phis.doubled());
        let Phis([whole, first, second, third]) = half.doubled();
        let Phis([half, first_of_half, ..]) = half;
        Self {
            half,
            half_of_rest: Matrices::sum(&[(0.5 * step, &first_of_half)]),
            whole,
            of_stages: [
                Matrices::sum(&[(step, &first), (-3.0 * step, &second), (4.0 * step, &third)]),
                Matrices::sum(&[(2.0 * step, &second), (-4.0 * step, &third)]),
                Matrices::sum(&[(-step, &second), (4.0 * step, &third)]),
            ],
        }
    }
}

/// φ₀ to φ₃ of one argument, where φₖ(z) = Σⱼ zʲ / (j + k)!.
struct Phis([Matrices; 4]);

impl Phis {
    fn of_small(z: &Matrices) -> Self {
        // φₖ = z φₖ₊₁ + 1/k!
        let lower = |higher: &Matrices, k: usize| {
            let factorial: f64 = (1..=k).map(|factor| factor as f64).product();
            z.times(higher).plus_identity(factorial.recip())
        };
        let zeros = Matrices(Array3::zeros(z.0.dim()));
        let third = (3..3 + TERMS)
            .rev()
            .fold(zeros, |higher, k| lower(&higher, k));
        let second = lower(&third, 2);
        let first = lower(&second, 1);
        Self([lower(&first, 0), first, second, third])
    }

    /// Of twice the argument.
    fn doubled(&self) -> Self {
        let [exponential, first, second, third] = &self.0;
        let carried = |phi: &Matrices| exponential.times(phi);
        Self([
            carried(exponential),
            Matrices::sum(&[(0.5, &carried(first)), (0.5, first)]),
            Matrices::sum(&[(0.25, &carried(second)), (0.25, first), (0.25, second)]),
            Matrices::sum(&[
                (0.125, &carried(third)),
                (0.0625, first),
                (0.125, second),
                (0.125, third),
            ]),
        ])
    }
}

impl Matrices {
    pub fn apply(&self, waves: &Waves) -> Waves {
        self.add_to(Waves::zeros(waves.dim()), waves)
    }

    /// `result` + self `waves`
    pub fn add_to(&self, mut result: Waves, waves: &Waves) -> Waves {
        for (row, column) in ndarray::indices((waves.nrows(), waves.nrows())) {
            Zip::from(result.row_mut(row))
                .and(self.0.slice(s![row, column, ..]))
                .and(waves.row(column))
                .for_each(|sum, entry, wave| *sum += entry * wave);
        }
        result
    }

    fn times(&self, other: &Self) -> Self {
        let mut product = Array3::zeros(self.0.dim());
        for (mut column, of_other) in product
            .axis_iter_mut(Axis(1))
            .zip(other.0.axis_iter(Axis(1)))
        {
            column.assign(&self.apply(&of_other.to_owned()));
        }
        Self(product)
    }

    fn sum(terms: &[(f64, &Self)]) -> Self {
        let mut sum = Array3::zeros(terms[0].1.0.dim());
        for (factor, term) in terms {
            sum.zip_mut_with(&term.0, |sum: &mut Complex64, entry| *sum += entry * factor);
        }
        Self(sum)
    }

    fn plus_identity(mut self, factor: f64) -> Self {
        for row in 0..self.0.len_of(Axis(0)) {
            self.0
                .slice_mut(s![row, row, ..])
                .mapv_inplace(|entry| entry + factor);
        }
        self
    }
}
