//! Where other programs reach the modem: a port, a Unix socket, a pseudo-terminal, or its own stdin
//! and stdout.

use std::fmt;
use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream, UdpSocket};
#[cfg(unix)]
use std::os::unix::{fs::FileTypeExt, net::UnixListener, net::UnixStream};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use super::clients::{Clients, Framing, MAX_CLIENTS};
#[cfg(unix)]
use super::pty::{Link, Pty};
use super::stdio;

/// The pause after a failed accept, such as for lack of file descriptors.
const ACCEPT_REST: Duration = Duration::from_millis(100);
/// WHOI's `acomms` library reads this much of a datagram, and joins lines that span several.
const MAX_DATAGRAM_BYTES: usize = 1024;

pub enum Endpoint {
    Tcp(TcpListener),
    Udp(UdpSocket),
    #[cfg(unix)]
    Pty(Pty),
    #[cfg(unix)]
    Unix(UnixListener, Option<Link>),
    Stdio,
}

/// The clients of an endpoint. Dropping it removes a socket's file or a pseudo-terminal's link.
pub(super) struct Served {
    pub clients: Clients,
    #[cfg(unix)]
    _link: Option<Link>,
    has_closed: Arc<AtomicBool>,
}

impl Served {
    /// Whether stdout was the only client, and has closed.
    pub(super) fn has_closed(&self) -> bool {
        self.has_closed.load(Relaxed)
    }
}

impl Endpoint {
    /// Takes `[tcp:|udp:][HOST:]PORT`, on 127.0.0.1 without a host, `unix:PATH` or `pty[:LINK]`.
    pub fn open(name: &str) -> io::Result<Self> {
        let with_host = |address: &str| match address.parse::<u16>() {
            Ok(port) => format!("127.0.0.1:{port}"),
            Err(_) => address.to_owned(),
        };
        match name.split_once(':').unwrap_or((name, "")) {
            ("udp", address) => UdpSocket::bind(with_host(address)).map(Self::Udp),
            ("tcp", address) => TcpListener::bind(with_host(address)).map(Self::Tcp),
            #[cfg(unix)]
            ("pty", link) => Pty::open(link).map(Self::Pty),
            #[cfg(unix)]
            ("unix", path) => Ok(Self::Unix(bind_unix(path)?, Some(Link(path.into())))),
            #[cfg(not(unix))]
            ("pty" | "unix", _) => Err(io::Error::other("this system has only ports")),
            _ => TcpListener::bind(with_host(name)).map(Self::Tcp),
        }
    }

    /// Whether other computers can reach it.
    pub fn is_public(&self) -> bool {
        self.address()
            .is_some_and(|address| !address.ip().is_loopback())
    }

    fn address(&self) -> Option<SocketAddr> {
        match self {
            Self::Tcp(socket) => socket.local_addr().ok(),
            Self::Udp(socket) => socket.local_addr().ok(),
            _ => None,
        }
    }

    /// Serves clients for the rest of the process.
    pub(super) fn serve<F: Framing>(mut self) -> Served {
        let served = Served {
            clients: Clients::default(),
            #[cfg(unix)]
            _link: match &mut self {
                Self::Pty(pty) => pty.link.take(),
                Self::Unix(_, link) => link.take(),
                _ => None,
            },
            has_closed: Arc::default(),
        };
        let (clients, has_closed) = (served.clients.clone(), Arc::clone(&served.has_closed));
        thread::spawn(move || match &mut self {
            Self::Tcp(socket) => accept_all::<F, _>(&clients, TcpStream::shutdown, || {
                let (stream, address) = socket.accept()?;
                stream.set_nodelay(true)?;
                Ok((stream.try_clone()?, stream, address.to_string()))
            }),
            #[cfg(unix)]
            Self::Unix(socket, _) => accept_all::<F, _>(&clients, UnixStream::shutdown, || {
                let (stream, _) = socket.accept()?;
                Ok((stream.try_clone()?, stream, "a local client".into()))
            }),
            Self::Stdio => {
                let seat = clients.admit("stdin", stdio::Output(Arc::clone(&has_closed)));
                seat.map(|seat| seat.serve::<F>(stdio::input(has_closed)))
            }
            Self::Udp(socket) => {
                let datagrams = socket.try_clone().map(Datagrams::new).ok()?;
                let seat = clients.admit("the UDP client", datagrams.clone());
                seat.map(|seat| seat.serve_datagrams::<F>(|buffer| datagrams.receive(buffer)))
            }
            #[cfg(unix)]
            Self::Pty(pty) => loop {
                let (name, session) = (format!("the program on {pty}"), pty.await_client());
                let seat = clients.admit(&name, session.clone())?;
                tracing::info!("{name} connected");
                seat.serve::<F>(session);
                tracing::info!("{name} left");
            },
        });
        served
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(_) => {}
            Self::Udp(_) => f.write_str("udp:")?,
            #[cfg(unix)]
            Self::Pty(pty) => pty.fmt(f)?,
            #[cfg(unix)]
            Self::Unix(_, link) => link
                .iter()
                .try_for_each(|link| write!(f, "unix:{}", link.0.display()))?,
            Self::Stdio => f.write_str("stdin and stdout")?,
        }
        self.address().map_or(Ok(()), |address| address.fmt(f))
    }
}

