//! `cargo install --git` searches the whole repository, and fails if two packages have a binary.

use std::{
    fs,
    path::{Path, PathBuf},
};

/// Folders that a build makes, and a clone lacks.
const BUILT: [&str; 3] = ["target", "node_modules", "work"];

fn packages_with_a_binary(folder: &Path) -> Vec<PathBuf> {
    let mut packages = Vec::new();
    if let Ok(manifest) = fs::read_to_string(folder.join("Cargo.toml")) {
        let has = |path: &str| folder.join(path).exists();
        if has("src/main.rs") || has("src/bin") || manifest.contains("[[bin]]") {
            packages.push(folder.into());
        }
    }

    for entry in fs::read_dir(folder).unwrap() {
        let entry = entry.unwrap();
        let name = entry.file_name().display().to_string();
        let is_searched = !name.starts_with('.') && !BUILT.contains(&name.as_str());
        if is_searched && entry.file_type().unwrap().is_dir() {
            packages.extend(packages_with_a_binary(&entry.path()));
        }
    }
    packages
}

#[test]
fn only_fieldcast_has_a_binary() {
    let repository = Path::new(env!("CARGO_MANIFEST_DIR"));

    assert_eq!(packages_with_a_binary(repository), [repository]);
}
