//! Which equalizers a burst is given to.

use super::design::SnrSpectrum;
use super::dfe::Dfe;
use super::interface::Equalize;
use super::turbo::Turbo;
use crate::dsp::{Fft, decibels};
use crate::receive::estimate::Scene;
use crate::receive::knob::knob;
use crate::receive::settings::{EqualizerKind, ReceiverSettings};
use crate::receive::soft_symbols::SoftSymbols;

/// Those to try in turn on symbols that need this SNR. Left to choose, it is the DFE and then the
/// turbo equalizer, unless the training shows that the DFE would fail.
pub(crate) fn equalizers(
    settings: &ReceiverSettings,
    scene: &Scene<'_>,
    real: bool,
    needed_snr_db: f32,
) -> &'static [EqualizerKind] {
    use EqualizerKind::{Dfe, Turbo};
    match settings.equalizer_kind {
        Some(Dfe) => &[Dfe],
        Some(Turbo) => &[Turbo],
        None => {
            let mut fft = Fft::at_least(scene.estimate.taps());
            let ideal = SnrSpectrum::new(&mut fft, &scene.estimate.responses, real).dfe_snr(1.0);
            if decibels(ideal) > needed_snr_db + knob!("DMARGIN", 1.5) {
                &[Dfe, Turbo]
            } else {
                &[Turbo]
            }
        }
    }
}

pub(crate) fn equalizer(
    kind: EqualizerKind,
    settings: &ReceiverSettings,
    scene: &Scene<'_>,
    symbols: &SoftSymbols,
) -> Box<dyn Equalize> {
    match kind {
        EqualizerKind::Dfe => Box::new(Dfe::new(scene, symbols, &settings.equalizer)),
        EqualizerKind::Turbo => Box::new(Turbo::new(scene, symbols)),
    }
}
