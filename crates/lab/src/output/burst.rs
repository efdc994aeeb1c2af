//! A received burst as a line of text, JSON or CSV.

use std::io::{self, Write};

use jiff::civil::DateTime;

use super::escape::{escaped, hex, printable};
use super::fields::{Fields, add_fields, json_line};
use super::format::{LineFormat, clock_text, rounded};
use undertone_io::diagnosis::{Setback, limit_name};
use undertone_link::test_pattern::{TestTally, test_number};
use undertone_phy::receive::Burst;
use undertone_phy::waveform::{Band, Kind, Packet};

/// The bytes of a binary payload that a readable line shows.
const SHOWN_BYTES: usize = 16;

/// One burst's line of output. Start from [`new`](Self::new), add what is known, and print.
pub struct BurstLine<'a> {
    burst: &'a Burst,
    file: Option<&'a str>,
    clock: Option<DateTime>,
    band: Option<Band>,
    has_guess: bool,
    has_test_score: bool,
}

impl<'a> BurstLine<'a> {
    pub fn new(burst: &'a Burst) -> Self {
        Self {
            burst,
            file: None,
            clock: None,
            band: None,
            has_guess: false,
            has_test_score: false,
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

    /// Adds the decoder's last guess at the bytes, which is null unless the burst failed.
    pub fn best_guess(mut self) -> Self {
        self.has_guess = true;
        self
    }

    /// Adds the band that the burst was received in.
    pub fn band(mut self, band: Band) -> Self {
        self.band = Some(band);
        self
    }

    /// Adds a test burst's number and true bit error rates, which are null for other bursts.
    pub fn test_score(mut self) -> Self {
        self.has_test_score = true;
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
            LineFormat::Json => json_line(&self.fields(format)),
            LineFormat::Csv => self.fields(format).csv_row(),
        }
    }

    /// The names of the CSV columns, which do not depend on the burst.
    pub fn csv_header(&self) -> String {
        self.fields(LineFormat::Csv).csv_header()
    }

    /// The fields of JSON or CSV. A new one goes last, so that no CSV column moves.
    pub fn fields(&self, format: LineFormat) -> Fields {
        let (burst, quality) = (self.burst, &self.burst.quality);
        let packet = burst.packet.as_ref().ok();
        let mut fields = Fields(Vec::new());
        add_fields!(fields, {
            file: self.file,
            time_s: rounded(burst.time_s, 6),
            ok: packet.is_some(),
            payload_hex: packet.map(|packet| hex(&packet.payload)),
            failure: burst.packet.as_ref().err().map(|failure| failure.name()),
            mode: burst.mode,
            snr_in_db: rounded(quality.snr_in_db, 2),
            snr_out_db: rounded(quality.snr_out_db, 2),
            mse_db: rounded(quality.mse_db, 2),
            doppler_mps: rounded(quality.doppler_mps, 4),
            delay_spread_ms: rounded(quality.delay_spread_ms, 3),
            raw_ber: rounded(quality.raw_ber, 6),
            impulse_share: rounded(quality.impulse_share, 6),
            clipped_share: rounded(quality.clipped_share, 6),
            passes: quality.passes,
            duration_s: rounded(burst.duration_s, 6),
            clock: self.clock.map(clock_text),
            kind: packet.map(kind_name),
            message_id: packet.map(|packet| packet.message_id),
            message_offset: packet.map(|packet| packet.offset),
            message_bytes: packet.map(|packet| packet.message_len),
        });
        if self.has_test_score {
            let mut tally = TestTally::default();
            tally.add(burst);
            let score = tally.summary();
            add_fields!(fields, {
                test_number: self.test_number(),
                test_ber_before: score.as_ref().map(|score| score.ber_before_decoding),
                test_ber_after: score.as_ref().map(|score| score.ber_after_decoding),
            });
        }
        if self.has_guess {
            add_fields!(fields, { unverified_hex: self.guess().map(hex) });
        }
        if format == LineFormat::Csv {
            add_fields!(fields, { payload_text: packet.and_then(payload_text) });
        }
        add_fields!(fields, {
            equalizer: quality.equalizer,
            limited_by: quality.limited_by,
            fastest_mode: quality.fastest_mode,
            source: packet.map(|packet| packet.source),
            destination: packet.map(|packet| packet.destination),
        });
        if let Some(band) = self.band {
            add_fields!(fields, {
                carrier_hz: rounded(band.carrier_hz(), 3),
                baud: rounded(band.baud(), 3),
            });
        }
        fields
    }

    fn test_number(&self) -> Option<u32> {
        let packet = self.burst.packet.as_ref().ok();
        packet.filter(|_| self.has_test_score).and_then(test_number)
    }

    fn guess(&self) -> Option<&[u8]> {
        let guess = self.burst.guess.as_ref()?;
        (self.has_guess && self.burst.packet.is_err()).then_some(&guess.after_decoding)
    }

    fn text(&self) -> String {
        let (burst, quality) = (self.burst, &self.burst.quality);
        let mut parts = Vec::from_iter(self.file.map(printable));
        parts.push(format!("{:8.3} s", burst.time_s));
        parts.extend(self.clock.map(clock_text));
        let is_ok = burst.packet.is_ok();
        parts.push(if is_ok { "ok    " } else { "FAILED" }.into());
        parts.push(format!("SNR {:4.1} dB", quality.snr_in_db));
        if let Some(mode) = burst.mode {
            parts.push(format!("out {:4.1} dB", quality.snr_out_db));
            parts.push(format!("{:+.2} m/s", rounded(quality.doppler_mps, 2)));
            parts.push(format!("spread {:4.1} ms", quality.delay_spread_ms));
            parts.push(mode.to_string());
        }
        parts.push(content(burst));
        if is_ok {
            let fastest = quality
                .fastest_mode
                .map(|mode| format!("; would carry {mode}"));
            parts.push(format!(
                "(limited by {}{})",
                limit_name(quality.limited_by),
                fastest.unwrap_or_default()
            ));
        }
        parts.extend(self.test_number().map(|number| format!("#{number}")));
        let guess = self.guess().map(escaped);
        parts.extend(guess.map(|guess| format!("UNVERIFIED best guess \"{guess}\"")));
        parts.join("  ")
    }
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
