//! Direct replay of a time-varying impulse response, as the Watermark benchmark (van Walree,
//! Socheleau, Otnes and Jenserud, 2017) and the uwa-channels library define it.
//!
//! ```text
//! v(t) = exp(j·φ(t))·Σ h(t, τ)·x(t − τ)       in the baseband
//! y(t) = Re v(u + d(u))·exp(j·2π·f_c·u)       with u = t·time_scale
//! ```
//!
//! `φ` is the phase that the sounder tracked and took out, and `d = φ/(2π·f_c)` if it took out the
//! delay too.

use std::f64::consts::TAU;
use std::ops::Range;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use num_complex::Complex32;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::limits::{MAX_DELAY_S, check, check_size};
use super::rows::{Between, Rows};
use crate::baseband::{Demodulator, Interpolator, REACH, band_energies};
use undertone_phy::dsp::{phasor, vector};
use undertone_phy::error::{SettingsError, require};

/// The most taps that one replay holds in memory: 1 GiB.
const MAX_TAPS: usize = 1 << 27;
/// Live stations run on as much of the record's start as has this many taps.
const MAX_LIVE_TAPS: usize = 1 << 23;
/// A spline through a part of the rows is that through them all, this far from its ends.
const SPLINE_MARGIN: usize = 8;
/// The measured band ends where the response falls below this fraction of its peak. A signal is
/// refused if less than the second fraction of its energy lies inside.
const BAND_EDGE: f32 = 1e-3;
const MIN_FRACTION_IN_BAND: f32 = 0.9;
const BAND_BINS: usize = 64;

/// What a sounder tracked and took out of its response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tracked {
    Nothing,
    Phase,
    PhaseAndDelay,
}

/// Where a response's numbers are kept, which may be a file that is too large to read whole.
pub trait Record: std::fmt::Debug + Send + Sync + RefUnwindSafe {
    /// These rows of the response, by row, hydrophone and delay.
    fn taps(&self, rows: Range<usize>) -> Result<Vec<Complex32>, SettingsError>;
    /// The tracked phase by sample and hydrophone, as far as it goes among these samples.
    fn phases_rad(&self, samples: Range<usize>) -> Result<Vec<f64>, SettingsError>;
}

/// A record in memory.
#[derive(Debug)]
pub struct HeldRecord {
    /// Rows, hydrophones and delays.
    pub shape: [usize; 3],
    pub taps: Vec<Complex32>,
    pub phases_rad: Vec<f64>,
}

impl Record for HeldRecord {
    fn taps(&self, rows: Range<usize>) -> Result<Vec<Complex32>, SettingsError> {
        let row = self.shape[1] * self.shape[2];
        Ok(self.taps[rows.start * row..rows.end * row].to_vec())
    }

    fn phases_rad(&self, samples: Range<usize>) -> Result<Vec<f64>, SettingsError> {
        let place = |sample: usize| (sample * self.shape[1]).min(self.phases_rad.len());
        Ok(self.phases_rad[place(samples.start)..place(samples.end)].to_vec())
    }
}

/// A channel as a sounder measured it. Row 0 is at time 0.
#[derive(Clone, Debug)]
pub struct Measured {
    pub carrier_hz: f64,
    /// Taps a second of delay, which is also the rate of the tracked phase.
    pub delay_rate_hz: f64,
    pub row_rate_hz: f64,
    /// Rows, hydrophones and delays.
    pub shape: [usize; 3],
    pub between: Between,
    pub tracked: Tracked,
    /// 1 plus the mean closing speed over the speed of sound, if that was taken out.
    pub time_scale: f64,
    pub record: Arc<dyn Record>,
}

impl Measured {
    pub fn check(&self) -> Result<(), SettingsError> {
        require!(!self.shape.contains(&0), "the response is empty");
        check("the carrier, in Hz,", self.carrier_hz, 10.0..=1e6)?;
        check("the rate in delay, in Hz,", self.delay_rate_hz, 100.0..=2e6)?;
        check(
            "the rate in time, in Hz,",
            self.row_rate_hz,
            0.1..=self.delay_rate_hz,
        )?;
        check(
            "the span of delays, in s,",
            self.span_s(),
            0.0..=MAX_DELAY_S,
        )?;
        check("the time scale of the motion", self.time_scale, 0.9..=1.1)
    }

    pub fn duration_s(&self) -> f64 {
        self.shape[0] as f64 / self.row_rate_hz
    }

    fn span_s(&self) -> f64 {
        self.shape[2] as f64 / self.delay_rate_hz
    }

