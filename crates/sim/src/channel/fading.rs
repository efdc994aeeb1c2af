//! Clusters of arrivals that fade: wide-sense stationary, uncorrelated scattering (Bello, 1963).
//!
//! A cluster is a row of scatterers whose mean power falls exponentially with delay. Each has a
//! complex gain that is a sum of sinusoids, with random phases and with frequencies drawn from the
//! cluster's Doppler spectrum (Hoeher, 1992):
//!
//! ```text
//! g(t) = √(P/N) · Σ exp(j·(2π·fₙ·t + φₙ))
//! ```
//!
//! Its imaginary part is a second path, a quarter of the carrier's period earlier.

use std::f64::consts::{SQRT_2, TAU};

use num_complex::Complex64;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use serde::Deserialize;

use super::limits::{MAX_DELAY_S, check};
use super::random::gaussian;
use super::tap::{STEP_S, Tap};
use undertone_phy::error::{SettingsError, require};

/// `N`. More is nearer to a Gaussian process, and slower.
const SINUSOIDS: usize = 12;
/// Scatterers lie about this many of the carrier's periods apart, but a cluster has no more than so many.
const SPACING_PERIODS: f64 = 2.5;
const MAX_SCATTERERS: usize = 250;
/// A cluster ends after so many of its decay times, 17 dB down.
const DECAYS: f64 = 4.0;
const MAX_CLUSTERS: usize = 16;
/// Gains follow straight lines between steps, which faster fading would outrun.
const MAX_DOPPLER_HZ: f64 = 0.1 / STEP_S;

/// Arrivals that fade, independently at each hydrophone.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cluster {
    pub delay_ms: f64,
    /// The root of the whole cluster's mean power.
    pub gain: f64,
    /// The delay over which the power falls by e. With 0 there is one arrival.
    #[serde(default)]
    pub decay_ms: f64,
    /// The rms width of the Doppler spectrum, and its centre.
    pub doppler_spread_hz: f64,
    #[serde(default)]
    pub doppler_shift_hz: f64,
    #[serde(default)]
    pub spectrum: Spectrum,
}

/// The shape of a Doppler spectrum.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Spectrum {
    #[default]
    Gaussian,
    /// A sharper peak, with longer tails.
    Exponential,
    /// Two sidebands, as a regular swell gives (Jakes's spectrum).
    Sidebands,
}

impl Spectrum {
    /// A frequency, with an rms value of 1.
    fn draw(self, rng: &mut ChaCha8Rng) -> f64 {
        match self {
            Self::Gaussian => gaussian(rng),
            Self::Exponential => gaussian(rng) * gaussian(rng).hypot(gaussian(rng)) / SQRT_2,
            Self::Sidebands => SQRT_2 * (TAU * rng.random::<f64>()).cos(),
        }
    }
}

impl Cluster {
    pub(super) fn check_all(clusters: &[Self]) -> Result<(), SettingsError> {
        require!(
            clusters.len() <= MAX_CLUSTERS,
            "a channel has at most {MAX_CLUSTERS} clusters: merge some"
        );
        clusters.iter().try_for_each(|cluster| {
            check("delay_ms", cluster.delay_ms, 0.0..=500.0 * MAX_DELAY_S)?;
            check("gain", cluster.gain, 0.0..=1000.0)?;
            check(
                "decay_ms",
                cluster.decay_ms,
                0.0..=500.0 * MAX_DELAY_S / DECAYS,
            )?;
            check(
                "doppler_spread_hz",
                cluster.doppler_spread_hz,
                0.0..=MAX_DOPPLER_HZ,
            )?;
            check(
                "doppler_shift_hz",
                cluster.doppler_shift_hz,
                -MAX_DOPPLER_HZ..=MAX_DOPPLER_HZ,
            )
        })
    }

    /// One draw of the scatterers that one hydrophone hears.
    pub(super) fn scatterers(
        &self,
        hydrophone: usize,
        carrier_hz: f64,
        rng: &mut ChaCha8Rng,
    ) -> Vec<Scatterer> {
        let span_s = DECAYS * self.decay_ms / 1e3;
        let count = ((span_s * carrier_hz / SPACING_PERIODS) as usize).clamp(1, MAX_SCATTERERS);
        let power = |n: usize| (-DECAYS * n as f64 / count as f64).exp();
        let total: f64 = (0..count).map(power).sum();
        let scatterer = |n: usize| {
            let amplitude = self.gain * (power(n) / total / SINUSOIDS as f64).sqrt();
            let place = (n as f64 + rng.random::<f64>()) / count as f64;
            let sinusoids = std::array::from_fn(|_| {
                let doppler_hz =
                    self.doppler_shift_hz + self.doppler_spread_hz * self.spectrum.draw(rng);
                (
                    Complex64::from_polar(amplitude, TAU * rng.random::<f64>()),
                    Complex64::cis(TAU * doppler_hz * STEP_S),
                )
            });
            Scatterer {
                hydrophone,
                delay_s: self.delay_ms / 1e3 + place * span_s,
                quarter_period_s: 0.25 / carrier_hz,
                sinusoids,
            }
        };
        (0..count).map(scatterer).collect()
    }
}

pub(super) struct Scatterer {
    hydrophone: usize,
    delay_s: f64,
    quarter_period_s: f64,
    /// Each one's phasor, and its turn in one step.
    sinusoids: [(Complex64, Complex64); SINUSOIDS],
}

impl Scatterer {
    /// Its two paths now, which motion has shortened by `advance_s`. It then moves on one step.
    pub(super) fn step(&mut self, advance_s: f64) -> [Tap; 2] {
        let mut gain = Complex64::ZERO;
        for (phasor, turn) in &mut self.sinusoids {
            gain += *phasor;
            *phasor *= *turn;
        }
        [(gain.re, 0.0), (gain.im, self.quarter_period_s)].map(|(gain, earlier_s)| Tap {
            hydrophone: self.hydrophone,
            delay_s: self.delay_s - advance_s - earlier_s,
            gain,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::random::RngStream;

    #[test]
    fn a_cluster_has_its_power_shift_and_spread_whatever_its_spectrum() {
        for spectrum in [
            Spectrum::Gaussian,
            Spectrum::Exponential,
            Spectrum::Sidebands,
        ] {
            let cluster = Cluster {
                delay_ms: 1.0,
                gain: 2.0,
                decay_ms: 10.0,
                doppler_spread_hz: 3.0,
                doppler_shift_hz: 1.5,
                spectrum,
            };
            let (mut power, mut lagged) = (0.0, Complex64::ZERO);
            for mut scatterer in cluster.scatterers(0, 12e3, &mut RngStream::Fading.rng(1)) {
                let gains = [(); 1001]
                    .map(|()| scatterer.step(0.0))
                    .map(|[re, im]| Complex64::new(re.gain, im.gain));
                for [before, after] in gains.array_windows() {
                    power += before.norm_sqr().midpoint(after.norm_sqr()) / 1e3;
                    lagged += after * before.conj() / 1e3;
                }
            }
            let spread_rad = (-2.0 * (lagged.norm() / power).ln()).sqrt();
            let [shift_hz, spread_hz] = [lagged.arg(), spread_rad].map(|rad| rad / (TAU * STEP_S));
            assert!((power - 4.0).abs() < 0.2, "{spectrum:?}: {power}");
            assert!(
                (shift_hz - 1.5).abs() < 0.3 && (spread_hz - 3.0).abs() < 0.3,
                "{spectrum:?}: {shift_hz}, {spread_hz}"
            );
        }
    }
}
