//! The entries of the HTML report.

use super::event::Found;
use super::inputs::display_name;
use super::timeline::Place;
use crate::output::{clock_text, content, escaped, hex, rounded};
use crate::report::Entry;
use undertone_io::diagnosis::limit_name;
use undertone_phy::janus::Detection;
use undertone_phy::receive::{Burst, Failure};
use undertone_phy::waveform::Mode;

pub fn entry(found: Found) -> Entry {
    let (burst, quality) = (&found.burst, &found.burst.quality);
    let direction = quality.direction.as_ref();
    // Without a header there was no equalizing, and most figures mean little.
    let equalized = |value: f32| burst.mode.map(|_| value);
    Entry {
        time_s: found.place.recording_time_s,
        duration_s: burst.duration_s,
        ok: burst.packet.is_ok(),
        snr_in_db: Some(quality.snr_in_db),
        snr_out_db: equalized(quality.snr_out_db),
        doppler_mps: equalized(quality.doppler_mps),
        bearing_deg: direction
            .and_then(|found| found.bearing_deg)
            .map(|angle| rounded(angle.0, 2)),
        elevation_deg: direction
            .and_then(|found| found.elevation_deg)
            .map(|angle| rounded(angle.0, 2)),
        cells: cells(burst, &found.place),
        plots: found.plots,
    }
}

/// A row's headings and texts.
fn cells(burst: &Burst, place: &Place) -> Vec<(&'static str, String)> {
    let quality = &burst.quality;
    let figure = |value: f32, decimals: usize| match burst.mode {
        Some(_) => format!("{:.decimals$}", rounded(value, decimals as i32)),
        None => String::new(),
    };
    let percent = |share: f32| format!("{:.1}", 100.0 * share);
    let name = |mode: Option<Mode>| mode.map(|mode| mode.to_string()).unwrap_or_default();
    vec![
        ("File", display_name(&*place.file)),
        ("Time (s)", format!("{:.3}", place.file_time_s)),
        ("Clock", place.clock.map(clock_text).unwrap_or_default()),
        ("Mode", name(burst.mode)),
        ("SNR in (dB)", format!("{:.1}", quality.snr_in_db)),
        ("SNR out (dB)", figure(quality.snr_out_db, 1)),
        ("Doppler (m/s)", figure(quality.doppler_mps, 2)),
        ("Spread (ms)", figure(quality.delay_spread_ms, 1)),
        ("Fading (Hz)", figure(quality.doppler_spread_hz, 1)),
        ("Raw BER", figure(quality.raw_ber, 4)),
        ("Impulses (%)", percent(quality.impulse_share)),
        ("Clipped (%)", percent(quality.clipped_share)),
        ("Limited by", limit_name(quality.limited_by).into()),
        ("Fastest mode", name(quality.fastest_mode)),
        ("Result", content(burst)),
    ]
}

/// A JANUS packet, under a burst's headings.
pub fn janus_entry(heard: &Detection, place: &Place) -> Entry {
    let cell = |heading, text| match heading {
        "File" | "Time (s)" | "Clock" => text,
        "Mode" => "JANUS".into(),
        "SNR in (dB)" => format!("{:.1}", heard.snr_db),
        "Doppler (m/s)" => format!("{:.2}", rounded(heard.doppler_mps, 2)),
        "Result" => match (heard.failure, &heard.payload) {
            (Some(failure), _) => failure.to_string(),
            (None, Some(cargo)) => format!("{} B  \"{}\"", cargo.len(), escaped(cargo)),
            (None, None) => format!("baseline {}", hex(heard.baseline.0)),
        },
        _ => String::new(),
    };
    let blank = cells(&Burst::new(Err(Failure::Header)), place).into_iter();
    Entry {
        time_s: place.recording_time_s,
        duration_s: heard.duration_s,
        ok: heard.is_ok(),
        snr_in_db: Some(heard.snr_db),
        snr_out_db: None,
        doppler_mps: Some(heard.doppler_mps as f32),
        bearing_deg: None,
        elevation_deg: None,
        cells: Vec::from_iter(blank.map(|(heading, text)| (heading, cell(heading, text)))),
        plots: None,
    }
}
