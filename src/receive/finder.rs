//! Bursts out of basebands: the steps that each one goes through, in turn.

use std::ops::Range;

use super::acquisition::{self, Acquisition};
use super::detector::Detector;
use super::front_end::Input;
use super::noise::QUIET_SAMPLES;
use super::reception::Reception;
use super::setup::Setup;
use super::survey::Survey;
use super::{Burst, Failure};
use crate::dsp::SAMPLES_PER_SYMBOL;

/// After a false trigger the search goes back this many lags, for a peak cut in two.
const OVERLAP: i64 = 8;
/// A failed burst without a header is taken to ring on for this long.
const HEADERLESS_S: f64 = 0.3;

enum State {
    Searching,
    /// The chirp's detector fired among these lags.
    Triggered(Range<i64>),
    Acquired(Acquisition),
    Receiving(Acquisition, Box<Reception>),
}

pub(super) struct Finder {
    detector: Detector,
    state: State,
    /// The last burst reported.
    previous: Option<Burst>,
}

impl Finder {
    pub(super) fn new(setup: &Setup) -> Self {
        Self {
            detector: Detector::new(&setup.preamble),
            state: State::Searching,
            previous: None,
        }
    }

    pub(super) fn is_busy(&self) -> bool {
        !matches!(self.state, State::Searching | State::Triggered(_))
    }

    /// No step reads the baseband before this index.
    pub(super) fn oldest_needed(&self, setup: &Setup) -> i64 {
        self.detector.cursor()
            - acquisition::reach(setup)
            - (SAMPLES_PER_SYMBOL * setup.echo_reach) as i64
            - QUIET_SAMPLES
    }

    /// The next burst that the input holds whole.
    ///
    /// The search resumes just behind a burst's chirp and its echoes, not at its end, so a burst
    /// that is cut short hides nothing that follows.
    pub(super) fn next(&mut self, setup: &Setup, input: Input<'_>) -> Option<Burst> {
        loop {
            match &mut self.state {
                State::Searching => {
                    self.state =
                        State::Triggered(acquisition::lags(setup, self.detector.search(input)?))
                }
                State::Triggered(lags) => {
                    if !input.reaches(lags.end + acquisition::reach(setup)) {
                        return None;
                    }
                    let end = lags.end;
                    match acquisition::acquire(setup, &mut self.detector, input, lags.clone()) {
                        Some(found) => self.state = State::Acquired(found),
                        None => self.resume_at(end - OVERLAP),
                    }
                }
                State::Acquired(found) => {
                    let survey = Survey::take(setup, input, *found)?;
                    self.state = State::Receiving(*found, Box::new(Reception::new(setup, survey)));
                }
                State::Receiving(found, reception) => {
                    let burst = reception.advance(setup, input)?;
                    let is_real = found.beyond_doubt || burst.mode.is_some();
                    let resume =
                        found.start as i64 + (SAMPLES_PER_SYMBOL * setup.echo_reach) as i64;
                    self.resume_at(resume.max(self.detector.cursor() + 1));
                    if is_real
                        && !self
                            .previous
                            .as_ref()
                            .is_some_and(|previous| is_echo(&burst, previous))
                    {
                        self.previous = Some(Burst {
                            detail: None,
                            ..burst.clone()
                        });
                        return Some(burst);
                    }
                }
            }
        }
    }

    fn resume_at(&mut self, lag: i64) {
        self.detector.resume_at(lag);
        self.state = State::Searching;
    }
}

/// An echo from beyond the equalizer's reach starts while its burst still sounds, and has nothing
/// new to deliver.
fn is_echo(burst: &Burst, previous: &Burst) -> bool {
    let sounding_s = match previous.packet {
        Err(Failure::CutShort) => 0.0,
        // The next burst may follow with no gap, and by a slightly shorter path.
        _ if previous.mode.is_some() => 0.9 * previous.duration_s,
        _ => previous.duration_s + HEADERLESS_S,
    };
    burst.time_s < previous.time_s + sounding_s
        && (burst.packet.is_err() || burst.packet == previous.packet)
}