    /// Baseband samples from one row to the next.
    fn step(&self) -> f64 {
        self.delay_rate_hz / self.row_rate_hz
    }

    /// Replaces the signal on its way to each hydrophone, which is the same for all, with what is
    /// heard there. Without `start_s`, the place in the record is drawn.
    pub(super) fn apply(
        &self,
        channels: &mut [Vec<f32>],
        rate_hz: f64,
        start_s: Option<f64>,
        rng: &mut ChaCha8Rng,
    ) -> Result<(), SettingsError> {
        let [_, hydrophones, delays] = self.shape;
        require!(
            channels.len() <= hydrophones,
            "the response was measured on {hydrophones} hydrophone(s), not {}: ask for fewer",
            channels.len()
        );
        require!(
            2.0 * self.carrier_hz < rate_hz,
            "the response was measured around {} Hz, which {rate_hz} samples a second cannot hold: make the signal at a higher rate",
            self.carrier_hz
        );
        let start = self.start(channels[0].len() as f64 / rate_hz, start_s, rng)?;
        let duration_s = channels[0].len() as f64 / rate_hz + self.span_s();
        check_size(
            (duration_s * rate_hz.max(self.delay_rate_hz)) as usize,
            channels.len(),
        )?;
        let sent = Demodulator::new(rate_hz, self.carrier_hz, self.delay_rate_hz).all(&channels[0]);
        let len = sent.len() + delays;
        let row = |sample: usize| (sample as f64 / self.step()) as usize;
        let rows = row(start).saturating_sub(SPLINE_MARGIN)
            ..self.shape[0].min(row(start + len) + SPLINE_MARGIN);
        let taps = self.read(rows.clone())?;
        self.check_band(&taps, &sent, &channels[0], rate_hz)?;
        let phases_rad = self.phases_rad(start..start + len)?;

        let (interpolator, first) = (
            Interpolator::new(1.0),
            start as f64 - rows.start as f64 * self.step(),
        );
        for (hydrophone, signal) in channels.iter_mut().enumerate() {
            let own = taps.chunks(delays).skip(hydrophone).step_by(hydrophones);
            let rows = Rows::new(own.map(<[_]>::to_vec).collect(), self.between, self.step());
            let mut heard = rows.convolve(&sent, first, 0..len);
            let mut phases = Vec::from_iter(
                phases_rad
                    .iter()
                    .copied()
                    .skip(hydrophone)
                    .step_by(hydrophones),
            );
            let moves = self.tracked == Tracked::PhaseAndDelay;
            let origin = if moves { phases[0] } else { 0.0 };
            phases
                .iter_mut()
                .for_each(|phase| *phase = (*phase - origin) / TAU);
            (heard.iter_mut().zip(&phases)).for_each(|(x, &turns)| *x *= phasor(turns));
            let drifts = if moves { &phases[..] } else { &[0.0] };
            *signal = self.passband(&heard, drifts, rate_hz, &interpolator)?;
        }
        let longest = channels.iter().map(Vec::len).max().unwrap_or(0);
        channels
            .iter_mut()
            .for_each(|signal| signal.resize(longest, 0.0));
        Ok(())
    }

    /// The baseband sample of the record at which a signal starts.
    fn start(
        &self,
        signal_s: f64,
        start_s: Option<f64>,
        rng: &mut ChaCha8Rng,
    ) -> Result<usize, SettingsError> {
        let (record_s, room_s) = (self.duration_s(), self.duration_s() - signal_s);
        require!(
            room_s >= 0.0,
            "the signal lasts {signal_s:.2} s, and the response was measured for only {record_s:.2} s: send a shorter one"
        );
        let start_s =
            start_s.unwrap_or_else(|| rng.random::<f64>() * (room_s - self.span_s()).max(0.0));
        require!(
            (0.0..=room_s).contains(&start_s),
            "a signal of {signal_s:.2} s cannot start {start_s} s into a response of {record_s:.2} s: choose 0 to {:.2}",
            (room_s * 100.0).floor() / 100.0
        );
        Ok((start_s * self.delay_rate_hz).round() as usize)
    }

    fn read(&self, rows: Range<usize>) -> Result<Vec<Complex32>, SettingsError> {
        let row = self.shape[1].saturating_mul(self.shape[2]);
        require!(
            rows.len().saturating_mul(row) <= MAX_TAPS,
            "the signal meets more than {MAX_TAPS} taps of the response: replay it in parts of up to {:.1} s",
            (MAX_TAPS / row).saturating_sub(2 * SPLINE_MARGIN) as f64 / self.row_rate_hz
        );
        let taps = self.record.taps(rows)?;
        require!(
            vector::energy(&taps).is_normal(),
            "the response is zero, or holds what is not a number"
        );
        Ok(taps)
    }

