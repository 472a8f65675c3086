//! The numerical core touches no file, clock or terminal, so that it can run where there is none.

use std::{
    fs,
    path::{Path, PathBuf},
};

const CORE: [&str; 9] = [
    "geometry",
    "ops",
    "ode",
    "model",
    "baselines",
    "train",
    "forecast",
    "score",
    "smoother",
];

/// They talk to the GPU's driver, time the waits for it, and keep its noise off the terminal.
const DRIVERS: [&str; 3] = [
    "ops/gpu/driver",
    "ops/gpu/page_driver.rs",
    "ops/gpu/submit_size.rs",
];

/// Modules of `std` and of this crate, and crates, that lead to the outside.
const OUTSIDE_MODULES: [&str; 13] = [
    "fs",
    "io",
    "path",
    "time",
    "web_time",
    "process",
    "files",
    "formats",
    "fieldcast_formats",
    "plot",
    "cli",
    "indicatif",
    "tempfile",
];
const OUTSIDE_CALLS: [&str; 4] = ["print!", "println!", "dbg!", "env::var"];

/// The source files below `folder`, but for the tests and the drivers.
fn source_files(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let is_driver = DRIVERS.iter().any(|driver| path.ends_with(driver));
        if path.file_stem().unwrap() == "tests" || is_driver {
            continue;
        }

        if path.is_dir() {
            files.extend(source_files(&path));
        } else {
            files.push(path);
        }
    }
    files
}

/// Whether `module` is part of a path in this `code`, as `fs` is in `std::fs` and in `fs::read`.
fn names_module(code: &str, module: &str) -> bool {
    let is_in_path = |character: char| character.is_alphanumeric() || "_:".contains(character);
    let mut paths = code.split(|character| !is_in_path(character));
    paths.any(|path| path.contains("::") && path.split("::").any(|part| part == module))
}

/// The lines of `source` that reach outside. Comments and the tests at its end do not count.
fn lines_that_reach_outside(source: &str) -> Vec<&str> {
    let (code, _tests) = source.split_once("mod tests {").unwrap_or((source, ""));
    let reaches_outside = |line: &&str| {
        let (code, _comment) = line.split_once("//").unwrap_or((line, ""));
        let mut modules = OUTSIDE_MODULES.iter();
        modules.any(|module| names_module(code, module))
            || OUTSIDE_CALLS.iter().any(|call| code.contains(call))
    };
    code.lines().filter(reaches_outside).collect()
}

#[test]
fn the_core_touches_no_file_clock_or_terminal() {
    let sources = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut findings = Vec::new();
    for module in CORE {
        let files = source_files(&sources.join(module));
        assert!(!files.is_empty(), "{module} has no files");

        for file in files {
            let source = fs::read_to_string(&file).unwrap();
            for line in lines_that_reach_outside(&source) {
                findings.push(format!("{}: {}", file.display(), line.trim()));
            }
        }
    }

    assert!(findings.is_empty(), "\n{}", findings.join("\n"));
}

/// That of `std` compiles for the browser, and panics there.
#[test]
fn every_clock_is_one_that_the_browser_has() {
    let repository = Path::new(env!("CARGO_MANIFEST_DIR"));
    let folders = ["src", "crates"].map(|folder| repository.join(folder));

    for file in folders.iter().flat_map(|folder| source_files(folder)) {
        let source = fs::read_to_string(&file).unwrap();
        let has_clock = source.contains("Instant::now");
        let is_portable = source.contains("use web_time::Instant;");
        assert!(!has_clock || is_portable, "{}", file.display());
    }
}

#[test]
fn each_way_to_the_outside_is_noticed() {
    for line in [
        "use std::fs;",
        "use std::{ops::Range, time::Instant};",
        "let bytes = files::read(name)?;",
        "eprintln!(\"{loss}\");",
    ] {
        assert_eq!(lines_that_reach_outside(line), [line]);
    }
}

#[test]
fn a_variable_or_a_comment_is_no_way_to_the_outside() {
    let source = "let path = solve(time); // unlike std::fs::read";

    assert!(lines_that_reach_outside(source).is_empty());
}
