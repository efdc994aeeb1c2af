//! Equalizing and decoding a burst's body, with retries after repairs and with earlier copies.

use std::collections::VecDeque;

use super::burst::{Failure, Guess};
use super::equalize::{Decoding, Equalize, FadingTurbo, equalizer, equalizers};
use super::estimate::{BurstContext, Fading};
use super::rescue::{Diagnostics, Rescue};
use super::settings::EqualizerKind;
use super::setup::Setup;
use super::soft_symbols::SoftSymbols;
use super::sync::{Course, first_loss};
use crate::waveform::{Body, CHIRP_SYMBOLS, Layout, Mode, Packet, Slot};

/// The failed bursts that are kept for their repeats. Each takes 4 bytes for a coded bit.
const MAX_KEPT: usize = 32;
/// Two bursts are copies if their LLRs correlate by this many standard deviations of chance.
const SAME_BITS: f32 = 8.0;
/// With fewer pilots, the equalizer for fading water can only go on from the trackers' decisions.
const MIN_PILOT_FRACTION: f32 = 0.039;

pub(super) struct Payload {
    pub packet: Result<Packet, Failure>,
    pub guess: Guess,
    pub passes: u32,
    pub symbols: SoftSymbols,
    pub equalizer: EqualizerKind,
    /// `None` from the equalizer for fading water, which has no lock to lose.
    diagnostics: Option<Diagnostics>,
}

/// A body that the equalizer for fading water takes one code word at a time, as each arrives.
pub(super) struct WordByWord {
    symbols: SoftSymbols,
    decoding: Decoding,
    course: Course,
}

/// The LLRs of bursts that failed, to add to those of their repeats (Chase combining).
#[derive(Default)]
pub(super) struct FailedBursts(VecDeque<(Layout, Vec<f32>)>);

impl WordByWord {
    /// `None` if the trackers are to have the burst first, as in calm water. Their failure delays a
    /// burst of several code words, so they get that only if the DFE should hold it.
    pub(super) fn if_needed(
        setup: &Setup,
        context: &BurstContext<'_>,
        body: &Body,
    ) -> Option<Self> {
        let (layout, mode) = (body.layout, body.layout.mode);
        if !may_fade(setup, mode) || mode.version() < 3 {
            return None;
        }
        let started = Self::new(setup, context, body, &[]);
        let is_for_trackers = layout.leading_symbols() == 0
            && (layout.codewords() == 1
                || equalizers_for(setup, context, body)[0] == EqualizerKind::Dfe)
            && !is_rough(context, &started.symbols, layout);
        (!is_for_trackers).then_some(started)
    }

    fn new(setup: &Setup, context: &BurstContext<'_>, body: &Body, earlier: &[f32]) -> Self {
        Self {
            symbols: soft_symbols(setup, context, body, body.layout.body_span().end),
            decoding: Decoding::new(body, earlier),
            course: context.repairs.course.clone(),
        }
    }

    pub(super) fn next_word(&self) -> usize {
        self.decoding.next_word()
    }

    /// Equalizes and decodes the next code word, as far as it lies among the first `heard` symbols.
    pub(super) fn advance(
        &mut self,
        setup: &Setup,
        context: &BurstContext<'_>,
        body: &Body,
        heard: usize,
    ) {
        let mut context = context.clone();
        (context.repairs.course, self.symbols.wanted.end) = (self.course.clone(), heard);
        let span = body.layout.codeword_span(self.next_word());
        // Once a code word has failed, the others serve only the figures and a repeat.
        let is_lost = self.decoding.has_failed() || span.start >= heard;
        let max_passes = if is_lost {
            1
        } else {
            setup.settings.max_passes
        };
        let span = span.start.min(heard)..span.end.min(heard);
        let mut equalizer = FadingTurbo::new(&context, &self.symbols, span);
        // This equalizer has no way to fail.
        equalizer.pass(&context, &mut self.symbols).ok();
        (self.decoding).iterate(
            body,
            1,
            &mut equalizer,
            &context,
            &mut self.symbols,
            max_passes,
        );
        self.course = equalizer.resampler().repairs.course.clone();
        tracing::trace!(
            self.decoding.passes,
            failed = self.decoding.has_failed(),
            "code word"
        );
    }

