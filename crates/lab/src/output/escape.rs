//! Received bytes as text that stays text.

use serde_json::Value;

/// Bytes as text that cannot act on a terminal: control, bidirectional and other invisible
/// characters become `\n` or `\u{202e}`, and bytes that are not UTF-8 become `\xff`.
pub fn escaped(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text += &chunk.valid().escape_debug().to_string().replace("\\'", "'");
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    text
}

/// A name, escaped like received bytes, but with its quotes and backslashes as they are.
pub fn printable(name: &str) -> String {
    let pieces = name.split_inclusive(['\\', '"']).map(|piece| {
        let plain = piece.trim_end_matches(['\\', '"']);
        escaped(plain.as_bytes()) + &piece[plain.len()..]
    });
    pieces.collect()
}

/// JSON with what could act on a terminal as `\u` escapes. JSON itself asks that only below U+0020.
pub fn inert_json(json: &str) -> String {
    let mut text = String::with_capacity(json.len());
    for c in json.chars() {
        if matches!(c, ' '..='~') || c.escape_debug().len() == 1 {
            text.push(c);
        } else {
            let escape = |unit: &u16| format!("\\u{unit:04x}");
            text.extend(c.encode_utf16(&mut [0; 2]).iter().map(escape));
        }
    }
    text
}

/// Text is quoted, and gets an apostrophe where a spreadsheet would take it for a formula. That
/// includes after a semicolon, at which spreadsheets in many countries split a line.
pub fn csv_cell(value: &Value) -> String {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_that_acts_on_a_terminal_gets_through() {
        let acting = ('\0'..' ')
            .chain('\u{7f}'..'\u{a0}')
            .chain('\u{2028}'..='\u{202e}');
        for c in acting
            .chain('\u{2066}'..='\u{2069}')
            .chain(['\u{61c}', '\u{200e}', '\u{200f}'])
        {
            let text = format!("a{c}b");
            assert!(!escaped(text.as_bytes()).contains(c) && !printable(&text).contains(c));
            let json = inert_json(&Value::from(text.as_str()).to_string());
            assert!(!json.contains(c) && serde_json::from_str::<String>(&json).unwrap() == text);
        }
        assert_eq!(escaped(b"\x1b[2J\x9b\"\\'"), r#"\u{1b}[2J\x9b\"\\'"#);
    }

    #[test]
    fn ordinary_text_and_names_stay_as_they_are() {
        assert_eq!(escaped("Prøve 3 – it's 海".as_bytes()), "Prøve 3 – it's 海");
        assert_eq!(printable(r#"C:\sea\"a".wav"#), r#"C:\sea\"a".wav"#);
    }

    #[test]
    fn a_spreadsheet_finds_no_formula() {
        let cell = |text: &str| csv_cell(&text.into());
        assert_eq!(cell("=1+1"), "\"'=1+1\"");
        assert_eq!(cell(" @a;-b,\"c\""), "\"' @a;'-b,\"\"c\"\"\"");
        assert_eq!(cell("\t=1"), "\"\\t=1\"");
        assert_eq!(csv_cell(&(-1.5).into()), "-1.5");
    }
}
