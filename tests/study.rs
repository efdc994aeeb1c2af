//! `undertone study`, as a user runs it.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

const EXPERIMENTS: [&str; 6] = [
    "linear-nase",
    "linear-ber",
    "directed-nase",
    "dfe-nase",
    "dfe-ber",
    "a-sweep",
];
const TINY: &str = "paper --repeats 40 --runs 2 --ff-taps 12 --fb-taps 30 --snr-sweep 20,40";

fn study(flags: &str, folder: &Path, threads: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_undertone"))
        .arg("study")
        .args(flags.split(' '))
        .arg("--output")
        .arg(folder)
        .env("RAYON_NUM_THREADS", threads)
        .output()
        .unwrap()
}

fn succeeds(flags: &str, folder: &Path, threads: &str) -> String {
    let output = study(flags, folder, threads);
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// The last column of the last row that starts so.
fn figure(folder: &Path, experiment: &str, start: &str) -> f64 {
    let table = fs::read_to_string(folder.join(format!("{experiment}.csv"))).unwrap();
    let row = table.lines().rfind(|row| row.starts_with(start)).unwrap();
    row.rsplit(',').next().unwrap().parse().unwrap()
}

#[test]
fn the_quick_study_shows_where_the_papers_settings_diverge_and_flatter() {
    let folder = tempfile::tempdir().unwrap();
    let summary = succeeds("paper --quick", folder.path(), "2");
    assert!(summary.contains("diverged"), "{summary}");
    for name in EXPERIMENTS {
        let plot = fs::read_to_string(folder.path().join(format!("{name}.svg"))).unwrap();
        assert!(plot.contains("<polyline") && plot.contains("random bits, best steps"));
        assert!(figure(folder.path(), name, "random,best,LCLMA,1,") < 1.0);
    }
    let nase = |start| figure(folder.path(), "dfe-nase", start);
    assert!(nase("Turyn,literal,LMS").is_infinite());
    assert!(nase("Turyn,literal,LCLMA") > 100.0);
    assert!(nase("Turyn,best,LCLMA") < 0.1 * nase("random,best,LCLMA"));
    assert!((nase("random,normalized,LCLMA") / nase("random,normalized,LMS") - 1.0).abs() < 0.05);
}

#[test]
fn the_result_follows_the_seed_and_not_the_number_of_cores() {
    let folder = tempfile::tempdir().unwrap();
    let first = succeeds(TINY, folder.path(), "1");
    assert_eq!(first, succeeds(TINY, folder.path(), "3"));
    assert_ne!(
        first,
        succeeds(&format!("{TINY} --seed 2"), folder.path(), "1")
    );
}

#[test]
fn rls_converges_faster_than_lms_on_a_channel_from_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let channel = folder.path().join("echo.toml");
    let paths = "[[path]]\ndelay_ms = 0\ngain = 1\n[[path]]\ndelay_ms = 1\ngain = 0.8\n";
    fs::write(&channel, paths).unwrap();
    let flags = format!("{TINY} --rule lms,rls --channel {}", channel.display());
    succeeds(&flags, folder.path(), "2");
    let nase = |start| figure(folder.path(), "dfe-nase", start);
    assert!(nase("random,best,RLS") < nase("random,best,LMS"));
}

#[test]
fn a_bad_flag_is_refused_by_name_before_anything_is_written() {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent.path().join("results");
    for (flags, cause) in [
        ("--repeats 0", "repeats"),
        ("--runs 1001", "runs"),
        ("--ff-taps 0", "feed-forward taps"),
        ("--anticausal-taps 362", "anti-causal"),
        ("--ff-step -1", "step"),
        ("--a-sweep 1,0", "parameter a"),
        ("--snr nan", "SNR"),
        ("--training-share 10", "training share"),
        ("--impulse-share 10", "impulse_share"),
        ("--rule lms,lms", "twice"),
        ("--channel papr", "`paper`"),
        ("--channel tank", "sea"),
        ("--baud 0", "symbol rate"),
    ] {
        let output = study(&format!("paper {flags}"), &folder, "1");
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(2), "{flags}: {message}");
        assert!(message.contains(cause), "{flags}: {message}");
        assert!(!folder.exists(), "{flags}");
    }
}

#[test]
fn an_output_that_is_a_file_is_refused_and_left_alone() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "notes").unwrap();
    assert_eq!(study("paper", file.path(), "1").status.code(), Some(2));
    assert_eq!(fs::read_to_string(&file).unwrap(), "notes");
}

#[test]
fn a_table_is_printed_and_saved_alike() {
    let folder = tempfile::tempdir().unwrap();
    let printed = succeeds("theory", folder.path(), "2");
    let saved = fs::read_to_string(folder.path().join("theory.csv")).unwrap();
    assert!(saved.lines().count() > 20);
    assert!(
        printed
            .split_whitespace()
            .eq(saved.lines().flat_map(|row| row.split(',')))
    );
}

#[test]
fn the_stage_study_finds_the_blanker_vital_in_impulses() {
    let folder = tempfile::tempdir().unwrap();
    succeeds(
        "stages --channel cable-impulsive --bursts 10",
        folder.path(),
        "2",
    );
    assert!(figure(folder.path(), "stages", "whole") < 1.0);
    assert!(figure(folder.path(), "stages", "no impulse blanker") > 15.0);
}
