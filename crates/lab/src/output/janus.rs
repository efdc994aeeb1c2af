//! A received packet as a line of text, JSON or CSV.

use jiff::civil::DateTime;

use super::escape::{escaped, printable};
use super::fields::{Fields, fields, json_line};
use super::format::{LineFormat, clock_text};
use super::hex;
use super::rounded;
use undertone_phy::janus::{Application, Baseline, Cargo, Detection, Schedule};

/// Below this confidence, a cargo without a checksum is marked as doubtful.
const DOUBTFUL: f32 = 0.99;

pub struct PacketLine<'a> {
    pub heard: &'a Detection,
    /// The recording that holds the packet.
    pub file: Option<&'a str>,
    /// The clock time of its start.
    pub clock: Option<DateTime>,
}

pub fn csv_header() -> String {
    let line = PacketLine {
        heard: &Detection::default(),
        file: None,
        clock: None,
    };
    line.fields(LineFormat::Csv).csv_header()
}

impl PacketLine<'_> {
    /// The line, without its end.
    pub fn render(&self, format: LineFormat) -> String {
        match format {
            LineFormat::Text => self.text(),
            LineFormat::Json => json_line(&self.fields(format)),
            LineFormat::Csv => self.fields(format).csv_row(),
        }
    }

    /// The fields of JSON or CSV. Those of the baseline are null where it failed or has no such field.
    pub fn fields(&self, format: LineFormat) -> Fields {
        let heard = self.heard;
        let mut fields = fields! {
            file: self.file,
            time_s: rounded(heard.time_s, 5),
            ok: heard.is_ok(),
            baseline_hex: hex(heard.baseline.0),
            cargo_hex: heard.payload.as_deref().map(hex),
            failure: heard.failure.map(|failure| failure.name()),
            cut_short: heard.cut_short,
            snr_in_db: rounded(heard.snr_db, 1),
            doppler_mps: rounded(heard.doppler_mps, 2),
            confidence: rounded(heard.confidence, 4),
            duration_s: rounded(heard.duration_s, 5),
            clock: self.clock.map(clock_text),
            kind: "janus",
        };
        let baseline = baseline_fields(heard.baseline, heard.cargo).0.into_iter();
        fields.0.extend(
            baseline.map(|(name, value)| (name, heard.has_baseline.then_some(value).into())),
        );
        if format == LineFormat::Csv {
            fields.append(fields! { cargo_text: heard.payload.as_deref().and_then(payload_text) });
        }
        fields.append(fields! { unread_bytes: heard.unread_bytes });
        fields
    }

    fn text(&self) -> String {
        let heard = self.heard;
        let mut parts = Vec::from_iter(self.file.map(printable));
        parts.push(format!("{:8.3} s", heard.time_s));
        parts.extend(self.clock.map(clock_text));
        parts.push(if heard.is_ok() { "ok    " } else { "FAILED" }.into());
        parts.push(format!("SNR {:4.1} dB", heard.snr_db));
        parts.push(format!("{:+.1} m/s", rounded(heard.doppler_mps, 1)));
        parts.push("JANUS".into());
        parts.extend(heard.has_baseline.then(|| baseline_text(heard.baseline)));
        parts.extend(heard.failure.map(|failure| failure.to_string()));
        if let Some(payload) = &heard.payload {
            let shown = payload_text(payload).map_or_else(
                || format!("hex {}", hex(payload)),
                |text| format!("\"{text}\""),
            );
            parts.push(format!("{} B  {shown}", payload.len()));
            if matches!(heard.cargo, Cargo::Unchecked(_)) {
                parts.push(match heard.confidence < DOUBTFUL {
                    true => "(has no checksum, and may well be damaged)".into(),
                    false => "(has no checksum)".into(),
                });
            }
        }
        if let Some(bytes @ 1..) = heard.unread_bytes {
            parts.push(format!(
                "(about {bytes} B of cargo followed, unread: try --cargo-bytes {bytes})"
            ));
        } else if heard.cut_short && heard.is_ok() {
            parts.push("(cut short, but its checksum holds)".into());
        }
        parts.join("  ")
    }
}

fn baseline_fields(baseline: Baseline, cargo: Cargo) -> Fields {
    let fields = baseline.fields();
    let seconds = fields
        .schedule
        .map(|schedule| rounded(schedule.seconds(), 6));
    let (index, reservation_s, repeat_s) = match fields.schedule {
        None => (None, None, None),
        Some(Schedule::Reservation(index)) => (Some(index), seconds, None),
        Some(Schedule::Repeat(index)) => (Some(index), None, seconds),
    };
    let (station, parameter_set, destination, acknowledge) = match fields.application {
        Application::Unchecked {
            station,
            parameter_set,
        } => (Some(station), Some(parameter_set), None, None),
        Application::Checked {
            station,
            destination,
            acknowledge,
        } => (Some(station), None, Some(destination), Some(acknowledge)),
        Application::Other { .. } => (None, None, None, None),
    };
    fields! {
        version: baseline.version(),
        mobility: u8::from(fields.mobility),
        schedule: u8::from(fields.schedule.is_some()),
        tx_rx: u8::from(fields.tx_rx),
        forward: u8::from(fields.forward),
        class_id: baseline.class_id(),
        application_type: baseline.application_type(),
        application_data: baseline.application_data(),
        schedule_index: index,
        reservation_s: reservation_s,
        repeat_s: repeat_s,
        station: station,
        parameter_set: parameter_set,
        destination: destination,
        acknowledge: acknowledge.map(u8::from),
        cargo_bytes: cargo.byte_count(),
    }
}

fn baseline_text(baseline: Baseline) -> String {
    let fields = baseline.fields();
    let mut parts = vec![format!(
        "class {} type {}",
        baseline.class_id(),
        baseline.application_type()
    )];
    parts.push(match fields.application {
        Application::Unchecked {
            station,
            parameter_set,
        } => format!("from {station}, parameter set {parameter_set}"),
        Application::Checked {
            station,
            destination,
            acknowledge,
        } => {
            let wish = if acknowledge {
                ", wants an acknowledgement"
            } else {
                ""
            };
            format!("from {station} to {destination}{wish}")
        }
        Application::Other { data, .. } => format!("data {data:#x}"),
    });
    parts.extend(fields.schedule.map(|schedule| {
        let seconds = rounded(schedule.seconds(), 3);
        match schedule {
            Schedule::Reservation(_) => format!("reserves {seconds} s"),
            Schedule::Repeat(_) => format!("repeats every {seconds} s"),
        }
    }));
    let flags = [
        (fields.mobility, "mobile"),
        (!fields.tx_rx, "cannot receive"),
        (fields.forward, "can relay"),
    ];
    parts.extend(flags.iter().filter(|flag| flag.0).map(|flag| flag.1.into()));
    parts.join(", ")
}

/// The payload, escaped and without its padding, if it is text.
fn payload_text(payload: &[u8]) -> Option<String> {
    let text = str::from_utf8(payload).ok()?.trim_end_matches('\0');
    let is_text = !text.is_empty() && !text.contains('\0');
    is_text.then(|| escaped(text.as_bytes()))
}
