//! How this program was started. Under the command that the Python package installs, the process's
//! own path and arguments are the interpreter's.

use std::{
    env,
    ffi::OsString,
    io,
    path::{self, PathBuf},
    sync::OnceLock,
};

static GIVEN_BY_HOST: OnceLock<Vec<OsString>> = OnceLock::new();

/// `words` start with the path of the command.
pub fn replace(words: Vec<OsString>) {
    let _ = GIVEN_BY_HOST.set(words);
}

/// The program's name, and then its arguments.
pub fn words() -> Vec<OsString> {
    let given = GIVEN_BY_HOST.get().cloned();
    given.unwrap_or_else(|| env::args_os().collect())
}

/// A path that starts the program again, from any folder.
pub fn program() -> io::Result<PathBuf> {
    match GIVEN_BY_HOST.get().and_then(|words| words.first()) {
        Some(command) => path::absolute(command),
        None => env::current_exe(),
    }
}
