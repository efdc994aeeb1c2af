//! The fastest mode that a burst's channel would carry.
//!
//! An ideal MMSE-DFE turns any channel into a single path of the same capacity (Cioffi et al.,
//! 1995). So a mode's need on a single path is set against that DFE's output SNR, on the tracked
//! channel, with all that the trackers could not predict as noise. Where the water fades too fast
//! for the trackers, the input SNR is set against what each mode needs in such water.

use super::data_aided::DataAidedPass;
use crate::coding::Modulation;
use crate::dsp::{Fft, SAMPLES_PER_SYMBOL, decibels, vector};
use crate::receive::equalize::SnrSpectrum;
use crate::waveform::Mode;

/// The channel is looked at in this many of the burst's blocks.
const LOOKS: usize = 3;
/// A mode is given this margin, and this fraction of what the echoes cost the ideal DFE, whose
/// decisions are never wrong. The second figure is for each bit in a symbol.
const MARGIN_DB: f32 = 0.3;
const LOSS_MARGIN: (f32, f32) = (0.25, 0.125);
/// In water that fades, bursts differ by about this much.
const FADING_MARGIN_DB: f32 = 1.0;
/// A channel whose taps change by this fraction of the residual must be tracked from decisions.
const FADING: f32 = 0.5;

/// The SNR from which uncoded decisions are good enough for that.
fn tracking_snr_db(modulation: Modulation) -> f32 {
    match modulation {
        Modulation::Bpsk | Modulation::Qpsk => f32::MIN,
        Modulation::Qam8 => 12.5,
        Modulation::Qam16 => 13.5,
        Modulation::Qam64 => 20.0,
        Modulation::Qam256 => 26.0,
    }
}

impl DataAidedPass<'_> {
    /// `sent` is the burst's own mode, which bounds the answer from below if it `arrived`, and
    /// otherwise from above.
    pub(super) fn fastest_mode(&self, sent: Option<Mode>, arrived: bool) -> Option<Mode> {
        // The trackers are spared the clicks, but an equalizer's first pass is not.
        let clicks = vector::median(&mut [&self.tracker.clicks[..], &[1.0]].concat()).max(1.0);
        let residuals: Vec<f32> = (0..self.hydrophones())
            .map(|n| clicks * self.residual(n))
            .collect();
        let noise_fraction = self.floors.iter().sum::<f32>() / residuals.iter().sum::<f32>();
        let mut fft = Fft::at_least(self.context.estimate.taps());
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
        let change = self.change() / residuals.iter().sum::<f32>();
        let is_fading = change > FADING;
        let own_back_off_db = sent.map_or(0.0, Mode::back_off_db);
        let bound = complex
            .iter()
            .map(SnrSpectrum::mean_snr)
            .fold(0.0, f32::max);
        let bound_db = decibels(bound) + own_back_off_db;
        let heard_db = decibels(self.snr_in() * self.hydrophones() as f32) + own_back_off_db;
        let mut carries = |mode: Mode| {
            let needed_db = mode.needed_snr_db_in(self.fading.spread_factor);
            if !self.fading.is_gentle() {
                return needed_db.is_some_and(|needed_db| heard_db > needed_db + FADING_MARGIN_DB);
            }
            if mode.needed_snr_db() > bound_db {
                return false;
            }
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
            let mut needed_db = mode.needed_snr_db()
                + MARGIN_DB
                + (LOSS_MARGIN.0 + LOSS_MARGIN.1 * mode.scheme().modulation.bits() as f32)
                    * loss_db;
            if is_fading {
                needed_db = needed_db.max(tracking_snr_db(mode.scheme().modulation));
            }
            tracing::trace!(%mode, snr_db, loss_db, noise_fraction, change, "advice");
            snr_db > needed_db
        };
        let place = |sent: Mode| Mode::ALL.iter().position(|&mode| mode == sent).unwrap_or(0);
        let candidates = match sent {
            Some(Mode::Short) if arrived => Mode::ALL,
            Some(sent) if arrived => &Mode::ALL[place(sent) + 1..],
            Some(sent) => &Mode::ALL[..place(sent)],
            // The slower modes have longer headers.
            None => &Mode::ALL[..=place(Mode::Storm)],
        };
        let mut fastest_first = candidates
            .iter()
            .rev()
            .copied()
            .filter(|&mode| mode != Mode::Short);
        (fastest_first.find(|&mode| carries(mode))).or(sent.filter(|_| arrived))
    }
}