    /// By sample and hydrophone. Past its end, the last value holds.
    fn phases_rad(&self, samples: Range<usize>) -> Result<Vec<f64>, SettingsError> {
        if self.tracked == Tracked::Nothing {
            return Ok(Vec::new());
        }
        let (mut phases, hydrophones) = (self.record.phases_rad(samples.clone())?, self.shape[1]);
        require!(
            !phases.is_empty() && phases.iter().all(|phase| phase.is_finite()),
            "the tracked phase ends before the signal starts, or holds what is not a number"
        );
        (phases.len()..samples.len() * hydrophones)
            .for_each(|n| phases.push(phases[n - hydrophones]));
        Ok(phases)
    }

    fn check_band(
        &self,
        taps: &[Complex32],
        sent: &[Complex32],
        passband: &[f32],
        rate_hz: f64,
    ) -> Result<(), SettingsError> {
        /// The rows that are looked at. A prime stride meets every hydrophone.
        const STRIDE: usize = 67;
        let gains = band_energies(taps.chunks(self.shape[2]).step_by(STRIDE), BAND_BINS);
        let is_measured = |gain: &f32| *gain >= BAND_EDGE * vector::greatest(&gains);
        let band = gains.iter().position(is_measured).unwrap_or(0)
            ..gains
                .iter()
                .rposition(is_measured)
                .map_or(0, |last| last + 1);
        let inside: f32 = band_energies(sent.chunks(4096), BAND_BINS)[band.clone()]
            .iter()
            .sum();
        let whole: f64 = passband.iter().map(|&x| f64::from(x).powi(2)).sum();
        let fraction = inside / (2.0 * whole * self.delay_rate_hz / rate_hz) as f32;
        let [low_hz, high_hz] = [band.start, band.end].map(|bin| {
            self.carrier_hz + (bin as f64 / BAND_BINS as f64 - 0.5) * self.delay_rate_hz
        });
        require!(
            fraction >= MIN_FRACTION_IN_BAND,
            "only {:.0} % of the signal lies within {low_hz:.0} to {high_hz:.0} Hz, where the response was measured: send on a carrier of {} Hz, in that band",
            100.0 * fraction,
            self.carrier_hz
        );
        Ok(())
    }

    /// `drifts` are in turns of the carrier, for each baseband sample.
    fn passband(
        &self,
        heard: &[Complex32],
        drifts: &[f64],
        rate_hz: f64,
        interpolator: &Interpolator,
    ) -> Result<Vec<f32>, SettingsError> {
        let samples_per_turn = self.delay_rate_hz / self.carrier_hz;
        let latest = -drifts.iter().copied().fold(0.0, f64::min) * samples_per_turn;
        let step = self.time_scale * self.delay_rate_hz / rate_hz;
        let frames = ((heard.len() as f64 + latest) / step).min(1e12) as usize;
        check_size(frames, 1)?;
        let sample = |frame: usize| {
            let at = frame as f64 * step;
            let [before, after] =
                [0, 1].map(|next| drifts[(at as usize + next).min(drifts.len() - 1)]);
            let drift = (before + at.fract() * (after - before)) * samples_per_turn;
            (interpolator.at(heard, at + drift.min(1e12)) * phasor(at / samples_per_turn)).re
        };
        Ok((0..frames).map(sample).collect())
    }
}

/// A response for live stations. It runs forwards and backwards through the record, so that it never
/// jumps. The record's mean speed is left to the stations' range, and the rest of its motion is here.
pub(crate) struct LiveResponse {
    measured: Measured,
    rate_hz: f64,
    /// For each hydrophone: its rows, and what is left of its tracked phase, in turns.
    hydrophones: Vec<(Rows, Vec<f64>)>,
    /// The mean closing speed, over the speed of sound.
    pub mach: f64,
    /// The most baseband samples by which the rest of the motion moves an arrival.
    sway: f64,
    demodulator: Demodulator,
    interpolator: Interpolator,
}

