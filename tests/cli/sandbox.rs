//! What the tests share: a folder to run commands in, made-up data, and readers of what comes back.
//!
//! The readers panic where a key or a file is absent, so that no comparison holds by accident.

use ndarray::ArrayD;
use serde_json::Value;
use std::{
    f64::consts::TAU,
    fmt, fs,
    io::Read,
    path::{Path, PathBuf},
    process::Command,
    sync::OnceLock,
};

/// Settings that train in a second or two. A companion would take longer than the rest.
pub const SMALL: &str = "--window 12 --set dynamics.hidden=16 --set encoder.hidden=16 --device cpu \
                         --set forecast.companion=false";

/// The number of frames that [`Sandbox::write_field`] writes, at times 0, 1, ….
const FRAMES: u32 = 80;

/// A travelling wave.
pub fn wave(x: f64, y: f64, t: f64) -> f64 {
    280.0 + 5.0 * (TAU * (x + 0.5 * y - 0.04 * t)).sin()
}

/// Whether a value is among an evenly scattered `share` of all nodes and times.
pub fn is_in_gap(position: [f64; 3], t: f64, share: f64) -> bool {
    (position[2] * 977.0 + t * 0.618).fract() <= share
}

/// A path below the crate's root.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() < tolerance,
        "{found} is not within {tolerance} of {expected}"
    );
}

#[track_caller]
pub fn assert_below(found: f64, limit: f64) {
    assert!(found < limit, "{found} is not below {limit}");
}

#[track_caller]
pub fn assert_mentions(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "`{phrase}` is not in:\n{text}");
    }
}

/// A temporary folder to run commands in.
///
/// A command is given as the words after `fieldcast`. A word `@PATH` is a path in the repository.
pub struct Sandbox {
    folder: tempfile::TempDir,
}

/// What a command printed.
pub struct Printed {
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    /// Holds `wave.csv`: the [`wave`] as `heat`, at 60 scattered nodes for 80 frames.
    pub fn new() -> Self {
        let sandbox = Self {
            folder: tempfile::tempdir().unwrap(),
        };
        sandbox.write_wave("wave.csv", 60);
        sandbox
    }

    /// Also holds `run`, which has learned `wave.csv` in 400 steps with the [`SMALL`] settings.
    /// It is trained once, and each caller gets a copy.
    pub fn with_run() -> Self {
        static RUN: OnceLock<Snapshot> = OnceLock::new();
        let run = RUN.get_or_init(|| {
            let sandbox = Self::new();
            sandbox.succeeds(&format!("train wave.csv --out run --steps 400 {SMALL}"));
            Snapshot::of(&sandbox.path("run"))
        });

        let sandbox = Self::new();
        run.restore(&sandbox.path("run"));
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn has(&self, name: &str) -> bool {
        self.path(name).exists()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    #[track_caller]
    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).expect(name)
    }

