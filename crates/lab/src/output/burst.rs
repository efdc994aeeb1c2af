//! A received burst as a line of text, JSON or CSV.

use std::io::{self, Write};

use jiff::civil::DateTime;
use serde_json::{Value, json};

use super::escape::{csv_cell, escaped, hex, inert_json, printable};
use super::format::{LineFormat, clock_text, rounded};
use undertone_io::diagnosis::{Setback, limit_name};
use undertone_link::test_pattern::{TestTally, test_number};
use undertone_phy::receive::Burst;
use undertone_phy::waveform::{Band, Kind, Packet};

/// The fields of every JSON line and CSV row, in order.
const FIELDS: [&str; 21] = [
    "file",
    "time_s",
    "ok",
    "payload_hex",
    "failure",
    "mode",
    "snr_in_db",
    "snr_out_db",
    "mse_db",
    "doppler_mps",
    "delay_spread_ms",
    "raw_ber",
    "impulse_share",
    "clipped_share",
    "passes",
    "duration_s",
    "clock",
    "kind",
    "message_id",
    "message_offset",
    "message_bytes",
];
/// These follow the extra fields, and in CSV the payload's text, whose columns must not move.
const CLOSING_FIELDS: [&str; 5] = [
    "equalizer",
    "limited_by",
    "fastest_mode",
    "source",
    "destination",
];
/// The fields that [`BurstLine::test_score`] adds.
pub const TEST_FIELDS: [&str; 3] = ["test_number", "test_ber_before", "test_ber_after"];
/// The field that [`BurstLine::best_guess`] adds.
pub const GUESS_FIELD: &str = "unverified_hex";
/// The fields that [`BurstLine::band`] adds.
pub const BAND_FIELDS: [&str; 2] = ["carrier_hz", "baud"];
/// The bytes of a binary payload that a readable line shows.
const SHOWN_BYTES: usize = 16;

