//! The commands in the manual work as they are written.

use super::*;

/// Commands on these take minutes or need a user's own files, so only their flags are checked.
const ONLY_PARSED: [&str; 5] = ["../shared", "model.pt", "films", "bench", "--nodes 10"];

/// With stand-ins for the files that the manual names.
fn furnished() -> Desk {
    let desk = Desk::new();
    let (mut air, mut stations) = (
        String::from("time,lon,lat,air [K]\n"),
        String::from("date,station,temperature\n"),
    );
    for (frame, node) in (0..120).flat_map(|frame| (0..48).map(move |node| (frame, node))) {
        let (date, (x, y)) = (
            format!("2014-01-{:02} {:02}:00", 1 + frame / 4, 6 * (frame % 4)),
            (node % 8, node / 8),
        );
        let value = wave(f64::from(x) / 8.0, f64::from(y) / 8.0, frame.into());
        air += &format!("{date},{x},{},{value}\n", 45 + y);
        stations += &format!("{date},s{node},{value}\n");
    }
    let places: String = (0..48)
        .map(|node| format!("s{node},{},{}\n", node % 8, 45 + node / 8))
        .collect();
    for (name, text) in [
        ("air.csv", air),
        ("readings.csv", stations),
        ("stations.csv", format!("station,lon,lat\n{places}")),
    ] {
        fs::write(desk.path(name), text).unwrap();
    }
    desk.json("convert air.csv --out air.nc");
    desk
}

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language))
        .collect()
}

#[test]
fn every_command_runs() {
    let root = PathBuf::from(env!("CARGO_MANIFEST_DIR"));
    let (gpu, mut count) = (
        Desk::new().json("devices")["devices"]
            .as_array()
            .unwrap()
            .len()
            > 1,
        0,
    );
    for path in fs::read_dir(root.join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .chain([root.join("README.md")])
    {
        if path.extension().is_none_or(|ending| ending != "md") {
            continue;
        }
        let (page, desk) = (fs::read_to_string(&path).unwrap(), furnished());
        blocks(&page, "toml")
            .iter()
            .for_each(|text| fs::write(desk.path("my.toml"), text).unwrap());
        let commands = blocks(&page, "sh")
            .into_iter()
            .flat_map(str::lines)
            .filter_map(|line| line.strip_prefix("fieldcast "));
        for line in commands.map(|line| line.split(['#', '>']).next().unwrap()) {
            let mut words: Vec<&str> = line.split_whitespace().collect();
            if ONLY_PARSED.iter().any(|sign| line.contains(sign)) || (line.contains("gpu") && !gpu)
            {
                words.push("--help");
            } else if ["train", "study", "demo"].contains(&words[0]) && !line.contains("--print") {
                if let Some(budget) = words
                    .iter()
                    .position(|word| ["--minutes", "--steps"].contains(word))
                {
                    words.drain(budget..budget + 2);
                }
                words.extend(["--steps", "2"]);
            }
            desk.refuses(&words.join(" "), 0, &[]);
            count += 1;
        }
    }
    assert!(count > 30);
}

#[test]
fn every_command_has_an_example_and_is_completed() {
    let desk = Desk::new();
    let printed =
        |line: &str| String::from_utf8(desk.command(line).output().unwrap().stdout).unwrap();
    let (help, script) = (printed("--help"), printed("completions bash"));
    let listed = help
        .split("Commands:\n")
        .nth(1)
        .unwrap()
        .lines()
        .take_while(|line| !line.is_empty());
    for name in listed
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next())
        .filter(|&name| name != "help")
    {
        assert!(
            printed(&format!("{name} --help")).contains(&format!("\n  fieldcast {name}"))
                && script.contains(name),
            "{name}"
        );
    }
}

#[test]
fn the_settings_page_names_every_section() {
    let page =
        fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/settings.md")).unwrap();
    for section in Desk::new().json("config").as_object().unwrap().keys() {
        assert!(page.contains(&format!("`{section}`")), "{section}");
    }
}
