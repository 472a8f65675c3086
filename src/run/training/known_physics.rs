//! What a training does about known terms: it guesses their constants, keeps the solver stable, and says
//! how much they explain.

use super::{options::TrainOptions, setup::Setup};
use crate::{
    Error, Part, Result,
    discovery::Gathered,
    model::{Equation, Model, RateProducts, RecordCache, WrittenTerm},
    ops::Device,
    stats::round_to,
};
use fieldcast_equations::{Ansatz, Names, Question, discover};
use std::sync::Arc;

/// The classical Runge–Kutta scheme is stable while its step times the fastest rate is below 2.8.
const STABLE_STEP: f64 = 2.5;
/// So many validation trajectories show the known terms' share.
const TRAJECTORIES_FOR_SHARE: usize = 16;

/// The sum of the terms and the text in the `options`, if there are any.
pub fn equation(options: &TrainOptions, setup: &Setup) -> Result<Option<Equation>> {
    let mut terms = options.terms.clone();
    if let Some(text) = &options.equation {
        terms.push(Arc::new(written(text, setup)?));
    }
    Equation::of(&terms, &setup.settings.model, &setup.normalisation)
}

/// Its constants start from a fit of it alone to the training split.
fn written(text: &str, setup: &Setup) -> Result<WrittenTerm> {
    let schema = &setup.data.schema;
    let ansatz = Ansatz::of_part(text, &Names::new(&schema.channels, schema.axes.len()))?;
    if ansatz.order > 1 {
        return Err(Error::input(
            "the known part of the dynamics must be of first order in time",
            "fit a law of second order with `discover --equation`, which makes a run too",
        ));
    }

    let mut constants = Vec::new();
    if !ansatz.constants.is_empty() {
        let without_guesses = |why: &str| {
            let cause = format!("the equation's constants cannot be guessed: {why}");
            Error::input(cause, "write numbers in their place").in_file(&setup.data.path)
        };
        let gathered = Gathered::of(&setup.data, Part::Train);
        let finding = gathered.and_then(|all| {
            discover(
                &all.observations,
                &all.names,
                &Question::Part(&ansatz),
                &|_| {},
            )
        });
        let fitted = finding
            .map_err(|error| without_guesses(error.cause()))?
            .constants;
        if fitted.is_empty() {
            return Err(without_guesses(
                "no smooth change stands out from the noise",
            ));
        }

        // One that the fit cannot tell from 0 gets the size that it may have.
        for (name, estimate) in fitted {
            let size = estimate.value.abs().max(estimate.standard_error);
            constants.push((name, size.copysign(estimate.value)));
        }
    }
    Ok(WrittenTerm {
        text: text.into(),
        rates: ansatz.rates,
        constants,
    })
}

/// Shortens the solver's step to what the known terms allow on the latent nodes.
pub fn steady_the_solver(setup: &mut Setup) -> Result<()> {
    let Some(equation) = &setup.equation else {
        return Ok(());
    };
    let device = Device::cpu();
    let model = setup.trainer(&device, 0)?.model;
    let record = RecordCache::new(&device, &setup.data.schema, false)
        .scaled_record(&model, &setup.training[0].record)?;

    let stable = round_to(
        STABLE_STEP / equation.stiffness(record.discretisation.mesh(), setup.normalisation.peak),
        3,
    );
    if stable < setup.settings.model.solver.step {
        setup.notes.push(format!(
            "the known terms are stiff, so the solver takes {:.0} steps in a frame interval (override: --set solver.step)",
            (setup.measures.frame_spacing / stable).ceil()
        ));
        setup.config = setup
            .config
            .clone()
            .set("solver.step", &format!("{stable:?}"))?;
        setup.settings = setup.config.settings()?;
    }
    Ok(())
}

/// See [`Run::known_share`](crate::Run::known_share).
pub fn share_of_rate(setup: &Setup, model: &Model) -> Result<Option<f64>> {
    if setup.equation.is_none() {
        return Ok(None);
    }
    let mut records = RecordCache::new(&Device::cpu(), &setup.data.schema, false);
    let mut products = RateProducts::default();
    for trajectory in setup.validation.iter().take(TRAJECTORIES_FOR_SHARE) {
        let first = trajectory.frames.start;
        let record = records.scaled_record(model, &trajectory.record)?;
        products.add(
            model,
            &record,
            first..first + setup.settings.forecast.context,
        )?;
    }
    Ok(Some(products.known_with_whole / products.whole_with_whole)
        .filter(|share| share.is_finite()))
}
