//! The compression filters that HDF5 and NetCDF 4 files use beyond those built into HDF5.

use hdf5_reader::{FilterRegistry, messages::filter_pipeline::FilterDescription};
use std::io::{Error, Read, Result};
use zarrs::array::codec::{blosc_decompress_bytes, blosc_validate};

const BZIP2: u16 = 307;
const LZF: u16 = 32000;
const BLOSC: u16 = 32001;
const ZSTD: u16 = 32015;
/// BitGroom, Granular BitRound and BitRound only zero the last bits, so there is nothing to undo.
const ROUNDINGS: [u16; 3] = [32022, 32023, 32032];

type Decoder = fn(&FilterDescription, &[u8], usize) -> Result<Vec<u8>>;

/// All filters that are read. None unpacks a chunk to more than `most` bytes.
pub fn registry(most: usize) -> FilterRegistry {
    let mut registry = FilterRegistry::new();
    let mut add = |id: u16, decode: Decoder| {
        registry.register(
            id,
            Box::new(move |filter, data, _| Ok(decode(filter, data, most)?)),
        );
    };

    add(BZIP2, |_, data, most| {
        read_all(bzip2::read::BzDecoder::new(data), most)
    });
    add(ZSTD, |_, data, most| {
        read_all(zstd::Decoder::new(data)?, most)
    });
    add(LZF, lzf);
    add(BLOSC, blosc);
    for id in ROUNDINGS {
        add(id, |_, data, _| Ok(data.to_vec()));
    }
    registry
}

fn read_all(decoder: impl Read, most: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    decoder.take(most as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn lzf(filter: &FilterDescription, data: &[u8], most: usize) -> Result<Vec<u8>> {
    // The third setting is the chunk's size. LZF expands by less than 100 times.
    let stated = filter
        .client_data
        .get(2)
        .map_or(most, |&size| size as usize);
    let size = stated.min(100 * data.len()).min(most);
    lzf::decompress(data, size).map_err(|error| Error::other(error.to_string()))
}

fn blosc(_: &FilterDescription, data: &[u8], most: usize) -> Result<Vec<u8>> {
    // A writer may store spare bytes after the frame, whose own length is in its header.
    let stated = data.get(12..).and_then(<[u8]>::first_chunk);
    let frame = stated.and_then(|&len| data.get(..u32::from_le_bytes(len) as usize));
    let size = frame.and_then(blosc_validate).filter(|&size| size <= most);
    let (frame, size) = frame
        .zip(size)
        .ok_or_else(|| Error::other("a Blosc header is invalid"))?;
    blosc_decompress_bytes(frame, size, 1).map_err(|error| Error::other(error.to_string()))
}
