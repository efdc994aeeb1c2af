use super::*;

const MESSAGE: &[u8] = b"0123456789abcdefghijklmnopqrst";

#[test]
fn a_message_is_joined_from_files_in_any_order() {
    let (folder, parts) = (Folder::new(), bursts(MESSAGE, 10));
    folder.record("a.wav", &[&parts[2], &parts[0]]);
    folder.record("b.wav", &[&parts[1]]);
    folder.run("rx a.wav b.wav --output out").expect(0, "30 B");
    assert_eq!(folder.read("out"), MESSAGE);
    assert_eq!(
        folder
            .run("rx a.wav b.wav --output -")
            .expect(0, "bytes 20-29 of 30")
            .stdout,
        MESSAGE
    );
}

#[test]
fn a_gap_is_named_and_what_arrived_is_kept_in_place() {
    let (folder, parts) = (Folder::new(), bursts(MESSAGE, 10));
    folder.record("a.wav", &[&parts[0], &parts[2]]);
    folder.run("rx a.wav").expect(0, "");
    folder
        .run("rx a.wav --output out")
        .expect(1, "missing bytes 10-19");
    assert_eq!(
        folder.read("out"),
        [&MESSAGE[..10], &[0; 10], &MESSAGE[20..]].concat()
    );
}

#[test]
fn a_second_copy_fills_the_gaps_of_the_first_and_is_not_written_again() {
    let (folder, parts) = (Folder::new(), bursts(MESSAGE, 10));
    folder.record(
        "a.wav",
        &[&parts[0], &parts[2], &parts[0], &parts[1], &parts[2]],
    );
    folder.run("rx a.wav --output out").expect(0, "");
    assert_eq!(folder.read("out"), MESSAGE);
    assert!(!folder.path("out.2").exists());
}

#[test]
fn other_messages_get_new_files_and_stdout_gets_them_all() {
    let folder = Folder::new();
    folder.record("a.wav", &[&burst("one"), &burst("one"), &burst("two")]);
    folder.write("out.2.txt", b"precious");
    folder
        .run("rx a.wav --output out.txt")
        .expect(0, "out.3.txt");
    let files = ["out.txt", "out.2.txt", "out.3.txt"].map(|name| folder.read(name));
    assert_eq!(files.concat(), b"oneprecioustwo");
    assert_eq!(folder.run("rx a.wav --output -").text(), "oneonetwo");
}

#[test]
fn no_output_replaces_an_input_and_no_empty_result_an_output() {
    let folder = Folder::new();
    folder.record("in/a.wav", &[&silence(1.0)]);
    folder.record("b.wav", &[&silence(1.0)]);
    fs::hard_link(folder.path("in/a.wav"), folder.path("link")).unwrap();
    folder.write("out", b"precious");
    folder
        .run("rx in --output out")
        .expect(1, "digital silence");
    folder
        .run("rx missing.wav --report out")
        .expect(2, "missing.wav");
    folder.run("rx in --output link").expect(2, "is an input");
    folder
        .run("rx in --report in/a.wav")
        .expect(2, "is an input");
    folder
        .run("rx --report b.wav in")
        .expect(2, "is a recording");
    folder
        .run("rx in --report new --output ./new")
        .expect(2, "same file");
    folder
        .run("rx in --output nowhere/out")
        .expect(2, "no folder nowhere");
    assert_eq!(folder.read("out"), b"precious");
    assert!(folder.read("in/a.wav") == folder.read("b.wav"));
}

#[test]
fn no_output_replaces_the_profile() {
    let folder = Folder::new();
    folder.record("a.wav", &[&burst("x")]);
    folder.write("p.toml", b"carrier = 12000\nbaud = 4000");
    folder.write("bits", &b"0110".repeat(100));
    for words in [
        "tx --text x --output",
        "rx a.wav --output",
        "rx a.wav --report",
        "listen --output",
        "analyze a.wav --pulse rect --training 300 --bits bits --report",
    ] {
        let run = folder.run(&format!("{words} p.toml --profile p.toml"));
        run.expect(2, "p.toml is an input");
    }
    assert_eq!(folder.read("p.toml"), b"carrier = 12000\nbaud = 4000");
}

