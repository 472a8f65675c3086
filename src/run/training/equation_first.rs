//! Training goes from simple to rich. It first looks for an equation of a few terms, and turns to the network only if
//! that leaves something to learn. The network must then beat the equation on validation data.

use super::{
    options::{Event, Listener, TrainOptions},
    pace::Pace,
    setup::Setup,
    written::Written,
};
use crate::{
    Config, Data, Device, Error, Part, Result,
    config::Choice,
    discovery::{Gathered, Report, fit_on_grid},
    forecast::{Forecaster, RollOuts, Stages},
    model::WrittenTerm,
    run::{DiscoveredRun, storage::seen::Seen},
    score::Scores,
    stats::round_to,
    train::{Budget, Validator},
};
use fieldcast_equations::{Finding, Names, Question, Verdict, discover};
use std::cell::{Cell, RefCell};
use web_time::Instant;

/// An equation leaves nothing to learn if its validation error is this share of persistence's. One that the user
/// has begun also does if it leaves only the second share of the rate: noise hides that in a forecast.
const NEGLIGIBLE_ERROR: f64 = 0.05;
const NEGLIGIBLE_REST: f64 = 0.01;
/// One that leaves more of the rate than this is not worth solving.
const HOPELESS_REST: f64 = 0.5;
/// The fit on a grid counts its work. On a slow machine it also begins no round after this share of a budget of time.
const MOST_SHARE_OF_TIME: f64 = 0.5;

pub struct EquationFirst {
    written: Option<Written>,
    /// On the training split; `None` if none was made.
    fit: Option<Result<Finding>>,
    /// Any settings or terms other than the `written` ones ask for a network.
    may_stand_alone: bool,
}

/// An equation as a whole run.
pub struct Simple {
    run: DiscoveredRun,
    /// For people to read.
    text: String,
    /// On validation data, over that of persistence.
    pub error: f64,
    pub leaves_nothing: bool,
}

impl EquationFirst {
    /// `data` has its splits settled.
    pub fn of(
        options: &TrainOptions,
        data: &Data,
        budget: Budget,
        may_stand_alone: bool,
        listen: Listener<'_>,
    ) -> Result<Self> {
        let written = Written::of(options, data)?;
        let is_needed = match &written {
            Some(written) => may_stand_alone || !written.ansatz.constants.is_empty(),
            None => may_stand_alone && budget.allows_trials(),
        };
        let mut first = Self {
            written,
            fit: None,
            may_stand_alone,
        };
        if is_needed {
            first.fit = first.search(data, budget, listen)?;
        }
        Ok(first)
    }

    /// The fit on a grid takes seconds. That of scattered readings resolves a field only in one dimension, unless
    /// it is smooth, so in more it is tried only to complete what the user has begun.
    fn search(
        &self,
        data: &Data,
        budget: Budget,
        listen: Listener<'_>,
    ) -> Result<Option<Result<Finding>>> {
        let part = self.written.as_ref().map(|written| &written.ansatz);
        if part.is_some() {
            let _ = listen(Event::Note(
                "looking for terms that complete the equation".into(),
            ));
        }
        let listen = RefCell::new(listen);
        let was_stopped = Cell::new(false);
        let began = Instant::now();
        let is_late = || matches!(budget, Budget::Minutes(minutes) if began.elapsed().as_secs_f64() > MOST_SHARE_OF_TIME * 60.0 * minutes);
        let is_stopped = || {
            was_stopped.set(was_stopped.get() || listen.borrow_mut()(Event::Trial).is_break());
            was_stopped.get() || is_late()
        };

        let effort = budget.effort().max(Budget::LEAST_EFFORT_OF_TRIALS);
        let on_grid = fit_on_grid(data, Part::Train, part, effort, &is_stopped);
        if was_stopped.get() {
            return Err(stopped_before_first_step());
        }
        let is_settled = on_grid.as_ref().is_some_and(explains);
        if is_settled || (part.is_none() && data.schema.axes.len() > 1) {
            return Ok(on_grid.map(Ok));
        }

        let question = part.map_or(Question::Terms(None), Question::Rest);
        let scattered = Gathered::of(data, Part::Train)
            .and_then(|all| discover(&all.observations, &all.names, &question, &|_| {}));
        Ok(Some(match (scattered, on_grid) {
            (Ok(scattered), _) if explains(&scattered) => Ok(scattered),
            (scattered, on_grid) => on_grid.map_or(scattered, Ok),
        }))
    }

    /// What the user has written, for the sum with a network.
    pub fn written_term(&self) -> Result<Option<WrittenTerm>> {
        let written = self.written.as_ref();
        written
            .map(|written| written.term(self.fit.as_ref()))
            .transpose()
    }

