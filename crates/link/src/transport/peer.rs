//! The exchange with one station: what each frame of a turn holds, and what is learned from the
//! other's.
//!
//! ```text
//! small    A  hello        message               large    A  data data ask          data data ask
//!          B     welcome           ack                    B                 ack                   ack
//! ```
//!
//! An answer may carry messages and ask in its turn, so either station can get a word in.

use undertone_phy::waveform::Mode;

use super::frame::{Answer, Body, Decibels, Frame, Next, Reply, Ticket};
use super::inbox::Inbox;
use super::modes::{BURST_SYMBOLS, Modes};
use super::outbox::Outbox;
use super::router::Delivery;
use crate::air::{Arrival, scaled_s};
use crate::interface::{Id, Priority, Reason, Settings};
use crate::mac::{Claim, MAX_HOLD_S};
use crate::questions::Questions;
use crate::rate::Report;

/// A turn takes no further data burst once it is this long, or lasts so many round trips. Longer
/// turns spend less on turning round, and keep the other's urgent message waiting.
const TURN_SYMBOLS: f64 = 1.6 * BURST_SYMBOLS;
const TURN_ROUND_TRIPS: f64 = 2.5;
/// How long an exchange keeps the channel when others are known to want it.
const CONTESTED_HOLD_S: f64 = 10.0;
/// After so many tries in a row the route is in doubt. Most further tries are then floods, and
/// each is given [`PATIENCE_S`] more than the last, up to the most.
const DOUBTFUL: u32 = 2;
const PATIENCE_S: f64 = 4.0;
const MAX_PATIENCE_S: f64 = 20.0;
/// How long a receiver is left alone that has no room, or has not yet stored what it holds.
const REST_S: f64 = 3.0;
/// How long messages with no time to live are tried without progress.
const TIMEOUT_S: f64 = 200.0;
/// A data burst that ended this soon before a question still tells of the present channel.
const FRESH_S: f64 = 0.5;

/// The state of the station at one burst of a turn.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    /// When the burst starts, and how long the turn has lasted by then.
    pub time_s: f64,
    pub turn_s: f64,
    pub sequence: u8,
    /// The most urgent of the station's other traffic that is ready.
    pub rival: Option<Priority>,
}

/// A question that this station has to answer.
pub(super) struct Owed {
    pub asked: Asked,
    sequence: u8,
    mode: Mode,
    snr_in: Decibels,
    usable: Decibels,
    wants_more: bool,
    /// A flood that was heard directly may not be answerable directly.
    floods: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Asked {
    Hello(Ticket),
    Session(Ticket),
}

/// A frame to send.
pub(super) struct Outgoing {
    pub mode: Mode,
    pub frame: Frame,
    pub floods: bool,
}

pub(super) struct Peer {
    pub outbox: Outbox,
    pub inbox: Inbox,
    pub modes: Modes,
    /// Names this station's hello.
    pub nonce: Ticket,
    /// The message that is going to a released station as a transfer. The rest wait.
    pub transferring: Option<Id>,
    pub owed: Option<Owed>,
    /// The end and the usable SNR of the other's last burst, and the priority of its last data.
    pub heard: (f64, f32),
    heard_priority: Priority,
    pub questions: Questions,
    /// The questions in a row that have had no answer.
    failures: u32,
    /// The relays on the way, when the round trip was last measured.
    relays: u8,
    /// The least wait for the answer to the question being played, and when to ask again.
    patience_s: Option<f64>,
    retry_s: f64,
    rest_s: f64,
    pub is_full: bool,
    /// When new bytes were last acknowledged.
    pub progress_s: f64,
    /// Whether the next turn follows an invitation at once.
    pub has_channel: bool,
    /// Since when the exchange that this station began has lasted.
    held_since_s: Option<f64>,
    is_contested: bool,
    /// Whether the last turn left data unsent, so that the next lets others go first.
    yields: bool,
    /// Whether this turn must end in a question.
    must_ask: bool,
}

impl Peer {
    pub(super) fn new(nonce: Ticket, settings: &Settings) -> Self {
        Self {
            outbox: Outbox::default(),
            inbox: Inbox::default(),
            modes: Modes::new(settings.transfer),
            nonce,
            transferring: None,
            owed: None,
            heard: (0.0, f32::MIN),
            heard_priority: Priority::Bulk,
            questions: Questions::default(),
            failures: 0,
            relays: 0,
            patience_s: None,
            retry_s: 0.0,
            rest_s: 0.0,
            is_full: false,
            progress_s: 0.0,
            has_channel: false,
            held_since_s: None,
            is_contested: false,
            yields: false,
            must_ask: false,
        }
    }

