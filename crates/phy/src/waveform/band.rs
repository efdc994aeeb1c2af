//! Where in the spectrum the bursts lie.

use crate::error::{SettingsError, require};

/// The carrier and symbol rate, on which both ends must agree.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Band {
    carrier_hz: f64,
    baud: f64,
}

impl Band {
    /// Excess bandwidth of the root-raised-cosine pulse.
    #[doc(hidden)]
    pub const ROLL_OFF: f64 = 0.25;
    /// The highest sample rate that the modem takes.
    #[doc(hidden)]
    pub const MAX_SAMPLE_RATE_HZ: f64 = 1_536_000.0;
    const MIN_BAUD: f64 = 50.0;
    const MAX_BAUD: f64 = 200_000.0;

    /// A band around `carrier_hz`, 1.25 times as wide as the symbol rate `baud`.
    ///
    /// # Errors
    /// If the symbol rate is outside 50 to 200,000 Bd, or the band reaches down to 0 Hz.
    pub fn new(carrier_hz: f64, baud: f64) -> Result<Self, SettingsError> {
        require!(
            (Self::MIN_BAUD..=Self::MAX_BAUD).contains(&baud),
            "a symbol rate of {baud} Bd is out of range: choose {} to {} Bd",
            Self::MIN_BAUD,
            Self::MAX_BAUD
        );
        let band = Self { carrier_hz, baud };
        require!(
            carrier_hz.is_finite() && band.low_hz() > 0.0,
            "a carrier of {carrier_hz} Hz cannot hold {baud} Bd: raise the carrier above {} Hz or lower the symbol rate",
            band.half_width_hz()
        );
        Ok(band)
    }

    /// The centre of the band.
    pub fn carrier_hz(self) -> f64 {
        self.carrier_hz
    }

    /// Symbols a second.
    pub fn baud(self) -> f64 {
        self.baud
    }

    fn half_width_hz(self) -> f64 {
        self.baud * (1.0 + Self::ROLL_OFF) / 2.0
    }

    #[doc(hidden)]
    pub fn low_hz(self) -> f64 {
        self.carrier_hz - self.half_width_hz()
    }

    #[doc(hidden)]
    pub fn high_hz(self) -> f64 {
        self.carrier_hz + self.half_width_hz()
    }

    /// Checks that samples at this rate can hold the band.
    #[doc(hidden)]
    pub fn check_sample_rate(self, sample_rate_hz: f64) -> Result<(), SettingsError> {
        require!(
            sample_rate_hz >= 2.0 * self.high_hz(),
            "a sample rate of {sample_rate_hz} Hz is too low for the band {} to {} Hz: use at least {} Hz, or a lower carrier or symbol rate",
            self.low_hz(),
            self.high_hz(),
            2.0 * self.high_hz()
        );
        require!(
            sample_rate_hz <= Self::MAX_SAMPLE_RATE_HZ,
            "a sample rate of {sample_rate_hz} Hz is past the limit: use {} Hz or less",
            Self::MAX_SAMPLE_RATE_HZ
        );
        Ok(())
    }
}

/// 4000 Bd on a 12 kHz carrier.
impl Default for Band {
    fn default() -> Self {
        Self {
            carrier_hz: 12_000.0,
            baud: 4000.0,
        }
    }
}
