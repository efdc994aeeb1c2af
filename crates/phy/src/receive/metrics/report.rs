//! The report of one of the modem's own bursts.

use super::data_aided::DataAidedPass;
use crate::coding::mean_sign;
use crate::dsp::{SAMPLES_PER_SYMBOL, vector};
use crate::receive::burst::{Burst, Failure, Limit, Quality};
use crate::receive::settings::EqualizerKind;
use crate::waveform::{Layout, Opening, PULSE, Packet};

/// A burst was cut short if its last quarter lacks this fraction of the preamble's signal power.
const CUT_SHORT: f32 = 0.8;

/// What the equalizers and the decoder made of a burst.
pub struct Decoded {
    pub opening: Opening,
    pub layout: Option<Layout>,
    pub packet: Result<Packet, Failure>,
    /// The coded bits of a packet that was delivered.
    pub bits: Option<Vec<bool>>,
    pub equalizer: EqualizerKind,
    pub passes: u32,
    /// Whether another burst was found to sound at the same time.
    pub is_overlapped: bool,
}

impl DataAidedPass<'_> {
    pub fn burst(&mut self, decoded: Decoded, with_detail: bool) -> Burst {
        let mode = decoded.layout.map(|layout| layout.mode);
        let is_cut_short = mode.is_some() && decoded.packet.is_err() && self.is_cut_short();
        let quality = Quality {
            raw_ber: if mode.is_some() {
                self.raw_ber(decoded.bits.as_deref())
            } else {
                0.5
            },
            passes: decoded.passes,
            equalizer: decoded.equalizer,
            fastest_mode: self.fastest_mode(mode, decoded.packet.is_ok() || is_cut_short),
            ..self.quality()
        };
        let symbols = decoded
            .layout
            .map_or(decoded.opening.symbols(), Layout::symbol_count);
        let leader = decoded.layout.map_or(0, Layout::leading_symbols) as f64 * self.time_scale();
        let (baud, reach) = (self.context.rates.baud, PULSE.reach_symbols());
        Burst {
            time_s: (self.first_symbol_s() - (leader + reach) / baud).max(0.0),
            duration_s: (symbols as f64 * self.time_scale() + 2.0 * reach) / baud,
            mode,
            packet: if is_cut_short {
                Err(Failure::CutShort)
            } else {
                decoded.packet
            },
            quality: Quality {
                limited_by: if is_cut_short {
                    Limit::Dropout
                } else {
                    self.limit(&quality, decoded.is_overlapped)
                },
                ..quality
            },
            guess: None,
            detail: with_detail.then(|| self.detail()),
        }
    }

    /// Counted if the `sent` bits are known, and otherwise estimated.
    fn raw_ber(&self, sent: Option<&[bool]>) -> f32 {
        let llrs = &self.symbols.llrs;
        let errors: f32 = match sent {
            Some(sent) => llrs
                .iter()
                .zip(sent)
                .filter(|&(&llr, &bit)| (llr < 0.0) != bit)
                .count() as f32,
            None => llrs
                .iter()
                .map(|&llr| 0.5 - 0.5 * mean_sign(llr).abs())
                .sum(),
        };
        errors / llrs.len() as f32
    }

    fn is_cut_short(&self) -> bool {
        let symbols = self.symbols.slots.len();
        if self.symbols.wanted.end < symbols * 7 / 8 {
            return true;
        }
        let (mut lost, mut signal) = (0.0, 0.0);
        for (hydrophone, pair) in self
            .context
            .estimate
            .responses
            .chunks(SAMPLES_PER_SYMBOL)
            .enumerate()
        {
            lost += 1.0 - self.power(hydrophone, symbols * 3 / 4..symbols);
            // The noise's own power varies, so a weak signal's absence proves nothing.
            signal += vector::energy(&pair[0].taps).max(0.7);
        }
        lost > CUT_SHORT * signal
    }
}
