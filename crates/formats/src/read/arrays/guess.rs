//! Works out which of a file's arrays are the fields, and how their axes run.

use super::{
    array::counting,
    complex,
    coordinates::{Candidates, by_name},
    fit::{Evidence, Fit, alike},
    native,
    plan::{Dim, Field, Layout, Plan, size_along},
    stored::Stored,
};
use crate::read::{
    mask_flag::MaskFlag,
    request::Request,
    roles::{
        Role,
        labels::{axis, names_positions},
        role,
    },
};
use fieldcast_records::{Error, Notes, Result, TimeAxis};

/// So many arrays that differ only in a number are frames or trajectories, and not channels.
const MOST_NUMBERED: usize = 6;

pub struct Guesser<'a> {
    pub arrays: &'a [Stored<'a>],
    /// The names of entries that are not arrays of numbers.
    pub skipped: &'a [String],
    pub is_matlab: bool,
    pub request: &'a Request<'a>,
}

impl<'a> Guesser<'a> {
    pub fn plan(&self, notes: &mut Notes) -> Result<Plan<'a>> {
        let asked = self.asked_fields()?;
        let main = self.main_field(&asked)?;
        let candidates = Candidates::new(self.arrays, main, self.request);
        let evidence = Evidence {
            times: candidates.times(self.request)?,
            spaces: candidates.spaces(self.request)?,
            may_be_frame: self.request.in_folder,
            is_matlab: self.is_matlab,
        };
        let fit = match &self.request.options.layout {
            Some(words) => evidence.given(main, words)?,
            None => self.best_fit(main, &evidence, notes)?,
        };

