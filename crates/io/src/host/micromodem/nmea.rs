//! NMEA 0183 sentences: `$NAME,field,field*XX`, where the optional XX is the XOR of the bytes between.

use std::convert::Infallible;
use std::fmt::Write;
use std::ops::RangeInclusive;

use crate::host::clients::Framing;

/// Holds the largest packet in hex, twice over.
const MAX_LINE_BYTES: usize = 8192;

/// Why a sentence is not obeyed. `Display` gives the words of the error reply.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Fault {
    #[error("Not a sentence of up to {MAX_LINE_BYTES} printable characters")]
    Damaged,
    #[error("Bad checksum")]
    Checksum,
    #[error("Unknown command")]
    Unknown,
    #[error("Field {0} must be {1}")]
    Field(usize, String),
    #[error("{0}")]
    Refused(&'static str),
}

impl Fault {
    pub(super) fn number(&self) -> u8 {
        match self {
            Self::Damaged => 10,
            Self::Checksum => 11,
            Self::Unknown => 12,
            Self::Field(..) => 13,
            Self::Refused(_) => 14,
        }
    }
}

/// Cuts a stream into lines. A `$` starts a new one, and one that is too long is cut a byte past
/// the limit, so that [`Sentence::parse`] refuses it.
#[derive(Default)]
pub(in crate::host) struct Lines(Vec<u8>);

impl Framing for Lines {
    type Fault = Infallible;
    const FILLER: &[u8] = b"\r\n";

    fn push(&mut self, byte: u8) -> Option<Result<Vec<u8>, Infallible>> {
        let ended = b"\r\n$"
            .contains(&byte)
            .then(|| std::mem::take(&mut self.0));
        if !b"\r\n".contains(&byte) && self.0.len() <= MAX_LINE_BYTES {
            self.0.push(byte);
        }
        // A sentence that the next one cuts short keeps that `$`, and so is refused.
        let mut line = ended.filter(|line| !line.is_empty())?;
        line.extend((byte == b'$').then_some(byte));
        Some(Ok(line))
    }

    fn is_mid_frame(&self) -> bool {
        !self.0.is_empty()
    }
}

/// A sentence from the host. Its fields count from 1, after the name.
pub(super) struct Sentence<'a>(Vec<&'a str>);

impl<'a> Sentence<'a> {
    pub(super) fn parse(line: &'a [u8]) -> Result<Self, Fault> {
        let is_text =
            line.len() <= MAX_LINE_BYTES && line.iter().all(|byte| (b' '..=b'~').contains(byte));
        let text = str::from_utf8(line).ok().filter(|_| is_text);
        let text = text
            .and_then(|text| text.strip_prefix('$'))
            .filter(|text| !text.contains('$'));
        let text = text.ok_or(Fault::Damaged)?;
        let body = match text.split_once('*') {
            Some((body, sum)) if from_hex(sum) == Some(vec![checksum(body)]) => body,
            Some(_) => return Err(Fault::Checksum),
            None => text,
        };
        Ok(Self(body.split(',').collect()))
    }

    pub(super) fn name(&self) -> &'a str {
        self.0[0]
    }

    pub(super) fn field_count(&self) -> usize {
        self.0.len() - 1
    }

    pub(super) fn text(&self, field: usize) -> Result<&'a str, Fault> {
        self.0
            .get(field)
            .copied()
            .ok_or_else(|| Fault::Field(field, "given".into()))
    }

    /// The fields from this one on, with their commas.
    pub(super) fn rest(&self, field: usize) -> String {
        self.0.get(field..).unwrap_or_default().join(",")
    }

    pub(super) fn number(&self, field: usize, range: RangeInclusive<u8>) -> Result<u8, Fault> {
        let number = self
            .text(field)?
            .parse()
            .ok()
            .filter(|number| range.contains(number));
        number.ok_or_else(|| Fault::Field(field, format!("{} to {}", range.start(), range.end())))
    }

    /// `acomms` writes some flags as Python prints them.
    pub(super) fn flag(&self, field: usize) -> Result<bool, Fault> {
        match self.text(field)? {
            "0" | "False" => Ok(false),
            "1" | "True" => Ok(true),
            _ => Err(Fault::Field(field, "0 or 1".into())),
        }
    }

    pub(super) fn hex(&self, field: usize, max_bytes: usize) -> Result<Vec<u8>, Fault> {
        let bytes = from_hex(self.text(field)?).filter(|bytes| bytes.len() <= max_bytes);
        bytes.ok_or_else(|| Fault::Field(field, format!("up to {max_bytes} bytes in hex")))
    }
}

/// A line for the host, from what stands between its `$` and its `*`.
pub(in crate::host) fn line(body: &str) -> String {
    format!("${body}*{:02X}\r\n", checksum(body))
}

fn checksum(body: &str) -> u8 {
    body.bytes().fold(0, |sum, byte| sum ^ byte)
}

fn from_hex(text: &str) -> Option<Vec<u8>> {
    let (pairs, []) = text.as_bytes().as_chunks() else {
        return None;
    };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    pairs
        .iter()
        .map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8))
        .collect()
}

pub(super) fn to_hex(bytes: &[u8]) -> String {
    bytes.iter().fold(String::new(), |mut text, byte| {
        _ = write!(text, "{byte:02x}");
        text
    })
}
