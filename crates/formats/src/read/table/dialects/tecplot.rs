//! Tecplot's text, which TSI's `.vec` files are too: the variables, and then a zone per time.

use super::{lines, sheet_with_points};
use crate::read::{
    failure::{damaged, unsupported},
    roles::labels::{may_count_time, mentions_time},
    table::{header::quantity, sheet::Sheet},
};
use fieldcast_records::{Notes, Quantity, Result};
use std::{collections::HashMap, iter::Peekable};

const RECORDS: [&str; 6] = [
    "TITLE",
    "FILETYPE",
    "VARIABLES",
    "ZONE",
    "DATASETAUXDATA",
    "AUXDATA",
];
const EXPORT_AGAIN: &str = "export it with all values at the nodes, and a point to a line";

pub fn is_data(text: &str) -> bool {
    const PREAMBLE_WORDS: usize = 32;
    let top = Vec::from_iter(words(text).take(PREAMBLE_WORDS));
    let lists_variables = |[key, sign]: &[Word<'_>; 2]| key.is("VARIABLES") && sign.is("=");
    top.first().is_some_and(Word::starts_record) && top.array_windows().any(lists_variables)
}

pub fn zones(text: &str, notes: &mut Notes) -> Result<Sheet> {
    let (names, zones) = parse(text)?;
    let times = times(&names, &zones, notes);
    let mut columns = quantities(&names);
    columns.extend(times.is_some().then(|| Quantity::new("time", "")));

    let mut sheet = sheet_with_points(columns);
    let mut earlier = Vec::new();
    for (index, zone) in zones.iter().enumerate() {
        let variables = zone.variables(names.len(), &earlier)?;
        for point in 0..variables[0].len() {
            let mut row = Vec::from_iter(variables.iter().map(|values| values[point]));
            row.extend(times.iter().map(|times| times[index].as_str()));
            sheet.push_row(zone.line, &row)?;
        }
        earlier.push(variables);
    }
    Ok(sheet)
}

/// TSI's files, which have the column `CHC`, put a unit after a space.
fn quantities(names: &[&str]) -> Vec<Quantity> {
    let column = |name: &&str| match name.split_once(' ') {
        Some((name, unit)) if names.contains(&"CHC") => Quantity::new(name, unit),
        _ => quantity(name),
    };
    names.iter().map(column).collect()
}

/// Of each zone. `None` if a variable has the times, or the zones are the blocks of one frame.
fn times(names: &[&str], zones: &[Zone<'_>], notes: &mut Notes) -> Option<Vec<String>> {
    if let Some(stated) = zones.iter().map(Zone::time).collect() {
        return Some(stated);
    }
    let is_timely = |name: &&str| mentions_time(name) || (may_count_time(name) && *name != "T");
    let has_first_place = |zone: &Zone<'_>| {
        let start = |zone: &Zone<'_>| zone.numbers.iter().take(2).copied().collect::<String>();
        zone.shared().is_some() || start(zone) == start(&zones[0])
    };
    if zones.len() < 2 || names.iter().any(is_timely) || !zones.iter().all(has_first_place) {
        return None;
    }
    notes.warn("the zones have no SOLUTIONTIME, and are read as frames one time unit apart");
    Some((0..zones.len()).map(|index| index.to_string()).collect())
}

#[derive(Default)]
struct Zone<'a> {
    line: u32,
    /// By their names in capitals.
    settings: HashMap<String, &'a str>,
    numbers: Vec<&'a str>,
    /// How many of them are on their first line, and which that is.
    first_line: (usize, u32),
}

/// Each variable's values.
type Variables<'a> = Vec<Vec<&'a str>>;

