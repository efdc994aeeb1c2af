//! Reading the text files that users type, and showing the names of files.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, bail, ensure};
use serde::de::DeserializeOwned;
pub use undertone_sim::text::{excerpt, line_at, nearest, parse_toml};

/// The largest settings file. Anything longer is some other file, given by mistake.
pub const MAX_TOML_BYTES: u64 = 1 << 20;

/// A file's name in a message or a field.
pub trait Shown {
    /// The name, with each byte that is not UTF-8 written as in `\xff`.
    fn shown(&self) -> String;
}

impl Shown for Path {
    fn shown(&self) -> String {
        let chunks = self.as_os_str().as_encoded_bytes().utf8_chunks();
        (chunks.map(|chunk| format!("{}{}", chunk.valid(), chunk.invalid().escape_ascii())))
            .collect()
    }
}

/// Reads a text file of at most `max_bytes`, in UTF-8 or UTF-16, with `\n` for line ends. Errors name the file.
pub fn read(path: &Path, max_bytes: u64) -> anyhow::Result<String> {
    let read_limited = || {
        let mut bytes = Vec::new();
        File::open(path)?
            .take(max_bytes + 1)
            .read_to_end(&mut bytes)?;
        ensure!(
            bytes.len() as u64 <= max_bytes,
            "it is past the limit of {} MiB for this kind of file",
            max_bytes >> 20
        );
        decode(&bytes)
    };
    read_limited().with_context(|| format!("cannot read {}", path.shown()))
}

/// Reads a TOML file with [`read`] and [`parse_toml`]. Errors name the file.
pub fn read_toml<T: DeserializeOwned>(path: &Path) -> anyhow::Result<T> {
    parse_toml(&read(path, MAX_TOML_BYTES)?).with_context(|| path.shown())
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Every line end becomes `\n`, and
/// a no-break space a plain one.
fn decode(bytes: &[u8]) -> anyhow::Result<String> {
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => decode_utf16(rest, u16::from_le_bytes)?,
        [0xFE, 0xFF, rest @ ..] => decode_utf16(rest, u16::from_be_bytes)?,
        [1..=127, 0, ..] => decode_utf16(bytes, u16::from_le_bytes)?,
        [0, 1..=127, ..] => decode_utf16(bytes, u16::from_be_bytes)?,
        _ => decode_utf8(bytes)?,
    };
    // DOS programs end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\x1A');
    ensure!(
        !text.contains(|c: char| c.is_control() && !c.is_whitespace()),
        "it is not a text file: save it as UTF-8 text"
    );
    Ok(text
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace('\u{A0}', " "))
}

/// Bytes of another code page are let pass in `#` comments, where they cannot be misread.
fn decode_utf8(bytes: &[u8]) -> anyhow::Result<String> {
    let text = String::from_utf8_lossy(bytes);
    for (index, line) in text.lines().enumerate() {
        let before_comment = line.split('#').next().unwrap_or_default();
        if before_comment.contains(char::REPLACEMENT_CHARACTER) {
            bail!(
                "line {} is not UTF-8 text: save the file as UTF-8 text",
                index + 1
            );
        }
    }
    Ok(text.into_owned())
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> anyhow::Result<String> {
    let (pairs, rest) = bytes.as_chunks();
    char::decode_utf16(pairs.iter().copied().map(unit))
        .collect::<Result<String, _>>()
        .ok()
        .filter(|_| rest.is_empty())
        .context("it is not a text file: save it as UTF-8 text")
}

/// A figure to so many decimals, and never −0.
pub fn rounded(value: impl Into<f64>, decimals: i32) -> f64 {
    let scale = 10_f64.powi(decimals);
    (value.into() * scale).round() / scale + 0.0
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[derive(Debug, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Settings {
        carrier_hz: f64,
        baud: Option<f64>,
    }

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text() {
        let windows = "\u{FEFF}a = 1\r\nb = 'µ'\r\n";
        let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(unit).collect()
        };
        for bytes in [
            windows.as_bytes().to_vec(),
            utf16(windows, u16::to_le_bytes),
            utf16(windows, u16::to_be_bytes),
            utf16("a = 1\rb = 'µ'\r", u16::to_le_bytes),
        ] {
            assert_eq!(decode(&bytes).unwrap(), "a = 1\nb = 'µ'\n");
        }
    }

    #[test]
    fn another_code_page_passes_in_comments_only() {
        assert!(decode(b"a = 1 # 20 \xB0C\n").is_ok());
        let error = decode(b"a = 1\nb = '\xB5'\n").unwrap_err().to_string();
        assert!(error.contains("line 2"), "{error}");
    }

    #[test]
    fn an_unknown_key_names_its_line_and_the_nearest_right_one() {
        let error = parse_toml::<Settings>("baud = 1\ncarier = 2\n").unwrap_err();
        let error = error.to_string();
        assert!(error.starts_with("line 2"), "{error}");
        assert!(error.contains("did you mean `carrier_hz`?"), "{error}");
    }

    #[test]
    fn a_number_in_quotes_is_refused_in_plain_words() {
        let error = parse_toml::<Settings>("carrier_hz = '1.5'").unwrap_err();
        assert!(error.to_string().ends_with("without quotes"), "{error}");
    }

    #[test]
    fn a_whole_number_serves_as_a_float() {
        let settings: Settings = parse_toml("carrier_hz = 12000").unwrap();
        assert_eq!((settings.carrier_hz, settings.baud), (12_000.0, None));
    }

    proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(256))]
        #[test]
        fn no_file_puts_control_characters_in_a_message(bytes: Vec<u8>, typed in "(?s).{0,40}") {
            for text in [decode(&bytes).unwrap_or_default(), typed] {
                if let Err(error) = parse_toml::<Settings>(&text) {
                    prop_assert!(!error.to_string().contains(char::is_control));
                }
            }
        }
    }
}