    /// Takes the code words that are left. Returns the course too.
    fn finish(
        mut self,
        setup: &Setup,
        context: &BurstContext<'_>,
        body: &Body,
        heard: usize,
    ) -> (Payload, Course) {
        while self.next_word() < body.layout.codewords() {
            self.advance(setup, context, body, heard);
        }
        let payload = Payload {
            guess: self.decoding.guess(body, &self.symbols),
            packet: self.decoding.packet,
            passes: self.decoding.passes,
            symbols: self.symbols,
            equalizer: EqualizerKind::Turbo,
            diagnostics: None,
        };
        (payload, self.course)
    }
}

/// Whether the equalizer for fading water is allowed, and can start on the mode's pilots alone.
fn may_fade(setup: &Setup, mode: Mode) -> bool {
    mode.pilot_fraction() >= MIN_PILOT_FRACTION
        && setup.settings.equalizer_kind != Some(EqualizerKind::Dfe)
}

/// Whether the training and header show fading water. A dropout in the body would look like it too.
fn is_rough(context: &BurstContext<'_>, symbols: &SoftSymbols, layout: Layout) -> bool {
    !Fading::measure(context, symbols, CHIRP_SYMBOLS..layout.body_span().start).is_gentle()
}

/// Decodes the burst's first `heard` symbols. `context` keeps the course or the repair that served.
pub(super) fn read(
    setup: &Setup,
    context: &mut BurstContext<'_>,
    body: &Body,
    heard: usize,
    started: Option<WordByWord>,
    failed: &mut FailedBursts,
) -> Payload {
    let mut first = attempt(setup, context, body, heard, started, &[]);
    if first.packet.is_err() && setup.settings.max_passes > 1 {
        let (mut rescue, mut repaired) = (Rescue::default(), context.clone());
        let mut last: Option<Payload> = None;
        loop {
            let Payload {
                symbols,
                diagnostics,
                ..
            } = last.as_ref().unwrap_or(&first);
            if !diagnostics
                .as_ref()
                .is_some_and(|diagnostics| rescue.repair(&mut repaired, symbols, diagnostics))
            {
                break;
            }
            let next = track(setup, &repaired, body, heard, &[], false);
            if next.packet.is_ok() {
                *context = repaired;
                return next;
            }
            last = Some(next);
        }
    }
    if first.packet.is_err() && setup.settings.combine_repeats {
        let mut llrs = first.symbols.llrs.clone();
        if let Some(earlier) = failed.take_copy(body.layout, &llrs) {
            first = attempt(setup, context, body, heard, None, &earlier);
            llrs.iter_mut()
                .zip(earlier)
                .for_each(|(llr, earlier)| *llr += earlier);
        }
        if first.packet.is_err() {
            failed.keep(body.layout, llrs);
        }
    }
    first
}

/// Gives the body to the trackers and to the equalizer for fading water, which is first if it has
/// `started`. If neither delivers, the one that suits the water has the last word.
fn attempt(
    setup: &Setup,
    context: &mut BurstContext<'_>,
    body: &Body,
    heard: usize,
    started: Option<WordByWord>,
    earlier: &[f32],
) -> Payload {
    let mut tracked = None;
    if started.is_none() {
        let (may_fade, iterates) = (
            may_fade(setup, body.layout.mode),
            setup.settings.max_passes > 1,
        );
        let payload = track(setup, context, body, heard, earlier, iterates && !may_fade);
        if payload.packet.is_ok() || !may_fade {
            return payload;
        }
        tracked = Some(payload);
    }
    let words = started.unwrap_or_else(|| WordByWord::new(setup, context, body, earlier));
    let (payload, course) = words.finish(setup, context, body, heard);
    // The trackers cannot follow a signal as weak as those that have a leader.
    if payload.packet.is_ok()
        || is_rough(context, &payload.symbols, body.layout)
        || body.layout.leading_symbols() > 0
    {
        context.repairs.course = course;
        return payload;
    }
    tracked.unwrap_or_else(|| track(setup, context, body, heard, earlier, false))
}

fn equalizers_for(
    setup: &Setup,
    context: &BurstContext<'_>,
    body: &Body,
) -> &'static [EqualizerKind] {
    let needed_snr_db = body.layout.mode.needed_snr_db();
    equalizers(
        &setup.settings,
        context,
        body.modulation().is_real(),
        needed_snr_db,
    )
}

