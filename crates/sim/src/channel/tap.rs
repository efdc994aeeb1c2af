//! One path from the transmitter to a hydrophone.

/// Delays and gains follow straight lines between steps. At 1 m/s² and 70 kHz, that errs by −70 dB.
pub(super) const STEP_S: f64 = 0.005;

/// One path at one moment: the hydrophone hears `gain·x(t − delay_s)`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tap {
    pub hydrophone: usize,
    pub delay_s: f64,
    pub gain: f64,
}

/// A ray before scattering, or a path.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct Arrival {
    /// Counted from 0.
    pub hydrophone: usize,
    pub delay_ms: f64,
    /// The amplitude over the direct ray's, negative if its phase is nearer to π than to 0.
    pub gain: f64,
    pub surface_bounces: i32,
    pub bottom_bounces: i32,
}
