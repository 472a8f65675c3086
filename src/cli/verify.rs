//! `fieldcast verify`

use super::{
    output::{Output, table, word},
    shared::{EveryDevice, read_data},
};
use crate::{
    DataOptions, Error, Part, Result, Run, files,
    verify::{Check, Report, verify},
};
use std::path::PathBuf;

/// Check every device against a double-precision reference
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  fieldcast verify --out laptop.json\n  fieldcast verify --compare laptop.json server.json"
)]
pub struct Args {
    /// Check this run's own model
    #[arg(requires = "data")]
    run: Option<PathBuf>,
    /// The data that it was trained on
    data: Option<PathBuf>,
    /// Where to write the report
    #[arg(
        long,
        value_name = "FILE.json",
        default_value = "fieldcast-verify.json"
    )]
    out: PathBuf,
    /// Compare two reports instead
    #[arg(long, num_args = 2, value_names = ["A.json", "B.json"], conflicts_with_all = ["run", "out"])]
    compare: Vec<PathBuf>,
    #[command(flatten)]
    devices: EveryDevice,
    #[command(flatten)]
    options: DataOptions,
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    let (report, ending) = if let [first, second] = &args.compare[..] {
        (
            Report::read(first)?.compare(&Report::read(second)?)?,
            String::new(),
        )
    } else {
        let run = args.run.as_ref().map(Run::open).transpose()?;
        let data = run
            .as_ref()
            .zip(args.data)
            .map(|(run, path)| {
                read_data(
                    &path,
                    &args.options.or(run.data_options()),
                    &[Part::Train],
                    output,
                )
            })
            .transpose()?;
        let report = verify(
            &args.devices.open()?,
            run.as_ref().zip(data.as_ref()),
            |device| output.note(format!("checking {device}")),
        )?;
        files::write_with(&args.out, |file| {
            Ok(serde_json::to_writer_pretty(file, &report)?)
        })?;
        (
            report,
            format!(
                "wrote {0}\nnext: on another machine too, then fieldcast verify --compare {0} OTHER.json",
                word(&args.out)
            ),
        )
    };
    let mut text = String::new();
    for device in &report.devices {
        let row = |check: &Check| {
            let difference = check.difference.map_or("not finite".into(), |difference| {
                format!("{difference:.1e}")
            });
            vec![
                format!("  {}", check.name),
                check.against.clone(),
                difference,
                format!("{:.0e}", check.tolerance),
                if check.passed { "ok" } else { "FAILED" }.into(),
            ]
        };
        let header = ["  check", "against", "difference", "tolerance"]
            .map(String::from)
            .to_vec();
        let rows: Vec<Vec<String>> = std::iter::once(header)
            .chain(device.checks.iter().map(row))
            .collect();
        text += &format!(
            "{}: {}, {}\n{}",
            device.adapter.device,
            device.adapter.name,
            device.adapter.driver,
            table(&rows)
        );
    }
    output.result(
        &report,
        &format!(
            "{text}{}\n{ending}",
            if report.passed { "passed" } else { "FAILED" }
        ),
    );
    if report.passed {
        Ok(())
    } else {
        Err(Error::failure(
            "some results differ by more than their tolerance",
            "use a device that passed, update the driver, and send us the report",
        ))
    }
}
