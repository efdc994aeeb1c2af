//! The `janus` commands, run as a user runs them.

mod scratch;

use std::fs;

use scratch::Scratch;
use serde_json::{Value, json};

/// Writes a packet with these flags, and reads it back.
fn round_trip(flags: &str) -> Value {
    let scratch = Scratch::new();
    let ran = scratch.run(&format!("janus tx -o a.wav {flags}"));
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    let [packet] = scratch.json("janus rx a.wav").try_into().unwrap();
    packet
}

fn assert_has(packet: &Value, fields: Value) {
    for (name, value) in fields.as_object().unwrap() {
        assert_eq!(&packet[name], value, "{name} in {packet}");
    }
}

/// The baselines here are those that the reference transmitter makes of the same fields.
#[test]
fn every_field_is_set_and_read() {
    assert_has(
        &round_trip(
            "--rate 44100 --class 66 --type 37 --data 44418033 --repeat-interval 60 --mobile --tx-only --forward",
        ),
        json!({"baseline_hex": "3d4296baa5c3f17f", "ok": true, "cargo_hex": null, "version": 3,
            "mobility": 1, "tx_rx": 0, "forward": 1, "class_id": 66, "application_type": 37,
            "application_data": 44_418_033, "schedule_index": 46, "repeat_s": 60.0, "station": null}),
    );
    assert_has(
        &round_trip("--type 0 --station 7 --parameter-set 1 --reserve 1 --text SOS"),
        json!({"baseline_hex": "361000f01c0043b5", "cargo_hex": "534f5300", "station": 7,
            "parameter_set": 1, "reservation_s": 1.0, "cargo_bytes": 4}),
    );
    let text = "x".repeat(70);
    assert_has(
        &round_trip(&format!(
            "--station 201 --destination 17 --acknowledge --reserve 10 -t {text}"
        )),
        json!({"baseline_hex": "3610055324464839", "cargo_hex": "78".repeat(70), "station": 201,
            "destination": 17, "acknowledge": 1, "cargo_bytes": 72}),
    );
}

#[test]
fn wake_up_tones_delay_the_packet_as_in_the_reference() {
    let packet = round_trip("--wake-up --baseline 32100000a800408b");
    assert!((packet["time_s"].as_f64().unwrap() - 0.5065).abs() < 0.001);
    assert_eq!(packet["station"], 42);
}

#[test]
fn another_band_is_heard_only_there() {
    let (scratch, band) = (Scratch::new(), "--centre 30000 --bandwidth 6000");
    scratch.run(&format!("janus tx -o a.wav --rate 96000 -t hi {band}"));
    assert_eq!(
        scratch.json(&format!("janus rx a.wav {band}"))[0]["cargo_hex"],
        "6869"
    );
    let ran = scratch.run("janus rx a.wav");
    assert!(ran.code == 1 && ran.stdout.is_empty() && ran.stderr.contains("--centre"));
}

#[test]
fn an_unknown_cargo_is_mentioned_and_a_flag_reads_it() {
    let scratch = Scratch::new();
    scratch.run("janus tx -o a.wav --baseline 3d4296baa5c3f17f -t private");
    let said = scratch.run("janus rx a.wav").stdout;
    assert!(said.contains("unread: try --cargo-bytes 7"), "{said}");
    let fields = json!({"ok": true, "cargo_hex": null, "cargo_bytes": null, "unread_bytes": 7});
    assert_has(&scratch.json("janus rx a.wav")[0], fields);
    for command in ["janus rx --cargo-bytes", "rx --janus --janus-cargo-bytes"] {
        let fields = json!({"cargo_hex": "70726976617465", "cargo_bytes": 7, "unread_bytes": null});
        assert_has(&scratch.json(&format!("{command} 7 a.wav"))[0], fields);
        scratch.refuses(&format!("{command} 4097 a.wav"), "0 to 4096");
    }
}

#[test]
fn longer_chips_and_matlabs_checksums_have_flags_at_both_ends() {
    let (scratch, flags) = (Scratch::new(), "--chip-len-exp 1 --checksums matlab");
    scratch.run(&format!("janus tx -o a.wav -t hi {flags}"));
    for command in ["janus rx", "rx --janus"] {
        let prefix = if command == "janus rx" {
            "--"
        } else {
            "--janus-"
        };
        let packets = scratch.json(&format!("{command} a.wav {}", flags.replace("--", prefix)));
        assert_has(&packets[0], json!({"cargo_hex": "6869", "cargo_bytes": 3}));
    }
    let ran = scratch.run("janus rx a.wav --chip-len-exp 1");
    assert!(ran.code == 1 && ran.stdout.contains("--checksums"));
}

#[test]
fn the_sender_is_told_that_the_reference_shows_only_type_0() {
    let scratch = Scratch::new();
    for (flags, is_told) in [("-t hi", true), ("-t hi --type 0", false), ("", false)] {
        let said = scratch.run(&format!("janus tx -o a.wav {flags}")).stderr;
        assert_eq!(said.contains("add --type 0"), is_told, "{said}");
    }
}

