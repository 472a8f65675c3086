//! Zip archives and compressed files. They are unpacked into a temporary folder, since the formats
//! inside them need to seek.

use super::{
    compression::zstd_decoder,
    failure::{damaged, open, unsupported},
    listing::{MAX_FILES, file_name},
    probe::Probe,
};
use fieldcast_records::{
    Error, Result,
    files::{
        self, File,
        system::{self, TempDir},
    },
    memory,
};
use std::{
    io::{BufReader, Read, Write},
    path::{Path, PathBuf},
};
use zip::{ZipArchive, result::ZipError};

/// The endings of files that hold one other file.
pub const ENDINGS: &[&str] = &["gz", "bz2", "zst"];

/// Twice what deflate can reach.
const MAX_EXPANSION: u64 = 2000;
const ALWAYS_UNPACKED: u64 = 64 << 20;

/// A temporary folder that is removed when this is dropped.
pub struct Unpacked {
    folder: TempDir,
}

/// Whether it is a compressed file, or an archive of files. NumPy, PyTorch and spreadsheets use
/// zip too, each for one data set of its own format.
pub fn is_packed(file: &Probe<'_>) -> bool {
    if !file.is_zip() {
        return decoder(&file.head, std::io::empty()).is_some();
    }
    let Ok(archive) = open_zip(file.path) else {
        return file.ending == "zip";
    };
    let is_of_a_format = |name: &str| {
        name.ends_with("data.pkl") || ["[Content_Types].xml", "mimetype"].contains(&name)
    };
    let is_array = |name: &str| name.ends_with(".npy") && !name.contains('/');
    let names = member_names(&archive);
    !names.iter().any(|name| is_of_a_format(name)) && !names.iter().all(|name| is_array(name))
}

impl Unpacked {
    pub fn new() -> Result<Self> {
        let folder = TempDir::new().map_err(cannot_write)?;
        Ok(Self { folder })
    }

    /// Unpacks a file, and returns the path of the file or folder that it held.
    pub fn add(&self, file: &Probe<'_>) -> Result<PathBuf> {
        let (reader, bytes) = open(file.path)?;
        let mut allowance = ALWAYS_UNPACKED.max(bytes.saturating_mul(MAX_EXPANSION));
        if file.is_zip() {
            return self.add_archive(file.path, &mut allowance);
        }

        let name = if ENDINGS.contains(&file.ending.as_str()) {
            file_name(&file.path.with_extension(""))
        } else {
            file_name(file.path)
        };
        let target = self.folder.path().join(name);
        if ["tar", "tgz"].contains(&files::extension(&target).as_str()) {
            return Err(unsupported(
                "tar",
                "unpack it with `tar xf`, and give the folder",
            ));
        }

        // A browser may have unpacked a download and left its name.
        match decoder(&file.head, reader) {
            Some(decoder) => copy(decoder, &target, &mut allowance)?,
            None => copy(open(file.path)?.0, &target, &mut allowance)?,
        }
        Ok(target)
    }

    fn add_archive(&self, path: &Path, allowance: &mut u64) -> Result<PathBuf> {
        let mut archive = open_zip(path)?;
        if archive.len() > MAX_FILES {
            let cause = format!("it has more than {MAX_FILES} files");
            return Err(Error::input(cause, "give a part of them"));
        }

        for index in 0..archive.len() {
            let member = archive.by_index(index).map_err(zip_failure)?;
            if member.is_dir() || member.is_symlink() {
                continue;
            }
            let name = member.enclosed_name();
            let name = name.ok_or_else(|| damaged("a member's path leads out of the archive"))?;
            copy(member, &self.folder.path().join(name), allowance)?;
        }
        Ok(self.folder.path().into())
    }

    /// An error about an unpacked file, which then goes by its name inside what held it.
    pub fn rename_in(&self, error: &Error) -> Error {
        let folder = self.folder.path().display().to_string();
        let inside = format!("{folder}{}", std::path::MAIN_SEPARATOR);
        let cause = error.cause().replace(&inside, "");
        Error::input(cause.replace(&format!("{folder}: "), ""), error.remedy())
    }
}

/// `None` if `head` starts no compressed stream.
fn decoder(head: &[u8], packed: impl Read + 'static) -> Option<Box<dyn Read>> {
    Some(match head {
        [0x1f, 0x8b, ..] => Box::new(flate2::read::MultiGzDecoder::new(packed)),
        [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', ..] => {
            Box::new(bzip2::read::MultiBzDecoder::new(packed))
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] => Box::new(zstd_decoder(packed).ok()?),
        _ => return None,
    })
}

fn open_zip(path: &Path) -> Result<ZipArchive<BufReader<File>>> {
    ZipArchive::new(BufReader::new(open(path)?.0)).map_err(zip_failure)
}

fn member_names(archive: &ZipArchive<BufReader<File>>) -> Vec<String> {
    archive.file_names().flatten().map(String::from).collect()
}

fn zip_failure(error: ZipError) -> Error {
    match error {
        ZipError::UnsupportedArchive(_) | ZipError::CompressionMethodNotSupported(_) => {
            unsupported(
                format!("a password or a compression other than deflate ({error})"),
                "unpack it, and give the folder",
            )
        }
        error => damaged(error),
    }
}

/// Takes what it writes off the `allowance`.
fn copy(mut from: impl Read, target: &Path, allowance: &mut u64) -> Result<()> {
    system::create_dir_all(target.parent().unwrap_or(target)).map_err(cannot_write)?;
    let mut file = File::create(target).map_err(cannot_write)?;

    let most = memory::show(*allowance as f64);
    let mut buffer = vec![0; 1 << 16];
    loop {
        let len = from.read(&mut buffer).map_err(damaged)?;
        if len == 0 {
            return Ok(());
        }
        *allowance = allowance.checked_sub(len as u64).ok_or_else(|| {
            let cause = format!("it unpacks to over {most}, {MAX_EXPANSION} times its size");
            Error::input(
                cause,
                "if that is right, unpack it yourself and give the result",
            )
        })?;
        file.write_all(&buffer[..len]).map_err(cannot_write)?;
    }
}

fn cannot_write(error: std::io::Error) -> Error {
    let folder = std::env::temp_dir();
    Error::input(
        format!("it cannot be unpacked in {}: {error}", folder.display()),
        "set TMPDIR to a folder with room, or unpack it yourself and give the result",
    )
}
