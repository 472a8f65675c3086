//! One page of a TIFF: its bands, where its pixels are, and their values.

use super::{
    bands::{self, Band},
    imagej::Stack,
};
use crate::read::{
    arrays::{array::decode, stored::check_claim},
    failure::{damaged, open, unsupported},
    limits::claimed_len,
};
use fieldcast_records::{Error, ReadingRules, Result, files::File};
use std::{io::BufReader, path::Path};
use tiff::{
    TiffError, TiffResult,
    decoder::{Decoder, DecodingResult, Limits, ifd::Value},
    tags::Tag,
};

const MAX_PAGES: usize = 100_000;
/// An empty raster compresses very well.
const MOST_VALUES_A_BYTE: u64 = 50_000;
const GDAL_METADATA: Tag = Tag::Unknown(42112);
/// The bits of `NewSubfileType`.
const OVERVIEW: u32 = 1;
const MASK: u32 = 4;
/// The keys of GeoTIFF that are used, and their values.
const MODEL_TYPE: u16 = 1024;
const GEOGRAPHIC: u16 = 2;
const RASTER_TYPE: u16 = 1025;
const PIXEL_IS_POINT: u16 = 2;
const LINEAR_UNITS: u16 = 3076;
const METRE: u16 = 9001;
const WHITE_IS_ZERO: u32 = 0;
const WARP: &str = "convert it with `gdalwarp -ot Float32 -dstnodata nan in.tif out.tif`";

type Tiff = Decoder<BufReader<File>>;

/// Where the pixels are.
#[derive(Clone)]
pub struct Placement {
    pub width: usize,
    pub height: usize,
    /// For x and for y: the change a column, the change a row, and the first pixel's centre.
    /// `None` for a plain TIFF.
    pub affine: Option<[[f64; 3]; 2]>,
    pub is_geographic: bool,
    /// Of length. Empty if it is not known.
    pub unit: String,
}

pub struct Raster<'a> {
    pub path: &'a Path,
    page: usize,
    pub placement: Placement,
    /// Without the band of opacity.
    pub bands: Vec<Band>,
    has_alpha: bool,
    /// The decoder gives brightness, which is then the opposite of the stored numbers.
    is_inverted: bool,
    pub date: String,
    pub stack: Option<Stack>,
}

fn unreadable(error: TiffError) -> Error {
    match error {
        TiffError::UnsupportedError(feature) => {
            unsupported(format!("a kind of TIFF ({feature})"), WARP)
        }
        _ => damaged(error),
    }
}

fn decoder(path: &Path) -> Result<Tiff> {
    let (file, bytes) = open(path)?;
    // The size of the picture is checked before it is read.
    let mut limits = Limits::default();
    limits.decoding_buffer_size = bytes.saturating_mul(8 * MOST_VALUES_A_BYTE) as usize;
    limits.ifd_value_size = limits.ifd_value_size.max(bytes as usize);
    limits.intermediate_buffer_size = limits.intermediate_buffer_size.max(bytes as usize);
    Ok(Decoder::new(BufReader::new(file))
        .map_err(unreadable)?
        .with_limits(limits))
}

/// A tag's value, or an empty one. A tag that is cut off must not pass for an absent one.
fn tag<T: Default>(tiff: &mut Tiff, tag: Tag, convert: fn(Value) -> TiffResult<T>) -> Result<T> {
    let value = tiff.find_tag(tag).map_err(unreadable)?;
    value.map_or(Ok(T::default()), convert).map_err(unreadable)
}

/// The pages of a file, without the smaller copies that viewers use.
pub fn pages(path: &Path, rules: ReadingRules) -> Result<Vec<Raster<'_>>> {
    let mut tiff = decoder(path)?;
    let mut pages: Vec<Raster<'_>> = Vec::new();
    for page in 0..MAX_PAGES {
        let kind = tiff.get_tag_u32(Tag::NewSubfileType).unwrap_or(0);
        if kind & MASK != 0 {
            return Err(unsupported("a separate mask", WARP));
        }
        if kind & OVERVIEW == 0 {
            let mut raster = Raster::at(&mut tiff, path, page)?;
            if rules.calibrates_rasters {
                raster.calibrate(&mut tiff)?;
            }
            pages.push(raster);
        }
        if !tiff.more_images() {
            break;
        }
        tiff.next_image().map_err(unreadable)?;
    }
    if pages.is_empty() {
        return Err(unsupported(
            "overviews alone",
            "give the file that they belong to",
        ));
    }
    Ok(pages)
}

