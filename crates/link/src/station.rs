//! The station: it gives each received burst to the part that it concerns, and decides who
//! transmits next.

use std::collections::{BTreeMap, VecDeque};

use rand::RngExt;
use undertone_phy::error::{SettingsError, require};
use undertone_phy::receive::Burst;
use undertone_phy::waveform::{Kind, Mode, Packet};

use crate::air::{Arrival, EVERYONE, Played, Route, Transmission, air_time_s};
use crate::control::{Control, Timing};
use crate::datagram::Datagrams;
use crate::echoes::{Echoes, Origin};
use crate::interface::{Event, Id, Reason, Receipt, Request, Settings, Warning};
use crate::mac::{Claim, Mac};
use crate::ranging::{Pinger, Transponder};
use crate::transfer::{Receiver, Transfer};

/// A wait for the channel is reported once it is this long, and again each time that it doubles.
const LONG_WAIT_S: f64 = 15.0;

/// The part of the station whose turn it is.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Talker {
    Status,
    Transponder,
    Datagrams,
    Ping,
    Transfer(Id),
}

struct Turn {
    talker: Talker,
    began_s: f64,
    /// The air time of its bursts so far.
    duration_s: f64,
    has_ended: bool,
}

/// One station of a half-duplex link.
///
/// The driver feeds it with the `handle_` methods and then calls the `poll_` methods. Times are
/// seconds on the input's clock.
pub struct Station {
    pub settings: Settings,
    mac: Mac,
    echoes: Echoes,
    datagrams: Datagrams,
    transfers: BTreeMap<Id, Transfer>,
    receiver: Receiver,
    pinger: Pinger,
    transponder: Option<Transponder>,
    turn: Option<Turn>,
    /// Since when something has waited for the channel, and how long a wait is news.
    wait: Option<(f64, f64)>,
    last_id: Id,
    sequence: u8,
    events: VecDeque<Event>,
}

impl Station {
    pub fn new(settings: Settings) -> Self {
        Self {
            mac: Mac::new(settings.address.into()),
            settings,
            echoes: Echoes::default(),
            datagrams: Datagrams::default(),
            transfers: BTreeMap::new(),
            receiver: Receiver::default(),
            pinger: Pinger::default(),
            transponder: None,
            turn: None,
            wait: None,
            last_id: 0,
            sequence: 0,
            events: VecDeque::new(),
        }
    }

    /// Mixes chance into the back-off and the sequence numbers. Without it, stations that wait for
    /// the same burst may start together, and a restarted one may take old answers for new.
    pub fn seed(&mut self, entropy: u64) {
        self.mac = Mac::new(self.mac.rng.random::<u64>() ^ entropy);
        self.sequence = self.mac.rng.random();
    }

    pub fn handle_request(&mut self, now_s: f64, request: Request) -> Result<Id, SettingsError> {
        let (id, own) = (self.last_id + 1, self.settings.address);
        if let Request::Transfer(to, ..) | Request::Ping(to, _) = request {
            require!(to != EVERYONE, "address 0 is everyone: name one station");
            require!(to != own, "station {to} is this one: name another");
        }
        match request {
            Request::Datagram(datagram) => self.datagrams.push(id, datagram, now_s, &self.echoes),
            Request::Transfer(to, message, options) => {
                Packet::check_message(&message)?;
                let (route, baud) = (Route::new(own, to), self.settings.baud);
                let transfer = Transfer::new(route, message, options, baud, now_s);
                (self.events).push_back(Event::Progress(id, transfer.progress().clone()));
                self.transfers.insert(id, transfer);
            }
            Request::Ping(to, options) => self.pinger.waiting.push_back((id, to, options)),
        }
        self.last_id = id;
        Ok(id)
    }

    /// Lets a message be acknowledged, now that the client has stored it.
    pub fn confirm(&mut self, receipt: Receipt) {
        (self.receiver.inbox.unconfirmed).retain(|&other| other != receipt);
    }

    /// The datagrams and pings that have not begun.
    pub fn backlog(&self) -> usize {
        self.datagrams.waiting() + self.pinger.waiting.len()
    }

    /// Takes whether a burst is arriving.
    pub fn handle_carrier(&mut self, now_s: f64, is_busy: bool) {
        self.mac.sense(now_s, is_busy);
    }

    /// Takes every burst that the receiver reports, decoded or not.
    pub fn handle_burst(&mut self, now_s: f64, burst: &Burst) -> Origin {
        let origin = self.echoes.classify(burst);
        self.mac.restart(now_s);
        match (origin, Arrival::of(burst)) {
            (Origin::Own, Some(own)) => self.hear_own(&own),
            (Origin::Other, Some(arrival)) => self.hear(&arrival),
            _ => {}
        }
        if origin == Origin::Other {
            self.datagrams.hear_other();
        }
        self.handle_timeout(now_s);
        origin
    }

