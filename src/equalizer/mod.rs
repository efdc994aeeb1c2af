//! Adaptive equalizers: the modem's own, for use on any samples.
//!
//! [`Equalizer`] is linear or decision-feedback, on one hydrophone or many, and adapts by any
//! [`Rule`]. The logarithmic-cost rules are those of Kari, Sayin and Kozat, "A new robust adaptive
//! algorithm for underwater acoustic channel equalization".

mod adaptive;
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

pub use adaptive::Equalizer;
pub use rule::Rule;
pub use settings::Settings;
