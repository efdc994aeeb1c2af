//! Simulated water, and the stations in it.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::process::Process;

pub struct Water {
    pub process: Process,
    pub device: String,
    folder: TempDir,
}

/// `undertone` with arguments split at spaces.
pub fn undertone(args: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_undertone"));
    command.args(args.split_whitespace()).stdout(Stdio::piped());
    command
}

impl Water {
    pub fn new(args: &str) -> Self {
        let mut process = Process::spawn(undertone(&format!("water --port 0 {args}")));
        let line = process.await_log("--device tcp:");
        Self {
            process,
            device: line.rsplit(' ').next().unwrap().into(),
            folder: tempfile::tempdir().unwrap(),
        }
    }

    /// Makes the next of a scenario's places the usual one, and returns the last one's device.
    pub fn next_place(&mut self) -> String {
        let line = self.process.await_log("--device tcp:");
        std::mem::replace(&mut self.device, line.rsplit(' ').next().unwrap().into())
    }

    /// A file in the folder in which the stations run.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Starts a station, and waits until it has joined.
    pub fn join(&mut self, args: &str) -> Process {
        self.join_at(&self.device.clone(), args)
    }

    pub fn join_at(&mut self, device: &str, args: &str) -> Process {
        let mut command = undertone(&format!("{args} --device {device}"));
        command.current_dir(&self.folder);
        let station = Process::spawn(command);
        self.process.await_log("joined");
        station
    }
}
