//! Opens a table in whichever container it is.

use super::{
    delimited, dialects, parquet,
    sheet::{Sheet, check_text},
    workbook::{self, Worksheet},
};
use crate::read::{
    failure::{damaged, open},
    listing::{Listing, file_name, stem},
    probe::Probe,
    roles::labels::{Topic, topic},
};
use fieldcast_records::{
    DataOptions, Notes, Result,
    files::{self, system},
};
use std::path::{Path, PathBuf};

const TEXT_ENDINGS: &[&str] = &["csv", "tsv", "tab"];
/// Files that are often something other than a table.
const LOOSE_ENDINGS: &[&str] = &["txt", "dat"];
/// Those of TSI, LabVIEW and Tecplot.
const DIALECT_ENDINGS: &[&str] = &["vec", "v3d", "lvm", "tec", "plt"];

pub fn is_table(file: &Probe<'_>) -> bool {
    let endings = [
        TEXT_ENDINGS,
        LOOSE_ENDINGS,
        DIALECT_ENDINGS,
        workbook::ENDINGS,
        parquet::ENDINGS,
        &[""],
    ];
    is_parquet(file) || has_probes(file) || endings.concat().contains(&file.ending.as_str())
}

/// OpenFOAM names such a file after its field alone, which may be `alpha.water`.
fn has_probes(file: &Probe<'_>) -> bool {
    file.head.starts_with(dialects::PROBES_START.as_bytes())
}

fn is_parquet(file: &Probe<'_>) -> bool {
    matches!(file.head[..], [b'P', b'A', b'R', b'1' | b'E', ..])
        && (file.head.contains(&0) || parquet::ENDINGS.contains(&file.ending.as_str()))
}

/// The tables of a folder. A README.txt beside the data is not data, nor is Excel's lock file.
pub fn among(listing: &Listing) -> Vec<PathBuf> {
    let having = |endings: &[&str]| {
        let mut paths = listing.having(endings);
        paths.retain(|path| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            !name.starts_with("~$") && !name.to_lowercase().starts_with("readme")
        });
        paths
    };

    // One list of stations may come in another container than the data. Otherwise the files of
    // the less common kind are copies or documentation.
    let kinds = [
        TEXT_ENDINGS,
        parquet::ENDINGS,
        workbook::ENDINGS,
        &["txt"],
        &["dat"],
        DIALECT_ENDINGS,
    ];
    let mut kinds: Vec<Vec<PathBuf>> = kinds.into_iter().map(having).collect();
    kinds.retain(|paths| !paths.is_empty());
    match &kinds[..] {
        [] => {
            let is_of_probes = |path: &&PathBuf| {
                system::is_file(path) && Probe::of(path).is_ok_and(|file| has_probes(&file))
            };
            listing.paths.iter().filter(is_of_probes).cloned().collect()
        }
        [list, data] | [data, list]
            if list.len() == 1 && data.len() > 3 && names_list(&list[0]) =>
        {
            kinds.concat()
        }
        _ => kinds.into_iter().next().unwrap_or_default(),
    }
}

fn names_list(path: &Path) -> bool {
    topic(&stem(path)) == Some(Topic::Station)
}

/// The one table of a file, or those of a workbook.
pub fn tables(path: &Path, options: &DataOptions) -> Result<Vec<Worksheet>> {
    let file = Probe::of(path)?;
    let ending = file.ending.as_str();
    // Web portals give the ending .xls to plain text.
    let is_binary = file.is_zip() || file.head.starts_with(b"\xd0\xcf\x11\xe0");
    if workbook::ENDINGS.contains(&ending) && (is_binary || ending != "xls") {
        return workbook::worksheets(path, options.sheet.as_deref());
    }

    let mut notes = Notes::default();
    let mut sheet = if is_parquet(&file) {
        parquet::read(path, &mut notes)?
    } else if parquet::ENDINGS.contains(&ending) {
        return Err(damaged("it does not start as that format does"));
    } else {
        check_text(open(path)?.1 as usize)?;
        let encoding = options.encoding.as_deref();
        delimited::parse(files::read(path)?, &file_name(path), encoding, &mut notes)?
    };
    if is_parquet(&file) {
        add_partition_keys(&mut sheet, path)?;
    }

    let name = String::new();
    Ok(vec![Worksheet { name, sheet, notes }])
}

/// A partitioned data set leaves a column out of its files, and names their folders `key=value`.
fn add_partition_keys(sheet: &mut Sheet, path: &Path) -> Result<()> {
    for folder in path.ancestors().skip(1) {
        let name = folder.file_name().unwrap_or_default().to_string_lossy();
        let Some((key, value)) = name.split_once('=') else {
            break;
        };
        if sheet.named(|name| name == key).next().is_none() {
            sheet.add_constant(key, &value.replace("%20", " ").replace("%3A", ":"))?;
        }
    }
    Ok(())
}
