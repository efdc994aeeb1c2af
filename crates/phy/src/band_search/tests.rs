//! The search against the transmitter and the simulator, with the receiver as the judge.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::receive::Receiver;
use crate::receive::ReceiverSettings;
use crate::transmit::Transmitter;
use crate::transmit::TransmitterSettings;
use undertone_sim::channel::Channel;

const MESSAGE: &[u8] = b"nobody noted the band";

/// A burst after a third of a second, through a preset.
fn heard(band: Band, rate_hz: u32, preset: &str, snr_db: f64) -> Vec<f32> {
    let settings = TransmitterSettings {
        band,
        ..Default::default()
    };
    let mut sent = vec![0.0; rate_hz as usize / 3];
    sent.extend(
        Transmitter::new(&settings, rate_hz)
            .unwrap()
            .bursts(MESSAGE)
            .unwrap()
            .flatten(),
    );
    Channel::preset(preset)
        .unwrap()
        .with_snr_db(snr_db)
        .apply(&sent, rate_hz, 1)
        .unwrap()
}

fn search(samples: &[f32], rate_hz: u32, channels: usize, block: usize) -> Option<Band> {
    let mut search = BandSearch::new(rate_hz, channels, &[]).unwrap();
    let found = samples
        .chunks(block * channels)
        .find_map(|block| search.push(block));
    found.or_else(|| search.finish())
}

fn noise(len: usize) -> Vec<f32> {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    (0..len)
        .map(|_| 0.01 * rng.sample::<f32, _>(rand_distr::StandardNormal))
        .collect()
}

#[test]
fn the_band_that_is_found_decodes_whatever_rate_is_claimed() {
    for (carrier_hz, baud, rate_hz, claimed_hz, preset, snr_db) in [
        (9137.0, 2771.0, 48_000, 44_100, "harbour", 10.0),
        (14_444.0, 3893.0, 48_000, 96_000, "tank", 60.0),
        (11_003.0, 4019.0, 48_000, 48_000, "cable", -1.0),
        (1777.0, 2503.0, 8000, 8000, "cable", 20.0),
        (317.0, 51.3, 1000, 1000, "cable", 10.0),
    ] {
        let samples = heard(
            Band::new(carrier_hz, baud).unwrap(),
            rate_hz,
            preset,
            snr_db,
        );
        let band = search(&samples, claimed_hz, 1, 5000).unwrap_or_else(|| panic!("{baud} Bd"));
        let settings = ReceiverSettings {
            band,
            ..Default::default()
        };
        let mut receiver = Receiver::new(&settings, claimed_hz, 1).unwrap();
        let mut bursts = receiver.push(&samples);
        bursts.extend(receiver.finish());
        let payloads: Vec<_> = bursts
            .iter()
            .flat_map(|burst| &burst.packet)
            .map(|packet| &packet.payload[..])
            .collect();
        assert_eq!(payloads, [MESSAGE], "{baud} Bd, found as {band:?}");
    }
}

#[test]
fn a_round_band_is_found_exactly_beside_a_dead_channel_in_blocks_of_any_size() {
    let band = Band::new(2500.0, 2000.0).unwrap();
    let samples = heard(band, 8000, "cable", 20.0);
    let frames: Vec<f32> = samples.iter().flat_map(|&sample| [0.0, sample]).collect();
    for block in [7, 100_000] {
        assert_eq!(search(&frames, 8000, 2, block), Some(band));
    }
}

#[test]
fn noise_sweeps_and_bad_samples_have_no_band() {
    let mut samples = noise(40_000);
    for (n, sample) in samples.iter_mut().enumerate() {
        // The very shape of a chirp, with no training after it.
        let time = (n % 10_000) as f64;
        if time < 1536.0 {
            *sample += crate::dsp::phasor(-235.0 * (-time / 2474.0).ln_1p()).re;
        }
    }
    samples[5000..5003].copy_from_slice(&[f32::NAN, f32::INFINITY, f32::MAX]);
    assert_eq!(search(&samples, 8000, 1, 999), None);
    assert_eq!(search(&[], 8000, 1, 1), None);
}

#[test]
fn a_late_burst_is_found_in_time_and_the_past_is_forgotten() {
    const RATE_HZ: u32 = 1000;
    let lag = (MAX_LAG_S * f64::from(RATE_HZ)) as usize;
    let mut search = BandSearch::new(RATE_HZ, 1, &[]).unwrap();
    assert_eq!(search.push(&noise(4 * lag)), None);
    let history = &search.hydrophones[0].history;
    assert!(
        history
            .get(0..2 * lag as i64)
            .iter()
            .all(|&sample| sample == 0.0)
    );

    let band = Band::new(120.0, 50.0).unwrap();
    let mut samples = heard(band, RATE_HZ, "cable", 20.0);
    samples.resize(lag, 0.0);
    assert_eq!(search.push(&samples), Some(band));
}

#[test]
fn impossible_settings_are_refused() {
    assert!(BandSearch::new(100, 1, &[]).is_err());
    assert!(BandSearch::new(2_000_000, 1, &[]).is_err());
    assert!(BandSearch::new(48_000, 2, &[2]).is_err());
    assert!(BandSearch::new(48_000, 0, &[]).is_err());
}
