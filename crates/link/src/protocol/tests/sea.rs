//! A channel that loses, repeats and delays whole bursts.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::protocol::{
    Arrival, Moment, Responder, Rig, Route, Transfer, TransferSettings, Turn, air_time_s,
};
use undertone_phy::message::Message;
use undertone_phy::receive::Quality;
use undertone_phy::waveform::{Mode, Packet};

const BAUD: f64 = 4000.0;
const STEP_S: f64 = 0.05;
/// A burst is sensed only once so much of it has arrived.
const SENSED_AFTER_S: f64 = 0.2;
pub(super) const RIG: Rig = Rig {
    sound_speed_mps: 1500.0,
    latency_s: None,
};
pub(super) const RECEIVER: u8 = 9;

#[derive(Clone)]
pub(super) struct Sound {
    hearer: usize,
    mode: Mode,
    packet: Packet,
    time_s: f64,
    end_s: f64,
    is_own: bool,
    is_spoilt: bool,
}

/// Stations that all hear one another. Bursts that overlap at a station are lost there.
pub(super) struct Sea {
    pub now_s: f64,
    pub travel_s: f64,
    /// Each station's latency from program to water; the way back takes as long.
    pub latencies_s: Vec<f64>,
    pub deaf: Vec<usize>,
    pub snr_db: fn(f64) -> f32,
    pub loss: f64,
    /// The chance that a burst comes again, up to 8 s late.
    pub repetition: f64,
    pub sounds: Vec<Sound>,
    pub moments: Vec<Moment>,
    pub sending_until_s: Vec<f64>,
    pub rng: ChaCha8Rng,
}

impl Sea {
    pub(super) fn new(stations: usize, seed: u64) -> Self {
        Self {
            now_s: 0.0,
            travel_s: 0.2,
            latencies_s: (1..=stations).map(|n| 0.037 * n as f64).collect(),
            deaf: Vec::new(),
            snr_db: |_| 15.0,
            loss: 0.0,
            repetition: 0.0,
            sounds: Vec::new(),
            moments: vec![Moment::default(); stations],
            sending_until_s: vec![0.0; stations],
            rng: ChaCha8Rng::seed_from_u64(seed),
        }
    }

    pub(super) fn send(&mut self, talker: usize, turn: Option<Turn>) {
        let Some(turn) = turn else { return };
        assert!(!self.moments[talker].is_sending);
        (
            self.moments[talker].is_sending,
            self.moments[talker].sent_at_s,
        ) = (true, self.now_s);
        let (mut start_s, is_deaf) = (self.now_s, self.deaf.contains(&talker));
        for (mode, packet) in turn {
            let duration_s = air_time_s(mode, packet.payload.len(), BAUD);
            for hearer in (0..self.moments.len()).filter(|&n| n != talker || !is_deaf) {
                let is_own = hearer == talker;
                let mut time_s = start_s
                    + self.latencies_s[talker]
                    + self.latencies_s[hearer]
                    + if is_own { 0.0 } else { self.travel_s };
                loop {
                    let (packet, end_s) = (packet.clone(), time_s + duration_s);
                    self.add(Sound {
                        hearer,
                        mode,
                        packet,
                        time_s,
                        end_s,
                        is_own,
                        is_spoilt: false,
                    });
                    if is_own || !self.rng.random_bool(self.repetition) {
                        break;
                    }
                    time_s = end_s + self.rng.random_range(0.0..8.0);
                }
            }
            start_s += duration_s;
        }
        self.sending_until_s[talker] = start_s;
    }

    fn add(&mut self, mut sound: Sound) {
        for other in self
            .sounds
            .iter_mut()
            .filter(|other| other.hearer == sound.hearer)
        {
            if other.time_s + 1e-6 < sound.end_s && sound.time_s + 1e-6 < other.end_s {
                (other.is_spoilt, sound.is_spoilt) = (true, true);
            }
        }
        self.sounds.push(sound);
    }

    /// Lets a step pass, and gives `hear` each burst that is delivered in it.
    pub(super) fn step(&mut self, mut hear: impl FnMut(usize, &Arrival<'_>)) {
        self.now_s += STEP_S;
        let (now_s, snr_db) = (self.now_s, (self.snr_db)(self.now_s));
        for (station, moment) in self.moments.iter_mut().enumerate() {
            let is_sensed = |sound: &Sound| {
                sound.hearer == station && now_s > sound.time_s + SENSED_AFTER_S && snr_db > -15.0
            };
            if moment.is_sending || self.sounds.iter().any(is_sensed) {
                moment.quiet_since_s = now_s;
            }
            (moment.now_s, moment.is_sending) = (now_s, now_s < self.sending_until_s[station]);
        }
        for sound in self.sounds.extract_if(.., |sound| sound.end_s <= now_s) {
            let Sound {
                mode,
                time_s,
                is_own,
                ..
            } = sound;
            let snr_out_db = snr_db.min((self.snr_db)(time_s)) - mode.back_off_db();
            let is_heard = snr_out_db >= mode.needed_snr_db() && !self.rng.random_bool(self.loss);
            if !sound.is_spoilt && (is_own || is_heard) {
                let (packet, quality) = (
                    &sound.packet,
                    &undertone_phy::update!(Quality {
                        snr_in_db: snr_db,
                        snr_out_db,
                        ..Quality::default()
                    }),
                );
                hear(
                    sound.hearer,
                    &Arrival {
                        packet,
                        mode,
                        time_s,
                        duration_s: sound.end_s - time_s,
                        quality,
                        is_own,
                    },
                );
            }
        }
    }

    /// Runs the senders, which are stations 1 and on, until all have ended or `until_s`. Returns
    /// the messages that the receiver, station 0, handed over.
    pub(super) fn run(
        &mut self,
        receiver: &mut Responder,
        senders: &mut [Transfer],
        until_s: f64,
    ) -> Vec<Vec<u8>> {
        let mut delivered = Vec::new();
        while self.now_s < until_s && senders.iter().any(|sender| sender.outcome().is_none()) {
            self.step(|station, arrival| match station {
                0 => delivered.extend(receiver.hear(arrival)),
                _ => senders[station - 1].hear(arrival),
            });
            self.send(0, receiver.tick(self.moments[0]));
            for (station, sender) in (1..).zip(&mut *senders) {
                self.send(station, sender.tick(self.moments[station]));
            }
        }
        assert!(delivered.iter().all(Message::is_complete));
        delivered
            .iter()
            .map(|message| message.bytes().to_vec())
            .collect()
    }
}

pub(super) fn settings(source: u8) -> TransferSettings {
    TransferSettings::new(
        Route {
            source,
            destination: RECEIVER,
        },
        BAUD,
    )
}

pub(super) fn arrival<'a>(packet: &'a Packet, quality: &'a Quality, time_s: f64) -> Arrival<'a> {
    Arrival {
        packet,
        mode: Mode::Standard,
        time_s,
        duration_s: 0.4,
        quality,
        is_own: false,
    }
}
