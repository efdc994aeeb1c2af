//! The kinds of noise, each with a Gaussian part of unit variance.

use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Exp1, Open01};
use serde::Deserialize;

use super::level::amplitude;
use super::limits::check;
use super::random::gaussian;
use super::sound::SoundFile;
use undertone_phy::error::{SettingsError, require};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
pub enum NoiseKind {
    /// White and Gaussian
    Gaussian,
    /// Gaussian, and a Gaussian impulse on a share of the samples
    #[serde(alias = "bernoulli-gaussian")]
    #[cfg_attr(feature = "clap", value(alias = "bernoulli-gaussian"))]
    Impulsive,
    /// Symmetric alpha-stable
    AlphaStable,
    /// Gaussian, and snaps that ring at the carrier
    Shrimp,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Noise {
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
    /// Whether any setting is not the default.
    pub(super) fn is_described(&self) -> bool {
        let figures = |n: &Self| {
            [
                n.impulse_share,
                n.impulse_db,
                n.alpha,
                n.snaps_per_s,
                n.snap_db,
                n.snap_decay_ms,
            ]
        };
        self.kind.is_some()
            || self.recording.is_some()
            || figures(self) != figures(&Self::default())
    }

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
    pub(super) fn sample(&self, rng: &mut ChaCha8Rng) -> f64 {
        match self.kind {
            Some(NoiseKind::AlphaStable) => FRAC_1_SQRT_2 * alpha_stable(self.alpha, rng),
            Some(NoiseKind::Impulsive) if rng.random_bool(self.impulse_share) => {
                gaussian(rng) * amplitude(self.impulse_db).hypot(1.0)
            }
            _ => gaussian(rng),
        }
    }

    /// Adds snaps at Poisson times, with Pareto peaks.
    pub(super) fn add_snaps(
        &self,
        noise: &mut [f32],
        ring_hz: f64,
        rate_hz: f64,
        rng: &mut ChaCha8Rng,
    ) {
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
