//! A running `undertone`, whose output can be waited for.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;
use serde_json::Value;

/// Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

pub fn signal(name: &str, pid: u32) {
    let kill = format!("kill -{name} {pid}");
    assert!(
        Command::new("sh")
            .args(["-c", &kill])
            .status()
            .unwrap()
            .success()
    );
}

pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(50));
    }
}

struct Lines {
    coming: Receiver<String>,
    seen: Vec<String>,
}

impl Lines {
    fn of(pipe: Option<impl Read + Send + 'static>) -> Self {
        let (sender, coming) = crossbeam_channel::unbounded();
        if let Some(pipe) = pipe {
            let mut lines = BufReader::new(pipe).lines().map_while(Result::ok);
            thread::spawn(move || lines.try_for_each(|line| sender.send(line)));
        }
        Self {
            coming,
            seen: Vec::new(),
        }
    }

    fn next_with(&mut self, part: &str) -> Option<String> {
        loop {
            let line = self.coming.recv_timeout(PATIENCE).ok()?;
            self.seen.push(line.clone());
            if line.contains(part) {
                return Some(line);
            }
        }
    }

    fn all(&mut self) -> String {
        self.seen.extend(&self.coming);
        self.seen.join("\n")
    }
}

pub struct Process {
    child: Child,
    stdout: Lines,
    stderr: Lines,
}

impl Process {
    pub fn spawn(mut command: Command) -> Self {
        let mut child = command
            .stdin(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        Self {
            stdout: Lines::of(child.stdout.take()),
            stderr: Lines::of(child.stderr.take()),
            child,
        }
    }

    /// The next line of the log that has `part` in it.
    pub fn await_log(&mut self, part: &str) -> String {
        let line = self.stderr.next_with(part);
        line.unwrap_or_else(|| panic!("no {part:?} in {:#?}", self.stderr.seen))
    }

    /// The next burst that `--json` prints.
    pub fn await_burst(&mut self) -> Value {
        let line = self.stdout.next_with("");
        let log = || Vec::from_iter(self.stderr.coming.try_iter());
        serde_json::from_str(&line.unwrap_or_else(|| panic!("no burst came: {:#?}", log())))
            .unwrap()
    }

    pub fn signal(&self, name: &str) {
        signal(name, self.child.id());
    }

    pub fn freeze_for(&self, duration: Duration) {
        self.signal("STOP");
        thread::sleep(duration);
        self.signal("CONT");
    }

    /// User and system time, which `/proc` counts in hundredths of a second.
    pub fn cpu_s(&self) -> f64 {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.child.id())).unwrap();
        let ticks = stat.split(' ').skip(13).take(2);
        ticks
            .map(|ticks| ticks.parse::<f64>().unwrap() / 100.0)
            .sum()
    }

    pub fn interrupt(self) -> Finished {
        self.signal("INT");
        self.finish()
    }

    pub fn finish(mut self) -> Finished {
        wait_until("the process ends", || {
            self.child.try_wait().unwrap().is_some()
        });
        Finished {
            code: self.child.wait().unwrap().code(),
            stdout: self.stdout.all(),
            log: self.stderr.all(),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

#[derive(Debug)]
pub struct Finished {
    code: Option<i32>,
    pub stdout: String,
    pub log: String,
}

impl Finished {
    #[track_caller]
    pub fn expect_exit(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{self:#?}");
        self
    }

    #[track_caller]
    pub fn expect_log(self, part: &str) -> Self {
        assert!(self.log.contains(part), "no {part:?} in {self:#?}");
        self
    }

    pub fn json(&self) -> Vec<Value> {
        self.stdout
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }
}

pub fn time_s(burst: &Value) -> f64 {
    burst["time_s"].as_f64().unwrap()
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
