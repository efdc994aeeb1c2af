//! A recording that `rx` cuts into segments of 40 s.

use super::*;

/// The texts, each in a burst at its time.
fn recording(duration_s: f64, sent: &[(f64, &str)]) -> Vec<i16> {
    let hiss = |n: u64| (n.wrapping_mul(n).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 56) as i16 - 128;
    let mut samples: Vec<_> = (0..silence(duration_s).len() as u64).map(hiss).collect();
    for &(time_s, text) in sent {
        let places = samples.iter_mut().skip(silence(time_s).len());
        places
            .zip(burst(text))
            .for_each(|(sum, sample)| *sum += sample);
    }
    samples
}

#[test]
fn bursts_at_the_cuts_come_once_and_alike_from_any_jobs_a_pipe_and_joined_files() {
    let (folder, long) = (Folder::new(), "long ".repeat(200));
    let sent = [
        (38.99, "where the next receiver starts"),
        (40.0, "on the cut"),
        (76.0, long.as_str()),
        (119.3, "just before"),
        (120.02, "just after"),
        (160.5, "last"),
    ];
    let samples = recording(162.0, &sent);
    folder.record("a.wav", &[&samples]);
    let serial = folder
        .run("rx a.wav --json --jobs 1")
        .expect(0, "6 bursts delivered and 0 failed");
    assert_eq!(serial.payloads(), sent.map(|(_, text)| text));
    for jobs in [2, 7] {
        assert_eq!(
            folder.run(&format!("rx a.wav --json --jobs {jobs}")).text(),
            serial.text()
        );
    }
    let piped = folder.pipe(&folder.read("a.wav"), "rx - --json --jobs 3");
    assert_eq!(piped.text(), serial.text().replace("a.wav", "-"));

    for (number, part) in samples.chunks(silence(26.0).len()).enumerate() {
        folder.record(&format!("parts/{number}.wav"), &[part]);
    }
    let joined = folder
        .run("rx parts --contiguous --json --jobs 2")
        .expect(0, "and 0 failed");
    assert_eq!(joined.payloads(), serial.payloads());
    let range = folder.run("rx a.wav --json --start 39.5 --end 120");
    assert_eq!(range.payloads(), serial.payloads()[1..4]);
}

#[test]
fn a_signal_in_a_later_segment_is_named_when_nothing_decodes() {
    let folder = Folder::new();
    folder.record("a.wav", &[&recording(100.0, &[(85.0, &"x".repeat(999))])]);
    let words = "rx a.wav --carrier 5000 --baud 4000 --jobs 2";
    folder.run(words).expect(1, "--carrier 12000");
}

#[test]
fn janus_in_a_later_segment_is_named_and_then_reported_in_its_place() {
    let folder = Folder::new();
    folder
        .run("janus tx --text hello --output janus.wav --rate 48000")
        .expect(0, "");
    let packet = hound::WavReader::open(folder.path("janus.wav"))
        .unwrap()
        .into_samples::<i16>();
    let packet: Vec<_> = packet.map(|sample| sample.unwrap() / 2).collect();
    folder.record(
        "a.wav",
        &[&recording(78.0, &[]), &packet, &recording(5.0, &[])],
    );
    folder.run("rx a.wav").expect(1, "add --janus");
    folder
        .run("rx a.wav --janus --start 77 --end 78.5")
        .expect(0, "1 burst delivered");

    let around = [
        recording(78.0, &[(70.0, "before")]),
        packet,
        recording(5.0, &[(2.0, "after")]),
    ];
    folder.record("b.wav", &[&around.concat()]);
    let serial = folder.run("rx b.wav --janus --json --jobs 1 --report b.html");
    let kinds: Vec<_> = serial
        .bursts()
        .iter()
        .map(|line| line["kind"].clone())
        .collect();
    assert_eq!(kinds, ["data", "janus", "data"]);
    assert_eq!(
        folder.run("rx b.wav --janus --json --jobs 3").text(),
        serial.text()
    );
}
