//! Several tables that make one data set: the files of a folder, or the sheets of a workbook.

use super::{
    context::Table, groups::Groups, load, pipeline, places, sheet::Sheet,
    station_list::StationList, time_columns, workbook::Worksheet,
};
use crate::read::{failure::guarded, merge, request::Request};
use fieldcast_records::{Error, Notes, Result, Source};
use ndarray::{ArrayView3, Axis};
use std::path::{Path, PathBuf};

/// The columns that are added to the rows of a table that is named after its station.
const STATION_COLUMN: &str = "station";
const REST_COLUMN: &str = "rest of the name";

pub fn read_file(path: &Path, request: &Request<'_>) -> Result<Source> {
    let mut notes = Notes::default();
    let list = given_list(request, &mut notes)?;
    read_with(path, list.as_ref(), request, notes)
}

/// Reads and joins the tables of a folder, of which there is at least one.
pub fn read_folder(paths: &[PathBuf], request: &Request<'_>) -> Result<Source> {
    let mut notes = Notes::default();
    let mut paths = paths.to_vec();
    let mut list = given_list(request, &mut notes)?;
    if list.is_none() {
        list = take_list(&mut paths, request, &mut notes)?;
    }

    // Only together do the stations' files show which columns describe a station.
    // Reading them one by one orders the nodes otherwise.
    let may_join = paths.len() > 1 && request.rules().joins_by_place;
    if may_join && is_file_per_station(&paths, list.as_ref(), request)? {
        let mut joined = Sheet::default();
        for path in paths {
            for mut worksheet in guarded(&path, || load::tables(&path, request.options))? {
                worksheet.name = path
                    .file_stem()
                    .unwrap_or_default()
                    .to_string_lossy()
                    .into();
                let origin = path.clone();
                append(
                    &mut joined,
                    worksheet,
                    origin,
                    list.as_ref(),
                    request,
                    &mut notes,
                )?;
            }
        }
        let request = Request {
            in_folder: false,
            ..*request
        };
        return pipeline::source(&joined, list.as_ref(), &request, notes);
    }

    let mut source = merge::read_each(&paths, request, |path, request| {
        guarded(path, || {
            read_with(path, list.as_ref(), request, notes.clone())
        })
    })?;
    let options = request.options;
    if options.var.is_none() && request.trained().is_none() && paths.len() > 1 {
        drop_node_numbers(&mut source);
    }
    Ok(source)
}

/// Only a series of files shows that a column of whole numbers never changes, and is no field.
fn drop_node_numbers(source: &mut Source) {
    const FEWEST_FRAMES: usize = 6;
    let [record] = &mut source.records[..] else {
        return;
    };
    let shape = [record.times.len(), record.nodes.len(), record.channels];
    let values = ArrayView3::from_shape(shape, &record.values).expect("a record has this shape");
    let is_number = |&channel: &usize| {
        let frames = values.index_axis(Axis(2), channel);
        let first = frames.row(0);
        let is_steady = frames.rows().into_iter().all(|frame| frame == first);
        is_steady
            && first.iter().all(|value| value.fract() == 0.0)
            && first.iter().any(|&value| value != first[0])
    };
    let (numbers, fields): (Vec<usize>, Vec<usize>) = (0..record.channels).partition(is_number);
    if record.times.len() < FEWEST_FRAMES || numbers.is_empty() || fields.is_empty() {
        return;
    }

    record.values = values.select(Axis(2), &fields).iter().copied().collect();
    record.channels = fields.len();
    let all = std::mem::take(&mut source.schema.channels);
    source.schema.channels = fields.iter().map(|&field| all[field].clone()).collect();
    for number in numbers {
        source.notes.guess(
            format!("{} never changes, and is not forecast", all[number].name),
            "--var",
        );
    }
}

fn given_list(request: &Request<'_>, notes: &mut Notes) -> Result<Option<StationList>> {
    let path = request.options.positions.as_deref();
    path.map(|path| StationList::given(path, request, notes))
        .transpose()
}

fn read_with(
    path: &Path,
    list: Option<&StationList>,
    request: &Request<'_>,
    mut notes: Notes,
) -> Result<Source> {
    let mut worksheets = load::tables(path, request.options)?;
    let mut own_list = None;
    if worksheets.len() > 1 || request.options.sheet.is_some() {
        keep_data_sheets(&mut worksheets, request, &mut notes);
        if list.is_none() && !has_coordinates(&worksheets[0].sheet, request) {
            own_list = list_in_workbook(path, request, &mut notes);
        }
    }
    let list = list.or(own_list.as_ref());

    if worksheets.len() == 1 {
        let only = worksheets.remove(0);
        notes.absorb(only.notes);
        return pipeline::source(&only.sheet, list, request, notes);
    }

    let is_station = |own: &Worksheet| is_one_station(&own.sheet, &own.name, list, request);
    if !worksheets.iter().all(is_station) {
        let names: Vec<&str> = worksheets
            .iter()
            .map(|worksheet| &*worksheet.name)
            .collect();
        return Err(Error::input(
            format!("several of its sheets hold tables: {}", names.join(", ")),
            "pick one with --sheet",
        ));
    }
    let mut joined = Sheet::default();
    for worksheet in worksheets {
        let origin = format!("{}, sheet {}", path.display(), worksheet.name).into();
        append(&mut joined, worksheet, origin, list, request, &mut notes)?;
    }
    pipeline::source(&joined, list, request, notes)
}

