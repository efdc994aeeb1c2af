//! Acknowledged transfers and pings between processes.

use std::fs;

use serde_json::Value;

use crate::cable::{Cable, DEEP_BUFFER};
use crate::process::{Process, hex};
use crate::water::{Water, undertone};

fn message(len: u32) -> Vec<u8> {
    (0..len)
        .map(|n| (n.wrapping_mul(2_654_435_761) >> 24) as u8)
        .collect()
}

#[test]
fn a_file_reaches_its_station_alone_and_a_second_run_is_the_same() {
    let [first, second] = [(); 2].map(|()| {
        let mut water = Water::new("--fast --stations 3 --channel harbour --snr 14");
        fs::write(water.path("sent.bin"), message(12_000)).unwrap();
        let receiver = water.join("listen --address 2 --output got.bin --messages 1");
        let other = water.join("listen --address 3 --output overheard.bin --json");
        let sender = water.join("send --address 1 --to 2 --input sent.bin --json");
        let result = sender.finish().expect_exit(0).json().remove(0);
        assert!(fs::read(water.path("got.bin")).unwrap() == message(12_000));
        receiver.finish().expect_exit(0);
        water.process.signal("INT");
        let overheard = other.finish().expect_exit(1).json();
        assert!(overheard.iter().all(|burst| burst["ok"] == false));
        assert!(!water.path("overheard.bin").exists());
        result
    });
    assert!(first["rate_bps"].as_f64() > Some(3000.0), "{first}");
    assert_eq!(first, second);
}

#[test]
fn equal_messages_each_get_a_file_and_an_earlier_file_is_kept() {
    let mut water = Water::new("--fast --stations 2 --channel cable");
    fs::write(water.path("got.txt"), "earlier").unwrap();
    let _receiver = water.join("listen --address 2 --output got.txt");
    for text in ["ON", "OFF", "ON"] {
        water
            .join(&format!("send --to 2 --text {text}"))
            .finish()
            .expect_exit(0);
    }
    let names = ["got.old.1.txt", "got.txt", "got.2.txt", "got.3.txt"];
    assert_eq!(
        names.map(|name| fs::read_to_string(water.path(name)).unwrap()),
        ["earlier", "ON", "OFF", "ON"]
    );
}

#[test]
fn when_the_water_closes_the_sender_says_so_and_a_part_replaces_no_file() {
    let mut water = Water::new("--fast --stations 2 --channel cable --duration 10");
    fs::write(water.path("got.bin"), "earlier").unwrap();
    fs::write(water.path("sent.bin"), message(100_000)).unwrap();
    let receiver = water.join("listen --address 2 --output got.bin");
    let sender = water.join("send --to 2 --input sent.bin");
    sender
        .finish()
        .expect_exit(1)
        .expect_log("the water closed");
    receiver
        .finish()
        .expect_exit(1)
        .expect_log("got.2.bin is incomplete");
    assert_eq!(fs::read(water.path("got.bin")).unwrap(), b"earlier");
}

#[test]
fn a_message_to_all_is_heard_at_any_address_and_not_answered() {
    let mut water = Water::new("--fast --stations 2 --channel tank");
    let listener = water.join("listen --address 2 --json --bursts 1");
    water
        .join("send --address 1 --text all --lead-in 300")
        .finish()
        .expect_exit(0);
    let burst = listener.finish().expect_exit(0).json().remove(0);
    assert_eq!(burst["payload_hex"], hex(b"all"));
    assert!(
        (0.3..0.5).contains(&burst["time_s"].as_f64().unwrap()),
        "{burst}"
    );
}

#[test]
fn a_burst_too_weak_to_decode_is_added_to_its_repeat() {
    // One `fast` burst needs 2.6 dB.
    let mut water = Water::new("--fast --stations 2 --channel ideal --snr 1");
    fs::write(water.path("sent.bin"), message(2048)).unwrap();
    let _receiver = water.join("listen --address 2");
    let sender = water.join("send --to 2 --mode fast --input sent.bin --json");
    let result = sender.finish().expect_exit(0).json().remove(0);
    assert!(
        result["bursts"] == 4 && result["lost_bursts"] == 2,
        "{result}"
    );
}

#[test]
fn a_sender_that_nobody_answers_says_what_is_missing() {
    let mut water = Water::new("--fast");
    let finished = water.join("send --to 2 --text hello --timeout 20").finish();
    finished
        .expect_exit(1)
        .expect_log("not acknowledged bytes 0-4 of 5: it does not answer");
}

#[test]
fn a_message_that_cannot_be_stored_is_not_acknowledged() {
    let mut water = Water::new("--fast --stations 2 --channel tank");
    let receiver = water.join("listen --address 2 --output /dev/full");
    water
        .join("send --to 2 --text hello --timeout 20")
        .finish()
        .expect_exit(1);
    receiver.finish().expect_exit(2).expect_log("No space left");
}

