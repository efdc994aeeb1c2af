//! Signal-processing blocks that know nothing of bursts.

mod blanker;
mod correlator;
mod downconverter;
mod excisor;
mod fft;
mod history;
mod interpolate;
mod limiter;
mod pulse;
mod simd;
mod upconverter;
pub(crate) mod vector;

pub(crate) use blanker::{Blanker, Tally};
pub(crate) use correlator::Correlator;
pub(crate) use downconverter::{Downconverter, SAMPLES_PER_SYMBOL};
pub(crate) use excisor::{Excision, Excisor};
pub(crate) use fft::Fft;
pub(crate) use history::History;
pub(crate) use interpolate::{INTERPOLATION_REACH, Interpolator, Ramp, interpolate};
pub(crate) use limiter::Limiter;
pub(crate) use pulse::Pulse;
pub(crate) use upconverter::Upconverter;

/// A power ratio in decibels, kept within ±120 dB so that it is always finite.
pub(crate) fn decibels(ratio: f32) -> f32 {
    if ratio > 1e-12 {
        10.0 * ratio.min(1e12).log10()
    } else {
        -120.0
    }
}

/// The point on the unit circle at `turns` of a full turn.
pub(crate) fn phasor(turns: f64) -> num_complex::Complex32 {
    num_complex::Complex32::cis((std::f64::consts::TAU * (turns - turns.round())) as f32)
}