/// Serves each stream that `accept` gives, as its two halves and its name.
fn accept_all<F: Framing, S: Read + Write + Send + 'static>(
    clients: &Clients,
    shutdown: fn(&S, Shutdown) -> io::Result<()>,
    accept: impl Fn() -> io::Result<(S, S, String)>,
) -> ! {
    let admit = || {
        let (sink, mut stream, name) = accept()?;
        let is_crowded = || io::Error::other(format!("{MAX_CLIENTS} are connected already"));
        let seat = clients.admit(&name, sink).ok_or_else(is_crowded)?;
        tracing::info!("{name} connected");
        thread::Builder::new().spawn(move || {
            seat.serve::<F>(&mut stream);
            // This frees the writer, should it be stuck on a client that never read.
            _ = shutdown(&stream, Shutdown::Both);
            tracing::info!("{name} left");
        })
    };
    loop {
        if let Err(error) = admit() {
            tracing::warn!("turned a client away: {error}");
            thread::sleep(ACCEPT_REST);
        }
    }
}

/// Replaces only a socket that a killed server has left.
#[cfg(unix)]
fn bind_unix(path: &str) -> io::Result<UnixListener> {
    let is_socket = std::fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket());
    if is_socket
        && UnixStream::connect(path)
            .is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused)
    {
        std::fs::remove_file(path)?;
    }
    UnixListener::bind(path)
}

/// A UDP socket, which answers whoever last wrote to it.
#[derive(Clone)]
struct Datagrams(Arc<(UdpSocket, Mutex<Option<SocketAddr>>)>);

impl Datagrams {
    fn new(socket: UdpSocket) -> Self {
        Self(Arc::new((socket, Mutex::new(None))))
    }

    fn peer(&self) -> MutexGuard<'_, Option<SocketAddr>> {
        self.0.1.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for a datagram, and returns its length and its sender.
    fn receive(&self, buffer: &mut [u8]) -> (usize, SocketAddr) {
        loop {
            match self.0.0.recv_from(buffer) {
                Ok((0, _)) => {}
                Ok((count, peer)) => {
                    *self.peer() = Some(peer);
                    return (count, peer);
                }
                // Windows reports here that an earlier answer found no one.
                Err(_) => thread::sleep(ACCEPT_REST),
            }
        }
    }
}

impl Write for Datagrams {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = bytes.len().min(MAX_DATAGRAM_BYTES);
        if let Some(peer) = *self.peer() {
            _ = self.0.0.send_to(&bytes[..count], peer);
        }
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::super::kiss::{self, Decoder};
    use super::*;

    fn wait_until(holds: impl Fn() -> bool) {
        let mut looks = (0..6000).inspect(|_| thread::sleep(Duration::from_millis(5)));
        assert!(looks.any(|_| holds()));
    }

    fn server<const N: usize>() -> (Clients, [TcpStream; N]) {
        let endpoint = Endpoint::open("0").unwrap();
        let address = endpoint.address().unwrap();
        let clients = endpoint.serve::<Decoder>().clients;
        let streams = [(); N].map(|()| TcpStream::connect(address).unwrap());
        for stream in &streams {
            stream
                .set_read_timeout(Some(Duration::from_secs(30)))
                .unwrap();
        }
        wait_until(|| clients.count() == N.min(MAX_CLIENTS));
        (clients, streams)
    }

    #[test]
    fn a_stalled_client_costs_the_others_nothing() {
        let (clients, [_stalled, mut reader]) = server();
        let sent = kiss::encode(&[0xC0; 1024]);
        let mut frame = sent.clone();
        while !clients.have_missed()[0] {
            clients.broadcast(&sent);
            reader.read_exact(&mut frame).unwrap();
            assert_eq!(frame, sent);
        }
        assert!(!clients.have_missed()[1]);
    }

    #[test]
    fn a_flooding_client_takes_turns_with_the_others_and_loses_nothing() {
        let (clients, [mut flooder, mut other]) = server();
        flooder
            .write_all(&kiss::encode(b"flood").repeat(1000))
            .unwrap();
        other.write_all(&kiss::encode(b"other")).unwrap();
        let on_air = std::iter::repeat_with(|| {
            thread::sleep(Duration::from_millis(2));
            clients.take().map(|(_, frame)| frame)
        });
        let frames: Vec<_> = on_air.take(15_000).flatten().take(1001).collect();
        assert_eq!(frames.len(), 1001);
        assert!(frames[..500].contains(&b"\0other".to_vec()));
    }

    #[test]
    fn what_a_closed_client_leaves_waiting_is_bounded() {
        let (clients, [mut flooder]) = server();
        flooder
            .set_write_timeout(Some(Duration::from_millis(200)))
            .unwrap();
        while flooder.write_all(&kiss::encode(&[7; 1000])).is_ok() {}
        drop(flooder);
        wait_until(|| clients.count() == 0);
        assert_eq!(std::iter::from_fn(|| clients.take()).count(), 16);
    }

    #[test]
    fn a_datagram_continues_only_its_own_senders_frame() {
        let endpoint = Endpoint::open("udp:0").unwrap();
        let address = endpoint.address().unwrap();
        let clients = endpoint.serve::<Decoder>().clients;
        let [one, other] = [(); 2].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
        one.send_to(b"\xC0\0first ", address).unwrap();
        other.send_to(b"stray\xC0\0other\xC0", address).unwrap();
        one.send_to(b"half\xC0", address).unwrap();
        wait_until(|| clients.waiting() == 2);
        let frames = Vec::from_iter(std::iter::from_fn(|| Some(clients.take()?.1)));
        assert_eq!(frames, [&b"\0other"[..], b"\0first half"]);
    }

    #[test]
    fn a_client_past_the_limit_is_turned_away() {
        let (clients, mut streams) = server::<{ MAX_CLIENTS + 1 }>();
        assert_eq!(streams[MAX_CLIENTS].read(&mut [0]).unwrap(), 0);
        assert_eq!(clients.count(), MAX_CLIENTS);
    }
}
