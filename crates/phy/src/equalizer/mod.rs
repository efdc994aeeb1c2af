//! Adaptive equalizers: the modem's own, for use on any samples.
//!
//! [`Equalizer`] is linear or decision-feedback, on one hydrophone or many, and adapts by any
//! [`Rule`]. The logarithmic-cost rules are those of Kari, Sayin and Kozat, "A new robust adaptive
//! algorithm for underwater acoustic channel equalization".
//!
//! [`equalize`] runs it over a whole record, and [`Tracking`] predicts its steady-state error.

mod adaptive;
mod batch;
mod delay_line;
mod kernel;
#[cfg(test)]
mod literal;
mod pll;
mod rls;
mod rule;
mod section;
mod settings;
#[cfg(test)]
mod tests;
mod theory;

pub use adaptive::Equalizer;
pub use batch::{Constellation, Equalized, Framing, equalize};
/// The type of samples, taps and symbols.
pub use num_complex::Complex32;
pub use rule::Rule;
pub use settings::Settings;
pub use theory::Tracking;
