//! A signal through a channel, without noise.

use super::delay_line::DelayLine;
use super::filters;
use super::level::amplitude;
use super::limits::{MAX_DELAY_S, check, check_size};
use super::random::RngStream;
use super::realization::{Realization, Truth};
use super::settings::Channel;
use super::tap::{STEP_S, Tap};
use undertone_phy::dsp::Ramp;
use undertone_phy::error::{SettingsError, require};
use undertone_phy::waveform::Band;

/// The greatest speed, over the speed of sound.
const MAX_MACH: f64 = 0.1;

/// What the hydrophones hear before noise is added.
#[derive(Clone, Debug)]
pub struct Heard {
    /// Interleaved.
    pub samples: Vec<f32>,
    pub hydrophones: usize,
    /// The mean over the hydrophones of the energy heard, over the time that the input is on.
    pub power: f64,
    pub truth: Truth,
}

impl Heard {
    pub fn frames(&self) -> usize {
        self.samples.len() / self.hydrophones
    }

    /// The samples with [`Channel::unit_noise`] added at this SNR.
    pub fn with_noise(&self, unit_noise: &[f32], snr_db: f64) -> Vec<f32> {
        let scale = (self.power.sqrt() * amplitude(-snr_db)) as f32;
        let pairs = self.samples.iter().zip(unit_noise);
        pairs.map(|(x, noise)| x + scale * noise).collect()
    }
}

impl Channel {
    /// The first half of [`apply`](Self::apply).
    #[doc(hidden)]
    pub fn propagate(
        &self,
        input: &[f32],
        sample_rate_hz: u32,
        seed: u64,
    ) -> Result<Heard, SettingsError> {
        let rate_hz = f64::from(sample_rate_hz);
        self.check_input(input, rate_hz)?;
        let duration_s = input.len() as f64 / rate_hz;
        let mut realization = Realization::new(self, duration_s, seed);
        let horizon_s = duration_s / (1.0 - 2.0 * MAX_MACH) + MAX_DELAY_S;
        let limit_mps = MAX_MACH * self.sound_speed_mps;
        require!(
            realization.truth.course.top_speed_mps(horizon_s) <= limit_mps,
            "the motion would pass the limit of {limit_mps} m/s: lower the speed or the acceleration, or shorten the input"
        );
        let hydrophones = self.hydrophones();
        let mut channels = follow_paths(&mut realization, input, rate_hz, hydrophones)?;
        self.filter(&mut channels, &realization.truth, rate_hz, seed)?;
        let samples = interleave(channels);
        Ok(Heard {
            power: energy(&samples) / hydrophones as f64 / samples_on(input, rate_hz).max(1.0),
            samples,
            hydrophones,
            truth: realization.truth,
        })
    }

    fn check_input(&self, input: &[f32], rate_hz: f64) -> Result<(), SettingsError> {
        /// Larger samples could overflow on the way.
        const LARGEST: f32 = 1e12;
        self.check()?;
        check(
            "the sample rate",
            rate_hz,
            1000.0..=Band::MAX_SAMPLE_RATE_HZ,
        )?;
        if self.sea.is_some() || self.transducer_q.is_some() {
            self.check_carrier(rate_hz)?;
        }
        check_size(input.len(), self.hydrophones())?;
        require!(
            input.iter().all(|x| x.abs() <= LARGEST),
            "the input holds samples that are infinite, far past full scale or not numbers"
        );
        require!(
            input.iter().any(|&x| x != 0.0),
            "the input is empty or silent: give a signal, from which the noise takes its level"
        );
        Ok(())
    }

    /// Applies absorption, the enclosure or measured response, and the transducer.
    fn filter(
        &self,
        channels: &mut [Vec<f32>],
        truth: &Truth,
        rate_hz: f64,
        seed: u64,
    ) -> Result<(), SettingsError> {
        let mut rng = RngStream::Enclosure.rng(seed);
        let hydrophones = channels.len();
        let replay = self.response.as_ref().and_then(|file| file.replay.as_ref());
        if let Some(replay) = replay {
            replay.apply(channels, rate_hz)?;
        }
        for (hydrophone, signal) in channels.iter_mut().enumerate() {
            let response = match self.enclosure {
                Some(enclosure) => Some(enclosure.response(rate_hz, &mut rng)),
                None if replay.is_some() => None,
                None => self.measured_response(hydrophone, rate_hz)?,
            };
            if let Some(response) = response {
                check_size(signal.len() + response.len(), hydrophones)?;
                *signal = filters::convolve(signal, &response);
            }
            if let Some(length_m) = truth.direct_length_m {
                *signal = filters::absorb(signal, length_m, self.carrier_hz, rate_hz);
            }
            if let Some(q) = self.transducer_q {
                filters::resonate(signal, self.carrier_hz, q, rate_hz);
            }
        }
        Ok(())
    }

