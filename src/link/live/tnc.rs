//! A half-duplex TNC: clients' frames go out when the channel is clear, and others' come in.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::net::TcpListener;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;

use super::clients::Clients;
use super::kiss::MAX_FRAME_BYTES;
use super::{Heard, Player, Shared};
use crate::audio::DeviceLost;
use crate::message::Reassembler;
use crate::transmit::{Transmitter, TransmitterSettings};
use crate::waveform::{Kind, Packet};

/// The quiet that makes the channel clear. It must outlast the time in which the receiver has
/// finished one burst and not yet detected the next. A random share of as much again is added, so
/// that two stations that waited for the same burst do not start together. It is counted in audio
/// heard, since by the clock a late input buffer would pass for quiet.
const CLEAR_SYMBOLS: f64 = 2200.0;
/// Waiting frames follow one another without a new wait, until this much has been sent.
const MAX_TURN_S: f64 = 5.0;
const LOOK_INTERVAL: Duration = Duration::from_millis(20);
/// Own bursts that are remembered. Most are never heard, where the input is far from the output.
const MAX_REMEMBERED: usize = 2 * MAX_FRAME_BYTES;

pub(crate) struct Tnc {
    clients: Clients,
    own: OwnBursts,
    reassembler: Reassembler,
    sender: JoinHandle<()>,
}

impl Tnc {
    /// Starts to accept clients and send their frames, until the player is told to stop.
    pub(crate) fn start(
        socket: TcpListener,
        player: Player,
        transmitter: Transmitter,
        settings: &TransmitterSettings,
        receiver: Shared,
    ) -> Self {
        let (clients, frames) = Clients::accept(socket);
        let own = OwnBursts::default();
        let sender = Sender {
            frames,
            player,
            transmitter,
            receiver,
            own: own.clone(),
            clear_after_s: CLEAR_SYMBOLS / settings.band.baud(),
            turn_ended_s: 0.0,
            burst_bytes: settings.burst_bytes,
        };
        Self {
            clients,
            own,
            reassembler: Reassembler::new(),
            sender: thread::spawn(move || sender.run()),
        }
    }

    /// Hands a burst to the clients. Returns false for one that this station sent itself.
    pub(crate) fn receive(&mut self, heard: &Heard) -> bool {
        let packet = heard.burst.packet.as_ref().ok();
        let Some(packet) = packet.filter(|packet| packet.kind == Kind::DATA) else {
            return true;
        };
        if self.own.claim(packet, heard.began) {
            return false;
        }
        if packet.message_len > MAX_FRAME_BYTES {
            self.clients.broadcast(&packet.payload);
            return true;
        }
        for message in self
            .reassembler
            .push(packet)
            .iter()
            .filter(|m| m.is_complete())
        {
            self.clients.broadcast(message.bytes());
        }
        true
    }

    /// Waits for the burst that is on the air to end.
    pub(crate) fn finish(self) {
        _ = self.sender.join();
    }
}

/// The transmit thread.
struct Sender {
    frames: Receiver<Vec<u8>>,
    player: Player,
    transmitter: Transmitter,
    burst_bytes: usize,
    receiver: Shared,
    own: OwnBursts,
    clear_after_s: f64,
    /// When this station last stopped sending, by the receiver's time.
    turn_ended_s: f64,
}

impl Sender {
    fn run(mut self) {
        let mut turn = Vec::new();
        while !self.player.is_stopping() {
            self.player.await_device();
            if turn.is_empty() {
                turn.extend(self.frames.recv_timeout(LOOK_INTERVAL));
            } else if self.await_clear_channel() {
                // A turn that the device cut off is sent again when it is back.
                if self.send(&mut turn).is_ok() {
                    turn.clear();
                }
                self.own.have_left(Instant::now());
                self.turn_ended_s = self.receiver.status().time_s;
            }
        }
    }

    /// How long the channel has been heard to be quiet.
    fn quiet_s(&self) -> f64 {
        let status = self.receiver.status();
        status.time_s - status.quiet_since_s.max(self.turn_ended_s)
    }

    /// Returns false if it is time to stop instead.
    fn await_clear_channel(&mut self) -> bool {
        let random_share = RandomState::new().hash_one(()) as f64 / u64::MAX as f64;
        let needed_s = self.clear_after_s * (1.0 + random_share);
        while self.quiet_s() < needed_s && !self.player.is_stopping() {
            thread::sleep(LOOK_INTERVAL);
        }
        !self.player.is_stopping()
    }

    /// Sends the frames in `turn`, and adds to it those that come while there is time.
    fn send(&mut self, turn: &mut Vec<Vec<u8>>) -> Result<(), DeviceLost> {
        let (mut index, mut sent_s) = (0, 0.0);
        while let Some(frame) = turn.get(index).filter(|_| !self.player.is_stopping()) {
            tracing::info!("sending a frame of {} B", frame.len());
            // A frame is never empty or too long, so it always splits.
            for packet in Packet::split(frame, self.burst_bytes, Kind::DATA)
                .into_iter()
                .flatten()
            {
                let burst = self.transmitter.modulate(&packet);
                sent_s += burst.len() as f64 / f64::from(self.player.rate_hz());
                self.own.remember(packet);
                self.player.play(&burst)?;
            }
            index += 1;
            if index == turn.len() && sent_s < MAX_TURN_S {
                turn.extend(self.frames.recv_timeout(LOOK_INTERVAL));
            }
        }
        self.player.drain()
    }
}

/// The packets that this station sent, each with the time by which it had left, once known.
///
/// A burst is our own if it has such a packet and began before that time. Another station that
/// answers with the same bytes can only begin later.
#[derive(Clone, Default)]
struct OwnBursts(Arc<Mutex<VecDeque<OwnBurst>>>);

type OwnBurst = (Packet, Option<Instant>);

impl OwnBursts {
    fn remember(&self, packet: Packet) {
        let mut sent = self.lock();
        if sent.len() == MAX_REMEMBERED {
            sent.pop_front();
        }
        sent.push_back((packet, None));
    }

    fn have_left(&self, now: Instant) {
        for (_, left) in self.lock().iter_mut() {
            left.get_or_insert(now);
        }
    }

    /// Whether the packet is our own. Each one sent is claimed at most once.
    fn claim(&self, packet: &Packet, began: Instant) -> bool {
        let mut sent = self.lock();
        let is_it = |(own, left): &OwnBurst| own == packet && left.is_none_or(|left| began < left);
        let found = sent.iter().position(is_it);
        found.and_then(|index| sent.remove(index)).is_some()
    }

    fn lock(&self) -> MutexGuard<'_, VecDeque<OwnBurst>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_echo_is_ours_but_a_later_answer_with_the_same_bytes_is_not() {
        let packet = |text: &[u8]| Packet::split(text, 16, Kind::DATA).unwrap().next().unwrap();
        let (own, start) = (OwnBursts::default(), Instant::now());
        let at = |seconds| start + Duration::from_secs(seconds);
        own.remember(packet(b"ping"));
        own.have_left(at(2));
        assert!(!own.claim(&packet(b"pong"), at(1)));
        assert!(!own.claim(&packet(b"ping"), at(3)));
        assert!(own.claim(&packet(b"ping"), at(1)));
        assert!(!own.claim(&packet(b"ping"), at(1)));
    }
}
