//! A complex array is two channels, `u_real` and `u_imag`, unless the second is mere rounding.

use super::stored::Stored;
use fieldcast_records::Result;
use std::rc::Rc;

const PARTS: [&str; 2] = ["real", "imag"];
/// Of the real part. Single precision, in which values are held, hardly shows less.
const ROUNDING: f64 = 1e-6;

/// Those of an array whose last axis has the two parts of each number, side by side in its file.
pub fn parts(pairs: Stored<'_>) -> [Stored<'_>; 2] {
    let pairs = Rc::new(pairs);
    [0, 1].map(|part| {
        let name = format!("{}_{}", pairs.name, PARTS[part]);
        let shape = pairs.shape[..pairs.shape.len() - 1].to_vec();
        let own = pairs.clone();
        let mut array = Stored::new(name.trim_start_matches('_'), shape, move |sink| {
            own.stream(&mut |values| {
                sink(&Vec::from_iter(
                    values.iter().copied().skip(part).step_by(2),
                ));
            })
        });
        array.is_fortran = pairs.is_fortran;
        array
    })
}

/// Whether `array` is the imaginary part of a field that is real, and is also among `arrays`.
pub fn is_rounding(array: &Stored<'_>, arrays: &[Stored<'_>]) -> Result<bool> {
    let [real, imaginary] = PARTS;
    let real = array
        .name
        .strip_suffix(imaginary)
        .map(|stem| format!("{stem}{real}"));
    match arrays
        .iter()
        .find(|other| Some(&other.name) == real.as_ref())
    {
        Some(real) => Ok(largest(array)? <= ROUNDING * largest(real)?),
        None => Ok(false),
    }
}

fn largest(array: &Stored<'_>) -> Result<f64> {
    let mut largest = 0.0;
    array.stream(&mut |values| {
        largest = values
            .iter()
            .map(|value| value.abs())
            .fold(largest, f64::max);
    })?;
    Ok(largest)
}
