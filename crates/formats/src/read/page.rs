//! What the readers need in the browser: their crates' traits for the page's files, a zstd decoder
//! without C, and a way to tell which file caused a panic.

use super::failure::damaged;
use bytes::Bytes;
use fieldcast_records::{
    Error,
    files::{File, system},
};
use hdf5_reader::storage::{Storage, StorageBuffer};
use parquet::file::reader::{ChunkReader, Length};
use ruzstd::decoding::{FrameDecoder, StreamingDecoder};
use std::{
    cell::RefCell,
    io::{self, BufRead, BufReader, Read, Seek, SeekFrom},
    path::{Path, PathBuf},
};

thread_local! {
    /// The innermost last.
    static BEING_READ: RefCell<Vec<PathBuf>> = const { RefCell::new(Vec::new()) };
}

/// While it lives, a panic is put down to its file.
pub struct Reading;

impl Reading {
    pub fn start(path: &Path) -> Self {
        BEING_READ.with_borrow_mut(|paths| paths.push(path.into()));
        Self
    }
}

impl Drop for Reading {
    fn drop(&mut self) {
        BEING_READ.with_borrow_mut(Vec::pop);
    }
}

/// What a panic with this text means, if a file is being read.
pub fn failure_of_reader(panic: &str) -> Option<Error> {
    BEING_READ.with_borrow(|paths| Some(damaged(panic).in_file(paths.last()?)))
}

fn read_range(mut file: &File, start: u64, len: usize) -> io::Result<Vec<u8>> {
    if start.saturating_add(len as u64) > system::length(file)? {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    let mut bytes = vec![0; len];
    file.seek(SeekFrom::Start(start))?;
    file.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// A file of the page, with the traits that the format crates ask for.
pub struct PageFile(pub File);

impl Storage for PageFile {
    fn len(&self) -> u64 {
        system::length(&self.0).unwrap_or(0)
    }

    fn read_range(&self, offset: u64, len: usize) -> hdf5_reader::error::Result<StorageBuffer> {
        let available = Storage::len(self).saturating_sub(offset);
        let needed = len as u64;
        if needed > available {
            return Err(hdf5_reader::error::Error::UnexpectedEof {
                offset,
                needed,
                available,
            });
        }
        Ok(StorageBuffer::from_vec(read_range(&self.0, offset, len)?))
    }
}

impl Length for PageFile {
    fn len(&self) -> u64 {
        Storage::len(self)
    }
}

impl ChunkReader for PageFile {
    type T = BufReader<File>;

    fn get_read(&self, start: u64) -> parquet::errors::Result<Self::T> {
        let mut file = self.0.reopen();
        file.seek(SeekFrom::Start(start))?;
        Ok(BufReader::new(file))
    }

    fn get_bytes(&self, start: u64, len: usize) -> parquet::errors::Result<Bytes> {
        Ok(read_range(&self.0, start, len)?.into())
    }
}

pub fn zstd_decoder(packed: impl Read) -> io::Result<impl Read> {
    Ok(ZstdFrames {
        frame: Some(next_frame(BufReader::new(packed))?),
    })
}

type Frame<R> = StreamingDecoder<BufReader<R>, FrameDecoder>;

fn next_frame<R: Read>(packed: BufReader<R>) -> io::Result<Frame<R>> {
    StreamingDecoder::new(packed).map_err(io::Error::other)
}

/// The crate stops after one frame, and a stream may have more.
struct ZstdFrames<R: Read> {
    frame: Option<Frame<R>>,
}

impl<R: Read> Read for ZstdFrames<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(mut frame) = self.frame.take() {
            let len = frame.read(buffer)?;
            if len > 0 || buffer.is_empty() {
                self.frame = Some(frame);
                return Ok(len);
            }
            let mut rest = frame.into_inner();
            if !rest.fill_buf()?.is_empty() {
                self.frame = Some(next_frame(rest)?);
            }
        }
        Ok(0)
    }
}
