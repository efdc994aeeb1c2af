//! A software-defined underwater acoustic modem.
//!
//! A [`Transmitter`] turns bytes into bursts of samples. A [`Receiver`] takes samples, in blocks of
//! any size, and returns each [`Burst`] that it finds. Neither does any I/O.
//!
//! ```
//! use undertone::{Receiver, ReceiverSettings, Transmitter, TransmitterSettings};
//!
//! let transmitter = Transmitter::new(&TransmitterSettings::default(), 48_000)?;
//! let samples: Vec<f32> = transmitter.bursts(b"hello")?.flatten().collect();
//!
//! let mut receiver = Receiver::new(&ReceiverSettings::default(), 48_000, 1)?;
//! let mut bursts = receiver.push(&samples);
//! bursts.extend(receiver.finish());
//! assert_eq!(bursts[0].packet.as_ref().unwrap().payload, b"hello");
//! # Ok::<(), undertone::SettingsError>(())
//! ```
//!
//! A [`Reassembler`] joins the packets of a long message, [`channel`] simulates the water in
//! between, and [`equalizer`] is the modem's equalizer, for use on any samples.

mod analyze;
#[cfg(feature = "audio")]
mod audio;
mod band_search;
pub mod channel;
mod channel_files;
mod cli;
mod coding;
mod dsp;
pub mod equalizer;
mod error;
mod janus;
mod link;
mod message;
mod options;
mod output;
#[cfg(feature = "python")]
mod python;
mod receive;
mod recording;
mod report;
mod response_file;
#[cfg(test)]
mod seeded;
mod study;
mod text;
mod transmit;
mod waveform;

#[doc(hidden)]
pub use cli::run_command_line;
pub use error::SettingsError;
pub use message::{Message, Reassembler};
pub use receive::{
    Burst, EqualizerKind, EqualizerOverrides, Failure, Limit, Quality, Receiver, ReceiverSettings,
};
pub use transmit::{Transmitter, TransmitterSettings};
pub use waveform::{Band, MAX_BURST_BYTES, MAX_MESSAGE_BYTES, Mode, Packet};
