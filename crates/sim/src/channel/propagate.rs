//! A signal through a channel, without noise.

use rand_chacha::ChaCha8Rng;

use super::filters::{self, Filters, Resonator};
use super::history::History;
use super::level::amplitude;
use super::limits::{MAX_DELAY_S, check, check_size};
use super::paths::Paths;
use super::random::RngStream;
use super::realization::{Realization, Shift, Truth};
use super::settings::Channel;
use undertone_phy::error::{SettingsError, require};
use undertone_phy::waveform::Band;

/// The greatest speed, over the speed of sound.
pub(crate) const MAX_MACH: f64 = 0.1;

/// What the hydrophones hear before noise is added.
#[derive(Clone, Debug)]
pub struct Noiseless {
    /// Interleaved.
    pub samples: Vec<f32>,
    pub hydrophones: usize,
    /// The mean over the hydrophones of the energy heard, over the time that the input is on.
    pub power: f64,
    pub truth: Truth,
}

impl Noiseless {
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
    ) -> Result<Noiseless, SettingsError> {
        let rate_hz = f64::from(sample_rate_hz);
        self.check_input(input, rate_hz)?;
        let duration_s = input.len() as f64 / rate_hz;
        let realization = Realization::new(self, duration_s, seed);
        let horizon_s = duration_s / (1.0 - 2.0 * MAX_MACH) + MAX_DELAY_S;
        let limit_mps = MAX_MACH * self.sound_speed_mps;
        require!(
            realization.truth.course.top_speed_mps(horizon_s) <= limit_mps,
            "the motion would pass the limit of {limit_mps} m/s: lower the speed or the acceleration, or shorten the input"
        );
        let hydrophones = self.hydrophones();
        let mut paths = Paths::new(realization, rate_hz);
        let mut channels = follow_paths(&mut paths, input, hydrophones)?;
        let truth = paths.realization.truth;
        self.filter(&mut channels, &truth, rate_hz, seed)?;
        let samples = interleave(channels);
        Ok(Noiseless {
            power: energy(&samples) / hydrophones as f64 / samples_on(input, rate_hz).max(1.0),
            samples,
            hydrophones,
            truth,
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
        if self.sea.is_some() || self.transducer_q.is_some() || !self.clusters.is_empty() {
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
        if let Some(file) = &self.response
            && let Some(measured) = &file.measured
        {
            measured.apply(channels, rate_hz, file.start_s, &mut rng)?;
        }
        for (hydrophone, signal) in channels.iter_mut().enumerate() {
            let mut filters = self.filters(hydrophone, truth, rate_hz, &mut rng)?;
            let len = signal.len() + filters.tail();
            check_size(len, hydrophones)?;
            signal.resize(len + filters.latency(), 0.0);
            filters.process(signal);
            signal.drain(..filters.latency());
        }
        Ok(())
    }

    /// The parts of the channel that do not change, for one hydrophone.
    pub(super) fn filters(
        &self,
        hydrophone: usize,
        truth: &Truth,
        rate_hz: f64,
        rng: &mut ChaCha8Rng,
    ) -> Result<Filters, SettingsError> {
        let response = match self.enclosure {
            Some(enclosure) => Some(enclosure.response(rate_hz, rng)),
            None => self.measured_response(hydrophone, rate_hz)?,
        };
        let absorption = |length_m| filters::absorption(length_m, self.carrier_hz, rate_hz);
        let transducer = (self.transducer_q).map(|q| Resonator::new(self.carrier_hz, q, rate_hz));
        Ok(Filters::new(
            response,
            truth.direct_length_m.map(absorption),
            transducer,
        ))
    }

    fn measured_response(
        &self,
        hydrophone: usize,
        rate_hz: f64,
    ) -> Result<Option<Vec<f32>>, SettingsError> {
        let Some(file) = self.response.as_ref().filter(|file| !file.varies()) else {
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
    paths: &mut Paths,
    input: &[f32],
    hydrophones: usize,
) -> Result<Vec<Vec<f32>>, SettingsError> {
    let (history, no_shift) = (History::of(input), |_| Shift::NONE);
    let mut channels = vec![Vec::with_capacity(input.len()); hydrophones];
    paths.start_at(0, no_shift);
    loop {
        let len = channels[0].len();
        check_size(len, hydrophones)?;
        if paths.follow(&history, no_shift, &mut channels).start >= input.len() as f64 {
            channels
                .iter_mut()
                .for_each(|channel| channel.truncate(len));
            return Ok(channels);
        }
    }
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
