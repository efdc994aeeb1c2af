//! The programs that are connected. Each has its own two threads, so none can hold up another.

use std::collections::{BTreeMap, VecDeque};
use std::fmt::Display;
use std::io::{BufReader, Read, Write};
use std::mem::{Discriminant, discriminant};
use std::net::SocketAddr;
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
    outbox: Sender<Arc<[u8]>>,
    has_missed: bool,
}

impl Client {
    fn tell(&mut self, bytes: Arc<[u8]>) {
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
        let bytes: Arc<[u8]> = bytes.into();
        (self.lock().clients.values_mut()).for_each(|client| client.tell(Arc::clone(&bytes)));
    }

    /// Hands these bytes to one client, if it is still there.
    pub(super) fn tell(&self, id: ClientId, bytes: &[u8]) {
        if let Some(client) = self.lock().clients.get_mut(&id) {
            client.tell(bytes.into());
        }
    }

    /// Takes a client in, unless there are too many. The seat's `serve` reads from it.
    pub(super) fn admit(&self, name: &str, mut sink: impl Write + Send + 'static) -> Option<Seat> {
        let mut state = self.lock();
        if state.clients.len() >= MAX_CLIENTS {
            return None;
        }
        let (outbox, waiting) = bounded::<Arc<[u8]>>(MAX_WAITING_FRAMES);
        let client = Client {
            name: name.into(),
            outbox: outbox.clone(),
            has_missed: false,
        };
        state.last_id += 1;
        let id = state.last_id;
        state.clients.insert(id, client);
        let write_all = move || _ = waiting.iter().try_for_each(|bytes| sink.write_all(&bytes));
        Some(Seat {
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
pub(super) struct Seat {
    clients: Clients,
    id: u64,
    name: String,
    outbox: Sender<Arc<[u8]>>,
    /// Ends early only if the client has gone.
    writer: JoinHandle<()>,
}

impl Seat {
    /// Takes the client's frames until it leaves.
    pub(super) fn serve<F: Framing>(self, source: impl Read) {
        let is_read_whole = self.read_frames::<F>(source);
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
            for &byte in &buffer[..count] {
                self.take_byte(&mut framing, byte, &mut logged);
            }
            senders.push_front((sender, framing));
            senders.truncate(MAX_CLIENTS);
        }
    }

    /// Returns false if the client closed while it was held back.
    fn read_frames<F: Framing>(&self, source: impl Read) -> bool {
        let (mut framing, mut logged) = (F::default(), Vec::new());
        let bytes = BufReader::with_capacity(READ_BYTES, source).bytes();
        if !(bytes.map_while(Result::ok))
            .all(|byte| self.take_byte(&mut framing, byte, &mut logged))
        {
            return false;
        }
        if framing.is_mid_frame() {
            tracing::warn!(
                "{} closed in the middle of a frame, which is dropped",
                self.name
            );
        }
        true
    }

    /// Queues the frame that this byte ends, and returns false if the client closes first. Each kind
    /// of fault is logged once.
    fn take_byte<F: Framing>(
        &self,
        framing: &mut F,
        byte: u8,
        logged: &mut Vec<Discriminant<F::Fault>>,
    ) -> bool {
        match framing.push(byte) {
            Some(Ok(frame)) => return self.queue(frame, F::FILLER),
            Some(Err(fault)) if !logged.contains(&discriminant(&fault)) => {
                logged.push(discriminant(&fault));
                tracing::warn!("dropped a frame from {}: {fault}", self.name);
            }
            _ => {}
        }
        true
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
                _ = self.outbox.try_send(filler.into());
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
