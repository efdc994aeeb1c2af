//! Reading the header, which gives the burst's mode and length.

use super::burst::Failure;
use super::equalize::{Equalize, FadingTurbo, equalizer, equalizers};
use super::estimate::BurstContext;
use super::settings::EqualizerKind;
use super::setup::Setup;
use super::soft_symbols::SoftSymbols;
use super::sync::{Acquisition, Course};
use crate::coding::Modulation;
use crate::waveform::{
    CHIRP_SYMBOLS, DEEP_HEADER, DISTANT_HEADER, FADING_HEADER, LONG_HEADER, Layout, Opening,
    SHORT_HEADER, Segment, Slot, TINY_HEADER,
};

/// A word is believed from this score on. Noise reaches it once in 800 times, and then mostly
/// spells no layout.
const WORD_SCORE: f32 = 5.5;
/// Few words can follow a train of chirps, and noise gives one of them this score once in 100 times.
const LED_WORD_SCORE: f32 = 3.8;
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
    /// What the equalizer for fading water found of the motion, if it read the header.
    pub course: Course,
}

/// The lengths of header to try in turn.
pub(super) fn lengths(found: &Acquisition) -> &'static [usize] {
    match found.opening {
        Opening::Short => &[TINY_HEADER],
        Opening::Full if found.has_leader => &[DISTANT_HEADER, DEEP_HEADER],
        Opening::Full => &[SHORT_HEADER, FADING_HEADER, LONG_HEADER],
    }
}

/// Equalizes and decodes the header's first `len` symbols, by each equalizer until one succeeds.
pub(super) fn read(
    setup: &Setup,
    context: &BurstContext<'_>,
    found: &Acquisition,
    len: usize,
) -> Header {
    let unread = soft_symbols(setup, context, found.opening, len);
    let by = |kind, equalizer: &mut dyn Equalize| {
        let mut symbols = unread.clone();
        let passed = equalizer.pass(context, &mut symbols);
        Header {
            layout: passed.and_then(|()| decode(setup, found, &symbols.llrs[..len])),
            symbols,
            equalizer: kind,
            course: equalizer.resampler().repairs.course.clone(),
        }
    };
    let tracking = |kind| {
        by(
            kind,
            &mut *equalizer(kind, &setup.settings, context, &unread),
        )
    };
    let fading = || {
        let span = found.opening.symbols()..unread.wanted.end;
        by(
            EqualizerKind::Turbo,
            &mut FadingTurbo::new(context, &unread, span),
        )
    };
    let kinds = equalizers(&setup.settings, context, true, NEEDED_SNR_DB);
    let has_turbo = kinds.contains(&EqualizerKind::Turbo);
    if found.has_leader && has_turbo {
        return fading();
    }
    let mut header = tracking(kinds[0]);
    for &kind in &kinds[1..] {
        if header.layout.is_err() {
            header = tracking(kind);
        }
    }
    let faded = (has_turbo && header.layout == Err(Failure::Header)).then(fading);
    faded
        .filter(|faded| faded.layout != Err(Failure::Header))
        .unwrap_or(header)
}

fn soft_symbols(
    setup: &Setup,
    context: &BurstContext<'_>,
    opening: Opening,
    len: usize,
) -> SoftSymbols {
    let preamble = setup
        .preamble_of(opening)
        .symbols()
        .iter()
        .copied()
        .map(Slot::Known);
    // What follows is unknown, but is not silence.
    let following = (len as u32..).map(|first_bit| Slot::Data {
        first_bit,
        sign: 1.0,
    });
    let slots = preamble
        .chain(setup.header.slots().take(len))
        .chain(following.take(2 * context.rates.block()));
    let mut symbols = SoftSymbols::new(slots.collect(), Modulation::Bpsk, CHIRP_SYMBOLS);
    symbols.wanted.end = opening.symbols() + len;
    symbols
}

fn decode(setup: &Setup, found: &Acquisition, llrs: &[f32]) -> Result<Layout, Failure> {
    let decode = |versions| setup.header.code().decode(llrs, versions);
    let guess = Some(decode(Layout::VERSIONS))
        .filter(|guess| guess.score > SURE_SCORE)
        .unwrap_or_else(|| decode(0..8));
    tracing::trace!(guess.word, guess.score, len = llrs.len(), "header");
    let fits = |layout: Layout| {
        layout.len_of(Segment::Preamble) == found.opening.symbols()
            && layout.len_of(Segment::Header) >= llrs.len()
    };
    match Layout::from_word(guess.word) {
        Some(layout) if guess.score > WORD_SCORE && fits(layout) => Ok(layout),
        None if guess.score > NEWER_WORD_SCORE => Err(Failure::Version),
        _ if found.has_leader => {
            let guess = setup
                .header
                .code()
                .best_of(llrs, Layout::with_leaders().map(Layout::word));
            tracing::trace!(guess.word, guess.score, "header after a leader");
            let is_whole = |layout: &Layout| layout.len_of(Segment::Header) == llrs.len();
            let layout = Layout::from_word(guess.word).filter(is_whole);
            layout
                .filter(|_| guess.score > LED_WORD_SCORE)
                .ok_or(Failure::Header)
        }
        _ => Err(Failure::Header),
    }
}
