//! A first arrival on each hydrophone, and how well a plane wave explains it.
//!
//! ```text
//! vₘ(τ) = hₘ(τ − aₘ)·exp(−j2π·f·aₘ)        aₘ = pₘ·u/c − delayₘ
//! semblance = Σ_τ |Σₘ vₘ|² / (M·Σ_τ Σₘ |vₘ|²)
//! ```
//!
//! Semblance is 1 when the steered responses agree (Neidell and Taner, 1971). Steering moves each
//! envelope as well as its phase, which tells a direction from its grating lobes.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::{Element, Vector, dot};

pub(crate) const STEPS_PER_SYMBOL: f64 = 16.0;
/// The most by which the channels' own delays may differ.
pub(crate) const MAX_SKEW_SYMBOLS: f64 = 1.0;
/// Where the responses are compared, in symbols from the first arrival. Later takes in more of the
/// echoes, and earlier more noise.
const WINDOW: [f64; 5] = [-0.5, -0.25, 0.0, 0.25, 0.5];

pub(super) type Steered = [Complex32; WINDOW.len()];

#[derive(Clone, Debug, PartialEq)]
pub struct Wavefront {
    /// For each hydrophone that heard the burst, its channel and its response around the first arrival.
    pub(crate) responses: Vec<(usize, Vec<Complex32>)>,
    /// The index of the first arrival at the nearest hydrophone.
    pub(crate) first: f64,
    /// The variance of each value.
    pub(crate) noise: f32,
    pub(crate) carrier_hz: f64,
    pub(crate) baud: f64,
    pub(crate) sound_speed_mps: f64,
}

impl Wavefront {
    pub(super) fn wavelength_m(&self) -> f64 {
        self.sound_speed_mps / self.carrier_hz
    }

    /// `aₘ`.
    pub(super) fn advance_s(&self, element: &Element, toward: Vector) -> f64 {
        dot(element.place_m, toward) / self.sound_speed_mps - element.delay_s
    }

    /// `vₘ`, where the nearest hydrophone's advance is `lead_s`.
    pub(super) fn steered(&self, response: &[Complex32], advance_s: f64, lead_s: f64) -> Steered {
        let turn = Complex32::cis((-TAU * (self.carrier_hz * advance_s).fract()) as f32);
        WINDOW.map(|offset| {
            let at = self.first + STEPS_PER_SYMBOL * (offset + (lead_s - advance_s) * self.baud);
            match response.get(at as usize..at as usize + 2) {
                Some(&[left, right]) if at >= 0.0 => {
                    (left + (right - left) * at.fract() as f32) * turn
                }
                _ => Complex32::ZERO,
            }
        })
    }

    pub(super) fn lead_s(&self, array: &[Element], toward: Vector) -> f64 {
        let advances = self
            .responses
            .iter()
            .map(|(channel, _)| self.advance_s(&array[*channel], toward));
        advances.fold(f64::MIN, f64::max)
    }

    /// The semblance, and the share of the steered responses' power that is noise.
    pub(super) fn fit(&self, array: &[Element], toward: Vector) -> (f64, f64) {
        let (lead_s, mut beam, mut energy) = (
            self.lead_s(array, toward),
            Steered::default(),
            f32::MIN_POSITIVE,
        );
        for (channel, response) in &self.responses {
            let steered = self.steered(response, self.advance_s(&array[*channel], toward), lead_s);
            for (sum, value) in beam.iter_mut().zip(steered) {
                *sum += value;
                energy += value.norm_sqr();
            }
        }
        let (count, power) = (
            self.responses.len() as f32,
            beam.iter().map(Complex32::norm_sqr).sum::<f32>(),
        );
        let noise = self.noise * count * WINDOW.len() as f32 / energy;
        (f64::from(power) / f64::from(count * energy), noise.into())
    }
}
