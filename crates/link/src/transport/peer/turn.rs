//! What each frame of a turn holds.

use undertone_phy::waveform::Mode;

use super::{DOUBTFUL, Peer, Slot};
use crate::air::air_time_s;
use crate::interface::Priority;
use crate::mac::{ANSWER_S, MAX_HOLD_S};
use crate::transport::frame::{Answer, Body, Frame, Next, Reply};
use crate::transport::modes::{BURST_SYMBOLS, Modes};
use crate::transport::router::{FLOOD_SLOTS, flood_slot_s};

/// A turn takes no further data burst once it is this long, or lasts so many round trips. Longer
/// turns spend less on turning round, and keep the other's urgent message waiting.
const TURN_SYMBOLS: f64 = 1.6 * BURST_SYMBOLS;
const TURN_ROUND_TRIPS: f64 = 2.5;
/// How long an exchange keeps the channel when others are known to want it.
const CONTESTED_HOLD_S: f64 = 10.0;
/// A station that was heard this recently is taken to be in range, and its silence for a collision.
const NEAR_S: f64 = 60.0;
/// From the fifth try on, each waits this much longer than the last, up to the most. That bounds
/// both a dead station's share of the channel and the delay in finding it again.
const PATIENCE_STEP_S: f64 = 4.0;
const MAX_PATIENCE_S: f64 = 20.0;

/// A frame to send.
pub(in crate::transport) struct Outgoing {
    pub mode: Mode,
    pub frame: Frame,
    pub floods: bool,
}

impl Peer {
    /// The turn's next frame. `reply` is for the question that is owed an answer, if one is.
    pub(in crate::transport) fn next_frame(
        &mut self,
        slot: Slot,
        reply: Option<Reply>,
        baud: f64,
    ) -> Outgoing {
        let owed = self.owed.take();
        if slot.turn_s == 0.0 {
            self.begin_turn(slot, owed.is_some());
        }
        let may_go_on = self.may_go_on(slot);
        // Having won the channel or been invited to it, the station sends at least one burst.
        let has_floor = slot.turn_s == 0.0
            && owed.is_none()
            && (self.must_ask || slot.rival != Some(Priority::Urgent));
        let may_send = self.transferring.is_none()
            && slot.time_s >= self.rest_s
            && (self.outbox.priority())
                .is_some_and(|own| may_go_on || has_floor || own == Priority::Urgent);
        let floods = match &owed {
            Some(owed) => owed.floods,
            None if slot.time_s < self.near_s + NEAR_S => self.failures % 4 == 3,
            None => self.failures >= DOUBTFUL && !self.failures.is_multiple_of(4),
        };
        let mut mode = match &owed {
            Some(owed) => self.modes.sturdy(0, owed.mode),
            None => self.modes.sturdy(self.failures, None),
        };
        let is_welcome = matches!(reply, Some(Reply::Welcome { .. }));
        let wants_more = owed.as_ref().is_some_and(|owed| owed.wants_more);
        let unsent: u64 = self
            .outbox
            .unsent()
            .map(|(_, gap)| gap.end - gap.start)
            .sum();
        let is_small = unsent <= Modes::small_bytes(mode);
        // Data bursts follow only an answer, or else they would be spent on an outage. Nor do they
        // keep a new session's first message waiting, since it may be urgent.
        let is_clear = self.failures == 0 && !floods && !(is_welcome && wants_more);
        // A relay passes on only whole turns, so they would delay an urgent message's acknowledgement.
        // And the far end cannot hear them, so it must have invited them.
        let is_unwanted = match owed {
            Some(_) => self.heard_priority == Priority::Urgent,
            None => slot.turn_s == 0.0 && self.must_ask,
        };
        let is_clear = is_clear && !(self.relays > 0 && is_unwanted);
        let sends_bursts = may_send && !is_small && is_clear && self.has_time(slot, baud);
        let asks_for_more = if may_go_on || self.failures > 0 {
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
            // A session the other way costs no burst now, and saves a round trip later.
            None if is_welcome => (Next::Asks, Body::Hello(self.nonce)),
            _ if may_go_on && wants_more => (Next::Invites, Body::Empty),
            _ => (Next::Ends, Body::Empty),
        };
        match next {
            Next::Asks | Next::AsksForMore => self.ask(slot, floods.then_some(mode), baud),
            Next::Ends => self.held_since_s = None,
            Next::Invites => self.invited_until_s = slot.time_s + ANSWER_S,
            Next::More => {}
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
            Some(rival) if rival < priority => return false,
            None if !self.is_contested => MAX_HOLD_S,
            _ => CONTESTED_HOLD_S,
        };
        (self.held_since_s).is_none_or(|since_s| slot.time_s < since_s + hold_s)
    }

    /// Whether another data burst belongs in the turn.
    fn has_time(&self, slot: Slot, baud: f64) -> bool {
        // Through a relay the round trip grows with the turn, so it cannot set the turn's length.
        let round_trips = if self.relays > 0 {
            0.0
        } else {
            TURN_ROUND_TRIPS
        };
        let longest_s = (TURN_SYMBOLS / baud).max(round_trips * self.hop_round_trip_s());
        slot.turn_s < BURST_SYMBOLS / baud / 2.0
            || (slot.turn_s < longest_s && self.modes.reaches(slot.time_s))
    }

    fn ask(&mut self, slot: Slot, flood: Option<Mode>, baud: f64) {
        // Each relay repeats this turn, and then the other's.
        let relaying_s =
            f64::from(self.relays) * (slot.turn_s + (TURN_SYMBOLS + BURST_SYMBOLS) / baud);
        // A flood waits for a relay's slot, and takes about a slot for each of three more hops.
        let flooding_s = flood.map_or(0.0, |mode| {
            f64::from(FLOOD_SLOTS + 2) * flood_slot_s(air_time_s(mode, 24, baud))
        });
        let resting_s = (PATIENCE_STEP_S * (f64::from(self.failures) - 3.0)).min(MAX_PATIENCE_S);
        let is_near = slot.time_s < self.near_s + NEAR_S;
        let direct_s = (self.questions.round_trip).wait_s(if is_near { 0 } else { self.failures });
        let patience_s = relaying_s.max(flooding_s).max(resting_s).max(direct_s);
        (self.patience_s, self.retry_s) = (Some(patience_s), f64::INFINITY);
        self.modes.progress.timeouts += u64::from(self.failures > 0);
        self.failures += 1;
        self.questions.ask(slot.sequence);
    }

    pub(in crate::transport) fn played(&mut self, now_s: f64) {
        self.questions.played(now_s);
        if let Some(patience_s) = self.patience_s.take() {
            self.retry_s = now_s + patience_s;
        }
    }
}
