//! The part of the law that the user has written down. Training goes from simple to rich: it first tries to
//! complete that with a few of `discover`'s terms, and turns to the network only if they leave something to learn.

use super::{
    options::{Event, Listener, TrainOptions},
    setup::Setup,
};
use crate::{
    Config, Data, Device, Error, Part, Result, Sampling,
    config::Choice,
    discovery::{Gathered, Report},
    model::WrittenTerm,
    run::{DiscoveredRun, storage::seen::Seen},
};
use fieldcast_equations::{Ansatz, Finding, Names, Question, Verdict, discover};

/// A network might learn more than this share of the rate, if the terms left it.
const NEGLIGIBLE_REST: f64 = 0.01;

pub struct Written {
    text: String,
    names: Names,
    ansatz: Ansatz,
    /// Of it and the usual terms, on the training split; `None` if nothing needs that.
    fit: Option<Result<Finding>>,
    /// Any other settings or terms ask for a network.
    may_stand_alone: bool,
}

impl Written {
    /// `data` has its splits settled.
    pub fn of(options: &TrainOptions, data: &Data, listen: Listener<'_>) -> Result<Option<Self>> {
        let Some(text) = &options.equation else {
            return Ok(None);
        };
        let names = Names::new(&data.schema.channels, data.schema.axes.len());
        let ansatz = Ansatz::of_part(text, &names)?;
        let has_defaults = options
            .config
            .as_ref()
            .is_none_or(|config| *config == Config::default());
        let may_stand_alone = has_defaults && options.terms.is_empty() && options.from.is_none();

        let fit = (may_stand_alone || !ansatz.constants.is_empty()).then(|| {
            let _ = listen(Event::Note(
                "looking for terms that complete the equation".into(),
            ));
            let gathered = Gathered::of(data, Part::Train)?;
            discover(
                &gathered.observations,
                &names,
                &Question::Rest(&ansatz),
                &|_| {},
            )
        });
        Ok(Some(Self {
            text: text.clone(),
            names,
            ansatz,
            fit,
            may_stand_alone,
        }))
    }

    /// For the sum with a network. Its constants start from the fit.
    pub fn term(&self) -> Result<WrittenTerm> {
        if self.ansatz.order > 1 {
            return Err(Error::input(
                "a network can be added only to an equation of first order in time",
                "fit the whole law with `discover --equation`, which makes a run too",
            ));
        }
        let without_guesses = |why: &str| {
            Error::input(
                format!("the equation's constants cannot be guessed: {why}"),
                "write numbers in their place",
            )
        };
        let fitted = match &self.fit {
            Some(fit) if !self.ansatz.constants.is_empty() => {
                &fit.as_ref()
                    .map_err(|error| without_guesses(error.cause()))?
                    .constants[..]
            }
            _ => &[],
        };

        // One that the fit cannot tell from 0 gets the size that it may have.
        let guesses = fitted.iter().map(|(name, estimate)| {
            (
                name.clone(),
                estimate
                    .value
                    .abs()
                    .max(estimate.standard_error)
                    .copysign(estimate.value),
            )
        });
        let constants = Vec::from_iter(guesses.filter(|(_, guess)| guess.is_normal()));
        if constants.len() < self.ansatz.constants.len() {
            return Err(without_guesses("the readings do not show them all"));
        }
        Ok(WrittenTerm {
            text: self.text.clone(),
            rates: self.ansatz.rates.clone(),
            constants,
        })
    }

    /// The completed equation, if it leaves nothing to learn. Either way, `listen` hears why.
    pub fn completed(
        &self,
        data: &Data,
        setup: &Setup,
        listen: Listener<'_>,
    ) -> Result<Option<DiscoveredRun>> {
        let Some(fit) = self.fit.as_ref().filter(|_| self.may_stand_alone) else {
            return Ok(None);
        };
        let (run, note) = match fit
            .as_ref()
            .map_err(Error::clone)
            .and_then(|finding| self.alone(finding, data, setup))
        {
            Ok((run, note)) => (Some(run), note),
            Err(error) if error.is_bad_input() || error.is_divergence() => (
                None,
                format!("the network learns the rest, since {}", error.cause()),
            ),
            Err(error) => return Err(error),
        };
        let _ = listen(Event::Note(note));
        Ok(run)
    }

    /// With a note. The cause of an error says why the equation will not do.
    fn alone(
        &self,
        finding: &Finding,
        data: &Data,
        setup: &Setup,
    ) -> Result<(DiscoveredRun, String)> {
        let explains = [Verdict::Found, Verdict::Ambiguous].contains(&finding.verdict);
        if !explains || finding.unexplained > NEGLIGIBLE_REST {
            return Err(Error::input("no few terms explain the readings", ""));
        }
        let report = Report::new(finding, &self.names);
        let mut run = DiscoveredRun::new(
            data,
            &data.stretches(Part::Train),
            finding,
            report.equations(),
        )?;
        run.manifest.seen = Seen::of(data, &setup.normalisation);

        let means = Sampling {
            on: Part::Val,
            samples: 0,
            ..Sampling::default()
        };
        let scores = run.in_memory()?.evaluate(data, &Device::cpu(), &means)?;
        if scores
            .by_channel()
            .any(|score| score.mae >= score.persistence_mae)
        {
            return Err(Error::input(
                "the completed equation is no better than persistence on validation data",
                "",
            ));
        }

        let reason = "these terms leave nothing for a network to learn";
        run.best.val_mae = Some(scores.overall.mae);
        run.manifest.recipe = Some(Choice {
            name: "equation".into(),
            reason: reason.into(),
        });
        Ok((
            run,
            format!(
                "{}{reason}, so the run is this equation (override: --preset law)",
                report.text()
            ),
        ))
    }
}
