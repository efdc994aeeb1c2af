//! A software-defined underwater acoustic modem.

mod analyze;
#[cfg(feature = "audio")]
mod audio;
pub mod channel;
mod cli;
mod coding;
mod dsp;
pub mod equalizer;
mod error;
mod link;
mod message;
mod receive;
mod recording;
mod report;
mod study;
mod text;
mod transmit;
mod waveform;

#[doc(hidden)]
pub use cli::run_command_line;
pub use error::SettingsError;
pub use message::{Message, Reassembler};
pub use receive::{Burst, EqualizerOverrides, Failure, Quality, Receiver, ReceiverSettings};
pub use transmit::{Transmitter, TransmitterSettings};
pub use waveform::{Band, MAX_BURST_BYTES, MAX_MESSAGE_BYTES, Mode, Packet};
