//! Tables whose rows each have a place of their own, and perhaps a time of their own.

use super::{
    assemble::{Observation, Observations},
    groups::Groups,
    places::Places,
};
use crate::read::surveys;
use fieldcast_records::{Notes, Survey};

/// Where and when a table's values were observed.
pub struct Sightings<'a> {
    pub observations: &'a Observations,
    pub places: &'a Places,
    /// Of each row.
    pub times: &'a [f64],
    pub trajectories: &'a Groups,
    /// By trajectory and time.
    pub frames: &'a Groups,
    /// The rows of each sensor, if a column names them.
    pub sensors: Option<Groups>,
}

impl Sightings<'_> {
    pub fn are_moving(&self) -> bool {
        let mut sightings = Vec::new();
        for cell in &self.observations.cells {
            let row = cell.row as usize;
            let position = (self.trajectories.of(row), self.key(cell));
            sightings.push((self.frames.of(row), position));
        }
        sightings.sort_unstable();
        sightings.dedup();

        let by_frame = sightings.chunk_by(|a, b| a.0 == b.0);
        let most = by_frame.map(<[_]>::len).max().unwrap_or(0);
        let positions = sightings.iter().map(|(_, position)| position);
        surveys::are_moving(positions, most * self.trajectories.count())
    }

    /// One for each trajectory.
    pub fn surveys(&self, notes: &mut Notes) -> Vec<Survey> {
        let channels = self.observations.channels.len();
        let empty = Survey::new(self.places.axes.len(), channels);
        let mut surveys = vec![empty; self.trajectories.count()];

        // The values of one time and place are one reading, even if each has a row.
        let slot = |cell: &Observation| (self.frames.of(cell.row as usize), self.key(cell));
        let mut cells = self.observations.cells.clone();
        cells.retain(|cell| !cell.value.is_nan());
        cells.sort_by_key(slot);
        for cells in cells.chunk_by(|a, b| slot(a) == slot(b)) {
            let row = cells[0].row as usize;
            let place = self.places.position(cells[0].place as usize);
            let survey = &mut surveys[self.trajectories.of(row)];

            let mut values = vec![f32::NAN; channels];
            for cell in cells {
                // A second sensor at the same spot makes a second reading.
                if !values[cell.channel as usize].is_nan() {
                    survey.push(self.times[row], place, &values);
                    values.fill(f32::NAN);
                }
                values[cell.channel as usize] = cell.value;
            }
            survey.push(self.times[row], place, &values);
        }

        if surveys.len() > 1 && Survey::are_tracks(&surveys) {
            let guess =
                "each trajectory is the track of one sensor, and together they are a record";
            notes.guess(guess, "--sensors fixed");
            return vec![Survey::joined(&surveys)];
        }
        let reporting_interval = self.reporting_interval();
        for survey in &mut surveys {
            survey.reporting_interval = reporting_interval;
        }
        surveys
    }

    fn key(&self, cell: &Observation) -> [u64; 3] {
        self.places.key(cell.place as usize)
    }

    fn reporting_interval(&self) -> Option<f64> {
        let sensors = self.sensors.as_ref()?.and(self.trajectories);
        let mut times = vec![Vec::new(); sensors.count()];
        for (row, &time) in self.times.iter().enumerate() {
            times[sensors.of(row)].push(time);
        }
        Survey::usual_interval(times)
    }
}