impl<'a> Zone<'a> {
    fn setting(&self, names: &[&str]) -> Option<&'a str> {
        names
            .iter()
            .find_map(|&name| self.settings.get(name).copied())
    }

    fn add(&mut self, number: Word<'a>) {
        if self.numbers.is_empty() || number.line == self.first_line.1 {
            self.first_line = (self.numbers.len() + 1, number.line);
        }
        self.numbers.push(number.text);
    }

    /// Strand 0 marks a zone that has no time.
    fn time(&self) -> Option<String> {
        let time = self.setting(&["SOLUTIONTIME"]).map(String::from);
        time.filter(|_| self.setting(&["STRANDID"]) != Some("0"))
    }

    fn shared(&self) -> Option<&'a str> {
        self.setting(&["VARSHARELIST", "D"])
    }

    fn points(&self, stored_variables: usize) -> usize {
        let size = |names: &[&str]| self.setting(names)?.parse::<usize>().ok();
        let sides = [["I"], ["J"], ["K"]].map(|side| size(&side));
        let of_grid = sides.into_iter().flatten().reduce(usize::saturating_mul);
        let stated = size(&["N", "NODES"]).or(of_grid);
        stated.unwrap_or(self.numbers.len().div_ceil(stored_variables.max(1)))
    }

    /// What follows the values, if anything, is the mesh's list of cells.
    fn variables(&self, count: usize, earlier: &[Variables<'a>]) -> Result<Variables<'a>> {
        let location = self.setting(&["VARLOCATION"]).unwrap_or_default();
        if location.to_uppercase().contains("CELL") || self.setting(&["PASSIVEVARLIST"]).is_some() {
            return Err(unsupported(
                "variables that are not at the nodes",
                EXPORT_AGAIN,
            ));
        }
        let line = self.line;
        let incomplete = || damaged(format!("the zone on line {line} lacks values"));

        let sharing = sharing(self.shared().unwrap_or_default(), count, earlier.len());
        let sharing = sharing.ok_or_else(incomplete)?;
        let stored = sharing.iter().filter(|zone| zone.is_none()).count();
        let points = self.points(stored);
        let numbers = self.numbers.get(..points.saturating_mul(stored));
        let numbers = numbers.filter(|_| points > 0).ok_or_else(incomplete)?;
        let is_point_by_point = match self.setting(&["F", "DATAPACKING"]) {
            Some(packing) => packing.to_uppercase().ends_with("POINT"),
            None => self.first_line.0 == stored,
        };

        let mut own = (0..stored).map(|variable| match is_point_by_point {
            true => numbers[variable..]
                .iter()
                .step_by(stored)
                .copied()
                .collect(),
            false => numbers[variable * points..][..points].to_vec(),
        });
        let values = |(variable, zone): (usize, &Option<usize>)| {
            let values = match zone {
                Some(zone) => earlier.get(*zone).map(|other| other[variable].clone()),
                None => own.next(),
            };
            values
                .filter(|values| values.len() == points)
                .ok_or_else(incomplete)
        };
        sharing.iter().enumerate().map(values).collect()
    }
}

/// For each of `count` variables, the zone that has its values, if not this one. The `list` is such
/// as `[1-2,4]=1, [3]`, or `1,2` in older files. What names no zone is of the one before.
fn sharing(list: &str, count: usize, zones_before: usize) -> Option<Vec<Option<usize>>> {
    let index = |text: &str| {
        text.trim_matches([' ', ',', '='])
            .parse::<usize>()
            .ok()?
            .checked_sub(1)
    };
    let mut sharing = vec![None; count];
    for group in list.split('[') {
        let (ranges, zone) = group.split_once(']').unwrap_or((group, ""));
        for range in ranges
            .split(',')
            .filter(|range| range.contains(char::is_numeric))
        {
            let (first, last) = range.split_once('-').unwrap_or((range, range));
            let zone = index(zone).or(zones_before.checked_sub(1))?;
            sharing
                .get_mut(index(first)?..=index(last)?)?
                .fill(Some(zone));
        }
    }
    Some(sharing)
}

/// The names of the variables, of which there is at least one, and the zones.
fn parse(text: &str) -> Result<(Vec<&str>, Vec<Zone<'_>>)> {
    let mut names = Vec::new();
    let mut zones = Vec::new();
    let mut zone = Zone::default();
    let mut words = words(text).peekable();
    while let Some(word) = words.next() {
        if word.is_number() {
            zone.add(word);
        } else if word.is("ZONE") {
            zones.push(std::mem::take(&mut zone));
            zone.line = word.line;
        } else if words.next_if(|sign| sign.is("=")).is_none() {
            if !word.starts_record() {
                let feature = format!("`{:.40}` on line {}", word.text, word.line);
                return Err(unsupported(feature, EXPORT_AGAIN));
            }
        } else if word.is("VARIABLES") {
            names = variable_names(&mut words, word.line);
        } else if let Some(value) = words.next() {
            zone.settings.insert(word.text.to_uppercase(), value.text);
        }
    }
    zones.push(zone);

    // What comes before the first `ZONE` is a zone only if it has values.
    if zones[0].numbers.is_empty() {
        zones.remove(0);
    }
    if names.is_empty() {
        return Err(damaged("it names no variables"));
    }
    Ok((names, zones))
}

/// Only names in quotes go on over several lines.
fn variable_names<'a>(
    words: &mut Peekable<impl Iterator<Item = Word<'a>>>,
    line: u32,
) -> Vec<&'a str> {
    let is_name =
        |word: &Word<'_>| word.is_enclosed || (word.line == line && !word.starts_record());
    std::iter::from_fn(|| Some(words.next_if(is_name)?.text)).collect()
}

#[derive(Clone, Copy)]
struct Word<'a> {
    text: &'a str,
    line: u32,
    /// It stood in quotes or in brackets.
    is_enclosed: bool,
}

impl Word<'_> {
    fn is(&self, keyword: &str) -> bool {
        !self.is_enclosed && self.text.eq_ignore_ascii_case(keyword)
    }

    fn starts_record(&self) -> bool {
        RECORDS.iter().any(|record| self.is(record))
    }

    fn is_number(&self) -> bool {
        !self.is_enclosed && self.text.parse::<f64>().is_ok()
    }
}

fn words(text: &str) -> impl Iterator<Item = Word<'_>> {
    let uncommented = lines(text).filter(|(_, text)| !text.trim_start().starts_with('#'));
    uncommented.flat_map(|(line, mut rest)| std::iter::from_fn(move || next_word(&mut rest, line)))
}

fn next_word<'a>(rest: &mut &'a str, line: u32) -> Option<Word<'a>> {
    const SPACES: [char; 3] = [' ', '\t', ','];
    let start = rest.trim_start_matches(SPACES);
    let until = |end: char| start[1..].split_once(end).unwrap_or((&start[1..], ""));
    let first = start.chars().next()?;
    let (text, after) = match first {
        '"' | '\'' => until(first),
        '(' => until(')'),
        '=' => start.split_at(1),
        _ => {
            let end = start.find(|letter| SPACES.contains(&letter) || letter == '=');
            start.split_at(end.unwrap_or(start.len()))
        }
    };
    *rest = after;
    Some(Word {
        text,
        line,
        is_enclosed: matches!(first, '"' | '\'' | '('),
    })
}
