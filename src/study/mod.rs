//! Experiments that anyone can repeat: `undertone study`.

pub(crate) mod ceiling;
pub(crate) mod delivery;
pub(crate) mod paper;
mod plot;
mod table;
pub(crate) mod theory;
pub(crate) mod word_length;

pub(crate) use table::Table;
