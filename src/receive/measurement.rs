//! The figures of a finished burst.

use std::ops::Range;

use num_complex::Complex32;

use super::beliefs::mean_sign;
use super::channel::Response;
use super::decoding::Decoding;
use super::detail::detail;
use super::first_pass::FirstPass;
use super::front_end::Input;
use super::setup::Setup;
use super::survey::Survey;
use super::{Burst, Failure, Quality, noise};
use crate::dsp::{SAMPLES_PER_SYMBOL, decibels, vector};
use crate::waveform::{Band, Body, CHIRP_SYMBOLS, Mode, PREAMBLE_SYMBOLS, PULSE, Packet};

/// A symbol's mean power after the matched filter, over all sampling phases.
const PULSE_POWER: f32 = 1.0 - Band::ROLL_OFF as f32 / 4.0;
/// The delay spread leaves out this share of the energy at either end.
const SPREAD_TAIL: f32 = 0.05;
/// A burst was cut short if its last quarter lacks this share of the preamble's signal power.
const CUT_SHORT: f32 = 0.8;

pub(super) struct Measurement<'a> {
    pub setup: &'a Setup,
    pub input: Input<'a>,
    pub pass: &'a FirstPass,
    pub survey: &'a Survey,
    /// The delay of the first arrival, in taps.
    pub first_arrival: f64,
}

