use std::f64::consts::TAU;
use std::sync::Arc;

use super::*;
use crate::channel::{Between, Channel, HeldRecord, Measured, Tracked};
use crate::text::parse_toml;
use undertone_phy::receive::{Burst, Receiver};
use undertone_phy::transmit::Transmitter;
use undertone_phy::waveform::Band;

const RATE_HZ: u32 = 48_000;
const SEED: u64 = 3;

fn medium(channel: Channel, distance_m: f64, stations: &str) -> Result<Medium, String> {
    let scenario: Scenario = parse_toml(stations).map_err(|error| error.to_string())?;
    let hydrophones = channel.hydrophones();
    let medium = Medium::new(WaterSettings {
        channel,
        band: Band::default(),
        rate_hz: RATE_HZ,
        distance_m: Some(distance_m),
        sites: scenario.sites,
        hydrophones,
        self_hearing: true,
        seed: SEED,
    });
    medium.map_err(|error| error.to_string())
}

fn preset(name: &str) -> Channel {
    Channel::preset(name).unwrap()
}

fn burst() -> Vec<f32> {
    let transmitter = Transmitter::new(&Default::default(), RATE_HZ).unwrap();
    transmitter.bursts(&[0; 64]).unwrap().flatten().collect()
}

/// Stations at these sites play these sounds. Returns what each hears, from the time at which the
/// first one's sound enters the water.
fn heard<const N: usize>(
    mut medium: Medium,
    plays: [(usize, &[f32]); N],
    seconds: f64,
) -> [Vec<f32>; N] {
    let mut stations = plays.map(|(site, _)| (medium.join(site), Vec::new()));
    let len = medium.block_frames;
    for step in 0..(seconds / medium.block_s()) as usize {
        for ((station, heard), (_, sound)) in stations.iter_mut().zip(plays) {
            heard.extend(medium.hear(station).unwrap());
            medium.play(station, sound.chunks(len).nth(step).unwrap_or_default());
        }
        medium.advance();
    }
    let into_water = stations[0].0.latencies[0];
    let hydrophones = stations[0].1.len() / (medium.time_s() * f64::from(RATE_HZ)).round() as usize;
    stations
        .map(|(station, heard)| heard[hydrophones * (into_water + station.latencies[1])..].to_vec())
}

fn received(samples: &[f32]) -> Vec<Burst> {
    let mut receiver = Receiver::new(&Default::default(), RATE_HZ, 1).unwrap();
    let mut bursts = receiver.push(samples);
    bursts.extend(receiver.finish());
    bursts
}

fn power(x: &[f32]) -> f32 {
    x.iter().map(|x| x * x).sum::<f32>() / x.len() as f32
}

#[test]
fn a_click_arrives_after_both_latencies_and_the_travel_time() {
    let mut sea = preset("shelf");
    sea.snr_db = None;
    for channel in [preset("ideal"), sea] {
        let water = medium(channel, 150.0, "").unwrap();
        let [own, other] = heard(water, [(0, &[1.0]), (0, &[])], 0.5);
        let peak = |heard: &[f32]| (0..heard.len()).max_by(|&a, &b| heard[a].total_cmp(&heard[b]));
        assert_eq!((peak(&own), peak(&other)), (Some(0), Some(4800)));
    }
}

#[test]
fn a_still_channel_gives_what_simulate_gives() {
    let mut still = preset("harbour");
    let sea = still.sea.as_mut().unwrap();
    (sea.wave_rms_m, sea.range_m) = (0.0, crate::channel::Drawn::Fixed(150.0));
    still.hydrophones = Some(2);
    for mut channel in [still, preset("tank")] {
        channel.snr_db = None;
        let whole = channel.apply(&burst(), RATE_HZ, SEED).unwrap();
        let hydrophones = channel.hydrophones();
        let water = medium(channel, 150.0, "").unwrap();
        let [_, live] = heard(water, [(0, &burst()), (0, &[])], 1.5);
        let live = &live[4800 * hydrophones..][..whole.len()];
        let gain = (power(live) / power(&whole)).sqrt();
        let error = Vec::from_iter(live.iter().zip(&whole).map(|(a, b)| a - gain * b));
        assert!(
            power(&error) < 1e-6 * power(live),
            "{}",
            power(&error) / power(live)
        );
    }
}

#[test]
fn a_standard_burst_arrives_at_the_snr_asked_for() {
    let water = medium(preset("tank").with_snr_db(15.0), 300.0, "").unwrap();
    let [_, other] = heard(water, [(0, &burst()), (0, &[])], 1.0);
    let (noise, both) = (power(&other[..9000]), power(&other[15_000..35_000]));
    let snr_db = 10.0 * ((both - noise) / (noise / 6.0)).log10();
    assert!((snr_db - 15.0).abs() < 0.5, "{snr_db} dB");
}

#[test]
fn a_station_is_deaf_while_it_plays() {
    let hum = [1e-6; 48_000];
    let water = medium(preset("ideal"), 150.0, "").unwrap();
    let [_, busy, idle] = heard(water, [(0, &burst()), (0, &hum), (0, &[])], 1.0);
    assert!(power(&idle) > 1e-4 && power(&busy) < 1e-11);
}

