//! Settings by name: the command line's flags, which are Python's keywords too.

mod analysis;
mod channel;
mod equalizer;
pub(crate) mod janus;
mod link;
mod profile;
mod receiver;
mod transmission;
mod transmitter;

pub(crate) use analysis::AnalysisOptions;
pub(crate) use channel::ChannelChanges;
#[cfg(feature = "python")]
pub(crate) use equalizer::{ModulationChoice, OverrideOptions};
pub(crate) use link::LinkOptions;
pub(crate) use receiver::{EqualizerChoice, ReceiverOptions};
pub(crate) use transmission::TransmissionOptions;
pub(crate) use transmitter::MessageOptions;
#[cfg(feature = "audio")]
pub(crate) use {
    link::Link,
    transmitter::{DriveOptions, ModeFlag, TransmitterOptions},
};
