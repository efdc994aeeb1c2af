//! Where a burst's chirp lies in time and frequency.
//!
//! The chirp is a piece of the hyperbola `f(t) = K / (T − t)`. Its constant `K`, in turns, depends
//! only on the carrier over the symbol rate, `c`, and so survives Doppler and a wrong sample rate:
//!
//! ```text
//! K = 384 · (c² − 0.45²) / 0.9
//! ```

use crate::waveform::CHIRP_SYMBOLS;

/// The chirp sweeps this fraction of the symbol rate either side of the carrier.
pub(super) const HALF_SWEEP: f64 = 0.45;
pub(super) const SYMBOLS: f64 = CHIRP_SYMBOLS as f64;

/// `c` for a hyperbola's `K`.
pub(super) fn carrier_ratio(constant: f64) -> f64 {
    (constant * 2.0 * HALF_SWEEP / SYMBOLS + HALF_SWEEP * HALF_SWEEP).sqrt()
}

/// An estimate of a chirp.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sweep {
    /// The time of the first symbol.
    pub start_s: f64,
    pub carrier_hz: f64,
    pub baud: f64,
}

impl Sweep {
    /// The chirp on the hyperbola of this `K` that passes `frequency_hz` at `time_s`, and is
    /// centred there.
    pub(super) fn through(constant: f64, time_s: f64, frequency_hz: f64) -> Self {
        let baud = frequency_hz / carrier_ratio(constant);
        let low_hz = frequency_hz - HALF_SWEEP * baud;
        Self {
            start_s: time_s + constant * (frequency_hz.recip() - low_hz.recip()),
            carrier_hz: frequency_hz,
            baud,
        }
    }

    /// `K`.
    pub(super) fn constant(self) -> f64 {
        SYMBOLS * ((self.carrier_hz / self.baud).powi(2) - HALF_SWEEP * HALF_SWEEP)
            / (2.0 * HALF_SWEEP)
    }

    /// The time of a symbol of the burst.
    pub(super) fn time_s(self, symbol: f64) -> f64 {
        self.start_s + symbol / self.baud
    }

    /// The chirp on the same hyperbola that ends this much later.
    pub(super) fn slid(self, delay_s: f64) -> Self {
        let high_hz = self.carrier_hz + HALF_SWEEP * self.baud;
        let scale = 1.0 / (1.0 - delay_s * high_hz / self.constant());
        Self {
            start_s: self.time_s(SYMBOLS) + delay_s - SYMBOLS / (scale * self.baud),
            carrier_hz: scale * self.carrier_hz,
            baud: scale * self.baud,
        }
    }
}
