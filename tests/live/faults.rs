//! The link stays up: a killed sound server, a frozen process, a full disk, a stalled reader.

use std::io::{Read, Write};
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::cable::{Cable, DEEP_BUFFER};
use crate::process::{Process, hex, time_s, wait_until};

fn recorded_s(cable: &Cable) -> f64 {
    let reader = hound::WavReader::open(cable.path("raw.wav"));
    reader.map_or(0.0, |wav| {
        f64::from(wav.duration()) / f64::from(wav.spec().sample_rate)
    })
}

#[test]
fn a_killed_sound_server_is_noticed_awaited_quietly_and_reopened() {
    let mut cable = Cable::new();
    let mut listener = cable.listen("--json");
    let started = Instant::now();
    let mut sender = cable.spawn(&format!("send --test --bytes 16 {DEEP_BUFFER}"));
    listener.await_burst();

    let cpu_before_s = listener.cpu_s() + sender.cpu_s();
    cable.kill_server();
    listener.await_log("input device stopped");
    sender.await_log("output device stopped");
    sleep(Duration::from_secs(2));
    assert!(
        listener.cpu_s() + sender.cpu_s() - cpu_before_s < 1.0,
        "a thread spins"
    );

    let restarted_s = started.elapsed().as_secs_f64();
    cable.start_server();
    listener.await_log("input device is back");
    // Had the time away not been counted, this burst's time would be 4 s behind the clock.
    let burst = std::iter::repeat_with(|| listener.await_burst())
        .find(|burst| burst["ok"] == true && time_s(burst) > restarted_s);
    let behind_s = started.elapsed().as_secs_f64() - time_s(&burst.unwrap());
    assert!((-0.5..3.0).contains(&behind_s), "{behind_s} s");

    let listener = listener
        .interrupt()
        .expect_exit(0)
        .expect_log("device losses 1");
    for finished in [listener, sender.interrupt().expect_exit(0)] {
        assert!(finished.log.lines().count() <= 6, "{finished:#?}");
    }
}

#[test]
fn a_message_that_the_device_cuts_off_is_an_error() {
    let cable = Cable::new();
    let mut sender = cable.spawn(&format!("send --mode robust --text {}", "a".repeat(500)));
    sender.await_log("sending");
    cable.kill_server();
    sender.finish().expect_exit(2).expect_log("not sent whole");
}

#[test]
fn a_transfer_whose_device_stays_away_gives_up() {
    let cable = Cable::new();
    let mut sender = cable.spawn("send --to 2 --text hello --timeout 6");
    sender.await_log("sending");
    cable.kill_server();
    sender
        .finish()
        .expect_exit(1)
        .expect_log("not acknowledged");
}

#[test]
fn a_listener_stopped_for_a_second_loses_no_burst_and_no_time() {
    let cable = Cable::new();
    let mut listener = cable.listen("--json --bursts 5");
    let _sender = cable.spawn(&format!("send --test --bytes 64 {DEEP_BUFFER}"));
    listener.await_burst();
    listener.freeze_for(Duration::from_secs(1));
    let bursts = listener
        .finish()
        .expect_exit(0)
        .expect_log("overruns 0")
        .json();
    let period_s = bursts[0]["duration_s"].as_f64().unwrap() + 0.25;
    for (number, burst) in bursts.iter().take(5).enumerate() {
        assert_eq!(burst["test_number"], number);
        let error_s = time_s(burst) - time_s(&bursts[0]) - number as f64 * period_s;
        assert!(error_s.abs() < 0.02, "{error_s} s");
    }
}

/// The sound server holds 4 MiB for a client: 1.4 s of this stream. A longer stop overruns it.
#[test]
fn an_overrun_is_counted_logged_once_and_keeps_the_time_base() {
    let cable = Cable::new();
    let mut listener = cable.listen("--json --rate 96000 --channels 1,8");
    let _sender = cable.spawn(&format!("send --test --bytes 16 {DEEP_BUFFER}"));
    let (first, second) = (listener.await_burst(), listener.await_burst());
    listener.freeze_for(Duration::from_secs(3));
    listener.await_log("overrun at");
    let number = |burst: &serde_json::Value| burst["test_number"].as_f64();
    let mut bursts = std::iter::repeat_with(|| listener.await_burst());
    let late = bursts.find(|burst| number(burst) >= Some(14.0)).unwrap();

    let period_s = time_s(&second) - time_s(&first);
    let error_s = time_s(&late) - time_s(&first) - number(&late).unwrap() * period_s;
    assert!(error_s.abs() < 0.25, "{error_s} s");
    let finished = listener.interrupt().expect_exit(0).expect_log("overruns 1");
    assert_eq!(finished.log.matches("overrun at").count(), 1);
}

#[test]
fn a_recording_survives_kill_9() {
    let cable = Cable::new();
    let mut listener = cable.listen("--json --record raw.wav");
    cable.send("--text kept");
    let heard_s = time_s(&listener.await_burst());
    wait_until("the header covers the burst", || {
        recorded_s(&cable) > heard_s + 1.0
    });
    listener.signal("KILL");
    listener.finish();

    let wav = hound::WavReader::open(cable.path("raw.wav")).unwrap();
    assert!(wav.into_samples::<f32>().all(|sample| sample.is_ok()));
    let bursts = cable.run("rx --json raw.wav").expect_exit(0).json();
    assert_eq!(bursts[0]["payload_hex"], hex(b"kept"));
}

#[test]
fn a_full_disk_stops_the_recording_and_not_the_receiver() {
    let cable = Cable::new();
    let mut listener = cable.listen("--bursts 1 --record /dev/full");
    listener.await_log("the recording stopped");
    cable.send("--text still");
    let finished = listener.finish().expect_exit(0).expect_log("No space left");
    assert!(finished.stdout.contains("\"still\""));
    assert_eq!(finished.log.matches("the recording stopped").count(), 1);
}

#[test]
fn a_stalled_reader_of_stdout_does_not_stall_capture() {
    const PIPE_BYTES: usize = 65_536;
    let cable = Cable::new();
    let (mut pipe_out, mut pipe_in) = std::io::pipe().unwrap();
    let mut command = cable.command("listen --bursts 2 --record raw.wav");
    command.stdout(pipe_in.try_clone().unwrap());
    std::thread::spawn(move || pipe_in.write_all(&[b' '; PIPE_BYTES]));
    let mut listener = Process::spawn(command);
    listener.await_log("listening on");

    cable.send("--text first");
    cable.send("--text second");
    let sent_s = recorded_s(&cable);
    wait_until("capture goes on", || recorded_s(&cable) > sent_s + 1.0);
    let reader = std::thread::spawn(move || {
        let mut lines = String::new();
        pipe_out.read_to_string(&mut lines).map(|_| lines)
    });
    listener.finish().expect_exit(0).expect_log("overruns 0");
    let lines = reader.join().unwrap().unwrap();
    assert!(lines.contains("\"first\"") && lines.contains("\"second\""));
}
