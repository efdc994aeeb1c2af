//! The known start of every burst: a chirp to detect, and training to measure Doppler and echoes.

use num_complex::Complex32;

use super::band::Band;
use super::prbs::Prbs;
use crate::coding::sign_of;
use crate::dsp::phasor;

pub const CHIRP_SYMBOLS: usize = 384;
pub const PREAMBLE_SYMBOLS: usize = Opening::Full.symbols();
/// The mode for the weakest signals sends the chirp this many more times, ahead of the preamble.
pub const LEADING_CHIRPS: usize = 23;

/// Which training follows the chirp.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opening {
    Full,
    /// Another sequence, so that a receiver can tell the two apart.
    Short,
}

impl Opening {
    /// In the chirp and the training.
    pub const fn symbols(self) -> usize {
        match self {
            Self::Full => CHIRP_SYMBOLS + 512,
            Self::Short => CHIRP_SYMBOLS + 160,
        }
    }

    fn training(self) -> impl Iterator<Item = Complex32> {
        let mut bits = match self {
            Self::Full => Prbs::Training.start(),
            Self::Short => Prbs::ShortTraining.start(),
        };
        (CHIRP_SYMBOLS..self.symbols()).map(move |_| sign_of(bits.bit()).into())
    }
}

/// The chirp sweeps this share of the symbol rate either side of the carrier.
const HALF_SWEEP: f64 = 0.45;

/// The chirp is hyperbolic, so a change of time scale only shifts it, and one correlator finds it
/// at any speed. It is sent as symbols through the same pulse as the rest, so that it also serves
/// the channel estimate.
#[derive(Clone)]
pub struct Preamble {
    symbols: Vec<Complex32>,
    /// When the chirp's frequency would reach infinity, in symbols from its start.
    pole: f64,
}

impl Preamble {
    pub fn new(band: Band) -> Self {
        // Frequencies are in turns per symbol. The chirp's is low·pole / (pole − k).
        let carrier = band.carrier_hz() / band.baud();
        let (low, high) = (carrier - HALF_SWEEP, carrier + HALF_SWEEP);
        let pole = CHIRP_SYMBOLS as f64 * high / (high - low);
        let chirp = (0..CHIRP_SYMBOLS)
            .map(|k| k as f64)
            .map(|k| phasor(-low * pole * (-k / pole).ln_1p() - carrier * k));
        Self {
            symbols: chirp.chain(Opening::Full.training()).collect(),
            pole,
        }
    }

    /// The same chirp, and that opening's training.
    pub fn with(&self, opening: Opening) -> Self {
        let chirp = self.chirp().iter().copied();
        Self {
            symbols: chirp.chain(opening.training()).collect(),
            pole: self.pole,
        }
    }

    pub fn symbols(&self) -> &[Complex32] {
        &self.symbols
    }

    pub(crate) fn chirp(&self) -> &[Complex32] {
        &self.symbols[..CHIRP_SYMBOLS]
    }

    pub fn training(&self) -> &[Complex32] {
        &self.symbols[CHIRP_SYMBOLS..]
    }

    /// The chirp's frequency at a symbol, in turns per symbol from the carrier.
    pub(crate) fn chirp_frequency(&self, symbol: usize) -> f64 {
        let (symbol, len) = (symbol as f64, CHIRP_SYMBOLS as f64);
        HALF_SWEEP * (2.0 * symbol / len * (self.pole - len) / (self.pole - symbol) - 1.0)
    }

    /// How many symbols after its true start the chirp correlates best, when each symbol lasts
    /// `1 + stretch` of its nominal time.
    pub(crate) fn chirp_shift_symbols(&self, stretch: f64) -> f64 {
        stretch * self.pole
    }
}

/// Symbols to wake an amplifier with. They are as loud as a burst, and resemble no part of one.
pub fn lead_in(symbols: usize) -> Vec<Complex32> {
    let mut bits = Prbs::LeadIn.start();
    (0..symbols).map(|_| sign_of(bits.bit()).into()).collect()
}
