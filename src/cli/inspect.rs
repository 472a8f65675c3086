//! `fieldcast inspect`

use super::output::{Output, number, table, trajectories, word, wrote};
use crate::{
    Config, Data, DataOptions, Part, Result,
    config::Recipe,
    data::{Nodes, Quantity, Schema},
    files,
    geometry::{Domain, Mesh, StencilConfig},
    intervals::usual_step,
    model::Measures,
    plot::draw_nodes,
    run::Setup,
    stats::{Moments, bounds, median, round_to},
};
use serde_json::{Value, json};
use std::path::PathBuf;

const EARTH_RADIUS_KM: f64 = 6371.0;

/// Show what was read from the data, and what was guessed
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fieldcast inspect air.nc --window 13 --png nodes.png")]
pub struct Args {
    /// A file or folder of observations
    data: PathBuf,
    /// Draw the nodes and a stencil into this .png file, or as nodes.png into this folder
    #[arg(long, value_name = "PATH", num_args = 0..=1, default_missing_value = "nodes.png")]
    png: Option<PathBuf>,
    #[command(flatten)]
    options: DataOptions,
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    let data = super::reading::open(&args.data, &args.options, &[Part::All])?;
    let nodes = observed_nodes(&data);
    let mesh = mesh_of(&nodes, &data.schema);
    let summary = Summary::of(&data, &mesh);

    let mut text = table(&summary.rows());
    if let Some(mut path) = args.png {
        if files::extension(&path) != "png" {
            path.push("nodes.png");
        }
        draw_nodes(&data.schema, &nodes, &mesh, &default_stencil(&mesh)?, &path)?;
        text += &wrote(&[path]);
    }

    text += &format!(
        "next: fieldcast train {} --out run, with the same data options",
        word(&args.data)
    );
    output.result(&summary.json(), &text);
    Ok(())
}

/// Of the first trajectory that has any.
fn observed_nodes(data: &Data) -> Nodes {
    let mut records = data.records.iter();
    let first = records.find(|record| !record.live_nodes().is_empty());
    let first = first.unwrap_or(&data.records[0]);
    first.nodes.select(first.live_nodes())
}

fn mesh_of(nodes: &Nodes, schema: &Schema) -> Mesh {
    let domain = Domain::of(schema, nodes);
    Mesh::new(&domain, domain.embed_all(nodes), true)
}

/// It follows from the mesh alone, so it can be drawn for data that cannot be trained on.
fn default_stencil(mesh: &Mesh) -> Result<StencilConfig> {
    let measures = Measures {
        dims: mesh.domain.dims(),
        spacing: mesh.spacing(),
        ..Measures::typical()
    };
    let settings = Config::default()
        .resolve(Recipe::ROUGH, &measures)
        .settings()?;
    Ok(settings.model.stencil)
}

struct Summary<'a> {
    data: &'a Data,
    /// The most that a trajectory has.
    frames: usize,
    nodes: usize,
    /// How many each frame has, if the sensors move.
    readings: Vec<usize>,
    /// In all trajectories and channels, missing ones included.
    values: usize,
    channel_moments: Vec<Moments>,
    time_span: (f64, f64),
    time_step: f64,
    /// The lowest and highest coordinate along each axis.
    ranges: Vec<(f64, f64)>,
    /// In the unit of the coordinates, or in km on a sphere.
    spacing: f64,
    preview: TrainingPreview,
}

/// What `train` would make of the data, with the default settings.
struct TrainingPreview {
    /// Trajectories for training, validation and the test; `None` if it would refuse the data.
    splits: Option<[usize; 3]>,
    /// The frames of each, if a long record is cut.
    window: Option<usize>,
    guesses: Vec<String>,
    warnings: Vec<String>,
}

impl TrainingPreview {
    fn of(data: &Data) -> Self {
        let mut preview = Self {
            splits: None,
            window: data.options.window(),
            guesses: data.notes.guesses.clone(),
            warnings: data.warnings().to_vec(),
        };
        match Setup::new(data, &Config::default()) {
            Ok(setup) => {
                let least_frames = setup.settings.forecast.context + 1;
                let count = |part| {
                    let found = setup.data.trajectories(part, least_frames);
                    found.map_or(0, |found| found.len())
                };
                preview.splits = Some([Part::Train, Part::Val, Part::Test].map(count));
                preview.window = setup.data.options.window();
                preview.guesses.extend(setup.notes.iter().cloned());
                preview.guesses.extend(setup.derivation());
            }
            Err(error) => preview.warnings.push(format!(
                "it cannot be trained on like this: {}; {}",
                error.cause(),
                error.remedy()
            )),
        }
        preview
    }
}

impl<'a> Summary<'a> {
    fn of(data: &'a Data, mesh: &Mesh) -> Self {
        let records = || data.records.iter();
        let times = records().flat_map(|record| record.times.iter().copied());
        let range = |axis: usize| {
            let points = records()
                .flat_map(|record| record.places())
                .flat_map(Nodes::iter);
            bounds(points.map(|point| point[axis]))
        };

        let frames = records().flat_map(|record| &record.readings);
        let tables = records().flat_map(|record| record.observations());

        let mut spacing = mesh.spacing() * mesh.domain.scale;
        if data.schema.geographic {
            spacing *= EARTH_RADIUS_KM;
        }

        Self {
            data,
            frames: records().fold(0, |most, record| record.times.len().max(most)),
            nodes: records().fold(0, |most, record| record.nodes.len().max(most)),
            readings: frames.map(|readings| readings.len()).collect(),
            values: tables.map(<[f32]>::len).sum(),
            channel_moments: data.channel_moments(),
            time_span: bounds(times),
            time_step: usual_step(data.records.iter().map(|record| &record.times[..])),
            ranges: (0..data.schema.axes.len()).map(range).collect(),
            spacing,
            preview: TrainingPreview::of(data),
        }
    }

