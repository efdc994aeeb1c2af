//! `tx` and `rx`, run as a user runs them.

mod arrays;
mod bearings;
mod campaign;
mod long;
mod messages;
#[cfg(unix)]
mod pipes;
mod report;
#[cfg(unix)]
mod terminal;
mod transmit;

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::Value;

const RATE_HZ: usize = 48_000;

#[cfg(unix)]
fn kill(child: &std::process::Child, signal: &str) {
    let words = format!("kill {signal} {}", child.id());
    let status = Command::new("sh").args(["-c", &words]).status();
    assert!(status.unwrap().success());
}

/// An empty folder to work in.
struct Folder(tempfile::TempDir);

struct Run {
    code: i32,
    stdout: Vec<u8>,
    stderr: String,
}

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn write(&self, name: &str, bytes: &[u8]) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    /// Saves the parts, one after another, as a mono WAV file.
    fn record(&self, name: &str, parts: &[&[i16]]) {
        self.write(name, &wav(RATE_HZ, &[], &parts.concat()));
    }

    fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_undertone"));
        command.args(words.split(' ')).current_dir(self.0.path());
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    fn run(&self, words: &str) -> Run {
        self.pipe(&[], words)
    }

    fn pipe(&self, input: &[u8], words: &str) -> Run {
        let mut child = self.command(words).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        let output = std::thread::scope(|scope| {
            scope.spawn(move || stdin.write_all(input));
            child.wait_with_output().unwrap()
        });
        Run {
            code: output.status.code().unwrap(),
            stdout: output.stdout,
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

impl Run {
    #[track_caller]
    fn expect(self, code: i32, on_stderr: &str) -> Self {
        assert!(
            self.code == code && self.stderr.contains(on_stderr),
            "exit {}: {}",
            self.code,
            self.stderr
        );
        self
    }

    fn text(&self) -> &str {
        str::from_utf8(&self.stdout).unwrap()
    }

    fn bursts(&self) -> Vec<Value> {
        self.text()
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    /// The delivered payloads, as text.
    fn payloads(&self) -> Vec<String> {
        let text =
            |burst: &Value| Some(String::from_utf8(unhex(burst["payload_hex"].as_str()?)).unwrap());
        self.bursts().iter().filter_map(text).collect()
    }
}

fn unhex(hex: &str) -> Vec<u8> {
    let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
    (0..hex.len()).step_by(2).map(byte).collect()
}

/// A message's bursts, with at most `burst_bytes` in each.
fn bursts(message: &[u8], burst_bytes: usize) -> Vec<Vec<i16>> {
    let mut settings = undertone::TransmitterSettings::default();
    settings.burst_bytes = burst_bytes;
    let transmitter = undertone::Transmitter::new(&settings, RATE_HZ as u32).unwrap();
    let quantize = |burst: Vec<f32>| burst.iter().map(|x| (x * 16_000.0) as i16).collect();
    transmitter.bursts(message).unwrap().map(quantize).collect()
}

fn burst(text: &str) -> Vec<i16> {
    bursts(text.as_bytes(), 1024).remove(0)
}

fn silence(seconds: f64) -> Vec<i16> {
    vec![0; (seconds * RATE_HZ as f64) as usize]
}

fn wav(rate_hz: usize, bext: &[u8], samples: &[i16]) -> Vec<u8> {
    let word = |value: usize| (value as u32).to_le_bytes();
    let chunk = |name: &[u8], body: &[u8]| [name, &word(body.len()), body].concat();
    let fmt = [
        [1, 0, 1, 0],
        word(rate_hz),
        word(2 * rate_hz),
        [2, 0, 16, 0],
    ]
    .concat();
    let data: Vec<_> = samples
        .iter()
        .flat_map(|sample| sample.to_le_bytes())
        .collect();
    let body = [
        b"WAVE".to_vec(),
        chunk(b"bext", bext),
        chunk(b"fmt ", &fmt),
        chunk(b"data", &data),
    ];
    chunk(b"RIFF", &body.concat())
}
