//! The programs that are connected. Each has its own two threads, so none can hold up another.

use std::collections::{BTreeMap, VecDeque};
use std::fmt::Display;
use std::io::{ErrorKind, Read, Write};
use std::mem::{Discriminant, discriminant};
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossbeam_channel::{Sender, bounded};

pub(super) const MAX_CLIENTS: usize = 64;
/// Frames that wait for one client, on top of what the system holds. Past this it misses frames.
const MAX_WAITING_FRAMES: usize = 256;
/// What is taken from one client ahead of the link, and what all those that have left may leave
/// behind: a minute or two of the default mode.
const MAX_BACKLOG_BYTES: usize = 16_384;
/// What a frame counts beyond its bytes, since its preamble takes about as long as so many.
const FRAME_OVERHEAD_BYTES: usize = 64;
/// How often a client that is held back is looked at, and after how many looks it is probed.
const HOLD_INTERVAL: Duration = Duration::from_millis(50);
const LOOKS_PER_PROBE: u32 = 10;
/// How long a client that has stopped writing still gets answers.
const LINGER: Duration = Duration::from_millis(500);
/// Holds the largest datagram, which must be read in one piece.
const READ_BYTES: usize = 1 << 16;

/// How a protocol cuts a client's bytes into frames, in bounded memory.
pub(super) trait Framing: Default + 'static {
    type Fault: Display;
    /// Bytes that mean nothing to a client. Only writing shows that one has closed while what it
    /// sent still waits to be read.
    const FILLER: &[u8];

    /// Takes a byte, and returns the frame that it ends.
    fn push(&mut self, byte: u8) -> Option<Result<Vec<u8>, Self::Fault>>;
    fn is_mid_frame(&self) -> bool;

    /// The frame that a pause in the bytes ends, if pauses do.
    fn pause(&mut self) -> Option<Vec<u8>> {
        None
    }

    /// Whether the client speaks another protocol, and is to be closed.
    fn is_foreign(&self) -> bool {
        false
    }
}

/// Bytes on their way to one client or several.
pub(super) struct Parcel {
    pub bytes: Vec<u8>,
    is_written: AtomicBool,
}

impl Parcel {
    pub(super) fn new(bytes: impl Into<Vec<u8>>) -> Arc<Self> {
        Arc::new(Self {
            bytes: bytes.into(),
            is_written: false.into(),
        })
    }

    /// Whether any client's stream has taken all of it.
    pub(super) fn is_written(&self) -> bool {
        self.is_written.load(SeqCst)
    }
}

#[derive(Default)]
struct Backlog {
    frames: VecDeque<Vec<u8>>,
    bytes: usize,
}

impl Backlog {
    /// Gives the frame back if there is no room.
    fn push(&mut self, frame: Vec<u8>) -> Result<(), Vec<u8>> {
        if self.bytes >= MAX_BACKLOG_BYTES {
            return Err(frame);
        }
        self.bytes += frame.len() + FRAME_OVERHEAD_BYTES;
        self.frames.push_back(frame);
        Ok(())
    }

    fn pop(&mut self) -> Option<Vec<u8>> {
        let frame = self.frames.pop_front()?;
        self.bytes -= frame.len() + FRAME_OVERHEAD_BYTES;
        Some(frame)
    }
}

struct Client {
    name: String,
    outbox: Sender<Arc<Parcel>>,
    has_missed: bool,
    /// It has stopped writing, and may have closed: a write would succeed even so.
    is_leaving: bool,
}

impl Client {
    fn tell(&mut self, bytes: Arc<Parcel>) {
        let is_full = self
            .outbox
            .try_send(bytes)
            .is_err_and(|error| error.is_full());
        if is_full && !std::mem::replace(&mut self.has_missed, true) {
            tracing::warn!(
                "{} is not reading, and misses frames until it does",
                self.name
            );
        }
    }
}

pub(super) type ClientId = u64;

#[derive(Default)]
struct State {
    clients: BTreeMap<ClientId, Client>,
    /// By the id of the client that sent them, or [`LEFT_BEHIND`].
    backlogs: BTreeMap<u64, Backlog>,
    last_id: u64,
    last_served: u64,
}

/// In place of the id of any client that has left.
const LEFT_BEHIND: u64 = 0;

/// Everyone who is connected, and the frames that they have sent.
#[derive(Clone, Default)]
pub(super) struct Clients(Arc<Mutex<State>>);