    fn measured_response(
        &self,
        hydrophone: usize,
        rate_hz: f64,
    ) -> Result<Option<Vec<f32>>, SettingsError> {
        let Some(file) = &self.response else {
            return Ok(None);
        };
        let (sound, name) = (file.loaded()?, file.path.display());
        require!(
            sound.duration_s() <= MAX_DELAY_S,
            "{name} is longer than the {MAX_DELAY_S} s that an impulse response may last: trim it"
        );
        require!(
            hydrophone < sound.channels.len(),
            "{name} has responses for {} of the {} hydrophones: ask for fewer",
            sound.channels.len(),
            self.hydrophones()
        );
        let mut response = sound.resampled(hydrophone, rate_hz, usize::MAX);
        // More taps in the same time would add up to more gain.
        let scale = (f64::from(sound.sample_rate_hz) / rate_hz) as f32;
        response.iter_mut().for_each(|tap| *tap *= scale);
        Ok(Some(response))
    }
}

/// Sums the realization's paths for each hydrophone, until the last of them has passed the input's end.
fn follow_paths(
    realization: &mut Realization,
    input: &[f32],
    rate_hz: f64,
    hydrophones: usize,
) -> Result<Vec<Vec<f32>>, SettingsError> {
    let mut line = DelayLine::new(input);
    let mut channels = vec![Vec::with_capacity(input.len()); hydrophones];
    let (mut from, mut to) = (Vec::new(), Vec::new());
    realization.step(&mut to);
    let step_len = STEP_S * rate_hz;
    for step in 0u32.. {
        std::mem::swap(&mut from, &mut to);
        realization.step(&mut to);
        let begins = f64::from(step) * step_len;
        let outputs = channels[0].len()..(begins + step_len).ceil() as usize;
        // The straight line from one step's value to the next, over the outputs between them.
        let ramp = |from: f64, to: f64| {
            let step = (to - from) / step_len;
            let start = from + step * (outputs.start as f64 - begins);
            Ramp { start, step }
        };
        let position = |from: &Tap, to: &Tap| {
            ramp(
                begins - from.delay_s * rate_hz,
                begins + step_len - to.delay_s * rate_hz,
            )
        };
        let (earliest, latest) = (from.iter().zip(&to))
            .map(|(from, to)| position(from, to))
            .flat_map(|ramp| [ramp.start, ramp.start + ramp.step * outputs.len() as f64])
            .fold((f64::MAX, f64::MIN), |(low, high), at| {
                (low.min(at), high.max(at))
            });
        if earliest >= input.len() as f64 {
            break;
        }
        check_size(outputs.end, hydrophones)?;
        line.prepare(earliest..latest);
        for channel in &mut channels {
            channel.resize(outputs.end, 0.0);
        }
        for (from, to) in from.iter().zip(&to) {
            let output = &mut channels[from.hydrophone][outputs.clone()];
            line.add(position(from, to), ramp(from.gain, to.gain), output);
        }
    }
    Ok(channels)
}

fn interleave(mut channels: Vec<Vec<f32>>) -> Vec<f32> {
    if channels.len() == 1 {
        return channels.remove(0);
    }
    let frame = |n: usize| channels.iter().map(move |channel| channel[n]);
    (0..channels[0].len()).flat_map(frame).collect()
}

fn energy(samples: &[f32]) -> f64 {
    samples.iter().map(|&x| f64::from(x).powi(2)).sum()
}

/// How many samples lie in stretches where the signal is on.
fn samples_on(input: &[f32], rate_hz: f64) -> f64 {
    const STRETCH_S: f64 = 0.002;
    /// A stretch is silence when its power is below this share of the signal's.
    const SILENCE: f64 = 1e-3;
    let stretch = (STRETCH_S * rate_hz).ceil() as usize;
    let energies: Vec<f64> = input.chunks(stretch).map(energy).collect();
    // The mean weighted by energy, on which silence has no pull.
    let typical = energies.iter().map(|e| e * e).sum::<f64>() / energies.iter().sum::<f64>();
    let on = energies.iter().filter(|&&e| e > SILENCE * typical).count();
    (on * stretch).min(input.len()) as f64
}
