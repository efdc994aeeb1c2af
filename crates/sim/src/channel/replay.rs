//! Replay of a channel that a burst measured, as in the direct replay of van Walree, Socheleau,
//! Otnes and Jenserud, "The Watermark benchmark for underwater acoustic modulation schemes" (2017).
//!
//! In the baseband, `v(t) = Σ h(t, τ)·x(t − τ)`, with `h` a straight line from one measured
//! response to the next. The motion that the receiver took out is then put back:
//! `y(t) = Re v(t + a(t))·exp(j·2π·f_c·(t + a(t)))`, where `a` is the distance closed over the
//! speed of sound. Past its end the measurement runs backwards, then forwards again, so that
//! neither the response nor the speed ever jumps.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use num_complex::Complex32;

use super::filters::sample_at;
use super::limits::{MAX_DELAY_S, check, check_size};
use super::measured::{HeldRecord, Measured, Tracked};
use super::rows::Between;
use undertone_phy::dsp::{Fft, Pulse, phasor, vector};
use undertone_phy::error::{SettingsError, require};
use undertone_phy::waveform::Band;

/// The pulse's spectrum is divided out down to about the root of this. Less follows the band's
/// edges further, and raises the noise of the estimate there.
const PULSE_FLOOR: f64 = 1e-3;
/// The filter that does so rings for this many baseband samples either way.
const PULSE_REACH: usize = 256;
/// A signal is refused if less of its energy than this lies in the band that was measured.
const MIN_FRACTION_IN_BAND: f32 = 0.9;
/// The fewest baseband samples from one response to the next, which bounds the work.
const MIN_STEP: f64 = 8.0;
/// The greatest speed, over the speed of sound.
const MAX_MACH: f64 = 0.1;

/// A response against time and delay, as a burst's export holds it.
#[derive(Clone, Debug)]
pub struct Replay {
    pub band: Band,
    /// For each step of time and each hydrophone, what one symbol gives after the matched filter.
    /// None is empty, and all are of one size.
    pub response: Vec<Vec<Vec<Complex32>>>,
    /// Step `k` is centred on `(k + ½)·step_s`.
    pub step_s: f64,
    pub delay_step_s: f64,
    /// For each step, the closing speed over the speed of sound.
    pub mach: Vec<f64>,
}

impl Replay {
    pub(super) fn hydrophones(&self) -> usize {
        self.response[0].len()
    }

    pub fn check(&self) -> Result<(), SettingsError> {
        let taps_per_symbol = (self.delay_step_s * self.band.baud()).recip();
        check("the taps in a symbol", taps_per_symbol, 1.5..=16.0)?;
        let span_s = self.response[0][0].len() as f64 * self.delay_step_s;
        check("the span of delay_s", span_s, 0.0..=MAX_DELAY_S)?;
        let steps_s = MIN_STEP * self.delay_step_s..=MAX_DELAY_S;
        check("the step of time_s", self.step_s, steps_s)?;
        require!(
            self.mach.iter().all(|mach| mach.abs() <= MAX_MACH),
            "doppler_mps must be numbers within a tenth of the speed of sound"
        );
        require!(
            self.mean_gain().is_normal(),
            "the response is zero, or holds what is not a number"
        );
        Ok(())
    }

    /// The channel alone, as a sounder would give it.
    pub fn to_measured(&self) -> Measured {
        self.to_measured_with(Pulse::RootRaisedCosine(Band::ROLL_OFF))
    }

