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

#![warn(missing_docs)]

mod cli;

use undertone_options as options;

#[doc(hidden)]
pub use cli::run_command_line;
pub use undertone_phy::error::SettingsError;
pub use undertone_phy::message::{Message, Reassembler};
pub use undertone_phy::receive::{
    Burst, EqualizerKind, EqualizerOverrides, Failure, Limit, Quality, Receiver, ReceiverSettings,
};
pub use undertone_phy::transmit::{Transmitter, TransmitterSettings};
pub use undertone_phy::waveform::{Band, MAX_BURST_BYTES, MAX_MESSAGE_BYTES, Mode, Packet};

#[doc(inline)]
pub use undertone_phy::equalizer;

/// Simulated channels: the sea, a tank, a room or a cable, with motion and noise.
///
/// ```
/// use undertone::channel::Channel;
///
/// let tone: Vec<f32> = (0..4800).map(|n| (1.5 * n as f32).sin()).collect();
/// let channel = Channel::preset("array")?.with_snr_db(10.0);
/// let heard = channel.apply(&tone, 48_000, 1)?;
/// assert!(heard.len() > channel.hydrophones() * tone.len());
/// # Ok::<(), undertone::SettingsError>(())
/// ```
pub mod channel {
    pub use undertone_sim::channel::Channel;
}
