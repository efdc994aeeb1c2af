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
pub mod vector;

pub use blanker::{Blanker, SampleCounts};
pub use correlator::Correlator;
pub use downconverter::{Downconverter, SAMPLES_PER_SYMBOL};
pub use excisor::{Excision, Excisor};
pub use fft::Fft;
pub use history::History;
pub use interpolate::{INTERPOLATION_REACH, Interpolator, Ramp, interpolate};
pub use limiter::Limiter;
pub use pulse::Pulse;
pub use upconverter::Upconverter;

/// A power ratio in decibels, kept within ±120 dB so that it is always finite.
pub fn decibels(ratio: f32) -> f32 {
    if ratio > 1e-12 {
        10.0 * ratio.min(1e12).log10()
    } else {
        -120.0
    }
}

/// The point on the unit circle at `turns` of a full turn.
pub fn phasor(turns: f64) -> num_complex::Complex32 {
    num_complex::Complex32::cis((std::f64::consts::TAU * (turns - turns.round())) as f32)
}
