//! An image to draw on, with text in the embedded font. It is drawn at twice its size, which smooths the lines.

use crate::{Result, files, stats::round_to};
use image::{
    Delay, ExtendedColorType, Frame, ImageEncoder, RgbaImage,
    codecs::{
        gif::{GifEncoder, Repeat},
        png::PngEncoder,
    },
};
use plotters::{
    coord::{Shift, ranged1d::Ranged, types::RangedCoordf64},
    prelude::*,
    style::{
        register_font,
        text_anchor::{HPos, Pos, VPos},
    },
};
use std::{io, path::Path, sync::Once};

const OVERSAMPLING: usize = 2;
pub const INK: RGBColor = RGBColor(30, 30, 30);
/// Outside the domain, or not observed.
pub const NOTHING: [u8; 3] = [228, 228, 228];

/// In the pixels of the finished image.
#[derive(Clone, Copy)]
pub struct Rect {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Rect {
    /// The place of shares of the width from the left, and of the height from the bottom.
    pub fn at(&self, across: f64, up: f64) -> (f64, f64) {
        (
            self.left + across * self.width,
            self.top + (1.0 - up) * self.height,
        )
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
    width: usize,
    height: usize,
    pixels: Vec<u8>,
}

fn fine((x, y): (f64, f64)) -> (i32, i32) {
    let scale = |value: f64| (value.clamp(-1e4, 1e5) * OVERSAMPLING as f64).round() as i32;
    (scale(x), scale(y))
}

impl Canvas {
    pub fn new(width: f64, height: f64) -> Self {
        static FONT: Once = Once::new();
        FONT.call_once(|| {
            _ = register_font("sans-serif", FontStyle::Normal, dejavu::sans::regular())
        });
        let (width, height) = (width as usize, height as usize);
        Self {
            width,
            height,
            pixels: vec![255; 3 * width * height * OVERSAMPLING * OVERSAMPLING],
        }
    }

    /// Drawing into memory fails only for a missing font, so the callers drop its result.
    fn area(&mut self) -> DrawingArea<BitMapBackend<'_>, Shift> {
        BitMapBackend::with_buffer(
            &mut self.pixels,
            (
                (self.width * OVERSAMPLING) as u32,
                (self.height * OVERSAMPLING) as u32,
            ),
        )
        .into_drawing_area()
    }

    pub fn text(&mut self, text: &str, at: (f64, f64), size: f64, align: Align) {
        let text: String = text.chars().filter(|c| !c.is_control()).take(160).collect();
        let horizontal = match align {
            Align::Left => HPos::Left,
            Align::Right => HPos::Right,
            Align::Centre | Align::Upright => HPos::Center,
        };
        let turn = if matches!(align, Align::Upright) {
            FontTransform::Rotate270
        } else {
            FontTransform::None
        };
        let font = ("sans-serif", size * OVERSAMPLING as f64)
            .into_font()
            .transform(turn);
        let _ = self.area().draw_text(
            &text,
            &font.color(&INK).pos(Pos::new(horizontal, VPos::Center)),
            fine(at),
        );
    }

    pub fn line(&mut self, points: &[(f64, f64)], colour: RGBColor, width: f64) {
        let style = colour.stroke_width((width * OVERSAMPLING as f64) as u32);
        // Segment by segment: the joints of a thick path shoot out at sharp turns.
        let area = self.area();
        points.windows(2).for_each(|ends| {
            _ = area.draw(&PathElement::new([fine(ends[0]), fine(ends[1])], style))
        });
    }

    pub fn dot(&mut self, at: (f64, f64), colour: RGBColor, radius: f64) {
        let _ = self.area().draw(&Circle::new(
            fine(at),
            (radius * OVERSAMPLING as f64) as i32,
            colour.filled(),
        ));
    }

    pub fn shade(&mut self, outline: &[(f64, f64)], colour: RGBColor) {
        let _ = self.area().draw(&Polygon::new(
            outline.iter().copied().map(fine).collect::<Vec<_>>(),
            colour.mix(0.22),
        ));
    }

    /// Colours every pixel of `rect` by its column and row, and frames it.
    pub fn paint(&mut self, rect: Rect, colour: impl Fn(usize, usize) -> [u8; 3]) {
        let [left, top, width, height] = [rect.left, rect.top, rect.width, rect.height]
            .map(|value| value as usize * OVERSAMPLING);
        for (row, line) in self
            .pixels
            .chunks_mut(3 * self.width * OVERSAMPLING)
            .skip(top)
            .take(height)
            .enumerate()
        {
            for (column, pixel) in line.chunks_mut(3).skip(left).take(width).enumerate() {
                pixel.copy_from_slice(&colour(column / OVERSAMPLING, row / OVERSAMPLING));
            }
        }
        self.frame(rect);
    }