        let coordinates = fit.space.arrays();
        if !coordinates.is_empty() {
            notes.guess(
                format!("the coordinates are {}", names(&coordinates)),
                "--axes",
            );
        }
        let (times, time) = self.times(&fit, &candidates, notes)?;
        let mask = self.mask(main, &fit.layout)?;
        let mut used: Vec<_> = coordinates.into_iter().chain(fit.times).collect();
        used.extend(mask.iter().map(|mask| mask.array));
        let fields = self.fields(main, &asked, &fit.layout, &used, notes)?;
        Ok(Plan {
            times,
            time,
            positions: fit.space.load()?,
            fields,
            mask,
            statics: self.statics(&fit.layout)?,
            parameters: native::parameters(self.arrays, &fit.layout).unwrap_or_default(),
        })
    }

    /// The arrays of `--var`. There are none if it names channels, such as `U_0`.
    fn asked_fields(&self) -> Result<Vec<&'a Stored<'a>>> {
        let wanted = self.request.options.var.as_deref().unwrap_or_default();
        let asked: Result<Vec<_>> = wanted
            .iter()
            .map(|name| by_name(self.arrays, name))
            .collect();
        let names_channel = |name: &String| {
            let stem = name.trim_end_matches(|letter: char| letter.is_ascii_digit());
            stem.len() < name.len()
        };
        match asked {
            Err(_) if wanted.iter().any(names_channel) => Ok(Vec::new()),
            asked => asked,
        }
    }

    /// The array whose axes are worked out: the largest, and of equals the first.
    fn main_field(&self, asked: &[&'a Stored<'a>]) -> Result<&'a Stored<'a>> {
        let all: Vec<&Stored<'_>> = self.arrays.iter().collect();
        let choices = if asked.is_empty() { &all } else { asked };
        // In a single frame, the positions may be up to three times as large as a field.
        let is_positions = |array: &Stored<'_>| {
            let may_be_field =
                |other: &&Stored<'_>| other.name != array.name && 3 * other.len() >= array.len();
            let is_named = axis(array.label()).is_some() || names_positions(array.label());
            is_named && all.iter().any(may_be_field)
        };
        let rank = |array: &&&Stored<'_>| (!is_positions(array) && !is_aside(array), array.len());

        let largest = choices
            .iter()
            .rev()
            .max_by_key(rank)
            .filter(|array| array.len() > 1);
        largest
            .copied()
            .ok_or_else(|| self.refuse("it has no array of values"))
    }

    fn best_fit(
        &self,
        main: &Stored<'_>,
        evidence: &Evidence<'a>,
        notes: &mut Notes,
    ) -> Result<Fit<'a>> {
        let name = if main.name.is_empty() {
            "the array"
        } else {
            &main.name
        };
        let mut fits = evidence.fits(main).into_iter();
        let Some(best) = fits.next() else {
            let fault = native::misfit_of_times(self.arrays)
                .unwrap_or_else(|| format!("{name} does not fit the times and coordinates"));
            return Err(self.refuse(&fault));
        };
        let rivals: Vec<Fit<'_>> = fits.filter(|fit| fit.words() != best.words()).collect();
        let reading = format!("{name} {:?} is read as [{}]", main.shape, best.words());

        if evidence.spaces.is_none() {
            notes.warn(format!(
                "there are no coordinates, so {reading} on a regular grid; --layout gives another order"
            ));
        } else if let Some(rival) = rivals
            .iter()
            .find(|rival| best.times.is_some() && best.swaps_time_and_space(rival))
        {
            return Err(Error::input(
                format!(
                    "{name} {:?} is ambiguous: it has as many times as positions along an axis",
                    main.shape
                ),
                format!(
                    "say which is which with --layout {} or --layout {}",
                    best.words(),
                    rival.words()
                ),
            ));
        } else if let Some(rival) = rivals.first() {
            notes.warn(format!(
                "{reading}; if it is the other order that fits, add --layout {}",
                rival.words()
            ));
        } else {
            notes.guess(reading, "--layout");
        }
        Ok(best)
    }

    fn times(
        &self,
        fit: &Fit<'_>,
        candidates: &Candidates<'_>,
        notes: &mut Notes,
    ) -> Result<(Vec<f64>, TimeAxis)> {
        let frames = size_along(&fit.layout, Dim::Time);
        let own_time = || candidates.scalar(&["t", "time"]).filter(|_| frames == 1);
        if let Some(array) = fit.times.or_else(own_time) {
            notes.guess(format!("time is {}", array.name), "--time");
            let (times, axis) = array.load_times()?;
            let dates = datenums(&times).filter(|_| self.is_matlab);
            if dates.is_some() {
                notes.guess("the times are MATLAB's serial dates", "count them from 0");
            }
            return Ok(dates.unwrap_or((times, axis)));
        }
        if frames == 1 && self.request.in_folder {
            return Ok((vec![f64::NAN], TimeAxis::default()));
        }

        let mut step = 1.0;
        if let Some(array) = candidates.scalar(&["dt"]) {
            step = array.load()?.values[0];
        }
        notes.guess(format!("the frames are {step} apart in time"), "an array t");
        let times = counting(frames).into_iter().map(|frame| frame * step);
        Ok((times.collect(), TimeAxis::default()))
    }

    /// The arrays that are asked for, or else all that run like `main`.
    fn fields(
        &self,
        main: &Stored<'_>,
        asked: &[&'a Stored<'a>],
        layout: &Layout,
        used: &[&Stored<'_>],
        notes: &mut Notes,
    ) -> Result<Vec<Field<'a>>> {
        let field = |array: &'a Stored<'a>| {
            let own = if array.name == main.name {
                Some(layout.clone())
            } else {
                alike(array, layout, &[])
            };
            own.map(|layout| Field::named(array, layout))
        };
        if !asked.is_empty() {
            let misfit = |array: &Stored<'_>| {
                let cause = format!("{} and {} differ in their shapes", array.name, main.name);
                Error::input(
                    cause,
                    "give --var arrays that have the same times and positions",
                )
            };
            return asked
                .iter()
                .map(|array| field(array).ok_or_else(|| misfit(array)))
                .collect();
        }

        let mut fields = Vec::new();
        let mut left_out = self.skipped.to_vec();
        for array in self
            .arrays
            .iter()
            .filter(|array| used.iter().all(|used| used.name != array.name))
        {
            match field(array).filter(|_| array.name == main.name || !is_aside(array)) {
                Some(field) if !self.is_rounding(array)? => fields.push(field),
                _ => left_out.push(array.name.clone()),
            }
        }
        let arrays: Vec<&Stored<'_>> = fields.iter().map(|field| field.array).collect();
        check_not_a_series(&arrays)?;
        if !left_out.is_empty() {
            left_out.truncate(20);
            notes.guess(
                format!(
                    "forecasting {}, and not {}",
                    names(&arrays),
                    left_out.join(", ")
                ),
                "--var",
            );
        }
        Ok(fields)
    }

    /// One frame may be real by chance, as may a first frame for a run that has both parts.
    fn is_rounding(&self, array: &Stored<'_>) -> Result<bool> {
        let mut trained = self
            .request
            .trained()
            .into_iter()
            .flat_map(|run| &run.channels);
        let is_needed = self.request.in_folder
            || !self.request.rules().unpacks_arrays
            || trained.any(|channel| channel.name.starts_with(array.label()));
        Ok(!is_needed && complex::is_rounding(array, self.arrays)?)
    }

    fn statics(&self, layout: &Layout) -> Result<Vec<Field<'a>>> {
        let Some(wanted) = &self.request.options.statics else {
            return Ok(native::statics(self.arrays, layout)
                .unwrap_or_default()
                .into_iter()
                .collect());
        };
        let field = |name: &String| {
            let array = by_name(self.arrays, name)?;
            let own = scalar_layout(array, layout, &[Dim::Time]).ok_or_else(|| {
                let cause = format!(
                    "{name} {:?} does not have one value a position",
                    array.shape
                );
                Error::input(cause, "leave it out of --static")
            })?;
            Ok(Field::named(array, own))
        };
        wanted.iter().map(field).collect()
    }

    fn mask(&self, main: &Stored<'_>, layout: &Layout) -> Result<Option<Field<'a>>> {
        let field = |array: &'a Stored<'a>| {
            let own = scalar_layout(array, layout, &[Dim::Time])
                .or_else(|| scalar_layout(array, layout, &[]));
            own.map(|own| Field::named(array, own))
        };
        let options = self.request.options;
        let Some(MaskFlag { name, .. }) = MaskFlag::of(options)? else {
            let is_mask = |array: &&Stored<'_>| {
                role(array.label()) == Some(Role::Mask) && array.name != main.name
            };
            let found = self.arrays.iter().filter(is_mask).find_map(field);
            return Ok(found.filter(|_| options.mask.is_none()));
        };

        let misfit = || {
            let cause = format!("{name} does not lie along the axes of {}", main.name);
            Error::input(
                cause,
                "name a mask on the field's grid, or leave --mask out",
            )
        };
        field(by_name(self.arrays, &name)?)
            .map(Some)
            .ok_or_else(misfit)
    }

    fn refuse(&self, fault: &str) -> Error {
        let shapes = self
            .arrays
            .iter()
            .map(|array| format!("{} {:?}", array.name, array.shape));
        let skipped = self
            .skipped
            .iter()
            .map(|name| format!("{name} (not numbers)"));
        let contents: Vec<String> = shapes.chain(skipped).take(20).collect();
        Error::input(
            format!("{fault}; it holds: {}", contents.join(", ")),
            format!(
                "name the arrays with --var, --time and --axes and their axes with --layout, or {}",
                native::SHAPES
            ),
        )
    }
}

