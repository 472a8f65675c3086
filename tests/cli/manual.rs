//! The commands in the manual work as they are written.
//!
//! A page's `fieldcast` commands run in order, in a folder with small stand-ins for the files
//! that they name. [`shrink`] cuts their budgets and sizes, and changes nothing else.

use crate::sandbox::{Sandbox, assert_mentions, finish, repository, wave};
use std::fs;

/// A command that names this is not run, and only its flags are checked. It would put large films
/// through the paper's full-sized transformer.
const ONLY_PARSED: &str = "films";

/// A page of the manual.
struct Page {
    text: String,
}

impl Page {
    fn read(path: &str) -> Self {
        Self {
            text: fs::read_to_string(repository(path)).expect(path),
        }
    }

    /// The fenced blocks in `language`.
    fn blocks(&self, language: &str) -> Vec<&str> {
        let fenced = self.text.split("```").skip(1).step_by(2);
        let opening = format!("{language}\n");
        fenced
            .filter_map(|block| block.strip_prefix(&opening))
            .collect()
    }

    /// The lines of `sh` and `console` blocks that start with `fieldcast` or `$ fieldcast`.
    fn commands(&self) -> Vec<Invocation> {
        let mut commands = Vec::new();
        for block in self.text.split("```").skip(1).step_by(2) {
            let prompt = match block.lines().next() {
                Some("sh") => "fieldcast ",
                Some("console") => "$ fieldcast ",
                _ => continue,
            };
            for line in block.replace("\\\n", " ").lines() {
                commands.extend(line.strip_prefix(prompt).map(Invocation::parse));
            }
        }
        commands
    }
}

/// The words after `fieldcast`.
struct Invocation {
    words: Vec<String>,
}

impl Invocation {
    /// Splits at spaces outside quotes, up to a comment, a pipe or a redirection.
    fn parse(line: &str) -> Self {
        let mut words = vec![String::new()];
        let mut quote = None;
        for character in line.chars() {
            match (quote, character) {
                (None, '#' | '>' | '|') => break,
                (None, ' ') => words.push(String::new()),
                (None, '"' | '\'') => quote = Some(character),
                _ if quote == Some(character) => quote = None,
                _ => words.last_mut().unwrap().push(character),
            }
        }
        words.retain(|word| !word.is_empty());
        Self { words }
    }

    fn has(&self, word: &str) -> bool {
        self.words.iter().any(|own| own == word)
    }

    fn mentions(&self, text: &str) -> bool {
        self.words.iter().any(|word| word.contains(text))
    }

    fn uses_gpu(&self) -> bool {
        self.words.iter().any(|word| is_gpu(word))
    }

    fn push(&mut self, words: &str) {
        self.words.extend(words.split(' ').map(String::from));
    }

    fn remove(&mut self, flag: &str) {
        if let Some(index) = self.words.iter().position(|word| word == flag) {
            self.words.drain(index..index + 2);
        }
    }

    fn set(&mut self, flag: &str, value: &str) {
        self.remove(flag);
        self.push(&format!("{flag} {value}"));
    }
}

fn is_gpu(word: &str) -> bool {
    word == "gpu" || word.starts_with("gpu:")
}

fn is_in_repository(word: &str) -> bool {
    let folders = ["assets/", "examples/", "tests/"];
    folders.iter().any(|folder| word.starts_with(folder))
}

/// Makes a command take a second or so.
fn shrink(command: &mut Invocation) {
    let name = command.words[0].clone();
    let has_no_budget = command.has("--print") || (name == "demo" && command.has("--equation"));
    if ["train", "study", "demo"].contains(&name.as_str()) && !has_no_budget {
        command.remove("--minutes");
        command.set("--steps", "2");
    }

    match name.as_str() {
        "simulate" => {
            command.set("--nodes", "60");
            command.set("--splits", "2,1,1");
        }
        // The stand-ins have few trajectories.
        "forecast" => command.remove("--show"),
        "bench" => {
            command.set("--nodes", "60");
            command.set("--seconds", "0");
        }
        // The stand-in for the authors' checkpoint has small layers.
        "import" => command.push("--set dynamics.hidden=24,24"),
        // A study of simulated systems would spend minutes on simulating them. With `--merge`
        // it is planned and its report is written, and nothing is trained.
        "study" if command.has("--out") && !names_a_file(command) => command.push("--merge"),
        _ => {}
    }
}

fn names_a_file(study: &Invocation) -> bool {
    let mut pairs = study.words.windows(2);
    pairs.any(|pair| pair[0] == "--data" && pair[1].contains('.'))
}

