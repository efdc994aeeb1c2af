//! A half-duplex channel that loses, repeats and delays whole bursts.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use undertone_phy::receive::{Burst, Failure, Limit};
use undertone_phy::waveform::{Mode, Packet};

use crate::air::air_time_s;
use crate::{
    Event, Id, Key, Origin, Played, Reason, Request, Sealer, Settings, Station, Transmission,
};

const BAUD: f64 = 4000.0;
/// A burst is sensed only once so much of it has arrived, and only above this SNR.
const SENSED_AFTER_S: f64 = 0.2;
const SENSED_DB: f32 = -15.0;

pub(super) struct Sound {
    hearer: usize,
    burst: Burst,
    is_spoilt: bool,
}

/// A station, and a client that stores each message and confirms it.
pub(super) struct Node {
    pub station: Station,
    /// From program to water; the way back takes as long.
    pub latency_s: f64,
    pub hears_itself: bool,
    /// Whether its own bursts clip its input, and fail.
    pub clips: bool,
    pub confirms: bool,
    /// The turn that is being played, and when its last burst so far ends.
    turn: Option<(Played, f64)>,
    pub events: Vec<Event>,
    pub stored: Vec<(u8, Vec<u8>)>,
    /// The packets of other stations that it took for news.
    pub heard: Vec<Packet>,
    /// What it has played.
    pub tape: Vec<(Mode, Packet)>,
    /// What outlives a restart, if anything does.
    pub disk: Option<BTreeMap<u64, Vec<u8>>>,
    pub key: Option<Key>,
}

/// Bursts that overlap at a station are lost there. Station `n` has the address `n + 1`.
pub(super) struct Sea {
    pub now_s: f64,
    pub travel_s: f64,
    /// By talker, hearer and time.
    pub snr_db: fn(usize, usize, f64) -> f32,
    pub loss: f64,
    /// The chance that a burst comes again, seconds late, and how much weaker it then is.
    pub repetition: f64,
    pub copy_db: f32,
    pub sounds: Vec<Sound>,
    pub nodes: Vec<Node>,
    pub rng: ChaCha8Rng,
}

pub(super) fn bytes(len: usize, seed: u64) -> Vec<u8> {
    ChaCha8Rng::seed_from_u64(seed)
        .random_iter()
        .take(len)
        .collect()
}

pub(super) fn burst(mode: Mode, packet: Packet, time_s: f64, snr_db: f32) -> Burst {
    let duration_s = air_time_s(mode, packet.payload.len(), BAUD);
    let mut burst = Burst::new(Ok(packet));
    (burst.mode, burst.time_s, burst.duration_s) = (Some(mode), time_s, duration_s);
    (burst.quality.snr_in_db, burst.quality.snr_out_db) = (snr_db, snr_db - mode.back_off_db());
    burst
}

impl Sea {
    pub(super) fn new(stations: u8, seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let node = |address| {
            let mut station = Station::new(Settings {
                address,
                takes_messages: true,
                ..Settings::default()
            });
            station.seed(rng.random());
            Node {
                station,
                latency_s: 0.02 + 0.01 * f64::from(address),
                hears_itself: true,
                clips: false,
                confirms: true,
                turn: None,
                events: Vec::new(),
                stored: Vec::new(),
                heard: Vec::new(),
                tape: Vec::new(),
                disk: None,
                key: None,
            }
        };
        Self {
            now_s: 0.0,
            travel_s: 0.2,
            snr_db: |_, _, _| 15.0,
            loss: 0.0,
            repetition: 0.0,
            copy_db: -10.0,
            sounds: Vec::new(),
            nodes: (1..=stations).map(node).collect(),
            rng,
        }
    }

    pub(super) fn request(&mut self, node: usize, request: Request) -> Id {
        let id = self.nodes[node].station.handle_request(self.now_s, request);
        self.nodes[node].take_events();
        id.unwrap()
    }

    /// The station forgets all that is not on its disk. What its client has stored remains.
    pub(super) fn restart(&mut self, node: usize) {
        let node = &mut self.nodes[node];
        (node.station, node.turn) = (Station::new(node.station.settings.clone()), None);
        node.station.seed(self.rng.random());
        if let Some(key) = node.key.clone() {
            node.station.secure(Sealer::new(key, self.rng.random()));
        }
        // This sea's clock does not start again, so the lasting clock is the same one.
        node.station.handle_timeout(self.now_s);
        match &node.disk {
            Some(disk) => _ = node.station.restore(disk.values().cloned()).unwrap(),
            None => _ = node.station.restore([]),
        }
        node.events.clear();
        node.take_events();
    }

    /// Plays a station's bursts again, to one hearer.
    pub(super) fn replay(&mut self, tape: &[(Mode, Packet)], hearer: usize) {
        for (mode, packet) in tape {
            self.sounds.push(Sound {
                hearer,
                burst: burst(*mode, packet.clone(), self.now_s + 1.0, 15.0),
                is_spoilt: false,
            });
            self.run(self.now_s + 12.0, |_| false);
        }
    }

    /// Runs until `until_s`, or until `is_done`.
    pub(super) fn run(&mut self, until_s: f64, is_done: impl Fn(&Self) -> bool) {
        while self.now_s < until_s && !is_done(self) {
            let sounds = self.sounds.iter().flat_map(|sound| {
                let Burst {
                    time_s, duration_s, ..
                } = sound.burst;
                [time_s + SENSED_AFTER_S, time_s + duration_s]
                    .into_iter()
                    .filter(|&at_s| at_s > self.now_s)
            });
            let turns = self.nodes.iter().filter_map(|node| Some(node.turn?.1));
            let timeouts = self
                .nodes
                .iter()
                .filter_map(|node| node.station.poll_timeout());
            let next_s = sounds
                .chain(turns)
                .chain(timeouts.map(|at_s| at_s.max(self.now_s + 1e-3)));
            self.now_s = next_s.fold(until_s, f64::min);
            for node in 0..self.nodes.len() {
                self.hear(node);
                self.play(node);
            }
        }
    }

