//! The receiver against the transmitter and the simulator.

mod figures;
mod ladder;
mod mishaps;
mod rough;
mod seas;
mod streams;

use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::transmit::Transmitter;
use crate::transmit::TransmitterSettings;
use crate::waveform::Mode;
use undertone_sim::channel::Channel;

const RATE: u32 = 48_000;

fn message(len: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; len];
    ChaCha8Rng::seed_from_u64(seed).fill_bytes(&mut bytes);
    bytes
}

fn noise(len: usize, deviation: f32, seed: u64) -> Vec<f32> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    (0..len)
        .map(|_| deviation * rng.sample::<f32, _>(rand_distr::StandardNormal))
        .collect()
}

fn burst(message: &[u8], mode: Mode) -> Vec<f32> {
    Link {
        mode,
        ..Link::default()
    }
    .send(message)
}

fn receive(settings: &ReceiverSettings, samples: &[f32], rate: u32, channels: usize) -> Vec<Burst> {
    let mut receiver = Receiver::new(settings, rate, channels).unwrap();
    let mut bursts = receiver.push(samples);
    bursts.extend(receiver.finish());
    bursts
}

fn listen(samples: &[f32]) -> Vec<Burst> {
    receive(&ReceiverSettings::default(), samples, RATE, 1)
}

fn payloads(bursts: &[Burst]) -> Vec<Vec<u8>> {
    bursts
        .iter()
        .flat_map(|burst| &burst.packet)
        .map(|packet| packet.payload.clone())
        .collect()
}

fn preset(name: &str, snr_db: f64) -> Channel {
    Channel::preset(name).unwrap().with_snr_db(snr_db)
}

fn channel(toml: &str) -> Channel {
    undertone_sim::text::parse_toml(toml).unwrap()
}

fn assert_near(value: impl Into<f64>, truth: f64, tolerance: f64) {
    let value = value.into();
    assert!(
        (value - truth).abs() <= tolerance,
        "{value} is not within {tolerance} of {truth}"
    );
}

/// A transmitter and a receiver, with half a second of silence ahead of each burst.
struct Link {
    mode: Mode,
    bytes: usize,
    rate: u32,
    settings: ReceiverSettings,
}

impl Default for Link {
    fn default() -> Self {
        Self {
            mode: Mode::Standard,
            bytes: 256,
            rate: RATE,
            settings: ReceiverSettings::default(),
        }
    }
}

impl Link {
    fn send(&self, message: &[u8]) -> Vec<f32> {
        let settings = TransmitterSettings {
            mode: self.mode,
            band: self.settings.band,
            burst_bytes: self.mode.burst_bytes(),
            ..Default::default()
        };
        Transmitter::new(&settings, self.rate)
            .unwrap()
            .bursts(message)
            .unwrap()
            .flatten()
            .collect()
    }

    fn heard(&self, channel: &Channel, seed: u64) -> Vec<f32> {
        let sent = [
            vec![0.0; self.rate as usize / 2],
            self.send(&message(self.bytes, seed)),
        ]
        .concat();
        channel.apply(&sent, self.rate, seed).unwrap()
    }

    /// Asserts that exactly one burst is reported, and that it delivers.
    #[track_caller]
    fn deliver(&self, channel: &Channel, seed: u64) -> Burst {
        let bursts = receive(
            &self.settings,
            &self.heard(channel, seed),
            self.rate,
            channel.hydrophones(),
        );
        let summary: Vec<_> = bursts
            .iter()
            .map(|burst| (burst.time_s, burst.packet.as_ref().err(), &burst.quality))
            .collect();
        assert!(
            bursts.len() == 1 && payloads(&bursts) == [message(self.bytes, seed)],
            "seed {seed}: {summary:?} on {channel:?}"
        );
        bursts[0].clone()
    }
}
