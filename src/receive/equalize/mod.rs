//! From a burst's samples to its symbols, by either of two equalizers, and on to its packet.

mod choice;
mod decoding;
mod design;
mod dfe;
mod dfe_start;
mod interface;
mod mmse;
mod turbo;

pub(super) use choice::{equalizer, equalizers};
pub(super) use decoding::Decoding;
pub(crate) use design::SnrSpectrum;
pub(super) use mmse::Mmse;
#[allow(unused_imports)]
pub(crate) use {dfe::Dfe, interface::Equalize, turbo::Turbo};
