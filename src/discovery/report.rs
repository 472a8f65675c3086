//! A finding as `discover` prints it, in words and as JSON.

use super::Coefficient;
use crate::stats::round_to;
use fieldcast_equations::{
    Alternative, Finding, FoundEquation, Names, Node, Notation, Symbol, Verdict,
};
use serde::Serialize;

#[derive(Serialize)]
pub struct Report {
    verdict: &'static str,
    summary: String,
    equations: Vec<Equation>,
    constants: Vec<Constant>,
    /// What else it takes to read the equations.
    remarks: Vec<String>,
    noise: Vec<f64>,
    misfit: Vec<f64>,
    unexplained: f64,
    alternatives: Vec<Other>,
}

#[derive(Serialize)]
struct Equation {
    left: String,
    terms: Vec<Term>,
    text: String,
    latex: String,
    sympy: String,
    #[serde(skip)]
    for_reading: String,
}

#[derive(Serialize)]
struct Term {
    term: String,
    coefficient: f64,
    standard_error: f64,
}

#[derive(Serialize)]
struct Constant {
    name: String,
    value: f64,
    standard_error: f64,
    #[serde(skip)]
    for_reading: String,
}

#[derive(Serialize)]
struct Other {
    change: String,
    terms: usize,
    log10_odds_against: f64,
}

impl Report {
    pub fn new(finding: &Finding, names: &Names) -> Self {
        let constants = finding.constants.iter().map(|(name, estimate)| Constant {
            name: name.clone(),
            value: estimate.value,
            standard_error: estimate.standard_error,
            for_reading: format!("{name} = {estimate}"),
        });
        Self {
            verdict: match finding.verdict {
                Verdict::Found => "found",
                Verdict::Ambiguous => "ambiguous",
                Verdict::Unexplained => "unexplained",
                Verdict::OnlyNoise => "only-noise",
            },
            summary: summary(finding),
            equations: finding
                .equations
                .iter()
                .map(|one| Equation::new(one, names))
                .collect(),
            constants: constants.collect(),
            remarks: remarks(finding, names),
            noise: finding.noise.clone(),
            misfit: finding.misfit.clone(),
            unexplained: finding.unexplained,
            alternatives: finding
                .alternatives
                .iter()
                .map(|other| Other::new(other, finding, names))
                .collect(),
        }
    }

    /// As they are typed.
    pub fn equations(&self) -> String {
        Vec::from_iter(self.equations.iter().map(|equation| equation.text.as_str())).join("; ")
    }

    pub fn coefficients(&self) -> Vec<Coefficient> {
        let mut coefficients = Vec::new();
        for Equation { left, terms, .. } in &self.equations {
            coefficients.extend(terms.iter().map(|term| Coefficient {
                left: left.clone(),
                term: term.term.clone(),
                value: term.coefficient,
                standard_error: term.standard_error,
            }));
        }
        coefficients
    }

    fn equation_lines(&self) -> Vec<String> {
        let equations = self.equations.iter().map(|one| &one.for_reading);
        let constants = self.constants.iter().map(|one| &one.for_reading);
        let lines = equations.chain(constants).chain(&self.remarks);
        lines.cloned().collect()
    }

    /// For an equation whose forecasts have been validated, and so can be relied on whatever the verdict.
    pub fn text_after_validation(&self) -> String {
        if self.verdict == "found" {
            return self.text();
        }
        let equations = self.equation_lines().join("\n");
        format!("{equations}\nIt forecasts the readings, but it may not be their law.\n")
    }

    /// What is not to be trusted comes after the reason why not.
    pub fn text(&self) -> String {
        let mut lines = self.equation_lines();
        let place = if self.verdict == "found" {
            lines.len()
        } else {
            0
        };
        lines.insert(place, self.summary.clone());

        for Other {
            change,
            terms,
            log10_odds_against,
        } in &self.alternatives
        {
            let likelihood = match *log10_odds_against {
                ..0.3 => "about as likely".into(),
                ..6.0 => format!(
                    "{} times less likely",
                    round_to(10_f64.powf(*log10_odds_against), 2)
                ),
                _ => "over a million times less likely".into(),
            };
            let plural = if *terms == 1 { "" } else { "s" };
            lines.push(format!(
                "Another, of {terms} term{plural}, {change}, and is {likelihood}."
            ));
        }
        lines.join("\n") + "\n"
    }
}