#[test]
fn what_cannot_be_sent_is_refused_with_its_limit() {
    let scratch = Scratch::new();
    fs::write(scratch.path("long"), [7; 5000]).unwrap();
    for (flags, cause) in [
        ("-i long", "253 bytes"),
        ("-i long --type 0", "480 bytes"),
        ("-i long --baseline 3210000000000055", "4096 bytes"),
        ("--rate 22050", "at least 27040 Hz"),
        ("--centre 2000", "above 2160 Hz"),
        ("--bandwidth 100", "200 to"),
        ("--chip-len-exp 5", "0 to 4"),
        ("--reserve 601", "at most 600 s"),
        ("--class 1 --type 64", "0 to 63"),
        ("--class 1 --reserve 1 --data 0x4000000", "0 to 67108863"),
        ("--class 1 -t hi", "known form of cargo"),
        ("--type 0 --destination 3", "has no --destination"),
        ("--baseline 3210", "16 hexadecimal digits"),
        ("--baseline 3210000000000055 --station 1", "cannot go with"),
    ] {
        scratch.refuses(&format!("janus tx -o a.wav {flags}"), cause);
    }
    assert!(!scratch.path("a.wav").exists());
}

#[test]
fn a_cut_file_and_a_bad_one_are_reported_and_cost_the_others_nothing() {
    let scratch = Scratch::new();
    scratch.run("janus tx -o whole.wav -t 0123456789abcdef");
    let whole = fs::read(scratch.path("whole.wav")).unwrap();
    fs::write(scratch.path("cut.wav"), &whole[..whole.len() / 2]).unwrap();
    fs::write(scratch.path("bad.wav"), "no sound").unwrap();

    let ran = scratch.run("janus rx cut.wav -o cargo");
    assert!(ran.code == 1 && ran.stdout.contains("cut short") && !scratch.path("cargo").exists());
    scratch.refuses("janus rx bad.wav whole.wav -o cargo", "cannot read bad.wav");
    assert_eq!(
        fs::read(scratch.path("cargo")).unwrap(),
        b"0123456789abcdef"
    );
    scratch.refuses("janus rx whole.wav -o whole.wav", "is an input");
}

#[test]
fn received_bytes_stay_text() {
    let scratch = Scratch::new();
    fs::write(scratch.path("cargo"), "=1+1\x1b[2J").unwrap();
    scratch.run("janus tx -o a.wav -i cargo");
    assert!(
        scratch
            .run("janus rx a.wav")
            .stdout
            .contains(r#""=1+1\u{1b}[2J""#)
    );
    let table = scratch.run("janus rx a.wav --csv").stdout;
    let mut reader = csv::Reader::from_reader(table.as_bytes());
    let row = reader.records().next().unwrap().unwrap();
    assert_eq!(row.iter().nth_back(1), Some(r"'=1+1\u{1b}[2J"));
}

#[cfg(feature = "audio")]
mod live {
    use std::io::{Read, Write};
    use std::net::{Shutdown, TcpListener, TcpStream};
    use std::thread;

    use super::*;

    /// Runs a command on a `tcp:` device that plays it `sound`, and returns what it played back.
    pub fn on_wire(scratch: &Scratch, command: &str, sound: Vec<u8>) -> (scratch::Ran, Vec<u8>) {
        let server = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = server.local_addr().unwrap();
        let water = thread::spawn(move || {
            let (mut stream, _) = server.accept().unwrap();
            let (mut writer, mut played) = (stream.try_clone().unwrap(), Vec::new());
            // The command may leave before the sound is over.
            thread::spawn(move || {
                writer
                    .write_all(&sound)
                    .and_then(|()| writer.shutdown(Shutdown::Write))
            });
            _ = stream.read_to_end(&mut played);
            played
        });
        let ran = scratch.run(&format!("{command} --device tcp:{address}"));
        // Frees the server if the command never connected.
        drop(TcpStream::connect(address));
        (ran, water.join().unwrap())
    }

    /// Eight seconds that hold two packets.
    pub fn two_packets(scratch: &Scratch) -> Vec<u8> {
        let silence = vec![0; 8 * 48_000 * 4];
        let (ran, played) = on_wire(scratch, "janus send -t ahoy --station 9 -n 2", silence);
        assert_eq!(ran.code, 0, "{}", ran.stderr);
        played
    }

    #[test]
    fn what_is_sent_on_a_device_is_heard_on_one_and_in_its_raw_samples() {
        let scratch = Scratch::new();
        let sound = two_packets(&scratch);
        fs::write(scratch.path("a.raw"), &sound).unwrap();
        assert_eq!(
            scratch.json("janus rx a.raw --raw f32 --rate 48000").len(),
            2
        );

        for (flags, packets) in [("", 2), ("-n 1", 1)] {
            let (ran, _) = on_wire(&scratch, &format!("janus listen {flags}"), sound.clone());
            let count = ran.stdout.matches("from 9 to 0  4 B  \"ahoy\"").count();
            assert_eq!((ran.code, count), (0, packets), "{}", ran.stderr);
        }
        let (ran, _) = on_wire(&scratch, "janus listen --duration 1.3", sound);
        assert!(ran.code == 1 && ran.stdout.contains("cut short"));
    }
}