    pub(super) fn claim(&self) -> Option<Claim> {
        let priority = self
            .outbox
            .priority()
            .filter(|_| self.transferring.is_none())?;
        Some(Claim {
            ready_s: self.retry_s.max(self.rest_s),
            failures: self.failures,
            yields: self.yields && self.failures == 0 && priority != Priority::Urgent,
            // A station that does not answer holds up nobody else.
            priority: match self.failures > DOUBTFUL {
                true => Priority::Bulk,
                false => priority,
            },
        })
    }

    /// Ends a wait that was only a precaution: there is a new message, or the other has been heard.
    pub(super) fn hurry(&mut self) {
        self.retry_s = self.retry_s.min(self.questions.expected_s());
    }

    /// Notes a burst from a third station.
    pub(super) fn hear_other(&mut self) {
        self.is_contested |= self.yields && self.held_since_s.is_none();
    }

    /// When a message without a time to live fails, and why.
    pub(super) fn deadline(&self, queued_s: f64, settings: &Settings) -> Option<(f64, Reason)> {
        let timeout_s = (settings.transfer.timeout_s).unwrap_or(scaled_s(TIMEOUT_S, settings.baud));
        let reason = match self.failures {
            _ if self.transferring.is_some() => return None,
            2.. => Reason::NoAnswer(timeout_s),
            _ if self.is_full => Reason::Full,
            _ if self.heard.0 > self.progress_s.max(queued_s) => Reason::NoProgress,
            1 => Reason::NoAnswer(timeout_s),
            0 => Reason::ChannelBusy,
        };
        Some((queued_s.max(self.progress_s) + timeout_s, reason))
    }

    /// The turn's next frame. `reply` is for the question that is owed an answer, if one is.
    pub(super) fn next_frame(&mut self, slot: Slot, reply: Option<Reply>, baud: f64) -> Outgoing {
        let owed = self.owed.take();
        if slot.turn_s == 0.0 {
            self.begin_turn(slot, owed.is_some());
        }
        let may_go_on = self.may_go_on(slot);
        let may_send = self.transferring.is_none()
            && slot.time_s >= self.rest_s
            && (self.outbox.priority()).is_some_and(|own| may_go_on || own == Priority::Urgent);
        let floods = match &owed {
            Some(owed) => owed.floods,
            None => self.failures >= DOUBTFUL && !self.failures.is_multiple_of(4),
        };
        let mut mode = (self.modes).sturdy(self.failures, owed.as_ref().map(|owed| owed.mode));
        let unsent: u64 = self
            .outbox
            .unsent()
            .map(|(_, gap)| gap.end - gap.start)
            .sum();
        let is_small = unsent <= Modes::small_bytes(mode);
        // Data bursts follow only an answer, or else they would be spent on an outage.
        let sends_bursts =
            may_send && !is_small && !floods && self.failures == 0 && self.has_time(slot, baud);
        let asks_for_more = if may_go_on {
            Next::AsksForMore
        } else {
            Next::Asks
        };
        let (next, body) = match self.outbox.ticket {
            Some(_) if sends_bursts && owed.is_some() => (Next::More, Body::Empty),
            Some(ticket) if sends_bursts => {
                let runs;
                (mode, runs) = self.modes.data(&mut self.outbox, slot.time_s);
                self.must_ask = true;
                (Next::More, Body::Data(ticket, runs))
            }
            Some(ticket) if self.must_ask || (may_send && unsent > 0) => {
                let room = if may_send && is_small { unsent } else { 0 };
                let mut runs = self.outbox.runs(room, slot.time_s);
                self.outbox.add_windows(&mut runs);
                self.yields = self.outbox.has_more();
                let next = if self.yields {
                    asks_for_more
                } else {
                    Next::Asks
                };
                (next, Body::Data(ticket, runs))
            }
            None if self.must_ask || may_send => (Next::AsksForMore, Body::Hello(self.nonce)),
            _ if may_go_on && owed.as_ref().is_some_and(|owed| owed.wants_more) => {
                (Next::Invites, Body::Empty)
            }
            _ => (Next::Ends, Body::Empty),
        };
        match next {
            Next::Asks | Next::AsksForMore => self.ask(slot, baud),
            Next::Ends => self.held_since_s = None,
            Next::More | Next::Invites => {}
        }
        let mut frame = Frame::new(next, slot.sequence, body);
        frame.answer = owed.zip(reply).map(|(owed, reply)| Answer {
            sequence: owed.sequence,
            snr_in: owed.snr_in,
            usable: owed.usable,
            reply,
        });
        Outgoing {
            mode,
            frame,
            floods,
        }
    }

