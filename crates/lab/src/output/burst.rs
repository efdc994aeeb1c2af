//! A received burst as a line of text, JSON or CSV.

use std::io::{self, Write};

use jiff::civil::DateTime;

use super::escape::{escaped, printable};
use super::fields::{Fields, fields, json_line};
use super::format::{LineFormat, clock_text};
use super::hex;
use super::rounded;
use undertone_io::diagnosis::{Setback, limit_name};
use undertone_io::live::words;
use undertone_io::outlet::stdout;
use undertone_link::test_pattern::{TestTally, test_number};
use undertone_phy::receive::Burst;
use undertone_phy::repair::Shard;
use undertone_phy::waveform::{Band, Kind, Packet};

/// The bytes of a binary payload that a readable line shows.
const SHOWN_BYTES: usize = 16;

/// One burst's line of output.
pub struct BurstLine<'a> {
    pub burst: &'a Burst,
    /// The recording that holds the burst.
    pub file: Option<&'a str>,
    /// The clock time of the burst's start.
    pub clock: Option<DateTime>,
    /// The band that it was received in, if that is to be shown.
    pub band: Option<Band>,
    /// Whether to show the decoder's last guess at a failed burst's bytes.
    pub best_guess: bool,
    /// Whether the receiver has an array, so that a burst without a direction has its fields too.
    pub has_array: bool,
    /// The messages that a frame completes, and the pieces that it holds.
    pub contents: &'a [Packet],
}

impl<'a> BurstLine<'a> {
    pub fn new(burst: &'a Burst) -> Self {
        Self {
            burst,
            file: None,
            clock: None,
            band: None,
            best_guess: false,
            has_array: burst.quality.direction.is_some(),
            contents: &[],
        }
    }

    pub fn print(&self, format: LineFormat) -> io::Result<()> {
        writeln!(stdout(), "{}", self.render(format))
    }

    /// The line, without its end.
    pub fn render(&self, format: LineFormat) -> String {
        match format {
            LineFormat::Text => self.text(),
            LineFormat::Json => json_line(&self.fields(format)),
            LineFormat::Csv => self.fields(format).csv_row(),
        }
    }

    /// The fields of JSON or CSV. A new one goes last, so that no CSV column moves.
    pub fn fields(&self, format: LineFormat) -> Fields {
        let (burst, quality) = (self.burst, &self.burst.quality);
        let packet = burst.packet.as_ref().ok();
        let mut tally = TestTally::default();
        tally.add(burst);
        let score = tally.summary();
        let mut fields = fields! {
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
            test_number: packet.and_then(test_number),
            test_ber_before: score.as_ref().map(|score| score.ber_before_decoding),
            test_ber_after: score.as_ref().map(|score| score.ber_after_decoding),
        };
        if self.best_guess {
            fields.append(fields! { unverified_hex: self.guess().map(hex) });
        }
        if format == LineFormat::Csv {
            fields.append(fields! { payload_text: packet.and_then(payload_text) });
        }
        fields.append(fields! {
            equalizer: quality.equalizer,
            limited_by: quality.limited_by,
            fastest_mode: quality.fastest_mode,
            source: packet.map(|packet| packet.source),
            destination: packet.map(|packet| packet.destination),
        });
        if let Some(band) = self.band {
            fields.append(fields! {
                carrier_hz: rounded(band.carrier_hz(), 3),
                baud: rounded(band.baud(), 3),
            });
        }
        fields.append(fields! { doppler_spread_hz: rounded(quality.doppler_spread_hz, 2) });
        if self.has_array {
            let mut direction = words::direction_fields(quality.direction.as_deref());
            direction.retain(|field| format == LineFormat::Json || field.0 != "candidates_deg");
            fields.append(Fields(direction));
        }
        if format == LineFormat::Json && !self.contents.is_empty() {
            let contents = Vec::from_iter(self.contents.iter().map(|packet| hex(&packet.payload)));
            fields.append(fields! { messages_hex: contents });
        }
        fields
    }

    fn guess(&self) -> Option<&[u8]> {
        let guess = self.burst.guess.as_ref()?;
        (self.best_guess && self.burst.packet.is_err()).then_some(&guess.after_decoding)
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
        parts.extend(quality.direction.as_deref().map(words::direction));
        parts.push(content(burst));
        parts.extend(self.contents.iter().map(packet_content));
        if is_ok {
            let (limit, fastest) = (limit_name(quality.limited_by), quality.fastest_mode);
            let fastest = fastest.map_or(String::new(), |mode| format!("; would carry {mode}"));
            parts.push(format!("(limited by {limit}{fastest})"));
        }
        let number = burst.packet.as_ref().ok().and_then(test_number);
        parts.extend(number.map(|number| format!("#{number}")));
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
    packet_content(packet)
}

fn packet_content(packet: &Packet) -> String {
    let len = packet.payload.len();
    if let Some(shard) = Shard::of(packet) {
        return format!("repair {} for {} B", shard.index + 1, shard.message_len);
    }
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
        Kind::FRAME => "frame",
        Kind::SEALED => "sealed",
        Kind::REPAIR => "repair",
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

#[cfg(test)]
mod tests {
    use super::*;
    use undertone_link::test_pattern::test_packet;
    use undertone_phy::receive::Receiver;
    use undertone_phy::transmit::Transmitter;

    #[test]
    fn a_test_burst_gets_its_number_and_true_error_rates() {
        let transmitter = Transmitter::new(&Default::default(), 48_000).unwrap();
        let mut receiver = Receiver::new(&Default::default(), 48_000, 1).unwrap();
        let mut bursts = receiver.push(&transmitter.modulate(&test_packet(7, 64)));
        bursts.extend(receiver.finish());
        let line = BurstLine::new(&bursts[0]).render(LineFormat::Json);
        let score = r#""test_number":7,"test_ber_before":0.0,"test_ber_after":0.0,"#;
        assert!(
            line.contains(r#""kind":"test""#) && line.contains(score),
            "{line}"
        );
    }
}
