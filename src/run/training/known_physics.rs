//! What a training does about known terms beside a network: it keeps the solver stable, and says how much
//! they explain.

use super::{equation_first::EquationFirst, options::TrainOptions, setup::Setup};
use crate::{
    Result,
    model::{Equation, Model, RateProducts, RecordCache},
    ops::Device,
    stats::round_to,
};
use std::sync::Arc;

/// The classical Runge–Kutta scheme is stable while its step times the fastest rate is below 2.8.
const STABLE_STEP: f64 = 2.5;
/// So many validation trajectories show the known terms' share.
const TRAJECTORIES_FOR_SHARE: usize = 16;

/// The sum of the terms in the `options` and of the written one, if there are any.
pub fn equation(
    options: &TrainOptions,
    first: &EquationFirst,
    setup: &Setup,
) -> Result<Option<Equation>> {
    let mut terms = options.terms.clone();
    let written = first.written_term();
    if let Some(written) = written.map_err(|error| error.in_file(&setup.data.path))? {
        terms.push(Arc::new(written));
    }
    Equation::of(&terms, &setup.settings.model, &setup.normalisation)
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
            "the known terms are stiff, so the solver's step is {} of a frame interval (override: --set solver.step; a wider model.spacing allows longer ones)",
            round_to(stable / setup.measures.frame_spacing, 2)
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
