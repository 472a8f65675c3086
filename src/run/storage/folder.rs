//! A run's folder on disk. It moves bytes, and guards against losing them.

use super::run_files::{BEST, LATEST, MANIFEST, NAMES, RunFiles};
use crate::{
    Error, Result,
    files::{self, File, system},
};
use std::{
    fs::TryLockError,
    path::{Path, PathBuf},
};

const LOCK: &str = ".lock";

pub struct Folder(PathBuf);

/// A folder that no other process writes to, for as long as this lives.
pub struct LockedFolder {
    path: PathBuf,
    _lock: File,
}

impl Folder {
    pub fn at(path: &Path) -> Self {
        Self(path.into())
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn is_run(&self) -> bool {
        self.has(MANIFEST)
    }

    fn has(&self, name: &str) -> bool {
        system::exists(&self.0.join(name))
    }

    pub fn read(&self) -> Result<RunFiles> {
        if !system::exists(&self.0) {
            let remedy = "give the folder that `fieldcast train --out` wrote";
            return Err(Error::input("there is no such run", remedy).in_file(&self.0));
        }

        let mut run_files = RunFiles::new(&self.0);
        for name in NAMES.into_iter().filter(|name| self.has(name)) {
            run_files.insert(name, files::read(&self.0.join(name))?);
        }
        Ok(run_files)
    }

    /// Refuses to start a run where that would destroy something, unless `force` allows it.
    pub fn check_vacant(&self, force: bool) -> Result<()> {
        // A start that was killed leaves the lock file; a `config.toml` without one is the user's.
        let has_foreign_file = !self.has(LOCK) && NAMES.iter().any(|name| self.has(name));
        let cause = if force {
            return Ok(());
        } else if self.is_run() {
            "a run is already there"
        } else if self.has(BEST) || self.has(LATEST) || has_foreign_file {
            "it has files that a run would overwrite"
        } else {
            return Ok(());
        };

        let remedy = "go on with --resume, replace it with --force, or use another --out";
        Err(Error::input(cause, remedy).in_file(&self.0))
    }

    /// Makes the folder, and keeps other processes from writing to it.
    pub fn lock(&self) -> Result<LockedFolder> {
        system::create_dir_all(&self.0).map_err(|error| Error::writing(&self.0, error))?;
        let path = self.0.join(LOCK);
        let file = system::lock_file(&path).map_err(|error| Error::writing(&path, error))?;

        // Some network file systems have no locks. Training there is better than refusing.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            let error = Error::input(
                "another process is training this run",
                "wait for it to end, or use another --out",
            );
            return Err(error.in_file(&self.0));
        }
        Ok(LockedFolder {
            path: self.0.clone(),
            _lock: file,
        })
    }

    /// Locks the folder for a new run. Of what is there, only a run's own files are removed.
    pub fn claim(&self, force: bool) -> Result<LockedFolder> {
        self.check_vacant(force)?;
        let locked = self.lock()?;
        // Another process may have started and ended a run just before the lock was taken.
        self.check_vacant(force)?;

        locked.remove_run()?;
        Ok(locked)
    }
}

impl LockedFolder {
    pub fn remove_run(&self) -> Result<()> {
        let paths = NAMES.into_iter().map(|name| self.path.join(name));
        for path in paths.filter(|path| system::exists(path)) {
            system::remove_file(&path).map_err(|error| Error::writing(&path, error))?;
        }
        Ok(())
    }

    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<()> {
        files::write(&self.path.join(name), bytes)
    }
}
