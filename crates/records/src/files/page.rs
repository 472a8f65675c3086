//! Takes the place of `disk` in the browser. The files lie in `web/page/engine/files.js`, where
//! they outlive a panic and take none of the module's memory. A folder is the start of their names.

use std::{
    fs::TryLockError,
    io::{self, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

mod store {
    use wasm_bindgen::prelude::wasm_bindgen;

    #[wasm_bindgen(raw_module = "../engine/files.js")]
    extern "C" {
        pub fn length(path: &str) -> Option<f64>;
        pub fn list(folder: &str) -> Vec<String>;
        #[wasm_bindgen(js_name = readAt)]
        pub fn read_at(path: &str, position: f64, buffer: &mut [u8]) -> usize;
        /// False if there is no memory for it.
        #[wasm_bindgen(js_name = writeAt)]
        pub fn write_at(path: &str, position: f64, bytes: &[u8]) -> bool;
        pub fn create(path: &str);
        pub fn rename(from: &str, to: &str);
        pub fn remove(path: &str);
    }
}

/// A path without `.` and without doubled or trailing slashes.
fn key(path: &Path) -> String {
    let path = path.strip_prefix(".").unwrap_or(path);
    let plain: PathBuf = path.components().collect();
    plain.to_string_lossy().into()
}

pub struct File {
    key: String,
    position: AtomicU64,
}

impl File {
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        let file = Self {
            key: key(path.as_ref()),
            position: AtomicU64::new(0),
        };
        length(&file).map(|_| file)
    }

    pub fn create(path: &Path) -> io::Result<Self> {
        store::create(&key(path));
        Self::open(path)
    }

    /// The same file, with a position of its own.
    pub fn reopen(&self) -> Self {
        Self {
            key: self.key.clone(),
            position: AtomicU64::new(0),
        }
    }

    pub fn sync_all(&self) -> io::Result<()> {
        Ok(())
    }

    /// There is no other process.
    pub fn lock(&self) -> io::Result<()> {
        Ok(())
    }

    pub fn try_lock(&self) -> Result<(), TryLockError> {
        Ok(())
    }

    fn advance(&self, bytes: usize) -> usize {
        self.position.fetch_add(bytes as u64, Relaxed);
        bytes
    }
}

impl Read for &File {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let position = self.position.load(Relaxed) as f64;
        Ok(self.advance(store::read_at(&self.key, position, buffer)))
    }
}

impl Seek for &File {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = match target {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(offset) => length(self)?.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.load(Relaxed).checked_add_signed(offset),
        };
        let position = position.ok_or(io::ErrorKind::InvalidInput)?;
        self.position.store(position, Relaxed);
        Ok(position)
    }
}

impl Read for File {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&*self).read(buffer)
    }
}

impl Seek for File {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        (&*self).seek(target)
    }
}

impl Write for File {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if !store::write_at(&self.key, self.position.load(Relaxed) as f64, bytes) {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        Ok(self.advance(bytes.len()))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A folder that is removed when this is dropped.
pub struct TempDir(PathBuf);

impl TempDir {
    pub fn new() -> io::Result<Self> {
        static MADE: AtomicU64 = AtomicU64::new(0);
        let path = format!("/unpacked/{}", MADE.fetch_add(1, Relaxed));
        // One that was in use at a panic is still there.
        store::remove(&path);
        Ok(Self(path.into()))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }
}

impl Drop for TempDir {
    fn drop(&mut self) {
        store::remove(&key(&self.0));
    }
}

pub fn is_file(path: &Path) -> bool {
    store::length(&key(path)).is_some()
}

pub fn is_folder(path: &Path) -> bool {
    !store::list(&key(path)).is_empty()
}

pub fn exists(path: &Path) -> bool {
    is_file(path) || is_folder(path)
}

pub fn length(file: &File) -> io::Result<u64> {
    let length = store::length(&file.key).ok_or(io::ErrorKind::NotFound)?;
    Ok(length as u64)
}

pub fn entries(folder: &Path) -> io::Result<impl Iterator<Item = io::Result<PathBuf>>> {
    let names = store::list(&key(folder)).into_iter();
    Ok(names.map(|name| Ok(folder.join(name))))
}

pub fn canonicalize(path: &Path) -> io::Result<PathBuf> {
    Ok(key(path).into())
}

pub fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut file = File::open(path)?;
    let length = usize::try_from(length(&file)?).map_err(io::Error::other)?;
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(length)?;
    bytes.resize(length, 0);
    file.read_exact(&mut bytes)?;
    Ok(bytes)
}

pub fn create_dir_all(_: &Path) -> io::Result<()> {
    Ok(())
}

pub fn remove_file(path: &Path) -> io::Result<()> {
    store::remove(&key(path));
    Ok(())
}

pub fn lock_file(path: &Path) -> io::Result<File> {
    File::create(path)
}

pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    store::rename(&key(from), &key(to));
    Ok(())
}

pub fn is_in_use(_: &io::Error) -> bool {
    false
}