/// One burst's line of output. Start from [`new`](Self::new), add what is known, and print.
pub struct BurstLine<'a> {
    burst: &'a Burst,
    file: Option<&'a str>,
    clock: Option<DateTime>,
    extra_fields: Vec<(&'static str, Value)>,
    last_fields: Vec<(&'static str, Value)>,
    notes: Vec<String>,
}

impl<'a> BurstLine<'a> {
    pub fn new(burst: &'a Burst) -> Self {
        Self {
            burst,
            file: None,
            clock: None,
            extra_fields: Vec::new(),
            last_fields: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// The recording that holds the burst. Without one, `file` is null.
    pub fn file(mut self, file: &'a str) -> Self {
        self.file = Some(file);
        self
    }

    /// The clock time of the burst's start.
    pub fn clock(mut self, clock: Option<DateTime>) -> Self {
        self.clock = clock;
        self
    }

    /// Adds a field to the JSON and CSV forms.
    pub(crate) fn field(mut self, name: &'static str, value: impl Into<Value>) -> Self {
        self.extra_fields.push((name, value.into()));
        self
    }

    /// Adds the decoder's last guess at the bytes, which is null unless the burst failed.
    pub fn best_guess(mut self) -> Self {
        let guess = (self.burst.guess.as_ref()).filter(|_| self.burst.packet.is_err());
        let bytes = guess.map(|guess| guess.after_decoding.as_slice());
        let note = |bytes| format!("UNVERIFIED best guess \"{}\"", escaped(bytes));
        self.notes.extend(bytes.map(note));
        self.field(GUESS_FIELD, bytes.map(hex))
    }

    /// Adds the band that the burst was received in, after all other fields.
    pub fn band(mut self, band: Band) -> Self {
        let values = [band.carrier_hz(), band.baud()].map(|value| rounded(value, 3).into());
        self.last_fields.extend(BAND_FIELDS.into_iter().zip(values));
        self
    }

    /// Adds a test burst's number and true bit error rates, which are null for other bursts.
    pub fn test_score(mut self) -> Self {
        let number = self.burst.packet.as_ref().ok().and_then(test_number);
        let mut alone = TestTally::default();
        alone.add(self.burst);
        let score = alone.summary();
        let before = score.as_ref().map(|score| score.ber_before_decoding);
        let after = score.map(|score| score.ber_after_decoding);
        let values = [number.into(), before.into(), after.into()];
        self.extra_fields
            .extend(TEST_FIELDS.into_iter().zip(values));
        self.notes.extend(number.map(|number| format!("#{number}")));
        self
    }

    /// Writes the line to stdout, and flushes it.
    pub fn print(&self, format: LineFormat) -> io::Result<()> {
        let mut out = io::stdout().lock();
        writeln!(out, "{}", self.render(format))?;
        out.flush()
    }

    /// The line, without its end.
    pub fn render(&self, format: LineFormat) -> String {
        match format {
            LineFormat::Text => self.text(),
            LineFormat::Json => {
                let member = |(name, value)| format!("\"{name}\":{value}");
                let members: Vec<_> = self
                    .fields()
                    .into_iter()
                    .chain(self.closing_fields())
                    .map(member)
                    .collect();
                inert_json(&format!("{{{}}}", members.join(",")))
            }
            LineFormat::Csv => {
                let mut cells: Vec<_> = self.fields().iter().map(|(_, v)| csv_cell(v)).collect();
                let packet = self.burst.packet.as_ref().ok();
                cells.push(csv_cell(&packet.and_then(payload_text).into()));
                cells.extend(self.closing_fields().map(|(_, value)| csv_cell(&value)));
                cells.join(",")
            }
        }
    }

    fn fields(&self) -> Vec<(&'static str, Value)> {
        let (burst, quality) = (self.burst, &self.burst.quality);
        let packet = burst.packet.as_ref().ok();
        let failure = burst.packet.as_ref().err();
        let values: [Value; FIELDS.len()] = [
            self.file.into(),
            rounded(burst.time_s, 6).into(),
            packet.is_some().into(),
            packet.map(|p| hex(&p.payload)).into(),
            failure.map(|failure| failure.name()).into(),
            burst.mode.map(|mode| mode.to_string()).into(),
            rounded(quality.snr_in_db, 2).into(),
            rounded(quality.snr_out_db, 2).into(),
            rounded(quality.mse_db, 2).into(),
            rounded(quality.doppler_mps, 4).into(),
            rounded(quality.delay_spread_ms, 3).into(),
            rounded(quality.raw_ber, 6).into(),
            rounded(quality.impulse_share, 6).into(),
            rounded(quality.clipped_share, 6).into(),
            quality.passes.into(),
            rounded(burst.duration_s, 6).into(),
            self.clock.map(clock_text).into(),
            packet.map(kind_name).into(),
            packet.map(|p| p.message_id).into(),
            packet.map(|p| p.offset).into(),
            packet.map(|p| p.message_len).into(),
        ];
        let extra = self.extra_fields.iter().cloned();
        FIELDS.into_iter().zip(values).chain(extra).collect()
    }

    fn closing_fields(&self) -> impl Iterator<Item = (&'static str, Value)> {
        let (quality, packet) = (&self.burst.quality, self.burst.packet.as_ref().ok());
        let values: [Value; CLOSING_FIELDS.len()] = [
            json!(quality.equalizer),
            json!(quality.limited_by),
            json!(quality.fastest_mode),
            packet.map(|packet| packet.source).into(),
            packet.map(|packet| packet.destination).into(),
        ];
        CLOSING_FIELDS
            .into_iter()
            .zip(values)
            .chain(self.last_fields.iter().cloned())
    }

    fn text(&self) -> String {
        let (burst, quality) = (self.burst, &self.burst.quality);
        let mut parts = Vec::from_iter(self.file.map(printable));
        parts.push(format!("{:8.3} s", burst.time_s));
        parts.extend(self.clock.map(clock_text));
        parts.push(
            if burst.packet.is_ok() {
                "ok    "
            } else {
                "FAILED"
            }
            .into(),
        );
        parts.push(format!("SNR {:4.1} dB", quality.snr_in_db));
        if let Some(mode) = burst.mode {
            parts.push(format!("out {:4.1} dB", quality.snr_out_db));
            parts.push(format!("{:+.2} m/s", rounded(quality.doppler_mps, 2)));
            parts.push(format!("spread {:4.1} ms", quality.delay_spread_ms));
            parts.push(mode.to_string());
        }
        parts.push(content(burst));
        if burst.packet.is_ok() {
            let fastest = quality
                .fastest_mode
                .map(|mode| format!("; would carry {mode}"));
            parts.push(format!(
                "(limited by {}{})",
                limit_name(quality.limited_by),
                fastest.unwrap_or_default()
            ));
        }
        parts.extend(self.notes.iter().cloned());
        parts.join("  ")
    }
}

/// The names of the CSV columns, for lines that are given these extra and last fields.
pub fn csv_header(extra: &[&str], last: &[&str]) -> String {
    [&FIELDS, extra, &["payload_text"], &CLOSING_FIELDS, last]
        .concat()
        .join(",")
}

/// What a burst carried, or why it carried nothing and what to try, in words that are safe to show.
pub fn content(burst: &Burst) -> String {
    let Ok(packet) = &burst.packet else {
        let words = |setback: Setback| format!("{}: {}", setback.cause(), setback.advice());
        return Setback::of(burst).map(words).unwrap_or_default();
    };
    let len = packet.payload.len();
    if packet.kind != Kind::DATA {
        return format!("{len} B {} packet", kind_name(packet));
    }
    let place = if len == packet.message_len {
        format!("{len} B")
    } else {
        let last = packet.offset + len - 1;
        format!("bytes {}-{last} of {}", packet.offset, packet.message_len)
    };
    match payload_text(packet) {
        Some(text) => format!("{place}  \"{text}\""),
        None if len <= SHOWN_BYTES => format!("{place}  hex {}", hex(&packet.payload)),
        None => format!("{place}  hex {}...", hex(&packet.payload[..SHOWN_BYTES])),
    }
}

fn kind_name(packet: &Packet) -> &'static str {
    match packet.kind {
        Kind::DATA => "data",
        Kind::TEST => "test",
        Kind::LINK => "link",
        Kind::MICROMODEM => "micromodem",
        _ => "reserved",
    }
}

/// The payload, escaped, if it is text. A piece of a message may start or end within a character.
fn payload_text(packet: &Packet) -> Option<String> {
    let text = String::from_utf8_lossy(&packet.payload);
    let is_piece = packet.payload.len() < packet.message_len;
    let inner = text.trim_matches(|c| is_piece && c == char::REPLACEMENT_CHARACTER);
    let is_text = !inner.is_empty() && !inner.contains([char::REPLACEMENT_CHARACTER, '\0']);
    is_text.then(|| escaped(&packet.payload))
}
