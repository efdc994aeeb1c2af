//! Passband samples to bursts. `docs/receiver.md` explains the design.
//!
//! ```text
//! front_end ▶ sync ▶ estimate ▶ equalize ▶ metrics
//!              ▲         ▲          │
//!              └─────────┴──────────┘  soft symbols
//! ```
//!
//! Each folder imports only from those on its left. `reception` takes one burst through them,
//! `finder` decides which burst is next, and `receiver` is the public face.

mod burst;
pub(crate) mod equalize;
pub(crate) mod estimate;
mod extrinsic;
mod finder;
pub(crate) mod front_end;
mod header;
#[cfg(test)]
mod known;
pub(crate) mod metrics;
mod payload;
pub(crate) mod rates;
mod receiver;
mod reception;
mod rescue;
mod settings;
mod setup;
pub(crate) mod soft_symbols;
mod stage;
pub(crate) mod sync;
#[cfg(test)]
mod tests;

pub(crate) use burst::Detail;
#[cfg(test)]
pub(crate) use burst::Guess;
pub use burst::{Burst, Failure, Limit, Quality};
pub use receiver::Receiver;
pub use settings::{EqualizerKind, EqualizerOverrides, ReceiverSettings};
pub(crate) use stage::Stage;