    pub fn frame(&mut self, rect: Rect) {
        self.line(
            &[
                rect.at(0.0, 0.0),
                rect.at(1.0, 0.0),
                rect.at(1.0, 1.0),
                rect.at(0.0, 1.0),
                rect.at(0.0, 0.0),
            ],
            INK,
            1.0,
        );
    }

    /// Ticks, as (share, text), and a label below `rect`.
    pub fn bottom_axis(&mut self, rect: Rect, ticks: &[(f64, String)], label: &str) {
        for (share, text) in ticks {
            let (x, y) = rect.at(*share, 0.0);
            self.line(&[(x, y), (x, y + 5.0)], INK, 1.0);
            self.text(text, (x, y + 16.0), 16.0, Align::Centre);
        }
        self.text(
            label,
            (rect.at(0.5, 0.0).0, rect.top + rect.height + 38.0),
            18.0,
            Align::Centre,
        );
    }

    /// Ticks and a label on the left of `rect`, or on its right.
    pub fn side_axis(&mut self, rect: Rect, ticks: &[(f64, String)], label: &str, on_right: bool) {
        let (edge, outward, align) = if on_right {
            (1.0, 1.0, Align::Left)
        } else {
            (0.0, -1.0, Align::Right)
        };
        for (share, text) in ticks {
            let (x, y) = rect.at(edge, *share);
            self.line(&[(x, y), (x + 5.0 * outward, y)], INK, 1.0);
            self.text(text, (x + 8.0 * outward, y), 16.0, align);
        }
        let (x, y) = rect.at(edge, 0.5);
        let widest = ticks
            .iter()
            .map(|(_, text)| text.chars().count())
            .max()
            .unwrap_or(0);
        self.text(
            label,
            (x + outward * (24.0 + 8.5 * widest as f64), y),
            18.0,
            Align::Upright,
        );
    }

    fn finished(&self) -> Vec<u8> {
        let stride = 3 * self.width * OVERSAMPLING;
        let mean = |at: usize| {
            let corner = at / (3 * self.width) * OVERSAMPLING * stride
                + at % (3 * self.width) / 3 * 3 * OVERSAMPLING
                + at % 3;
            let block = (0..OVERSAMPLING * OVERSAMPLING).map(|part| {
                usize::from(
                    self.pixels[corner + part / OVERSAMPLING * stride + part % OVERSAMPLING * 3],
                )
            });
            (block.sum::<usize>() / (OVERSAMPLING * OVERSAMPLING)) as u8
        };
        (0..3 * self.width * self.height).map(mean).collect()
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        files::write_with(path, |file| {
            PngEncoder::new(file)
                .write_image(
                    &self.finished(),
                    self.width as u32,
                    self.height as u32,
                    ExtendedColorType::Rgb8,
                )
                .map_err(io::Error::other)
        })
    }
}

pub fn save_gif(path: &Path, frames: impl Iterator<Item = Canvas>) -> Result<()> {
    files::write_with(path, |file| {
        let mut encoder = GifEncoder::new_with_speed(file, 10);
        let frames = frames.filter_map(|canvas| {
            let rgba = canvas
                .finished()
                .chunks(3)
                .flat_map(|rgb| [rgb[0], rgb[1], rgb[2], 255])
                .collect();
            Some(Frame::from_parts(
                RgbaImage::from_raw(canvas.width as u32, canvas.height as u32, rgba)?,
                0,
                0,
                Delay::from_numer_denom_ms(200, 1),
            ))
        });
        encoder
            .set_repeat(Repeat::Infinite)
            .and_then(|()| encoder.encode_frames(frames))
            .map_err(io::Error::other)
    })
}

/// A range that can be drawn: finite, and wider than a point.
pub fn drawable((low, high): (f64, f64)) -> (f64, f64) {
    let least = (1e-6 * low.abs()).max(1e-12);
    match high - low {
        width if !width.is_finite() => (0.0, 1.0),
        width if width < least => (low - least, low + least),
        _ => (low, high),
    }
}

pub fn tick_text(value: f64) -> String {
    let value = round_to(value, 10) + 0.0;
    if value == 0.0 || (1e-4..1e7).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
    .replacen('-', "−", usize::from(value < 0.0))
}

/// Up to `count` round values in a range, as (share, text).
pub fn ticks((low, high): (f64, f64), count: usize) -> Vec<(f64, String)> {
    let values = RangedCoordf64::from(low..high)
        .key_points(count)
        .into_iter();
    values
        .map(|value| {
            (
                (value - low) / (high - low),
                tick_text(if value.abs() < 1e-9 * (high - low) {
                    0.0
                } else {
                    value
                }),
            )
        })
        .collect()
}
