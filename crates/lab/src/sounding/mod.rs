//! Channel sounding: the time-varying impulse response, from a recording of any known signal.
//!
//! ```text
//! probe's band ▶ start and Doppler shift ▶ motion ▶ taps, in delay and Doppler ▶ figures ▶ band and mode
//! ```

mod acquisition;
mod advice;
mod figures;
mod motion;
mod probe;
mod response;
#[cfg(test)]
mod tests;

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex32;
use rayon::prelude::*;

pub use advice::Advice;
pub use figures::{Figures, Scattering, Spectrum};
pub use probe::noise_probe;

use motion::Motion;
use probe::Probe;
use response::{Response, STEP};
use undertone_phy::dsp::{phasor, vector};
use undertone_phy::error::{SettingsError, require};
use undertone_phy::receive::ReceiverSettings;
use undertone_phy::receive::front_end::selected_channels;
use undertone_sim::channel::{Between, HeldRecord, Measured, Sound, Tracked};

pub const DEFAULT_MAX_DELAY_MS: f64 = 120.0;
/// The most taps that are searched.
const MAX_LAGS: f64 = 16_384.0;
/// The probe counts as found if it explains this fraction of the samples that were held out.
const MIN_EXPLAINED: f32 = 0.02;
/// This fraction of the response's energy may be cut from either end of its delays, and from its
/// highest Doppler frequencies.
const NEGLIGIBLE: f32 = 3e-5;
/// Why there is no sounding, and what to try.
pub const NOT_FOUND: &str = "the probe was not found: check that --probe is the signal that was sent, or raise --max-speed or --max-delay";

pub struct Settings {
    /// Its channels and speeds are used.
    pub receiver: ReceiverSettings,
    /// The span of delays that is searched.
    pub max_delay_s: f64,
}

/// What a recording of a probe shows of the channel.
pub struct Sounding {
    /// When the probe's first sample came by the strongest arrival, from the recording's start.
    pub time_s: f64,
    pub duration_s: f64,
    /// Whether the recording ended before the probe.
    pub cut_short: bool,
    /// The mean closing speed.
    pub doppler_mps: f64,
    /// The band that holds 99 % of the probe's energy.
    pub band_hz: [f64; 2],
    pub figures: Figures,
    pub advice: Option<Advice>,
    /// The response with the motion taken out, by row, hydrophone and delay. Row 0 is at the probe's start.
    pub taps: Vec<Complex32>,
    pub shape: [usize; 3],
    pub carrier_hz: f64,
    pub delay_rate_hz: f64,
    pub row_rate_hz: f64,
    /// The delay of the first tap from the strongest arrival, in taps.
    first_lag: i64,
    motion: Motion,
}

