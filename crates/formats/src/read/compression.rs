//! Unpacks the chunks of HDF5, NetCDF 4 and Zarr, where their crates cannot.

use std::io::{Error, Read, Result};

#[derive(Clone, Copy, Debug)]
#[cfg_attr(
    target_family = "wasm",
    expect(dead_code, reason = "only Zarr needs some")
)]
pub enum Compression {
    Blosc,
    Bzip2,
    Gzip,
    /// One block after its unpacked length, as numcodecs writes it.
    Lz4,
    Lzf,
    Zlib,
    Zstd,
}

impl Compression {
    /// Gives no more than `most` bytes.
    pub fn unpack(self, data: &[u8], most: usize) -> Result<Vec<u8>> {
        match self {
            Self::Blosc => blosc(data, most),
            Self::Bzip2 => read_all(bzip2::read::BzDecoder::new(data), most),
            Self::Gzip => read_all(flate2::read::GzDecoder::new(data), most),
            Self::Zlib => read_all(flate2::read::ZlibDecoder::new(data), most),
            Self::Zstd => read_all(zstd_decoder(data)?, most),
            // These two allocate first, and expand by at most 255 and 100 times.
            Self::Lz4 => {
                let (len, block) = lz4_flex::block::uncompressed_size(data).map_err(invalid)?;
                lz4_flex::decompress(block, len.min(most).min(255 * block.len())).map_err(invalid)
            }
            Self::Lzf => lzf::decompress(data, most.min(100 * data.len())).map_err(invalid),
        }
    }
}

fn read_all(decoder: impl Read, most: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    decoder.take(most as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

#[cfg(not(target_family = "wasm"))]
pub fn zstd_decoder(packed: impl Read) -> Result<impl Read> {
    zstd::Decoder::new(packed)
}

#[cfg(target_family = "wasm")]
pub use super::page::zstd_decoder;

#[cfg(target_family = "wasm")]
fn blosc(_: &[u8], _: usize) -> Result<Vec<u8>> {
    Err(Error::new(std::io::ErrorKind::Unsupported, "Blosc"))
}

#[cfg(not(target_family = "wasm"))]
fn blosc(data: &[u8], most: usize) -> Result<Vec<u8>> {
    use zarrs::array::codec::{blosc_decompress_bytes, blosc_validate};

    // A writer may store spare bytes after the frame, whose own length is in its header.
    let stated = data.get(12..).and_then(<[u8]>::first_chunk);
    let frame = stated.and_then(|&len| data.get(..u32::from_le_bytes(len) as usize));
    let size = frame.and_then(blosc_validate).filter(|&size| size <= most);
    match frame.zip(size) {
        Some((frame, size)) => blosc_decompress_bytes(frame, size, 1).map_err(invalid),
        None => Err(invalid("a Blosc header is invalid")),
    }
}

fn invalid(error: impl ToString) -> Error {
    Error::other(error.to_string())
}