    fn begin_turn(&mut self, slot: Slot, is_answer: bool) {
        self.outbox.rewind();
        self.must_ask = !(std::mem::take(&mut self.has_channel) || is_answer);
        if self.must_ask {
            (self.held_since_s, self.yields) = (Some(slot.time_s), false);
        }
    }

    /// Whether the exchange may keep the channel. Its length is up to the station that began it.
    fn may_go_on(&self, slot: Slot) -> bool {
        let priority = self
            .heard_priority
            .min(self.outbox.priority().unwrap_or(Priority::Bulk));
        let hold_s = match slot.rival {
            Some(rival) if rival < priority => return self.held_since_s == Some(slot.time_s),
            None if !self.is_contested => MAX_HOLD_S,
            _ => CONTESTED_HOLD_S,
        };
        (self.held_since_s).is_none_or(|since_s| slot.time_s < since_s + hold_s)
    }

    /// Whether another data burst belongs in the turn.
    fn has_time(&self, slot: Slot, baud: f64) -> bool {
        let round_trip_s = self.questions.round_trip.mean_s() / f64::from(1 + 4 * self.relays);
        let longest_s = (TURN_SYMBOLS / baud).max(TURN_ROUND_TRIPS * round_trip_s);
        slot.turn_s < BURST_SYMBOLS / baud / 2.0
            || (slot.turn_s < longest_s && self.modes.reaches(slot.time_s))
    }

    fn ask(&mut self, slot: Slot, baud: f64) {
        // Each relay repeats this turn, and then the other's.
        let relaying_s =
            f64::from(self.relays) * (slot.turn_s + (TURN_SYMBOLS + BURST_SYMBOLS) / baud);
        let doubt_s = match self.failures {
            ..DOUBTFUL => 0.0,
            failures => scaled_s((PATIENCE_S * f64::from(failures)).min(MAX_PATIENCE_S), baud),
        };
        (self.patience_s, self.retry_s) = (Some(doubt_s.max(relaying_s)), f64::INFINITY);
        self.modes.progress.timeouts += u64::from(self.failures > 0);
        self.failures += 1;
        self.questions.ask(slot.sequence);
    }

    pub(super) fn played(&mut self, now_s: f64) {
        self.questions.played(now_s);
        if let Some(patience_s) = self.patience_s.take() {
            self.retry_s = self.questions.due_s().max(now_s + patience_s);
        }
    }