    /// The same, where the taps hold another pulse than the modem's. Its spectrum is divided out.
    pub fn to_measured_with(&self, pulse: Pulse) -> Measured {
        /// The taps that are added at either end, for that filter to ring in.
        const MARGIN: usize = 32;
        let delays = self.response[0][0].len() + 2 * MARGIN;
        let mut fft = Fft::at_least(delays + PULSE_REACH);
        let (len, gain) = (fft.len(), self.mean_gain().sqrt());
        let inverse = |bin: usize| {
            let frequency =
                bin.min(len - bin) as f64 / len as f64 / self.delay_step_s / self.band.baud();
            let pulse = match pulse {
                Pulse::RootRaisedCosine(roll_off) => raised_cosine(frequency, roll_off),
                Pulse::Rectangular if bin == 0 => 1.0,
                Pulse::Rectangular => ((PI * frequency).sin() / (PI * frequency)).powi(2),
            };
            (pulse / (pulse * pulse + PULSE_FLOOR) / gain / len as f64) as f32
                * phasor(-((bin * MARGIN) as f64) / len as f64)
        };
        let (filter, mut spectrum) = (Vec::from_iter((0..len).map(inverse)), Vec::new());
        // Row k is at k steps, half way between two of the responses.
        let (steps, mut taps) = (self.response.len(), Vec::new());
        for row in 0..=steps {
            let pairs = self.response[row.saturating_sub(1)]
                .iter()
                .zip(&self.response[row.min(steps - 1)]);
            for (before, after) in pairs {
                let mean = Vec::from_iter(before.iter().zip(after).map(|(a, b)| (a + b) / 2.0));
                fft.spectrum(&mean, &mut spectrum);
                vector::multiply(&mut spectrum, &filter);
                fft.inverse(&mut spectrum);
                taps.extend(&spectrum[..delays]);
            }
        }
        let (step, mut phase_rad) = (self.step_s / self.delay_step_s, 0.0);
        let phases_rad = (0..((steps + 1) as f64 * step) as usize + delays + 1).flat_map(|n| {
            let now_rad = phase_rad;
            phase_rad += TAU
                * self.band.carrier_hz()
                * self.delay_step_s
                * self.mach[((n as f64 / step) as usize).min(steps - 1)];
            std::iter::repeat_n(now_rad, self.hydrophones())
        });
        let (shape, phases_rad) = (
            [steps + 1, self.hydrophones(), delays],
            phases_rad.collect(),
        );
        Measured {
            carrier_hz: self.band.carrier_hz(),
            // The step has been through single precision, and other tools want a simple ratio.
            delay_rate_hz: (self.delay_step_s.recip() * 10.0).round() / 10.0,
            row_rate_hz: self.step_s.recip(),
            shape,
            between: Between::Spline,
            tracked: Tracked::PhaseAndDelay,
            time_scale: 1.0,
            record: Arc::new(HeldRecord {
                shape,
                taps,
                phases_rad,
            }),
        }
    }

    /// Replaces the signal on its way to each hydrophone, which is the same for all, with what is
    /// heard there. The mean power gain is 1, and the first tap has no delay.
    pub(super) fn apply(
        &self,
        channels: &mut [Vec<f32>],
        rate_hz: f64,
    ) -> Result<(), SettingsError> {
        self.band.check_sample_rate(rate_hz)?;
        require!(
            channels.len() <= self.hydrophones(),
            "the response was measured on {} hydrophone(s), not {}: ask for fewer",
            self.hydrophones(),
            channels.len()
        );
        let duration_s = channels[0].len() as f64 / rate_hz
            + self.response[0][0].len() as f64 * self.delay_step_s;
        check_size((duration_s * rate_hz) as usize, channels.len())?;
        let sent = self.without_pulse(
            &self.baseband(&channels[0], rate_hz),
            energy_s(&channels[0], rate_hz),
        )?;
        for (hydrophone, signal) in channels.iter_mut().enumerate() {
            *signal = self.moving_passband(&self.convolve(&sent, hydrophone), rate_hz);
        }
        Ok(())
    }

    /// Sampled as the taps are. A carrier of amplitude 1 gives a magnitude of 1.
    fn baseband(&self, passband: &[f32], rate_hz: f64) -> Vec<Complex32> {
        let turns_per_sample = self.band.carrier_hz() / rate_hz;
        let mix = |(n, x): (usize, &f32)| 2.0 * x * phasor(-turns_per_sample * n as f64);
        let mixed: Vec<_> = passband.iter().enumerate().map(mix).collect();
        let step = self.delay_step_s * rate_hz;
        (0..(passband.len() as f64 / step).ceil() as usize)
            .map(|n| sample_at(&mixed, n as f64 * step, step.max(1.0)))
            .collect()
    }

