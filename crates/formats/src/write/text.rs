//! Users' text, made safe for the files that it goes into.

/// A spreadsheet would run a cell that starts like a formula.
pub fn as_text(name: &str) -> String {
    let start = name.trim_start_matches(' ');
    if start.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        format!("'{name}")
    } else {
        name.into()
    }
}

/// Text that stays text in XML and HTML.
pub fn escaped(text: &str) -> String {
    let mut escaped = String::new();
    for letter in text.chars().filter(|letter| !letter.is_control()) {
        if "<>&\"'".contains(letter) {
            escaped += &format!("&#{};", letter as u32);
        } else {
            escaped.push(letter);
        }
    }
    escaped
}
