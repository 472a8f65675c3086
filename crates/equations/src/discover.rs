//! From readings to an equation: smooth them, fit an equation of first or second order in time, and
//! judge the result.

use crate::{
    Finding, Names, Observations, Verdict,
    ansatz::{Ansatz, candidates_with_drivers, usual_candidates},
    finding::MOST_UNEXPLAINED,
    fit::{Fit, MOST_STEPS, PENALTY, Problem, Smoothed, information, smooth},
    text::parse,
};
use fieldcast_records::{Error, Result};
use std::f64::consts::PI;

/// The work of a step goes with the splines, times the cube of the modes of all channels. The modes
/// are first as many as the lower of these allows, and at most as many as the higher does.
const USUAL_WORK: f64 = 1.5e8;
const MOST_WORK: f64 = 5e9;
/// Along one axis. Polynomials of a higher degree are hard to tell from noise near the ends.
const USUAL_WAVES: usize = 97;
const USUAL_POLYNOMIALS: usize = 65;
/// The modes should reach this much further than those that hold such a share of the variance.
const ROOM_FOR_FINER_MODES: f64 = 1.8;
const RESOLVED_SHARE: f64 = 0.999;

/// Fewer functions are tried, each time this share of them, until they are at most the second number.
const SHARE_OF_FEWER: f64 = 0.72;
const FEWEST_FUNCTIONS: usize = 16;

const FRAMES_PER_INTERVAL: f64 = 2.5;
const FEWEST_INTERVALS: usize = 24;
const MOST_INTERVALS: usize = 160;
const FEWEST_FRAMES: usize = 4;
/// Each channel adds candidates to every other, and takes modes from it.
const MOST_CHANNELS: usize = 4;

/// A field must vary this many times as much as a fit to pure noise does.
const LEAST_CHANGE_OVER_NOISE: f64 = 4.0;

/// One for each order in time, and three of doubts.
const MOST_FITS: usize = 5;

pub enum Question<'a> {
    /// Which of these terms, or else of the usual ones, make the equation.
    Terms(Option<&'a str>),
    /// What the constants of these equations are.
    Constants(&'a str),
    /// Which of the usual terms complete a part of the law, and what its constants then are.
    Rest(&'a Ansatz),
}

impl Question<'_> {
    /// Finds any mistake in its text.
    pub fn check(&self, names: &Names) -> Result<()> {
        ansatzes(self, names).map(drop)
    }
}

/// `progress` hears the share of the most steps that it may take.
pub fn discover(
    observations: &Observations,
    names: &Names,
    question: &Question<'_>,
    progress: &dyn Fn(f64),
) -> Result<Finding> {
    check(observations, names)?;
    let ansatzes = ansatzes(question, names)?;
    let (problem, smoothed) = resolve(observations)?;
    if smoothed.change_over_noise(&problem) < LEAST_CHANGE_OVER_NOISE {
        return Ok(Finding::of_noise(&problem, &smoothed));
    }

    // One step shows which order in time to try first.
    let mut fits = Vec::from_iter(
        ansatzes
            .iter()
            .map(|ansatz| (ansatz, Fit::new(&problem, &smoothed, ansatz))),
    );
    for (_, fit) in &mut fits {
        fit.step();
    }
    let unexplained = |fit: &Fit<'_>| {
        fit.outcome
            .as_ref()
            .map_or(f64::INFINITY, |outcome| outcome.unexplained)
    };
    fits.sort_by(|a, b| unexplained(&a.1).total_cmp(&unexplained(&b.1)));

    let mut steps = 0;
    let mut finish = |fit: &mut Fit<'_>| {
        while !fit.is_over() {
            fit.step();
            steps += 1;
            progress(f64::from(steps) / (MOST_FITS * MOST_STEPS) as f64);
        }
    };

    let mut findings = Vec::new();
    for (ansatz, mut fit) in fits {
        finish(&mut fit);
        let mut rival = None;
        if unexplained(&fit) <= MOST_UNEXPLAINED {
            let mut is_better = |simpler: &mut Fit<'_>, fit: &Fit<'_>| {
                finish(simpler);
                unexplained(simpler) <= MOST_UNEXPLAINED && simpler.is_simpler_and_as_good_as(fit)
            };
            if let Some(mut simpler) = fit.without_smallest_term()
                && is_better(&mut simpler, &fit)
            {
                fit = simpler;
            }
            if let Some(mut simpler) = fit.with_fewer_other_terms()
                && is_better(&mut simpler, &fit)
            {
                rival = Some(std::mem::replace(&mut fit, simpler));
            }
            fit.allow_for_finer_detail();
        }
        let Some(outcome) = &fit.outcome else {
            continue;
        };
        let mut finding = Finding::new(&problem, &smoothed, ansatz, outcome);
        if let Question::Rest(part) = question {
            finding.share_of_part = Some(fit.share_of(&part.rates, outcome));
        }
        if let (Verdict::Found, Some(mut rival)) =
            (finding.verdict, rival.or_else(|| fit.look_alike()))
        {
            finish(&mut rival);
            finding.weigh_against(&problem, ansatz, outcome, rival.outcome.as_ref());
        }
        if finding.verdict != Verdict::Unexplained {
            return Ok(finding);
        }
        findings.push(finding);
    }

    let best = findings
        .into_iter()
        .min_by(|a, b| a.unexplained.total_cmp(&b.unexplained));
    best.ok_or_else(|| {
        let cause = "no step of the fit could be solved: a constant has no effect of its own, or a term is not finite";
        Error::input(cause, "give each constant a term of its own, and check what is divided by")
    })
}

