//! Acknowledged transfers by selective-repeat ARQ, one message at a time.
//!
//! ```text
//! sender     open        data data poll        data data data data poll
//! receiver        status                status                          status (delivered)
//! ```

mod inbox;
mod outgoing;
mod receiver;
mod sender;

pub(crate) use inbox::Delivered;
pub use outgoing::Progress;
pub(crate) use receiver::Receiver;
pub(crate) use sender::Transfer;
pub use sender::TransferOptions;
