//! The burst's layout, for both directions.

mod band;
mod mode;
mod packet;

pub use band::Band;
pub use mode::Mode;
pub(crate) use packet::Kind;
pub use packet::{MAX_BURST_BYTES, MAX_MESSAGE_BYTES, Packet};
