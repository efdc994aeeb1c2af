//! A channel's noise, scaled so that its Gaussian part has unit power in the SNR's bandwidth.

use std::f64::consts::PI;

use num_complex::Complex32;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::limits::MAX_SAMPLES;
use super::noise::NoiseKind;
use super::random::RngStream;
use super::settings::Channel;
use super::sound::SoundFile;
use undertone_phy::dsp::Fft;
use undertone_phy::error::{SettingsError, require};

impl Channel {
    /// Interleaved noise for [`Noiseless::with_noise`](super::propagate::Noiseless::with_noise), independent from one
    /// hydrophone to the next.
    #[doc(hidden)]
    pub fn unit_noise(
        &self,
        frames: usize,
        sample_rate_hz: u32,
        seed: u64,
    ) -> Result<Vec<f32>, SettingsError> {
        self.check()?;
        let (rate_hz, hydrophones) = (f64::from(sample_rate_hz), self.hydrophones());
        let mut rng = RngStream::Noise.rng(seed);
        let mut output = vec![0.0; frames * hydrophones];
        for hydrophone in 0..hydrophones {
            let (noise, band_power) = match &self.noise.recording {
                Some(file) => self.recorded(file, hydrophone, frames, rate_hz, &mut rng)?,
                None => self.synthetic(frames, rate_hz, &mut rng)?,
            };
            let scale = band_power.sqrt().recip() as f32;
            for (frame, x) in output.chunks_exact_mut(hydrophones).zip(noise) {
                frame[hydrophone] = scale * x;
            }
        }
        Ok(output)
    }

    /// Noise, and the power of its Gaussian part in the SNR's bandwidth.
    fn synthetic(
        &self,
        frames: usize,
        rate_hz: f64,
        rng: &mut ChaCha8Rng,
    ) -> Result<(Vec<f32>, f64), SettingsError> {
        let mut noise: Vec<f32> = (0..frames).map(|_| self.noise.sample(rng) as f32).collect();
        if self.noise.kind == Some(NoiseKind::Shrimp) {
            self.check_carrier(rate_hz)?;
            self.noise
                .add_snaps(&mut noise, self.carrier_hz, rate_hz, rng);
        }
        Ok((noise, self.snr_bandwidth_hz / (rate_hz / 2.0)))
    }

    /// The recording, looped from a random place, and its floor's power in the SNR's bandwidth.
    fn recorded(
        &self,
        file: &SoundFile,
        hydrophone: usize,
        frames: usize,
        rate_hz: f64,
        rng: &mut ChaCha8Rng,
    ) -> Result<(Vec<f32>, f64), SettingsError> {
        /// The ends overlap by this much, since a plain joint would click.
        const JOINT_S: f64 = 0.02;
        const MIN_S: f64 = 0.1;
        let (sound, name) = (file.loaded()?, file.path.display());
        self.check_carrier(rate_hz)?;
        require!(
            sound.duration_s() >= MIN_S && f64::from(sound.sample_rate_hz) > 2.0 * self.carrier_hz,
            "{name} cannot serve as noise: it needs {MIN_S} s or more, at a rate that holds the carrier of {} Hz",
            self.carrier_hz
        );
        let channel = hydrophone % sound.channels.len();
        let mut noise = sound.resampled(channel, rate_hz, MAX_SAMPLES);
        let density = floor_density(&noise, self.carrier_hz, self.snr_bandwidth_hz, rate_hz);
        require!(
            density > 0.0,
            "{name} cannot serve as noise: it is silent around the carrier"
        );
        let tail = noise.split_off(noise.len() - (JOINT_S * rate_hz) as usize);
        for (n, (head, late)) in noise.iter_mut().zip(&tail).enumerate() {
            let (sin, cos) = (PI / 2.0 * n as f64 / tail.len() as f64).sin_cos();
            *head = sin as f32 * *head + cos as f32 * late;
        }
        let start = rng.random_range(0..noise.len());
        let looped = noise.iter().cycle().skip(start).take(frames);
        Ok((looped.copied().collect(), density * self.snr_bandwidth_hz))
    }
}

/// The power in one hertz of the band, as the median over short frames, which leaves out clicks.
fn floor_density(noise: &[f32], centre_hz: f64, width_hz: f64, rate_hz: f64) -> f64 {
    /// More bins in the band bring the median nearer the mean; fewer let more frames miss a click.
    const BINS: f64 = 20.0;
    let mut fft =
        Fft::at_least(((BINS * rate_hz / width_hz) as usize).clamp(16, noise.len().max(32) / 2));
    let len = fft.len();
    let bin = |hz: f64| ((hz / rate_hz * len as f64).round() as usize).min(len / 2);
    let band = bin(centre_hz - width_hz / 2.0)..=bin(centre_hz + width_hz / 2.0);
    let hann = |n: usize| (PI * n as f64 / len as f64).sin().powi(2) as f32;
    let band_power = |frame: &[f32]| {
        let windowed = frame.iter().enumerate().map(|(n, x)| (x * hann(n)).into());
        let mut bins: Vec<Complex32> = windowed.collect();
        fft.forward(&mut bins);
        undertone_phy::dsp::vector::power(&bins[band.clone()])
    };
    let mut powers: Vec<f32> = noise.chunks_exact(len).map(band_power).collect();
    powers.sort_by(f32::total_cmp);
    let median = powers.get(powers.len() / 2).copied().unwrap_or(0.0);
    let window_energy = 3.0 / 8.0 * len as f64;
    f64::from(median) / window_energy / (rate_hz / 2.0)
}
