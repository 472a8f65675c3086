//! Films, which `ffmpeg` decodes into a stream of pictures.

use super::images::{self, Frame, MAX_SIDE};
use crate::read::{failure::damaged, request::Request};
use fieldcast_records::{DataOptions, Error, Result, Source};
use image::RgbImage;
use std::{
    ffi::OsString,
    io::{self, BufRead, BufReader, Read},
    path::Path,
    process::{Child, Command, Stdio},
};

pub const ENDINGS: &[&str] = &[
    "mp4", "m4v", "mov", "avi", "mkv", "webm", "mpg", "mpeg", "wmv", "ogv", "flv", "mts",
];
/// A playlist under a film's name could make ffmpeg open other files or addresses.
const CONTAINERS: &str = "mov,avi,matroska,mpeg,mpegvideo,mpegts,asf,ogg,flv,gif,h264,hevc,m4v";

pub fn read(path: &Path, request: &Request<'_>) -> Result<Source> {
    let mut child = start(path)?;
    let pictures = child.stdout.take().expect("it is piped");
    let mut messages = child.stderr.take().expect("it is piped");
    // A full pipe would stop ffmpeg.
    let listener = std::thread::spawn(move || {
        let mut text = Vec::new();
        let _ = messages.by_ref().take(4096).read_to_end(&mut text);
        let _ = io::copy(&mut messages, &mut io::sink());
        String::from_utf8_lossy(&text).into_owned()
    });

    let frames = frames(BufReader::new(pictures), request.options);
    if frames.is_err() {
        let _ = child.kill();
    }
    let succeeded = child.wait().is_ok_and(|status| status.success());
    let messages = listener.join().unwrap_or_default();
    let (frames, count) = frames?;
    if !succeeded || count == 0 {
        return Err(Error::input(
            format!("ffmpeg cannot decode it: {}", first_message(&messages)),
            "check that it is a complete film, in a codec that `ffmpeg -decoders` lists",
        ));
    }
    if frames.is_empty() {
        return Err(images::none_left(count));
    }

    let mut source = images::source(frames, request.options);
    source.notes.format = "film".into();
    source.notes.guess(
        "each frame is one time unit after the one before",
        "--skip and --every",
    );
    if !messages.is_empty() {
        let message = first_message(&messages);
        source.notes.warn(format!(
            "frames may be missing or spoilt; ffmpeg says: {message}"
        ));
    }
    Ok(source)
}

fn start(path: &Path) -> Result<Child> {
    let mut input = OsString::from("file:");
    input.push(path);
    let child = Command::new("ffmpeg")
        .args(["-nostdin", "-v", "error", "-protocol_whitelist", "file"])
        .args(["-format_whitelist", CONTAINERS])
        // A rate overrides the time stamps, whose gaps would be filled with copies of frames.
        .args(["-r", "25", "-i"])
        .arg(input)
        .args([
            "-map",
            "0:v:0",
            "-f",
            "image2pipe",
            "-c:v",
            "ppm",
            "-pix_fmt",
            "rgb24",
            "-",
        ])
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn();

    child.map_err(|error| {
        let reason = match error.kind() {
            io::ErrorKind::NotFound => "is not on the path".into(),
            io::ErrorKind::Unsupported => "a browser cannot run".into(),
            _ => format!("cannot be started: {error}"),
        };
        let quoted = path.display().to_string().replace('\'', r"'\''");
        Error::input(
            format!("a film is read through ffmpeg, which {reason}"),
            format!(
                "install ffmpeg; or, on a machine that has it, run \
                 `mkdir frames && ffmpeg -i '{quoted}' frames/%06d.png` and give the folder frames"
            ),
        )
    })
}

/// Without the `[h264 @ 0x55d0]` that starts it.
fn first_message(messages: &str) -> &str {
    let line = messages.lines().next().unwrap_or("it has no frames");
    line.rsplit("] ").next().unwrap_or(line)
}

/// The chosen frames with their numbers, and how many the film has.
fn frames(
    mut pictures: impl BufRead,
    options: &DataOptions,
) -> Result<(Vec<(usize, Frame)>, usize)> {
    let mut frames = Vec::new();
    let mut count = 0;
    while let Some(picture) = next_picture(&mut pictures)? {
        if images::is_chosen(count, options) {
            let frame = images::prepare(picture.into(), options)?;
            // The frames are held twice while they are joined.
            images::check_size(2 * (frames.len() + 1), &frame)?;
            frames.push((count, frame));
        }
        count += 1;
    }
    Ok((frames, count))
}

/// ffmpeg writes a PPM as the lines `P6`, `WIDTH HEIGHT` and `255`, and then the pixels.
fn next_picture(pictures: &mut impl BufRead) -> Result<Option<RgbImage>> {
    let mut header = String::new();
    for _ in 0..3 {
        pictures.read_line(&mut header).map_err(damaged)?;
    }
    let sizes: Vec<u32> = header.split_whitespace().flat_map(str::parse).collect();
    let [width, height, _] = sizes[..] else {
        return Ok(None);
    };
    if width.max(height) > MAX_SIDE {
        return Err(images::too_large());
    }

    let mut picture = RgbImage::new(width, height);
    pictures.read_exact(&mut picture).map_err(damaged)?;
    Ok(Some(picture))
}
