//! `fieldcast inspect`

use super::output::{Output, number, table, trajectories, word, wrote};
use crate::{
    Config, DataOptions, Part, Result,
    data::Quantity,
    files,
    geometry::{Domain, Mesh},
    model::Measures,
    plot::draw_nodes,
    run::Setup,
    stats::{bounds, median, round_to},
};
use serde_json::json;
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
    let data = super::reading::open(&args.data, &args.options, &[Part::All], output)?;
    let (schema, records, moments) = (&data.schema, &data.records, data.channel_moments());
    let (mut guesses, mut warnings) = (data.notes.guesses.clone(), data.warnings().to_vec());
    let setup = Setup::new(&data, &Config::default());
    let splits = setup.as_ref().ok().map(|setup| {
        guesses.extend(setup.notes.iter().cloned());
        [Part::Train, Part::Val, Part::Test].map(|part| {
            setup
                .data
                .trajectories(part, setup.settings.forecast.context + 1)
                .map_or(0, |found| found.len())
        })
    });
    warnings.extend(setup.as_ref().err().map(|error| {
        format!(
            "it cannot be trained on like this: {}; {}",
            error.cause(),
            error.remedy()
        )
    }));

    let first = records
        .iter()
        .find(|record| !record.live_nodes().is_empty())
        .unwrap_or(&records[0]);
    let live = first.nodes.select(first.live_nodes());
    let domain = if schema.geographic {
        Domain::sphere(&live)
    } else {
        Domain::flat(&live, &schema.periods, true)
    };
    let mesh = Mesh::new(&domain, domain.embed_all(&live), true);
    let (spacing, spacing_unit) = if schema.geographic {
        (mesh.spacing() * domain.scale * EARTH_RADIUS_KM, "km")
    } else {
        (mesh.spacing() * domain.scale, &*schema.axes[0].unit)
    };
    let (start, end) = bounds(
        records
            .iter()
            .flat_map(|record| record.times.iter().copied()),
    );
    let step = median(
        records
            .iter()
            .flat_map(|record| record.times.windows(2).map(|pair| pair[1] - pair[0])),
    );
    let (frames, nodes) = records.iter().fold((0, 0), |(frames, nodes), record| {
        (
            record.times.len().max(frames),
            record.nodes.len().max(nodes),
        )
    });
    let (total, observed) = (
        records
            .iter()
            .map(|record| record.values.len())
            .sum::<usize>(),
        moments.iter().map(|moments| moments.count()).sum::<usize>(),
    );
    let ranges: Vec<(f64, f64)> = (0..schema.axes.len())
        .map(|axis| {
            bounds(
                records
                    .iter()
                    .flat_map(|record| record.nodes.iter().map(move |x| x[axis])),
            )
        })
        .collect();

    let mut rows = vec![
        ("format", data.notes.format.clone()),
        (
            "size",
            format!(
                "{}, {frames} frames, {nodes} nodes",
                trajectories(records.len())
            ),
        ),
        (
            "time",
            format!(
                "{} to {}, usually {} apart",
                schema.time.show(start),
                schema.time.show(end),
                schema.time.show_span(step)
            ),
        ),
    ];
    for (index, (axis, (low, high))) in schema.axes.iter().zip(&ranges).enumerate() {
        let period = schema
            .periods
            .get(index)
            .filter(|&&period| period > 0.0)
            .map(|period| format!("period {period}"));
        let kind = period.unwrap_or_else(|| {
            if schema.geographic {
                "on a sphere"
            } else {
                "bounded (override: --periodic)"
            }
            .into()
        });
        rows.push((
            "axis",
            format!(
                "{}: {} to {}, {kind}",
                axis.label(),
                round_to(*low, 7),
                round_to(*high, 7)
            ),
        ));
    }
    rows.push(("spacing", format!("{} {spacing_unit}", number(spacing))));
    for (index, (channel, moments)) in schema.channels.iter().zip(&moments).enumerate() {
        let missing =
            100.0 * (1.0 - (moments.count() * schema.channels.len()) as f64 / total as f64);
        let (mean, std) = (
            round_to(moments.mean(), 8),
            number(moments.variance().sqrt()),
        );
        rows.push((
            "channel",
            format!(
                "{index} {}: mean {mean}, std {std}, {} values, {missing:.1}% missing",
                channel.label(),
                moments.count()
            ),
        ));
    }
    rows.extend(
        [
            ("static", &schema.statics),
            ("parameters", &schema.parameters),
        ]
        .into_iter()
        .filter(|(_, list)| !list.is_empty())
        .map(|(what, list)| (what, Quantity::list(list))),
    );
    rows.extend(splits.map(|[train, val, test]| {
        ("splits", format!("{train} training, {val} validation and {test} test trajectories (override: --split)"))
    }));
    rows.extend(
        guesses
            .iter()
            .map(|guess| ("guess", guess.clone()))
            .chain(warnings.iter().map(|warning| ("warning", warning.clone()))),
    );
    let mut text = table(
        &rows
            .into_iter()
            .map(|(what, value)| vec![what.to_string(), value])
            .collect::<Vec<_>>(),
    );

    if let Some(path) = args.png {
        let path = if files::extension(&path) == "png" {
            path
        } else {
            path.join("nodes.png")
        };
        let measures = Measures {
            channels: 1,
            dims: domain.dims(),
            spacing: mesh.spacing(),
            frame_spacing: 1.0,
            context: 1,
            ..Measures::default()
        };
        draw_nodes(
            schema,
            &live,
            &mesh,
            &Config::default()
                .resolve(&measures)
                .settings()?
                .model
                .stencil,
            &path,
        )?;
        text += &wrote(&[path]);
    }
    let report = json!({
        "trajectories": records.len(), "frames": frames, "nodes": nodes, "dimensions": schema.axes.len(), "channels": schema.channels.len(),
        "observed": observed, "mean": moments.iter().map(|moments| moments.mean()).collect::<Vec<_>>(), "warnings": warnings,
        "guesses": guesses, "format": data.notes.format, "schema": schema, "ranges": ranges, "spacing": spacing, "time_span": [start, end],
        "time_step": step, "share_missing": 1.0 - observed as f64 / total as f64, "splits": splits,
    });
    output.result(
        &report,
        &format!(
            "{text}next: fieldcast train {} --out run, with the same data options",
            word(&args.data)
        ),
    );
    Ok(())
}
