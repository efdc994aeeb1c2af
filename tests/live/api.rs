//! `serve --api` between processes: its events, its state, its keys and its limits.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::net::{UnixDatagram, UnixStream};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::process::{Finished, PATIENCE, Process, hex};
use crate::water::{Water, undertone};

struct Client(BufReader<UnixStream>);

impl Client {
    fn connect(water: &Water, address: u8) -> Self {
        let stream = UnixStream::connect(water.path(&format!("{address}.sock"))).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        Self(BufReader::new(stream))
    }

    fn tell(&mut self, line: impl std::fmt::Display) -> &mut Self {
        self.0
            .get_mut()
            .write_all(format!("{line}\n").as_bytes())
            .unwrap();
        self
    }

    fn send(&mut self, id: &str, to: u8) -> &mut Self {
        self.tell(json!({ "op": "send", "id": id, "to": to, "text": id }));
        self.expect(json!({ "event": "queued", "id": id }));
        self
    }

    /// The next event, which must have these fields.
    #[track_caller]
    fn expect(&mut self, fields: Value) -> Value {
        let mut line = String::new();
        self.0.read_line(&mut line).unwrap();
        let event: Value = serde_json::from_str(&line).unwrap();
        assert!(
            fields
                .as_object()
                .unwrap()
                .iter()
                .all(|(key, value)| event[key] == *value),
            "{event}"
        );
        event
    }

    #[track_caller]
    fn expect_message(&mut self, text: &str) {
        self.expect(json!({ "event": "message", "hex": hex(text.as_bytes()) }));
    }
}

/// The water runs far ahead of the test, so no message may time out.
fn station(water: &mut Water, address: u8, flags: &str) -> Process {
    let mut process = water.join(&format!(
        "serve --api unix:{address}.sock --address {address} --timeout 1e9 {flags}"
    ));
    process.await_log("serving the API");
    process
}

/// Runs a command in the stations' folder.
fn run(water: &Water, args: &str) -> Finished {
    let mut command = undertone(args);
    command.current_dir(water.path(""));
    Process::spawn(command).finish()
}

fn node(water: &mut Water, address: u8, flags: &str) -> (Process, Client) {
    (
        station(water, address, flags),
        Client::connect(water, address),
    )
}

