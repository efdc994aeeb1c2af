//! The TCP clients of the TNC. Each has its own two threads, so none can hold up another.

use std::collections::HashMap;
use std::io::{self, BufReader, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};

use super::kiss;

const MAX_CLIENTS: usize = 64;
/// Frames that wait for one client, on top of what TCP holds. Past this it misses frames.
const MAX_WAITING_FRAMES: usize = 256;
/// The pause after a failed accept, such as for lack of file descriptors.
const ACCEPT_REST: Duration = Duration::from_millis(100);

struct Client {
    address: SocketAddr,
    outbox: Sender<Arc<[u8]>>,
    has_missed: bool,
}

/// Everyone who is connected, by order of arrival.
#[derive(Clone, Default)]
pub(super) struct Clients(Arc<Mutex<HashMap<usize, Client>>>);

impl Clients {
    /// Accepts clients for the rest of the process, and returns the frames that they send.
    ///
    /// That channel has no room of its own. Each client waits with one frame and the rest stay in
    /// TCP, so clients take turns, and a flood slows only the one who sends it.
    pub(super) fn accept(socket: TcpListener) -> (Self, Receiver<Vec<u8>>) {
        let (frames_in, frames) = bounded(0);
        let clients = Self::default();
        let accepting = clients.clone();
        thread::spawn(move || {
            for id in 0.. {
                let admitted = socket.accept().and_then(|(stream, address)| {
                    accepting.admit(id, stream, address, frames_in.clone())
                });
                if let Err(error) = admitted {
                    tracing::warn!("turned a client away: {error}");
                    thread::sleep(ACCEPT_REST);
                }
            }
        });
        (clients, frames)
    }

    /// Hands a received payload to every client, without waiting for any.
    pub(super) fn broadcast(&self, payload: &[u8]) {
        let frame: Arc<[u8]> = kiss::encode(payload).into();
        for client in self.lock().values_mut() {
            let sent = client.outbox.try_send(Arc::clone(&frame));
            if sent.is_err_and(|error| error.is_full()) && !client.has_missed {
                client.has_missed = true;
                tracing::warn!(
                    "{} is not reading, and misses frames until it does",
                    client.address
                );
            }
        }
    }

    fn admit(
        &self,
        id: usize,
        stream: TcpStream,
        address: SocketAddr,
        frames: Sender<Vec<u8>>,
    ) -> io::Result<()> {
        if self.lock().len() >= MAX_CLIENTS {
            return Err(io::Error::other(format!(
                "{MAX_CLIENTS} are connected already"
            )));
        }
        stream.set_nodelay(true)?;
        let (outbox, waiting) = bounded::<Arc<[u8]>>(MAX_WAITING_FRAMES);
        let mut sink = stream.try_clone()?;
        self.lock().insert(
            id,
            Client {
                address,
                outbox,
                has_missed: false,
            },
        );
        tracing::info!("{address} connected");

        thread::spawn(move || waiting.iter().try_for_each(|frame| sink.write_all(&frame)));
        let clients = self.clone();
        thread::spawn(move || {
            read_frames(&stream, address, &frames);
            clients.lock().remove(&id);
            // This frees the writer, should it be stuck on a client that never read.
            _ = stream.shutdown(Shutdown::Both);
            tracing::info!("{address} left");
        });
        Ok(())
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<usize, Client>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Passes on a client's frames until it leaves. Each kind of fault is logged once.
fn read_frames(stream: &TcpStream, address: SocketAddr, frames: &Sender<Vec<u8>>) {
    let mut decoder = kiss::Decoder::default();
    let mut logged = Vec::new();
    let bytes = BufReader::new(stream).bytes().map_while(Result::ok);
    for frame in bytes.filter_map(|byte| decoder.push(byte)) {
        match frame.map(|payload| frames.send(payload)) {
            Ok(Ok(())) => {}
            Ok(Err(_stopped)) => return,
            Err(fault) if logged.contains(&std::mem::discriminant(&fault)) => {}
            Err(fault) => {
                logged.push(std::mem::discriminant(&fault));
                tracing::warn!("dropped a frame from {address}: {fault}");
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PATIENCE: Duration = Duration::from_secs(30);

    fn server<const N: usize>() -> (Clients, Receiver<Vec<u8>>, [TcpStream; N]) {
        let socket = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = socket.local_addr().unwrap();
        let (clients, frames) = Clients::accept(socket);
        let streams = [(); N].map(|()| TcpStream::connect(address).unwrap());
        for stream in &streams {
            stream.set_read_timeout(Some(PATIENCE)).unwrap();
        }
        while clients.lock().len() < N.min(MAX_CLIENTS) {
            thread::sleep(Duration::from_millis(5));
        }
        (clients, frames, streams)
    }

    #[test]
    fn a_stalled_client_costs_the_others_nothing() {
        let (clients, _frames, [_stalled, mut reader]) = server();
        let payload = [0xC0; 1024];
        let mut frame = kiss::encode(&payload);
        while !clients.lock()[&0].has_missed {
            clients.broadcast(&payload);
            reader.read_exact(&mut frame).unwrap();
            assert_eq!(frame, kiss::encode(&payload));
        }
        assert!(!clients.lock()[&1].has_missed);
    }

    #[test]
    fn a_flooding_client_takes_turns_with_the_others() {
        let (_clients, frames, [mut flooder, mut other]) = server();
        flooder
            .write_all(&kiss::encode(b"flood").repeat(1000))
            .unwrap();
        assert_eq!(frames.recv_timeout(PATIENCE).unwrap(), b"flood");
        other.write_all(&kiss::encode(b"other")).unwrap();
        let on_air = frames
            .iter()
            .inspect(|_| thread::sleep(Duration::from_millis(50)));
        assert_eq!(
            on_air.take(100).find(|frame| frame != b"flood").unwrap(),
            b"other"
        );
    }

    #[test]
    fn a_client_past_the_limit_is_turned_away() {
        let (clients, _frames, mut streams) = server::<{ MAX_CLIENTS + 1 }>();
        assert_eq!(streams[MAX_CLIENTS].read(&mut [0]).unwrap(), 0);
        assert_eq!(clients.lock().len(), MAX_CLIENTS);
    }
}