impl LiveResponse {
    /// Of the first `hydrophones`.
    pub(crate) fn new(
        measured: &Measured,
        hydrophones: usize,
        rate_hz: f64,
    ) -> Result<Self, SettingsError> {
        let ([rows, all, delays], step) = (measured.shape, measured.step());
        let rows = rows
            .min(MAX_LIVE_TAPS / (all * delays.max(step as usize)))
            .max(1);
        let (taps, len) = (
            measured.read(0..rows)?,
            ((rows - 1) as f64 * step) as usize + 2,
        );
        let (phases_rad, moves) = (
            measured.phases_rad(0..len)?,
            measured.tracked == Tracked::PhaseAndDelay,
        );
        let samples_per_turn = measured.delay_rate_hz / measured.carrier_hz;
        let (mut mach, mut sway) = (measured.time_scale - 1.0, 0.0_f64);
        let own = |hydrophone: usize| {
            let rows = taps.chunks(delays).skip(hydrophone).step_by(all);
            let rows = Rows::new(rows.map(<[_]>::to_vec).collect(), measured.between, step);
            let phases = phases_rad.iter().skip(hydrophone).step_by(all);
            let mut turns = Vec::from_iter(phases.map(|phase| phase / TAU));
            turns.resize(turns.len().max(2), 0.0);
            if moves {
                let (origin, slope) = (turns[0], (turns[len - 1] - turns[0]) / (len - 1) as f64);
                for (n, turns) in turns.iter_mut().enumerate() {
                    *turns -= origin + slope * n as f64;
                    sway = sway.max(turns.abs() * samples_per_turn);
                }
                mach += measured.time_scale * slope * samples_per_turn / hydrophones as f64;
            }
            (rows.mirrored(), turns)
        };
        let hydrophones = (0..hydrophones).map(own).collect();
        check(
            "the delay, in s, that the response's motion adds",
            sway / measured.delay_rate_hz,
            0.0..=1.0,
        )?;
        Ok(Self {
            hydrophones,
            mach,
            sway,
            demodulator: Demodulator::new(rate_hz, measured.carrier_hz, measured.delay_rate_hz),
            interpolator: Interpolator::new(1.0),
            measured: measured.clone(),
            rate_hz,
        })
    }

    /// The frames by which the output is late, for the filters and the motion to see ahead.
    pub(crate) fn lag(&self) -> i64 {
        let frames_per_sample = (self.rate_hz / self.measured.delay_rate_hz).max(1.0);
        (((2 * REACH + 4) as f64 + self.sway) * frames_per_sample) as i64
    }

    /// The frames of input that the output depends on.
    pub(super) fn memory(&self) -> usize {
        (self.measured.span_s() * self.rate_hz) as usize + 2 * self.lag() as usize
    }

    /// The phase at any baseband sample in turns, and the samples by which it advances the arrivals. On
    /// the way back a motion keeps its speed, and a phase alone turns back with the delays in the rows.
    fn motion(&self, turns: &[f64], at: f64) -> (f64, f64) {
        let last = (turns.len() - 1) as f64;
        let folded = (at + last).rem_euclid(2.0 * last) - last;
        let before = (folded.abs() as usize).min(turns.len() - 2);
        let phase =
            turns[before] + (folded.abs() - before as f64) * (turns[before + 1] - turns[before]);
        if self.measured.tracked != Tracked::PhaseAndDelay {
            return (phase, 0.0);
        }
        let phase = folded.signum() * phase;
        (
            phase,
            phase * self.measured.delay_rate_hz / self.measured.carrier_hz,
        )
    }

