//! A table of stations' names and positions, for tables of values that have no coordinates.

use super::{
    context::Table,
    load,
    numbers::Numbers,
    places::{self, Places},
    sheet::{NumberStyle, Sheet},
};
use crate::read::{
    failure::guarded,
    probe::Probe,
    request::Request,
    roles::{Role, role, words},
    unpack::{self, Unpacked},
};
use fieldcast_records::{Error, Notes, PositionsCopy, Result, files::system};
use std::{collections::HashMap, ops::Range, path::Path, sync::Arc};

pub struct StationList {
    pub places: Places,
    /// The row of each station, under the [`key`] of each of its names.
    rows: HashMap<String, usize>,
    /// The same under the [`word_key`], or `None` where two stations share one.
    rows_by_words: HashMap<String, Option<usize>>,
    /// Each row's first name.
    pub names: Vec<String>,
    /// If it is that of `--positions`.
    pub copy: Option<Arc<PositionsCopy>>,
}

/// A station that a longer text mentions.
pub struct Mention {
    pub row: usize,
    /// The other words of the text.
    pub rest: String,
}

/// A name without what programs change in passing: the case, and the zeros around a number.
fn key(name: &str) -> String {
    let name = name.strip_prefix('\'').unwrap_or(name);
    let digits = name.strip_suffix(".0").unwrap_or(name);
    match digits.parse::<u128>() {
        Ok(number) => number.to_string(),
        Err(_) => name.to_lowercase(),
    }
}

/// A name without its punctuation too, which a file's name may not keep.
fn word_key(words: &[String]) -> String {
    let keys: Vec<String> = words.iter().map(|word| key(word)).collect();
    keys.join(" ")
}

impl StationList {
    /// The table of `--positions`. A run's copy stands in for a file that is not there.
    pub fn given(path: &Path, request: &Request<'_>, notes: &mut Notes) -> Result<Self> {
        let copy = request.options.trained.positions.as_deref();
        guarded(path, || {
            if let Some(copy) = copy.filter(|copy| copy.path == path && !system::exists(path)) {
                return Self::of_copy(copy, request, notes);
            }
            let file = Probe::of(path)?;
            if !unpack::is_packed(&file) {
                return Self::in_file(path, path, request, notes);
            }
            let unpacked = Unpacked::new()?;
            let list = Self::in_file(&unpacked.add(&file)?, path, request, notes);
            list.map_err(|error| unpacked.rename_in(&error))
        })
    }

    pub fn open(path: &Path, request: &Request<'_>, notes: &mut Notes) -> Result<Self> {
        let list = guarded(path, || Self::in_file(path, path, request, notes))?;
        Ok(Self { copy: None, ..list })
    }

    /// In a workbook it is the sheet that has coordinates. Its copy goes by the `given` path.
    fn in_file(
        path: &Path,
        given: &Path,
        request: &Request<'_>,
        notes: &mut Notes,
    ) -> Result<Self> {
        let mut options = request.options.clone();
        options.sheet = None;
        for worksheet in load::tables(path, &options)? {
            if let Some(list) = Self::of(&worksheet.sheet, request, notes)? {
                notes.absorb(worksheet.notes);
                return list.with_copy(&worksheet.sheet, given, request);
            }
        }
        Err(no_coordinates())
    }

    fn of_copy(copy: &PositionsCopy, request: &Request<'_>, notes: &mut Notes) -> Result<Self> {
        let mut sheet = Sheet {
            style: NumberStyle::Typed,
            ..Sheet::with_columns(copy.columns.clone())
        };
        for (line, row) in (2..).zip(&copy.rows) {
            sheet.push_row(line, row)?;
        }
        let list = Self::of(&sheet, request, notes)?.ok_or_else(no_coordinates)?;
        list.with_copy(&sheet, &copy.path, request)
    }

    fn with_copy(mut self, sheet: &Sheet, path: &Path, request: &Request<'_>) -> Result<Self> {
        let row =
            |row: usize| Vec::from_iter(sheet.cells.iter().map(|cells| cells.get(row).to_string()));
        let mut rows = Vec::from_iter((0..sheet.row_count()).map(row));
        let numbers = Numbers::new(sheet, request.options);
        for &column in &self.places.columns {
            for (row, number) in rows.iter_mut().zip(numbers.column(column)?) {
                row[column] = number.to_string();
            }
        }

        self.copy = Some(Arc::new(PositionsCopy {
            path: path.into(),
            columns: sheet.columns.clone(),
            rows,
        }));
        Ok(self)
    }

