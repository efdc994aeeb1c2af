//! undertone's physical layer: bytes to samples, and samples to bursts.
//!
//! It does no I/O and starts no thread. Programs should depend on the `undertone` crate, whose
//! items are stable: this crate's may change in any release.

pub mod array;
pub mod band_search;
pub mod coding;
pub mod dsp;
pub mod equalizer;
pub mod error;
pub mod janus;
pub mod message;
pub mod receive;
pub mod repair;
pub mod transmit;
pub mod waveform;

/// Struct update syntax for the `#[non_exhaustive]` types, on which Rust forbids it in other
/// crates: `update!(Settings { field: value, ..base })`.
#[macro_export]
macro_rules! update {
    ($type:ident { $($field:ident $(: $value:expr)?,)+ ..$base:expr }) => {{
        let mut updated: $type = $base;
        $(updated.$field = $crate::update!(@value $field $($value)?);)+
        updated
    }};
    (@value $field:ident) => { $field };
    (@value $field:ident $value:expr) => { $value };
}
