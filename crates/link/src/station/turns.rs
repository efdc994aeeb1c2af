//! Which part of the station transmits next, and the bursts of its turn.

use std::collections::BTreeMap;

use undertone_phy::waveform::{Mode, Packet};

use super::Station;
use crate::air::{Played, Transmission, air_time_s};
use crate::control::{Control, Timing};
use crate::interface::{Event, Id, Warning};
use crate::mac::Claim;
use crate::saved::Saved;
use crate::transport::Slot;

/// A wait for the channel is reported once it is this long, and again each time that it doubles.
const LONG_WAIT_S: f64 = 15.0;

/// The part of the station whose turn it is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Talker {
    Status,
    Transponder,
    Datagrams,
    Ping,
    Transfer(Id),
    /// The exchange with this station.
    Peer(u8),
    /// What is relayed from one station to another.
    Relay((u8, u8)),
    Unacked,
}

pub(super) struct Turn {
    talker: Talker,
    began_s: f64,
    /// The air time of its bursts so far.
    duration_s: f64,
    has_ended: bool,
}

impl Station {
    /// The next burst to play. The first begins a turn. Ask again just before each has been played,
    /// until `None` ends the turn; then call [`handle_played`](Self::handle_played).
    pub fn poll_transmit(&mut self, now_s: f64) -> Option<Transmission> {
        self.now_s = now_s;
        let is_first = self.turn.is_none();
        let mut turn = self.turn.take().or_else(|| self.begin_turn())?;
        let goes_on = !turn.has_ended && !self.settings.is_muted;
        let mut next = goes_on.then(|| self.next_burst(&mut turn)).flatten();
        if let Some(Transmission::Burst(mode, packet)) = &mut next {
            self.last_control = Control::of(packet);
            self.seal(mode, packet);
            turn.duration_s += air_time_s(*mode, packet.payload.len(), self.settings.baud);
            self.echoes.send(packet);
        }
        turn.has_ended |= next.is_none();
        self.turn = Some(turn);
        if is_first && next.is_none() {
            self.handle_played(now_s, Played::default());
        }
        next
    }

    /// Takes the end of the turn that [`poll_transmit`](Self::poll_transmit) began.
    pub fn handle_played(&mut self, now_s: f64, played: Played) {
        self.now_s = now_s;
        self.mac.restart(now_s);
        self.echoes.end_turn(played.audible_until_s);
        match self.turn.take().map(|turn| turn.talker) {
            Some(Talker::Datagrams) => self.datagrams.end_turn(now_s, played, &mut self.events),
            Some(Talker::Ping) => self.pinger.played(now_s, played),
            Some(Talker::Transponder) => {
                (self.transponder.iter_mut()).for_each(|answer| answer.played(now_s, played));
            }
            Some(Talker::Unacked) => {
                let sent = self.transport.unacked.end_turn(played.bursts);
                sent.into_iter().for_each(|id| self.end((id, Ok(()))));
            }
            _ => {}
        }
        self.transport.played(now_s);
        (self.transfers.values_mut()).for_each(|transfer| transfer.questions.played(now_s));
    }

    /// An answer that cannot go now would only be in the way later.
    pub(super) fn keep_silent(&mut self) {
        self.transponder = None;
        self.receiver.take_answer();
        self.transport.keep_silent(self.now_s);
    }

    pub(super) fn warn_of_waiting(&mut self) {
        let now_s = self.now_s;
        let is_waiting = self.turn.is_none()
            && !self.settings.is_muted
            && self
                .claims()
                .any(|(_, claim)| claim.is_some_and(|claim| claim.ready_s <= now_s))
            && self.awaits_until_s() <= now_s;
        self.wait = is_waiting.then(|| self.wait.unwrap_or((now_s, LONG_WAIT_S)));
        if let Some((since_s, news_s)) = &mut self.wait
            && now_s >= *since_s + *news_s
            && self.mac.quiet_since_s > *since_s
        {
            (self.events).push_back(Event::Warning(Warning::ChannelBusy(*news_s)));
            *news_s *= 2.0;
        }
    }

    /// Every part that has something to send. One without a claim goes at once: it answers a burst,
    /// whose sender has left the channel free for that.
    fn claims(&self) -> impl Iterator<Item = (Talker, Option<Claim>)> {
        // Transfers to one station go one after another, so that they arrive in order.
        let mut transfers = BTreeMap::new();
        for (&id, transfer) in &self.transfers {
            let claim = (!transfer.has_channel).then(|| transfer.claim());
            (transfers.entry(transfer.route.destination)).or_insert((Talker::Transfer(id), claim));
        }
        let datagrams = self
            .datagrams
            .claim()
            .map(|claim| (!self.datagrams.has_answer()).then_some(claim));
        let singles = [
            (Talker::Status, self.receiver.has_answer().then_some(None)),
            (Talker::Datagrams, datagrams),
            (Talker::Ping, self.pinger.claim().map(Some)),
            (Talker::Unacked, self.transport.unacked.claim().map(Some)),
        ];
        (singles
            .into_iter()
            .filter_map(|(talker, claim)| Some((talker, claim?))))
        .chain((self.transport.router.claims()).map(|(ends, claim)| (Talker::Relay(ends), claim)))
        .chain((self.transport.claims()).map(|(to, claim)| (Talker::Peer(to), claim)))
        .chain(transfers.into_values())
    }