    /// Takes the end of the turn that [`poll_transmit`](Self::poll_transmit) began.
    pub fn handle_played(&mut self, now_s: f64, played: Played) {
        self.mac.restart(now_s);
        self.echoes.end_turn(played.audible_until_s);
        match self.turn.take().map(|turn| turn.talker) {
            Some(Talker::Datagrams) => self.datagrams.end_turn(now_s, played, &mut self.events),
            Some(Talker::Ping) => self.pinger.played(now_s, played),
            Some(Talker::Transponder) => {
                (self.transponder.iter_mut()).for_each(|answer| answer.played(now_s, played));
            }
            _ => {}
        }
        (self.transfers.values_mut()).for_each(|transfer| transfer.questions.played(now_s));
    }

    /// Call it at the time that [`poll_timeout`](Self::poll_timeout) gives, or more often.
    pub fn handle_timeout(&mut self, now_s: f64) {
        self.events
            .extend(self.pinger.finish(now_s, &self.settings));
        self.transfers.retain(|&id, transfer| {
            if now_s >= transfer.deadline_s() {
                transfer.time_out();
            }
            self.events
                .extend(transfer.outcome.map(|outcome| match outcome {
                    Ok(()) => Event::Delivered(id),
                    Err(reason) => Event::Failed(id, reason),
                }));
            transfer.outcome.is_none()
        });
        let is_waiting = self.turn.is_none()
            && self.claims().any(|(_, claim)| claim.ready_s <= now_s)
            && self.awaits_until_s() <= now_s;
        self.wait = is_waiting.then(|| self.wait.unwrap_or((now_s, LONG_WAIT_S)));
        if let Some((since_s, news_s)) = &mut self.wait
            && now_s >= *since_s + *news_s
            && self.mac.quiet_since_s > *since_s
        {
            self.events
                .push_back(Event::Warning(Warning::ChannelBusy(*news_s)));
            *news_s *= 2.0;
        }
    }

    /// When something will next be due, if nothing is heard until then.
    pub fn poll_timeout(&self) -> Option<f64> {
        let turn_s = self.next_talker().filter(|_| self.turn.is_none());
        let deadlines_s = self.transfers.values().map(Transfer::deadline_s);
        (deadlines_s.chain(self.pinger.deadline_s()))
            .chain(turn_s.map(|(start_s, _)| start_s))
            .min_by(f64::total_cmp)
    }

