//! The state machine of one burst: preamble, header, body, report.

use std::ops::Range;

use super::burst::{Burst, Failure};
use super::estimate::{BurstContext, InitialEstimate, Training};
use super::front_end::Input;
use super::header::{self, Header};
use super::metrics::{Cancellation, DataAidedPass, Decoded, NoiseFloor};
use super::payload::{self, FailedBursts, WordByWord};
use super::setup::Setup;
use super::soft_symbols::SoftSymbols;
use super::sync::{Acquisition, Course, Repairs};
use crate::array::Direction;
use crate::waveform::{Body, Layout, Mode};

/// Echoes are looked for this many symbols late at least, which is as far as the training shows
/// them well. A slow band then spans a hall's.
const MIN_LATE: usize = 512;
/// After a leader they are looked for only so early, lest its last chirp pass for an arrival.
const MAX_LED_EARLY: usize = 128;
/// A burst is waited for as if it slowed at this rate from its start, up to this change of speed,
/// and had this much inserted.
const ACCELERATION_MPS2: f64 = 0.5;
const MAX_SPEED_CHANGE_MPS: f64 = 10.0;
const INSERTED_S: f64 = 0.02;

/// A code word that is decoded as it arrives waits for this many symbols of the next.
const OVERHANG: usize = 256;

/// The part of the burst whose samples are awaited.
#[derive(Clone, Copy)]
enum Part {
    Preamble,
    /// Of this many symbols.
    Header(usize),
    Body(Layout),
}

/// State that is kept from one burst to the next.
#[derive(Default)]
pub(super) struct Carryover {
    /// Building a long code takes as long as decoding it.
    body: Option<Body>,
    failed: FailedBursts,
    floor: NoiseFloor,
}

impl Carryover {
    fn body(&mut self, layout: Layout) -> (&Body, &mut FailedBursts) {
        self.body.take_if(|body| body.layout != layout);
        (
            self.body.get_or_insert_with(|| Body::new(layout)),
            &mut self.failed,
        )
    }
}

pub(super) struct Outcome {
    pub burst: Burst,
    /// For a burst that was delivered, if another may lie under it.
    pub cancellation: Option<Cancellation>,
    /// The power of all else that was heard during the burst, in the baseband.
    pub other_power: f32,
}

pub(super) struct Reception {
    pub found: Acquisition,
    part: Part,
    estimate: Option<InitialEstimate>,
    /// Whether a train of chirps is known to lead the burst.
    is_led: bool,
    course: Course,
    /// The code words so far, if they are decoded as they arrive.
    words: Option<WordByWord>,
    /// The position by which the signal is known to have ended.
    pub stopped: Option<i64>,
}

impl Reception {
    pub(super) fn new(found: Acquisition) -> Self {
        Self {
            found,
            part: Part::Preamble,
            estimate: None,
            is_led: found.has_leader,
            course: Course::default(),
            words: None,
            stopped: None,
        }
    }

    /// Where the strongest arrival lies in the baseband from the preamble on, as far as that is known.
    pub(super) fn span(&self) -> Range<i64> {
        let symbols = match self.part {
            Part::Body(layout) => layout.body_span().end,
            _ => self.found.opening.symbols() + header::lengths(&self.found)[0],
        };
        let at = |symbol: usize| self.found.alignment.position_of(symbol as f64) as i64;
        at(0)..at(symbols).min(self.stopped.unwrap_or(i64::MAX))
    }

    /// The signal's power in the baseband during the training.
    pub(super) fn power(&self) -> f32 {
        let Some(estimate) = &self.estimate else {
            return 0.0;
        };
        (1.0 - estimate.responses[0].noise) / estimate.hydrophones[0].gain.powi(2)
    }

    /// The next step reads the baseband up to here.
    pub(super) fn needs(&self, setup: &Setup) -> i64 {
        let symbols = match self.part {
            Part::Preamble => return self.training(setup).end(),
            Part::Header(len) => self.found.opening.symbols() + len,
            Part::Body(layout) => match self.early_word(layout) {
                Some(word) => layout.codeword_span(word).end + OVERHANG + setup.rates.echo_reach(),
                None => layout.body_span().end,
            },
        };
        let echoes = self
            .estimate
            .as_ref()
            .map_or(0, |estimate| estimate.taps() - estimate.lead);
        let (rates, seconds) = (setup.rates, symbols as f64 / setup.rates.baud);
        let late_s = seconds * (ACCELERATION_MPS2 * seconds).min(MAX_SPEED_CHANGE_MPS)
            / rates.sound_speed_mps
            + INSERTED_S;
        let end = self
            .found
            .alignment
            .position_of((symbols + echoes) as f64 + late_s * rates.baud);
        (end as i64).min(self.stopped.unwrap_or(i64::MAX))
    }

    /// The code word to decode next, if that is not the last.
    fn early_word(&self, layout: Layout) -> Option<usize> {
        let next = self.words.as_ref().map(WordByWord::next_word);
        next.filter(|next| next + 1 < layout.codewords())
    }

