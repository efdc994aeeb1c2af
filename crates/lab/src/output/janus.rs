//! A received packet as a line of text, JSON or CSV.

use jiff::civil::DateTime;
use serde_json::Value;

use super::escape::{csv_cell, escaped, hex, inert_json, printable};
use super::format::{LineFormat, clock_text, rounded};
use undertone_phy::janus::{Application, Baseline, Cargo, Heard, Schedule};

/// The fields of every line, in order. Then come those of the baseline, which are null where the
/// baseline failed or has no such field.
const PACKET_FIELDS: [&str; 13] = [
    "file",
    "time_s",
    "ok",
    "baseline_hex",
    "cargo_hex",
    "failure",
    "cut_short",
    "snr_in_db",
    "doppler_mps",
    "confidence",
    "duration_s",
    "clock",
    "kind",
];
const BASELINE_FIELDS: [&str; 16] = [
    "version",
    "mobility",
    "schedule",
    "tx_rx",
    "forward",
    "class_id",
    "application_type",
    "application_data",
    "schedule_index",
    "reservation_s",
    "repeat_s",
    "station",
    "parameter_set",
    "destination",
    "acknowledge",
    "cargo_bytes",
];
/// Below this confidence, a cargo without a checksum is marked as doubtful.
const DOUBTFUL: f32 = 0.99;

pub struct PacketLine<'a> {
    pub heard: &'a Heard,
    /// The recording that holds the packet.
    pub file: Option<&'a str>,
    /// The clock time of its start.
    pub clock: Option<DateTime>,
}

pub fn csv_header() -> String {
    [&PACKET_FIELDS[..], &BASELINE_FIELDS, &["cargo_text"]]
        .concat()
        .join(",")
}

impl PacketLine<'_> {
    /// The line, without its end.
    pub fn render(&self, format: LineFormat) -> String {
        match format {
            LineFormat::Text => self.text(),
            LineFormat::Json => {
                let names = PACKET_FIELDS.iter().chain(&BASELINE_FIELDS);
                let members = names
                    .zip(self.values())
                    .map(|(name, value)| format!("\"{name}\":{value}"));
                inert_json(&format!("{{{}}}", members.collect::<Vec<_>>().join(",")))
            }
            LineFormat::Csv => {
                let text = self.heard.payload.as_deref().and_then(payload_text);
                let cells = self
                    .values()
                    .chain([text.into()])
                    .map(|value| csv_cell(&value));
                cells.collect::<Vec<_>>().join(",")
            }
        }
    }

    fn values(&self) -> impl Iterator<Item = Value> {
        let heard = self.heard;
        let packet: [Value; PACKET_FIELDS.len()] = [
            self.file.into(),
            rounded(heard.time_s, 5).into(),
            heard.is_ok().into(),
            hex(&heard.baseline.0).into(),
            heard.payload.as_deref().map(hex).into(),
            heard.failure.map(|failure| failure.name()).into(),
            heard.cut_short.into(),
            rounded(heard.snr_db, 1).into(),
            rounded(heard.doppler_mps, 2).into(),
            rounded(heard.confidence, 4).into(),
            rounded(heard.duration_s, 5).into(),
            self.clock.map(clock_text).into(),
            "janus".into(),
        ];
        let baseline = heard.has_baseline.then(|| baseline_values(heard.baseline));
        packet.into_iter().chain(baseline.unwrap_or_default())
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
            if matches!(Cargo::of(heard.baseline), Cargo::Unchecked(_)) {
                let doubt = if heard.confidence < DOUBTFUL {
                    ", and may well be damaged"
                } else {
                    ""
                };
                parts.push(format!("(has no checksum{doubt})"));
            }
        }
        if heard.cut_short && heard.is_ok() {
            parts.push("(cut short, but its checksum holds)".into());
        }
        parts.join("  ")
    }
}

fn baseline_values(baseline: Baseline) -> [Value; BASELINE_FIELDS.len()] {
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
    [
        baseline.version().into(),
        u8::from(fields.mobility).into(),
        u8::from(fields.schedule.is_some()).into(),
        u8::from(fields.tx_rx).into(),
        u8::from(fields.forward).into(),
        baseline.class_id().into(),
        baseline.application_type().into(),
        baseline.application_data().into(),
        index.into(),
        reservation_s.into(),
        repeat_s.into(),
        station.into(),
        parameter_set.into(),
        destination.into(),
        acknowledge.map(u8::from).into(),
        station.map(|_| Cargo::of(baseline).len()).into(),
    ]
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
    parts.extend(
        flags
            .into_iter()
            .filter(|&(set, _)| set)
            .map(|(_, words)| words.into()),
    );
    parts.join(", ")
}

/// The payload, escaped and without its padding, if it is text.
fn payload_text(payload: &[u8]) -> Option<String> {
    let text = str::from_utf8(payload).ok()?.trim_end_matches('\0');
    let is_text = !text.is_empty() && !text.contains('\0');
    is_text.then(|| escaped(text.as_bytes()))
}