    /// `None` if the sheet has no coordinates.
    pub fn of(sheet: &Sheet, request: &Request<'_>, notes: &mut Notes) -> Result<Option<Self>> {
        let mut table = Table::new(sheet, request);
        table.fields.clear();
        let axes = places::axis_columns(&table)?;
        if axes.is_empty() {
            return Ok(None);
        }
        let places = Places::read(&table, &axes, notes)?;

        let mut labels = places::station_columns(&table);
        let unused = |column: &usize| !places.columns.contains(column);
        if labels.is_empty() {
            let named = sheet.named(|name| !name.is_empty()).find(unused);
            labels.extend(named.filter(|&column| column <= 1 || !table.numbers.is_numeric(column)));
            labels.extend((0..sheet.columns.len()).find(unused));
        }
        let codes = sheet.named(|name| role(name) == Some(Role::Id));
        labels.extend(
            codes
                .filter(unused)
                .filter(|code| !labels.contains(code))
                .collect::<Vec<_>>(),
        );
        let names = labels
            .first()
            .map(|&label| sheet.cells[label].iter().map(String::from));

        let mut list = Self {
            places,
            rows: HashMap::new(),
            rows_by_words: HashMap::new(),
            names: names.into_iter().flatten().collect(),
            copy: None,
        };
        for (rank, &label) in labels.iter().enumerate() {
            list.add_names(sheet, label, rank == 0)?;
        }
        Ok(Some(list))
    }

    /// Two stations may share a second name, which then stands for neither.
    fn add_names(&mut self, sheet: &Sheet, label: usize, is_first: bool) -> Result<()> {
        let mut rows = HashMap::new();
        let mut shared = Vec::new();
        for (row, name) in sheet.cells[label].iter().enumerate() {
            let known = *rows.entry(key(name)).or_insert(row);
            let is_placed = !self.places.position(row).iter().any(|x| x.is_nan());
            if name.is_empty() || (is_placed && self.places.key(known) != self.places.key(row)) {
                if is_first && !name.is_empty() {
                    let remedy = "list each station once";
                    return Err(sheet.refuse(row, label, "has two different positions", remedy));
                }
                shared.push(key(name));
            }
        }
        for key in shared {
            rows.remove(&key);
        }

        for (key, row) in rows {
            let name = sheet.cells[label].get(row);
            let by_words = self.rows_by_words.entry(word_key(&words(name)));
            let known = by_words.or_insert(Some(row));
            *known = known.filter(|&known| known == row);
            self.rows.entry(key).or_insert(row);
        }
        Ok(())
    }

    pub fn row(&self, name: &str) -> Option<usize> {
        self.rows.get(&key(name)).copied()
    }

    /// The station in a text such as `Alder_daily`. `None` if there is none, or two.
    pub fn mentioned_in(&self, text: &str) -> Option<Mention> {
        const MOST_WORDS: usize = 32;
        let words = words(text);
        if let Some(row) = self.row(text) {
            let rest = String::new();
            return Some(Mention { row, rest });
        }

        let count = words.len().min(MOST_WORDS);
        let spans = (0..count).flat_map(|start| (start + 1..=count).map(move |end| start..end));
        let found: Vec<(Range<usize>, usize)> = spans
            .filter_map(|span| {
                let row = self.rows_by_words.get(&word_key(&words[span.clone()]))?;
                Some((span, (*row)?))
            })
            .collect();

        // `North Alder` is not also a mention of `Alder`.
        let (longest, row) = found.iter().max_by_key(|(span, _)| span.len())?;
        let is_within =
            |span: &Range<usize>| longest.start <= span.start && span.end <= longest.end;
        let is_sole = found
            .iter()
            .all(|(span, other)| other == row || is_within(span));
        let rest = [&words[..longest.start], &words[longest.end..]]
            .concat()
            .join("_");
        is_sole.then_some(Mention { row: *row, rest })
    }

    /// The column whose cells are listed stations, in a table with a row per time and station.
    pub fn label_column(&self, table: &Table<'_>) -> Option<usize> {
        let sheet = table.sheet;
        let listed_rows = |column: usize| {
            let cells = sheet.cells[column].iter();
            cells.filter(|cell| self.row(cell).is_some()).count()
        };
        let named = places::station_columns(table);
        let best = named
            .iter()
            .rev()
            .max_by_key(|&&column| listed_rows(column));
        if let Some(&best) = best.filter(|&&best| listed_rows(best) > 0) {
            return Some(best);
        }

        // Under any other name, a column of numbers may match by chance.
        let is_label = |&column: &usize| {
            let is_code = role(sheet.name(column)) == Some(Role::Id);
            (is_code || !table.numbers.is_numeric(column))
                && 2 * listed_rows(column) > sheet.row_count()
        };
        table
            .candidates(|name| self.row(name).is_none())
            .find(is_label)
    }

    /// Whether the table has a column per station.
    pub fn heads_columns(&self, sheet: &Sheet) -> bool {
        let is_listed = |name: &str| {
            let mention = self.mentioned_in(name);
            let is_number = |mention: &Mention| self.names[mention.row].parse::<u32>().is_ok();
            // `PM2.5` does not mention station 5.
            mention.is_some_and(|mention| mention.rest.is_empty() || !is_number(&mention))
        };
        sheet.named(is_listed).next().is_some()
    }
}

fn no_coordinates() -> Error {
    Error::input(
        "it has no coordinates",
        "call their columns x, y or longitude, latitude, or name them with --axes",
    )
}

pub fn unlisted(name: &str) -> Error {
    Error::input(
        format!("station `{name}` is not in the file of positions"),
        "add it there, or remove it here",
    )
}
