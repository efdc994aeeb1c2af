//! Sending one message with selective repeats.
//!
//! Each turn is the first of what the last status said is missing, and then a poll. So the sender
//! remembers nothing that a restart of either end could make untrue.

use std::ops::Range;

use super::access::Access;
use super::frame::{Control, Route, State, Status, digest_of, key_of};
use super::outgoing::{MIN_TURN_S, Outgoing, Progress};
use super::rate::{RateControl, Report, usable_snr_db};
use super::round_trip::RoundTrip;
use super::terms::{Arrival, Moment, Turn, scaled_s};
use undertone_phy::error::SettingsError;
use undertone_phy::waveform::{Mode, Packet};

/// After holding the channel for so long, the sender gives way to any that waits.
const MAX_HOLD_S: f64 = 60.0;
/// What `standard` must have to spare both ways to carry the control frames. Less risks a time-out
/// to save two robust bursts.
const CONTROL_MARGIN_DB: f32 = 1.5;
/// Enough to ride out an outage of a minute, with the waits on either side.
const PATIENCE_S: f64 = 100.0;
/// How long a receiver that has no room is left alone.
const FULL_WAIT_S: f64 = 15.0;
/// Later answers are not awaited.
const MAX_OPEN_QUESTIONS: usize = 16;

#[derive(Clone, Copy, Debug)]
pub struct TransferSettings {
    pub route: Route,
    pub baud: f64,
    /// `None` follows the channel.
    pub mode: Option<Mode>,
    pub burst_bytes: Option<usize>,
    /// How long to go on without an answer, or without any data arriving.
    pub patience_s: f64,
}

impl TransferSettings {
    pub fn new(route: Route, baud: f64) -> Self {
        Self {
            route,
            baud,
            mode: None,
            burst_bytes: None,
            patience_s: scaled_s(PATIENCE_S, baud),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Undelivered {
    #[error(
        "it does not answer: check that it runs `listen --address`, in the same band and in range"
    )]
    NoAnswer,
    #[error("the channel was never clear: stop the station that keeps sending")]
    NeverClear,
    #[error("it answers, but no data reaches it: use --mode auto, or a slower mode")]
    NoProgress,
    #[error("other stations' messages take all its room: try again later")]
    Full,
    #[error("it takes no messages: run `listen --address` there")]
    Refused,
}

/// An open or a poll that has not been answered.
struct Question {
    sequence: u8,
    /// `None` while it is being played.
    ended_s: Option<f64>,
}

pub struct Transfer {
    settings: TransferSettings,
    outgoing: Outgoing,
    digest: u64,
    /// The receiver's number for this transfer, once it has answered.
    session: Option<u8>,
    questions: Vec<Question>,
    sequence: u8,
    /// Whether the next turn may follow at once, and since when the channel has been held.
    has_channel: bool,
    held_since_s: f64,
    is_weak: bool,
    /// Since when a useful answer is awaited, and what to blame if none comes.
    waiting: Option<(f64, Undelivered)>,
    access: Access,
    round_trip: RoundTrip,
    outcome: Option<Result<(), Undelivered>>,
}

impl Transfer {
    pub fn new(message: Vec<u8>, settings: TransferSettings) -> Result<Self, SettingsError> {
        Packet::check_message(&message)?;
        let digest = digest_of(&message);
        let rate = RateControl::new(settings.mode, settings.burst_bytes);
        Ok(Self {
            settings,
            digest,
            session: None,
            outgoing: Outgoing::new(message, rate),
            questions: Vec::new(),
            sequence: 0,
            has_channel: false,
            held_since_s: 0.0,
            is_weak: settings.mode == Some(Mode::Robust),
            waiting: None,
            access: Access::new(settings.baud, digest ^ u64::from(settings.route.source)),
            round_trip: RoundTrip::default(),
            outcome: None,
        })
    }

    pub fn outcome(&self) -> Option<Result<(), Undelivered>> {
        self.outcome
    }

    pub fn progress(&self) -> Progress {
        self.outgoing.progress
    }

    pub fn destination(&self) -> u8 {
        self.settings.route.destination
    }

    pub fn message_len(&self) -> usize {
        self.outgoing.message.len()
    }

    /// What has not been acknowledged.
    pub fn gaps(&self) -> &[Range<usize>] {
        &self.outgoing.gaps
    }

    pub fn hear(&mut self, arrival: &Arrival<'_>) {
        let is_answer = !arrival.is_own && Route::of(arrival.packet) == self.settings.route.back();
        match Control::of(arrival.packet) {
            Some(Control::Status(status)) if is_answer && status.key == key_of(self.digest) => {
                self.take_answer(&status, arrival);
            }
            // Another transfer will pause, so waiting for it is no failure.
            _ if self.access.overhear(arrival) && self.questions.len() < MAX_OPEN_QUESTIONS => {
                self.waiting = None;
            }
            _ => {}
        }
    }

