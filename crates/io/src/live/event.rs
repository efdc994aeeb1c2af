//! What the driver reports. The receiver never prints or logs, since either could block it.

use std::fmt;
use std::time::{Duration, Instant};

use undertone_link::{Origin, Warning};
use undertone_phy::janus;
use undertone_phy::receive::Burst;

pub enum Event {
    Burst(Box<TimedBurst>),
    Janus(Box<TimedPacket>),
    Notice(Notice),
    /// It follows the bursts that ended in a block of input, and comes even if no input does.
    Tick(Tick),
    /// Only the driver has these.
    Link(undertone_link::Event),
}

#[derive(Clone, Copy, Debug)]
pub struct Tick {
    /// The audio accounted for so far.
    pub now_s: f64,
    /// When the device delivered the last of it.
    pub now: Instant,
    /// Whether a burst is arriving, or may be, in audio not yet looked at.
    pub is_busy: bool,
    /// Bits of the last samples, as a source of chance.
    pub noise: u64,
}

/// A burst, and when it came.
pub struct TimedBurst {
    pub burst: Burst,
    /// When the sound card delivered its first sample.
    pub began: Instant,
    /// From the delivery of its last sample to the end of decoding.
    pub latency: Duration,
    pub origin: Origin,
}

pub struct TimedPacket {
    pub packet: janus::Detection,
    pub began: Instant,
}

/// News of the rig. `Display` gives the line to log.
#[derive(Clone, Debug, PartialEq)]
pub enum Notice {
    Overrun {
        time_s: f64,
        lost_s: f64,
    },
    DeviceLost {
        time_s: f64,
    },
    DeviceBack {
        time_s: f64,
    },
    Rerouted {
        time_s: f64,
    },
    /// The input has held nothing but zeros, on a system that mutes a program without permission.
    Muted,
    RecordingStopped(String),
    RecordingBehind,
    OutputBehind,
    Link(Warning),
}

impl Notice {
    pub fn log(&self) {
        match self {
            Self::DeviceBack { .. } => tracing::info!("{self}"),
            _ => tracing::warn!("{self}"),
        }
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Overrun { time_s, lost_s } => write!(
                f,
                "overrun at {time_s:.1} s: {lost_s:.2} s of audio was lost; lighten the \
                 computer's load, or raise --buffer"
            ),
            Self::DeviceLost { time_s } => {
                write!(
                    f,
                    "the input device stopped at {time_s:.1} s; waiting for it to return"
                )
            }
            Self::DeviceBack { time_s } => write!(f, "the input device is back at {time_s:.1} s"),
            Self::Rerouted { time_s } => write!(
                f,
                "the system's sound cards changed at {time_s:.1} s, and another may be the input \
                 now: name the card with --device to keep to it"
            ),
            Self::Muted => f.write_str(
                "the input is exactly zero: allow this terminal the microphone, in the system's \
                 privacy settings",
            ),
            Self::RecordingStopped(cause) => {
                write!(
                    f,
                    "the recording stopped, but the receiver goes on: {cause}"
                )
            }
            Self::RecordingBehind => {
                f.write_str("the disk is too slow: the recording has silence where it fell behind")
            }
            Self::Link(warning) => f.write_str(&super::words::warning(*warning)),
            Self::OutputBehind => {
                f.write_str("the output is not being read: bursts are left out of it until it is")
            }
        }
    }
}

/// Counts of what went wrong in a run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Faults {
    pub overruns: u64,
    pub overrun_s: f64,
    pub device_losses: u64,
    /// Bursts that found the queue of events full.
    pub unreported_bursts: u64,
}
