//! Records whose frames are calendar months apart, which no fixed step can continue.

use crate::{
    data::{Civil, TimeAxis},
    stats::median,
};

/// Dates in the middle of their months fall on days from the 14th to the 17th.
const MOST_WAVER_DAYS: i64 = 3;

pub struct Monthly<'a> {
    axis: &'a TimeAxis,
    dates: Vec<Civil>,
    anchor: Anchor,
    /// How many months apart the frames usually are: 3 for seasons, and 12 for years.
    pub step: i64,
}

/// Where in its month each frame is dated.
#[derive(Clone, Copy)]
enum Anchor {
    LastDay,
    SameDay,
    /// Halfway between the month's start and the next one's.
    Middle,
    /// By a rule of the producer's own, so as it was in that month of an earlier year.
    AsBefore,
}

/// Months since the start of year 0.
fn month_count(date: Civil) -> i64 {
    12 * date.year + date.month - 1
}

impl<'a> Monthly<'a> {
    /// `None` unless the `times` are dates that keep their place in the month.
    pub fn of(axis: &'a TimeAxis, times: &[f64]) -> Option<Self> {
        let mut dates: Vec<Civil> = Vec::new();
        for &time in times {
            let date = axis.civil(time)?;
            if dates.last().map(|&last| month_count(last)) == Some(month_count(date)) {
                return None;
            }
            dates.push(date);
        }
        let gaps = dates.windows(2);
        let step = median(gaps.map(|pair| (month_count(pair[1]) - month_count(pair[0])) as f64));
        let mut monthly = Self {
            axis,
            dates,
            anchor: Anchor::AsBefore,
            step: step.is_finite().then_some(step as i64)?,
        };

        let exact = [Anchor::LastDay, Anchor::SameDay, Anchor::Middle];
        match exact.into_iter().find(|&anchor| monthly.follows(anchor)) {
            Some(anchor) => monthly.anchor = anchor,
            None if monthly.wavers(times) => {}
            None => return None,
        }
        Some(monthly)
    }

    /// The time of the frame that is so many months after the one at `time`.
    pub fn after(&self, time: f64, months: i64) -> Option<f64> {
        let count = month_count(self.axis.civil(time)?).checked_add(months)?;
        let date = self.date_in(count.div_euclid(12), count.rem_euclid(12) + 1, self.anchor)?;
        self.axis.value_of(date)
    }

    fn follows(&self, anchor: Anchor) -> bool {
        let fits = |date: &Civil| self.date_in(date.year, date.month, anchor) == Some(*date);
        self.dates.iter().all(fits)
    }

    /// Whether the day of the month stays nearly the same, and not because the step is 30 days.
    fn wavers(&self, times: &[f64]) -> bool {
        let first_step = times[1] - times[0];
        let is_even = |pair: &[f64]| (pair[1] - pair[0] - first_step).abs() < 1e-3 * first_step;

        let days = || self.dates.iter().map(|date| date.day);
        let waver = days().max().unwrap_or(0) - days().min().unwrap_or(0);
        waver <= MOST_WAVER_DAYS && !times.windows(2).all(is_even)
    }

    fn date_in(&self, year: i64, month: i64, anchor: Anchor) -> Option<Civil> {
        let length = self.axis.days_in_month(year, month)?;
        let last = *self.dates.last()?;
        let model = match anchor {
            Anchor::LastDay => Civil {
                day: length,
                ..last
            },
            // A short month moves a late day forward, so the latest of the days is the rule.
            Anchor::SameDay => *self.dates.iter().max_by_key(|date| date.day)?,
            Anchor::Middle => Civil {
                day: length / 2 + 1,
                seconds: (length % 2) as f64 * 43_200.0,
                ..last
            },
            Anchor::AsBefore => {
                let earlier = self.dates.iter().rfind(|date| date.month == month);
                *earlier.unwrap_or(&last)
            }
        };
        Some(Civil {
            year,
            month,
            day: model.day.min(length),
            seconds: model.seconds,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The next `count` dates after these, if they are monthly.
    fn next(calendar: &str, dates: &[&str], count: i64) -> Option<Vec<String>> {
        let axis = TimeAxis {
            units: "days since 1850-01-01".into(),
            calendar: calendar.into(),
        };
        let times: Vec<f64> = dates
            .iter()
            .map(|date| axis.value_at(date).unwrap())
            .collect();
        let monthly = Monthly::of(&axis, &times)?;

        let last = times[times.len() - 1];
        let later = (1..=count).map(|frame| monthly.after(last, frame * monthly.step).unwrap());
        let shown = later.map(|time| axis.date(time).unwrap().replace(" 00:00:00", ""));
        Some(shown.collect())
    }

    #[test]
    fn starts_of_months_stay_starts() {
        let found = next("", &["2019-10-01", "2019-11-01", "2019-12-01"], 3);
        assert_eq!(found.unwrap(), ["2020-01-01", "2020-02-01", "2020-03-01"]);
    }

    #[test]
    fn ends_of_months_stay_ends() {
        let found = next("", &["2019-09-30", "2019-10-31", "2019-11-30"], 3);
        assert_eq!(found.unwrap(), ["2019-12-31", "2020-01-31", "2020-02-29"]);
    }

    #[test]
    fn middles_of_months_stay_middles() {
        let dates = ["2019-10-16 12:00", "2019-11-16", "2019-12-16 12:00"];
        let found = next("noleap", &dates, 2);
        assert_eq!(found.unwrap(), ["2020-01-16 12:00:00", "2020-02-15"]);
    }

    #[test]
    fn a_wavering_day_repeats_that_of_the_year_before() {
        let dates = ["2018-02-14", "2018-05-16", "2018-08-16", "2018-11-15"];
        assert_eq!(next("", &dates, 2).unwrap(), ["2019-02-14", "2019-05-16"]);
    }

    #[test]
    fn years_step_by_twelve_months_despite_a_gap() {
        let dates = ["2015-01-01", "2017-01-01", "2018-01-01", "2019-01-01"];
        assert_eq!(next("", &dates, 2).unwrap(), ["2020-01-01", "2021-01-01"]);
    }

    #[test]
    fn a_fixed_step_of_thirty_days_is_not_monthly() {
        let dates = ["2019-03-15", "2019-04-14", "2019-05-14", "2019-06-13"];
        assert_eq!(next("", &dates, 1), None);
    }
}
