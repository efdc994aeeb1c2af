//! A delay-locked loop, for the drift of timing that the carrier's phase does not foretell.
//!
//! It correlates the samples with the decisions around the strongest arrivals, and keeps those
//! where the training found them. It does not look at the equalizer's taps, which follow a drift
//! for a while and so hide it.

use num_complex::Complex32;

use super::sounding::Sounding;

/// The symbols in one measurement.
pub(super) const PERIOD: usize = 128;
/// The most arrivals watched, over all hydrophones.
const MAX_ARRIVALS: usize = 6;
/// The loop's gains for each measurement. Higher follow a wrong stretch sooner, and add jitter.
const PROPORTIONAL: f64 = 0.4;
const INTEGRAL: f64 = 0.05;
/// Fading alone moves an arrival's peak. Offsets up to this, in samples, are left to the equalizer.
const DEAD_ZONE: f64 = 0.2;

pub(super) struct TimingLoop {
    /// Hydrophone and lag.
    arrivals: Vec<(usize, usize)>,
    /// What the discriminator reads on the training's response.
    bias: f64,
    offset: f64,
    drift: f64,
    /// The correction so far, and its change for each symbol, in baseband samples.
    pub delay: f64,
    rate: f64,
}

impl TimingLoop {
    /// Watches lags before `last_lag` only, since later samples have not been read.
    pub(super) fn new(sounding: &Sounding, last_lag: usize) -> Self {
        let tap = |hydrophone: usize, lag: usize| sounding.responses[hydrophone].taps[lag];
        let power = |&(hydrophone, lag): &(usize, usize)| tap(hydrophone, lag).norm_sqr();
        let is_peak = |&(h, lag): &(usize, usize)| {
            power(&(h, lag)) > power(&(h, lag - 1)).max(power(&(h, lag + 1)))
        };
        let lags = 1..last_lag.min(sounding.profile.len() - 1);
        let mut arrivals: Vec<_> = (0..sounding.responses.len())
            .flat_map(|hydrophone| lags.clone().map(move |lag| (hydrophone, lag)))
            .filter(is_peak)
            .collect();
        arrivals.sort_by(|a, b| power(b).total_cmp(&power(a)));
        arrivals.truncate(MAX_ARRIVALS);
        Self {
            bias: discriminate(&arrivals, tap),
            arrivals,
            offset: 0.0,
            drift: 0.0,
            delay: 0.0,
            rate: 0.0,
        }
    }

    pub(super) fn advance(&mut self, symbols: usize) {
        self.delay += self.rate * symbols as f64;
    }

    /// Measures the last [`PERIOD`] of the decisions, against streams with the phase taken off.
    pub(super) fn measure(&mut self, streams: &[Vec<Complex32>], decisions: &[f32]) {
        /// The weight of one measurement in the offset.
        const SMOOTHING: f64 = 0.6;
        let first = decisions.len() - PERIOD;
        let correlation = |hydrophone: usize, lag: usize| {
            correlate(&streams[hydrophone][2 * first + lag..], &decisions[first..])
        };
        let reading = discriminate(&self.arrivals, correlation);
        self.offset += SMOOTHING * (reading - self.bias - self.offset);
        let excess = self.offset - self.offset.clamp(-DEAD_ZONE, DEAD_ZONE);
        self.drift += INTEGRAL * excess;
        self.rate = (self.drift + PROPORTIONAL * excess) / PERIOD as f64;
    }
}

/// Late less early power, which is about the arrivals' offset in samples.
fn discriminate(arrivals: &[(usize, usize)], tap: impl Fn(usize, usize) -> Complex32) -> f64 {
    let power = |step: usize| -> f32 {
        let taps = arrivals
            .iter()
            .map(|&(hydrophone, lag)| tap(hydrophone, lag + step - 1));
        taps.map(|tap| tap.norm_sqr()).sum()
    };
    let [early, prompt, late] = [0, 1, 2].map(power);
    ((late - early) / (early + prompt + late).max(f32::MIN_POSITIVE)).into()
}

/// The sum of each symbol times every other sample.
pub(super) fn correlate(samples: &[Complex32], symbols: &[f32]) -> Complex32 {
    samples
        .iter()
        .step_by(2)
        .zip(symbols)
        .map(|(x, symbol)| x * symbol)
        .sum()
}
