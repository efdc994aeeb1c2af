//! A link between two modems: measuring it, and running it on a sound card.

#[cfg(feature = "audio")]
pub(crate) mod host;
#[cfg(feature = "audio")]
pub(crate) mod live;
#[cfg(feature = "audio")]
pub(crate) mod protocol;
mod test_pattern;
#[cfg(feature = "audio")]
pub(crate) mod water;

#[cfg(feature = "audio")]
pub(crate) use test_pattern::{MIN_TEST_BYTES, rate_text, test_packet};
pub(crate) use test_pattern::{TestTally, test_number};
