//! The entries of the HTML report.

use super::event::{Found, FoundJanus};
use crate::cli::inputs::display_name;
use undertone_io::diagnosis::limit_name;
use undertone_lab::output::{clock_text, content, escaped, hex, rounded};
use undertone_lab::report::Entry;

const HEADINGS: [&str; 14] = [
    "File",
    "Time (s)",
    "Clock",
    "Mode",
    "SNR in (dB)",
    "SNR out (dB)",
    "Doppler (m/s)",
    "Spread (ms)",
    "Raw BER",
    "Impulses (%)",
    "Clipped (%)",
    "Limited by",
    "Fastest mode",
    "Result",
];

pub(super) fn entry(found: Found) -> Entry {
    let (burst, quality) = (&found.burst, &found.burst.quality);
    // Without a header there was no equalizing, and most figures mean little.
    let equalized = |value: f32| burst.mode.map(|_| value);
    let figure = |value: f32, decimals: usize| {
        equalized(value).map_or(String::new(), |value| format!("{value:.decimals$}"))
    };
    let cells: [String; HEADINGS.len()] = [
        display_name(&*found.file),
        format!("{:.3}", burst.time_s),
        found.clock.map(clock_text).unwrap_or_default(),
        burst.mode.map(|mode| mode.to_string()).unwrap_or_default(),
        format!("{:.1}", quality.snr_in_db),
        figure(quality.snr_out_db, 1),
        figure(rounded(quality.doppler_mps, 2) as f32, 2),
        figure(quality.delay_spread_ms, 1),
        figure(quality.raw_ber, 4),
        format!("{:.1}", 100.0 * quality.impulse_share),
        format!("{:.1}", 100.0 * quality.clipped_share),
        limit_name(quality.limited_by).into(),
        quality
            .fastest_mode
            .map(|mode| mode.to_string())
            .unwrap_or_default(),
        content(burst),
    ];
    Entry {
        time_s: found.recording_time_s,
        duration_s: burst.duration_s,
        ok: burst.packet.is_ok(),
        snr_in_db: Some(quality.snr_in_db),
        snr_out_db: equalized(quality.snr_out_db),
        doppler_mps: equalized(quality.doppler_mps),
        cells: HEADINGS.into_iter().zip(cells).collect(),
        plots: found.plots,
    }
}

pub(super) fn janus_entry(found: &FoundJanus) -> Entry {
    let heard = &found.heard;
    let cell = |heading| match heading {
        "File" => display_name(&*found.file),
        "Time (s)" => format!("{:.3}", heard.time_s),
        "Clock" => found.clock.map(clock_text).unwrap_or_default(),
        "Mode" => "JANUS".into(),
        "SNR in (dB)" => format!("{:.1}", heard.snr_db),
        "Doppler (m/s)" => format!("{:.2}", rounded(heard.doppler_mps, 2)),
        "Result" => match (heard.failure, &heard.payload) {
            (Some(failure), _) => failure.to_string(),
            (None, Some(cargo)) => format!("{} B  \"{}\"", cargo.len(), escaped(cargo)),
            (None, None) => format!("baseline {}", hex(&heard.baseline.0)),
        },
        _ => String::new(),
    };
    Entry {
        time_s: found.recording_time_s,
        duration_s: heard.duration_s,
        ok: heard.is_ok(),
        snr_in_db: Some(heard.snr_db),
        snr_out_db: None,
        doppler_mps: Some(heard.doppler_mps as f32),
        cells: HEADINGS.map(|heading| (heading, cell(heading))).into(),
        plots: None,
    }
}
