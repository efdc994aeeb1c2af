use super::*;

#[test]
fn a_pipe_gets_the_same_wav_as_a_file_and_rx_reads_it() {
    let folder = Folder::new();
    let flags = "--burst-bytes 4 --gap 0.25 --rate 44100 --encoding s24";
    folder
        .run(&format!("tx --text ahoy-there --output a.wav {flags}"))
        .expect(0, "3 standard bursts");
    let piped = folder.pipe(b"ahoy-there", &format!("tx --input - --output - {flags}"));
    assert!(piped.stdout == folder.read("a.wav"));

    let received = folder.pipe(&piped.stdout, "rx - --json").expect(0, "");
    assert_eq!(received.payloads(), ["ahoy", "-the", "re"]);
    let lines = received.bursts();
    let seconds = |index: usize, field: &str| lines[index][field].as_f64().unwrap();
    let gap_s = seconds(1, "time_s") - seconds(0, "time_s") - seconds(0, "duration_s");
    assert!((gap_s - 0.25).abs() < 0.01, "{gap_s}");
}

#[test]
fn what_cannot_be_sent_is_refused_before_the_output_is_touched() {
    let folder = Folder::new();
    folder.write("big", &vec![1; 16 << 20]);
    folder.write("empty", b"");
    folder.write("out.wav", b"precious");
    for (flags, cause) in [
        ("--input big", "4 GiB"),
        ("--input empty", "empty"),
        ("--input ./out.wav", "is an input"),
        ("--input missing", "missing"),
        ("--text a --rate 16000", "too low"),
        ("--text a --gap -1", "gap"),
    ] {
        folder
            .run(&format!("tx --output out.wav {flags}"))
            .expect(2, cause);
        assert_eq!(folder.read("out.wav"), b"precious");
    }
}

#[test]
fn a_closed_pipe_ends_tx_and_rx_quietly() {
    let folder = Folder::new();
    let recording = wav(RATE_HZ, &[], &burst("unheard"));
    for (words, input) in [("tx -i - -o -", &b"unheard"[..]), ("rx -", &recording)] {
        let mut child = folder.command(words).spawn().unwrap();
        drop(child.stdout.take());
        child.stdin.take().unwrap().write_all(input).unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(
            output.status.success() && output.stderr.is_empty(),
            "{output:?}"
        );
    }
}

#[test]
fn every_listed_mode_is_sent_and_named_on_arrival() {
    let folder = Folder::new();
    let modes = folder.run("modes --json").expect(0, "").bursts();
    assert!(modes.len() > 3);
    for name in modes.iter().map(|mode| mode["name"].as_str().unwrap()) {
        folder
            .run(&format!("tx --text hi --mode {name} --output a.wav"))
            .expect(0, name);
        let line = folder
            .run("rx a.wav --json")
            .expect(0, "")
            .bursts()
            .remove(0);
        assert_eq!(line["mode"], name);
    }
}

#[test]
fn a_lead_in_comes_ahead_of_each_burst_that_follows_silence() {
    let folder = Folder::new();
    for (gap_s, lead_ins) in [(0, [1.0, 1.0]), (1, [1.0, 2.0])] {
        let [plain, led] = [0, 300].map(|ms| {
            let words = format!("tx --text abcd --burst-bytes 2 --gap {gap_s} --lead-in {ms} -o -");
            let received = folder.pipe(&folder.run(&words).expect(0, "").stdout, "rx - --json");
            assert!(!received.stderr.contains("warning"), "{}", received.stderr);
            assert_eq!(received.payloads(), ["ab", "cd"]);
            received.bursts()
        });
        for ((plain, led), count) in plain.iter().zip(&led).zip(lead_ins) {
            let later_s = led["time_s"].as_f64().unwrap() - plain["time_s"].as_f64().unwrap();
            assert!((later_s - 0.3 * count).abs() < 0.02, "{later_s}");
        }
    }
}