    /// Notes what a frame asks for. Its answer and its data are taken elsewhere.
    pub(super) fn hear(&mut self, frame: &Frame, arrival: &Arrival<'_>, delivery: Delivery) {
        // A long burst measures the channel better than a short one, which can only read low.
        let (last_s, last_db) =
            std::mem::replace(&mut self.heard, (arrival.end_s, delivery.usable_db));
        let is_fresh = arrival.time_s - last_s < FRESH_S;
        let usable_db = if is_fresh {
            last_db.max(delivery.usable_db)
        } else {
            delivery.usable_db
        };
        let asked = match &frame.body {
            &Body::Hello(nonce) => Some(Asked::Hello(nonce)),
            Body::Data(ticket, runs) => {
                self.heard_priority = runs.first().map_or(self.heard_priority, |run| run.priority);
                Some(Asked::Session(*ticket))
            }
            _ => None,
        };
        match frame.next {
            Next::Asks | Next::AsksForMore => {
                self.owed = asked.map(|asked| Owed {
                    asked,
                    sequence: frame.sequence,
                    mode: arrival.mode,
                    snr_in: Decibels::new(arrival.quality.snr_in_db),
                    usable: Decibels::new(usable_db),
                    wants_more: frame.next == Next::AsksForMore,
                    floods: delivery.is_flood && delivery.relays == 0,
                });
            }
            Next::Ends | Next::Invites => self.heard_priority = Priority::Bulk,
            Next::More => {}
        }
        if frame.next == Next::Ends {
            (self.held_since_s, self.is_contested) = (None, false);
        }
    }

    /// Takes an answer's timing. Returns when its question was asked, and whether only once, unless
    /// another answer may be on its way.
    pub(super) fn answered(
        &mut self,
        sequence: u8,
        time_s: f64,
        relays: u8,
    ) -> Option<(f64, bool)> {
        if std::mem::replace(&mut self.relays, relays) != relays {
            self.questions.round_trip = Default::default();
        }
        let answered = self
            .questions
            .answer(sequence, time_s)
            .filter(|answered| answered.is_latest)?;
        (self.failures, self.retry_s, self.patience_s) = (0, 0.0, None);
        Some((answered.asked_s, answered.is_prompt))
    }

    /// Takes the answer to the last question, and returns the messages that it ends.
    pub(super) fn take_answer(
        &mut self,
        answer: &Answer,
        next: Next,
        arrival: &Arrival<'_>,
        delivery: Delivery,
    ) -> Option<Vec<(Id, Result<(), Reason>)>> {
        let is_mine = match answer.reply {
            Reply::Welcome { nonce, .. } => self.outbox.ticket.is_none() && nonce == self.nonce,
            Reply::Acks { ticket, .. } | Reply::Reset { ticket, .. } => {
                self.outbox.ticket == Some(ticket)
            }
            Reply::Refused => true,
        };
        let (asked_s, was_prompt) =
            is_mine.then(|| self.answered(answer.sequence, arrival.time_s, delivery.relays))??;
        let (before, now_s) = (self.outbox.acknowledged(), arrival.end_s);
        self.is_full = matches!(answer.reply, Reply::Acks { is_full: true, .. });
        let (ids, outcome) = match &answer.reply {
            &Reply::Welcome { ticket, .. } => {
                self.outbox.ticket = Some(ticket);
                (Vec::new(), Ok(()))
            }
            Reply::Acks { acks, .. } if !self.outbox.contradicts(acks) => {
                (self.outbox.acknowledge(acks), Ok(()))
            }
            Reply::Acks { .. } => (self.outbox.reset(now_s), Err(Reason::Unconfirmed)),
            &Reply::Reset { memory_s, .. } => (
                self.outbox.reset(now_s - f64::from(memory_s)),
                Err(Reason::Unconfirmed),
            ),
            Reply::Refused => (
                self.outbox.messages().map(|message| message.id).collect(),
                Err(Reason::Refused),
            ),
        };
        if self.outbox.acknowledged() > before {
            self.progress_s = now_s;
        }
        let report = Report {
            time_s: asked_s,
            snr_in_db: answer.snr_in.db(),
            usable_db: answer.usable.db(),
        };
        (self.modes).learn(report, delivery.usable_db, was_prompt, &self.outbox);
        self.outbox.rewind();
        let is_held =
            ids.is_empty() && self.outbox.ticket.is_some() && self.outbox.unsent().next().is_none();
        self.rest_s = if self.is_full || is_held {
            now_s + REST_S
        } else {
            0.0
        };
        self.has_channel = next == Next::Invites && self.rest_s == 0.0;
        Some(ids.into_iter().map(|id| (id, outcome)).collect())
    }
}
