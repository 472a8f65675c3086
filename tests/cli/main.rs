//! The command line, as a user meets it.

mod jobs;
mod manual;
mod mistakes;
mod safety;
mod studies;

use serde_json::Value;
use std::{
    fs,
    io::Read,
    path::PathBuf,
    process::{Command, Output},
};

/// A folder to run commands in.
struct Desk(tempfile::TempDir);

/// Small enough to train in a second or two.
const SMALL: &str = "--window 12 --set dynamics.hidden=16 --set encoder.hidden=16 --device cpu";

fn wave(x: f64, y: f64, t: f64) -> f64 {
    280.0 + 5.0 * (std::f64::consts::TAU * (x + 0.5 * y - 0.04 * t)).sin()
}

impl Desk {
    /// With `wave.csv`: a travelling wave at 60 scattered nodes, for 80 frames.
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.table("wave.csv", 2, 60, |x, t| Some(wave(x[0], x[1], t)));
        desk
    }

    fn table(
        &self,
        name: &str,
        dims: usize,
        nodes: usize,
        field: impl Fn([f64; 3], f64) -> Option<f64>,
    ) {
        let mut text = format!("t,{},heat\n", ["x", "y", "z"][..dims].join(","));
        for (frame, node) in (0..80).flat_map(|frame| (0..nodes).map(move |node| (frame, node))) {
            let x =
                [0.8191725, 0.6710436, 0.5497005].map(|step| (0.5 + step * node as f64).fract());
            let cells: Vec<String> = x[..dims]
                .iter()
                .chain(&field(x, frame.into()))
                .map(f64::to_string)
                .collect();
            text += &format!(
                "{frame},{}{}\n",
                cells.join(","),
                if cells.len() > dims { "" } else { "," }
            );
        }
        fs::write(self.path(name), text).unwrap();
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// `@name` stands for a path below the crate's root.
    fn command(&self, line: &str) -> Command {
        // FIELDCAST names another binary to test, such as an installed one.
        let binary = std::env::var_os("FIELDCAST");
        let mut command = Command::new(binary.unwrap_or(env!("CARGO_BIN_EXE_fieldcast").into()));
        let word = |word: &str| {
            word.strip_prefix('@').map_or(word.into(), |path| {
                PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(path)
            })
        };
        command
            .args(line.split_whitespace().map(word))
            .current_dir(self.0.path());
        command
    }

    fn json(&self, line: &str) -> Value {
        let Output {
            status,
            stdout,
            stderr,
        } = self.command(line).arg("--json").output().unwrap();
        assert!(
            status.success(),
            "{line}: {}",
            String::from_utf8_lossy(&stderr)
        );
        serde_json::from_slice(&stdout).unwrap()
    }

    fn number(&self, line: &str, key: &str) -> f64 {
        self.json(line)[key].as_f64().unwrap()
    }

    /// The command ends with `status`, and its message has all of `words`.
    fn refuses(&self, line: &str, status: i32, words: &[&str]) {
        let output = self.command(line).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{line}: {message}");
        assert!(
            words.iter().all(|word| message.contains(word))
                && !message.contains("panicked")
                && !message.contains("internal error"),
            "{line}: {message}"
        );
    }

    /// The shape and values of an f32 array in an `.npz` file.
    fn array(&self, file: &str, name: &str) -> (Vec<u64>, Vec<f32>) {
        let mut bytes = Vec::new();
        zip::ZipArchive::new(fs::File::open(self.path(file)).unwrap())
            .unwrap()
            .by_name(&format!("{name}.npy"))
            .unwrap()
            .read_to_end(&mut bytes)
            .unwrap();
        let array = npyz::NpyFile::new(&bytes[..]).unwrap();
        (array.shape().into(), array.into_vec().unwrap())
    }
}

/// Whether a test has to be skipped, which is an error where `CI` is set.
fn lacks(present: bool, what: &str) -> bool {
    assert!(
        present || std::env::var_os("CI").is_none(),
        "{what} is absent"
    );
    if !present {
        std::io::Write::write_all(
            &mut std::io::stderr(),
            format!("skipped: {what} is absent\n").as_bytes(),
        )
        .unwrap();
    }
    !present
}
