//! A burst's entry in the HTML report.

use super::event::Found;
use crate::cli::burst_output::{clock_text, content, rounded};
use crate::cli::inputs::display_name;
use crate::report::Entry;

pub(super) fn entry(found: Found) -> Entry {
    let (burst, quality) = (&found.burst, &found.burst.quality);
    // Without a header there was no equalizing, and most figures mean little.
    let equalized = |value: f32| burst.mode.map(|_| value);
    let figure = |value: f32, decimals: usize| {
        equalized(value).map_or(String::new(), |value| format!("{value:.decimals$}"))
    };
    let cells = vec![
        ("File", display_name(&*found.file)),
        ("Time (s)", format!("{:.3}", burst.time_s)),
        ("Clock", found.clock.map(clock_text).unwrap_or_default()),
        (
            "Mode",
            burst.mode.map(|mode| mode.to_string()).unwrap_or_default(),
        ),
        ("SNR in (dB)", format!("{:.1}", quality.snr_in_db)),
        ("SNR out (dB)", figure(quality.snr_out_db, 1)),
        (
            "Doppler (m/s)",
            figure(rounded(quality.doppler_mps, 2) as f32, 2),
        ),
        ("Spread (ms)", figure(quality.delay_spread_ms, 1)),
        ("Raw BER", figure(quality.raw_ber, 4)),
        (
            "Impulses (%)",
            format!("{:.1}", 100.0 * quality.impulse_share),
        ),
        (
            "Clipped (%)",
            format!("{:.1}", 100.0 * quality.clipped_share),
        ),
        ("Result", content(burst)),
    ];
    Entry {
        time_s: found.recording_time_s,
        duration_s: burst.duration_s,
        ok: burst.packet.is_ok(),
        snr_in_db: Some(quality.snr_in_db),
        snr_out_db: equalized(quality.snr_out_db),
        doppler_mps: equalized(quality.doppler_mps),
        cells,
        plots: found.plots,
    }
}
