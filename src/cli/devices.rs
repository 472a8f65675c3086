//! `fieldcast devices`

use super::output::{Output, table};
use crate::{Device, Result};
use serde_json::json;

/// List the CPU and every GPU adapter
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fieldcast devices --json")]
pub struct Args {}

pub fn run(_: Args, output: &Output) -> Result<()> {
    let devices = Device::list();
    let best_gpu = devices.iter().find(|info| info.is_hardware_gpu());

    let header = ["--device", "name", "back end", "driver", ""];
    let mut rows = vec![header.map(String::from).to_vec()];
    for info in devices.iter().cloned() {
        let remark = if info.software { "software" } else { "" };
        rows.push(vec![
            info.device,
            info.name,
            info.backend,
            info.driver,
            remark.into(),
        ]);
    }

    let auto = best_gpu.map_or("cpu", |gpu| &gpu.device);
    let mut text = format!("{}auto takes {auto}", table(&rows));
    if best_gpu.is_some() {
        text += ", unless the CPU trains your job faster";
    }
    text += "\nnext: fieldcast verify";
    output.result(&json!({ "devices": devices, "auto": auto }), &text);
    Ok(())
}