    /// Runs until a request has ended, and returns how.
    pub(super) fn finish(&mut self, node: usize, id: Id) -> Result<(), Reason> {
        self.run(self.now_s + 1e5, |sea| {
            sea.nodes[node].outcome(id).is_some()
        });
        self.nodes[node].outcome(id).expect("every request ends")
    }

    fn hear(&mut self, index: usize) {
        let (now_s, node) = (self.now_s, &mut self.nodes[index]);
        let has_ended = |sound: &mut Sound| {
            sound.hearer == index && sound.burst.time_s + sound.burst.duration_s <= now_s
        };
        for Sound {
            mut burst,
            is_spoilt,
            ..
        } in self.sounds.extract_if(.., has_ended)
        {
            if !is_spoilt && node.station.handle_burst(now_s, &mut burst) == Origin::Other {
                node.heard.extend(burst.packet);
            }
        }
        let is_sensed =
            |sound: &Sound| sound.hearer == index && now_s >= sound.burst.time_s + SENSED_AFTER_S;
        node.station
            .handle_carrier(now_s, self.sounds.iter().any(is_sensed));
        node.station.handle_timeout(now_s);
        node.take_events();
    }

    fn play(&mut self, talker: usize) {
        let (now_s, node) = (self.now_s, &mut self.nodes[talker]);
        if node.turn.is_some_and(|(_, until_s)| now_s < until_s) {
            return;
        }
        if let Some(Transmission::Burst(mode, packet)) = node.station.poll_transmit(now_s) {
            let (played, until_s) = node.turn.get_or_insert((
                Played {
                    began_s: now_s,
                    ..Played::default()
                },
                0.0,
            ));
            *until_s = now_s + air_time_s(mode, packet.payload.len(), BAUD);
            (played.bursts, played.audible_until_s) =
                (played.bursts + 1, *until_s + 2.0 * node.latency_s);
            (0..self.nodes.len()).for_each(|hearer| self.carry(talker, hearer, mode, &packet));
            self.nodes[talker].tape.push((mode, packet));
        } else if let Some((played, _)) = node.turn.take() {
            node.station.handle_played(now_s, played);
        }
        self.nodes[talker].take_events();
    }

    fn carry(&mut self, talker: usize, hearer: usize, mode: Mode, packet: &Packet) {
        let mut time_s = self.now_s + self.nodes[talker].latency_s + self.nodes[hearer].latency_s;
        let (mut snr_db, mut is_lost) = (40.0, !self.nodes[talker].hears_itself);
        if hearer != talker {
            time_s += self.travel_s;
            (snr_db, is_lost) = (
                (self.snr_db)(talker, hearer, time_s),
                self.rng.random_bool(self.loss),
            );
        }
        while snr_db > SENSED_DB {
            let mut burst = burst(mode, packet.clone(), time_s, snr_db);
            if hearer == talker && self.nodes[talker].clips {
                (burst.packet, burst.quality.limited_by) = (Err(Failure::Payload), Limit::Clipping);
            }
            let (end_s, mut is_spoilt) = (
                time_s + burst.duration_s,
                is_lost || burst.quality.snr_out_db < mode.needed_snr_db(),
            );
            for other in self
                .sounds
                .iter_mut()
                .filter(|other| other.hearer == hearer)
            {
                if other.burst.time_s + 1e-6 < end_s
                    && time_s + 1e-6 < other.burst.time_s + other.burst.duration_s
                {
                    (other.is_spoilt, is_spoilt) = (true, true);
                }
            }
            self.sounds.push(Sound {
                hearer,
                burst,
                is_spoilt,
            });
            if !self.rng.random_bool(self.repetition) || end_s > self.now_s + 4.0 + self.travel_s {
                break;
            }
            time_s = end_s + self.rng.random_range(0.0..5.0);
            (snr_db, is_lost) = (snr_db + self.copy_db, self.rng.random_bool(self.loss));
        }
    }
}

impl Node {
    pub(super) fn take_events(&mut self) {
        while let Some(event) = self.station.poll_event() {
            if let (Event::Message(receipt, bytes), true) = (&event, self.confirms) {
                self.stored.push((receipt.source, bytes.clone()));
                self.station.confirm(*receipt);
            }
            match (event, &mut self.disk) {
                (Event::Save(key, Some(value)), Some(disk)) => _ = disk.insert(key, value),
                (Event::Save(key, None), Some(disk)) => _ = disk.remove(&key),
                (Event::Save(..), None) => {}
                (event, _) => self.events.push(event),
            }
        }
    }

    /// How a request ended, if it has.
    pub(super) fn outcome(&self, id: Id) -> Option<Result<(), Reason>> {
        self.events.iter().rev().find_map(|event| match *event {
            Event::Sent(of, _)
            | Event::Delivered(of)
            | Event::Ranged(of, _)
            | Event::Located(of, _)
                if of == id =>
            {
                Some(Ok(()))
            }
            Event::Failed(of, reason) if of == id => Some(Err(reason)),
            _ => None,
        })
    }

    /// The messages that it has stored from this address.
    pub(super) fn stored_from(&self, source: u8) -> Vec<&[u8]> {
        (self.stored.iter().filter(|stored| stored.0 == source))
            .map(|stored| &stored.1[..])
            .collect()
    }
}