    /// The equation alone, if it forecasts better than persistence. If not, a user who has begun it hears why.
    pub fn alone(
        &self,
        data: &Data,
        setup: &Setup,
        budget: Budget,
        listen: Listener<'_>,
    ) -> Result<Option<Simple>> {
        let Some(fit) = self.fit.as_ref().filter(|_| self.may_stand_alone) else {
            return Ok(None);
        };
        let finding = fit.as_ref().map_err(Error::clone);
        match finding.and_then(|finding| self.validated(finding, data, setup, budget)) {
            Err(error) if error.is_bad_input() || error.is_divergence() => {
                let _ = listen(match self.written {
                    Some(_) => Event::Note(format!(
                        "the network learns the rest, since {}",
                        error.cause()
                    )),
                    None => {
                        Event::Detail(format!("an equation will not do, since {}", error.cause()))
                    }
                });
                Ok(None)
            }
            simple => simple.map(Some),
        }
    }

    /// The cause of an error says why the equation will not do.
    fn validated(
        &self,
        finding: &Finding,
        data: &Data,
        setup: &Setup,
        budget: Budget,
    ) -> Result<Simple> {
        if finding.misses_the_readings || finding.unexplained > HOPELESS_REST {
            return Err(Error::input("no few terms explain the readings", ""));
        }
        let report = Report::new(finding, &Names::of(&data.schema));
        let stretches = data.stretches(Part::Train);
        let mut run = DiscoveredRun::new(data, &stretches, finding, report.equations())?;
        run.manifest.seen = Seen::of(data, &setup.normalisation);
        run.manifest.budget = Some(budget);
        run.manifest.horizon = setup.horizon();

        let scores = scores_of(&run, data, setup, budget)?;
        if scores
            .by_channel()
            .any(|score| score.mae >= score.persistence_mae)
        {
            let cause = "the best equation is no better than persistence on validation data";
            return Err(Error::input(cause, ""));
        }
        run.best.val_mae = Some(scores.overall.mae);

        let error = scores.error_over_persistence();
        run.best.val_over_persistence = Some(error);
        let is_complete =
            self.written.is_some() && explains(finding) && finding.unexplained <= NEGLIGIBLE_REST;
        Ok(Simple {
            run,
            text: report.text_after_validation(),
            error,
            leaves_nothing: is_complete || error <= NEGLIGIBLE_ERROR,
        })
    }
}

impl Simple {
    /// For a training that it cannot spare.
    pub fn note(&self) -> String {
        format!(
            "an equation has {} of persistence's error, which the network has to beat",
            percent(self.error)
        )
    }

    /// Tells `listen` why it is the run. The `network`'s error is over that of persistence, if one was trained.
    pub fn chosen(mut self, network: Option<f64>, listen: Listener<'_>) -> DiscoveredRun {
        let reason = match network {
            None => "these terms leave nothing for a network to learn".into(),
            Some(network) => format!(
                "these terms have {} of persistence's error, and the network has {}",
                percent(self.error),
                percent(network)
            ),
        };
        let note = format!(
            "{}{reason}, so the run is this equation (override: --preset law)",
            self.text
        );
        let _ = listen(Event::Note(note));
        self.run.manifest.recipe = Some(Choice {
            name: "equation".into(),
            reason,
        });
        self.run
    }
}

/// Whether the `options` leave it open what kind of model the run is.
pub fn may_be_an_equation(options: &TrainOptions) -> bool {
    let has_defaults = options
        .config
        .as_ref()
        .is_none_or(|config| *config == Config::default());
    has_defaults && options.terms.is_empty() && options.from.is_none() && !options.needs_network
}

pub fn stopped_before_first_step() -> Error {
    Error::failure(
        "training was stopped before its first step",
        "run the same command again",
    )
}

fn explains(finding: &Finding) -> bool {
    [Verdict::Found, Verdict::Ambiguous].contains(&finding.verdict)
}

/// Of the likeliest solutions, on as much of the validation split as the `budget` allows.
fn scores_of(run: &DiscoveredRun, data: &Data, setup: &Setup, budget: Budget) -> Result<Scores> {
    let run = run.in_memory()?;
    let forecaster = Forecaster {
        roll_outs: RollOuts::new(&Device::cpu(), &data.schema, &run.settings.forecast, None),
        stages: Stages::default(),
    };
    let context = setup.settings.forecast.context;
    let validation = data.trajectories(Part::Val, context + 1)?;
    let mut validator = Validator::new(
        forecaster,
        &validation,
        context,
        setup.settings.train.validation,
    );

    let pace = Pace::of(budget, &mut validator, &run.model);
    validator.thin_to(pace.forecasts_at_end());
    validator.scores_of_means(&run.model, usize::MAX)
}

fn percent(share: f64) -> String {
    format!("{}%", round_to(100.0 * share, 2))
}
