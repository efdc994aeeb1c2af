//! What the receiver asks of an equalizer.

use crate::receive::burst::Failure;
use crate::receive::estimate::BurstContext;
use crate::receive::soft_symbols::SoftSymbols;
use crate::receive::sync::Resampler;

pub trait Equalize {
    /// Gives each of the wanted symbols its output.
    fn pass(
        &mut self,
        context: &BurstContext<'_>,
        symbols: &mut SoftSymbols,
    ) -> Result<(), Failure>;

    /// Whether another pass can profit from the decoder's LLRs.
    fn iterates(&self) -> bool;

    /// Whether the last pass was still learning the channel, so that its outputs understate it.
    fn was_learning(&self) -> bool {
        false
    }

    /// With the Doppler that the pass found.
    fn resampler(&self) -> &Resampler;
}
