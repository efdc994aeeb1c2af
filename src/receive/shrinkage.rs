//! How much of a noisy impulse response to believe.

/// A tap is a ray by what it has above this many times the noise.
const RAY: f32 = 2.5;
/// Reverberation is averaged over this many taps either side.
const NEIGHBOURHOOD: usize = 16;
/// Taps count for no more than this in that average, so that a ray does not pass for reverberation.
const MAX_DIFFUSE: f32 = 5.5;

/// The Wiener gain of each tap, given its power over that of its noise.
///
/// A tap is believed if it stands out alone, or if it lies among many that are each too weak to.
pub(super) fn gains(significance: &[f32]) -> Vec<f32> {
    let capped: Vec<f32> = significance
        .iter()
        .map(|value| value.min(MAX_DIFFUSE))
        .collect();
    let gain = |(tap, own): (usize, &f32)| {
        let around =
            &capped[tap.saturating_sub(NEIGHBOURHOOD)..capped.len().min(tap + NEIGHBOURHOOD + 1)];
        let diffuse = around.iter().sum::<f32>() / around.len() as f32 - 1.0;
        let snr = (own - RAY).max(diffuse).max(0.0);
        snr / (1.0 + snr)
    };
    significance.iter().enumerate().map(gain).collect()
}
