//! Checks that a device computes what it should, against double precision on the host.

mod case;
mod reference;
mod report;

pub use case::Case;
pub use report::{Check, DeviceReport, Report};

use crate::{
    Config, Data, Result, Run,
    ops::{Activation, Device},
    run::Setup,
    train::Trainer,
};

/// Relative errors in the 2-norm. Single precision has 6e-8, and a sum of thousands of terms loses a few digits.
const VALUE_TOLERANCE: f64 = 1e-4;
/// A ReLU within rounding of its kink may switch, which changes a whole term of a gradient.
const KINKED_GRADIENT_TOLERANCE: f64 = 1e-2;
/// A whole training step, where the adaptive solver may also take other steps.
const STEP_TOLERANCE: f64 = 1e-2;
const ELBO_STEPS: usize = 3;

/// Runs every check on each of `devices`: on a built-in model, or on a user's run and data.
pub fn verify(
    devices: &[Device],
    own: Option<(&Run, &Data)>,
    mut starting: impl FnMut(&Device),
) -> Result<Report> {
    let trainer = |device: &Device| match own {
        Some((run, data)) => run.trainer(data, device),
        None => Setup::waves(&Config::default(), 150)?.trainer(device, 0),
    };
    let own_case = if own.is_some() {
        Case::of_model(&mut trainer(&Device::cpu())?)?
    } else {
        None
    };
    let cases = match own_case {
        Some(case) => vec![("own", case)],
        None => vec![
            ("relu", Case::random(203, 4, &[64, 64], Activation::Relu, 0)),
            (
                "smooth",
                Case::random(77, 3, &[18, 7], Activation::Squareplus, 1),
            ),
        ],
    };
    let expected: Vec<_> = cases.iter().map(|(_, case)| case.reference()).collect();
    let expected_steps = elbo_steps(trainer(&Device::cpu())?)?;
    let mut reports = Vec::new();
    for device in devices {
        starting(device);
        let mut checks = Vec::new();
        for ((label, case), expected) in cases.iter().zip(&expected) {
            checks.extend(check_case(label, case, expected, device)?);
        }
        for ((name, found), (_, expected)) in elbo_steps(trainer(device)?)?
            .into_iter()
            .zip(&expected_steps)
        {
            checks.push(Check::new(
                name.into(),
                "cpu",
                &found,
                expected,
                STEP_TOLERANCE,
            ));
        }
        reports.push(DeviceReport {
            adapter: device.info().clone(),
            checks,
        });
    }
    let subject = own.map_or("built-in".into(), |(run, _)| {
        crate::files::checksum([bytemuck::cast_slice(&run.model.weights.values)])
    });
    Ok(Report::new(subject, reports))
}

pub(crate) fn check_case(
    label: &str,
    case: &Case,
    expected: &[Vec<f64>],
    device: &Device,
) -> Result<Vec<Check>> {
    let found = device.run(|| case.compute(device))?;
    let check = |(index, found): (usize, &Vec<f32>)| {
        let ((name, is_gradient), expected) = (case::RESULTS[index], &expected[index]);
        let tolerance = if is_gradient && case.mlp.activation == Activation::Relu {
            KINKED_GRADIENT_TOLERANCE
        } else {
            VALUE_TOLERANCE
        };
        Check::new(
            format!("{label}: {name}"),
            "f64",
            &found
                .iter()
                .map(|&value| value.into())
                .collect::<Vec<f64>>(),
            expected,
            tolerance,
        )
    };
    Ok(found.iter().enumerate().map(check).collect())
}

/// The whole objective with its optimiser: the first gradient, and the loss of each of a few steps.
fn elbo_steps(mut trainer: Trainer) -> Result<[(&'static str, Vec<f64>); 2]> {
    let (mut losses, mut first) = (Vec::new(), None);
    for _ in 0..ELBO_STEPS {
        let (terms, gradient) = trainer.gradient(0.0)?;
        losses.extend(
            [terms.log_likelihood, terms.kl_states].map(|term| term / terms.observations.max(1.0)),
        );
        first.get_or_insert(gradient);
        trainer.step(0.0)?;
    }
    Ok([
        (
            "ELBO gradient",
            first.into_iter().flatten().map(f64::from).collect(),
        ),
        ("ELBO over training steps", losses),
    ])
}