    /// The taps hold the raised-cosine pulse `P`, which the signal brings along itself. This filters
    /// the signal by `P / (P² + floor)`, and fails if that leaves out much of its `energy_s`.
    fn without_pulse(
        &self,
        signal: &[Complex32],
        energy_s: f32,
    ) -> Result<Vec<Complex32>, SettingsError> {
        let mut fft = Fft::at_least(signal.len() + 2 * PULSE_REACH);
        let (len, mut spectrum) = (fft.len(), Vec::new());
        fft.spectrum(signal, &mut spectrum);
        let (gain, mut in_band) = (self.mean_gain().sqrt(), 0.0);
        for (bin, value) in spectrum.iter_mut().enumerate() {
            let frequency_hz = bin.min(len - bin) as f64 / len as f64 / self.delay_step_s;
            let pulse = raised_cosine(frequency_hz / self.band.baud(), Band::ROLL_OFF);
            in_band += f64::from(pulse > 0.0) * f64::from(value.norm_sqr());
            *value *= (pulse / (pulse * pulse + PULSE_FLOOR) / gain / len as f64) as f32;
        }
        let fraction = (in_band / len as f64 * self.delay_step_s / 2.0) as f32 / energy_s;
        require!(
            fraction >= MIN_FRACTION_IN_BAND,
            "only {:.0} % of the signal lies within {} to {} Hz, where the response was measured: send on a carrier of {} Hz at {} Bd or less",
            100.0 * fraction,
            self.band.low_hz(),
            self.band.high_hz(),
            self.band.carrier_hz(),
            self.band.baud()
        );
        fft.inverse(&mut spectrum);
        spectrum.truncate(signal.len());
        Ok(spectrum)
    }

    /// The power gain of the taps for a signal that fills the band, the pulse left out.
    fn mean_gain(&self) -> f64 {
        let taps = self.response.iter().flatten();
        let energy: f64 = taps
            .clone()
            .map(|taps| f64::from(vector::energy(taps)))
            .sum();
        // A raised cosine's squared spectrum covers this much of the taps' sample rate.
        let covered = (1.0 - Band::ROLL_OFF / 4.0) * self.band.baud() * self.delay_step_s;
        energy / taps.count() as f64 / covered
    }

    /// Each response makes the output within a step of its own time, under a triangular window.
    fn convolve(&self, sent: &[Complex32], hydrophone: usize) -> Vec<Complex32> {
        let (memory, step) = (
            self.response[0][0].len() - 1,
            self.step_s / self.delay_step_s,
        );
        let mut heard = vec![Complex32::ZERO; sent.len() + memory];
        let mut fft = Fft::at_least(memory + 2 * step.ceil() as usize + 2);
        let scale = (fft.len() as f32).recip();
        let (mut block, mut response) = (Vec::new(), Vec::new());
        for index in -1..=(heard.len() as f64 / step) as i64 + 1 {
            let centre = (index as f64 + 0.5) * step;
            let [first, end] =
                [centre - step, centre + step].map(|at| (at.ceil() as usize).min(heard.len()));
            let oldest = first.saturating_sub(memory).min(sent.len());
            fft.spectrum(&sent[oldest..end.min(sent.len())], &mut block);
            fft.spectrum(
                &self.response[self.mirrored(index)][hydrophone],
                &mut response,
            );
            vector::multiply(&mut block, &response);
            fft.inverse(&mut block);
            for n in first..end {
                let weight = 1.0 - (n as f64 - centre).abs() / step;
                heard[n] += scale * weight as f32 * block[n - oldest];
            }
        }
        heard
    }

    fn moving_passband(&self, baseband: &[Complex32], rate_hz: f64) -> Vec<f32> {
        let end_s = baseband.len() as f64 * self.delay_step_s;
        let next = |&time_s: &f64| {
            let mach = self.mach[self.mirrored((time_s / self.step_s) as i64)];
            Some(time_s + (1.0 + mach) / rate_hz).filter(|&time_s| time_s < end_s)
        };
        let sample = |time_s: f64| {
            let envelope = sample_at(baseband, time_s / self.delay_step_s, 1.0);
            (envelope * phasor(self.band.carrier_hz() * time_s)).re
        };
        std::iter::successors(Some(0.0), next).map(sample).collect()
    }