    #[track_caller]
    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).expect(name)
    }

    /// An f32 array of an `.npz` file.
    pub fn array(&self, file: impl AsRef<Path>, name: &str) -> ArrayD<f32> {
        let file = fs::File::open(self.folder.path().join(file)).unwrap();
        let mut archive = zip::ZipArchive::new(file).unwrap();
        let mut bytes = Vec::new();
        let mut entry = archive.by_name(&format!("{name}.npy")).expect(name);
        entry.read_to_end(&mut bytes).unwrap();

        let array = npyz::NpyFile::new(&bytes[..]).unwrap();
        let shape: Vec<usize> = array.shape().iter().map(|&size| size as usize).collect();
        ArrayD::from_shape_vec(shape, array.into_vec().unwrap()).unwrap()
    }

    /// Writes a table of `field(position, t)` as `heat`, at scattered nodes in the unit line,
    /// square or cube. `None` is a missing value.
    pub fn write_field(
        &self,
        name: &str,
        dims: usize,
        nodes: usize,
        field: impl Fn([f64; 3], f64) -> Option<f64>,
    ) {
        // Multiples of these steps fill the cube evenly.
        const STEPS: [f64; 3] = [0.8191725, 0.6710436, 0.5497005];

        let mut table = format!("t,{},heat\n", ["x", "y", "z"][..dims].join(","));
        for frame in 0..FRAMES {
            for node in 0..nodes {
                let position = STEPS.map(|step| (0.5 + step * node as f64).fract());
                table += &format!("{frame},");
                for coordinate in &position[..dims] {
                    table += &format!("{coordinate},");
                }
                if let Some(value) = field(position, frame.into()) {
                    table += &value.to_string();
                }
                table += "\n";
            }
        }
        self.write(name, table);
    }

    /// Writes the [`wave`] in the unit square.
    pub fn write_wave(&self, name: &str, nodes: usize) {
        self.write_field(name, 2, nodes, |[x, y, _], t| Some(wave(x, y, t)));
    }

    /// The command, not yet started.
    pub fn command(&self, line: &str) -> Command {
        let binary = std::env::var_os("FIELDCAST");
        let mut command = Command::new(binary.unwrap_or(env!("CARGO_BIN_EXE_fieldcast").into()));
        command.current_dir(self.folder.path());
        for word in line.split_whitespace() {
            match word.strip_prefix('@') {
                Some(path) => command.arg(repository(path)),
                None => command.arg(word),
            };
        }
        command
    }

    #[track_caller]
    pub fn succeeds(&self, line: &str) -> Printed {
        finish(&mut self.command(line), 0)
    }

    /// What the command prints with `--json`.
    #[track_caller]
    pub fn json(&self, line: &str) -> Json {
        Json::parse(&self.succeeds(&format!("{line} --json")).stdout)
    }

    /// The command ends with status 2, for wrong input, and its message has all of `phrases`.
    #[track_caller]
    pub fn refuses(&self, line: &str, phrases: &[&str]) {
        assert_mentions(&finish(&mut self.command(line), 2).stderr, phrases);
    }

    /// The command ends with status 1, for other failures, and its message has all of `phrases`.
    #[track_caller]
    pub fn fails(&self, line: &str, phrases: &[&str]) {
        assert_mentions(&finish(&mut self.command(line), 1).stderr, phrases);
    }

    /// The two runs have the same best and latest weights, bit for bit.
    #[track_caller]
    pub fn assert_same_weights(&self, first: &str, second: &str) {
        for file in ["best.safetensors", "latest.safetensors"] {
            let expected = self.bytes(&format!("{first}/{file}"));
            let found = self.bytes(&format!("{second}/{file}"));
            assert!(found == expected, "{file} differs in {first} and {second}");
        }
    }
}

/// Runs `command`, which must end with `status` and without a panic.
#[track_caller]
pub fn finish(command: &mut Command, status: i32) -> Printed {
    let output = command.output().unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.code(), Some(status), "{command:?}\n{stderr}");
    for sign in ["panicked", "internal error"] {
        assert!(!stderr.contains(sign), "{command:?}\n{stderr}");
    }

    Printed {
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr,
    }
}

/// A JSON object whose keys must be there, with the type that is asked for.
pub struct Json(Value);

impl Json {
    #[track_caller]
    pub fn parse(text: &str) -> Self {
        Self(serde_json::from_str(text).expect(text))
    }

    /// Any value but null.
    #[track_caller]
    pub fn value(&self, key: &str) -> &Value {
        let value = &self.0[key];
        assert!(!value.is_null(), "`{key}` is not in {self}");
        value
    }

    #[track_caller]
    pub fn number(&self, key: &str) -> f64 {
        self.value(key).as_f64().expect(key)
    }

    #[track_caller]
    pub fn count(&self, key: &str) -> u64 {
        self.value(key).as_u64().expect(key)
    }

    #[track_caller]
    pub fn text(&self, key: &str) -> &str {
        self.value(key).as_str().expect(key)
    }

    #[track_caller]
    pub fn object(&self, key: &str) -> Self {
        Self(self.value(key).clone())
    }

    /// A list of at least one item, so that a loop over it checks something.
    #[track_caller]
    pub fn list(&self, key: &str) -> Vec<Self> {
        let items = self.value(key).as_array().expect(key);
        assert!(!items.is_empty(), "`{key}` is empty in {self}");
        items.iter().cloned().map(Self).collect()
    }

    pub fn keys(&self) -> Vec<String> {
        self.0.as_object().unwrap().keys().cloned().collect()
    }
}

impl fmt::Display for Json {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// A folder's files, held in memory. Unlike a temporary folder in a static, it leaves no litter.
pub struct Snapshot {
    files: Vec<(PathBuf, Vec<u8>)>,
}

impl Snapshot {
    pub fn of(folder: &Path) -> Self {
        let mut files = Vec::new();
        let mut unvisited = vec![folder.to_path_buf()];
        while let Some(path) = unvisited.pop() {
            if path.is_dir() {
                let entries = fs::read_dir(&path).unwrap();
                unvisited.extend(entries.map(|entry| entry.unwrap().path()));
            } else {
                let name = path.strip_prefix(folder).unwrap().to_path_buf();
                files.push((name, fs::read(&path).unwrap()));
            }
        }
        Self { files }
    }

    pub fn restore(&self, folder: &Path) {
        for (name, bytes) in &self.files {
            let path = folder.join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, bytes).unwrap();
        }
    }
}