/// Gives the body to each of the equalizers that track the channel, until one delivers. If it
/// `goes_on`, the equalizer for fading water then takes over from the last.
fn track(
    setup: &Setup,
    context: &BurstContext<'_>,
    body: &Body,
    heard: usize,
    earlier: &[f32],
    goes_on: bool,
) -> Payload {
    let by = |kind: EqualizerKind| {
        let mut symbols = soft_symbols(setup, context, body, heard);
        let mut equalizer = equalizer(kind, &setup.settings, context, &symbols);
        let passed = equalizer.pass(context, &mut symbols);
        let lock_lost = first_loss(
            &symbols,
            context
                .repairs
                .intact_from(context.estimate.lead)
                .max(symbols.first_data())..heard,
        );
        let first_pass = lock_lost.map(|_| symbols.clone());
        let mut decoding = Decoding::new(body, earlier);
        decoding.iterate(
            body,
            body.layout.codewords(),
            &mut *equalizer,
            context,
            &mut symbols,
            setup.settings.max_passes,
        );
        if goes_on && kind == EqualizerKind::Turbo && decoding.packet.is_err() {
            let (mut symbols_on, span) = (symbols.clone(), body.layout.body_span().start..heard);
            decoding.rewind(body, &mut symbols_on);
            let mut fading =
                FadingTurbo::along(context, &symbols_on, span, equalizer.resampler().clone());
            fading.pass(context, &mut symbols_on).ok();
            decoding.iterate(
                body,
                body.layout.codewords(),
                &mut fading,
                context,
                &mut symbols_on,
                setup.settings.max_passes,
            );
            // The repairs go by what the trackers made of the burst.
            if decoding.packet.is_ok() {
                symbols = symbols_on;
            }
        }
        tracing::trace!(
            ?kind,
            decoding.passes,
            lock_lost,
            delivered = decoding.packet.is_ok(),
            "body"
        );
        Payload {
            guess: decoding.guess(body, &symbols),
            packet: decoding
                .packet
                .map_err(|failure| passed.err().unwrap_or(failure)),
            passes: decoding.passes,
            symbols,
            equalizer: kind,
            diagnostics: Some(Diagnostics {
                lock_lost,
                first_pass,
                resampler: equalizer.resampler().clone(),
            }),
        }
    };
    let kinds = equalizers_for(setup, context, body);
    let first = by(kinds[0]);
    match kinds.get(1) {
        Some(&kind) if first.packet.is_err() => {
            // One equalizer may lose lock on a good signal, so only the later loss shows a dropout.
            let mut second = by(kind);
            if let (Some(own), Some(first)) = (&mut second.diagnostics, first.diagnostics) {
                own.lock_lost = own
                    .lock_lost
                    .map(|lost| lost.max(first.lock_lost.unwrap_or(0)));
            }
            second
        }
        _ => first,
    }
}

/// The header is known by now, and serves as more training.
fn soft_symbols(
    setup: &Setup,
    context: &BurstContext<'_>,
    body: &Body,
    heard: usize,
) -> SoftSymbols {
    let known = setup
        .preamble_of(body.layout.mode.scheme().shape.opening)
        .symbols()
        .iter()
        .copied()
        .chain(setup.header.symbols(body.layout));
    let slots = known.map(Slot::Known).chain(body.slots().iter().copied());
    let mut symbols = SoftSymbols::new(slots.collect(), body.modulation(), CHIRP_SYMBOLS);
    symbols.wanted.end = heard;
    symbols.erased = context.repairs.erased_symbols(context.estimate.lead);
    symbols
}

impl FailedBursts {
    fn keep(&mut self, layout: Layout, llrs: Vec<f32>) {
        self.0.truncate(MAX_KEPT - 1);
        self.0.push_front((layout, llrs));
    }

    /// The kept burst that is most like this one, if it is like it beyond chance.
    fn take_copy(&mut self, layout: Layout, llrs: &[f32]) -> Option<Vec<f32>> {
        let likeness = |kept: &[f32]| {
            let products = || kept.iter().zip(llrs).map(|(a, b)| a * b);
            products().sum::<f32>()
                / (products().map(|product| product * product).sum::<f32>() + f32::MIN_POSITIVE)
                    .sqrt()
        };
        let alike = self
            .0
            .iter()
            .enumerate()
            .filter(|(_, kept)| kept.0 == layout);
        let (index, best) = alike
            .map(|(index, kept)| (index, likeness(&kept.1)))
            .max_by(|a, b| a.1.total_cmp(&b.1))?;
        (best > SAME_BITS)
            .then(|| self.0.remove(index))?
            .map(|kept| kept.1)
    }
}
