//! The figures of a burst. `docs/output.md` defines them.

use std::ops::Range;

use super::data_aided::DataAidedPass;
use crate::dsp::{SAMPLES_PER_SYMBOL, decibels, vector};
use crate::receive::burst::Quality;
use crate::receive::estimate::Response;
use crate::waveform::Band;

/// A symbol's mean power after the matched filter, over all sampling phases.
const PULSE_POWER: f32 = 1.0 - Band::ROLL_OFF as f32 / 4.0;
/// The delay spread leaves out this fraction of the energy at either end.
const SPREAD_TAIL: f32 = 0.05;
/// So many pilots give an MSE.
const MIN_PILOTS: usize = 16;
/// Below this SNR, a signal's power is lost in that of the noise, and is taken from its taps.
const FAINT: f32 = 0.05;

impl DataAidedPass<'_> {
    /// The figures that need no bits and no mode.
    pub fn quality(&self) -> Quality {
        let (rates, wanted) = (self.context.rates, &self.symbols.wanted);
        let (impulse_share, clipped_share) = self.blanked_and_clipped();
        let body = self.symbols.first_data()..wanted.end;
        let mse = self.mse(body.clone()).unwrap_or(1.0);
        // Wrong decisions lie nearer to the outputs than the symbols that were sent do. Pilots cannot flatter.
        let pilots: Vec<_> = self.symbols.pilots(body).map(|(k, _)| k).collect();
        let is_doubtful = !self.are_right && pilots.len() >= MIN_PILOTS;
        let mse = is_doubtful
            .then(|| self.pilots_mse(&pilots))
            .map_or(mse, |pilots| pilots.max(mse));
        // The real part, on which BPSK is decided, has half the noise.
        let parts = if self.symbols.modulation.is_real() {
            2.0
        } else {
            1.0
        };
        Quality {
            snr_in_db: decibels(self.snr_in()),
            snr_out_db: decibels(((1.0 - mse) / mse / parts).max(1e-3)),
            mse_db: decibels(mse),
            doppler_mps: (rates.sound_speed_mps * (1.0 / self.time_scale() - 1.0)) as f32,
            delay_spread_ms: self.delay_spread() * 1e3 / rates.baseband_hz() as f32,
            doppler_spread_hz: self.fading.doppler_spread_hz,
            spread_factor: self.fading.spread_factor,
            impulse_share,
            clipped_share,
            ..Quality::default()
        }
    }

    /// When the middle of the first symbol's first arrival came, in seconds.
    pub fn first_symbol_s(&self) -> f64 {
        self.tracker.resampler.position(self.first_arrival) / self.context.rates.baseband_hz()
    }

    pub fn time_scale(&self) -> f64 {
        let wanted = &self.symbols.wanted;
        self.tracker
            .resampler
            .time_scale(wanted.start as f64, wanted.end as f64)
    }

    /// The expected squared error of the equalizer's output, if it had any for these symbols.
    pub(super) fn mse(&self, among: Range<usize>) -> Option<f32> {
        let symbols = self.symbols;
        let equalized =
            among.filter(|&k| k < symbols.wanted.end && symbols.outputs[k].is_something());
        let squares = equalized.map(|k| symbols.squared_error(k, symbols.outputs[k].shrunk()));
        let (sum, count) = squares.fold((0.0, 0.0), |(sum, count), square| {
            (sum + square, count + 1.0)
        });
        (count > 0.0).then(|| (sum / count).min(1.0))
    }

    /// The least MSE that any gain leaves on these pilots.
    fn pilots_mse(&self, pilots: &[usize]) -> f32 {
        let (mut product, mut energy) = (0.0, f32::MIN_POSITIVE);
        for &k in pilots {
            let z = self.symbols.outputs[k].shrunk();
            product += (z * self.symbols.means[k].conj()).re;
            energy += if self.symbols.modulation.is_real() {
                z.re * z.re
            } else {
                z.norm_sqr()
            };
        }
        (1.0 - f32::max(product, 0.0).powi(2) / (energy * pilots.len() as f32)).max(1e-9)
    }

    /// A hydrophone's power during these symbols, on the scale of its responses.
    pub(super) fn power(&self, hydrophone: usize, symbols: Range<usize>) -> f32 {
        let hydrophone = self.context.estimate.hydrophones[hydrophone];
        vector::power(
            &self
                .context
                .input
                .baseband(hydrophone.index, self.span(symbols)),
        ) * hydrophone.gain.powi(2)
    }

    pub(super) fn snr_in(&self) -> f32 {
        let (block, noise) = (self.tracker.block, self.floors.iter().sum::<f32>());
        // A burst whose gain changed is as strong as it was while the noise was measured.
        let end = if self.context.repairs.gains.is_empty() {
            self.symbols.wanted.end
        } else {
            self.symbols.first_data()
        };
        let sure = self.symbols.wanted.start..end.min(self.sure.end * block);
        let power: f32 = (0..self.hydrophones())
            .map(|n| self.power(n, sure.clone()))
            .sum();
        let signal = (power - noise) / PULSE_POWER;
        let snr = signal / (noise + 1e-9 * signal.abs());
        let is_faint = self.are_right && self.fading.snr < FAINT;
        if is_faint {
            self.fading.snr
        } else {
            snr.max(FAINT.min(self.fading.snr))
        }
        .max(1e-3)
    }

    /// As fractions of the input samples.
    fn blanked_and_clipped(&self) -> (f32, f32) {
        let (span, count) = (
            self.span(0..self.symbols.wanted.end),
            self.hydrophones() as f32,
        );
        let own =
            self.context.estimate.hydrophones.iter().map(|hydrophone| {
                self.context.input.front_ends[hydrophone.index].shares(span.clone())
            });
        own.fold((0.0, 0.0), |sum, own| {
            (sum.0 + own.0 / count, sum.1 + own.1 / count)
        })
    }

    /// In baseband samples.
    fn delay_spread(&self) -> f32 {
        let mut profile = vec![0.0; SAMPLES_PER_SYMBOL * self.context.estimate.taps()];
        for responses in self
            .track(&self.blocks)
            .iter()
            .step_by(self.blocks.len().div_ceil(16))
        {
            profile
                .iter_mut()
                .zip(Response::delay_profile(responses))
                .for_each(|(sum, power)| *sum += power);
        }
        let tail = SPREAD_TAIL * profile.iter().sum::<f32>();
        vector::span_without(&profile, tail).len().saturating_sub(1) as f32
    }
}
