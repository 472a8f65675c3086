//! Keeps the chatter of graphics libraries from the user.

/// Runs `work` with standard error shut. Without a desktop, Mesa asks Wayland for one all the
/// same, and Wayland prints an error that means nothing to us. `WGPU_DEBUG=1` shows it.
#[cfg(unix)]
pub fn quietly<T>(work: impl FnOnce() -> T) -> T {
    use rustix::stdio::dup2_stderr;
    use std::os::fd::{AsFd, OwnedFd};

    struct Restore(OwnedFd);
    impl Drop for Restore {
        fn drop(&mut self) {
            let _ = dup2_stderr(&self.0);
        }
    }

    let shut = || {
        let original = std::io::stderr().as_fd().try_clone_to_owned().ok()?;
        let sink = std::fs::File::options()
            .write(true)
            .open("/dev/null")
            .ok()?;
        dup2_stderr(sink).ok()?;
        Some(Restore(original))
    };
    let _restore = std::env::var_os("WGPU_DEBUG").is_none().then(shut);
    work()
}

#[cfg(not(unix))]
pub fn quietly<T>(work: impl FnOnce() -> T) -> T {
    work()
}