#[test]
fn each_request_gets_its_closing_event() {
    let mut water = Water::new("--fast --stations 2 --channel cable --distance 150");
    let ((process, mut top), (_process, mut auv)) =
        (node(&mut water, 1, ""), node(&mut water, 2, ""));
    top.send("a", 2)
        .expect(json!({ "event": "delivered", "id": "a" }));
    auv.expect(json!({ "event": "message", "from": 1, "to": 2, "hex": "61" }));
    auv.send("all", 0)
        .expect(json!({ "event": "sent", "id": "all" }));
    top.expect(json!({ "event": "message", "from": 2, "to": 0 }));
    top.tell(r#"{"op":"ping","id":7,"to":2}"#)
        .expect(json!({ "event": "queued", "id": 7 }));
    let range = top.expect(json!({ "event": "range", "id": 7 }));
    assert!(
        (range["range_m"].as_f64().unwrap() - 150.0).abs() < 0.5,
        "{range}"
    );
    top.tell(r#"{"op":"send","id":"b","to":9,"hex":"00","ttl_s":2}"#)
        .expect(json!({ "event": "queued" }));
    top.expect(json!({ "event": "failed", "id": "b", "reason": "expired" }));
    top.send("c", 9)
        .send("d", 9)
        .tell(r#"{"op":"cancel","id":"c"}"#);
    top.expect(json!({ "event": "failed", "id": "c", "reason": "cancelled" }));
    let status = top.tell(r#"{"op":"status"}"#).expect(
        json!({ "queues": [{ "to": 9, "priority": "normal", "messages": 1, "bytes": 1 }] }),
    );
    assert!(
        status["neighbours"][0]["address"] == 2 && status["counters"]["delivered"] == 1,
        "{status}"
    );
    process.interrupt().expect_exit(0);
    top.expect(json!({ "event": "failed", "id": "d", "reason": "cancelled" }));
    assert!(!water.path("1.sock").exists());
}

#[test]
fn messages_outlive_both_stations_and_wait_for_a_client() {
    let mut water = Water::new("--fast --channel cable");
    let (process, mut top) = node(&mut water, 1, "--state one");
    top.tell(r#"{"op":"mute","on":true}"#)
        .expect(json!({ "muted": true }));
    top.send("ON", 2).send("OFF", 2);
    drop(process);
    let ((_process, mut top), receiver) = (
        node(&mut water, 1, "--state one"),
        station(&mut water, 2, "--state two"),
    );
    top.tell(r#"{"op":"status"}"#)
        .expect(json!({ "muted": true }));
    top.tell(r#"{"op":"mute","on":false}"#)
        .expect(json!({ "muted": false }));
    for id in ["ON", "OFF"] {
        top.expect(json!({ "event": "delivered", "id": id }));
    }
    drop(receiver);
    let (_process, mut auv) = node(&mut water, 2, "--state two");
    top.send("GO", 2);
    ["ON", "OFF", "GO"]
        .into_iter()
        .for_each(|text| auv.expect_message(text));
    fs::create_dir(water.path("bad")).unwrap();
    fs::write(water.path("bad/station.redb"), [7; 9000]).unwrap();
    for (folder, fix) in [("one", "give each its own"), ("bad", "move it away")] {
        run(
            &water,
            &format!("serve --api - --device {} --state {folder}", water.device),
        )
        .expect_exit(2)
        .expect_log(fix);
    }
}

#[test]
fn with_no_state_and_no_client_nothing_is_acknowledged() {
    let mut water = Water::new("--fast --stations 2 --channel cable");
    let _process = station(&mut water, 2, "");
    let sender = water.join("send --address 1 --to 2 --text lost --timeout 20");
    sender
        .finish()
        .expect_exit(1)
        .expect_log("nobody reads there");
}

#[test]
fn a_key_admits_only_its_holders_and_opens_their_recording() {
    let mut water = Water::new("--fast --channel cable");
    for name in ["ours", "theirs"] {
        run(&water, &format!("keygen --output {name}.key")).expect_exit(0);
    }
    run(&water, "keygen --output ours.key")
        .expect_exit(2)
        .expect_log("never overwritten");
    fs::write(
        water.path("auv.toml"),
        "key_file = 'ours.key'\nstate = 'auv'\nlog_json = true",
    )
    .unwrap();
    let (mut process, mut auv) = node(&mut water, 2, "--profile auv.toml");
    for (flags, warning) in [
        ("", "not encrypted"),
        ("--key-file theirs.key", "wrong key"),
    ] {
        let stranger = water.join(&format!(
            "send --address 1 --to 2 --text ABORT --timeout 5 {flags}"
        ));
        stranger
            .finish()
            .expect_exit(1)
            .expect_log("bytes 0-4 of 5");
        let log: Value = serde_json::from_str(&process.await_log(warning)).unwrap();
        assert_eq!(log["level"], "warn");
    }
    let sender = water.join("send --address 1 --to 2 --text surface --key-file ours.key --json");
    assert_eq!(
        sender.finish().expect_exit(0).json()[0]["acknowledged_bytes"],
        7
    );
    auv.expect_message("surface");

    run(
        &water,
        "tx --text secret,secret --burst-bytes 12 --repair 50 --key-file ours.key --output sent.wav",
    )
    .expect_exit(0);
    let plain = run(&water, "rx sent.wav --json").expect_log("give --key-file");
    assert!(plain.json().len() == 5 && !plain.stdout.contains(&hex(b"secr")));
    run(&water, "rx sent.wav --key-file theirs.key")
        .expect_exit(1)
        .expect_log("wrong key");
    assert_eq!(
        run(&water, "rx sent.wav --key-file ours.key --output -")
            .expect_exit(0)
            .stdout,
        "secret,secret"
    );
}

#[test]
fn a_recording_of_a_mission_gives_its_messages() {
    let mut water = Water::new("--fast --stations 2 --channel cable --duration 12");
    run(&water, "keygen --output ours.key");
    let receiver = water.join("serve --api - --address 2 --key-file ours.key --record trial.wav");
    water
        .join("send --address 1 --to 2 --text surface --key-file ours.key")
        .finish()
        .expect_exit(0);
    assert_eq!(
        receiver.finish().expect_exit(0).json()[0]["hex"],
        hex(b"surface")
    );
    assert_eq!(
        run(&water, "rx trial.wav --key-file ours.key --output -").stdout,
        "surface"
    );
}

#[test]
fn a_bad_line_gets_an_error_and_a_browser_is_closed() {
    let mut water = Water::new("--channel cable");
    let (_process, mut client) = node(&mut water, 1, "");
    for line in [
        "hello".into(),
        "x".repeat(9 << 20),
        r#"{"op":"send","to":1,"text":"me"}"#.into(),
    ] {
        client.tell(line).expect(json!({ "event": "error" }));
    }
    let (mut browser, mut rest) = (Client::connect(&water, 1), String::new());
    browser.tell("POST / HTTP/1.1\r\nHost: localhost\r\n\r\n{\"op\":\"mute\",\"on\":true}");
    _ = browser.0.read_to_string(&mut rest);
    assert_eq!(rest, "");
    client
        .tell(r#"{"op":"status"}"#)
        .expect(json!({ "muted": false }));
}

#[test]
fn it_tells_systemd_that_it_is_alive_and_ends_when_its_stdout_closes() {
    let water = Water::new("--fast --channel cable");
    let (systemd, mut word) = (UnixDatagram::bind(water.path("notify")).unwrap(), [0; 64]);
    systemd.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut command = undertone(&format!(
        "serve --api - --address 1 --quiet --device {}",
        water.device
    ));
    let mut child = command
        .env("NOTIFY_SOCKET", water.path("notify"))
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    for expected in ["READY=1\n", "WATCHDOG=1\n"] {
        let len = systemd.recv(&mut word).unwrap();
        assert_eq!(&word[..len], expected.as_bytes());
    }
    drop((systemd, child.stdout.take()));
    child
        .stdin
        .take()
        .unwrap()
        .write_all(br#"{"op":"status"}"#)
        .unwrap();
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_vehicle_finds_its_place_among_keyed_beacons_and_serves_it_as_nmea() {
    // Every two stations are 90 m apart, which these places match at the vehicle's.
    let mut water = Water::new("--fast --stations 4 --channel cable --distance 90");
    run(&water, "keygen --output ours.key").expect_exit(0);
    let places = [(11, "-100,20,5"), (12, "-10,110,5"), (13, "80,20,5")];
    let _beacons = places.map(|(address, place)| {
        water.join(&format!(
            "serve --key-file ours.key --address {address} --position {place}"
        ))
    });
    let (_process, mut auv) = node(
        &mut water,
        1,
        "--key-file ours.key --origin -33.5,151 --nmea unix:7.sock",
    );
    let mut chart = Client::connect(&water, 7);
    auv.tell(r#"{"op":"locate","id":1,"beacons":[11,12,13],"depth_m":5}"#)
        .expect(json!({ "event": "queued" }));
    let fix = auv.expect(json!({ "event": "position", "beacons": [11, 12, 13] }));
    let [east_m, north_m] = ["east_m", "north_m"].map(|name| fix[name].as_f64().unwrap());
    assert!((east_m + 10.0).hypot(north_m - 20.0) < 0.2, "{fix}");
    let mut sentence = String::new();
    chart.0.read_line(&mut sentence).unwrap();
    assert!(
        sentence.contains(",3329.989") && sentence.contains(",S,15059.993"),
        "{sentence}"
    );
    auv.tell(r#"{"op":"locate","id":2,"beacons":[11,12,14],"depth_m":5}"#)
        .expect(json!({ "event": "queued" }));
    auv.expect(json!({ "event": "failed", "reason": "unreachable", "failure": "too_few" }));
    let command = water.join("locate 13,12,11 --depth 5 --key-file ours.key --json");
    assert_eq!(
        command.finish().expect_exit(0).json()[0]["beacons"],
        json!([13, 12, 11])
    );
}
