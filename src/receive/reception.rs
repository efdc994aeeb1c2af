//! One burst's way from its preamble to its report.

use super::beliefs::Beliefs;
use super::decoding::Decoding;
use super::first_pass::FirstPass;
use super::front_end::Input;
use super::measurement::Measurement;
use super::setup::Setup;
use super::survey::Survey;
use super::{Burst, Failure};
use crate::waveform::{Body, Layout, LayoutCode, Mode, PREAMBLE_SYMBOLS, Slot};

/// The layout word is believed from this score on. Noise reaches it once in 800 times, and then
/// mostly spells no layout.
const WORD_SCORE: f32 = 5.5;
/// A word that is no layout of this release must be surer, to be reported as a newer format.
const NEWER_WORD_SCORE: f32 = 7.0;

/// What the first pass is reading.
enum Part {
    /// The layout word, in this many symbols.
    Word(usize),
    Body(Layout, Body),
}

pub(super) struct Reception {
    survey: Survey,
    pass: FirstPass,
    part: Part,
    /// Whether the body has been searched for rays that the preamble did not show.
    resurveyed: bool,
}

impl Reception {
    pub(super) fn new(setup: &Setup, survey: Survey) -> Self {
        let slots =
            known(setup.preamble.symbols().iter().copied()).chain(setup.layout_code.slots());
        let pass = FirstPass::new(
            setup,
            &survey,
            Beliefs::new(slots.collect(), LayoutCode::LONG),
        );
        Self {
            survey,
            pass,
            part: Part::Word(LayoutCode::SHORT),
            resurveyed: false,
        }
    }

    /// Works through the input so far. Returns the burst once it is over.
    pub(super) fn advance(&mut self, setup: &Setup, input: Input<'_>) -> Option<Burst> {
        loop {
            let end = match self.part {
                Part::Word(symbols) => PREAMBLE_SYMBOLS + symbols,
                Part::Body(..) => self.pass.beliefs.slots.len(),
            };
            let step = match (self.pass.advance(setup, input, end), &self.part) {
                (Ok(false), _) => return None,
                (Ok(true), &Part::Word(symbols)) => self.read_word(setup, symbols),
                (Ok(true), &Part::Body(layout, ref body)) => {
                    let mut decoding = Decoding::start(body, &self.pass.beliefs.soft);
                    let may_retry = decoding.packet.is_err()
                        && setup.settings.max_passes > 1
                        && !std::mem::replace(&mut self.resurveyed, true);
                    if may_retry
                        && self.survey.widen(
                            setup,
                            input,
                            &self.pass.sampler,
                            &self.pass.beliefs.means,
                        )
                    {
                        self.begin_body(setup, layout);
                        continue;
                    }
                    decoding.iterate(setup, input, &mut self.pass);
                    return Some(self.measurement(setup, input).with_payload(
                        layout.mode,
                        body,
                        decoding,
                    ));
                }
                (Err(failure), _) => Err(failure),
            };
            if let Err(failure) = step {
                let mode = match self.part {
                    Part::Word(_) => None,
                    Part::Body(layout, _) => Some(layout.mode),
                };
                return Some(
                    self.measurement(setup, input)
                        .without_payload(mode, failure),
                );
            }
        }
    }

    /// Moves on to the body, or to the word's long form.
    fn read_word(&mut self, setup: &Setup, symbols: usize) -> Result<(), Failure> {
        let guess = setup
            .layout_code
            .code()
            .decode(&self.pass.beliefs.soft[..symbols]);
        tracing::debug!(guess.word, guess.score, symbols, "layout word");
        let long = symbols == LayoutCode::LONG;
        match Layout::from_word(guess.word) {
            Some(layout) if guess.score > WORD_SCORE && (!long || layout.mode == Mode::Robust) => {
                self.begin_body(setup, layout)
            }
            None if guess.score > NEWER_WORD_SCORE => return Err(Failure::Version),
            _ if long => return Err(Failure::Header),
            _ => self.part = Part::Word(LayoutCode::LONG),
        }
        Ok(())
    }

    /// Starts over with the layout word as more training.
    fn begin_body(&mut self, setup: &Setup, layout: Layout) {
        let body = Body::new(layout);
        let training = setup
            .preamble
            .symbols()
            .iter()
            .copied()
            .chain(setup.layout_code.symbols(layout));
        let slots = known(training).chain(body.slots().iter().copied());
        self.pass = FirstPass::new(
            setup,
            &self.survey,
            Beliefs::new(slots.collect(), body.code().coded_bits()),
        );
        self.part = Part::Body(layout, body);
    }

    fn measurement<'a>(&'a self, setup: &'a Setup, input: Input<'a>) -> Measurement<'a> {
        Measurement {
            setup,
            input,
            pass: &self.pass,
            survey: &self.survey,
            first_arrival: self.survey.first_arrival(),
        }
    }
}

fn known(symbols: impl Iterator<Item = num_complex::Complex32>) -> impl Iterator<Item = Slot> {
    symbols.map(Slot::Known)
}
