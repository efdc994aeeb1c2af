//! The burst format against its golden recordings and its specification.

use std::fs;
use std::path::Path;
use std::process::Command;

use undertone::{Mode, Transmitter, TransmitterSettings};

const MODES: [Mode; 3] = [Mode::Standard, Mode::Robust, Mode::Fast];
const QAM_MODES: [Mode; 4] = [
    Mode::Qam8R80,
    Mode::Qam16R75,
    Mode::Qam64R83,
    Mode::Qam256R80,
];

fn stdout_of(command: &mut Command) -> Vec<u8> {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    assert!(
        output.status.success(),
        "{command:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    output.stdout
}

fn python_transmitter(mode: Mode, text: &str) -> Command {
    let mut command = Command::new(if cfg!(windows) { "python" } else { "python3" });
    command.args(["firmware-notes/transmitter.py", &mode.to_string(), text]);
    command
}

fn received(wav: &Path) -> Vec<u8> {
    stdout_of(
        Command::new(env!("CARGO_BIN_EXE_undertone"))
            .arg("rx")
            .arg(wav)
            .args(["--output", "-"]),
    )
}

/// Asserts that the library makes the file's samples of the message, apart from their level.
fn assert_transmits(wav: &Path, mode: Mode, message: &[u8]) {
    let reader = hound::WavReader::open(wav).unwrap();
    let mut settings = TransmitterSettings::default();
    settings.mode = mode;
    settings.burst_bytes = mode.max_burst_bytes();
    let transmitter = Transmitter::new(&settings, reader.spec().sample_rate).unwrap();
    let ours = transmitter.bursts(message).unwrap().next().unwrap();
    let theirs: Vec<f32> = reader
        .into_samples::<i16>()
        .map(|x| x.unwrap().into())
        .collect();
    assert_eq!(ours.len(), theirs.len(), "{mode}");
    let energy = |x: &[f32]| x.iter().map(|x| x * x).sum::<f32>();
    let gain = (energy(&ours) / energy(&theirs)).sqrt();
    assert!(
        ours.iter()
            .zip(theirs)
            .all(|(ours, theirs)| (ours - gain * theirs).abs() < 1e-3),
        "{mode}"
    );
}

/// The recordings are a promise to users. Never regenerate them.
#[test]
fn golden_recordings_of_version_1_decode_and_are_what_is_sent() {
    let message = fs::read("assets/golden/message.txt").unwrap();
    for mode in MODES {
        let wav = Path::new("assets/golden").join(format!("v1-{mode}.wav"));
        assert_eq!(received(&wav), message, "{mode}");
        assert_transmits(&wav, mode, &message);
    }
}

/// So are these.
#[test]
fn golden_recordings_of_version_2_decode_and_are_what_is_sent() {
    let message = fs::read("assets/golden/message.txt").unwrap();
    let new_modes = Mode::LADDER.iter().filter(|mode| !MODES.contains(mode));
    let long = (
        Mode::Fast,
        fs::read("assets/golden/long-message.txt").unwrap(),
    );
    for (mode, message) in new_modes.map(|&mode| (mode, message.clone())).chain([long]) {
        let wav = Path::new("assets/golden").join(format!("v2-{mode}.wav"));
        assert_eq!(received(&wav), message, "{mode}");
        assert_transmits(&wav, mode, &message);
    }
}

/// And these, once version 3 is released.
#[test]
fn golden_recordings_of_version_3_decode_and_are_what_is_sent() {
    let message = fs::read("assets/golden/message.txt").unwrap();
    let long = fs::read("assets/golden/long-message.txt").unwrap();
    for &mode in Mode::ALL.iter().filter(|mode| mode.version() == 3) {
        let message = match mode {
            Mode::Choppy => &long,
            Mode::Distant | Mode::Whisper => &message[..4],
            _ => &message,
        };
        let wav = Path::new("assets/golden").join(format!("v3-{mode}.wav"));
        assert_eq!(received(&wav), message, "{mode}");
        assert_transmits(&wav, mode, message);
    }
}

#[test]
fn a_transmitter_that_follows_the_specification_is_decoded() {
    let folder = tempfile::tempdir().unwrap();
    let wav = folder.path().join("python.wav");
    for &mode in Mode::ALL {
        // In `storm` the longer text takes two code words. The slowest modes would take a minute.
        let repeats = match mode {
            Mode::Storm => 17,
            Mode::Distant | Mode::Whisper => 1,
            _ => 7,
        };
        for text in ["x", &"longer, and odd ".repeat(repeats)[1..]] {
            stdout_of(python_transmitter(mode, text).arg(&wav));
            assert_eq!(received(&wav), text.as_bytes(), "{mode}");
            assert_transmits(&wav, mode, text.as_bytes());
        }
    }
}

#[test]
fn the_test_vectors_are_that_transmitters() {
    for mode in (MODES.into_iter().chain(QAM_MODES)).chain([Mode::Short, Mode::Rough]) {
        let stored = fs::read_to_string(format!("assets/vectors/{mode}.txt")).unwrap();
        let made =
            String::from_utf8(stdout_of(&mut python_transmitter(mode, "undertone"))).unwrap();
        assert!(stored.lines().eq(made.lines()), "{mode}");
    }
}