#[test]
fn a_file_is_acknowledged_between_two_processes_on_sound_card_streams() {
    let cable = Cable::new();
    fs::write(cable.path("sent.bin"), message(6000)).unwrap();
    let listener = cable.listen(&format!("--address 2 --output got.bin {DEEP_BUFFER}"));
    cable.send("--address 1 --to 2 --input sent.bin");
    assert!(fs::read(cable.path("got.bin")).unwrap() == message(6000));
    listener.interrupt().expect_exit(0);
}

fn number(object: &Value, field: &str) -> f64 {
    object[field]
        .as_f64()
        .unwrap_or_else(|| panic!("no {field} in {object}"))
}

#[test]
fn a_ping_gives_the_range_and_the_snr_both_ways() {
    let mut water = Water::new("--fast --stations 2 --channel cable --distance 750 --snr 15");
    let _other = water.join("listen --address 2");
    let pinger = water.join("ping 2 --address 1 --count 2 --sound-speed 1480 --json");
    let pings = pinger.finish().expect_exit(0).json();
    assert_eq!(pings.len(), 2);
    for ping in &pings {
        assert!((number(ping, "range_m") - 740.0).abs() < 0.05, "{ping}");
        for field in ["snr_in_db", "remote_snr_in_db"] {
            assert!((number(ping, field) - 15.0).abs() < 2.0, "{ping}");
        }
    }
}

#[test]
fn a_station_that_cannot_hear_itself_says_so_and_takes_what_loopback_measured() {
    // The seed gives the first and the second station to join the same latencies each time.
    let water = |flags| {
        Water::new(&format!(
            "--fast --stations 2 --channel cable --distance 90 {flags}"
        ))
    };
    let latencies_ms = [0, 1].map(|place| {
        let mut water = water("");
        let mut commands = ["listen"; 2];
        commands[place] = "loopback --bursts 1 --bytes 16 --json";
        let station = commands
            .map(|command| water.join(command))
            .into_iter()
            .nth(place);
        number(
            &station.unwrap().finish().expect_exit(0).json()[0],
            "loop_latency_ms",
        )
    });
    let ping = |flags: [String; 2]| {
        let mut water = water("--no-self-hearing");
        let _other = water.join(&format!("listen --address 2 {}", flags[0]));
        water
            .join(&format!("ping 2 --address 1 --count 1 --json {}", flags[1]))
            .finish()
    };
    let deaf = ping(Default::default())
        .expect_exit(1)
        .expect_log("cannot hear itself");
    assert_eq!(deaf.json()[0]["range_m"], Value::Null);
    let told = ping(latencies_ms.map(|ms| format!("--latency {ms}"))).expect_exit(0);
    assert!(
        (number(&told.json()[0], "range_m") - 90.0).abs() < 0.05,
        "{told:#?}"
    );
}

#[test]
fn flags_that_cannot_work_are_refused_before_any_device_is_opened() {
    for (args, cause) in [
        ("send --text x --mode auto", "add --to"),
        ("send --text x --to 0", "1 to 255"),
        ("send --text x --to 2 --address 2", "is this one"),
        ("send --text= --to 2", "empty"),
        ("ping 256 --address 1", "1 to 255"),
        ("listen --address 1 --latency nan", "milliseconds"),
        ("water --distance=-1", "0 to 50000 m"),
        ("serve --micromodem udp:", "cannot serve"),
    ] {
        Process::spawn(undertone(args))
            .finish()
            .expect_exit(2)
            .expect_log(cause);
    }
}

#[test]
fn pings_follow_a_vehicle_along_its_track() {
    let scenario = tempfile::NamedTempFile::new().unwrap();
    let stations = "[[station]]\nname = 'ship'\nplace = [0, 0, 6]\n\
        [[station]]\nname = 'auv'\ntrack = [[0, 200, 6], [0, 900, 6]]\nspeed_mps = 2";
    std::fs::write(&scenario, stations).unwrap();
    let path = scenario.path().display();
    let mut water = Water::new(&format!("--fast --stations 2 --scenario {path}"));
    let ship = water.next_place();
    let _ship = water.join_at(&ship, "listen --address 2");
    let pinger = water.join("ping 2 --address 1 --count 3 --json");
    for ping in pinger.finish().expect_exit(0).json() {
        let range_m = 200.0 + 2.0 * number(&ping, "time_s");
        assert!((number(&ping, "range_m") - range_m).abs() < 3.0, "{ping}");
        assert!((number(&ping, "speed_mps") + 2.0).abs() < 0.1, "{ping}");
    }
}