    pub fn tick(&mut self, moment: Moment) -> Option<Turn> {
        let now_s = moment.now_s;
        if self.outcome.is_some() || moment.is_sending {
            return None;
        }
        let failures = self.questions.len().saturating_sub(1) as u32;
        if let Some(question @ Question { ended_s: None, .. }) = self.questions.last_mut() {
            question.ended_s = Some(now_s);
            self.access
                .hold_until(now_s + self.round_trip.wait_s(failures));
            self.access.back_off(failures + 1);
        }
        let blame = match self.questions.is_empty() {
            true => Undelivered::NeverClear,
            false => Undelivered::NoAnswer,
        };
        let (since_s, blame) = *self.waiting.get_or_insert((now_s, blame));
        if now_s - since_s > self.settings.patience_s {
            self.outcome = Some(Err(blame));
            return None;
        }
        if !std::mem::take(&mut self.has_channel) {
            self.access.is_clear(moment).then_some(())?;
            self.held_since_s = now_s;
        }
        self.waiting
            .take_if(|(_, blame)| *blame == Undelivered::NeverClear);
        Some(self.next_turn(now_s))
    }

    /// Data and a poll after an answer, and otherwise the question alone.
    fn next_turn(&mut self, now_s: f64) -> Turn {
        let is_repeat = !self.questions.is_empty();
        let mut turn = Turn::new();
        if is_repeat {
            self.outgoing.progress.timeouts += 1;
        } else if self.session.is_some() {
            turn = self
                .outgoing
                .data(self.settings.route, self.settings.baud, now_s);
        }
        self.sequence = self.sequence.wrapping_add(1);
        let (sequence, digest) = (self.sequence, self.digest);
        let question = match self.session {
            Some(session) => Control::Poll {
                sequence,
                key: key_of(digest),
                session,
                pauses: now_s + self.outgoing.turn_s - self.held_since_s > MAX_HOLD_S,
            },
            None => Control::Open {
                sequence,
                message_id: self.outgoing.message_id,
                message_len: self.outgoing.message.len(),
                digest,
            },
        };
        if self.questions.len() == MAX_OPEN_QUESTIONS {
            self.questions.remove(0);
        }
        self.questions.push(Question {
            sequence,
            ended_s: None,
        });
        let mode = if is_repeat || self.is_weak {
            Mode::Robust
        } else {
            Mode::Standard
        };
        turn.push((mode, question.packet(self.settings.route)));
        turn
    }

    fn take_answer(&mut self, status: &Status, arrival: &Arrival<'_>) {
        let asked = self
            .questions
            .iter()
            .position(|asked| asked.sequence == status.sequence);
        let fits = status
            .gaps
            .last()
            .is_none_or(|gap| gap.end <= self.outgoing.message.len());
        let Some(index) = asked.filter(|_| fits && self.outcome.is_none()) else {
            return;
        };
        let asked_s = self.questions[index].ended_s.unwrap_or(arrival.time_s);
        self.round_trip.measure(arrival.time_s - asked_s);
        let (is_latest, was_prompt) =
            (index + 1 == self.questions.len(), self.questions.len() == 1);
        if status.state == State::Delivered && self.session == Some(status.session) {
            self.outcome = Some(Ok(()));
        } else if !is_latest {
            // The answer to the last question is on its way, and a turn now would drown it.
            let last_s = self.questions.last().and_then(|last| last.ended_s);
            return self
                .access
                .hold_until(last_s.unwrap_or(asked_s) + self.round_trip.wait_s(0));
        }
        self.questions.clear();
        self.access.hold_until(0.0);
        self.access.back_off(1);
        self.outgoing.rate.report(Report {
            time_s: asked_s,
            snr_in_db: status.snr_in_db,
            usable_db: status.usable_db,
        });
        self.outgoing.progress.snr_db = Some(status.snr_in_db);
        let weaker_db = status
            .usable_db
            .min(usable_snr_db(arrival.mode, arrival.quality));
        self.is_weak = weaker_db < Mode::Standard.needed_snr_db() + CONTROL_MARGIN_DB;
        match status.state {
            State::Receiving | State::Delivered => {
                (self.session, self.waiting) = (Some(status.session), None);
                self.has_channel = !status.pauses;
                self.access.give_way();
                self.outgoing
                    .take_gaps(&status.gaps, was_prompt, self.round_trip.mean_s());
            }
            State::Unknown => {
                (self.session, self.waiting) = (None, None);
                self.outgoing.start_over();
            }
            State::Full => {
                self.access.hold_until(arrival.time_s + FULL_WAIT_S);
                let since_s = self.waiting.map_or(asked_s, |(since_s, _)| since_s);
                self.waiting = Some((since_s, Undelivered::Full));
            }
            State::Refused => self.outcome = Some(Err(Undelivered::Refused)),
        }
        if self.outgoing.fruitless_s > self.settings.patience_s.max(MIN_TURN_S) {
            self.outcome.get_or_insert(Err(Undelivered::NoProgress));
        }
    }
}