impl Clients {
    /// The next frame, and who sent it. Clients take turns, so a flood slows only its sender.
    pub(super) fn take(&self) -> Option<(ClientId, Vec<u8>)> {
        let state = &mut *self.lock();
        let later = state.backlogs.range(state.last_served + 1..);
        let (&id, _) = (later.chain(&state.backlogs)).find(|(_, backlog)| backlog.bytes > 0)?;
        state.last_served = id;
        Some((id, state.backlogs.get_mut(&id)?.pop()?))
    }

    /// The frames that have not been taken.
    pub(super) fn waiting(&self) -> usize {
        self.lock()
            .backlogs
            .values()
            .map(|backlog| backlog.frames.len())
            .sum()
    }

    /// Hands these bytes to every client, without waiting for any.
    pub(super) fn broadcast(&self, bytes: &[u8]) {
        let bytes = Parcel::new(bytes);
        (self.lock().clients.values_mut()).for_each(|client| client.tell(Arc::clone(&bytes)));
    }

    /// Hands these bytes to one client, if it is still there.
    pub(super) fn tell(&self, id: ClientId, bytes: &[u8]) {
        if let Some(client) = self.lock().clients.get_mut(&id) {
            client.tell(Parcel::new(bytes));
        }
    }

    /// Hands a parcel to its owner, and returns whether there was room. `None` if nobody is there to
    /// take it. One that `must_arrive` goes only to clients that are staying, and to all of those
    /// if its owner is not.
    pub(super) fn offer(
        &self,
        parcel: &Arc<Parcel>,
        owner: Option<ClientId>,
        must_arrive: bool,
    ) -> Option<bool> {
        let clients = &mut self.lock().clients;
        let can_take = |client: &Client| !(must_arrive && client.is_leaving);
        if let Some(client) = owner
            .and_then(|id| clients.get(&id))
            .filter(|client| can_take(client))
        {
            return Some(client.outbox.try_send(Arc::clone(parcel)).is_ok());
        }
        // What a leaving client sent has lost its name, so the answer goes to all that are leaving.
        let is_owed = |client: &Client| {
            if must_arrive {
                !client.is_leaving
            } else {
                client.is_leaving && owner == Some(LEFT_BEHIND)
            }
        };
        let mut takers = Vec::from_iter(clients.values_mut().filter(|client| is_owed(client)));
        let has_room = takers.iter().map(|client| !client.outbox.is_full()).max()?;
        (takers.iter_mut().filter(|_| has_room)).for_each(|client| client.tell(Arc::clone(parcel)));
        Some(has_room)
    }

    /// Gives the writers a moment to finish, before the process ends.
    pub(super) fn await_writes(&self) {
        if !self.lock().clients.is_empty() {
            thread::sleep(HOLD_INTERVAL);
        }
    }

    /// Whether any client is connected and staying.
    pub(super) fn has_reader(&self) -> bool {
        self.lock()
            .clients
            .values()
            .any(|client| !client.is_leaving)
    }

    /// Takes a client in, unless there are too many. The seat's `serve` reads from it.
    pub(super) fn admit(
        &self,
        name: &str,
        mut sink: impl Write + Send + 'static,
    ) -> Option<ClientSlot> {
        let mut state = self.lock();
        if state.clients.len() >= MAX_CLIENTS {
            return None;
        }
        let (outbox, waiting) = bounded::<Arc<Parcel>>(MAX_WAITING_FRAMES);
        let client = Client {
            name: name.into(),
            outbox: outbox.clone(),
            has_missed: false,
            is_leaving: false,
        };
        state.last_id += 1;
        let id = state.last_id;
        state.clients.insert(id, client);
        let write = move |parcel: Arc<Parcel>| {
            (sink.write_all(&parcel.bytes)).map(|()| parcel.is_written.store(true, SeqCst))
        };
        let write_all = move || _ = waiting.iter().try_for_each(write);
        Some(ClientSlot {
            clients: self.clone(),
            id,
            name: name.into(),
            outbox,
            writer: thread::spawn(write_all),
        })
    }

    #[cfg(test)]
    pub(super) fn count(&self) -> usize {
        self.lock().clients.len()
    }