#[test]
fn a_hidden_station_is_not_heard_and_does_not_hear() {
    let station = |name, more| format!("[[station]]\nname = '{name}'\nplace = [0, 0, 5]\n{more}\n");
    let stations = station("a", "hidden_from = ['b']") + &station("b", "") + &station("c", "");
    for (talker, hidden) in [(0, 1), (1, 0)] {
        let water = medium(preset("ideal"), 3.0, &stations).unwrap();
        let [_, hidden, other] = heard(water, [(talker, &[1.0]), (hidden, &[]), (2, &[])], 0.3);
        assert!(power(&hidden) == 0.0 && power(&other) > 0.0);
    }
}

#[test]
fn a_vehicle_s_level_delay_and_doppler_follow_its_track() {
    let stations = "[[station]]\nname = 'auv'\ntrack = [[100, 0, 5], [900, 0, 5]]\nspeed_mps = 4\n\
        [[station]]\nname = 'ship'\nplace = [0, 0, 5]";
    let sound = [burst(), vec![0.0; 25 * 48_000 - burst().len()], burst()].concat();
    let water = medium(preset("ideal").with_snr_db(20.0), 100.0, stations).unwrap();
    let [_, ship] = heard(water, [(0, &sound), (1, &[])], 26.5);
    let bursts = received(&ship);
    assert_eq!(bursts.len(), 2);
    // Twice as far is 6 dB of spreading and 0.2 dB of absorption.
    for (burst, (time_s, snr_db)) in bursts.iter().zip([(0.0667, 19.9), (25.1333, 13.8)]) {
        let quality = &burst.quality;
        assert!(
            burst.packet.is_ok() && (burst.time_s - time_s).abs() < 5e-4,
            "{}",
            burst.time_s
        );
        assert!(
            (quality.snr_in_db - snr_db).abs() < 0.7,
            "{}",
            quality.snr_in_db
        );
        assert!(
            (quality.doppler_mps + 4.0).abs() < 0.05,
            "{}",
            quality.doppler_mps
        );
    }
}

#[test]
fn without_a_scenario_the_channel_s_own_motion_applies() {
    let truth = preset("moving")
        .propagate(&burst(), RATE_HZ, SEED)
        .unwrap()
        .truth;
    let water = medium(preset("moving"), 600.0, "").unwrap();
    let [_, other] = heard(water, [(0, &burst()), (0, &[])], 1.5);
    let closed_m = |time_s| truth.course.closed_m(time_s);
    let (speed_mps, burst) = ((closed_m(1.0) - closed_m(0.5)) / 0.5, &received(&other)[0]);
    assert!(
        speed_mps.abs() > 0.5 && (f64::from(burst.quality.doppler_mps) - speed_mps).abs() < 0.1
    );
}

#[test]
fn a_measured_channel_s_speed_applies_past_the_end_of_its_record() {
    // Half of 1.5 m/s is in the tracked phase, and half in the time scale.
    let shape = [20, 1, 8];
    let record = HeldRecord {
        shape,
        taps: (0..160).map(|n| f32::from(n % 8 == 0).into()).collect(),
        phases_rad: (0..8000).map(|n| f64::from(n) * TAU * 1.5 * 5e-4).collect(),
    };
    let measured = Measured {
        carrier_hz: 12e3,
        delay_rate_hz: 8e3,
        row_rate_hz: 25.0,
        shape,
        between: Between::Spline,
        tracked: Tracked::PhaseAndDelay,
        time_scale: 1.0005,
        record: Arc::new(record),
    };
    let mut channel: Channel = parse_toml("response = 'site.mat'").unwrap();
    channel.response.as_mut().unwrap().measured = Some(measured);
    let water = medium(channel, 750.0, "").unwrap();
    let [_, other] = heard(water, [(0, &burst()), (0, &[])], 1.5);
    let burst = &received(&other)[0];
    let (time_s, speed_mps) = (burst.time_s, burst.quality.doppler_mps);
    assert!(
        burst.packet.is_ok() && (time_s - 0.4995).abs() < 5e-4,
        "{time_s}"
    );
    assert!((speed_mps - 1.5).abs() < 0.02, "{speed_mps}");
}

#[test]
fn a_wrong_station_is_named_with_the_fix() {
    for (keys, words) in [
        ("", "either a place"),
        ("track = [[0, 0, 5]]", "with a speed_mps"),
        ("place = [0, 0, 5]\nspeed_mps = 2", "either a place"),
        ("place = [0, 0, -5]", "between 0 and 12 m"),
        ("place = [0, 0, 5, 5]", "three numbers, not 4"),
        ("place = [nan, 0, 5]", "east = NaN"),
        (
            "place = [0, 0, 5]\nhidden_from = ['AUV']",
            "did you mean `auv`",
        ),
        ("track = []\nspeed_mps = 1", "1 to 1000 places"),
        ("track = [[0, 0, 5]]\nspeed_mps = 0", "speed_mps = 0"),
    ] {
        let stations = format!("[[station]]\nname = 'auv'\n{keys}");
        let error = medium(preset("harbour"), 300.0, &stations).err().unwrap();
        assert!(
            error.starts_with("station `auv`") && error.contains(words),
            "{error}"
        );
    }
}
