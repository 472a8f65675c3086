//! Checks that a device computes what it should, against double precision on the host.

mod case;
mod compute;
mod known;
mod reference;
mod report;

pub use case::Case;
#[cfg(test)]
pub use compute::{widen, with_probed_gradients};
pub use report::{Check, DeviceReport, Report};

use crate::{
    Config, Data, Result, Run, files,
    ops::{Activation, Device},
    run::Setup,
    train::Trainer,
};

/// Relative errors in the 2-norm. Single precision has 6e-8, and a sum of thousands of terms loses
/// a few digits.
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

    let mut on_cpu = trainer(&Device::cpu())?;
    let own_case = match own {
        Some(_) => Case::of_model(&mut on_cpu)?,
        None => None,
    };
    let cases = own_case.map_or_else(built_in_cases, |case| vec![("own", case)]);
    let references: Vec<_> = cases.iter().map(|(_, case)| case.reference()).collect();
    let steps_on_cpu = ElboSteps::take(on_cpu, None)?;

    let mut reports = Vec::new();
    for device in devices {
        starting(device);
        let mut checks = Vec::new();
        for ((label, case), reference) in cases.iter().zip(&references) {
            checks.extend(check_case(label, case, reference, device)?);
            let label = format!("{label}, recomputed");
            checks.extend(check_case(&label, case, reference, &device.recomputing())?);
        }
        if own.is_none() {
            checks.extend(known::check(device)?);
        }
        let steps = ElboSteps::take(trainer(device)?, Some(&steps_on_cpu))?;
        checks.extend(steps.check(&steps_on_cpu));
        reports.push(DeviceReport {
            adapter: device.info().clone(),
            checks,
        });
    }

    let subject = match own {
        Some((run, _)) => files::checksum([bytemuck::cast_slice(&run.model.weights.values)]),
        None => "built-in".into(),
    };
    Ok(Report::new(subject, reports))
}

fn built_in_cases() -> Vec<(&'static str, Case)> {
    let relu = Case::random(203, 4, &[64, 64], Activation::Relu, 0);
    let smooth = Case::random(77, 3, &[18, 7], Activation::Squareplus, 1);
    let flow = Case::random(91, 2, &[8], Activation::Squareplus, 2);
    let flow = flow.with_chain().with_products(12);
    vec![
        ("relu", relu),
        ("smooth", smooth),
        ("reach and products", flow),
    ]
}

pub(crate) fn check_case(
    label: &str,
    case: &Case,
    reference: &[Vec<f64>],
    device: &Device,
) -> Result<Vec<Check>> {
    let found = device.run(|| case.compute(device))?;

    let mut checks = Vec::new();
    for (index, (name, is_gradient)) in case::RESULTS.into_iter().enumerate() {
        let tolerance = if is_gradient && case.mlp.activation.has_kink() {
            KINKED_GRADIENT_TOLERANCE
        } else {
            VALUE_TOLERANCE
        };
        let name = format!("{label}: {name}");
        let found = compute::widen(&found[index]);
        checks.push(Check::new(
            name,
            "f64",
            &found,
            &reference[index],
            tolerance,
        ));
    }
    Ok(checks)
}

/// A few steps of the whole objective with its optimiser.
#[derive(Default)]
struct ElboSteps {
    first_gradient: Vec<f64>,
    /// Of each step, per observation: the log-likelihood and the states' divergence.
    terms: Vec<f64>,
    /// At the start of each step.
    weights: Vec<Vec<f32>>,
}

impl ElboSteps {
    /// With a `leader`, each step starts from its weights. SOAP's first bases are nearly arbitrary,
    /// and would make a thousandth out of a difference in the last digit.
    fn take(mut trainer: Trainer, leader: Option<&Self>) -> Result<Self> {
        let mut steps = Self::default();
        for step in 0..ELBO_STEPS {
            let weights = &mut trainer.model.weights.values;
            if let Some(leader) = leader {
                weights.clone_from(&leader.weights[step]);
            }
            steps.weights.push(weights.clone());

            let (terms, gradient) = trainer.gradient(0.0)?;
            if step == 0 {
                steps.first_gradient = compute::widen(&gradient);
            }
            let observations = terms.observations.max(1.0);
            steps.terms.push(terms.log_likelihood / observations);
            steps.terms.push(terms.kl_states / observations);
            trainer.step(0.0)?;
        }
        Ok(steps)
    }

    fn check(&self, on_cpu: &Self) -> [Check; 2] {
        let check = |name: &str, found: &[f64], expected: &[f64]| {
            Check::new(name.into(), "cpu", found, expected, STEP_TOLERANCE)
        };
        [
            check(
                "ELBO gradient",
                &self.first_gradient,
                &on_cpu.first_gradient,
            ),
            check("ELBO over training steps", &self.terms, &on_cpu.terms),
        ]
    }
}
