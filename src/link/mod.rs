//! A link between two modems: measuring it, and running it on a sound card.

mod test_pattern;

#[cfg(any(feature = "audio", test))]
pub(crate) use test_pattern::test_packet;
pub(crate) use test_pattern::{TestSummary, TestTally, test_number};
