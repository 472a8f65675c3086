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
    let auto = devices
        .get(1)
        .filter(|adapter| !adapter.software)
        .unwrap_or(&devices[0])
        .device
        .clone();
    let mut rows = vec![
        ["--device", "name", "back end", "driver", ""]
            .map(String::from)
            .to_vec(),
    ];
    for info in devices.iter().cloned() {
        rows.push(vec![
            info.device,
            info.name,
            info.backend,
            info.driver,
            if info.software { "software" } else { "" }.into(),
        ]);
    }
    output.result(
        &json!({ "devices": devices, "auto": auto }),
        &format!("{}auto takes {auto}\nnext: fieldcast verify", table(&rows)),
    );
    Ok(())
}