/// Sounds the channel with the first channel of `probe`. `None` if that is not in the recording.
pub fn sound(
    recording: &Sound,
    probe: &Sound,
    settings: &Settings,
) -> Result<Option<Sounding>, SettingsError> {
    settings.receiver.check()?;
    let selected = selected_channels(&settings.receiver.channels, recording.channels.len())?;
    let (probe, rate_hz) = (Probe::new(probe)?, f64::from(recording.sample_rate_hz));
    require!(
        2.0 * probe.band_hz[1] <= rate_hz,
        "the probe reaches {:.0} Hz, which the recording's {rate_hz} samples a second cannot hold: check both files' rates",
        probe.band_hz[1]
    );
    let longest_s = MAX_LAGS / probe.rate_hz;
    require!(
        (1e-3..=longest_s).contains(&settings.max_delay_s),
        "--max-delay is out of range: choose 1 to {:.0} ms for a probe this wide",
        (1e3 * longest_s).floor()
    );
    let heard: Vec<_> = (selected.par_iter())
        .map(|&channel| probe.baseband(&recording.channels[channel], rate_hz))
        .collect();

    let max_mach = settings.receiver.max_speed_mps / settings.receiver.sound_speed_mps;
    let matches = heard
        .iter()
        .filter_map(|own| Some((acquisition::find(own, &probe, max_mach)?, own)));
    let Some((found, best)) = matches.max_by(|a, b| a.0.score.total_cmp(&b.0.score)) else {
        return Ok(None);
    };
    // A probe that repeats cannot tell an echo from one a period later.
    let span = (settings.max_delay_s * probe.rate_hz)
        .min(probe.period.map_or(f64::MAX, |period| period - 2.0));
    let count = span.ceil() as usize;
    let (motion, profile) = Motion::track(best, &probe, found, -(count as i64)..count as i64);
    let first_lag = fullest_window(&profile, count) as i64 - count as i64;

    let is_recorded =
        |&n: &usize| motion.position((n as i64 + first_lag) as f64) < best.len() as f64;
    let len = (0..probe.samples.len() + count)
        .take_while(is_recorded)
        .count();
    let on = probe.on.start..probe.on.end.min(len);
    if on.len() < 4 * STEP {
        return Ok(None);
    }
    let strongest = (-first_lag).clamp(0, count as i64 - 1) as usize;
    let responses: Vec<_> = (heard.into_par_iter())
        .map(|own| {
            Response::new(
                motion.take_out(&own, first_lag, len),
                &probe,
                count,
                strongest,
            )
        })
        .collect();
    let figures = Figures::new(&responses, &probe, on.clone());
    if figures.misfit > 1.0 - MIN_EXPLAINED {
        return Ok(None);
    }

    // The response is cut to its delays, and thinned to its Doppler frequencies.
    let profile = figures.scattering.delay_profile();
    let kept = vector::span_without(&profile, NEGLIGIBLE * profile.iter().sum::<f32>());
    let row_rate_hz = probe.rate_hz / STEP as f64;
    let stride = ((row_rate_hz / (5.0 * figures.scattering.highest_hz(NEGLIGIBLE)).max(20.0))
        as usize)
        .max(1);
    let rows = len.saturating_sub(kept.start).div_ceil(stride * STEP) + 1;
    let shape = [rows, responses.len(), kept.len()];
    let mut taps = Vec::with_capacity(shape.iter().product());
    for (row, response) in (0..rows).flat_map(|row| responses.iter().map(move |it| (row, it))) {
        // A row is at one time of the recording, at which later taps carry earlier samples.
        let samples = (i64::MIN..=(row * stride * STEP) as i64).rev();
        taps.extend(
            kept.clone()
                .zip(samples)
                .map(|(lag, n)| response.tap(lag, n)),
        );
    }
    let [start, end] = [on.start, on.end].map(|n| motion.position(n as f64));
    Ok(Some(Sounding {
        time_s: motion.position(0.0) / probe.rate_hz,
        duration_s: (end - start) / probe.rate_hz,
        cut_short: len < probe.on.end,
        doppler_mps: (on.len() as f64 / (end - start) - 1.0) * settings.receiver.sound_speed_mps,
        band_hz: probe.band_hz,
        advice: Advice::best(&figures, rate_hz),
        figures: figures.within(kept.clone()),
        taps,
        shape,
        carrier_hz: probe.carrier_hz,
        delay_rate_hz: probe.rate_hz,
        row_rate_hz: row_rate_hz / stride as f64,
        first_lag: first_lag + kept.start as i64,
        motion,
    }))
}

/// Where `len` lags of a delay profile hold most of it, well clear of their ends.
fn fullest_window(profile: &[f64], len: usize) -> usize {
    let weight = |n: usize| n.min(len - n).min(len.div_ceil(5)) as f64;
    let held = |first: usize| -> f64 { (0..len).map(|n| weight(n) * profile[first + n]).sum() };
    let firsts = (0..=profile.len() - len).step_by(len.div_ceil(64));
    firsts
        .max_by(|&a, &b| held(a).total_cmp(&held(b)))
        .unwrap_or(0)
}

impl Sounding {
    /// The delay of each tap from the strongest arrival, and the time of each row.
    pub fn axes_s(&self) -> [Vec<f64>; 2] {
        let delay_s = |tap: usize| (self.first_lag + tap as i64) as f64 / self.delay_rate_hz;
        let times = (0..self.shape[0]).map(|row| row as f64 / self.row_rate_hz);
        [(0..self.shape[2]).map(delay_s).collect(), times.collect()]
    }

    /// The channel with its motion, for replay.
    ///
    /// uwa-channels reads its one phase track by the receiver's time for the delay, and by the
    /// transmitter's for the phase. The track is right for the delay, and the rows make up the rest.
    pub fn to_measured(&self) -> Measured {
        let [rows, hydrophones, delays] = self.shape;
        let (first, step) = (self.first_lag as f64, self.delay_rate_hz / self.row_rate_hz);
        let turns = |n: f64| self.motion.turns(first + n) - self.motion.turns(first);
        let samples_per_turn = self.delay_rate_hz / self.carrier_hz;
        let track = |m: f64| (0..4).fold(0.0, |so_far, _| turns(m + so_far * samples_per_turn));
        let mut taps = self.taps.clone();
        for (row, own) in taps.chunks_mut(hydrophones * delays).enumerate() {
            let rest = phasor(turns(row as f64 * step) - track(row as f64 * step));
            own.iter_mut().for_each(|tap| *tap *= rest);
        }
        let samples = 0..(rows as f64 * step) as usize + delays + 1;
        let phases = samples.flat_map(|m| std::iter::repeat_n(TAU * track(m as f64), hydrophones));
        Measured {
            carrier_hz: self.carrier_hz,
            delay_rate_hz: self.delay_rate_hz,
            row_rate_hz: self.row_rate_hz,
            shape: self.shape,
            between: Between::Spline,
            tracked: Tracked::PhaseAndDelay,
            time_scale: 1.0,
            record: Arc::new(HeldRecord {
                shape: self.shape,
                taps,
                phases_rad: phases.collect(),
            }),
        }
    }
}