impl Measurement<'_> {
    /// The report of a burst of which only the preamble is sure.
    pub(super) fn without_payload(&self, mode: Option<Mode>, failure: Failure) -> Burst {
        let symbols = if mode.is_some() {
            self.pass.beliefs.slots.len()
        } else {
            PREAMBLE_SYMBOLS
        };
        let quality = self.quality(&self.pass.beliefs.means[..PREAMBLE_SYMBOLS]);
        self.burst(
            symbols,
            mode,
            Err(failure),
            Quality {
                raw_ber: 0.5,
                ..quality
            },
        )
    }

    pub(super) fn with_payload(&self, mode: Mode, body: &Body, decoded: Decoding<'_>) -> Burst {
        let beliefs = &self.pass.beliefs;
        let (quality, errors): (_, f32) = if let Ok(packet) = &decoded.packet {
            let coded = body.encode(packet);
            let sent: Vec<_> = beliefs
                .slots
                .iter()
                .map(|slot| slot.symbol(&coded))
                .collect();
            let wrong = beliefs
                .soft
                .iter()
                .zip(coded)
                .filter(|&(&soft, bit)| (soft < 0.0) != bit);
            (self.quality(&sent), wrong.count() as f32)
        } else {
            let wrong = beliefs
                .soft
                .iter()
                .map(|&soft| 0.5 - 0.5 * mean_sign(soft).abs());
            (self.quality(&beliefs.means), wrong.sum())
        };
        let quality = Quality {
            raw_ber: errors / beliefs.soft.len() as f32,
            passes: decoded.passes,
            ..quality
        };
        let guess = Some(decoded.guess(&beliefs.soft));
        let packet = decoded.packet.map_err(|failure| {
            if self.is_cut_short() {
                Failure::CutShort
            } else {
                failure
            }
        });
        Burst {
            guess,
            ..self.burst(beliefs.slots.len(), Some(mode), packet, quality)
        }
    }

    fn burst(
        &self,
        symbols: usize,
        mode: Option<Mode>,
        packet: Result<Packet, Failure>,
        quality: Quality,
    ) -> Burst {
        let span = self.span(0..symbols);
        let lead_s = PULSE.reach_symbols() / self.setup.baud();
        let start = self.pass.sampler.position(self.first_arrival);
        Burst {
            time_s: (start / self.setup.baseband_rate_hz() - lead_s).max(0.0),
            duration_s: (span.end - span.start) as f64 / self.setup.baseband_rate_hz()
                + 2.0 * lead_s,
            mode,
            packet,
            quality,
            guess: None,
            detail: self.setup.settings.detail.then(|| detail(self, symbols)),
        }
    }

    /// The figures over the symbols whose means are `sent`.
    fn quality(&self, sent: &[Complex32]) -> Quality {
        let span = self.span(0..sent.len());
        let hydrophones = &self.pass.sampler.hydrophones;
        let shares = hydrophones
            .iter()
            .map(|hydrophone| self.input.front_ends[hydrophone.index].shares(span.clone()));
        let (blanked, clipped) = shares.fold((0.0, 0.0), |sum, shares| {
            (sum.0 + shares.0, sum.1 + shares.1)
        });
        let trained = if sent.len() > PREAMBLE_SYMBOLS {
            PREAMBLE_SYMBOLS
        } else {
            CHIRP_SYMBOLS + self.pass.lookahead()
        };
        let mse = self.mse(sent, trained..sent.len()).min(1.0);
        // The real part, on which BPSK is decided, has half the noise.
        let parts = if self.pass.beliefs.real { 2.0 } else { 1.0 };
        Quality {
            snr_in_db: decibels(self.snr_in(sent.len())),
            snr_out_db: decibels(((1.0 - mse) / mse / parts).max(1e-3)),
            mse_db: decibels(mse),
            doppler_mps: (self.setup.settings.sound_speed_mps
                * (1.0 / (1.0 + self.stretch(sent.len())) - 1.0)) as f32,
            delay_spread_ms: self.delay_spread(sent.len()) * 1e3
                / self.setup.baseband_rate_hz() as f32,
            impulse_share: blanked / hydrophones.len() as f32,
            clipped_share: clipped / hydrophones.len() as f32,
            ..Quality::default()
        }
    }

    /// Where these symbols' first arrival lies in the baseband.
    fn span(&self, symbols: Range<usize>) -> Range<i64> {
        let at = |symbol: usize| {
            self.pass
                .sampler
                .position(symbol as f64 + self.first_arrival) as i64
        };
        at(symbols.start)..at(symbols.end)
    }

    /// The blocks of the track that follow the chirp and lie within the first `symbols`.
    fn blocks(&self, symbols: usize) -> &[Vec<Response>] {
        let end = (symbols / self.setup.block).min(self.pass.track.len());
        &self.pass.track[(CHIRP_SYMBOLS / self.setup.block).min(end - 1)..end]
    }

    /// The expected squared error of the equalizer's output.
    pub(super) fn mse(&self, sent: &[Complex32], symbols: Range<usize>) -> f32 {
        let beliefs = &self.pass.beliefs;
        let squared = |k: usize| {
            let error = sent[k] - beliefs.observations[k].output;
            (if beliefs.real {
                error.re * error.re
            } else {
                error.norm_sqr()
            }) + (1.0 - sent[k].norm_sqr()).max(0.0)
        };
        symbols.clone().map(squared).sum::<f32>() / symbols.len().max(1) as f32
    }

    /// The mean change of time scale.
    pub(super) fn stretch(&self, symbols: usize) -> f64 {
        let motion = &self.pass.sampler.motion;
        let (start, end) = (CHIRP_SYMBOLS as f64, symbols as f64);
        (motion.delay(end) - motion.delay(start)) / (SAMPLES_PER_SYMBOL as f64 * (end - start))
    }

    /// A hydrophone's power over a span of the baseband, on the scale of its responses.
    fn power(&self, hydrophone: usize, span: Range<i64>) -> f32 {
        let hydrophone = self.pass.sampler.hydrophones[hydrophone];
        vector::power(&self.input.front_ends[hydrophone.index].baseband().get(span))
            * hydrophone.gain.powi(2)
    }

    fn snr_in(&self, symbols: usize) -> f32 {
        let sampler = &self.pass.sampler;
        let first = self.first_arrival as i64;
        let chirps = sampler.read(self.input, first..first + CHIRP_SYMBOLS as i64);
        let quiet_end = sampler.position(-2.0 * PULSE.reach_symbols()) as i64;
        let (mut signal, mut noise) = (0.0, 0.0);
        for (n, hydrophone) in sampler.hydrophones.iter().enumerate() {
            let branch = SAMPLES_PER_SYMBOL * n;
            let own_noise = noise::estimate(
                self.blocks(symbols)
                    .iter()
                    .map(|responses| responses[branch].noise)
                    .collect(),
                noise::quiet(
                    self.input.front_ends[hydrophone.index].baseband(),
                    quiet_end,
                )
                .map(|power| power * hydrophone.gain.powi(2)),
                noise::above_chirp(&self.setup.preamble, &chirps[branch]),
            );
            signal += (self.power(n, self.span(CHIRP_SYMBOLS..symbols)) - own_noise) / PULSE_POWER;
            noise += own_noise;
        }
        (signal / (noise + 1e-9 * signal.abs())).max(1e-3)
    }

    /// In baseband samples.
    fn delay_spread(&self, symbols: usize) -> f32 {
        let mut profiles = self
            .blocks(symbols)
            .iter()
            .map(|responses| Response::delay_profile(responses));
        let mut profile = profiles.next().unwrap_or_default();
        profiles.for_each(|next| {
            profile
                .iter_mut()
                .zip(next)
                .for_each(|(sum, power)| *sum += power)
        });
        let tail = SPREAD_TAIL * profile.iter().sum::<f32>();
        let within_tail = |sum: &mut f32, power: &f32| {
            *sum += power;
            (*sum < tail).then_some(())
        };
        let outside = profile.iter().scan(0.0, within_tail).count()
            + profile.iter().rev().scan(0.0, within_tail).count();
        profile.len().saturating_sub(outside + 1) as f32
    }

    fn is_cut_short(&self) -> bool {
        let symbols = self.pass.beliefs.slots.len();
        let last_quarter = self.span(symbols * 3 / 4..symbols);
        if self
            .input
            .end
            .is_some_and(|end| end < (last_quarter.start + last_quarter.end) / 2)
        {
            return true;
        }
        let (mut lost, mut signal) = (0.0, 0.0);
        for (hydrophone, pair) in self.survey.responses.chunks(SAMPLES_PER_SYMBOL).enumerate() {
            lost += 1.0 - self.power(hydrophone, last_quarter.clone());
            // The noise's own power varies, so a weak signal's absence proves nothing.
            signal += vector::energy(&pair[0].taps).max(0.7);
        }
        lost > CUT_SHORT * signal
    }
}