/// That of an array without channels or the `lacking` dims, which trajectories may share.
fn scalar_layout(array: &Stored<'_>, fields: &Layout, lacking: &[Dim]) -> Option<Layout> {
    let is_scalar = |own: &Layout| size_along(own, Dim::Channel) == 1;
    let shared = alike(array, fields, &[lacking, &[Dim::Trajectory]].concat()).filter(is_scalar);
    shared.or_else(|| alike(array, fields, lacking).filter(is_scalar))
}

fn names(arrays: &[&Stored<'_>]) -> String {
    let names: Vec<&str> = arrays.iter().map(|array| &*array.name).collect();
    names.join(", ")
}

fn is_aside(array: &Stored<'_>) -> bool {
    matches!(
        role(array.label()),
        Some(Role::Flag | Role::Mask | Role::Id)
    )
}

/// `u_0` to `u_99`, or `train/u` and `test/u`, are one quantity, and not a channel each.
fn check_not_a_series(fields: &[&Stored<'_>]) -> Result<()> {
    let stem = |array: &Stored<'_>| {
        array
            .label()
            .replace(|letter: char| letter.is_ascii_digit(), "")
    };
    for field in fields.iter().take(100) {
        let mut alike = fields.to_vec();
        alike.retain(|other| stem(other) == stem(field));
        let is_repeated = alike
            .iter()
            .filter(|other| other.label() == field.label())
            .count()
            > 1;
        if is_repeated || alike.len() > MOST_NUMBERED {
            return Err(Error::input(
                format!(
                    "it is ambiguous whether {} and the like are frames, trajectories or channels",
                    names(&alike[..2])
                ),
                "stack them into one array, or pick the channels with --var",
            ));
        }
    }
    Ok(())
}

/// Times that all lie in 1900 to 2100 as MATLAB counts days.
fn datenums(times: &[f64]) -> Option<(Vec<f64>, TimeAxis)> {
    const DATENUM_1970: f64 = 719_529.0;
    let are_dates = times
        .iter()
        .all(|days| (693_962.0..767_011.0).contains(days));
    let seconds = times
        .iter()
        .map(|days| ((days - DATENUM_1970) * 86_400.0).round());
    are_dates.then(|| (seconds.collect(), TimeAxis::unix()))
}
