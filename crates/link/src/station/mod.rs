//! The station: it takes requests, gives each received burst to the part that it concerns, and
//! decides who transmits next.

mod hearing;
mod summary;
mod turns;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use rand::RngExt;
use undertone_phy::error::{SettingsError, require};
use undertone_phy::waveform::Packet;

use crate::air::{EVERYONE, Route};
use crate::control::Control;
use crate::datagram::Datagrams;
use crate::echoes::Echoes;
use crate::interface::{Event, Id, Message, Reason, Receipt, Request, Settings, Stranger, Token};
use crate::keys::{Replays, Sealer};
use crate::mac::Mac;
use crate::ranging::{Pinger, Transponder, Wanted};
use crate::saved::Saved;
use crate::transfer::{Receiver, Transfer, TransferOptions};
use crate::transport::{Context, Ending, MAX_QUEUED, Queued, Transport};
pub use summary::{Neighbour, Queue, Summary};
use turns::Turn;

/// One station of a half-duplex link.
///
/// The driver feeds it with the `handle_` methods and then calls the `poll_` methods. Times are
/// seconds on the input's clock.
pub struct Station {
    pub settings: Settings,
    now_s: f64,
    mac: Mac,
    echoes: Echoes,
    sealer: Option<Sealer>,
    replays: Replays,
    datagrams: Datagrams,
    transport: Transport,
    transfers: BTreeMap<Id, Transfer>,
    receiver: Receiver,
    pinger: Pinger,
    transponder: Option<Transponder>,
    turn: Option<Turn>,
    /// What the last burst that was played held, if it was a control frame.
    last_control: Option<Control>,
    /// Since when something has waited for the channel, and how long a wait is news.
    wait: Option<(f64, f64)>,
    /// When each station was last heard, and at what SNR.
    neighbours: BTreeMap<u8, (f64, f32)>,
    /// Those that have been warned of.
    strangers: BTreeSet<(u8, Stranger)>,
    /// Whether queued messages outlive the station.
    is_kept: bool,
    last_id: Id,
    sequence: u8,
    events: VecDeque<Event>,
}

impl Station {
    pub fn new(settings: Settings) -> Self {
        Self {
            mac: Mac::new(settings.address.into()),
            settings,
            now_s: 0.0,
            echoes: Echoes::default(),
            sealer: None,
            replays: Replays::default(),
            datagrams: Datagrams::default(),
            transport: Transport::default(),
            transfers: BTreeMap::new(),
            receiver: Receiver::default(),
            pinger: Pinger::default(),
            transponder: None,
            turn: None,
            last_control: None,
            wait: None,
            neighbours: BTreeMap::new(),
            strangers: BTreeSet::new(),
            is_kept: false,
            last_id: 0,
            sequence: 0,
            events: VecDeque::new(),
        }
    }

    /// Mixes chance into the back-off, the sequence numbers and the sessions' names. Without it,
    /// stations that wait for the same burst may start together, and a restarted one may take old
    /// frames for new.
    pub fn seed(&mut self, entropy: u64) {
        self.mac = Mac::new(self.mac.rng.random::<u64>() ^ entropy);
        (self.sequence, self.receiver.inbox.last_number) = self.mac.rng.random();
    }

    /// From now on every burst is sealed, and any other is ignored.
    pub fn secure(&mut self, sealer: Sealer) {
        self.sealer = Some(sealer);
    }

    pub fn is_keyed(&self) -> bool {
        self.sealer.is_some()
    }

    /// Takes up the values of an earlier run's [`Event::Save`]s, in the order of their keys, and
    /// returns how many messages are queued again. `None` if a value is damaged.
    pub fn restore(&mut self, values: impl IntoIterator<Item = Vec<u8>>) -> Option<usize> {
        (self.is_kept, self.transport.born_s) = (true, self.settings.epoch_s + self.now_s);
        let (transport, replays, mut context) = self.lend();
        for value in values {
            match postcard::from_bytes(&value).ok()? {
                Saved::Counter(stamp) => _ = replays.admit(stamp),
                saved => transport.restore(saved, &mut context),
            }
        }
        transport.end_idle_sessions();
        context
            .events
            .push_back(Saved::Born(transport.born_s).event());
        let ids = Vec::from_iter(transport.messages().map(|message| message.id));
        self.last_id = ids.iter().copied().max().unwrap_or(0);
        Some(ids.len())
    }

    pub fn handle_request(&mut self, now_s: f64, request: Request) -> Result<Id, SettingsError> {
        let (id, own) = (self.last_id + 1, self.settings.address);
        if let Request::Transfer(to, ..) | Request::Ping(to, _) = request {
            require!(to != EVERYONE, "address 0 is everyone: name one station");
        }
        if let Request::Transfer(to, ..)
        | Request::Ping(to, _)
        | Request::Message(Message { to, .. }) = request
        {
            require!(
                to != own || to == EVERYONE,
                "station {to} is this one: name another"
            );
        }
        if let Request::Transfer(_, bytes, _) | Request::Message(Message { bytes, .. }) = &request {
            Packet::check_message(bytes)?;
        }
        if let Request::Locate(locate) = &request {
            locate.check(own)?;
        }
        (self.last_id, self.now_s) = (id, now_s);
        match request {
            Request::Datagram(datagram) => self.datagrams.push(id, datagram, now_s, &self.echoes),
            Request::Message(message) => self.queue(id, &message),
            // A transfer's session numbers are too few to stop a recording from being played again.
            Request::Transfer(to, bytes, options) if self.is_keyed() => {
                self.settings.transfer = options;
                self.queue(id, &Message::new(to, bytes));
            }
            Request::Transfer(to, bytes, options) => self.start_transfer(id, to, bytes, options),
            Request::Ping(..) | Request::Locate(_) if self.backlog() >= MAX_QUEUED => {
                self.end((id, Err(Reason::Full)))
            }
            Request::Ping(to, options) => self
                .pinger
                .waiting
                .push_back((id, Wanted::Range(to, options))),
            Request::Locate(locate) => self.pinger.waiting.push_back((id, Wanted::Fix(locate))),
        }
        Ok(id)
    }

