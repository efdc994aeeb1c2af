//! The part of the training that transmissions are found by.

use num_complex::Complex32;

use super::Settings;
use super::settings::MIN_TRAINING;
use crate::dsp::{Fft, phasor, vector};
use crate::error::{SettingsError, require};

/// A longer template finds weaker signals, and needs more correlators and a steadier channel.
pub(super) const MAX_TEMPLATE: usize = 512;
/// The template's spectrum is cut at this many times its mean power. Lower resists tones and
/// runs of one bit better, and matches random bits less well.
const SPECTRUM_CAP: f32 = 4.0;
/// Longer periods lie beyond the lags among which a peak is sought, and so do no harm.
const MAX_PERIOD: usize = 2048;

/// Motion ties these two together. An offset between oscillators shifts the carrier alone.
#[derive(Clone, Copy, Debug)]
pub(super) struct Doppler {
    /// The carrier's shift, in turns a symbol.
    pub shift: f64,
    /// How much faster than nominal the symbols come.
    pub stretch: f64,
}

pub(super) struct Template {
    /// The training symbols before it: a long lead-in of constant or alternating bits, which marks
    /// no point in time.
    pub skipped: usize,
    /// With the peaks of their spectrum cut off, and of unit energy.
    pub symbols: Vec<Complex32>,
    /// After how many symbols the bits repeat themselves, if they do.
    pub period: Option<usize>,
}

impl Template {
    pub(super) fn new(settings: &Settings) -> Result<Self, SettingsError> {
        /// About half of random bits differ from the last but one.
        const MIN_CHANGES: usize = 4;
        let training = &settings.bits[..settings.training];
        let is_change = |three: &[f32]| three[0] != three[2];
        let stretch = |start: usize| &training[start..training.len().min(start + MAX_TEMPLATE)];
        let changes = |start: usize| stretch(start).windows(3).filter(|x| is_change(x)).count();
        let lead_in = training.windows(3).position(is_change).unwrap_or(0);
        let lead_in = lead_in.min(training.len() - MIN_TRAINING);
        let skipped = if 2 * changes(0) >= changes(lead_in) {
            0
        } else {
            lead_in
        };
        require!(
            changes(skipped) >= MIN_CHANGES,
            "the first {} bits are nearly constant or alternating, and so mark no point in time: raise --training to take in varied bits",
            training.len()
        );
        let symbols = capped(stretch(skipped));
        Ok(Self {
            skipped,
            period: period(&settings.bits[skipped..], symbols.len()),
            symbols,
        })
    }

    /// At two samples a symbol, each symbol on the sample nearest to its time.
    pub(super) fn warped(&self, doppler: Doppler, len: usize) -> Vec<Complex32> {
        let mut samples = vec![Complex32::ZERO; len];
        for (k, symbol) in self.symbols.iter().enumerate() {
            let at = (2.0 * k as f64 / (1.0 + doppler.stretch)).round();
            samples[at as usize] = symbol * phasor(doppler.shift * at / 2.0);
        }
        samples
    }
}

/// The least shift at which the first `len` bits repeat within themselves, or come again whole.
fn period(bits: &[f32], len: usize) -> Option<usize> {
    (1..MAX_PERIOD).find(|&shift| {
        let overlap = if 2 * shift <= len { len - shift } else { len };
        bits.get(shift..shift + overlap) == Some(&bits[..overlap])
    })
}

fn capped(symbols: &[f32]) -> Vec<Complex32> {
    let mut fft = Fft::at_least(2 * symbols.len());
    let mut bins: Vec<Complex32> = symbols.iter().map(Complex32::from).collect();
    bins.resize(fft.len(), Complex32::ZERO);
    fft.forward(&mut bins);
    let cap = (SPECTRUM_CAP * symbols.len() as f32).sqrt();
    bins.iter_mut().for_each(|bin| *bin /= bin.norm().max(cap));
    fft.inverse(&mut bins);
    bins.truncate(symbols.len());
    let norm = vector::energy(&bins).sqrt();
    bins.iter().map(|x| x / norm).collect()
}
