//! undertone's settings by name.
//!
//! A setting is one field of one struct here. clap makes the field a flag, and [`table`] makes it a
//! Python keyword and, if its struct is a part of [`Profile`], a profile's key. A field that was not
//! given is `None`, and the struct's method fills it from the profile or the library's default.
//!
//! Programs should depend on the `undertone` crate, whose items are stable: this crate's may
//! change in any release.

mod analysis;
mod channel;
mod curve;
mod equalizer;
mod fixes;
pub mod janus;
mod link;
mod profile;
mod receiver;
mod service;
mod sounding;
pub mod table;
mod transmitter;

pub use analysis::AnalysisOptions;
pub use channel::ChannelChanges;
pub use curve::CurveOptions;
pub use equalizer::{EqualizerChoice, ModulationChoice, OverrideOptions};
pub use fixes::FixOptions;
pub use link::{Link, LinkOptions};
pub use profile::Profile;
pub use receiver::ReceiverOptions;
pub use service::ServiceOptions;
pub use sounding::SoundingOptions;
pub use transmitter::{
    DriveOptions, MessageOptions, ModeFlag, Signal, TransmissionOptions, TransmitterOptions,
};

/// A flag's help, with the library's default.
fn help(text: &str, default: impl std::fmt::Display) -> String {
    format!("{text} [default: {default}]")
}
