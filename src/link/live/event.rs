//! What the receiver thread reports. It never prints or logs, since either could block it.

use std::fmt;
use std::time::{Duration, Instant};

use crate::receive::Burst;

pub(crate) enum Event {
    Burst(Box<Heard>),
    Notice(Notice),
}

/// A burst, and when it came.
pub(crate) struct Heard {
    pub burst: Burst,
    /// When the sound card delivered its first sample.
    pub began: Instant,
    /// From the delivery of its last sample to the end of decoding.
    pub latency: Duration,
}

/// News of the rig. `Display` gives the line to log.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Notice {
    Overrun { time_s: f64, lost_s: f64 },
    DeviceLost { time_s: f64 },
    DeviceBack { time_s: f64 },
    RecordingStopped(String),
    RecordingBehind,
    OutputBehind,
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
            Self::RecordingStopped(cause) => {
                write!(
                    f,
                    "the recording stopped, but the receiver goes on: {cause}"
                )
            }
            Self::RecordingBehind => {
                f.write_str("the disk is too slow: the recording has silence where it fell behind")
            }
            Self::OutputBehind => {
                f.write_str("the output is not being read: bursts are left out of it until it is")
            }
        }
    }
}

/// Counts of what went wrong in a run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Faults {
    pub overruns: u64,
    pub overrun_s: f64,
    pub device_losses: u64,
    /// Bursts that found the queue of events full.
    pub unreported_bursts: u64,
}