/// Leaves out the sheets that have no time, unless that is all of them.
fn keep_data_sheets(worksheets: &mut Vec<Worksheet>, request: &Request<'_>, notes: &mut Notes) {
    let has_time = |worksheet: &Worksheet| {
        let table = Table::new(&worksheet.sheet, request);
        let places = Groups::of_columns(
            table.sheet,
            &places::axis_columns(&table).unwrap_or_default(),
        );
        let is_list = places.count() == table.sheet.row_count();
        match time_columns::find(&table, &places) {
            Ok(found) => found.is_some() && !is_list,
            Err(_) => request.options.time.is_none(),
        }
    };
    if worksheets.len() > 1 && worksheets.iter().any(has_time) {
        worksheets.retain(has_time);
        if let [only] = &worksheets[..] {
            notes.guess(format!("the data is in the sheet {}", only.name), "--sheet");
        }
    }
}

fn list_in_workbook(path: &Path, request: &Request<'_>, notes: &mut Notes) -> Option<StationList> {
    let list = StationList::open(path, request, notes).ok()?;
    notes.guess("another sheet lists the stations", "--positions");
    Some(list)
}

fn has_coordinates(sheet: &Sheet, request: &Request<'_>) -> bool {
    places::axis_columns(&Table::new(sheet, request)).is_ok_and(|axes| !axes.is_empty())
}

fn first_sheet(path: &Path, request: &Request<'_>) -> Result<Sheet> {
    let mut worksheets = guarded(path, || load::tables(path, request.options))?;
    Ok(worksheets.swap_remove(0).sheet)
}

/// Takes the list of stations from among `paths`: the only table that has coordinates.
fn take_list(
    paths: &mut Vec<PathBuf>,
    request: &Request<'_>,
    notes: &mut Notes,
) -> Result<Option<StationList>> {
    if paths.len() < 2 {
        return Ok(None);
    }
    let mut placed = Vec::new();
    for (index, path) in paths.iter().enumerate() {
        if has_coordinates(&first_sheet(path, request)?, request) {
            placed.push(index);
        }
        if placed.len() > 1 {
            return Ok(None);
        }
    }

    let Some(&index) = placed.first() else {
        return Ok(None);
    };
    let path = paths.remove(index);
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    notes.guess(format!("{name} lists the stations"), "--positions");
    StationList::open(&path, request, notes).map(Some)
}

/// Goes by the first, the middle and the last file.
fn is_file_per_station(
    paths: &[PathBuf],
    list: Option<&StationList>,
    request: &Request<'_>,
) -> Result<bool> {
    for path in [0, paths.len() / 2, paths.len() - 1].map(|index| &paths[index]) {
        let sheet = first_sheet(path, request)?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        if !is_one_station(&sheet, &name, list, request) {
            return Ok(false);
        }
    }
    Ok(true)
}

fn is_one_station(
    sheet: &Sheet,
    name: &str,
    list: Option<&StationList>,
    request: &Request<'_>,
) -> bool {
    let table = Table::new(sheet, request);
    let is_single = |columns: &[usize]| {
        sheet.row_count() > 1 && Groups::of_columns(sheet, columns).count() == 1
    };
    let Some(list) = list else {
        let axes = places::axis_columns(&table).unwrap_or_default();
        let labels = places::station_columns(&table);
        // Its coordinates may waver.
        let has_one_name = !labels.is_empty()
            && is_single(&labels)
            && axes.len() == 2
            && Groups::of_columns(sheet, &axes).count() <= 3;
        return !axes.is_empty() && (is_single(&axes) || has_one_name);
    };
    match list.label_column(&table) {
        Some(label) => is_single(&[label]),
        None => {
            !list.heads_columns(sheet)
                && (list.mentioned_in(name).is_some() || places::station_columns(&table).is_empty())
        }
    }
}

/// Adds one station's rows, with the station that their file or sheet is named after.
fn append(
    joined: &mut Sheet,
    worksheet: Worksheet,
    origin: PathBuf,
    list: Option<&StationList>,
    request: &Request<'_>,
    notes: &mut Notes,
) -> Result<()> {
    let Worksheet {
        name,
        mut sheet,
        notes: own_notes,
    } = worksheet;
    notes.absorb(own_notes);

    if let Some(list) =
        list.filter(|list| list.label_column(&Table::new(&sheet, request)).is_none())
    {
        let mention = list.mentioned_in(&name).ok_or_else(|| {
            let cause = "it has no column of listed stations, and its name is not that of one";
            let remedy = "name it after its station, or add that to the file of positions";
            Error::input(cause, remedy).in_file(&origin)
        })?;
        for column in places::station_columns(&Table::new(&sheet, request)) {
            if sheet.name(column).eq_ignore_ascii_case(STATION_COLUMN) {
                sheet.columns[column].name.clear();
            }
        }
        sheet.add_constant(STATION_COLUMN, &list.names[mention.row])?;
        // In `Alder_no2` and `Alder_pm10`, this tells the quantities apart.
        if !mention.rest.is_empty() {
            sheet.add_constant(REST_COLUMN, &mention.rest)?;
        }
        notes.guess("each table is named after its station", "a station column");
    }
    joined.append(sheet, origin)
}
