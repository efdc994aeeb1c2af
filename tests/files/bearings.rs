//! `--array` and `calibrate`.

use super::*;

/// Sound crosses a step of this grid in one sample.
const STEP_M: f64 = 1500.0 / RATE_HZ as f64;
const PLACES: [[i32; 3]; 4] = [[0, 0, 0], [3, 0, 0], [0, 3, 0], [1, 1, 3]];

/// A burst from along an axis, on channels that are late by so many samples.
fn record(folder: &Folder, name: &str, toward: [i32; 3], lates: [i32; 4]) {
    let sent = burst("where");
    let advance = |channel: usize| {
        (0..3)
            .map(|axis| PLACES[channel][axis] * toward[axis])
            .sum::<i32>()
            - lates[channel]
    };
    let spec = hound::WavSpec {
        channels: 4,
        sample_rate: RATE_HZ as u32,
        bits_per_sample: 16,
        sample_format: hound::SampleFormat::Int,
    };
    let mut file = hound::WavWriter::create(folder.path(name), spec).unwrap();
    for (frame, channel) in (-2000..sent.len() as i32 + 2000)
        .flat_map(|frame| (0..4).map(move |channel| (frame, channel)))
    {
        let sample = usize::try_from(frame + advance(channel))
            .ok()
            .and_then(|at| sent.get(at));
        file.write_sample(sample.copied().unwrap_or(0)).unwrap();
    }
    let line = |place: &[i32; 3]| {
        place
            .map(|steps| (f64::from(steps) * STEP_M).to_string())
            .join(",")
            + "\n"
    };
    folder.write(
        "drawn.csv",
        String::from_iter(PLACES.iter().map(line)).as_bytes(),
    );
}

fn burst_of(folder: &Folder, words: &str) -> Value {
    serde_json::from_slice(&folder.run(words).expect(0, "").stdout).unwrap()
}

#[test]
fn a_burst_gets_its_direction_and_a_misfit_array_is_refused() {
    let folder = Folder::new();
    record(&folder, "west.wav", [-1, 0, 0], [0; 4]);
    let found = burst_of(
        &folder,
        "rx west.wav --array drawn.csv --json --report page.html",
    );
    assert!(
        (found["bearing_deg"].as_f64().unwrap() - 270.0).abs() < 0.2,
        "{found}"
    );
    let line = burst_of(
        &folder,
        "rx west.wav --array drawn.csv --json --channels 1,3",
    );
    assert!(
        line["ambiguous"] == "both" && (line["axis_deg"].as_f64().unwrap() - 90.0).abs() < 0.2,
        "{line}"
    );
    folder.write("three.csv", b"0,0,0\n1,0,0\n0,1,0");
    folder
        .run("rx west.wav --array three.csv")
        .expect(2, "a line for each channel");
    folder.write("cm.csv", b"0,0,0\n9,0,0\n0,9,0\n3,3,9");
    folder
        .run("rx west.wav --array cm.csv")
        .expect(2, "in metres");
}

#[test]
fn a_calibration_corrects_a_turned_array_with_late_channels() {
    let folder = Folder::new();
    for (name, toward) in [
        ("a.wav", [0, 1, 0]),
        ("b.wav", [1, 0, 0]),
        ("c.wav", [0, -1, 0]),
        ("d.wav", [-1, 0, 0]),
    ] {
        record(&folder, name, toward, [0, 1, -5, 2]);
    }
    let calibrate = "calibrate --array drawn.csv --output built.csv a.wav@10 b.wav@100";
    folder.run(calibrate).expect(2, "three bearings");
    folder
        .run(&format!("{calibrate} c.wav@190 d.wav@150"))
        .expect(1, "check the bearings");
    let said = folder.run(&format!("{calibrate} c.wav@190")).expect(0, "");
    assert!(
        said.text().contains("20.8, -104.2, 41.7 µs"),
        "{}",
        said.text()
    );
    let found = burst_of(&folder, "rx d.wav --array built.csv --json");
    assert!(
        (found["bearing_deg"].as_f64().unwrap() - 280.0).abs() < 0.2,
        "{found}"
    );
}