impl<'a> Raster<'a> {
    fn at(tiff: &mut Tiff, path: &'a Path, page: usize) -> Result<Self> {
        let placement = placement(tiff)?;
        let samples = tiff.get_tag_u32(Tag::SamplesPerPixel).unwrap_or(1) as usize;
        let shape = [samples, placement.height, placement.width];
        check_claim(&shape, 1, open(path)?.1.saturating_mul(MOST_VALUES_A_BYTE))?;

        // The decoder would take a block that was left out from the start of the file.
        let mut lengths = |tag: Tag| tiff.get_tag_u64_vec(tag).unwrap_or_default();
        if lengths(Tag::StripByteCounts).contains(&0) || lengths(Tag::TileByteCounts).contains(&0) {
            return Err(unsupported("sparse blocks", WARP));
        }

        let extras = tiff.get_tag_u16_vec(Tag::ExtraSamples).unwrap_or_default();
        let has_alpha = samples > 1 && matches!(extras.last(), Some(1 | 2));
        let mut text = |name: Tag| tag(tiff, name, Value::into_string);
        let no_data = text(Tag::GdalNodata)?.trim().parse().ok();
        let mut bands = vec![Band::plain(no_data); samples - usize::from(has_alpha)];
        bands::describe_by_tag(&mut bands, &text(GDAL_METADATA)?)?;
        Ok(Self {
            path,
            page,
            placement,
            bands,
            has_alpha,
            is_inverted: false,
            date: text(Tag::DateTime).unwrap_or_default(),
            stack: None,
        })
    }

    fn calibrate(&mut self, tiff: &mut Tiff) -> Result<()> {
        bands::describe_by_file_beside(&mut self.bands, self.path)?;
        self.is_inverted =
            tiff.get_tag_u32(Tag::PhotometricInterpretation).ok() == Some(WHITE_IS_ZERO);

        self.stack =
            Stack::of(tag(tiff, Tag::ImageDescription, Value::into_string).unwrap_or_default());
        let mut pixel_size = |resolution: Tag| match tiff.get_tag(resolution) {
            Ok(Value::Rational(pixels @ 1.., length @ 1..)) => {
                Some(f64::from(length) / f64::from(pixels))
            }
            _ => None,
        };
        if let Some(unit) = self.stack.as_ref().and_then(Stack::length_unit)
            && let [Some(dx), Some(dy)] = [Tag::XResolution, Tag::YResolution].map(&mut pixel_size)
        {
            let top = (self.placement.height as f64 - 0.5) * dy;
            self.placement.affine = Some([[dx, 0.0, 0.5 * dx], [0.0, -dy, top]]);
            self.placement.unit = unit.into();
        }
        Ok(())
    }

