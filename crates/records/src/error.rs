//! fieldcast's one error type: a cause, and what to do about it.

use std::{fmt, io, path::Path};

/// The result of anything in fieldcast that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure, with its cause and a remedy.
#[derive(Debug, Clone)]
pub struct Error {
    kind: Kind,
    cause: String,
    remedy: String,
    names_file: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Kind {
    Input,
    Divergence,
    DeviceLoss,
    Failure,
}

#[doc(hidden)]
impl Error {
    /// The caller's data, flags or settings are wrong.
    pub fn input(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            kind: Kind::Input,
            cause: cause.into(),
            remedy: remedy.into(),
            names_file: false,
        }
    }

    /// The input was acceptable, and the work still failed.
    pub fn failure(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            kind: Kind::Failure,
            ..Self::input(cause, remedy)
        }
    }

    /// The model's numbers got out of hand. Training can recover from this.
    pub fn divergence(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            kind: Kind::Divergence,
            ..Self::input(cause, remedy)
        }
    }

    pub fn is_divergence(&self) -> bool {
        self.kind == Kind::Divergence
    }

    /// A GPU stopped working. What is on the host is still good.
    pub fn device_loss(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            kind: Kind::DeviceLoss,
            ..Self::input(cause, remedy)
        }
    }

    pub fn is_device_loss(&self) -> bool {
        self.kind == Kind::DeviceLoss
    }

    /// A panic with this text.
    pub fn internal(text: &str) -> Self {
        Self::failure(
            format!("internal error: {text}"),
            "please report it, with the output under RUST_BACKTRACE=full",
        )
    }

    pub fn reading(path: &Path, error: io::Error) -> Self {
        Self::input(
            format!("cannot be read: {error}"),
            "check the path and its permissions",
        )
        .in_file(path)
    }

    pub fn writing(path: &Path, error: io::Error) -> Self {
        use io::ErrorKind::{
            AlreadyExists, IsADirectory, NotADirectory, NotFound, PermissionDenied,
        };
        let cause = format!("cannot be written: {error}");
        match error.kind() {
            NotFound | NotADirectory | IsADirectory | AlreadyExists | PermissionDenied => {
                Self::input(cause, "choose a path in a folder that you can write to")
            }
            _ => Self::failure(
                cause,
                "free some disk space or write elsewhere; earlier files are unchanged",
            ),
        }
        .in_file(path)
    }

    /// Names the file that the cause is about, unless a more specific one is named already.
    pub fn in_file(mut self, path: &Path) -> Self {
        if !self.names_file {
            self.cause = format!("{}: {}", path.display(), self.cause);
            self.names_file = true;
        }
        self
    }
}

impl Error {
    /// Whether the caller's input was at fault. The command line then exits with 2, not 1.
    pub fn is_bad_input(&self) -> bool {
        self.kind == Kind::Input
    }

    /// What went wrong.
    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// What to do about it.
    pub fn remedy(&self) -> &str {
        &self.remedy
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n  remedy: {}", self.cause, self.remedy)
    }
}

impl std::error::Error for Error {}

/// A remedy for a mistyped name: the nearest known one if it is close, otherwise the list.
pub fn suggest<S: AsRef<str>>(typed: &str, known: &[S]) -> String {
    let names: Vec<&str> = known.iter().map(AsRef::as_ref).collect();
    let likeness = |name: &str| {
        strsim::normalized_damerau_levenshtein(&typed.to_lowercase(), &name.to_lowercase())
    };
    match names
        .iter()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
    {
        Some(name) if likeness(name) >= 0.6 => format!("did you mean `{name}`?"),
        _ => format!("choose from: {}", names.join(", ")),
    }
}

/// The text of a caught panic.
pub fn panic_text(payload: &(dyn std::any::Any + Send)) -> &str {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    owned
        .or_else(|| payload.downcast_ref::<&str>().copied())
        .unwrap_or("unknown cause")
}

/// Turns a panic in `work` into an error.
pub fn catching_panics<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let caught = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    caught.unwrap_or_else(|payload| Err(Error::internal(panic_text(&*payload))))
}
