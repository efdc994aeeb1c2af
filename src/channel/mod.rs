//! Simulated channels: the sea, a tank, a room or a cable, with motion and noise.
//!
//! ```
//! use undertone::channel::Channel;
//!
//! let tone: Vec<f32> = (0..4800).map(|n| (1.5 * n as f32).sin()).collect();
//! let channel = Channel::preset("array")?.with_snr_db(10.0);
//! let heard = channel.apply(&tone, 48_000, 1)?;
//! assert!(heard.len() > channel.hydrophones() * tone.len());
//! # Ok::<(), undertone::SettingsError>(())
//! ```

mod apply;
mod delay_line;
mod enclosure;
mod filters;
mod level;
mod limits;
mod motion;
mod noise;
mod presets;
mod propagate;
mod random;
mod rays;
mod replay;
mod scatter;
mod scene;
mod settings;
mod sound;
mod symbols;
mod tap;
#[cfg(test)]
mod tests;
mod unit_noise;

pub(crate) use limits::{Drawn, MAX_SAMPLES};
pub(crate) use noise::NoiseKind;
pub(crate) use presets::preset_names;
pub(crate) use propagate::Heard;
pub(crate) use replay::Replay;
pub(crate) use scene::Truth;
pub use settings::Channel;
#[cfg(test)]
pub(crate) use settings::Path;
pub(crate) use sound::{Sound, SoundFile};