    /// Replaces a block that starts at `frame` with what one hydrophone hears. `past` keeps the input before it.
    pub(super) fn process(
        &self,
        hydrophone: usize,
        past: &mut Vec<f32>,
        frame: i64,
        block: &mut [f32],
    ) {
        let Measured {
            carrier_hz,
            delay_rate_hz,
            shape: [.., delays],
            ..
        } = self.measured;
        let first_frame = frame - past.len() as i64;
        past.extend(&*block);
        let place =
            |n: usize| (frame + n as i64 - self.lag()) as f64 * delay_rate_hz / self.rate_hz;
        let (rows, turns) = &self.hydrophones[hydrophone];
        let moved = |n: usize| place(n) + self.motion(turns, place(n)).1;
        let moved = Vec::from_iter((0..block.len()).map(moved));
        let [low, high] =
            [f64::min, f64::max].map(|pick| moved.iter().copied().fold(moved[0], pick));
        let first = low.floor() as i64 - (REACH + delays) as i64;
        let sent = self.demodulator.part(
            past,
            first_frame,
            first..high.floor() as i64 + REACH as i64 + 1,
        );
        let heard = rows.convolve(&sent, first as f64, delays..sent.len());
        for (n, (sample, at)) in block.iter_mut().zip(moved).enumerate() {
            let envelope = self
                .interpolator
                .at(&heard, at - (first + delays as i64) as f64);
            let turns = place(n) * carrier_hz / delay_rate_hz + self.motion(turns, at).0;
            *sample = (envelope * phasor(turns)).re;
        }
        past.drain(..past.len().saturating_sub(self.memory()));
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    /// One path of 2 ms, whose phase turns once a second.
    fn turning_path() -> Measured {
        let shape = [50, 1, 20];
        let tap = |n: usize| phasor((n / 20) as f64 / 25.0) * f32::from(n % 20 == 16);
        let (taps, phases_rad) = ((0..1000).map(tap).collect(), Vec::new());
        Measured {
            carrier_hz: 12e3,
            delay_rate_hz: 8e3,
            row_rate_hz: 25.0,
            shape,
            between: Between::Spline,
            tracked: Tracked::Nothing,
            time_scale: 1.0,
            record: Arc::new(HeldRecord {
                shape,
                taps,
                phases_rad,
            }),
        }
    }

    fn replayed(
        tone_hz: f64,
        seconds: usize,
        start_s: f64,
    ) -> Result<[Vec<f32>; 2], SettingsError> {
        let tone =
            Vec::from_iter((0..48_000 * seconds).map(|n| phasor(tone_hz * n as f64 / 48e3).re));
        let mut channels = [tone.clone()];
        turning_path().apply(
            &mut channels,
            48e3,
            Some(start_s),
            &mut ChaCha8Rng::seed_from_u64(0),
        )?;
        Ok([tone, channels[0].clone()])
    }

    #[test]
    fn a_tone_gets_the_delay_and_the_turn_from_the_chosen_start() {
        let [_, heard] = replayed(13_100.0, 1, 0.7).unwrap();
        for (n, sample) in heard.iter().enumerate().take(47_000).skip(1000) {
            let time_s = n as f64 / 48e3;
            let right = phasor(13_100.0 * time_s - 1100.0 * 0.002 + 0.7 + time_s).re;
            assert!((sample - right).abs() < 5e-3, "{n}");
        }
    }

    #[test]
    fn live_blocks_give_the_same_a_little_later_with_each_hydrophone_s_motion() {
        let (shape, still) = ([50, 2, 20], turning_path());
        let rows = still.record.taps(0..50).unwrap();
        let taps = Vec::from_iter(rows.chunks(20).flat_map(|row| [row, row].concat()));
        // Whole periods over the rows, so that there is no mean speed.
        let sway = |n: usize| [30.0, -20.0].map(|rad| rad * (TAU * n as f64 / 7840.5).sin());
        let phases_rad = (0..17_000).flat_map(sway).collect();
        let record: Arc<dyn Record> = Arc::new(HeldRecord {
            shape,
            taps,
            phases_rad,
        });
        for tracked in [Tracked::Nothing, Tracked::Phase, Tracked::PhaseAndDelay] {
            let measured = Measured {
                shape,
                tracked,
                record: record.clone(),
                ..still.clone()
            };
            let tone =
                Vec::from_iter((0..48_000).map(|n| phasor(13_100.0 * f64::from(n) / 48e3).re));
            let (mut whole, mut rng) = ([tone.clone(), tone.clone()], ChaCha8Rng::seed_from_u64(0));
            measured
                .apply(&mut whole, 48e3, Some(0.0), &mut rng)
                .unwrap();
            let live = LiveResponse::new(&measured, 2, 48e3).unwrap();
            for (hydrophone, whole) in whole.iter().enumerate() {
                let (mut heard, mut past) = (tone.clone(), Vec::new());
                for (frame, block) in (0..).step_by(777).zip(heard.chunks_mut(777)) {
                    live.process(hydrophone, &mut past, frame, block);
                }
                let pairs = heard[live.lag() as usize..].iter().zip(whole).skip(4000);
                let error = pairs.map(|(a, b)| (a - b).abs()).fold(0.0, f32::max);
                assert!(error < 5e-3, "{tracked:?}: {error}");
            }
        }
    }

    #[test]
    fn a_signal_that_the_record_does_not_cover_is_refused() {
        for (tone_hz, seconds, start_s, cause) in [
            (20e3, 1, 0.0, "within 8000 to 16000 Hz"),
            (12e3, 3, 0.0, "measured for only 2.00 s"),
            (12e3, 1, 1.5, "choose 0 to "),
        ] {
            let error = replayed(tone_hz, seconds, start_s).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
