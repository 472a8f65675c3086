//! The joints with `fieldcast-equations`: from data to its readings, and from a finding to words and to a run.

mod gathered;
mod on_grid;
mod report;

pub use gathered::Gathered;
pub use on_grid::fit_on_grid;
pub use report::Report;

use crate::{Data, Error, Part, Result, Run, run::DiscoveredRun};
use fieldcast_equations::{Finding, Question, Verdict, discover};
use serde::{Serialize, Serializer};
use std::fmt::{Display, Formatter};

/// What [`Discovery::of`] takes besides the data. At most one of the two may be given.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DiscoverOptions {
    /// The candidate terms, with commas between them. `all` stands for the usual ones, which are the default.
    pub terms: Option<String>,
    /// Fit the named constants of this, such as `u_t = -u*u_x + nu*u_xx`, and look for no terms.
    pub equation: Option<String>,
}

/// The PDE that some readings obey, and how far it can be trusted. It prints as `fieldcast discover` does,
/// and serialises as with `--json`.
///
/// ```
/// use fieldcast::{Arrays, Data, DataOptions, DiscoverOptions, Discovery};
///
/// let places = Vec::from_iter((0..40).map(|node| [f64::from(node) / 8.0]));
/// let times = Vec::from_iter((0..60).map(|frame| f64::from(frame) / 30.0));
/// let wave = |k: f64, x: f64, t: f64| (-0.2 * k * k * t).exp() * (k * x).sin();
/// let frame = |&t: &f64| places.iter().map(move |&[x]| (wave(1.0, x, t) + wave(2.0, x, t) + wave(3.0, x, t)) as f32);
/// let values = Vec::from_iter(times.iter().flat_map(frame));
/// let data = Data::from_arrays(Arrays::new(times, &places, values), &DataOptions::default())?;
///
/// let discovery = Discovery::of(&data, &DiscoverOptions::default())?;
/// let [diffusion] = &discovery.coefficients()[..] else { panic!("{discovery}") };
/// assert!(discovery.is_found() && diffusion.term == "u_xx" && (diffusion.value - 0.2).abs() < 1e-3);
/// let run = discovery.to_run()?;
/// # Ok::<(), fieldcast::Error>(())
/// ```
pub struct Discovery {
    data: Data,
    report: Report,
    finding: Finding,
    pub(crate) warnings: Vec<String>,
    pub(crate) guesses: Vec<String>,
}

/// That of one term on an equation's right side, in the data's units.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Coefficient {
    /// The equation's left side, such as `u_t`.
    pub left: String,
    /// Such as `u*u_x`.
    pub term: String,
    /// The likeliest.
    pub value: f64,
    /// 0 for a number that was given.
    pub standard_error: f64,
}

impl Discovery {
    /// Looks for the equation in all splits of `data`. It takes seconds, on the CPU.
    pub fn of(data: &Data, options: &DiscoverOptions) -> Result<Self> {
        Self::with_progress(data, options, &|_| {})
    }

    pub(crate) fn with_progress(
        data: &Data,
        options: &DiscoverOptions,
        progress: &dyn Fn(f64),
    ) -> Result<Self> {
        let question = match (&options.equation, &options.terms) {
            (Some(_), Some(_)) => {
                return Err(Error::input(
                    "both an equation and terms are given",
                    "keep one of them",
                ));
            }
            (Some(text), None) => Question::Constants(text),
            (None, terms) => Question::Terms(terms.as_deref()),
        };
        let in_data = |error: Error| error.in_file(&data.path);
        let Gathered {
            observations,
            names,
            mut notes,
        } = Gathered::of(data, Part::All).map_err(in_data)?;
        question.check(&names)?;

        let mut finding = discover(&observations, &names, &question, progress).map_err(in_data)?;

        // The field may be too fine for that fit, or the law may need a potential or a forcing.
        let is_open = matches!(question, Question::Terms(None));
        if is_open
            && [Verdict::Unexplained, Verdict::OnlyNoise].contains(&finding.verdict)
            && let Some(on_grid) = fit_on_grid(data, Part::All, None, 1.0, &|| false)
            && on_grid.verdict != Verdict::Unexplained
        {
            finding = on_grid;
            notes.warnings.clear();
        }
        Ok(Self {
            data: data.clone(),
            report: Report::new(&finding, &names),
            finding,
            warnings: notes.warnings,
            guesses: notes.guesses,
        })
    }

    /// Whether the equation explains the readings down to their noise, and no other does as well.
    pub fn is_found(&self) -> bool {
        self.finding.verdict == Verdict::Found
    }

    /// Of all terms, equation by equation.
    pub fn coefficients(&self) -> Vec<Coefficient> {
        self.report.coefficients()
    }

    /// What was left out of the data, and what the equation calls its channels and axes.
    pub fn notes(&self) -> Vec<String> {
        [&self.warnings[..], &self.guesses].concat()
    }

    /// A run in memory that forecasts by solving the equation. It is an error if there is no equation, or if
    /// its solution blows up on the data.
    pub fn to_run(&self) -> Result<Run> {
        self.solved()?.in_memory()
    }

    pub(crate) fn solved(&self) -> Result<DiscoveredRun> {
        let mut stretches = self.data.stretches(Part::Train);
        if self.data.is_split_in_time() || stretches.is_empty() {
            stretches = self.data.stretches(Part::All);
        }
        DiscoveredRun::new(
            &self.data,
            &stretches,
            &self.finding,
            self.report.equations(),
        )
    }
}

impl Display for Discovery {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(self.report.text().trim_end())
    }
}

impl Serialize for Discovery {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        self.report.serialize(serializer)
    }
}
