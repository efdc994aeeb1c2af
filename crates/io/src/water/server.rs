//! The water's ports. Every station takes each step together, so the slowest sets the pace.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::thread;
use std::time::{Duration, Instant};

use crate::live::Stop;
use undertone_sim::water::{Medium, SimulatedStation};

/// How often the port is looked at while time stands still, and a silent station for Ctrl-C.
const LOOK_INTERVAL: Duration = Duration::from_millis(20);
/// A station that holds up all the others for this long is dropped.
const STATION_PATIENCE: Duration = Duration::from_secs(30);
/// In real time, a delay of up to this is made up. After a longer one the clock starts anew.
const MAX_CATCH_UP: Duration = Duration::from_secs(1);
const SAMPLE_BYTES: usize = size_of::<f32>();

pub struct Pace {
    pub is_real_time: bool,
    /// Time starts once this many stations have joined.
    pub quorum: usize,
    pub duration_s: Option<f64>,
    pub stop: Stop,
}

struct Connection {
    stream: TcpStream,
    address: SocketAddr,
    station: SimulatedStation,
    has_left: bool,
}

/// Joins the stations that connect until it is time to stop, and returns the time that passed.
/// There is a socket for each of the medium's sites. With no station, time stands still.
pub fn serve(sockets: &[TcpListener], mut medium: Medium, pace: &Pace) -> anyhow::Result<f64> {
    (sockets.iter()).try_for_each(|socket| socket.set_nonblocking(true))?;
    let (mut connections, mut due, block_s) = (Vec::new(), Instant::now(), medium.block_s());
    while !pace.stop.is_requested() && pace.duration_s.is_none_or(|end_s| medium.time_s() < end_s) {
        for (site, socket) in sockets.iter().enumerate() {
            while let Ok((stream, address)) = socket.accept() {
                let has_left = prepare(&stream).is_err();
                tracing::info!("{address} joined at {:.1} s", medium.time_s());
                connections.push(Connection {
                    stream,
                    address,
                    station: medium.join(site),
                    has_left,
                });
            }
        }
        if connections.is_empty() || (medium.time_s() == 0.0 && connections.len() < pace.quorum) {
            thread::sleep(LOOK_INTERVAL);
            continue;
        }
        step(&mut medium, &mut connections, &pace.stop)?;
        for connection in connections.extract_if(.., |connection| connection.has_left) {
            tracing::info!("{} left at {:.1} s", connection.address, medium.time_s());
        }
        if pace.is_real_time {
            let now = Instant::now();
            due =
                if now - due > MAX_CATCH_UP { now } else { due } + Duration::from_secs_f64(block_s);
            thread::sleep(due - now);
        }
    }
    Ok(medium.time_s())
}

fn prepare(stream: &TcpStream) -> io::Result<()> {
    stream.set_nonblocking(false)?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(LOOK_INTERVAL))?;
    stream.set_write_timeout(Some(STATION_PATIENCE))
}

fn step(medium: &mut Medium, connections: &mut [Connection], stop: &Stop) -> anyhow::Result<()> {
    for connection in connections.iter_mut() {
        let heard = medium.hear(&mut connection.station)?;
        let bytes: Vec<u8> = heard
            .iter()
            .flat_map(|sample| sample.to_le_bytes())
            .collect();
        connection.has_left |= connection.stream.write_all(&bytes).is_err();
    }
    for connection in connections {
        let played = connection.read(medium.block_frames, stop);
        medium.play(&connection.station, &played);
    }
    medium.advance();
    Ok(())
}

impl Connection {
    /// What the station played in this step, within full scale. It is short if the station left.
    fn read(&mut self, frames: usize, stop: &Stop) -> Vec<f32> {
        use ErrorKind::{Interrupted, TimedOut, WouldBlock};
        let (mut bytes, mut filled, began) = (vec![0; frames * SAMPLE_BYTES], 0, Instant::now());
        while filled < bytes.len() && !self.has_left && !stop.is_requested() {
            match self.stream.read(&mut bytes[filled..]) {
                Err(error) if matches!(error.kind(), WouldBlock | TimedOut | Interrupted) => {}
                Ok(0) | Err(_) => self.has_left = true,
                Ok(count) => filled += count,
            }
            if began.elapsed() > STATION_PATIENCE {
                tracing::warn!(
                    "{} is dropped: it must write one frame for each that it reads",
                    self.address
                );
                self.has_left = true;
            }
        }
        if self.has_left && !filled.is_multiple_of(SAMPLE_BYTES) {
            tracing::warn!(
                "{} stopped in the middle of a frame: frames are mono little-endian f32",
                self.address
            );
        }
        let samples = bytes[..filled]
            .as_chunks()
            .0
            .iter()
            .map(|&bytes| f32::from_le_bytes(bytes));
        samples
            .map(|sample| {
                if sample.is_nan() {
                    0.0
                } else {
                    sample.clamp(-1.0, 1.0)
                }
            })
            .collect()
    }
}
