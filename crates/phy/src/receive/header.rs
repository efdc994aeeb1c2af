//! Reading the header, which gives the burst's mode and length.

use super::burst::Failure;
use super::equalize::{equalizer, equalizers};
use super::estimate::BurstContext;
use super::settings::EqualizerKind;
use super::setup::Setup;
use super::soft_symbols::SoftSymbols;
use crate::coding::Modulation;
use crate::waveform::{CHIRP_SYMBOLS, LONG_HEADER, Layout, PREAMBLE_SYMBOLS, Slot};

/// A word is believed from this score on. Noise reaches it once in 800 times, and then mostly
/// spells no layout.
const WORD_SCORE: f32 = 5.5;
/// A word that is no layout of this release must be surer, to be reported as a newer format.
const NEWER_WORD_SCORE: f32 = 7.0;
/// From this score on, no word of another version can be likelier, and those are not tried.
const SURE_SCORE: f32 = 8.5;
/// About the SNR that the short header needs.
const NEEDED_SNR_DB: f32 = -3.0;

pub(super) struct Header {
    pub layout: Result<Layout, Failure>,
    pub symbols: SoftSymbols,
    pub equalizer: EqualizerKind,
}

/// Equalizes and decodes the header's first `len` symbols.
pub(super) fn read(setup: &Setup, context: &BurstContext<'_>, len: usize) -> Header {
    let kinds = equalizers(&setup.settings, context, true, NEEDED_SNR_DB);
    let first = attempt(setup, context, len, kinds[0]);
    match kinds.get(1) {
        Some(&kind) if first.layout.is_err() => attempt(setup, context, len, kind),
        _ => first,
    }
}

fn attempt(setup: &Setup, context: &BurstContext<'_>, len: usize, kind: EqualizerKind) -> Header {
    let preamble = setup.preamble.symbols().iter().copied().map(Slot::Known);
    // What follows is unknown, but is not silence.
    let following = (len as u32..).map(|first_bit| Slot::Data {
        first_bit,
        sign: 1.0,
    });
    let slots = preamble
        .chain(setup.header.slots().take(len))
        .chain(following.take(2 * context.rates.block()));
    let mut symbols = SoftSymbols::new(slots.collect(), Modulation::Bpsk, CHIRP_SYMBOLS);
    symbols.wanted.end = PREAMBLE_SYMBOLS + len;
    let passed = equalizer(kind, &setup.settings, context, &symbols).pass(context, &mut symbols);
    let layout = passed.and_then(|()| {
        let decode = |versions| setup.header.code().decode(&symbols.llrs[..len], versions);
        let guess = Some(decode(Layout::VERSIONS))
            .filter(|guess| guess.score > SURE_SCORE)
            .unwrap_or_else(|| decode(0..8));
        tracing::trace!(guess.word, guess.score, len, ?kind, "header");
        match Layout::from_word(guess.word) {
            Some(layout)
                if guess.score > WORD_SCORE && (len < LONG_HEADER || layout.mode.is_spread()) =>
            {
                Ok(layout)
            }
            None if guess.score > NEWER_WORD_SCORE => Err(Failure::Version),
            _ => Err(Failure::Header),
        }
    });
    Header {
        layout,
        symbols,
        equalizer: kind,
    }
}
