//! `devices`, `send`, `listen` and `loopback` on a healthy rig.

use std::fs;
use std::process::{Command, Stdio};

use undertone::Mode;

use crate::cable::{Cable, DEEP_BUFFER};
use crate::process::{Process, time_s};

#[test]
fn loopback_delivers_ten_of_ten() {
    let args = format!("loopback --bursts 10 --bytes 64 --json {DEEP_BUFFER}");
    let summary = Cable::new().run(&args).expect_exit(0).json().remove(0);
    assert!(
        summary["sent"] == 10 && summary["delivered"] == 10,
        "{summary}"
    );
    assert!(
        summary["raw_ber"] == 0.0 && summary["overruns"] == 0,
        "{summary}"
    );
    assert!(summary["latency_ms"].as_f64() > Some(0.0), "{summary}");
    let top = Mode::LADDER.last().unwrap().to_string();
    assert_eq!(summary["best_mode"], top);
}

#[test]
fn a_probe_through_a_cable_advises_its_whole_band() {
    let args = format!("loopback --probe 1 --baud 8000 --json {DEEP_BUFFER}");
    let found = Cable::new().run(&args).expect_exit(0).json().remove(0);
    assert!(found["misfit_db"].as_f64() < Some(-25.0), "{found}");
    assert_eq!(found["baud"], 8000.0, "{found}");
}

#[test]
fn the_top_mode_passes_loopback() {
    let top = Mode::LADDER.last().unwrap();
    let args = format!("loopback --mode {top} --bytes 1024 --lead-in 100 --json {DEEP_BUFFER}");
    let summary = Cable::new().run(&args).expect_exit(0).json().remove(0);
    assert_eq!(summary["delivered"], 5, "{summary}");
}

#[test]
fn loopback_on_the_wrong_channel_says_that_nothing_was_heard() {
    let args = "loopback --bursts 1 --bytes 16 --output-channels 2 --channels 1";
    let finished = Cable::with_channels(2).run(args).expect_exit(1);
    assert!(finished.stdout.contains("Nothing heard"), "{finished:#?}");
}

#[test]
fn a_file_goes_whole_from_send_to_listen_and_rx_finds_the_same_in_the_recording() {
    let cable = Cable::new();
    let message: Vec<u8> = (0..=255).cycle().take(300).collect();
    fs::write(cable.path("sent.bin"), &message).unwrap();
    let listener = cable.listen("--json --bursts 3 --output got.bin --record raw.wav");
    cable.send("--input sent.bin --burst-bytes 100");
    let live = listener.finish().expect_exit(0).json();
    assert_eq!(fs::read(cable.path("got.bin")).unwrap(), message);

    let replayed = cable.run("rx --json raw.wav").expect_exit(0).json();
    assert_eq!((live.len(), replayed.len()), (3, 3));
    for (live, replayed) in live.iter().zip(&replayed) {
        assert_eq!(live["payload_hex"], replayed["payload_hex"]);
        assert_eq!(time_s(live), time_s(replayed));
    }
}

#[test]
fn a_profile_picks_band_device_rate_and_channel_for_a_two_ended_test() {
    let cable = Cable::with_channels(2);
    let profile = "carrier = 6000\ndevice = 'VIRTUAL'\nrate = 44100\n\
                   output_channels = [2]\ninput_channels = [2]";
    fs::write(cable.path("rig.toml"), profile).unwrap();
    // Without a terminal, the monitor prints lines.
    let listener = cable.listen("--profile rig.toml --monitor --bursts 2");
    cable.send("--profile rig.toml --test --bursts 2 --bytes 32");
    let finished = listener.finish().expect_exit(0).expect_log("44100 Hz");
    assert!(
        finished.stdout.contains("test: 2 of 2 bursts delivered"),
        "{finished:#?}"
    );
    assert!(!finished.stdout.contains('\x1b'));
}

#[test]
fn ctrl_c_ends_the_sender_on_a_whole_burst_and_the_listener_with_its_totals() {
    let cable = Cable::new();
    let mut listener = cable.listen("--json");
    let sender = cable.spawn(&format!("send --test --bytes 64 --gap 0 {DEEP_BUFFER}"));
    listener.await_burst();
    let log = sender.interrupt().expect_exit(0).log;
    let sent: u64 = log.rsplit(' ').next().unwrap().parse().unwrap();
    while listener.await_burst()["test_number"] != sent - 1 {}
    let totals = format!("delivered {sent}, failed 0");
    listener.interrupt().expect_exit(0).expect_log(&totals);
}

#[test]
fn a_hang_up_under_nohup_and_a_doubled_signal_do_no_harm() {
    let cable = Cable::new();
    let listen = cable.command("listen --json");
    let mut nohup = Command::new("nohup");
    nohup
        .arg(listen.get_program())
        .args(listen.get_args())
        .stdout(Stdio::piped());
    nohup.envs(
        listen
            .get_envs()
            .filter_map(|(name, value)| Some((name, value?))),
    );
    let mut listener = Process::spawn(nohup);
    listener.await_log("listening on");
    listener.signal("HUP");
    cable.send("--text on");
    assert_eq!(listener.await_burst()["ok"], true);
    // Both are pending when it runs again.
    for name in ["STOP", "INT", "TERM", "CONT"] {
        listener.signal(name);
    }
    listener.finish().expect_exit(0).expect_log("delivered 1");
}

#[test]
fn a_silent_input_ends_with_a_diagnosis() {
    let finished = Cable::new().run("listen --duration 0.5").expect_exit(1);
    finished.expect_log("no signal").expect_log("in 0.5 s");
}

#[test]
fn a_listed_id_opens_its_device_and_a_wrong_name_lists_the_right_ones() {
    let cable = Cable::new();
    let device = cable.run("devices --json").expect_exit(0).json().remove(0);
    assert_eq!(device["name"], "Virtual cable");
    let id = device["id"].as_str().unwrap();
    cable
        .run(&format!("listen --duration 0 --device {id}"))
        .expect_exit(1);
    cable
        .run("listen --device scarlett")
        .expect_exit(2)
        .expect_log("Virtual cable");
}

#[test]
fn no_sound_card_gives_one_helpful_line() {
    let cable = Cable::new();
    fs::write(cable.path("alsa.conf"), "pcm.null { type null }").unwrap();
    for args in [
        "devices",
        "listen",
        "send --text hi",
        "loopback",
        "serve --kiss 0",
    ] {
        let finished = cable.run(args).expect_exit(2).expect_log("`tx` and `rx`");
        assert_eq!(finished.log.lines().count(), 1, "{finished:#?}");
    }
}