    /// Each is a topic and what there is to say of it.
    fn rows(&self) -> Vec<Vec<String>> {
        let schema = &self.data.schema;
        let mut rows = Vec::new();
        let mut add = |topic: &str, text: String| rows.push(vec![topic.to_string(), text]);

        add("format", self.data.notes.format.clone());
        add("size", self.describe_size());
        if !self.readings.is_empty() {
            add("sensors", self.describe_sensors());
        }
        add("time", self.describe_time());
        for axis in 0..schema.axes.len() {
            add("axis", self.describe_axis(axis));
        }
        add("spacing", self.describe_spacing());
        for channel in 0..schema.channels.len() {
            add("channel", self.describe_channel(channel));
        }
        if !schema.statics.is_empty() {
            add("static", Quantity::list(&schema.statics));
        }
        for index in 0..schema.drivers.len() {
            add("driver", self.describe_driver(index));
        }
        if !schema.parameters.is_empty() {
            add("parameters", Quantity::list(&schema.parameters));
        }

        if let Some([train, val, test]) = self.preview.splits {
            let counts = format!("{train} training, {val} validation and {test} test");
            add("splits", counts + " trajectories (override: --split)");
        }
        for guess in &self.preview.guesses {
            add("guess", guess.clone());
        }
        for warning in &self.preview.warnings {
            add("warning", warning.clone());
        }
        rows
    }

    fn describe_driver(&self, index: usize) -> String {
        let frames = || {
            self.data
                .records
                .iter()
                .flat_map(|record| &record.drivers[index].frames)
        };
        let (low, high) = bounds(frames().flat_map(|frame| frame.known()));
        let kind = if frames().any(|frame| frame.nodes.is_some()) {
            "a field"
        } else {
            "the same everywhere"
        };
        format!(
            "{}: {kind}, from {} to {}",
            self.data.schema.drivers[index].label(),
            round_to(low, 4),
            round_to(high, 4)
        )
    }

    fn describe_size(&self) -> String {
        let count = trajectories(self.data.records.len());
        format!("{count}, {} frames, {} nodes", self.frames, self.nodes)
    }

    fn describe_sensors(&self) -> String {
        let counts = self.readings.iter().map(|&count| count as f64);
        let (fewest, most) = bounds(counts.clone());
        let usual = median(counts).round();
        format!("moving, with {fewest} to {most} readings in a frame, and usually {usual}")
    }

    fn describe_time(&self) -> String {
        let time = &self.data.schema.time;
        let (start, end) = self.time_span;
        format!(
            "{} to {}, usually {} apart",
            time.show(start),
            time.show(end),
            time.show_span(self.time_step)
        )
    }

    fn describe_axis(&self, axis: usize) -> String {
        let schema = &self.data.schema;
        let kind = match schema.periods.get(axis) {
            Some(&period) if period > 0.0 => format!("period {period}"),
            _ if schema.geographic => "on a sphere".into(),
            _ => "bounded (override: --periodic)".into(),
        };

        let label = schema.axes[axis].label();
        let (low, high) = self.ranges[axis];
        format!(
            "{label}: {} to {}, {kind}",
            round_to(low, 7),
            round_to(high, 7)
        )
    }

    fn describe_spacing(&self) -> String {
        let schema = &self.data.schema;
        let unit = if schema.geographic {
            "km"
        } else {
            &schema.axes[0].unit
        };
        format!("{} {unit}", number(self.spacing))
    }

    fn describe_channel(&self, channel: usize) -> String {
        let channels = &self.data.schema.channels;
        let moments = self.channel_moments[channel];
        let share_observed = (moments.count() * channels.len()) as f64 / self.values as f64;
        format!(
            "{channel} {}: mean {}, std {}, {} values, {:.1}% missing",
            channels[channel].label(),
            round_to(moments.mean(), 8),
            number(moments.variance().sqrt()),
            moments.count(),
            100.0 * (1.0 - share_observed)
        )
    }

    fn json(&self) -> Value {
        let schema = &self.data.schema;
        let observed: usize = self.channel_moments.iter().map(Moments::count).sum();
        let means: Vec<f64> = self.channel_moments.iter().map(Moments::mean).collect();
        json!({
            "trajectories": self.data.records.len(),
            "frames": self.frames,
            "nodes": self.nodes,
            "moving": !self.readings.is_empty(),
            "dimensions": schema.axes.len(),
            "channels": schema.channels.len(),
            "observed": observed,
            "mean": means,
            "warnings": self.preview.warnings,
            "guesses": self.preview.guesses,
            "format": self.data.notes.format,
            "schema": schema,
            "ranges": self.ranges,
            "spacing": self.spacing,
            "time_span": self.time_span,
            "time_step": self.time_step,
            "share_missing": 1.0 - observed as f64 / self.values as f64,
            "splits": self.preview.splits,
            "window": self.preview.window,
        })
    }
}
