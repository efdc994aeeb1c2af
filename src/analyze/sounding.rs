//! What the training tells of a transmission: its first arrival, its Doppler and its channel.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::Settings;
use super::clip::{Clip, QUIET_SYMBOLS, Warp};
use super::drift::Drift;
use super::finder::Candidate;
use super::response::Response;
use super::template::{Doppler, Template};
use crate::dsp::vector;

/// The most training symbols sounded. More average out more noise, and blur a changing channel.
const MAX_SOUNDED: usize = 1024;
/// Symbols of response before the first arrival, for the pulse's rise.
const MAX_LEAD: usize = 6;
/// An arrival counts as the first if it has this share of the strongest's power.
const FIRST_ARRIVAL_SHARE: f32 = 0.02;
/// A tap is clearly an arrival with this many times the power that noise would give it.
const CLEAR: f32 = 16.0;
/// Rays that move differently make the stretch uncertain by this much, whatever the SNR.
const STRETCH_FLOOR: f64 = 70e-6;
/// Only a fit to noise goes past this.
const MAX_STRETCH: f64 = 0.1;

/// What shifted the carrier.
#[derive(Clone, Copy)]
pub(super) enum Cause {
    Motion,
    Offset,
}

pub(super) struct Sounding {
    /// Sample 0 is `lead` symbols before the first symbol's first arrival.
    pub warp: Warp,
    pub lead: usize,
    /// How many training symbols were sounded.
    pub symbols: usize,
    pub responses: Vec<Response>,
    /// The power of each lag that is clear of the noise, summed over the hydrophones.
    pub profile: Vec<f32>,
    pub snr_in: f32,
    /// Whether the training allows both causes, and they give different stretches.
    pub is_ambiguous: bool,
    /// Bits that repeat cannot tell an echo from one a period later.
    max_lags: usize,
}

impl Sounding {
    /// Sounds the channel, and scales each hydrophone of the clip by its worth. `None` if the
    /// training explains nothing. `favoured` is believed if the training allows it.
    pub(super) fn new(
        settings: &Settings,
        template: &Template,
        clip: &mut Clip,
        candidate: &Candidate,
        favoured: Cause,
    ) -> Option<Self> {
        let training = &settings.bits[template.skipped..settings.training];
        let training = &training[..training.len().min(MAX_SOUNDED)];
        let max_lags = (2 * settings.echo_reach()).min(template.period.unwrap_or(usize::MAX));
        let mut sounding = Self {
            warp: Warp {
                origin: candidate.position as f64,
                doppler: candidate.doppler,
            },
            lead: MAX_LEAD.min(training.len() / 16).min(max_lags / 4),
            symbols: training.len(),
            responses: Vec::new(),
            profile: Vec::new(),
            snr_in: 0.0,
            is_ambiguous: false,
            max_lags,
        };
        // The finder's Doppler is only good for as long as its template.
        let start = &training[..template.symbols.len()];
        sounding.align(start, clip);
        let mut deviation = 0.0;
        for symbols in [start, start, training] {
            let heard = sounding.fit(symbols, clip);
            deviation = sounding.refine_doppler(symbols, &heard);
        }
        sounding.settle_stretch(settings, deviation, favoured);
        let heard = sounding.fit(training, clip);
        sounding.snr_in = sounding.measure_snr(clip, &heard);
        sounding.weigh(clip);
        sounding.profile = profile(&sounding.responses, training.len());
        sounding
            .profile
            .iter()
            .any(|&power| power > 0.0)
            .then_some(sounding)
    }

    /// The lag by which this share of the energy has arrived.
    pub(super) fn lag_of_share(&self, share: f32) -> usize {
        let mut left = share * self.profile.iter().sum::<f32>();
        let reached = self.profile.iter().position(|power| {
            left -= power;
            left <= 0.0
        });
        reached.unwrap_or(self.profile.len() - 1)
    }

    pub(super) fn strongest_lag(&self) -> usize {
        strongest(&self.profile)
    }

    /// Moves the origin from the strongest arrival to `lead` symbols before the first.
    fn align(&mut self, symbols: &[f32], clip: &Clip) {
        let reach = (self.max_lags.min(symbols.len()) / 2).max(1);
        let heard = clip.read(
            &self.warp,
            -2 * reach as i64..2 * (symbols.len() + reach) as i64,
        );
        let first_arrival = |heard: &Vec<Complex32>| {
            let response = Response::fit(heard, symbols, 2 * reach);
            let powers: Vec<f32> = response.taps.iter().map(Complex32::norm_sqr).collect();
            let bar = (FIRST_ARRIVAL_SHARE * powers[strongest(&powers)])
                .max(CLEAR * response.noise_power / symbols.len() as f32);
            let rise = powers.iter().position(|&power| power > bar)?;
            Some(rise + strongest(&powers[rise..powers.len().min(rise + 4)]))
        };
        let first = heard
            .iter()
            .filter_map(first_arrival)
            .min()
            .unwrap_or(2 * reach);
        self.warp.origin = self
            .warp
            .position(first as f64 - 2.0 * (reach + self.lead) as f64);
    }

