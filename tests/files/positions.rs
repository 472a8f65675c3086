//! The table of `--positions`, which a run must not depend on.

use crate::tool::{fixture, report, run};
use flate2::{Compression, write::GzEncoder};
use std::{fs, io::Write};

#[test]
fn a_run_keeps_the_positions_that_came_in_a_gzipped_file() {
    let folder = tempfile::tempdir().unwrap();
    let case = fixture("laboratory/logger-labview");
    let list = folder.path().join("sensors.csv.gz");
    let mut packer = GzEncoder::new(Vec::new(), Compression::fast());
    packer
        .write_all(&fs::read(case.join("sensors.csv")).unwrap())
        .unwrap();
    fs::write(&list, packer.finish().unwrap()).unwrap();
    fs::copy(case.join("bar.lvm"), folder.path().join("bar.lvm")).unwrap();
    let command = |line: &str| {
        let line = format!("{line} --device cpu --json");
        report(&run(folder.path(), &Vec::from_iter(line.split(' '))))
    };

    command(
        "train bar.lvm --positions sensors.csv.gz --window 8 --steps 2 --preset smooth --out run",
    );
    let beside_the_list = command("evaluate run bar.lvm");
    fs::remove_file(list).unwrap();

    assert_eq!(
        command("evaluate run bar.lvm")["mae"],
        beside_the_list["mae"]
    );
}