    #[cfg(test)]
    pub(super) fn have_missed(&self) -> Vec<bool> {
        self.lock()
            .clients
            .values()
            .map(|client| client.has_missed)
            .collect()
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One client's place.
pub(super) struct ClientSlot {
    clients: Clients,
    id: u64,
    name: String,
    outbox: Sender<Arc<Parcel>>,
    /// Ends early only if the client has gone.
    writer: JoinHandle<()>,
}

impl ClientSlot {
    /// Takes the client's frames until it leaves.
    pub(super) fn serve<F: Framing>(self, source: impl Read) {
        let is_read_whole = self.read_frames::<F>(source);
        (self.clients.lock().clients.entry(self.id)).and_modify(|client| client.is_leaving = true);
        if !(self.leave_backlog() && is_read_whole) {
            tracing::warn!(
                "{} closed with more than {} KiB waiting, and the rest is dropped: stay connected \
                 until it has been sent",
                self.name,
                MAX_BACKLOG_BYTES / 1024
            );
        }
        thread::sleep(LINGER);
        self.clients.lock().clients.remove(&self.id);
    }

    /// Takes the frames of all who send to a UDP port, for ever. `receive` fills a buffer with a
    /// datagram. A frame may span several, so each sender has a framing of its own.
    pub(super) fn serve_datagrams<F: Framing>(
        self,
        mut receive: impl FnMut(&mut [u8]) -> (usize, SocketAddr),
    ) -> ! {
        let (mut buffer, mut logged) = (vec![0; READ_BYTES], Vec::new());
        // The latest sender is first.
        let mut senders = VecDeque::<(SocketAddr, F)>::new();
        loop {
            let (count, sender) = receive(&mut buffer);
            let known = senders.iter().position(|known| known.0 == sender);
            let known = known.and_then(|index| senders.remove(index));
            let mut framing = known.map(|known| known.1).unwrap_or_default();
            self.take_bytes(&mut framing, &buffer[..count], &mut logged);
            senders.push_front((sender, framing));
            senders.truncate(MAX_CLIENTS);
        }
    }

    /// Returns false if the client closed while it was held back.
    fn read_frames<F: Framing>(&self, mut source: impl Read) -> bool {
        let (mut framing, mut logged, mut buffer) = (F::default(), Vec::new(), vec![0; READ_BYTES]);
        loop {
            let count = match source.read(&mut buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Ok(0) | Err(_) => break,
                Ok(count) => count,
            };
            if !self.take_bytes(&mut framing, &buffer[..count], &mut logged) {
                return framing.is_foreign();
            }
        }
        if framing.is_mid_frame() {
            tracing::warn!(
                "{} closed in the middle of a frame, which is dropped",
                self.name
            );
        }
        true
    }

    /// Queues the frames that these bytes end. Returns false if the client closes first, or is to be
    /// closed. Each kind of fault is logged once.
    fn take_bytes<F: Framing>(
        &self,
        framing: &mut F,
        bytes: &[u8],
        logged: &mut Vec<Discriminant<F::Fault>>,
    ) -> bool {
        let take = |&byte: &u8| match framing.push(byte) {
            Some(Ok(frame)) => self.queue(frame, F::FILLER),
            Some(Err(fault)) if !logged.contains(&discriminant(&fault)) => {
                logged.push(discriminant(&fault));
                tracing::warn!("dropped a frame from {}: {fault}", self.name);
                !framing.is_foreign()
            }
            _ => true,
        };
        bytes.iter().all(take)
            && framing
                .pause()
                .is_none_or(|frame| self.queue(frame, F::FILLER))
    }

    /// Waits for room in the backlog. Returns false if the client closes first.
    fn queue(&self, mut frame: Vec<u8>, filler: &[u8]) -> bool {
        for look in (1..=LOOKS_PER_PROBE).cycle() {
            match self
                .clients
                .lock()
                .backlogs
                .entry(self.id)
                .or_default()
                .push(frame)
            {
                Ok(()) => break,
                Err(_) if self.writer.is_finished() => return false,
                Err(refused) => frame = refused,
            }
            if look == LOOKS_PER_PROBE && self.outbox.is_empty() {
                _ = self.outbox.try_send(Parcel::new(filler));
            }
            thread::sleep(HOLD_INTERVAL);
        }
        true
    }

    /// Moves the backlog to what is left behind, and returns whether there was room for all.
    fn leave_backlog(&self) -> bool {
        let backlogs = &mut self.clients.lock().backlogs;
        let own = backlogs.remove(&self.id).unwrap_or_default();
        let left_behind = backlogs.entry(LEFT_BEHIND).or_default();
        (own.frames.into_iter()).all(|frame| left_behind.push(frame).is_ok())
    }
}