    /// The measured step that stands in for any step.
    fn mirrored(&self, index: i64) -> usize {
        let steps = self.response.len() as i64;
        let folded = index.rem_euclid(2 * steps);
        folded.min(2 * steps - 1 - folded) as usize
    }
}

fn energy_s(signal: &[f32], rate_hz: f64) -> f32 {
    (signal.iter().map(|&x| f64::from(x).powi(2)).sum::<f64>() / rate_hz) as f32
}

/// The spectrum of the pulse after its matched filter, at a frequency over the symbol rate.
fn raised_cosine(frequency: f64, roll_off: f64) -> f64 {
    let into_edge = (frequency - 0.5) / roll_off + 0.5;
    (1.0 + (PI * into_edge.clamp(0.0, 1.0)).cos()) / 2.0
}

#[cfg(test)]
mod tests {
    use super::*;

    const DELAY_S: f64 = 0.005;
    const STEP_S: f64 = 0.016;
    const STEPS: usize = 20;

    /// One path whose phase turns by a quarter over the measurement, while closing at `mach`.
    fn turning_path(mach: f64) -> Replay {
        let tap = |delay: usize| {
            let t = delay as f64 / 2.0 - DELAY_S * 4000.0 + 1e-6;
            let roll = Band::ROLL_OFF * t;
            (3.0 * (PI * t).sin() / (PI * t) * (PI * roll).cos() / (1.0 - 4.0 * roll * roll)) as f32
        };
        let turn = |step: usize| phasor((step as f64 + 0.5) / STEPS as f64 / 4.0);
        let row = |step| vec![(0..80).map(|delay| tap(delay) * turn(step)).collect()];
        Replay {
            band: Band::default(),
            response: (0..STEPS).map(row).collect(),
            step_s: STEP_S,
            delay_step_s: 1.0 / 8000.0,
            mach: vec![mach; STEPS],
        }
    }

    fn replayed(replay: &Replay, tone_hz: f64, rate_hz: f64) -> Result<Vec<f32>, SettingsError> {
        let tone = (0..rate_hz as usize).map(|n| (TAU * tone_hz * n as f64 / rate_hz).cos() as f32);
        let mut channels = [tone.collect()];
        replay.apply(&mut channels, rate_hz)?;
        Ok(std::mem::take(&mut channels[0]))
    }

    #[test]
    fn a_tone_gets_the_delay_the_turn_there_and_back_and_the_doppler() {
        // The second tone is where the pulse is 6 dB down.
        for (tone_hz, rate_hz, mach) in [
            (12_300.0, 48e3, 0.0),
            (14_000.0, 44.1e3, 2e-3),
            (11e3, 192e3, -1e-3),
        ] {
            let heard = replayed(&turning_path(mach), tone_hz, rate_hz).unwrap();
            let error = |n: usize| {
                let time_s = n as f64 / rate_hz * (1.0 + mach);
                let there_and_back = 1.0 - (time_s / (STEPS as f64 * STEP_S) % 2.0 - 1.0).abs();
                let turns = tone_hz * time_s - (tone_hz - 12e3) * DELAY_S + there_and_back / 4.0;
                (f64::from(heard[n]) - (TAU * turns).cos()).powi(2)
            };
            let middle = (0.1 * rate_hz) as usize..(0.9 * rate_hz) as usize;
            let mean_error = middle.clone().map(error).sum::<f64>() / middle.len() as f64;
            assert!(mean_error < 5e-5, "{tone_hz} Hz: {mean_error}");
        }
    }

    #[test]
    fn a_signal_outside_the_measured_band_is_refused() {
        let error = replayed(&turning_path(0.0), 9000.0, 48e3).unwrap_err();
        assert!(error.to_string().contains("carrier of 12000 Hz"), "{error}");
    }
}
