//! Experiments that anyone can repeat: `undertone study`.

pub mod ceiling;
pub mod curve;
pub mod delivery;
pub mod paper;
mod plot;
mod table;
pub mod theory;
pub mod word_length;

pub use table::Table;
