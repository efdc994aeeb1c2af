//! Sound devices: sound cards, and the `tcp:` device that stands in for one.

#[cfg_attr(not(feature = "audio"), path = "no_card.rs")]
mod card;
mod format;
mod open;
mod output;
mod source;
mod wire;

pub use card::SampleFormat;
#[cfg(feature = "audio")]
pub use card::{Capability, DeviceInfo, list_devices};
pub use format::{Format, Request};
pub use open::{open_both, open_input, open_output};
pub use output::{Output, PlayQueue};
pub use source::{Input, Reading, Source};
