//! Which equalizers a burst is given to.

use super::design::SnrSpectrum;
use super::dfe::Dfe;
use super::interface::Equalize;
use super::turbo::Turbo;
use crate::dsp::{Fft, decibels};
use crate::receive::estimate::BurstContext;
use crate::receive::settings::{EqualizerKind, ReceiverSettings};
use crate::receive::soft_symbols::SoftSymbols;

/// The DFE is tried if an ideal one would do with this many times what the echoes cost it to spare.
/// Less wastes more attempts.
const DFE_LOSS: f32 = 1.0;
/// And if the initial estimate's error is under this fraction of the noise. Echoes too long for the
/// training take thousands of taps, which gradient steps cannot mend within a burst.
const MAX_UNLEARNED: f32 = 0.6;

/// Those to try in turn on symbols that need this SNR. Left to choose, it is the DFE and then the
/// turbo equalizer, unless the training shows that the DFE would fail.
pub fn equalizers(
    settings: &ReceiverSettings,
    context: &BurstContext<'_>,
    real: bool,
    needed_snr_db: f32,
) -> &'static [EqualizerKind] {
    use EqualizerKind::{Dfe, Turbo};
    match settings.equalizer_kind {
        Some(Dfe) => &[Dfe],
        Some(Turbo) => &[Turbo],
        None => {
            let mut fft = Fft::at_least(context.estimate.taps());
            let spectrum = SnrSpectrum::new(&mut fft, &context.estimate.responses, real);
            let ideal_db = decibels(spectrum.dfe_snr(1.0));
            let loss_db = decibels(spectrum.mean_snr()) - ideal_db;
            let responses = context
                .estimate
                .responses
                .iter()
                .zip(&context.estimate.variances);
            let unlearned = responses
                .map(|(response, variances)| variances.iter().sum::<f32>() / response.noise)
                .fold(0.0, f32::max);
            if unlearned < MAX_UNLEARNED && ideal_db - DFE_LOSS * loss_db > needed_snr_db {
                &[Dfe, Turbo]
            } else {
                &[Turbo]
            }
        }
    }
}

pub fn equalizer(
    kind: EqualizerKind,
    settings: &ReceiverSettings,
    context: &BurstContext<'_>,
    symbols: &SoftSymbols,
) -> Box<dyn Equalize> {
    match kind {
        EqualizerKind::Dfe => {
            let mut dfe = Dfe::new(context, symbols, &settings.equalizer);
            // Where the turbo equalizer may follow, it makes better use of the decoder.
            dfe.iterates = settings.equalizer_kind.is_some() && symbols.has_dense_pilots();
            Box::new(dfe)
        }
        EqualizerKind::Turbo => Box::new(Turbo::new(context, symbols)),
    }
}
