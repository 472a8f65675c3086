//! Feeds the parser that `PARSER` names. Any input may be refused, but none may panic, overflow,
//! hang or take much memory.

#![no_main]

use fieldcast_formats::read;
use fieldcast_records::{Civil, Conversion, DataOptions, Part, TimeAxis, select};
use std::{env, fs, path::Path};

/// Starts a file of an input, and is followed by a line with its name.
const NEXT_FILE: &[u8] = b"\n>>> ";

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    match env::var("PARSER").as_deref() {
        Ok("dates") => dates(&String::from_utf8_lossy(input)),
        Ok("units") => units(&String::from_utf8_lossy(input)),
        _ => files(input),
    }
});

/// Each line is a date, alone and in the time column of a table.
fn dates(text: &str) {
    let mut table = "\n>>> dates.csv\ntime,x,u\n".to_string();
    for date in text.lines() {
        Civil::parse(date);
        TimeAxis::unix().value_at(date);
        table += &format!("\"{date}\",0,1\n\"{date}\",1,2\n");
    }
    files(table.as_bytes());
}

/// The lines are two units and a calendar.
fn units(text: &str) {
    let mut lines = text.lines();
    let [from, to, calendar] = [(); 3].map(|()| lines.next().unwrap_or_default());
    Conversion::between(from, to);

    let [from, to] = [from, to].map(|units| TimeAxis {
        units: units.into(),
        calendar: calendar.into(),
    });
    for value in [0.0, -1.5, 1e9, 1e300] {
        from.convert(&to)(value);
        from.show(value);
        from.show_span(value);
        from.add_months(value, 13);
    }
}

/// Writes the input's files to a folder, and reads the first of them and then the folder.
fn files(input: &[u8]) {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let named = named_files(input);
    for (name, content) in &named {
        fs::write(folder.path().join(name), content).expect("room for a file");
    }

    if let Some((first, _)) = named.first() {
        open(&folder.path().join(first));
    }
    if named.len() > 1 {
        open(folder.path());
    }
}

fn named_files(input: &[u8]) -> Vec<(&str, &[u8])> {
    let mut starts: Vec<usize> = (0..input.len())
        .filter(|&at| input[at..].starts_with(NEXT_FILE))
        .collect();
    starts.push(input.len());

    let parts = starts.windows(2).map(|ends| &input[ends[0]..ends[1]]);
    parts.filter_map(name_and_content).collect()
}

/// `None` unless the name is that of a plain file within the folder.
fn name_and_content(part: &[u8]) -> Option<(&str, &[u8])> {
    let part = part.strip_prefix(NEXT_FILE)?;
    let end = part.iter().position(|&byte| byte == b'\n')?;
    let name = str::from_utf8(&part[..end]).ok()?;

    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "._-".contains(letter);
    let is_name = (1..100).contains(&end) && !name.starts_with('.') && name.chars().all(is_plain);
    is_name.then_some((name, &part[end + 1..]))
}

fn open(path: &Path) {
    let options = DataOptions::default();
    let _ = read::open(path, &options, &[Part::All], &|_| {})
        .and_then(|mut source| select::apply_options(&mut source, &options));
}