    /// Fits the responses to the samples that only these symbols reach, and returns those.
    fn fit(&mut self, symbols: &[f32], clip: &Clip) -> Vec<Vec<Complex32>> {
        let lags = self.max_lags.min(symbols.len() * 3 / 4);
        let heard = clip.read(&self.warp, 0..2 * symbols.len() as i64);
        self.responses = heard
            .iter()
            .map(|heard| Response::fit(heard, symbols, lags))
            .collect();
        heard
    }

    /// Corrects the warp by how the samples drift against the replica. Returns the standard
    /// deviation of the stretch.
    fn refine_doppler(&mut self, symbols: &[f32], heard: &[Vec<Complex32>]) -> f64 {
        let drift = Drift::measure(heard, &self.responses, symbols);
        self.warp.doppler.shift += 2.0 * drift.rad_per_sample / TAU;
        self.set_stretch(self.warp.doppler.stretch - drift.slowing, symbols.len());
        drift.slowing_deviation.hypot(STRETCH_FLOOR)
    }

    /// The timing gives the stretch poorly. If motion explains it, the carrier's shift gives it
    /// far better; and if an offset between oscillators does, there is none.
    fn settle_stretch(&mut self, settings: &Settings, deviation: f64, favoured: Cause) {
        /// The timing loop makes up for a stretch that is off by less.
        const HARMLESS: f64 = 200e-6;
        let Doppler { shift, stretch } = self.warp.doppler;
        let by_motion = shift * settings.baud / settings.carrier_hz;
        let causes = match favoured {
            Cause::Motion => [by_motion, 0.0],
            Cause::Offset => [0.0, by_motion],
        };
        let is_likely = |cause: &f64| (cause - stretch).abs() < 4.0 * deviation;
        self.is_ambiguous = causes.iter().all(is_likely) && by_motion.abs() > HARMLESS;
        self.set_stretch(
            causes.into_iter().find(is_likely).unwrap_or(stretch),
            self.symbols,
        );
    }

    /// The middle of the first `symbols` stays where it is.
    fn set_stretch(&mut self, stretch: f64, symbols: usize) {
        let middle = self.warp.position(symbols as f64);
        self.warp.doppler.stretch = stretch.clamp(-MAX_STRETCH, MAX_STRETCH);
        self.warp.origin += middle - self.warp.position(symbols as f64);
    }

    /// The mean over the hydrophones that hear the training. The noise is what the fit leaves, or
    /// what came before the transmission if that is less.
    fn measure_snr(&self, clip: &Clip, heard: &[Vec<Complex32>]) -> f32 {
        let before = -2 * QUIET_SYMBOLS as i64;
        let is_recorded = self.warp.position(before as f64) >= 0.0;
        let quiet = clip.read(&self.warp, before..0);
        let snrs: Vec<f32> = (self.responses.iter().zip(heard).zip(&quiet))
            .filter(|((response, _), _)| {
                response.signal_power() * self.symbols as f32 > 50.0 * response.noise_power
            })
            .map(|((response, heard), quiet)| {
                let quiet = if is_recorded {
                    vector::power(quiet)
                } else {
                    f32::MAX
                };
                let noise = response
                    .noise_power
                    .min(quiet)
                    .max(1e-12 * response.signal_power());
                vector::power(&heard[heard.len() / 4..]) / noise - 1.0
            })
            .collect();
        snrs.iter().sum::<f32>() / snrs.len().max(1) as f32
    }

    /// Gives a clean hydrophone unit power, a noisy one less and a dead one none.
    fn weigh(&mut self, clip: &mut Clip) {
        for (hydrophone, response) in self.responses.iter_mut().enumerate() {
            let signal = response.signal_power();
            let gain = signal.sqrt() / (signal + response.noise_power).max(f32::MIN_POSITIVE);
            clip.scale(hydrophone, gain);
            response.taps.iter_mut().for_each(|tap| *tap *= gain);
            response.noise_power = response.noise_power * gain * gain;
        }
    }
}

/// Leaves out what noise may have put there, so that it does not stretch the equalizer.
fn profile(responses: &[Response], symbols: usize) -> Vec<f32> {
    let clear = |response: &Response, lag: usize| {
        let power = response.taps[lag].norm_sqr();
        let support = (symbols - lag / 2) as f32;
        if power * support > CLEAR * response.noise_power {
            power
        } else {
            0.0
        }
    };
    let power = |lag: usize| responses.iter().map(|response| clear(response, lag)).sum();
    (0..responses[0].taps.len()).map(power).collect()
}

fn strongest(powers: &[f32]) -> usize {
    (0..powers.len())
        .max_by(|&a, &b| powers[a].total_cmp(&powers[b]))
        .unwrap_or(0)
}