fn remarks(finding: &Finding, names: &Names) -> Vec<String> {
    let terms = finding
        .equations
        .iter()
        .flat_map(|equation| &equation.terms);
    let symbols = Vec::from_iter(terms.flat_map(|found| found.term.symbols()));

    let mut remarks = Vec::new();
    for (index, name) in names.channels.iter().enumerate() {
        let is_its_potential = |symbol: &Symbol| matches!(symbol, Symbol::Potential { channel, .. } if *channel == index);
        if symbols.iter().any(is_its_potential) {
            let potential = names.potential(index);
            remarks.push(format!(
                "Here {name}, less its mean, is minus the Laplacian of {potential}."
            ));
        }
        if finding
            .law
            .as_ref()
            .is_some_and(|law| law.channels[index].keeps_mean)
        {
            remarks.push(format!(
                "The mean of {name} stays as it is, so that of its right side is left out."
            ));
        }
    }
    remarks
}

fn summary(finding: &Finding) -> String {
    let listed = |values: &[f64]| {
        Vec::from_iter(values.iter().map(|&value| round_to(value, 2).to_string())).join(" and ")
    };
    let [noise, misfit] = [&finding.noise, &finding.misfit].map(|values| listed(values));
    match finding.verdict {
        Verdict::Found => {
            format!("It explains the readings to within {misfit}, and their noise is {noise}.")
        }
        Verdict::Ambiguous => format!(
            "The readings do not single out a law. This one explains them to within {misfit}, but so do others; \
             a trajectory with more kinds of motion would tell them apart:"
        ),
        Verdict::Unexplained => {
            let mut failure = format!(
                "leaves {:.0}% of the change unexplained",
                100.0 * finding.unexplained
            );
            if finding.misses_the_readings {
                failure +=
                    &format!(", and misses the readings by {misfit}, where their noise is {noise}");
            }
            format!(
                "No law was found. The best equation {failure}. A channel or a term may be missing or wrong, or the \
                 field may be too fine to resolve. Do not rely on it:"
            )
        }
        Verdict::OnlyNoise => format!(
            "No law was found: no smooth change in time stands out from the noise, which is {noise}."
        ),
    }
}

impl Equation {
    fn new(found: &FoundEquation, names: &Names) -> Self {
        let terms = found.terms.iter().map(|one| Term {
            term: names.print(&one.term, Notation::Typed),
            coefficient: one.coefficient.value,
            standard_error: one.coefficient.standard_error,
        });
        Self {
            left: found.left(names, Notation::Typed),
            terms: terms.collect(),
            text: found.print(names, Notation::Typed),
            latex: found.print(names, Notation::Latex),
            sympy: found.print(names, Notation::Sympy),
            for_reading: found.print(names, Notation::Reading),
        }
    }
}

impl Other {
    fn new(other: &Alternative, finding: &Finding, names: &Names) -> Self {
        let described = |(channel, term): &(usize, Node)| {
            let mut text = names.print(term, Notation::Reading);
            if finding.equations.len() > 1 {
                text += &format!(
                    " in {}",
                    finding.equations[*channel].left(names, Notation::Reading)
                );
            }
            text
        };
        let changes = [("adds", &other.added), ("drops", &other.dropped)]
            .into_iter()
            .filter(|(_, terms)| !terms.is_empty());
        let changes = changes.map(|(verb, terms)| {
            format!(
                "{verb} {}",
                Vec::from_iter(terms.iter().map(described)).join(", ")
            )
        });

        let found: usize = finding
            .equations
            .iter()
            .map(|equation| equation.terms.len())
            .sum();
        Self {
            change: Vec::from_iter(changes).join(" and "),
            terms: (found + other.added.len()).saturating_sub(other.dropped.len()),
            log10_odds_against: other.log_odds,
        }
    }
}
