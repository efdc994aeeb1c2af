use std::io::{BufRead, BufReader};

use super::*;

#[track_caller]
fn assert_time(line: &Value, expected_s: f64) {
    assert!(
        (line["time_s"].as_f64().unwrap() - expected_s).abs() < 0.005,
        "{line}"
    );
}

#[test]
fn a_folder_comes_out_in_order_past_its_bad_files_on_any_number_of_jobs() {
    let folder = Folder::new();
    folder.record("trip/rec2.WAV", &[&silence(20.0), &burst("first")]);
    folder.write("trip/rec3.wav", b"not a recording");
    folder.write("trip/rec4.wav", &wav(8000, &[], &silence(0.1)));
    folder.record("trip/rec10.wav", &[&burst("second")]);
    folder.record("trip/tow/rec1.wav", &[&burst("third")]);
    folder.write("trip/._rec2.wav", b"a resource fork");
    folder.write("trip/log.txt", b"calm");
    let closing = "2 files could not be read";
    let serial = folder.run("rx trip --json --jobs 1").expect(2, closing);
    let serial = serial
        .expect(2, "rec3.wav: it is not audio")
        .expect(2, "8000 Hz is too low");
    assert_eq!(serial.payloads(), ["first", "second", "third"]);
    let parallel = folder.run("rx trip --json --jobs 4").expect(2, closing);
    assert_eq!(
        (parallel.text(), &parallel.stderr),
        (serial.text(), &serial.stderr)
    );
}

#[test]
fn a_burst_across_files_survives_when_they_are_joined() {
    let (folder, sent) = (Folder::new(), burst("across"));
    let (head, tail) = sent.split_at(sent.len() / 2);
    folder.record("1.wav", &[&silence(1.0), head]);
    folder.record("2.wav", &[tail, &silence(0.5), &burst("after")]);
    folder.write("3.wav", &wav(96_000, &[], &silence(0.1)));
    assert_eq!(folder.run("rx . --json").payloads(), ["after"]);

    let joined = folder
        .run("rx 1.wav 2.wav 3.wav --json --contiguous")
        .expect(0, "3.wav: not joined");
    assert_eq!(joined.payloads(), ["across", "after"]);
    let lines = joined.bursts();
    assert_eq!([&lines[0]["file"], &lines[1]["file"]], ["1.wav", "2.wav"]);
    assert_time(&lines[0], 1.0);
    assert_time(&lines[1], 0.5 + tail.len() as f64 / RATE_HZ as f64);
}

#[test]
fn time_ranges_that_meet_within_a_burst_share_it_out_once() {
    let (folder, long) = (Folder::new(), "long ".repeat(200));
    folder.record(
        "a.wav",
        &[&silence(5.0), &burst(&long), &silence(3.0), &burst("late")],
    );
    let early = folder.run("rx a.wav --json --start 4.9 --end 5.1");
    assert_eq!(early.payloads(), [long]);
    assert_time(&early.bursts()[0], 5.0);
    assert_eq!(
        folder.run("rx a.wav --json --start 0:05.1").payloads(),
        ["late"]
    );
    let piped = folder.pipe(&folder.read("a.wav"), "rx - --json --start 4.9 --end 5.1");
    assert_eq!(piped.bursts()[0]["time_s"], early.bursts()[0]["time_s"]);
    folder.run("rx a.wav --end 4.9").expect(1, "just outside");
    folder
        .run("rx a.wav --start 1:00:00")
        .expect(1, "before --start");
    folder.run("rx a.wav --start 3 --end 2").expect(2, "empty");
}

#[test]
fn a_broadcast_wave_file_gives_each_burst_its_clock_time() {
    let folder = Folder::new();
    let bext = [&[0; 320][..], b"2023-12-3123:59:59", &[0; 264]].concat();
    folder.write(
        "a.wav",
        &wav(RATE_HZ, &bext, &[silence(1.55), burst("new year")].concat()),
    );
    let line = folder.run("rx a.wav --json").bursts().remove(0);
    assert!(
        line["clock"]
            .as_str()
            .unwrap()
            .starts_with("2024-01-01T00:00:00.5"),
        "{line}"
    );
}

