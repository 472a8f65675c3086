//! The operating system's files.

pub use std::fs::{File, canonicalize, create_dir_all, read, remove_file};
pub use tempfile::TempDir;

use std::{
    fs, io,
    path::{Path, PathBuf},
    time::Duration,
};

/// Before each new try at a file that is in use. A virus scanner lets go within this time.
const PAUSES_MS: [u64; 4] = [10, 40, 150, 400];

pub fn is_file(path: &Path) -> bool {
    path.is_file()
}

pub fn is_folder(path: &Path) -> bool {
    path.is_dir()
}

pub fn exists(path: &Path) -> bool {
    path.exists()
}

pub fn length(file: &File) -> io::Result<u64> {
    Ok(file.metadata()?.len())
}

pub fn entries(folder: &Path) -> io::Result<impl Iterator<Item = io::Result<PathBuf>>> {
    Ok(fs::read_dir(folder)?.map(|entry| Ok(entry?.path())))
}

/// Opens a file that is only there to be locked. Windows may refuse to truncate one that is.
pub fn lock_file(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    options.write(true).create(true).truncate(false).open(path)
}

/// Renames, and returns when the new name would outlast a power cut.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    retrying(|| fs::rename(from, to), is_in_use)?;

    // Windows cannot sync a folder, nor can some network file systems.
    let folder = to.parent().filter(|folder| !folder.as_os_str().is_empty());
    if cfg!(unix) {
        let _ = File::open(folder.unwrap_or(Path::new("."))).and_then(|folder| folder.sync_all());
    }
    Ok(())
}

/// Windows cannot replace a file that another program has open, and has three errors for it.
pub fn is_in_use(error: &io::Error) -> bool {
    const ACCESS_DENIED: i32 = 5;
    const SHARING_VIOLATION: i32 = 32;
    const LOCK_VIOLATION: i32 = 33;
    let code = error.raw_os_error();
    cfg!(windows)
        && matches!(
            code,
            Some(ACCESS_DENIED | SHARING_VIOLATION | LOCK_VIOLATION)
        )
}

fn retrying(
    mut attempt: impl FnMut() -> io::Result<()>,
    may_pass: impl Fn(&io::Error) -> bool,
) -> io::Result<()> {
    for pause in PAUSES_MS {
        match attempt() {
            Err(error) if may_pass(&error) => std::thread::sleep(Duration::from_millis(pause)),
            outcome => return outcome,
        }
    }
    attempt()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether an action that fails so many times at first succeeds, and how often it is tried.
    fn tries(failures: usize, may_pass: bool) -> (bool, usize) {
        let mut count = 0;
        let attempt = || {
            count += 1;
            if count <= failures {
                return Err(io::Error::other("in use"));
            }
            Ok(())
        };
        (retrying(attempt, |_| may_pass).is_ok(), count)
    }

    #[test]
    fn a_file_that_is_in_use_for_a_moment_is_waited_for() {
        assert_eq!(tries(2, true), (true, 3));
    }

    #[test]
    fn the_wait_for_a_file_that_stays_in_use_ends() {
        assert_eq!(tries(usize::MAX, true), (false, 5));
    }

    #[test]
    fn another_failure_is_not_tried_again() {
        assert_eq!(tries(1, false), (false, 1));
    }
}