    /// The next burst to play. The first begins a turn. Ask again just before each has been played,
    /// until `None` ends the turn; then call [`handle_played`](Self::handle_played).
    pub fn poll_transmit(&mut self, now_s: f64) -> Option<Transmission> {
        let is_first = self.turn.is_none();
        let mut turn = self.turn.take().or_else(|| self.begin_turn(now_s))?;
        let next = (!turn.has_ended)
            .then(|| self.next_burst(&mut turn))
            .flatten();
        match &next {
            Some(Transmission::Burst(mode, packet)) => {
                turn.duration_s += air_time_s(*mode, packet.payload.len(), self.settings.baud);
                self.echoes.send(packet);
            }
            Some(Transmission::Samples(_)) => {}
            None => turn.has_ended = true,
        }
        self.turn = Some(turn);
        if is_first && next.is_none() {
            self.handle_played(now_s, Played::default());
        }
        next
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// Fails the requests that are left, and gives up the messages that are half received.
    pub fn close(&mut self) {
        let transfers = std::mem::take(&mut self.transfers).into_keys();
        let ids = transfers
            .chain(self.datagrams.close())
            .chain(self.pinger.close());
        self.events
            .extend(ids.map(|id| Event::Failed(id, Reason::Closed)));
        self.events.extend(self.receiver.inbox.close());
    }

    fn hear_own(&mut self, own: &Arrival<'_>) {
        match (Control::of(own.packet), &mut self.transponder) {
            (Some(Control::Ping { sequence }), _) => self.pinger.hear_own(sequence, own.time_s),
            (Some(Control::Pong { sequence }), Some(answer)) => {
                answer.hear_own(sequence, own.time_s)
            }
            _ => {}
        }
    }

    fn hear(&mut self, arrival: &Arrival<'_>) {
        let (packet, settings) = (arrival.packet, &self.settings);
        let is_mine = packet.destination == settings.address;
        let is_asked = is_mine && settings.address != EVERYONE;
        match Control::of(packet) {
            Some(Control::Status(status)) => {
                for (&id, transfer) in &mut self.transfers {
                    if transfer.hear(&status, arrival) {
                        return (self.events)
                            .push_back(Event::Progress(id, transfer.progress().clone()));
                    }
                }
            }
            Some(answer @ (Control::Pong { .. } | Control::Timing(_))) if is_mine => {
                self.events.extend(self.pinger.hear(&answer, arrival));
            }
            Some(Control::Ping { sequence }) if is_asked => {
                // The pinger's next burst, if any, comes only after the timing.
                return self.transponder = Some(Transponder::new(sequence, arrival, settings));
            }
            Some(question) if is_asked => {
                let takes_messages = settings.takes_messages;
                (self.receiver).hear_question(&question, arrival, takes_messages, &mut self.events);
            }
            None if is_asked && packet.kind == Kind::DATA => self.receiver.hear_data(arrival),
            _ => {}
        }
        self.mac.overhear(arrival);
        self.transfers.values_mut().for_each(Transfer::hear_other);
    }

    fn claims(&self) -> impl Iterator<Item = (Talker, Claim)> {
        // Transfers to one station go one after another, so that they arrive in order.
        let mut firsts = BTreeMap::new();
        for (&id, transfer) in &self.transfers {
            (firsts.entry(transfer.route.destination))
                .or_insert((Talker::Transfer(id), transfer.claim()));
        }
        let ping = self.pinger.claim().map(|claim| (Talker::Ping, claim));
        let datagrams = self
            .datagrams
            .claim()
            .map(|claim| (Talker::Datagrams, claim));
        datagrams
            .into_iter()
            .chain(ping)
            .chain(firsts.into_values())
    }

    /// Until when the channel is left to an answer that this station awaits.
    fn awaits_until_s(&self) -> f64 {
        let transfers = self
            .transfers
            .values()
            .map(|transfer| transfer.questions.due_s());
        (transfers.chain(self.pinger.deadline_s())).fold(self.datagrams.awaits_until_s(), f64::max)
    }

    /// Answers go first and at once, since whoever asked has left the channel free for them.
    fn next_talker(&self) -> Option<(f64, Talker)> {
        let holder = self
            .transfers
            .iter()
            .find(|(_, transfer)| transfer.has_channel);
        let answer = if self.receiver.has_answer() {
            Some((0.0, Talker::Status))
        } else if let Some(transponder) = &self.transponder {
            Some((transponder.due_s(self.mac.is_busy), Talker::Transponder))
        } else if self.datagrams.has_answer() {
            Some((0.0, Talker::Datagrams))
        } else {
            holder.map(|(&id, _)| (0.0, Talker::Transfer(id)))
        };
        let start = |(talker, mut claim): (Talker, Claim)| {
            claim.ready_s = claim.ready_s.max(self.awaits_until_s());
            (self.mac.start_s(claim, &self.settings), talker)
        };
        answer.or_else(|| self.claims().map(start).min_by(|a, b| a.0.total_cmp(&b.0)))
    }

    fn begin_turn(&mut self, now_s: f64) -> Option<Turn> {
        let (_, talker) = self
            .next_talker()
            .filter(|&(start_s, _)| start_s <= now_s)?;
        if let Talker::Transfer(id) = talker {
            self.transfers.get_mut(&id)?.begin_turn(now_s);
        }
        self.echoes.begin_turn(now_s);
        self.sequence = self.sequence.wrapping_add(1);
        Some(Turn {
            talker,
            began_s: now_s,
            duration_s: 0.0,
            has_ended: false,
        })
    }

    fn next_burst(&mut self, turn: &mut Turn) -> Option<Transmission> {
        let (time_s, turn_s) = (turn.began_s + turn.duration_s, turn.duration_s);
        let (mode, packet) = match turn.talker {
            Talker::Datagrams => {
                return self.datagrams.next_burst(time_s, turn_s, &mut self.events);
            }
            Talker::Status => self.receiver.take_answer()?,
            Talker::Transponder => self.answer_ping()?,
            Talker::Ping => {
                (self.events).extend(
                    self.pinger
                        .waiting
                        .front()
                        .map(|next| Event::Started(next.0)),
                );
                self.pinger.start(self.sequence, &self.settings)?
            }
            Talker::Transfer(id) => {
                let transfer = self.transfers.get_mut(&id)?;
                if let Some((mode, packet)) = transfer.data(time_s, turn_s, self.settings.baud) {
                    return Some(Transmission::Burst(mode, packet));
                }
                let question = transfer.question(self.sequence, time_s);
                (self.events).push_back(Event::Progress(id, transfer.progress().clone()));
                question
            }
        };
        turn.has_ended = true;
        Some(Transmission::Burst(mode, packet))
    }

    fn answer_ping(&mut self) -> Option<(Mode, Packet)> {
        let transponder = self.transponder.as_ref()?;
        let frame = transponder.frame(&self.settings);
        let burst = transponder.burst(&frame);
        if let Control::Timing(Timing { turnaround_s, .. }) = frame {
            self.transponder = None;
            self.events.extend(
                turnaround_s
                    .is_none()
                    .then_some(Event::Warning(Warning::Deaf)),
            );
        }
        Some(burst)
    }
}