#[test]
fn a_clock_comes_from_metadata_behind_the_audio_and_else_from_the_name() {
    let (folder, plain) = (
        Folder::new(),
        wav(RATE_HZ, &[], &[silence(0.55), burst("x")].concat()),
    );
    let guano = b"guan\x20\0\0\0Timestamp: 2024-02-29T12:30:00Z\n";
    let comment =
        b"LIST\x3A\0\0\0INFOICMT\x2E\0\0\0Recorded at 12:30:00 29/02/2024 by AudioMoth.\0";
    folder.write("20010101_000000.wav", &[&plain[..], guano].concat());
    folder.write("b.wav", &[&plain[..], comment].concat());
    folder.write("5042.240229123000.wav", &plain);
    let lines = folder.run("rx . --json").bursts();
    let clocks: Vec<_> = lines
        .iter()
        .map(|line| &line["clock"].as_str().unwrap()[..21])
        .collect();
    assert_eq!(clocks, ["2024-02-29T12:30:00.5"; 3]);
}

#[test]
fn raw_samples_on_stdin_give_a_line_while_the_pipe_is_still_open() {
    let folder = Folder::new();
    let words = "rx - --raw s16 --rate 48000 --raw-channels 2 --big-endian";
    let mut child = folder.command(words).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let samples = [burst("streamed"), silence(2.0)].concat();
    let frames: Vec<_> = samples
        .iter()
        .flat_map(|&x| [0, x].map(i16::to_be_bytes).concat())
        .collect();
    stdin.write_all(&frames).unwrap();
    let line = BufReader::new(child.stdout.take().unwrap()).lines().next();
    assert!(line.unwrap().unwrap().contains("\"streamed\""));
    drop(stdin);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_recorder_that_lost_power_still_delivers_with_a_warning() {
    let (folder, sent) = (Folder::new(), burst("last words"));
    let mut file = wav(RATE_HZ, &[], &[]);
    file.extend(sent.iter().flat_map(|sample| sample.to_le_bytes()));
    folder.write("a.wav", &file);
    let run = folder
        .run("rx a.wav --json")
        .expect(0, "a.wav: the header was never finalised");
    assert_eq!(run.payloads(), ["last words"]);
}

#[test]
fn the_flags_offered_for_another_band_receive_it() {
    let folder = Folder::new();
    let flags = "--carrier 6000 --baud 2000";
    folder
        .run(&format!(
            "tx --text {} --output a.wav {flags}",
            "x".repeat(99)
        ))
        .expect(0, "");
    folder.run("rx a.wav").expect(1, flags);
    folder.run(&format!("rx a.wav {flags}")).expect(0, "");
}

#[test]
fn an_unknown_band_is_found_under_a_wrong_sample_rate_in_a_file_joined_files_and_a_pipe() {
    let folder = Folder::new();
    let samples = [
        silence(1.0),
        burst("one"),
        silence(0.5),
        burst("two"),
        silence(0.5),
    ]
    .concat();
    folder.write("a.wav", &wav(24_000, &[], &samples));
    folder.write("quiet.wav", &wav(24_000, &[], &silence(0.5)));
    folder.run("rx a.wav").expect(2, "--band auto");
    folder
        .run("rx a.wav --carrier 3000 --baud 500")
        .expect(1, "--band auto");
    folder
        .run("rx quiet.wav --band auto")
        .expect(1, "no burst in any band");
    for run in [
        folder.run("rx a.wav --band auto --json"),
        folder.run("rx quiet.wav a.wav --contiguous --band auto --json"),
        folder.pipe(&folder.read("a.wav"), "rx - --band auto --json"),
    ] {
        let run = run.expect(0, "found the band: --carrier");
        assert_eq!(run.payloads(), ["one", "two"]);
        let first = &run.bursts()[0];
        assert_time(first, 2.0);
        assert!(
            (first["baud"].as_f64().unwrap() - 2000.0).abs() < 5.0,
            "{first}"
        );
    }
}
