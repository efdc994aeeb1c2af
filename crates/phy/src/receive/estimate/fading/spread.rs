//! How fast a channel fades, from its scattering function.

use std::ops::Range;

use super::smoother::{Smoother, Transform};
use super::{FadingChannel, NODE_SYMBOLS};
use crate::dsp::vector;
use crate::receive::estimate::BurstContext;
use crate::receive::soft_symbols::SoftSymbols;
use crate::waveform::Mode;

/// Rounds of the smoother after those that find the taps. More see further below the strongest.
const ROUNDS: usize = 2;
/// A measurement takes symbols of this much energy over the noise, within these numbers of them.
const ENERGY: f32 = 8000.0;
const SYMBOLS: (f32, f32) = (2560.0, 16384.0);
/// Over fewer symbols than this, some patterns of them pass for fading, and only the SNR is measured.
const MIN_SYMBOLS: usize = 640;
/// A tap this many symbols from the strongest counts double: it changes while its echo is equalized.
const FAR: f32 = 200.0;
/// Taps this far outside those of the initial estimate are searched.
const MARGIN: i64 = 16;

/// What one hydrophone shows of the fading.
#[derive(Clone, Default)]
pub struct Fading {
    /// The rms Doppler spread of all arrivals together, about their mean.
    pub doppler_spread_hz: f32,
    /// `Σ σ·√P` over the taps, with `P` a tap's share of the power and `σ` its Doppler spread in turns
    /// a symbol, and with far taps counting more. The error with which a channel can be followed grows with this.
    pub spread_factor: f32,
    /// The power of all taps, over that of what they leave unexplained.
    pub snr: f32,
    /// The scattering function: for each of the resampler's taps that is not empty, its power in
    /// each band of Doppler. The bands take both signs together, and end at these frequencies.
    taps: Vec<(i64, Vec<f32>)>,
    pub band_ends_hz: Vec<f32>,
}

impl Fading {
    /// From the first of these symbols, which must be known or have dense pilots among them.
    pub fn measure(context: &BurstContext<'_>, symbols: &SoftSymbols, among: Range<usize>) -> Self {
        if among.len() < 4 * NODE_SYMBOLS {
            return Self::default();
        }
        let estimate = &context.estimate;
        let noises = estimate
            .responses
            .iter()
            .map(|response| response.noise)
            .enumerate();
        let (branch, noise) = noises
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .unwrap_or_default();
        let len = (ENERGY * noise / (1.0 - noise).max(1e-3)).clamp(SYMBOLS.0, SYMBOLS.1) as usize;
        let mut resampler = context.resampler(0..context.rates.block());
        resampler.keep_only(branch / crate::dsp::SAMPLES_PER_SYMBOL);
        let span = among.start..among.end.min(among.start + len);
        let among_lags = |lags: Range<i64>| {
            let mut channel = FadingChannel::within(
                context,
                symbols,
                span.clone(),
                among.clone(),
                resampler.clone(),
                lags,
            );
            (0..ROUNDS).for_each(|round| channel.smooth(round == 0));
            let (smoother, transform) = (&channel.smoothers[0], &channel.transform);
            Self::of(
                smoother,
                transform,
                channel.strongest,
                channel.lags.start,
                context.rates.baud,
            )
        };
        // The initial estimate misses weak arrivals that fade within the training.
        let near = among_lags(-MARGIN..estimate.taps() as i64 + MARGIN);
        if span.len() < MIN_SYMBOLS {
            Self::slow(0.0, near.snr)
        } else if Mode::is_gentle(1.5 * near.spread_factor) {
            near
        } else {
            among_lags(FadingChannel::all_lags(context))
        }
    }

    /// Of a channel that the trackers follow down to the noise, with no scattering function.
    pub fn slow(doppler_spread_hz: f32, snr: f32) -> Self {
        Self {
            doppler_spread_hz,
            snr,
            ..Self::default()
        }
    }

    /// Whether the trackers can follow it, and not only the equalizer for fading water.
    pub fn is_gentle(&self) -> bool {
        Mode::is_gentle(self.spread_factor)
    }

    /// The scattering function as power per hertz, by band and by the resampler's first `taps`.
    pub fn densities(&self, taps: usize) -> Vec<Vec<f32>> {
        let mut rows = vec![vec![0.0; taps]; self.band_ends_hz.len()];
        let mut start_hz = 0.0;
        for (band, (row, &end_hz)) in rows.iter_mut().zip(&self.band_ends_hz).enumerate() {
            for (tap, powers) in &self.taps {
                if let Some(cell) = usize::try_from(*tap).ok().and_then(|tap| row.get_mut(tap)) {
                    *cell = powers[band] / (end_hz - start_hz);
                }
            }
            start_hz = end_hz;
        }
        rows
    }

    /// The power of each tap that is not empty.
    pub fn profile(&self) -> impl Iterator<Item = (i64, f32)> {
        (self.taps.iter()).map(|(tap, powers)| (*tap, powers.iter().sum()))
    }

    /// From a smoother's prior. Its lag 0 is the resampler's tap `first_tap`.
    pub(super) fn of(
        smoother: &Smoother,
        transform: &Transform,
        strongest: usize,
        first_tap: i64,
        baud: f64,
    ) -> Self {
        let (bands, len) = (&transform.bands, NODE_SYMBOLS * transform.blocks);
        let bin_turns = 0.5 / len as f32;
        // Spectra fall across a band, so it counts as its geometric middle.
        let squares: Vec<f32> = bands
            .iter()
            .map(|band| (band.start * (band.end - 1)) as f32 * bin_turns * bin_turns)
            .collect();
        let total = smoother.powers.iter().flatten().sum::<f32>() + f32::MIN_POSITIVE;
        let moments = || {
            smoother
                .powers
                .iter()
                .map(|powers| vector::dot(powers, &squares) / total)
        };
        let first = smoother.extent().start;
        Self {
            doppler_spread_hz: moments().sum::<f32>().sqrt() * baud as f32,
            spread_factor: moments()
                .zip(&smoother.taps)
                .map(|(moment, tap)| {
                    moment.sqrt() * (1.0 + tap.lag.abs_diff(strongest) as f32 / FAR)
                })
                .sum(),
            snr: total / (vector::power(&smoother.residual[first..first + len]) + 1e-9),
            taps: (smoother.taps.iter().zip(&smoother.powers))
                .map(|(tap, powers)| (first_tap + tap.lag as i64, powers.clone()))
                .collect(),
            band_ends_hz: bands
                .iter()
                .map(|band| (band.end as f32 - 0.5) * bin_turns * baud as f32)
                .collect(),
        }
    }
}