    /// Whether this message still waits.
    pub fn is_queued(&self, id: Id) -> bool {
        self.transport.messages().any(|message| message.id == id)
    }

    /// Fails a message, a ping or a waiting datagram, unless it has ended. What has gone out already may still arrive.
    pub fn cancel(&mut self, id: Id) {
        if self.pinger.remove(id) || self.datagrams.remove(id) || self.is_queued(id) {
            self.end((id, Err(Reason::Cancelled)));
        }
    }

    /// Lets a message be acknowledged, now that the client has stored it and all before it.
    pub fn confirm(&mut self, receipt: Receipt) {
        match receipt.token {
            Token::Transfer(done) => self
                .receiver
                .inbox
                .unconfirmed
                .retain(|&other| other != done),
            Token::Stream(place) => self
                .events
                .extend(self.transport.confirm(receipt.source, place)),
            Token::Unacked => {}
        }
    }

    /// The datagrams and pings that have not begun.
    pub fn backlog(&self) -> usize {
        self.datagrams.waiting() + self.pinger.waiting.len()
    }

    /// Takes whether a burst is arriving.
    pub fn handle_carrier(&mut self, now_s: f64, is_busy: bool) {
        self.mac.sense(now_s, is_busy);
    }

    /// Call it at the time that [`poll_timeout`](Self::poll_timeout) gives, or more often.
    pub fn handle_timeout(&mut self, now_s: f64) {
        self.now_s = now_s;
        if self.settings.is_muted {
            self.keep_silent();
        }
        self.events
            .extend(self.pinger.finish(now_s, &self.settings));
        let transfers = (self.transfers.iter())
            .filter_map(|(&id, transfer)| Some((id, transfer.outcome(now_s)?)));
        let mut endings = BTreeMap::from_iter(transfers);
        for (_, id, reason) in
            (self.transport.deadlines(&self.settings)).filter(|deadline| deadline.0 <= now_s)
        {
            endings.entry(id).or_insert(Err(reason));
        }
        endings.into_iter().for_each(|ending| self.end(ending));
        self.warn_of_waiting();
    }

    /// When something will next be due, if nothing is heard until then.
    pub fn poll_timeout(&self) -> Option<f64> {
        let turn_s = self.next_talker().filter(|_| self.turn.is_none());
        let deadlines_s = self.transfers.values().map(Transfer::deadline_s);
        (deadlines_s.chain(self.pinger.deadline_s()))
            .chain(
                self.transport
                    .deadlines(&self.settings)
                    .map(|deadline| deadline.0),
            )
            .chain(turn_s.map(|(start_s, _)| start_s))
            .min_by(f64::total_cmp)
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// Fails the requests that will not outlive the station, and gives up the messages that are
    /// half received.
    pub fn close(&mut self) {
        let messages = BTreeSet::from_iter(self.transport.messages().map(|message| message.id));
        let mut ids = BTreeSet::from_iter(std::mem::take(&mut self.transfers).into_keys());
        ids.extend(self.datagrams.close().chain(self.pinger.close()));
        for id in if self.is_kept {
            &ids - &messages
        } else {
            &ids | &messages
        } {
            self.end((id, Err(Reason::Closed)));
        }
        self.events.extend(self.receiver.inbox.close());
    }

    fn queue(&mut self, id: Id, message: &Message) {
        if !self.transport.has_room(message.bytes.len()) {
            return self.end((id, Err(Reason::Full)));
        }
        let queued = Queued::new(id, message, self.now_s, self.settings.epoch_s);
        let (transport, _, mut context) = self.lend();
        transport.push(queued, &mut context);
    }

    fn start_transfer(&mut self, id: Id, to: u8, bytes: Vec<u8>, options: TransferOptions) {
        let (route, baud) = (Route::new(self.settings.address, to), self.settings.baud);
        let transfer = Transfer::new(route, bytes, options, baud, self.now_s);
        (self.events).push_back(Event::Progress(id, transfer.progress().clone()));
        self.transfers.insert(id, transfer);
    }

    /// Gives a request its closing event, and forgets it.
    fn end(&mut self, (id, outcome): Ending) {
        self.transfers.remove(&id);
        let message = self.transport.remove(id, self.now_s);
        self.events.push_back(match outcome {
            Ok(()) if message.as_ref().is_some_and(|message| !message.wants_ack) => {
                Event::Sent(id, self.now_s)
            }
            Ok(()) => Event::Delivered(id),
            Err(reason) => Event::Failed(id, reason),
        });
        self.events
            .extend(message.map(|_| Saved::forget_message(id)));
    }

    fn lend(&mut self) -> (&mut Transport, &mut Replays, Context<'_>) {
        let context = Context {
            now_s: self.now_s,
            settings: &self.settings,
            events: &mut self.events,
            rng: &mut self.mac.rng,
        };
        (&mut self.transport, &mut self.replays, context)
    }
}
