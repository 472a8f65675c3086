//! `fieldcast verify`

use super::{
    output::{Output, table, word},
    shared::{EveryDevice, read_data},
};
use crate::{
    DataOptions, Error, Part, Result, Run, files,
    verify::{DeviceReport, Report, verify},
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
    let report = match &args.compare[..] {
        [first, second] => Report::read(first)?.compare(&Report::read(second)?)?,
        _ => check_devices(&args, output)?,
    };

    let mut text: String = report.devices.iter().map(describe).collect();
    text += if report.passed {
        "passed\n"
    } else {
        "FAILED\n"
    };
    if args.compare.is_empty() {
        let out = word(&args.out);
        text += &format!(
            "wrote {out}\n\
             next: on another machine too, then fieldcast verify --compare {out} OTHER.json"
        );
    }
    output.result(&report, &text);

    if !report.passed {
        return Err(Error::failure(
            "some results differ by more than their tolerance",
            "use a device that passed, update the driver, and send us the report",
        ));
    }
    Ok(())
}

/// Also writes the report.
fn check_devices(args: &Args, output: &Output) -> Result<Report> {
    let mut own = None;
    if let (Some(run), Some(data)) = (&args.run, &args.data) {
        let run = Run::open(run)?;
        let reading = args.options.or(run.data_options());
        if run.manifest.is_equation() {
            output
                .note("an equation alone is solved on no device, so the built-in model is checked");
        } else {
            own = Some((run, read_data(data, &reading, &[Part::Train], output)?));
        }
    }

    let own = own.as_ref().map(|(run, data)| (run, data));
    let report = verify(&args.devices.open()?, own, |device| {
        output.note(format!("checking {device}"));
    })?;
    files::write_with(&args.out, |file| {
        Ok(serde_json::to_writer_pretty(file, &report)?)
    })?;
    Ok(report)
}

fn describe(device: &DeviceReport) -> String {
    let header = ["  check", "against", "difference", "tolerance"];
    let mut rows = vec![header.map(String::from).to_vec()];
    for check in &device.checks {
        let difference = match check.difference {
            Some(difference) => format!("{difference:.1e}"),
            None => "not finite".into(),
        };
        rows.push(vec![
            format!("  {}", check.name),
            check.against.clone(),
            difference,
            format!("{:.0e}", check.tolerance),
            if check.passed { "ok" } else { "FAILED" }.into(),
        ]);
    }

    let adapter = &device.adapter;
    let heading = format!("{}: {}, {}", adapter.device, adapter.name, adapter.driver);
    format!("{heading}\n{}", table(&rows))
}
