//! From a sheet to a data set: where, when and what each row observes.

use super::{
    assemble::{self, Observations},
    channels::{self, Rows},
    context::Table,
    groups::Groups,
    matrix,
    moving::Sightings,
    places::{self, Places},
    sheet::Sheet,
    station_list::{StationList, unlisted},
    time_columns,
    times::{self, Times},
    validity, wavering, wide,
};
use crate::read::{
    mask_flag::MaskFlag,
    request::Request,
    roles::{Role, role},
};
use fieldcast_records::{Error, Notes, Result, Schema, Source, Stations, TimeAxis};

/// Values that mean "missing" too often to pass without a word.
const SENTINELS: [f32; 5] = [-999.0, -999.9, -9999.0, -99999.0, 9999.9];

/// How a table says where its values are.
enum Layout<'a> {
    /// Each row has its coordinates in these columns.
    Coordinates(Vec<usize>),
    /// Each row names a listed station in this column.
    RowPerStation(&'a StationList, usize),
    ColumnPerStation(&'a StationList),
}

/// When each row was observed.
struct Timing {
    times: Times,
    trajectories: Groups,
    /// By trajectory and time.
    frames: Groups,
    /// The named columns that are left once these are known.
    free: Vec<usize>,
    has_trajectories: bool,
}

pub fn source(
    sheet: &Sheet,
    list: Option<&StationList>,
    request: &Request<'_>,
    mut notes: Notes,
) -> Result<Source> {
    let rows = match list {
        Some(_) => None,
        None => matrix::as_rows(sheet, request.in_folder, &mut notes)?,
    };
    let sheet = rows.as_ref().unwrap_or(sheet);
    let table = Table::new(sheet, request);
    let layout = layout(&table, list)?;
    let mut timing = timing(&table, &layout, &mut notes)?;
    let mask = MaskFlag::of(request.options)?;
    let mask_columns = table.find(&Vec::from_iter(mask.iter().map(|flag| &flag.name)))?;
    let marks = validity::columns(&table);
    timing
        .free
        .retain(|column| !mask_columns.contains(column) && !marks.contains(column));

    let has_coordinates = matches!(layout, Layout::Coordinates(_));
    let mut stations = Stations::default();
    let (places, mut observations) = match layout {
        Layout::Coordinates(axes) => {
            by_coordinates(&table, axes, &timing, &mut stations, &mut notes)?
        }
        Layout::RowPerStation(list, label) => {
            let found = by_station(&table, list, label, &timing, &mut stations, &mut notes)?;
            (list.places.clone(), found)
        }
        Layout::ColumnPerStation(list) => {
            notes.format = "table with a column per station".into();
            let found = wide::observations(&table, &timing.free, list, &mut stations, &mut notes)?;
            (list.places.clone(), found)
        }
    };
    if observations.cells.is_empty() {
        return Ok(Source::default());
    }
    for (flag, &column) in mask.iter().zip(&mask_columns) {
        observations.keep_rows(&table.numbers.column(column)?, |mark| flag.keeps(mark));
    }
    if request.options.mask.is_none() && request.rules().finds_masks {
        for column in marks {
            validity::apply(&table, column, &mut observations, &mut notes)?;
        }
    }
    warn_of_sentinels(&table, &observations, &mut notes);

    let count = request.first_trajectories(timing.trajectories.count());
    let times = &timing.times.of_row;
    let label = places::station_columns(&table).first().copied();
    let sightings = Sightings {
        observations: &observations,
        places: &places,
        times,
        trajectories: &timing.trajectories,
        frames: &timing.frames,
        sensors: label.map(|label| Groups::of_columns(sheet, &[label])),
    };
    // A file without times is one frame, and only its folder can tell that its sensors move.
    let has_times = times.iter().any(|time| !time.is_nan());

    let mut records = Vec::new();
    let mut surveys = Vec::new();
    if has_times && request.sensors_move(|| has_coordinates && sightings.are_moving()) {
        notes.guess("the sensors move", "--sensors fixed");
        surveys = sightings.surveys(&mut notes);
        surveys.truncate(count);
    } else {
        let trajectories = &timing.trajectories;
        records = assemble::records(
            &mut observations,
            trajectories,
            count,
            times,
            &places,
            &mut notes,
        )?;
    }
    let schema = Schema {
        channels: observations.channels,
        axes: places.axes,
        geographic: places.geographic,
        statics: places.statics,
        time: timing.times.axis,
        ..Schema::default()
    };
    Ok(Source {
        schema,
        records,
        surveys,
        stations,
        positions: list.and_then(|list| list.copy.clone()),
        notes,
        variables_chosen: observations.are_chosen,
        ..Source::default()
    })
}

fn layout<'a>(table: &Table<'_>, list: Option<&'a StationList>) -> Result<Layout<'a>> {
    let Some(list) = list else {
        return Ok(Layout::Coordinates(places::axis_columns(table)?));
    };
    if let Some(label) = list.label_column(table) {
        return Ok(Layout::RowPerStation(list, label));
    }

    // With no station listed at all, the message should name one of the table's.
    let label = places::station_columns(table).first().copied();
    match label.filter(|_| !list.heads_columns(table.sheet)) {
        Some(label) => Ok(Layout::RowPerStation(list, label)),
        None => Ok(Layout::ColumnPerStation(list)),
    }
}

fn timing(table: &Table<'_>, layout: &Layout<'_>, notes: &mut Notes) -> Result<Timing> {
    let sheet = table.sheet;
    let is_trajectory = |name: &str| role(name) == Some(Role::Trajectory);
    let mut trajectory: Vec<usize> = table.candidates(is_trajectory).take(1).collect();
    // A laboratory's `sample` numbers the rows.
    trajectory.retain(|&column| {
        sheet.row_count() < 3 || Groups::of_columns(sheet, &[column]).count() < sheet.row_count()
    });
    let trajectories = Groups::of_columns(sheet, &trajectory);

    let place_columns = match layout {
        Layout::Coordinates(axes) => axes.clone(),
        Layout::RowPerStation(_, label) => vec![*label],
        Layout::ColumnPerStation(_) => Vec::new(),
    };
    let series = Groups::of_columns(sheet, &[&place_columns[..], &trajectory].concat());
    let columns = time_columns::find(table, &series)?;
    let times = match &columns {
        Some(columns) => times::read(table, columns, notes)?,
        None if table.request.in_folder => Times {
            of_row: vec![f64::NAN; sheet.row_count()],
            axis: TimeAxis::default(),
        },
        None => {
            return Err(Error::input(
                format!("no time column was found among {}", sheet.header()),
                "name it with --time, or add one, or give the folder if each file is one time",
            ));
        }
    };

    let used = [
        columns.map(|columns| columns.all()).unwrap_or_default(),
        trajectory.clone(),
    ]
    .concat();
    let named = sheet.named(|name| !name.is_empty());
    Ok(Timing {
        frames: trajectories.split_by(times.of_row.iter().map(|time| time.to_bits())),
        free: named.filter(|column| !used.contains(column)).collect(),
        has_trajectories: !trajectory.is_empty(),
        times,
        trajectories,
    })
}

fn by_coordinates(
    table: &Table<'_>,
    mut axes: Vec<usize>,
    timing: &Timing,
    stations: &mut Stations,
    notes: &mut Notes,
) -> Result<(Places, Observations)> {
    let sheet = table.sheet;
    if axes.is_empty() {
        return Err(Error::input(
            format!("no coordinates were found among {}", sheet.header()),
            "name their columns with --axes, or give a table of stations with --positions",
        ));
    }
    places::drop_changing_z(table, &mut axes, &timing.frames);
    let places = Places::read(table, &axes, notes)?;

    // A station's name is the same whatever it measures, as a sensor's is not.
    let positions = Groups::by((0..sheet.row_count()).map(|row| places.key(row)));
    let labels = places::station_columns(table);
    let steady = labels
        .iter()
        .find(|&&label| positions.determine(sheet.cells[label].iter()));
    let names = steady.or(labels.first()).map(|&label| &sheet.cells[label]);

    let stays_put = !table.request.rules().forgives_rounded_positions
        || table.options.sensors_move() == Some(true)
        || (timing.has_trajectories && names.is_none());
    let place_of = if stays_put {
        (0..sheet.row_count() as u32).collect()
    } else {
        wavering::anchors(&places, names, &timing.frames, sheet.row_count(), notes)
    };
    for (name, &place) in names.iter().flat_map(|names| names.iter()).zip(&place_of) {
        stations.add(places.position(place as usize), name);
    }

    let found = long_values(table, &places, &place_of, &places.columns, timing, notes)?;
    Ok((places, found))
}

fn by_station(
    table: &Table<'_>,
    list: &StationList,
    label: usize,
    timing: &Timing,
    stations: &mut Stations,
    notes: &mut Notes,
) -> Result<Observations> {
    let labels = Groups::of_columns(table.sheet, &[label]);
    let mut listed = Vec::new();
    for &row in labels.first_rows() {
        let name = table.sheet.cells[label].get(row);
        let place = list.row(name).ok_or_else(|| unlisted(name))?;
        stations.add(list.places.position(place), name);
        listed.push(place as u32);
    }

    let rows = 0..table.sheet.row_count();
    let place_of: Vec<u32> = rows.map(|row| listed[labels.of(row)]).collect();
    long_values(table, &list.places, &place_of, &[label], timing, notes)
}

/// `used` are the columns that gave the places.
fn long_values(
    table: &Table<'_>,
    places: &Places,
    place_of: &[u32],
    used: &[usize],
    timing: &Timing,
    notes: &mut Notes,
) -> Result<Observations> {
    notes.format = "table with a row per time and place".into();
    let free = timing.free.iter().filter(|column| !used.contains(column));
    let rows = Rows {
        place_of,
        places: Groups::by(place_of.iter().map(|&place| places.key(place as usize))),
        frames: &timing.frames,
        free: free.copied().collect(),
        has_trajectories: timing.has_trajectories,
    };
    channels::observations(table, &rows, notes)
}

fn warn_of_sentinels(table: &Table<'_>, observations: &Observations, notes: &mut Notes) {
    let mut values = observations.cells.iter().map(|cell| cell.value);
    if table.options.missing.is_none()
        && let Some(value) = values.find(|value| SENTINELS.contains(value))
    {
        notes.warn(format!(
            "{value} is read as a value; if it means missing, add --missing={value}"
        ));
    }
}
