//! The sending end of a transfer.
//!
//! Each turn is the first of what the last status said is missing, and then a poll. So the sender
//! remembers nothing that a restart of either end could make untrue.

use undertone_phy::waveform::{Mode, Packet};

use super::outgoing::{MIN_TURN_S, Outgoing, Progress};
use crate::air::{Arrival, Route, scaled_s};
use crate::control::{Control, State, Status, digest_of, key_of};
use crate::interface::Reason;
use crate::mac::{Claim, MAX_HOLD_S};
use crate::questions::Questions;
use crate::rate::{RateControl, Report, need_db, usable_snr_db};

/// What `standard` must have to spare both ways to carry the control frames. Less risks a time-out
/// to save two robust bursts.
const CONTROL_MARGIN_DB: f32 = 1.5;
/// Enough to ride out an outage of a minute, with the waits on either side.
const TIMEOUT_S: f64 = 100.0;
/// How long a receiver that has no room is left alone.
const FULL_WAIT_S: f64 = 15.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct TransferOptions {
    /// `None` follows the channel.
    pub mode: Option<Mode>,
    pub burst_bytes: Option<usize>,
    /// How long to go on without an answer, or without any data arriving.
    pub timeout_s: Option<f64>,
}

pub(crate) struct Transfer {
    pub route: Route,
    outgoing: Outgoing,
    digest: u64,
    /// The receiver's number for this transfer, once it has answered.
    session: Option<u8>,
    pub questions: Questions,
    /// Whether the next turn follows an answer at once, and since when turns have.
    pub has_channel: bool,
    held_since_s: f64,
    /// Whether another station has been heard since the channel was last given up.
    is_contested: bool,
    /// Whether control frames need more than `standard`, and the mode that they then take.
    is_weak: bool,
    weak_mode: Mode,
    /// When a useful answer last came, and how long the next may take.
    answered_s: f64,
    timeout_s: f64,
    /// When the receiver last said that it has no room, if that was its last word.
    full_s: Option<f64>,
    outcome: Option<Result<(), Reason>>,
}

impl Transfer {
    pub(crate) fn new(
        route: Route,
        message: Vec<u8>,
        options: TransferOptions,
        baud: f64,
        now_s: f64,
    ) -> Self {
        Self {
            route,
            digest: digest_of(&message),
            outgoing: Outgoing::new(message, RateControl::new(options.mode, options.burst_bytes)),
            session: None,
            questions: Questions::default(),
            has_channel: false,
            held_since_s: 0.0,
            is_contested: false,
            is_weak: options
                .mode
                .is_some_and(|mode| mode.needed_snr_db() < Mode::Standard.needed_snr_db()),
            weak_mode: (options.mode)
                .filter(|mode| mode.needed_snr_db() < Mode::Robust.needed_snr_db())
                .unwrap_or(Mode::Robust),
            answered_s: now_s,
            timeout_s: options.timeout_s.unwrap_or(scaled_s(TIMEOUT_S, baud)),
            full_s: None,
            outcome: None,
        }
    }

    pub(crate) fn progress(&self) -> &Progress {
        &self.outgoing.progress
    }

    pub(crate) fn claim(&self) -> Claim {
        let failures = self.questions.unanswered();
        Claim {
            ready_s: self.full_s.map_or(0.0, |full_s| full_s + FULL_WAIT_S),
            failures,
            yields: self.session.is_some() && failures == 0,
            ..Claim::default()
        }
    }

    pub(crate) fn deadline_s(&self) -> f64 {
        self.answered_s + self.timeout_s
    }

    /// How it has ended, if it has.
    pub(crate) fn outcome(&self, now_s: f64) -> Option<Result<(), Reason>> {
        let reason = match self.questions.unanswered() {
            0 if self.full_s.is_some() => Reason::Full,
            0 => Reason::ChannelBusy,
            _ => Reason::NoAnswer(self.timeout_s),
        };
        self.outcome
            .or((now_s >= self.deadline_s()).then_some(Err(reason)))
    }

    /// Notes a burst that was not for this transfer.
    pub(crate) fn hear_other(&mut self) {
        self.is_contested |= self.claim().yields;
    }

