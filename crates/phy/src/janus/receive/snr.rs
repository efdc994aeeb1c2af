//! The received SNR, as everywhere in undertone: signal power over the noise power in 4 kHz.
//!
//! With N the power in the quiet before the packet and P the power during it, the SNR in the front
//! end's bandwidth is P/N − 1. Where nothing before it is quiet, the strongest arrival's SNR after
//! the matched filter still gives a lower bound.

use std::ops::Range;

use super::ReceiverSettings;
use super::profile::{Profile, peak};
use crate::dsp::{History, vector};
use crate::janus::band::TONES;

/// The noise is looked for in this many chips before the packet.
pub(super) const LEAD_CHIPS: usize = 128;
/// It is measured in runs that fit the silence between two packets.
const RUN_CHIPS: usize = 4;
/// A run is quiet within this many times the power of the quietest.
const QUIET: f32 = 2.0;
const REFERENCE_BANDWIDTH_HZ: f64 = 4000.0;

/// One hydrophone's SNR as a ratio, over these samples from the packet's start.
pub(super) fn measure(
    baseband: &History,
    samples: Range<i64>,
    profile: &Profile,
    settings: &ReceiverSettings,
) -> f32 {
    let chip_len = settings.chip_len();
    let lead = (samples.start - (LEAD_CHIPS * chip_len) as i64).max(0)..samples.start.max(0);
    let power = vector::power(&baseband.get(samples));
    let by_power = noise_power(baseband, lead, RUN_CHIPS * chip_len)
        .map_or(0.0, |noise| power / noise.max(f32::MIN_POSITIVE) - 1.0);

    let signal_fraction = (profile.snrs[peak(&profile.snrs)] / TONES as f32).clamp(0.0, 0.95);
    let by_arrival = TONES as f32 * signal_fraction / (1.0 - signal_fraction);

    let in_reference =
        |snr: f32, bandwidth_hz: f64| snr * (bandwidth_hz / REFERENCE_BANDWIDTH_HZ) as f32;
    in_reference(by_power, settings.filter_baud())
        .max(in_reference(by_arrival, settings.band().chip_rate_hz()))
}

fn noise_power(baseband: &History, lead: Range<i64>, run_len: usize) -> Option<f32> {
    let mut runs: Vec<_> = baseband
        .get(lead)
        .rchunks_exact(run_len)
        .map(vector::power)
        .collect();
    let quietest = runs.iter().copied().reduce(f32::min)?;
    runs.retain(|&power| power <= QUIET * quietest);
    Some(runs.iter().sum::<f32>() / runs.len() as f32)
}
