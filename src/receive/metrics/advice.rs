//! The fastest mode that a burst's channel would carry.
//!
//! An ideal MMSE-DFE turns any channel into a single path of the same capacity (Cioffi et al.,
//! 1995). So a mode's need on a single path is set against that DFE's output SNR, on the tracked
//! channel, with all that the trackers could not predict as noise.

use super::review::Review;
use crate::dsp::{Fft, SAMPLES_PER_SYMBOL, decibels};
use crate::receive::equalize::SnrSpectrum;
use crate::receive::knob::knob;
use crate::waveform::Mode;

/// The channel is looked at in this many of the burst's blocks.
const LOOKS: usize = 3;

impl Review<'_> {
    /// `sent` is the burst's own mode, which bounds the answer from below if it `arrived`, and
    /// otherwise from above.
    pub(super) fn fastest_mode(&self, sent: Option<Mode>, arrived: bool) -> Option<Mode> {
        let residuals: Vec<f32> = (0..self.hydrophones()).map(|n| self.residual(n)).collect();
        let noise_fraction = self.floors.iter().sum::<f32>() / residuals.iter().sum::<f32>();
        let mut fft = Fft::at_least(self.scene.estimate.taps());
        let mut spectra = |real: bool| -> Vec<SnrSpectrum> {
            let looks = self
                .track(&self.sure)
                .iter()
                .rev()
                .step_by(self.sure.len().div_ceil(LOOKS));
            looks
                .map(|responses| {
                    let mut responses = responses.clone();
                    (responses.iter_mut().enumerate()).for_each(|(branch, response)| {
                        response.noise = residuals[branch / SAMPLES_PER_SYMBOL]
                    });
                    SnrSpectrum::new(&mut fft, &responses, real)
                })
                .collect()
        };
        let (complex, mut real) = (spectra(false), None);
        let own_back_off_db = sent.map_or(0.0, Mode::back_off_db);
        let mut carries = |mode: Mode| {
            let spectra = if mode.scheme().modulation.is_real() {
                &*real.get_or_insert_with(|| spectra(true))
            } else {
                &complex
            };
            // At the same level QAM is sent weaker, which raises the noise but not the echoes.
            let weaker = 10f32.powf((mode.back_off_db() - own_back_off_db) / 10.0);
            let factor = 1.0 + noise_fraction * (weaker - 1.0);
            let snr_db = spectra
                .iter()
                .map(|spectrum| decibels(spectrum.dfe_snr(factor)))
                .sum::<f32>()
                / spectra.len() as f32;
            let mean = |spectrum: &SnrSpectrum| decibels(spectrum.mean_snr() / factor);
            let loss_db = spectra.iter().map(mean).sum::<f32>() / spectra.len() as f32 - snr_db;
            tracing::trace!(%mode, snr_db, loss_db, noise_fraction, "advice");
            snr_db > mode.needed_snr_db() + knob!("AM", 0.3) + knob!("AL", 0.5) * loss_db
        };
        let rung = |mode: Mode| {
            Mode::LADDER.partition_point(|other| other.needed_snr_db() < mode.needed_snr_db())
        };
        let candidates = match sent {
            Some(sent) if arrived => &Mode::LADDER[rung(sent) + 1..],
            Some(sent) => &Mode::LADDER[..rung(sent)],
            None => &Mode::LADDER[..1],
        };
        let carried = candidates.partition_point(|&mode| carries(mode));
        candidates[..carried]
            .last()
            .copied()
            .or(sent.filter(|_| arrived))
    }
}
