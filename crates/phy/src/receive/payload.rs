//! Equalizing and decoding a burst's body, with retries after repairs and with earlier copies.

use std::collections::VecDeque;

use super::burst::{Failure, Guess};
use super::equalize::{Decoding, equalizer, equalizers};
use super::estimate::BurstContext;
use super::rescue::{Diagnostics, Rescue};
use super::settings::EqualizerKind;
use super::setup::Setup;
use super::soft_symbols::SoftSymbols;
use super::sync::first_loss;
use crate::waveform::{Body, CHIRP_SYMBOLS, Layout, Packet, Slot};

/// The failed bursts that are kept for their repeats. Each takes 4 bytes for a coded bit.
const MAX_KEPT: usize = 32;
/// Two bursts are copies if their LLRs correlate by this many standard deviations of chance.
const SAME_BITS: f32 = 8.0;

pub(super) struct Payload {
    pub packet: Result<Packet, Failure>,
    pub guess: Guess,
    pub passes: u32,
    pub symbols: SoftSymbols,
    pub equalizer: EqualizerKind,
    diagnostics: Diagnostics,
}

/// The LLRs of bursts that failed, to add to those of their repeats (Chase combining).
#[derive(Default)]
pub(super) struct FailedBursts(VecDeque<(Layout, Vec<f32>)>);

/// Decodes the burst's first `heard` symbols. If a repair delivers the packet, `context` keeps it.
pub(super) fn read(
    setup: &Setup,
    context: &mut BurstContext<'_>,
    body: &Body,
    heard: usize,
    failed: &mut FailedBursts,
) -> Payload {
    let mut first = attempt(setup, context, body, heard, None);
    if first.packet.is_err() && setup.settings.max_passes > 1 {
        let (mut rescue, mut repaired) = (Rescue::default(), context.clone());
        let mut last: Option<Payload> = None;
        loop {
            let latest = last.as_ref().unwrap_or(&first);
            if !rescue.repair(&mut repaired, &latest.symbols, &latest.diagnostics) {
                break;
            }
            let next = attempt(setup, &repaired, body, heard, None);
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
            first = attempt(setup, context, body, heard, Some(&earlier));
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

/// Gives the body to each equalizer in turn, until one delivers.
fn attempt(
    setup: &Setup,
    context: &BurstContext<'_>,
    body: &Body,
    heard: usize,
    earlier: Option<&[f32]>,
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
        let mut decoding = Decoding::start(body, &symbols, earlier);
        decoding.iterate(
            &mut *equalizer,
            context,
            &mut symbols,
            setup.settings.max_passes,
        );
        tracing::trace!(
            ?kind,
            decoding.passes,
            lock_lost,
            delivered = decoding.packet.is_ok(),
            "body"
        );
        Payload {
            guess: decoding.guess(&symbols),
            packet: decoding
                .packet
                .map_err(|failure| passed.err().unwrap_or(failure)),
            passes: decoding.passes,
            symbols,
            equalizer: kind,
            diagnostics: Diagnostics {
                lock_lost,
                first_pass,
                resampler: equalizer.resampler().clone(),
            },
        }
    };
    let kinds = equalizers(
        &setup.settings,
        context,
        body.modulation().is_real(),
        body.layout.mode.needed_snr_db(),
    );
    let first = by(kinds[0]);
    match kinds.get(1) {
        Some(&kind) if first.packet.is_err() => {
            // One equalizer may lose lock on a good signal, so only the later loss shows a dropout.
            let mut second = by(kind);
            second.diagnostics.lock_lost = second
                .diagnostics
                .lock_lost
                .map(|lost| lost.max(first.diagnostics.lock_lost.unwrap_or(0)));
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
        .preamble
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
