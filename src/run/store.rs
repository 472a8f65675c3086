//! Where a run is kept while it is made: in memory, and in its folder if it has one.

use super::{
    folder::{Folder, LockedFolder},
    format::{encode_best, encode_climate, encode_latest},
    manifest::{Best, Manifest},
    metrics::{self, Row},
    run_files::{BEST, CLIMATE, CONFIG, IN_MEMORY, LATEST, MANIFEST, METRICS, RunFiles},
};
use crate::{
    Config, Result,
    model::{Climate, Weights},
    train::{Schedule, Trainer},
};

pub struct Store {
    pub files: RunFiles,
    folder: Option<LockedFolder>,
}

impl Store {
    pub fn in_memory() -> Self {
        Self {
            files: RunFiles::new(IN_MEMORY),
            folder: None,
        }
    }

    /// For a new run. With `force` it replaces one that is there.
    pub fn claim(folder: &Folder, force: bool) -> Result<Self> {
        Ok(Self {
            files: RunFiles::new(folder.path()),
            folder: Some(folder.claim(force)?),
        })
    }

    /// For going on with the run in `folder`.
    pub fn reopen(folder: &Folder) -> Result<Self> {
        let locked = folder.lock()?;
        Ok(Self {
            files: folder.read()?,
            folder: Some(locked),
        })
    }

    pub fn has_folder(&self) -> bool {
        self.folder.is_some()
    }

    /// Writes what is fixed when a run starts. The manifest comes last, since it makes the others
    /// a run.
    pub fn define(
        &mut self,
        manifest: &Manifest,
        config: &Config,
        climate: &Climate,
    ) -> Result<()> {
        self.put(CLIMATE, encode_climate(climate))?;
        self.put(CONFIG, config.to_toml().into_bytes())?;
        self.put_manifest(manifest)
    }

    pub fn put_manifest(&mut self, manifest: &Manifest) -> Result<()> {
        self.put(MANIFEST, self.files.encode_manifest(manifest))
    }

    pub fn put_best(&mut self, weights: &Weights, best: &Best) -> Result<()> {
        self.put(BEST, encode_best(weights, best))
    }

    pub fn put_checkpoint(
        &mut self,
        trainer: &Trainer,
        schedule: &Schedule,
        rows: &[Row],
    ) -> Result<()> {
        self.put(METRICS, metrics::encode(rows))?;
        self.put(LATEST, encode_latest(trainer, schedule))
    }

    fn put(&mut self, name: &'static str, bytes: Vec<u8>) -> Result<()> {
        if let Some(folder) = &self.folder {
            folder.write(name, &bytes)?;
        }
        self.files.insert(name, bytes);
        Ok(())
    }
}
