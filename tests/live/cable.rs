//! A virtual cable that several processes share, and that can be killed and brought back.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::symlink;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use crate::process::{Finished, Process, signal};

/// Playback buffers that ride out the stalls of a busy test machine.
pub const DEEP_BUFFER: &str = "--buffer 500";

pub struct Cable {
    folder: TempDir,
    channels: u16,
    /// Each `virtual-cable` script, and its sound server's pid.
    servers: Vec<(Child, u32)>,
}

impl Cable {
    pub fn new() -> Self {
        Self::with_channels(1)
    }

    pub fn with_channels(channels: u16) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut cable = Self {
            folder,
            channels,
            servers: Vec::new(),
        };
        cable.start_server();
        cable
    }

    /// Starts a sound server behind the link `server`, in place of any earlier one.
    pub fn start_server(&mut self) {
        let mut script = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/virtual-cable"))
            .args([
                "sh",
                "-c",
                r#"echo "$VIRTUAL_CABLE_PID ${PULSE_COOKIE%/*}"; exec cat"#,
            ])
            .env("CHANNELS", self.channels.to_string())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut line = String::new();
        BufReader::new(script.stdout.take().unwrap())
            .read_line(&mut line)
            .unwrap();
        let (pid, folder) = line.trim_end().split_once(' ').expect(
            "the virtual cable did not start: run `make test`, or install the packages pulseaudio \
             and libasound2-plugins",
        );
        self.servers.push((script, pid.parse().unwrap()));

        let link = self.path("server");
        _ = fs::remove_file(&link);
        symlink(folder, &link).unwrap();
        let config = fs::read_to_string(link.join("alsa.conf")).unwrap();
        if self.servers.len() == 1 {
            fs::write(
                self.path("alsa.conf"),
                config.replace(folder, link.to_str().unwrap()),
            )
            .unwrap();
        }
    }

    pub fn kill_server(&self) {
        signal("KILL", self.servers.last().unwrap().1);
    }

    /// A file in the folder in which the commands run.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn command(&self, args: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_undertone"));
        command
            .args(args.split_whitespace())
            .current_dir(&self.folder)
            .env("ALSA_CONFIG_PATH", self.path("alsa.conf"))
            .env("PULSE_CLIENTCONFIG", self.path("server/client.conf"))
            .env("PULSE_COOKIE", self.path("server/cookie"))
            .env("PULSE_SINK", "cable")
            .env("PULSE_SOURCE", "cable.monitor")
            .stdout(Stdio::piped());
        command
    }

    pub fn spawn(&self, args: &str) -> Process {
        Process::spawn(self.command(args))
    }

    pub fn run(&self, args: &str) -> Finished {
        self.spawn(args).finish()
    }

    /// Starts `listen`, and waits until it captures.
    pub fn listen(&self, args: &str) -> Process {
        let mut listener = self.spawn(&format!("listen {args}"));
        listener.await_log("listening on");
        listener
    }

    pub fn send(&self, args: &str) {
        self.run(&format!("send {DEEP_BUFFER} {args}"))
            .expect_exit(0);
    }
}

impl Drop for Cable {
    fn drop(&mut self) {
        for (script, _) in &mut self.servers {
            // This closes its stdin, which ends `cat` and with it the cable.
            _ = script.wait();
        }
    }
}