fn check(observations: &Observations, names: &Names) -> Result<()> {
    if observations.channels > MOST_CHANNELS {
        let cause = format!(
            "it has {} channels, and an equation may have {MOST_CHANNELS}",
            observations.channels
        );
        return Err(Error::input(cause, "pick some with --var or --channels"));
    }
    let frames = observations
        .trajectories
        .iter()
        .map(Vec::len)
        .min()
        .unwrap_or(0);
    if frames < FEWEST_FRAMES {
        let cause =
            format!("a trajectory has {frames} frames, and an equation needs {FEWEST_FRAMES}");
        return Err(Error::input(cause, "give a longer record"));
    }
    for (name, scaling) in names.channels.iter().zip(observations.scalings()) {
        if !scaling.scale.is_normal() {
            return Err(Error::input(
                format!("{name} has no two different values"),
                "leave it out with --var or --channels",
            ));
        }
    }
    for axis in 0..names.dims {
        let (low, high) = observations.extent(axis);
        if low >= high {
            let cause = format!(
                "all readings have the same coordinate along axis {}",
                axis + 1
            );
            return Err(Error::input(cause, "pick the other axes with --axes"));
        }
    }
    Ok(())
}

fn ansatzes(question: &Question<'_>, names: &Names) -> Result<Vec<Ansatz>> {
    let channels = names.channels.len();
    let usual = [
        usual_candidates(channels, names.dims),
        candidates_with_drivers(names),
    ]
    .concat();
    let candidates = match question {
        Question::Constants(text) => return Ok(vec![parse::equations(text, names)?]),
        Question::Rest(part) => return Ok(vec![(*part).clone().with_any_of(&usual)]),
        Question::Terms(Some(text)) => parse::terms(text, names, &usual)?,
        Question::Terms(None) => usual,
    };
    Ok([1, 2]
        .map(|order| Ansatz::sparse(&candidates, channels, order))
        .into())
}

/// Smooths the readings on the usual modes, and again on more or fewer if the field calls for that.
fn resolve(observations: &Observations) -> Result<(Problem, Smoothed)> {
    let intervals_of = |frames: usize| {
        ((frames as f64 / FRAMES_PER_INTERVAL) as usize).clamp(FEWEST_INTERVALS, MOST_INTERVALS)
    };
    let intervals = Vec::from_iter(
        observations
            .trajectories
            .iter()
            .map(|frames| intervals_of(frames.len())),
    );
    let functions_within = |work: f64| {
        let modes =
            (work / intervals.iter().sum::<usize>() as f64).cbrt() / observations.channels as f64;
        let dims = observations.periods.len();
        let share_in_ball = [1.0, PI / 4.0, PI / 6.0][dims - 1];
        (modes / share_in_ball).powf((dims as f64).recip()) as usize
    };
    let smoothed_on = |count: usize| {
        let problem = Problem::new(observations, count, &intervals);
        let failure = || {
            Error::input(
                "no smooth field fits the readings",
                "check them for values that are far off",
            )
        };
        let smoothed = smooth(&problem).ok_or_else(failure)?;
        Ok((problem, smoothed))
    };

    let is_periodic = observations.periods.iter().all(|&period| period > 0.0);
    let usual = functions_within(USUAL_WORK).min(if is_periodic {
        USUAL_WAVES
    } else {
        USUAL_POLYNOMIALS
    });
    let (problem, smoothed) = smoothed_on(usual)?;

    // Modes that the field does not need would follow the noise, and favour a law that lets them.
    let mut needed = usual;
    let mut least_information = information(&smoothed.misfits);
    while needed > FEWEST_FUNCTIONS && usual as f64 > ROOM_FOR_FINER_MODES * FEWEST_FUNCTIONS as f64
    {
        let fewer = (SHARE_OF_FEWER * needed as f64) as usize;
        let own = information(&smoothed_on(fewer)?.1.misfits);
        if own > least_information + PENALTY {
            break;
        }
        (needed, least_information) = (fewer, own.min(least_information));
    }
    let with_room = (ROOM_FOR_FINER_MODES * needed as f64) as usize;
    if with_room < usual {
        return smoothed_on(with_room);
    }

    let most = functions_within(MOST_WORK).min(2 * usual);
    let wanted = match smoothed.fineness_with(&problem, 0, RESOLVED_SHARE) {
        // The field may go on far beyond the finest modes.
        0.9.. => most,
        fineness => most.min((ROOM_FOR_FINER_MODES * fineness * usual as f64) as usize),
    };
    if wanted <= usual || smoothed.change_over_noise(&problem) < LEAST_CHANGE_OVER_NOISE {
        return Ok((problem, smoothed));
    }
    drop(problem);
    smoothed_on(wanted)
}