#[test]
fn received_bytes_stay_text_in_a_terminal_and_a_spreadsheet() {
    let folder = Folder::new();
    folder.record("a.wav", &[&burst("=cmd(\"a,b\")\x1b[2J\n\u{202e}")]);
    let escaped = r#"=cmd(\"a,b\")\u{1b}[2J\n\u{202e}"#;
    assert!(folder.run("rx a.wav").text().contains(escaped));

    let table = folder.run("rx a.wav --csv --best-guess").stdout;
    let mut reader = csv::Reader::from_reader(table.as_slice());
    let row: std::collections::HashMap<String, String> =
        reader.deserialize().next().unwrap().unwrap();
    assert_eq!(row["payload_text"], format!("'{escaped}"));
    let json = folder
        .run("rx a.wav --json --best-guess")
        .bursts()
        .remove(0);
    for (name, value) in json.as_object().unwrap() {
        assert_eq!(
            row[name],
            value.to_string().replace("null", "").trim_matches('"')
        );
    }
}

#[test]
fn a_failed_burst_gives_its_bytes_only_on_request_and_never_as_the_message() {
    let (folder, text) = (Folder::new(), "The tide turns at noon. ".repeat(10));
    let mut spoilt = burst(&text);
    let len = spoilt.len();
    spoilt[len * 2 / 5..].reverse();
    folder.record("a.wav", &[&spoilt, &silence(0.5)]);
    let plain = folder.run("rx a.wav --json").expect(1, "nothing decoded");
    assert!(plain.bursts()[0].get("unverified_hex").is_none());

    let line = folder
        .run("rx a.wav --json --best-guess --output out")
        .bursts()
        .remove(0);
    assert!(line["ok"] == false && line["payload_hex"].is_null());
    assert_eq!(
        unhex(line["unverified_hex"].as_str().unwrap()).len(),
        text.len()
    );
    assert!(!folder.path("out").exists());
    assert!(
        folder
            .run("rx a.wav --best-guess")
            .text()
            .contains("UNVERIFIED")
    );
}

#[test]
fn newer_csv_columns_follow_the_payloads_text() {
    let folder = Folder::new();
    folder.record("a.wav", &[&burst("hi")]);
    let run = folder.run("rx a.wav --csv").expect(0, "");
    let rows: Vec<Vec<_>> = run
        .text()
        .lines()
        .map(|line| line.split(',').collect())
        .collect();
    assert_eq!(
        rows[0][24..28],
        ["payload_text", "equalizer", "limited_by", "fastest_mode"]
    );
    assert_eq!((rows[1].len(), rows[1][24]), (rows[0].len(), "\"hi\""));
}

#[test]
fn repair_bursts_in_another_recording_stand_in_for_lost_ones() {
    let folder = Folder::new();
    folder.write("in", MESSAGE);
    let sent = folder.run("tx --input in --burst-bytes 16 --repair 100 --output -");
    let sent = sent.expect(0, "in 6 standard bursts").stdout;
    let samples = hound::WavReader::new(&sent[..]).unwrap().into_samples();
    let samples: Vec<i16> = samples.map(Result::unwrap).collect();
    // The first file has the first data burst, and the second only the last two repair bursts.
    folder.record("a.wav", &[&samples[..samples.len() / 4]]);
    folder.record("b.wav", &[&samples[samples.len() * 3 / 5..]]);
    (folder.run("rx b.wav --output part")).expect(1, "any 1 more of its bursts");
    let run = folder.run("rx a.wav b.wav --output -");
    assert_eq!(run.expect(0, "repair 3 for 30 B").stdout, MESSAGE);
}
