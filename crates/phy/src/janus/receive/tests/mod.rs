//! The whole receiver, on simulated channels.

mod formats;
mod seas;
mod streams;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::detection::Failure;
use super::*;
use crate::janus::{Application, Band, Fields, Packet, Transmitter, TransmitterSettings};
use undertone_sim::channel::Channel;

const RATE: u32 = 48_000;
const SECOND: usize = RATE as usize;
/// The silence at either end of a transmission.
const GUARD_S: f64 = 5.0 / 160.0;
const CHECKED: Application = Application::Checked {
    station: 1,
    destination: 2,
    acknowledge: false,
};
const UNCHECKED: Application = Application::Unchecked {
    station: 1,
    parameter_set: 0,
};

fn bytes(len: usize, seed: u64) -> Vec<u8> {
    ChaCha8Rng::seed_from_u64(seed)
        .random_iter()
        .take(len)
        .collect()
}

fn packet(application: Application, payload: &[u8]) -> Packet {
    let fields = Fields {
        mobility: false,
        tx_rx: true,
        forward: false,
        schedule: None,
        application,
    };
    Packet::new(&fields, payload, Default::default()).unwrap()
}

fn sound(packet: &Packet, band: Band) -> Vec<f32> {
    let settings = TransmitterSettings {
        band,
        wake_up: false,
        level_db: None,
    };
    Transmitter::new(&settings, RATE)
        .unwrap()
        .blocks(packet)
        .flatten()
        .collect()
}

fn sent(payload: &[u8]) -> Vec<f32> {
    sound(&packet(CHECKED, payload), Band::default())
}

/// With half a second of silence on either side.
fn padded(samples: &[f32]) -> Vec<f32> {
    [&[0.0; SECOND / 2], samples, &[0.0; SECOND / 2]].concat()
}

/// Adds the noise in which a packet at the transmitter's level has this SNR.
fn noisy(mut samples: Vec<f32>, snr_db: f32, seed: u64) -> Vec<f32> {
    let deviation = (0.42 * 6.0 / 10_f32.powf(snr_db / 10.0)).sqrt();
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    samples
        .iter_mut()
        .for_each(|x| *x += deviation * rng.sample::<f32, _>(rand_distr::StandardNormal));
    samples
}

/// Adds `other`, delayed and scaled.
fn mixed(mut samples: Vec<f32>, other: &[f32], delay: usize, gain: f32) -> Vec<f32> {
    samples.resize(samples.len().max(delay + other.len()), 0.0);
    samples[delay..]
        .iter_mut()
        .zip(other)
        .for_each(|(x, y)| *x += gain * y);
    samples
}

fn through(toml: &str, samples: &[f32]) -> Vec<f32> {
    let channel: Channel = undertone_sim::text::parse_toml(toml).unwrap();
    channel.apply(&padded(samples), RATE, 1).unwrap()
}

fn receive(settings: &ReceiverSettings, samples: &[f32], channels: usize) -> Vec<Detection> {
    let mut receiver = Receiver::new(settings, RATE, channels).unwrap();
    [receiver.push(samples), receiver.finish()].concat()
}

fn listen(samples: &[f32]) -> Vec<Detection> {
    receive(&ReceiverSettings::default(), samples, 1)
}

/// One for each line that would be printed; empty for a packet that failed.
fn payloads(heard: &[Detection]) -> Vec<Vec<u8>> {
    heard
        .iter()
        .map(|heard| heard.payload.clone().unwrap_or_default())
        .collect()
}

fn failures(heard: &[Detection]) -> Vec<Option<Failure>> {
    heard.iter().map(|heard| heard.failure).collect()
}
