//! An image to draw on, with text in the embedded font.

use super::colours::{Colour, INK};
use crate::{Error, Result, files};
use image::{
    Delay, DynamicImage, Frame, Rgb, RgbImage,
    codecs::{
        gif::{GifEncoder, Repeat},
        png::PngEncoder,
    },
};
use plotters::{
    coord::Shift,
    prelude::*,
    style::text_anchor::{HPos, Pos, VPos},
};
use std::{io, path::Path};

/// Everything is drawn this many times too large and then averaged, which smooths the lines.
const OVERSAMPLING: u32 = 2;
const FONT: &str = "sans-serif";
/// Longer text would only run off the image.
const MAX_CHARACTERS: usize = 160;
const MILLISECONDS_PER_FRAME: u32 = 200;

/// A place in the finished image, as (x, y) in pixels from its top left corner.
pub type Position = (f64, f64);

/// In the pixels of the finished image.
#[derive(Clone, Copy)]
pub struct Rect {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Rect {
    /// The place at a share of the width from the left, and a share of the height from the bottom.
    pub fn at(&self, across: f64, up: f64) -> Position {
        let x = self.left + across * self.width;
        let y = self.top + (1.0 - up) * self.height;
        (x, y)
    }

    pub fn centre_x(&self) -> f64 {
        self.left + 0.5 * self.width
    }

    pub fn centre_y(&self) -> f64 {
        self.top + 0.5 * self.height
    }
}

#[derive(Clone, Copy)]
pub enum Align {
    Left,
    Centre,
    Right,
    /// Centred, reading upwards.
    Upright,
}

pub struct Canvas {
    oversampled: RgbImage,
}

/// The browser's build of `plotters` has no fonts of its own. The page draws for itself.
#[cfg(not(target_family = "wasm"))]
fn register_font() {
    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(|| {
        let _ = plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular());
    });
}

impl Canvas {
    /// A white image.
    pub fn new(width: f64, height: f64) -> Self {
        #[cfg(not(target_family = "wasm"))]
        register_font();

        let width = width as u32 * OVERSAMPLING;
        let height = height as u32 * OVERSAMPLING;
        let mut oversampled = RgbImage::new(width, height);
        oversampled.fill(255);
        Self { oversampled }
    }

    /// Drawing into memory fails only for a missing font, so the callers drop its result.
    fn area(&mut self) -> DrawingArea<BitMapBackend<'_>, Shift> {
        let size = self.oversampled.dimensions();
        BitMapBackend::with_buffer(&mut self.oversampled, size).into_drawing_area()
    }

    pub fn text(&mut self, text: &str, at: Position, size: f64, align: Align) {
        let printable = text.chars().filter(|character| !character.is_control());
        let text: String = printable.take(MAX_CHARACTERS).collect();

        let (anchor, turn) = match align {
            Align::Left => (HPos::Left, FontTransform::None),
            Align::Centre => (HPos::Center, FontTransform::None),
            Align::Right => (HPos::Right, FontTransform::None),
            Align::Upright => (HPos::Center, FontTransform::Rotate270),
        };
        let font = (FONT, enlarged(size)).into_font().transform(turn);
        let style = font.color(&INK).pos(Pos::new(anchor, VPos::Center));
        let _ = self.area().draw_text(&text, &style, pixel_at(at));
    }

    pub fn line(&mut self, points: &[Position], colour: Colour, width: f64) {
        let style = colour.stroke_width(enlarged(width) as u32);
        let area = self.area();
        // Segment by segment: the joints of a thick path shoot out at sharp turns.
        for ends in points.windows(2) {
            let segment = PathElement::new([pixel_at(ends[0]), pixel_at(ends[1])], style);
            let _ = area.draw(&segment);
        }
    }

    pub fn dot(&mut self, at: Position, colour: Colour, radius: f64) {
        let circle = Circle::new(pixel_at(at), enlarged(radius) as i32, colour.filled());
        let _ = self.area().draw(&circle);
    }

    /// Fills a polygon so lightly that what lies under it shows.
    pub fn shade(&mut self, outline: &[Position], colour: Colour) {
        let corners: Vec<_> = outline.iter().copied().map(pixel_at).collect();
        let _ = self.area().draw(&Polygon::new(corners, colour.mix(0.22)));
    }

    pub fn frame(&mut self, rect: Rect) {
        let corners = [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0), (0.0, 0.0)];
        self.line(&corners.map(|(across, up)| rect.at(across, up)), INK, 1.0);
    }

    /// Gives each pixel of `rect` the `colour` of its column and row there, and frames it.
    pub fn paint(&mut self, rect: Rect, colour: impl Fn(usize, usize) -> Colour) {
        for row in 0..rect.height as u32 {
            for column in 0..rect.width as u32 {
                let Colour(red, green, blue) = colour(column as usize, row as usize);
                for (x, y) in subpixels(rect.left as u32 + column, rect.top as u32 + row) {
                    if let Some(pixel) = self.oversampled.get_pixel_mut_checked(x, y) {
                        *pixel = Rgb([red, green, blue]);
                    }
                }
            }
        }
        self.frame(rect);
    }

    fn finished(&self) -> RgbImage {
        let width = self.oversampled.width() / OVERSAMPLING;
        let height = self.oversampled.height() / OVERSAMPLING;
        RgbImage::from_fn(width, height, |column, row| {
            let mut sums = [0; 3];
            for (x, y) in subpixels(column, row) {
                for (sum, value) in sums.iter_mut().zip(self.oversampled[(x, y)].0) {
                    *sum += u32::from(value);
                }
            }
            Rgb(sums.map(|sum| (sum / OVERSAMPLING.pow(2)) as u8))
        })
    }

    /// The content of a PNG file.
    pub fn to_png(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let encoded = self
            .finished()
            .write_with_encoder(PngEncoder::new(&mut bytes));
        encoded.map_err(|error| {
            Error::failure(
                format!("the picture cannot be encoded: {error}"),
                "please report it",
            )
        })?;
        Ok(bytes)
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        files::write(path, &self.to_png()?)
    }
}

/// Writes a looping GIF. The frames are drawn one at a time, as they are written.
pub fn save_gif(path: &Path, frames: impl Iterator<Item = Canvas>) -> Result<()> {
    let delay = Delay::from_numer_denom_ms(MILLISECONDS_PER_FRAME, 1);
    let frames = frames.map(|canvas| {
        let image = DynamicImage::from(canvas.finished()).into_rgba8();
        Frame::from_parts(image, 0, 0, delay)
    });

    files::write_with(path, |file| {
        let mut encoder = GifEncoder::new_with_speed(file, 10);
        encoder
            .set_repeat(Repeat::Infinite)
            .map_err(io::Error::other)?;
        encoder.encode_frames(frames).map_err(io::Error::other)
    })
}

fn enlarged(length: f64) -> f64 {
    length * f64::from(OVERSAMPLING)
}

/// In the oversampled image. A far place is drawn nearer, so that no line takes long to draw.
fn pixel_at((x, y): Position) -> (i32, i32) {
    let pixel = |value: f64| enlarged(value.clamp(-1e4, 1e5)).round() as i32;
    (pixel(x), pixel(y))
}

/// The pixels of the oversampled image that make up one of the finished image.
fn subpixels(column: u32, row: u32) -> impl Iterator<Item = (u32, u32)> {
    (0..OVERSAMPLING.pow(2)).map(move |part| {
        let x = column * OVERSAMPLING + part % OVERSAMPLING;
        let y = row * OVERSAMPLING + part / OVERSAMPLING;
        (x, y)
    })
}
