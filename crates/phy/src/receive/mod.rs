//! Passband samples to bursts. `docs/receiver.md` explains the design.
//!
//! ```text
//! front_end ▶ sync ▶ estimate ▶ equalize ▶ metrics
//!              ▲         ▲          │
//!              └─────────┴──────────┘  soft symbols
//! ```
//!
//! Each folder imports only from those on its left. `reception` takes one burst through them,
//! `finder` decides which burst is next, and `receiver` is the public interface.

mod burst;
pub mod equalize;
pub mod estimate;
mod extrinsic;
mod finder;
pub mod front_end;
mod header;
#[cfg(test)]
mod known;
pub mod metrics;
mod payload;
pub mod rates;
mod receiver;
mod reception;
mod rescue;
mod settings;
mod setup;
pub mod soft_symbols;
mod stage;
pub mod sync;
#[cfg(test)]
mod tests;

pub use burst::Detail;
pub use burst::Guess;
pub use burst::{Burst, Failure, Limit, Quality};
pub use receiver::Receiver;
pub use settings::{EqualizerKind, EqualizerOverrides, ReceiverSettings};
pub use stage::Stage;