    /// The claims that could go now, were the channel free.
    fn ready_claims(&self) -> impl Iterator<Item = (Talker, Claim)> {
        let claims = self
            .claims()
            .filter_map(|(talker, claim)| Some((talker, claim?)));
        claims.filter(|(_, claim)| claim.ready_s <= self.now_s)
    }

    /// Until when the channel is left to an answer that this station awaits.
    fn awaits_until_s(&self) -> f64 {
        let transfers = self
            .transfers
            .values()
            .map(|transfer| transfer.questions.due_s());
        let others = [
            self.datagrams.awaits_until_s(),
            self.transport.awaits_until_s(),
        ];
        (transfers.chain(self.pinger.deadline_s()).chain(others)).fold(0.0, f64::max)
    }

    /// Answers go first. Of the rest, only the most urgent contend for the channel.
    pub(super) fn next_talker(&self) -> Option<(f64, Talker)> {
        if self.settings.is_muted {
            return None;
        }
        if let Some(transponder) = &self.transponder {
            return Some((transponder.due_s(self.mac.is_busy), Talker::Transponder));
        }
        let best = self.ready_claims().map(|(_, claim)| claim.priority).min();
        let awaits_until_s = self.awaits_until_s();
        let starts = self.claims().filter_map(|(talker, claim)| {
            let Some(mut claim) = claim else {
                return Some((0.0, 0, talker));
            };
            claim.ready_s = claim.ready_s.max(awaits_until_s);
            let start_s = self.mac.start_s(claim, &self.settings);
            best.is_none_or(|best| claim.priority <= best).then_some((
                start_s,
                claim.failures,
                talker,
            ))
        });
        let first = starts.min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        first.map(|(start_s, _, talker)| (start_s, talker))
    }

    fn begin_turn(&mut self) -> Option<Turn> {
        let (_, talker) = self
            .next_talker()
            .filter(|&(start_s, _)| start_s <= self.now_s)?;
        if let Talker::Transfer(id) = talker {
            self.transfers.get_mut(&id)?.begin_turn(self.now_s);
        }
        self.echoes.begin_turn(self.now_s);
        self.sequence = self.sequence.wrapping_add(1);
        Some(Turn {
            talker,
            began_s: self.now_s,
            duration_s: 0.0,
            has_ended: false,
        })
    }

    fn next_burst(&mut self, turn: &mut Turn) -> Option<Transmission> {
        let rivals = self
            .ready_claims()
            .filter(|&(talker, _)| talker != turn.talker);
        let slot = Slot {
            time_s: turn.began_s + turn.duration_s,
            turn_s: turn.duration_s,
            sequence: self.sequence,
            rival: rivals.map(|(_, claim)| claim.priority).min(),
        };
        let last = |(mode, packet)| (mode, packet, false);
        let (mode, packet, goes_on) = match turn.talker {
            Talker::Datagrams => return self.datagrams.next_burst(slot, &mut self.events),
            Talker::Status => last(self.receiver.take_answer()?),
            Talker::Transponder => last(self.answer_ping()?),
            Talker::Ping => {
                let (id, mode, packet) = self.pinger.start(self.sequence, &self.settings)?;
                self.events.push_back(Event::Started(id));
                (mode, packet, false)
            }
            Talker::Transfer(id) => self.continue_transfer(id, slot)?,
            Talker::Relay(ends) => (self.transport.router.next_burst(ends))
                .map(|(mode, packet)| (mode, packet, true))?,
            Talker::Unacked => self.transport.next_unacked(slot, &self.settings)?,
            Talker::Peer(to) => {
                let is_keyed = self.is_keyed();
                let (transport, _, mut context) = self.lend();
                transport.next_burst(to, slot, is_keyed, &mut context)?
            }
        };
        turn.has_ended = !goes_on;
        Some(Transmission::Burst(mode, packet))
    }

    fn continue_transfer(&mut self, id: Id, slot: Slot) -> Option<(Mode, Packet, bool)> {
        let transfer = self.transfers.get_mut(&id)?;
        if let Some((mode, packet)) = transfer.data(slot.time_s, slot.turn_s, self.settings.baud) {
            return Some((mode, packet, true));
        }
        let (mode, packet) = transfer.question(slot.sequence, slot.time_s);
        (self.events).push_back(Event::Progress(id, transfer.progress().clone()));
        Some((mode, packet, false))
    }

    fn answer_ping(&mut self) -> Option<(Mode, Packet)> {
        let transponder = self.transponder.as_ref()?;
        let frame = transponder.frame(&self.settings);
        let burst = transponder.burst(&frame);
        if let Control::Timing(Timing { turnaround_s, .. }) = frame {
            self.transponder = None;
            (self.events).extend(
                turnaround_s
                    .is_none()
                    .then_some(Event::Warning(Warning::Deaf)),
            );
        }
        Some(burst)
    }

    /// Seals the packet if there is a key. One that has outgrown its mode gets the next that holds it.
    fn seal(&mut self, mode: &mut Mode, packet: &mut Packet) {
        if let Some(sealer) = &mut self.sealer {
            *packet = sealer.seal(packet);
            // So that a recording of this station does nothing to it either.
            let own = sealer.last_stamp(packet.source);
            self.events
                .extend(self.replays.admit(own).then(|| Saved::Counter(own).event()));
        }
        let holds = |mode: &Mode| packet.payload.len() <= mode.max_burst_bytes();
        *mode = [*mode, Mode::Robust]
            .into_iter()
            .find(holds)
            .unwrap_or_default();
    }
}
