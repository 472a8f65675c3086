//! On Linux, asks the linker for two savings that make the binary about a seventh smaller. On
//! Windows and in the browser, asks for the stack that the main thread has elsewhere.

use std::{env, fs, path::PathBuf, process::Command};

const SAVINGS: [&str; 2] = [
    // Keeps one copy of identical functions. GNU ld does not know it.
    "-Wl,--icf=all",
    // Stores relocations compactly. A C library before glibc 2.36 cannot load the result.
    "-Wl,-z,pack-relative-relocs",
];

const STACK_BYTES: usize = 8 << 20;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let target = env::var("TARGET").unwrap_or_default();
    if target.starts_with("wasm32") {
        println!("cargo::rustc-link-arg=-zstack-size={STACK_BYTES}");
    } else if target.ends_with("windows-msvc") {
        println!("cargo::rustc-link-arg-bins=/STACK:{STACK_BYTES}");
    }

    let is_native = env::var("HOST") == env::var("TARGET");
    if !(is_native && cfg!(target_os = "linux")) {
        return;
    }

    for argument in SAVINGS {
        if works(argument) == Some(true) {
            println!("cargo::rustc-link-arg-bins={argument}");
        }
    }
}

/// Whether a small program links with `argument`, by the user's own linker, and then runs.
fn works(argument: &str) -> Option<bool> {
    let program = PathBuf::from(env::var_os("OUT_DIR")?).join("probe");
    let source = program.with_extension("rs");
    fs::write(&source, "fn main() { println!(); }").ok()?;

    let mut rustc = Command::new(env::var_os("RUSTC")?);
    rustc.arg(&source).arg("-o").arg(&program);
    rustc.arg(format!("-Clink-arg={argument}"));
    if let Ok(linker) = env::var("RUSTC_LINKER") {
        rustc.arg(format!("-Clinker={linker}"));
    }
    let flags = env::var("CARGO_ENCODED_RUSTFLAGS").unwrap_or_default();
    rustc.args(flags.split('\x1f').filter(|flag| !flag.is_empty()));

    let has_linked = rustc.output().ok()?.status.success();
    Some(has_linked && Command::new(program).output().ok()?.status.success())
}