    /// Each band's rows from the top, unpacked, with NaN where there is no data.
    pub fn read(&self) -> Result<Vec<Vec<f64>>> {
        let cells = self.placement.width * self.placement.height;
        let samples = self.bands.len() + usize::from(self.has_alpha);
        // A value passes through two copies in double precision.
        claimed_len(&[4 * samples, cells], u64::MAX, 1.0)?;

        let mut tiff = decoder(self.path)?;
        tiff.seek_to_image(self.page).map_err(unreadable)?;
        let mut pixels = DecodingResult::U8(Vec::new());
        let layout = tiff.read_image_to_buffer(&mut pixels).map_err(unreadable)?;
        if self.is_inverted {
            invert(&mut pixels)?;
        }
        let is_single = matches!(pixels, DecodingResult::F32(_));
        let stored = widen(pixels);
        if stored.len() != cells * samples {
            return Err(unsupported("samples that are not whole bytes", WARP));
        }

        let at = |sample: usize, cell: usize| match layout.planes {
            1 => stored[cell * samples + sample],
            _ => stored[sample * cells + cell],
        };
        // The text of the tag may have fewer digits than the pixels.
        let is_no_data = |value: f64, band: &Band| match band.no_data {
            Some(mark) if is_single => {
                value as f32 == mark as f32 || (mark.abs() > 1e38 && value / mark > 0.999)
            }
            mark => mark == Some(value),
        };
        let unpack = |(sample, band): (usize, &Band)| {
            let value = |cell: usize| match at(sample, cell) {
                _ if self.has_alpha && at(samples - 1, cell) == 0.0 => f64::NAN,
                value if is_no_data(value, band) => f64::NAN,
                value => value * band.scale + band.offset,
            };
            (0..cells).map(value).collect()
        };
        Ok(self.bands.iter().enumerate().map(unpack).collect())
    }
}

/// The decoder has taken each float from 1, which loses the digits of small ones for good.
fn invert(pixels: &mut DecodingResult) -> Result<()> {
    if matches!(pixels, DecodingResult::F32(_) | DecodingResult::F64(_)) {
        return Err(unsupported("floats with white as zero", WARP));
    }
    for byte in pixels.as_buffer(0).as_bytes_mut() {
        *byte = !*byte;
    }
    Ok(())
}

fn widen(mut pixels: DecodingResult) -> Vec<f64> {
    let number = match pixels {
        DecodingResult::U8(_) => "u1",
        DecodingResult::U16(_) => "u2",
        DecodingResult::U32(_) => "u4",
        DecodingResult::U64(_) => "u8",
        DecodingResult::I8(_) => "i1",
        DecodingResult::I16(_) => "i2",
        DecodingResult::I32(_) => "i4",
        DecodingResult::I64(_) => "i8",
        DecodingResult::F16(_) => "f2",
        DecodingResult::F32(_) => "f4",
        DecodingResult::F64(_) => "f8",
    };
    let order = if cfg!(target_endian = "big") {
        '>'
    } else {
        '<'
    };
    decode(&format!("{order}{number}"), pixels.as_buffer(0).as_bytes()).unwrap_or_default()
}

fn placement(tiff: &mut Tiff) -> Result<Placement> {
    let (width, height) = tiff.dimensions().map_err(unreadable)?;
    // After a header, each key is its number, where its value is, a count and the value.
    let directory = tag(tiff, Tag::GeoKeyDirectoryTag, Value::into_u16_vec)?;
    let keys = directory.as_chunks::<4>().0;
    let has = |key: u16, value: u16| {
        keys.iter()
            .skip(1)
            .any(|entry| *entry == [key, 0, 1, value])
    };

    let mut numbers = |name: Tag| tag(tiff, name, Value::into_f64_vec);
    let matrix = numbers(Tag::ModelTransformationTag)?;
    let scale = numbers(Tag::ModelPixelScaleTag)?;
    let ties = numbers(Tag::ModelTiepointTag)?;
    let corner = match (&matrix[..], &scale[..], &ties[..]) {
        (&[a, b, _, x, c, d, _, y, ..], _, _) => Some([[a, b, x], [c, d, y]]),
        (_, &[dx, dy, ..], &[column, row, _, x, y, ..]) => {
            Some([[dx, 0.0, x - column * dx], [0.0, -dy, y + row * dy]])
        }
        (_, _, []) => None,
        _ => return Err(unsupported("ground control points", WARP)),
    };

    let to_centre = if has(RASTER_TYPE, PIXEL_IS_POINT) {
        0.0
    } else {
        0.5
    };
    let centred =
        |[across, down, start]: [f64; 3]| [across, down, start + to_centre * (across + down)];
    Ok(Placement {
        width: width as usize,
        height: height as usize,
        affine: corner.map(|rows| rows.map(centred)),
        is_geographic: has(MODEL_TYPE, GEOGRAPHIC),
        unit: if has(LINEAR_UNITS, METRE) { "m" } else { "" }.into(),
    })
}
