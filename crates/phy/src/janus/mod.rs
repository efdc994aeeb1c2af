//! JANUS (STANAG 4748), the open standard that other makers' modems speak.
//!
//! It sends one tone at a time, hopping over 13 pairs of tones. Which tone of the pair sounds is
//! one coded bit, a *chip*. A preamble is followed by a 64-bit baseline packet and an optional cargo.

mod band;
mod baseline;
mod cargo;
mod chips;
mod code;
mod packet;
mod receive;
mod schedule;
mod side_receiver;
mod transmit;
mod viterbi;

pub use band::Band;
pub use baseline::{Application, Baseline, Fields};
pub use cargo::{Cargo, CargoFormat, Checksums, MAX_CARGO_BYTES};
pub use packet::Packet;
pub use receive::{Detection, Format, Receiver, ReceiverSettings};
pub use schedule::Schedule;
pub use side_receiver::SideReceiver;
pub use transmit::{Transmitter, TransmitterSettings};
