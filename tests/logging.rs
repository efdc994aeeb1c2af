//! Every command that needs no sound device does the same work under `--quiet` and `--verbose`.
//! A log macro does not evaluate its arguments when its level is off, so work hidden there is lost.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

/// Each command may read what those before it wrote.
const COMMANDS: &[&str] = &[
    "tx --text hello --lead-in 20 --output sent.wav",
    "simulate sent.wav --channel tank --output heard.wav --json",
    "simulate --list",
    "rx heard.wav --band auto --janus --output message --report rx.html --export bursts",
    "rx heard.wav --output -",
    "janus tx --text hi --output janus.wav",
    "janus rx janus.wav --csv --output cargo",
    "janus rx janus.wav --output -",
    "analyze bpsk.wav --carrier 12000 --baud 4000 --pulse rect --bits bits.txt --training 200 \
     --report analyze.html --export arrays",
    "demo --text hi --output demo.wav",
    "modes",
    "study delivery --channel cable --mode fast --bytes 16 --bursts 10 --output study",
    "study ceiling --channel cable --bursts 1 --output study",
    "study paper --repeats 20 --runs 1 --ff-taps 4 --fb-taps 4 --snr-sweep 20 --output study",
    "study theory --output study",
    "completions bash",
    "man",
];

/// Another modem's BPSK, and its bits.
fn write_bpsk(folder: &Path) {
    let mut state = 1_u32;
    let mut next_bit = || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (state >> 31) as i16
    };
    let bits: Vec<_> = (0..600).map(|_| next_bit()).collect();
    let text: String = bits.iter().map(i16::to_string).collect();
    fs::write(folder.join("bits.txt"), text).unwrap();
    let spec = hound::WavSpec {
        channels: 1,
        sample_rate: 48_000,
        bits_per_sample: 16,
        sample_format: hound::SampleFormat::Int,
    };
    let mut writer = hound::WavWriter::create(folder.join("bpsk.wav"), spec).unwrap();
    let levels = bits.iter().map(|bit| 8000 * (2 * bit - 1));
    for level in [0; 200].into_iter().chain(levels).chain([0; 200]) {
        for carrier in [1, 0, -1, 0].repeat(3) {
            writer.write_sample(level * carrier).unwrap();
        }
    }
}

/// Each command's stdout and each file's bytes, by name.
fn results(flag: &str) -> BTreeMap<String, Vec<u8>> {
    let folder = tempfile::tempdir().unwrap();
    write_bpsk(folder.path());
    let mut results = BTreeMap::new();
    for words in COMMANDS {
        let mut command = Command::new(env!("CARGO_BIN_EXE_undertone"));
        command
            .arg(flag)
            .args(words.split(' '))
            .current_dir(&folder);
        let output = command.output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{flag} {words}: {stderr}");
        assert!(flag != "--quiet" || stderr.is_empty(), "{words}: {stderr}");
        results.insert(words.to_string(), output.stdout);
    }
    for subfolder in ["", "bursts", "arrays", "study"] {
        for entry in fs::read_dir(folder.path().join(subfolder)).unwrap() {
            let entry = entry.unwrap();
            if entry.path().is_file() {
                let name = format!("{subfolder}/{}", entry.file_name().display());
                results.insert(name, fs::read(entry.path()).unwrap());
            }
        }
    }
    results
}

#[test]
fn logging_changes_no_output_and_no_file() {
    let (quiet, verbose) = (results("--quiet"), results("--verbose"));
    assert_eq!(Vec::from_iter(quiet.keys()), Vec::from_iter(verbose.keys()));
    for (name, bytes) in &quiet {
        assert!(*bytes == verbose[name], "{name} differs");
    }
    assert_eq!(quiet["/message"], b"hello");
    assert_eq!(quiet["/cargo"], b"hi");
}
