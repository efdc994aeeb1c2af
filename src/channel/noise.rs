//! Noise, scaled so that its Gaussian part has unit power in the SNR's bandwidth.

use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};

use num_complex::Complex32;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Exp1, Open01};
use serde::Deserialize;

use super::settings::{Channel, check};
use super::sound::SoundFile;
use super::{Stream, amplitude, gaussian};
use crate::dsp::Fft;
use crate::error::{SettingsError, require};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum NoiseKind {
    /// White and Gaussian
    Gaussian,
    /// Gaussian, and a Gaussian impulse on a share of the samples
    #[serde(alias = "bernoulli-gaussian")]
    #[value(alias = "bernoulli-gaussian")]
    Impulsive,
    /// Symmetric alpha-stable
    AlphaStable,
    /// Gaussian, and snaps that ring at the carrier
    Shrimp,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Noise {
    /// `None` is Gaussian, unless there is a recording.
    pub kind: Option<NoiseKind>,
    pub recording: Option<SoundFile>,
    pub impulse_share: f64,
    /// An impulse's power over the Gaussian noise's.
    pub impulse_db: f64,
    pub alpha: f64,
    pub snaps_per_s: f64,
    /// The weakest snap's peak over the Gaussian noise's standard deviation.
    pub snap_db: f64,
    /// The time in which a snap falls to 1/e.
    pub snap_decay_ms: f64,
}

impl Default for Noise {
    fn default() -> Self {
        Self {
            kind: None,
            recording: None,
            impulse_share: 0.1,
            impulse_db: 40.0,
            alpha: 1.7,
            snaps_per_s: 150.0,
            snap_db: 20.0,
            snap_decay_ms: 0.2,
        }
    }
}

impl Noise {
    pub(super) fn check(&self) -> Result<(), SettingsError> {
        require!(
            self.kind.is_none() || self.recording.is_none(),
            "[noise] has a kind or a recording: remove one of them"
        );
        check("impulse_share", self.impulse_share, 0.0..=1.0)?;
        check("impulse_db", self.impulse_db, 0.0..=100.0)?;
        check("alpha", self.alpha, 0.5..=2.0)?;
        check("snaps_per_s", self.snaps_per_s, 0.0..=10_000.0)?;
        check("snap_db", self.snap_db, 0.0..=100.0)?;
        check("snap_decay_ms", self.snap_decay_ms, 0.01..=10.0)
    }

    /// One sample, whose Gaussian part has unit variance. Snaps are added later.
    fn sample(&self, rng: &mut ChaCha8Rng) -> f64 {
        match self.kind {
            Some(NoiseKind::AlphaStable) => FRAC_1_SQRT_2 * alpha_stable(self.alpha, rng),
            Some(NoiseKind::Impulsive) if rng.random_bool(self.impulse_share) => {
                gaussian(rng) * amplitude(self.impulse_db).hypot(1.0)
            }
            _ => gaussian(rng),
        }
    }

    /// Adds snaps at Poisson times, with Pareto peaks.
    fn add_snaps(&self, noise: &mut [f32], ring_hz: f64, rate_hz: f64, rng: &mut ChaCha8Rng) {
        const PARETO_SHAPE: f64 = 1.3;
        /// The strongest snap over the weakest.
        const MAX_RATIO: f64 = 300.0;
        const LENGTH_DECAYS: f64 = 5.0;
        let decay = self.snap_decay_ms / 1e3 * rate_hz;
        let ring: Vec<f64> = (0..=(LENGTH_DECAYS * decay) as u32)
            .map(f64::from)
            .map(|n| (-n / decay).exp() * (TAU * ring_hz / rate_hz * n).cos())
            .collect();
        let mut at = 0.0;
        loop {
            at += rng.sample::<f64, _>(Exp1) * rate_hz / self.snaps_per_s;
            let Some(rest) = noise.get_mut(at as usize..) else {
                return;
            };
            let ratio = rng.random::<f64>().powf(-1.0 / PARETO_SHAPE).min(MAX_RATIO);
            let peak = ratio * amplitude(self.snap_db) * if rng.random() { 1.0 } else { -1.0 };
            for (x, ring) in rest.iter_mut().zip(&ring) {
                *x += (peak * ring) as f32;
            }
        }
    }
}

/// A symmetric stable variable of unit scale, by Chambers, Mallows and Stuck. At an `alpha` of 2
/// it is Gaussian with a variance of 2.
fn alpha_stable(alpha: f64, rng: &mut ChaCha8Rng) -> f64 {
    /// Larger impulses would leave the signal no room in a file of floats.
    const LARGEST: f64 = 1e6;
    let angle = PI * (rng.sample::<f64, _>(Open01) - 0.5);
    let tail = ((1.0 - alpha) * angle).cos() / rng.sample::<f64, _>(Exp1);
    let x = (alpha * angle).sin() / angle.cos().powf(1.0 / alpha) * tail.powf(1.0 / alpha - 1.0);
    x.clamp(-LARGEST, LARGEST)
}

impl Channel {
    /// Interleaved noise for [`Heard::with_noise`](super::Heard::with_noise), independent from one
    /// hydrophone to the next.
    pub(crate) fn unit_noise(
        &self,
        frames: usize,
        sample_rate_hz: u32,
        seed: u64,
    ) -> Result<Vec<f32>, SettingsError> {
        self.check()?;
        let (rate_hz, hydrophones) = (f64::from(sample_rate_hz), self.hydrophones());
        let mut rng = Stream::Noise.rng(seed);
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
        let mut noise = sound.resampled(channel, rate_hz, super::MAX_SAMPLES);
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
        crate::dsp::vector::power(&bins[band.clone()])
    };
    let mut powers: Vec<f32> = noise.chunks_exact(len).map(band_power).collect();
    powers.sort_by(f32::total_cmp);
    let median = powers.get(powers.len() / 2).copied().unwrap_or(0.0);
    let window_energy = 3.0 / 8.0 * len as f64;
    f64::from(median) / window_energy / (rate_hz / 2.0)
}
