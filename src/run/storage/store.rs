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
    /// The last checkpoint could not write the learning curve to the folder.
    is_curve_behind: bool,
}

impl Store {
    pub fn in_memory() -> Self {
        Self {
            files: RunFiles::new(IN_MEMORY),
            folder: None,
            is_curve_behind: false,
        }
    }

    /// For a new run. With `force` it replaces one that is there.
    pub fn claim(folder: &Folder, force: bool) -> Result<Self> {
        Ok(Self {
            files: RunFiles::new(folder.path()),
            folder: Some(folder.claim(force)?),
            is_curve_behind: false,
        })
    }

    /// For going on with the run in `folder`.
    pub fn reopen(folder: &Folder) -> Result<Self> {
        let locked = folder.lock()?;
        Ok(Self {
            files: folder.read()?,
            folder: Some(locked),
            is_curve_behind: false,
        })
    }

    /// For another run in its place.
    pub fn emptied(mut self) -> Result<Self> {
        if let Some(folder) = &self.folder {
            folder.remove_run()?;
        }
        self.files = RunFiles::new(self.files.origin());
        Ok(self)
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

    /// Training is worth more than its learning curve, which on Windows cannot be replaced while a
    /// spreadsheet has it open. That failure is only returned as a warning, when it begins.
    pub fn put_checkpoint(
        &mut self,
        trainer: &Trainer,
        schedule: &Schedule,
        rows: &[Row],
    ) -> Result<Option<String>> {
        let curve = metrics::encode(rows);
        let failure = self.put(METRICS, curve.clone()).err();
        self.files.insert(METRICS, curve);
        self.put(LATEST, encode_latest(trainer, schedule))?;

        let was_behind = std::mem::replace(&mut self.is_curve_behind, failure.is_some());
        let news = failure.filter(|_| !was_behind);
        Ok(news.map(|error| format!("{}; training goes on without it", error.cause())))
    }

    fn put(&mut self, name: &'static str, bytes: Vec<u8>) -> Result<()> {
        if let Some(folder) = &self.folder {
            folder.write(name, &bytes)?;
        }
        self.files.insert(name, bytes);
        Ok(())
    }
}