/// Holds the files that the manual names.
fn with_stand_ins() -> Sandbox {
    let mut air = String::from("time,lon,lat,air [K]\n");
    let mut cloudy = air.clone();
    let mut readings = String::from("date,station,temperature\n");
    let mut stations = String::from("station,lon,lat\n");
    for node in 0..48 {
        let column = node % 8;
        let row = node / 8;
        let place = format!("{column},{}", 45 + row);
        stations += &format!("s{node},{place}\n");

        for frame in 0..120 {
            let date = format!("2014-01-{:02} {:02}:00", 1 + frame / 4, 6 * (frame % 4));
            let value = wave(f64::from(column) / 8.0, f64::from(row) / 8.0, frame.into());
            air += &format!("{date},{place},{value}\n");
            if (frame + column) % 10 > 2 {
                cloudy += &format!("{date},{place},{value}\n");
            }
            readings += &format!("{date},s{node},{value}\n");
        }
    }

    let mut drifters = String::from("buoy,time,lon,lat,sst\n");
    for buoy in 0..30 {
        for day in 0..120 {
            let time = format!("2024-{:02}-{:02} 00:{buoy:02}", 1 + day / 28, 1 + day % 28);
            let x = (0.819 * f64::from(buoy) + 0.0031 * f64::from(day)).fract();
            let y = (0.671 * f64::from(buoy) + 0.0017 * f64::from(day)).fract();
            let value = wave(x, y, day.into());
            drifters += &format!("{buoy},{time},{},{},{value}\n", 8.0 * x, 30.0 + 8.0 * y);
        }
    }

    let sandbox = Sandbox::new();
    sandbox.write("brittany.csv", air.replace("air [K]", "temperature"));
    sandbox.write("air.csv", air);
    sandbox.write("drifters.csv", drifters);
    sandbox.write("readings.csv", readings);
    sandbox.write("stations.csv", stations);
    sandbox.succeeds("convert air.csv --out air.nc");
    sandbox.write("cloudy.csv", cloudy);
    sandbox.succeeds("convert cloudy.csv --out cloudy.nc");

    sandbox.write_field("radar.csv", 2, 48, |[x, y, _], t| {
        Some((wave(x, y, t) - 281.0).max(0.0))
    });
    sandbox.write("radar.csv", sandbox.text("radar.csv").replace("heat", "R"));
    sandbox.succeeds("convert radar.csv --out radar.nc");

    let heaters = sandbox.text("radar.csv").replace(",R\n", ",heat\n");
    let with_power = |(row, line): (usize, &str)| match row {
        0 => format!("{line},left,right\n"),
        _ => format!("{line},{},{}\n", row.div_ceil(48) % 2, row.div_ceil(48) % 3),
    };
    sandbox.write(
        "plate.csv",
        String::from_iter(heaters.lines().enumerate().map(with_power)),
    );
    for name in ["left.csv", "right.csv", "log.csv"] {
        sandbox.write(name, "time,left,right\n0,0,1\n200,1,0\n");
    }

    let checkpoint = repository("tests/fixtures/parity/periodic/checkpoint.pt");
    fs::copy(checkpoint, sandbox.path("model.pt")).unwrap();
    sandbox
}

/// Runs a page's commands, with `gpu_stand_in` where they ask for a GPU.
fn run_page(path: &str, gpu_stand_in: &str) {
    let page = Page::read(path);
    let sandbox = with_stand_ins();
    if let Some(toml) = page.blocks("toml").last() {
        sandbox.write("my.toml", toml);
    }

    let commands = page.commands();
    assert!(!commands.is_empty(), "{path} has no commands");
    for mut command in commands {
        if command.mentions(ONLY_PARSED) {
            command.push("--help");
        } else {
            shrink(&mut command);
        }

        let mut process = sandbox.command("");
        for word in &command.words {
            if is_gpu(word) {
                process.arg(gpu_stand_in);
            } else if is_in_repository(word) {
                process.arg(repository(word));
            } else {
                process.arg(word);
            }
        }
        finish(&mut process, 0);
    }
}

/// Makes a test of each page, and the list `PAGES`.
macro_rules! pages {
    ($($test:ident: $path:literal,)+) => {
        const PAGES: &[&str] = &[$($path),+];
        $(
            #[test]
            fn $test() {
                run_page($path, "cpu");
            }
        )+
    };
}

pages! {
    the_readme_runs: "README.md",
    the_architecture_page_runs: "docs/architecture.md",
    the_tutorial_runs: "docs/tutorial.md",
    the_installing_page_runs: "docs/how-to/install.md",
    the_equations_page_runs: "docs/how-to/equations.md",
    the_gaps_page_runs: "docs/how-to/fill-gaps.md",
    the_drivers_page_runs: "docs/how-to/drivers.md",
    the_known_physics_page_runs: "docs/how-to/known-physics.md",
    the_studies_page_runs: "docs/how-to/studies.md",
    the_training_page_runs: "docs/how-to/train.md",
    the_baselines_page_runs: "docs/reference/baselines.md",
    the_data_page_runs: "docs/reference/data.md",
    the_forecasts_page_runs: "docs/reference/forecasts.md",
    the_results_page_runs: "docs/reference/results.md",
    the_pipeline_page_runs: "docs/explanation/pipeline.md",
    the_recipes_page_runs: "docs/explanation/recipes.md",
}

#[test]
#[ignore = "needs a GPU adapter"]
fn the_pages_that_ask_for_a_gpu_run_on_one() {
    let uses_gpu = |path: &&&str| Page::read(path).commands().iter().any(Invocation::uses_gpu);
    let pages: Vec<_> = PAGES.iter().filter(uses_gpu).collect();

    assert!(!pages.is_empty());
    for path in pages {
        run_page(path, "gpu");
    }
}

/// The pages in `folder` and in the folders below it.
fn pages_in(folder: &str) -> Vec<String> {
    let mut pages = Vec::new();
    for entry in fs::read_dir(repository(folder)).unwrap() {
        let path = format!("{folder}/{}", entry.unwrap().file_name().display());
        if repository(&path).is_dir() {
            pages.extend(pages_in(&path));
        } else if path.ends_with(".md") {
            pages.push(path);
        }
    }
    pages
}

#[test]
fn every_page_with_commands_has_a_test() {
    for path in pages_in("docs") {
        if !Page::read(&path).commands().is_empty() {
            assert!(PAGES.contains(&path.as_str()), "add {path} to `pages!`");
        }
    }
}

#[test]
fn the_training_page_names_every_section_of_the_settings() {
    let page = Page::read("docs/how-to/train.md");
    let sections = Sandbox::new().json("config").keys();

    assert!(sections.contains(&"train".to_string()));
    for section in sections {
        assert_mentions(&page.text, &[&format!("`{section}`")]);
    }
}
