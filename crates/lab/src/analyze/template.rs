//! The part of the training that transmissions are found by.

use num_complex::Complex32;

use super::settings::{MIN_TRAINING, Settings};
use undertone_phy::dsp::{Fft, vector};
use undertone_phy::error::{SettingsError, require};

/// A longer template finds weaker signals, and needs more correlators and a steadier channel.
const MAX_TEMPLATE: usize = 512;
/// The template's spectrum is cut at this many times its mean power. Lower resists tones and
/// runs of one bit better, and matches random bits less well.
const SPECTRUM_CAP: f32 = 4.0;
/// A line this many times the mean power would be excised. Random symbols seldom have one.
const LINE: f32 = 20.0;
/// Longer periods lie beyond the lags among which a peak is sought, and so do no harm.
const MAX_PERIOD: usize = 2048;

pub(super) struct Template {
    /// The training symbols before it: a lead-in of constant or alternating symbols, which marks
    /// no point in time and sounds only one frequency.
    pub skipped: usize,
    /// With the peaks of their spectrum cut off, and of unit power.
    pub symbols: Vec<Complex32>,
    /// After how many symbols the known ones repeat themselves, if they do.
    pub period: Option<usize>,
}

impl Template {
    pub(super) fn new(settings: &Settings) -> Result<Self, SettingsError> {
        /// Half of random symbols or more differ from the last but one.
        const MIN_CHANGES: usize = 4;
        let training = &settings.known[..settings.training];
        let is_change = |three: &[Complex32]| three[0] != three[2];
        let lead_in = training.windows(3).position(is_change);
        let skipped = lead_in.filter(|&len| len >= MIN_TRAINING).unwrap_or(0);
        let skipped = skipped.min(training.len() - MIN_TRAINING);
        let symbols = &training[skipped..training.len().min(skipped + MAX_TEMPLATE)];
        require!(
            symbols.windows(3).filter(|x| is_change(x)).count() >= MIN_CHANGES,
            "the first {} symbols are nearly constant or alternating, and so mark no point in time: raise --training to take in varied bits",
            training.len()
        );
        Ok(Self {
            skipped,
            period: period(&settings.known[skipped..], symbols.len()),
            symbols: capped(symbols),
        })
    }
}

/// Whether runs or repeats give the symbols spectral lines, which the excisor would take for tones.
pub(super) fn has_lines(symbols: &[Complex32]) -> bool {
    let (mut fft, mut bins) = (Fft::at_least(2 * MAX_TEMPLATE), Vec::new());
    symbols.chunks(MAX_TEMPLATE).any(|run| {
        fft.spectrum(run, &mut bins);
        (bins.iter()).any(|bin| bin.norm_sqr() > LINE * run.len() as f32)
    })
}

/// The least shift at which the first `len` symbols repeat within themselves, or come again whole.
fn period(symbols: &[Complex32], len: usize) -> Option<usize> {
    (1..MAX_PERIOD).find(|&shift| {
        let overlap = if 2 * shift <= len { len - shift } else { len };
        symbols.get(shift..shift + overlap) == Some(&symbols[..overlap])
    })
}

fn capped(symbols: &[Complex32]) -> Vec<Complex32> {
    let (mut fft, mut bins) = (Fft::at_least(2 * symbols.len()), Vec::new());
    fft.spectrum(symbols, &mut bins);
    let cap = (SPECTRUM_CAP * symbols.len() as f32).sqrt();
    bins.iter_mut().for_each(|bin| *bin /= bin.norm().max(cap));
    fft.inverse(&mut bins);
    bins.truncate(symbols.len());
    let amplitude = vector::power(&bins).sqrt();
    bins.iter().map(|x| x / amplitude).collect()
}
