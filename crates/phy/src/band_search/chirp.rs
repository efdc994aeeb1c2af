//! From a ridge to its hyperbola, by pulse compression.
//!
//! The hyperbola of constant `K` passes `f` at `T − K/f`, so the filter
//!
//! ```text
//! H(f) = exp(−j·2π·K·(ln(f/f₀) − f/f₀ + 1))
//! ```
//!
//! gathers it into one peak, at the time when it passes `f₀`. J. Kroszczyński, "Pulse compression
//! by means of linear-period modulation", Proc. IEEE 57(7), 1969.

use num_complex::Complex32;

use super::history::SampleHistory;
use super::sweep::Sweep;
use crate::dsp::{Fft, phasor, vector};

/// The baseband is taken for a symbol rate this many times the ridge's, whose centre may be off.
pub(super) const WIDENING: f64 = 1.5;
/// The samples that are compressed, and how many symbols before the ridge they start.
const LEN: usize = 2048;
const LEAD_SYMBOLS: f64 = 150.0;
/// Samples and then bins are levelled in groups of this many: against clicks and pings, and then
/// against tones and a sloping response.
const GROUP: usize = 32;
/// `K` is tried in steps of this fraction, and so many either side of the ridge's.
const STEP: f64 = 0.006;
const STEPS: i32 = 36;
/// The peak's power over the mean that passes. Lower has more noise checked against the training.
const THRESHOLD: f32 = 19.0;

/// The chirp near this ridge, if there is one. Its place along the hyperbola is still the ridge's.
pub(super) fn compress(history: &SampleHistory, ridge: Sweep) -> Option<Sweep> {
    let heard = history.baseband(
        ridge.carrier_hz,
        WIDENING * ridge.baud,
        ridge.time_s(-LEAD_SYMBOLS),
        LEN,
    );
    let (mut fft, mut spectrum) = (Fft::at_least(LEN), heard.samples);
    level(&mut spectrum);
    fft.forward(&mut spectrum);
    spectrum.rotate_left(LEN / 2);

    let bin_hz = heard.rate_hz / LEN as f64;
    let half_width = (0.5 * ridge.baud / bin_hz) as usize / GROUP * GROUP;
    let band = &mut spectrum[LEN / 2 - half_width..LEN / 2 + half_width];
    level(band);
    let filter = |constant: f64| -> Vec<Complex32> {
        let offsets = (0..2 * half_width)
            .map(|bin| (bin as f64 - half_width as f64) * bin_hz / ridge.carrier_hz);
        offsets
            .map(|offset| phasor(-constant * (offset.ln_1p() - offset)))
            .collect()
    };
    let constant = |step: i32| ridge.constant() * (1.0 + STEP * f64::from(step));
    let one_step = filter(STEP * ridge.constant());
    vector::multiply(band, &filter(constant(-STEPS)));

    let (mut best, mut compressed) = ((0.0, 0, 0), Vec::new());
    for step in -STEPS..=STEPS {
        compressed.clear();
        compressed.extend_from_slice(band);
        compressed.resize(LEN, Complex32::ZERO);
        fft.inverse(&mut compressed);
        for (lag, peak) in compressed.iter().enumerate() {
            if peak.norm_sqr() > best.0 {
                best = (peak.norm_sqr(), step, lag);
            }
        }
        vector::multiply(band, &one_step);
    }
    let (power, step, lag) = best;
    let time_s = heard.start_s + lag as f64 / heard.rate_hz;
    (power > THRESHOLD * band.len() as f32)
        .then(|| Sweep::through(constant(step), time_s, ridge.carrier_hz))
}

/// Gives each group a power of 1.
fn level(values: &mut [Complex32]) {
    for group in values.chunks_mut(GROUP) {
        let gain = (vector::power(group) + f32::MIN_POSITIVE).sqrt().recip();
        group.iter_mut().for_each(|value| *value *= gain);
    }
}
