//! What holds a burst's output SNR down.
//!
//! If the trackers predict all but the noise, it is the noise, or a band that the rig cuts. Otherwise
//! each other cause leaves a mark of its own on what they could not predict.

use num_complex::Complex32;

use super::data_aided::DataAidedPass;
use crate::dsp::{Fft, decibels, vector};
use crate::receive::burst::{Limit, Quality};
use crate::receive::sync::first_loss;

/// Noise is the limit while the residual is under this many times it: twice the power would then
/// still gain a decibel.
const NOISE_LIMITED: f32 = 2.5;
/// The band is cut if this fraction of its parts is this far below the strongest part.
const BAND_PARTS: usize = 16;
const CUT_FRACTION: f32 = 0.3;
const CUT_RATIO: f32 = 0.03;
/// Clipping shows in this fraction of the samples at full scale, or of the residual in compression.
const CLIPPED_FRACTION: f32 = 0.01;
const COMPRESSION: f32 = 0.12;
/// Impulses count as the cause from this fraction of the samples on.
const IMPULSE_FRACTION: f32 = 0.003;
/// An interferer counts if this many times the burst's power was excised. In a cut band, where the
/// burst itself is narrow, it takes the second figure.
const EXCISED: (f32, f32) = (0.5, 3.0);
/// So does one that raises the power by this factor, if the training left under this fraction of
/// itself unexplained.
const LOUDER: f32 = 1.5;
const CLEAR_TRAINING: f32 = 0.1;
/// A lock was lost at once if the MSE had been under this, over so many symbols.
const CLEAN: (f32, usize) = (0.05, 512);
/// Motion is the cause if the taps change by this many times the residual over so many blocks.
const MOTION: (f32, usize) = (1.5, 4);

impl DataAidedPass<'_> {
    pub fn limit(&self, quality: &Quality, is_overlapped: bool) -> Limit {
        let floor: f32 = self.floors.iter().sum();
        let residual: f32 = (0..self.hydrophones()).map(|n| self.residual(n)).sum();
        let is_noise = residual < NOISE_LIMITED * floor;
        let has_impulses = quality.impulse_share > IMPULSE_FRACTION;
        let is_clipped = || {
            quality.clipped_share > CLIPPED_FRACTION
                || (!has_impulses && self.compression() > COMPRESSION)
        };
        let is_intruded = self.is_intruded(is_overlapped);
        if !self.context.repairs.erased.is_empty() || (!is_intruded && self.lost_lock_at_once()) {
            Limit::Dropout
        } else if !is_noise && is_clipped() {
            Limit::Clipping
        } else if self.excised() < EXCISED.1 && self.is_band_cut() {
            Limit::Bandwidth
        } else if !is_noise
            && !is_intruded
            && self.excised() < EXCISED.0
            && !self.fading.is_gentle()
        {
            Limit::Fading
        } else if is_intruded
            || self.excised() > EXCISED.0
            || (has_impulses && self.impulses_cost(quality))
        {
            Limit::Interference
        } else if is_noise {
            Limit::Noise
        } else if self.change() > MOTION.0 * residual {
            Limit::Motion
        } else {
            Limit::Echoes
        }
    }

    /// Whether blanking takes more of the signal than there is noise.
    fn impulses_cost(&self, quality: &Quality) -> bool {
        decibels(quality.impulse_share) > -quality.snr_in_db
    }

    /// Whether another signal set in after a training that was clear of it. Echoes build up too, but
    /// they leave much of the training unexplained.
    fn is_intruded(&self, is_overlapped: bool) -> bool {
        let (wanted, first_data) = (&self.symbols.wanted, self.symbols.first_data());
        let last_trained = (first_data / self.tracker.block).clamp(1, self.blocks.end) - 1;
        let unexplained = self.tracker.track[last_trained][0].noise - self.floors[0];
        let is_louder = self.context.repairs.gains.is_empty()
            && self.power(0, first_data.min(wanted.end)..wanted.end)
                > LOUDER * self.power(0, wanted.start..first_data);
        unexplained < CLEAR_TRAINING && (is_louder || (is_overlapped && self.residual_rose()))
    }

    /// Whether the pilots of a burst that failed stopped agreeing where it had been clean.
    fn lost_lock_at_once(&self) -> bool {
        let (symbols, first) = (self.symbols, self.symbols.first_data());
        let before = |lost: usize| first.max(lost.saturating_sub(CLEAN.1))..lost;
        !self.are_right
            && first_loss(symbols, first..symbols.wanted.end)
                .and_then(|lost| self.mse(before(lost)))
                .is_some_and(|mse| mse < CLEAN.0)
    }

    /// Over the power that was left of the training.
    fn excised(&self) -> f32 {
        let (span, hydrophone) = (
            self.span(self.symbols.wanted.clone()),
            self.context.estimate.hydrophones[0],
        );
        self.context.input.front_ends[hydrophone.index].excised_power(span)
            * hydrophone.gain.powi(2)
    }

    /// Of the taps over [`MOTION`]'s blocks, summed over the hydrophones.
    pub(super) fn change(&self) -> f32 {
        self.change_over(MOTION.1)
    }

    fn is_band_cut(&self) -> bool {
        let mut fft = Fft::at_least(self.context.estimate.taps().max(4 * BAND_PARTS));
        let (mut parts, mut spectrum) = ([0.0; BAND_PARTS], Vec::new());
        for response in &self.tracker.track[self.sure.end - 1] {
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
        let block = self.tracker.block;
        let times = self.sure.start * block..self.sure.end * block;
        let mut residual = self
            .tracker
            .resampler
            .read(self.context.input, times.start as i64..times.end as i64)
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