    pub(crate) fn begin_turn(&mut self, now_s: f64) {
        if !std::mem::take(&mut self.has_channel) {
            self.held_since_s = now_s;
        }
    }

    /// The next data burst of a turn that has lasted `turn_s` by `time_s`. A turn has data only if
    /// it follows an answer.
    pub(crate) fn data(&mut self, time_s: f64, turn_s: f64, baud: f64) -> Option<(Mode, Packet)> {
        self.session.filter(|_| self.questions.unanswered() == 0)?;
        let (mode, packet, duration_s) = self.outgoing.data(time_s, turn_s, baud)?;
        // The time that data takes to send is no wait for an answer.
        self.answered_s += duration_s;
        Some((mode, self.route.address(packet)))
    }

    /// The open or poll that ends a turn at `time_s`.
    pub(crate) fn question(&mut self, sequence: u8, time_s: f64) -> (Mode, Packet) {
        let is_repeat = self.questions.unanswered() > 0;
        self.outgoing.progress.timeouts += u64::from(is_repeat);
        self.questions.ask(sequence);
        let question = match self.session {
            Some(session) => Control::Poll {
                sequence,
                key: key_of(self.digest),
                session,
                pauses: std::mem::take(&mut self.is_contested)
                    || time_s - self.held_since_s > MAX_HOLD_S,
            },
            None => Control::Open {
                sequence,
                message_id: self.outgoing.message_id,
                message_len: self.outgoing.message.len(),
                digest: self.digest,
            },
        };
        let is_robust = is_repeat || self.is_weak;
        let mode = if is_robust {
            self.weak_mode
        } else {
            Mode::Standard
        };
        (mode, question.packet(self.route))
    }

    /// Returns whether the status answers this transfer.
    pub(crate) fn hear(&mut self, status: &Status, arrival: &Arrival<'_>) -> bool {
        let fits = (status.gaps.last()).is_none_or(|gap| gap.end <= self.outgoing.message.len());
        // A late copy may say that an equal, earlier message was delivered.
        let is_stale = status.state == State::Delivered && self.session != Some(status.session);
        if Route::of(arrival.packet) != self.route.back()
            || status.key != key_of(self.digest)
            || !fits
            || is_stale
        {
            return false;
        }
        let Some(answered) = self.questions.answer(status.sequence, arrival.time_s) else {
            return false;
        };
        if status.state == State::Delivered {
            self.outcome = Some(Ok(()));
        } else if !answered.is_latest {
            // The answer to the last question is on its way, and a turn now would drown it.
            return true;
        }
        self.outgoing.rate.report(Report {
            time_s: answered.asked_s,
            snr_in_db: status.snr_in_db,
            usable_db: status.usable_db,
            spread_factor: status.spread_factor,
        });
        self.outgoing.progress.snr_db = Some(status.snr_in_db);
        let weaker_db = (status.usable_db).min(usable_snr_db(arrival.mode, arrival.quality));
        let need_db = need_db(Mode::Standard, status.spread_factor);
        self.is_weak = need_db.is_none_or(|need_db| weaker_db < need_db + CONTROL_MARGIN_DB);
        self.full_s = (status.state == State::Full).then_some(arrival.time_s);
        match status.state {
            State::Receiving | State::Delivered => {
                (self.session, self.answered_s) = (Some(status.session), arrival.end_s);
                self.has_channel = !status.pauses;
                let round_trip_s = self.questions.round_trip.mean_s();
                (self.outgoing).take_gaps(&status.gaps, answered.is_prompt, round_trip_s);
            }
            // Sending it again could deliver it twice.
            State::Unknown if self.outgoing.has_sent_all => {
                self.outcome = Some(Err(Reason::Unconfirmed));
            }
            State::Unknown => {
                (self.session, self.answered_s) = (None, arrival.end_s);
                self.outgoing.start_over();
            }
            State::Full => {}
            State::Refused => self.outcome = Some(Err(Reason::Refused)),
        }
        if self.outgoing.fruitless_s > self.timeout_s.max(MIN_TURN_S) {
            self.outcome.get_or_insert(Err(Reason::NoProgress));
        }
        true
    }
}
