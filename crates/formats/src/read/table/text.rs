//! Bytes to text, in whatever encoding they were saved.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use fieldcast_records::{Error, Result};

/// The text, and the name of the encoding if it had to be guessed.
pub fn decode_text(bytes: &[u8], label: Option<&str>) -> Result<(String, Option<&'static str>)> {
    let unknown = |label: &str| {
        Error::input(
            format!("unknown encoding `{label}`"),
            "use a name such as utf-8, utf-16le, windows-1252 or shift_jis",
        )
    };
    let given = label
        .map(|label| Encoding::for_label(label.as_bytes()).ok_or_else(|| unknown(label)))
        .transpose()?;
    // UTF-32's mark starts like UTF-16's, and encoding_rs does not know it.
    for (mark, word) in [
        ([0xff, 0xfe, 0, 0], u32::from_le_bytes as fn([u8; 4]) -> u32),
        ([0, 0, 0xfe, 0xff], u32::from_be_bytes),
    ] {
        if let Some(rest) = bytes.strip_prefix(&mark) {
            return Ok((
                rest.as_chunks()
                    .0
                    .iter()
                    .map(|&bytes| char::from_u32(word(bytes)).unwrap_or('\u{fffd}'))
                    .collect(),
                None,
            ));
        }
    }
    // In UTF-16 without a mark, every other byte of Latin text is zero.
    let zeros = |first: usize| {
        bytes
            .iter()
            .take(512)
            .skip(first)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
            * 4
            > bytes.len().min(512)
    };
    let (encoding, guessed) = match Encoding::for_bom(bytes)
        .map(|(encoding, _)| encoding)
        .or(given)
    {
        Some(encoding) => (encoding, false),
        None if zeros(1) && !zeros(0) => (UTF_16LE, false),
        None if zeros(0) && !zeros(1) => (UTF_16BE, false),
        None if std::str::from_utf8(bytes).is_ok() => (UTF_8, false),
        None => (WINDOWS_1252, true),
    };
    let (text, _, malformed) = encoding.decode(bytes);
    // DOS editors end a file with Ctrl-Z.
    let text = text
        .trim_end_matches(['\u{1a}', '\0'])
        .trim_start_matches('\u{feff}');
    if malformed || text.contains('\0') {
        return Err(Error::input(
            format!("it is not text in {}", encoding.name()),
            "save it as UTF-8, or name its encoding with --encoding",
        ));
    }
    Ok((
        text.replace("\r\n", "\n").replace('\r', "\n"),
        guessed.then(|| encoding.name()),
    ))
}