    /// Takes the next step. The last one gives the outcome, and can be taken again.
    pub(super) fn advance(
        &mut self,
        setup: &Setup,
        input: Input<'_>,
        carryover: &mut Carryover,
        is_overlapped: bool,
    ) -> Option<Outcome> {
        let input = input.until(self.needs(setup));
        match self.part {
            Part::Preamble => {
                let mut estimate =
                    InitialEstimate::retimed(setup.rates, input, self.training(setup));
                // A weak burst's train of chirps gives its Doppler better than the training does.
                if self.found.has_leader {
                    estimate.alignment = self.found.alignment;
                }
                self.estimate = Some(estimate);
                self.part = Part::Header(header::lengths(&self.found)[0]);
                None
            }
            Part::Header(len) => {
                let mut context = self.context(setup, input)?;
                let Header {
                    layout,
                    symbols,
                    equalizer,
                    course,
                } = header::read(setup, &context, &self.found, len);
                let longer = header::lengths(&self.found)
                    .iter()
                    .find(|&&longer| longer > len);
                (context.repairs.course, self.course) = (course.clone(), course);
                self.part = match (layout, longer) {
                    (Ok(layout), _) => {
                        if layout.leading_symbols() > 0
                            && !std::mem::replace(&mut self.is_led, true)
                        {
                            self.estimate = Some(InitialEstimate::retimed(
                                setup.rates,
                                input,
                                self.training(setup),
                            ));
                            self.course = Course::default();
                            context = self.context(setup, input)?;
                        }
                        self.words =
                            WordByWord::if_needed(setup, &context, carryover.body(layout).0);
                        Part::Body(layout)
                    }
                    (Err(Failure::Header), Some(&longer)) => Part::Header(longer),
                    (Err(failure), _) => {
                        let decoded = Decoded {
                            layout: None,
                            opening: self.found.opening,
                            packet: Err(failure),
                            equalizer,
                            passes: 0,
                            bits: None,
                            is_overlapped,
                        };
                        return Some(outcome(
                            setup,
                            &context,
                            symbols,
                            decoded,
                            &mut carryover.floor,
                        ));
                    }
                };
                None
            }
            Part::Body(layout) => {
                let mut context = self.context(setup, input)?;
                let ((body, failed), heard) = (carryover.body(layout), self.heard(input, layout));
                if self.early_word(layout).is_some() {
                    self.words.as_mut()?.advance(setup, &context, body, heard);
                    return None;
                }
                let payload =
                    payload::read(setup, &mut context, body, heard, self.words.take(), failed);
                let decoded = Decoded {
                    layout: Some(layout),
                    opening: self.found.opening,
                    bits: payload
                        .packet
                        .as_ref()
                        .ok()
                        .map(|packet| body.encode(packet)),
                    packet: payload.packet,
                    equalizer: payload.equalizer,
                    passes: payload.passes,
                    is_overlapped,
                };
                let mut outcome = outcome(
                    setup,
                    &context,
                    payload.symbols,
                    decoded,
                    &mut carryover.floor,
                );
                outcome.burst.guess = Some(payload.guess);
                Some(outcome)
            }
        }
    }

    fn training<'a>(&self, setup: &'a Setup) -> Training<'a> {
        Training {
            symbols: setup.preamble_of(self.found.opening).symbols(),
            alignment: self.found.alignment,
            // The training of a burst that needs a leader may show on none of them.
            hydrophone: (!self.found.has_leader).then_some(self.found.hydrophone),
            early: if self.is_led {
                MAX_LED_EARLY
            } else {
                setup.rates.echo_reach()
            },
            late: setup.rates.echo_reach().max(MIN_LATE),
        }
    }

    fn context<'a>(&self, setup: &Setup, input: Input<'a>) -> Option<BurstContext<'a>> {
        Some(BurstContext {
            rates: setup.rates,
            input,
            estimate: self.estimate.clone()?,
            repairs: Repairs {
                course: self.course.clone(),
                ..Repairs::default()
            },
            without: setup.settings.without,
        })
    }

    /// The symbols that came before the stream or the signal ended: only those cost any work.
    fn heard(&self, input: Input<'_>, layout: Layout) -> usize {
        let end = input
            .end
            .unwrap_or(i64::MAX)
            .min(self.stopped.unwrap_or(i64::MAX));
        let alignment = self.found.alignment;
        let symbols = (end as f64 - alignment.position_of(0.0))
            / (alignment.position_of(1.0) - alignment.position_of(0.0));
        (symbols as usize).clamp(layout.body_span().start, layout.body_span().end)
    }
}

fn outcome(
    setup: &Setup,
    context: &BurstContext<'_>,
    mut symbols: SoftSymbols,
    decoded: Decoded,
    floor: &mut NoiseFloor,
) -> Outcome {
    if let Some(bits) = &decoded.bits {
        symbols.reveal(bits);
    }
    let mut pass = DataAidedPass::new(context, &symbols, decoded.packet.is_ok());
    let leader = decoded.layout.map_or(0, Layout::leading_symbols);
    floor.measure(&mut pass, Some(&setup.preamble), leader);
    let may_hide_another =
        decoded.packet.is_ok() && (decoded.is_overlapped || pass.residual_rose());
    let (mut burst, array) = (
        pass.burst(decoded, setup.settings.detail),
        &setup.settings.array,
    );
    if !array.is_empty() && burst.mode.is_some() {
        burst.quality.direction = Direction::of(pass.wavefront(array), array).map(Box::new);
    }
    // What the trackers cannot follow, they cannot cancel.
    let may_hide_another = may_hide_another && Mode::is_gentle(burst.quality.spread_factor);
    Outcome {
        burst,
        other_power: pass.residual(0) / context.estimate.hydrophones[0].gain.powi(2),
        cancellation: may_hide_another.then(|| pass.cancellation()),
    }
}
