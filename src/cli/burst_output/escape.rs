//! Received bytes as text that stays text.

use std::fmt::Write;

use serde_json::Value;

/// Bytes as text that cannot act on a terminal: control, bidirectional and other invisible
/// characters become `\n` or `\u{202e}`, and bytes that are not UTF-8 become `\xff`.
pub(in crate::cli) fn escaped(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text += &chunk.valid().escape_debug().to_string().replace("\\'", "'");
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    text
}

/// A name, escaped like received bytes, but with its quotes and backslashes as they are.
pub(in crate::cli) fn printable(name: &str) -> String {
    let pieces = name.split_inclusive(['\\', '"']).map(|piece| {
        let plain = piece.trim_end_matches(['\\', '"']);
        escaped(plain.as_bytes()) + &piece[plain.len()..]
    });
    pieces.collect()
}

/// Lower-case hexadecimal, two digits to a byte.
pub(in crate::cli) fn hex(bytes: &[u8]) -> String {
    bytes.iter().fold(String::new(), |mut text, byte| {
        let _ = write!(text, "{byte:02x}");
        text
    })
}

/// Text is quoted, and gets an apostrophe where a spreadsheet would take it for a formula. That
/// includes after a semicolon, at which spreadsheets in many countries split a line.
pub(super) fn csv_cell(value: &Value) -> String {
    let text = match value {
        Value::Null => return String::new(),
        Value::String(text) => printable(text),
        other => return other.to_string(),
    };
    let disarm = |part: &str| {
        let is_formula = part
            .trim_start_matches([' ', '"'])
            .starts_with(['=', '+', '-', '@']);
        format!("{}{part}", if is_formula { "'" } else { "" })
    };
    let text: String = text.split_inclusive(';').map(disarm).collect();
    format!("\"{}\"", text.replace('"', "\"\""))
}
