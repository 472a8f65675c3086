//! `fieldcast-bindgen MODULE.wasm FOLDER` writes the module and its JavaScript into the folder.

use std::{env, error::Error};
use wasm_bindgen_cli_support::Bindgen;

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = env::args_os().skip(1);
    let (Some(module), Some(folder)) = (arguments.next(), arguments.next()) else {
        return Err("usage: fieldcast-bindgen MODULE.wasm FOLDER".into());
    };

    let mut bindgen = Bindgen::new();
    bindgen.input_path(module).web(true)?;
    bindgen.remove_name_section(true).generate(folder)?;
    Ok(())
}
