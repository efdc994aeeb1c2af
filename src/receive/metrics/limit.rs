//! What holds a burst's output SNR down.
//!
//! If the trackers predict all but the noise, it is the noise, or a band that the rig cuts. Otherwise
//! each other cause leaves a mark of its own on what they could not predict.

use num_complex::Complex32;

use super::review::Review;
use crate::dsp::{Fft, SAMPLES_PER_SYMBOL, vector};
use crate::receive::burst::{Limit, Quality};
use crate::receive::estimate::Response;

/// Noise is the limit while the residual is under this many times it: twice the power would then
/// still gain a decibel.
const NOISE_LIMITED: f32 = 2.5;
/// The band is cut if this fraction of its parts is this far below the strongest part.
const BAND_PARTS: usize = 16;
const CUT_FRACTION: f32 = 0.35;
const CUT_RATIO: f32 = 0.02;
/// Clipping shows in this fraction of the samples at full scale, or of the residual in compression.
const CLIPPED_FRACTION: f32 = 0.01;
const COMPRESSION: f32 = 0.12;
/// Impulses count as the cause from this fraction of the samples on.
const IMPULSE_FRACTION: f32 = 0.003;
/// An interferer counts if this many times the burst's power was excised.
const EXCISED: f32 = 0.5;
/// Motion is the cause if the taps change by this many times the residual over so many blocks.
const MOTION: (f32, usize) = (1.5, 4);

impl Review<'_> {
    pub(crate) fn limit(&mut self, quality: &Quality, is_overlapped: bool) -> Limit {
        let residual: f32 = (0..self.hydrophones()).map(|n| self.residual(n)).sum();
        let is_noise = residual < NOISE_LIMITED * self.floors.iter().sum::<f32>();
        let change = self.change();
        if !self.scene.repairs.erased.is_empty() || self.lost_lock_at_once() {
            Limit::Dropout
        } else if !is_noise
            && (quality.clipped_share > CLIPPED_FRACTION
                || (quality.impulse_share < IMPULSE_FRACTION && self.compression() > COMPRESSION))
        {
            Limit::Clipping
        } else if self.excised() > EXCISED
            || (!is_noise && quality.impulse_share > IMPULSE_FRACTION)
        {
            Limit::Interference
        } else if self.is_band_cut() {
            Limit::Bandwidth
        } else if is_noise && !self.was_drowned() {
            Limit::Noise
        } else if is_overlapped && quality.delay_spread_ms < self.far_echo_ms()
            || self.was_drowned()
        {
            Limit::Interference
        } else if change > MOTION.0 * residual {
            Limit::Motion
        } else {
            Limit::Echoes
        }
    }

    /// Beyond this spread, what looks like another burst is more likely this one's echo.
    fn far_echo_ms(&self) -> f32 {
        (500.0 * self.scene.rates.echo_reach() as f64 / self.scene.rates.baud) as f32
    }

    /// Whether the pilots of a clean burst stopped agreeing, with no change of power.
    fn lost_lock_at_once(&self) -> bool {
        let symbols = self.symbols;
        let is_clean = |lost: usize| {
            self.mse(symbols.first_data().max(lost.saturating_sub(512))..lost)
                .is_some_and(|mse| mse < 0.15)
        };
        let lost = (self.sure != self.blocks).then(|| {
            crate::receive::sync::first_loss(symbols, symbols.first_data()..symbols.wanted.end)
        });
        lost.flatten().is_some_and(is_clean) && !self.was_drowned()
    }

    /// Whether the body was far louder than the training.
    fn was_drowned(&self) -> bool {
        self.scene.repairs.gains.is_empty() && self.power(0, self.symbols.wanted.clone()) > 1.5
    }

    /// Over the power that was left of the training.
    fn excised(&self) -> f32 {
        let (span, hydrophone) = (
            self.span(0..self.symbols.wanted.end),
            self.scene.estimate.hydrophones[0],
        );
        self.scene.input.front_ends[hydrophone.index].excised_power(span) * hydrophone.gain.powi(2)
    }

    /// Of the taps over [`MOTION`]'s blocks, summed over the hydrophones.
    pub(super) fn change(&self) -> f32 {
        let track = self.track(&self.blocks);
        let distance = |(a, b): (&Response, &Response)| -> f32 {
            a.taps
                .iter()
                .zip(&b.taps)
                .map(|(a, b)| (a - b).norm_sqr())
                .sum()
        };
        let pairs = track
            .iter()
            .zip(track.iter().skip(MOTION.1))
            .step_by(MOTION.1);
        let count = pairs.len().max(1) * SAMPLES_PER_SYMBOL;
        pairs
            .flat_map(|(early, late)| early.iter().zip(late))
            .map(distance)
            .sum::<f32>()
            / count as f32
    }

    fn is_band_cut(&self) -> bool {
        let mut fft = Fft::at_least(self.scene.estimate.taps().max(4 * BAND_PARTS));
        let (mut parts, mut spectrum) = ([0.0; BAND_PARTS], Vec::new());
        for response in &self.follower.track[self.sure.end - 1] {
            fft.spectrum(&response.taps, &mut spectrum);
            let bins = spectrum.chunks(fft.len() / BAND_PARTS);
            parts
                .iter_mut()
                .zip(bins)
                .for_each(|(power, bins)| *power += vector::energy(bins));
        }
        let strongest = parts.iter().copied().fold(0.0, f32::max);
        parts
            .iter()
            .filter(|&&power| power < CUT_RATIO * strongest)
            .count() as f32
            > CUT_FRACTION * BAND_PARTS as f32
    }

    /// The fraction of the residual that a cubic compression of the signal explains, which shows
    /// clipping in an analog stage too.
    fn compression(&self) -> f32 {
        let block = self.follower.block;
        let times = self.sure.start * block..self.sure.end * block;
        let mut residual = self
            .follower
            .resampler
            .read(self.scene.input, times.start as i64..times.end as i64)
            .swap_remove(0);
        let signal = &self.echoes()[0][times];
        vector::add_scaled(&mut residual, -1.0, signal);
        let mut cubic: Vec<Complex32> = signal.iter().map(|y| y * y.norm_sqr()).collect();
        let linear =
            vector::inner(&cubic, signal).re / vector::energy(signal).max(f32::MIN_POSITIVE);
        vector::add_scaled(&mut cubic, -linear, signal);
        vector::inner(&residual, &cubic).re.min(0.0).powi(2)
            / (vector::energy(&residual) * vector::energy(&cubic) + f32::MIN_POSITIVE)
    }
}
