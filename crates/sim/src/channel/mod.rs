//! Simulated channels: the sea, a tank, a room or a cable, with motion and noise.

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
mod realization;
mod replay;
mod scatter;
mod settings;
mod sound;
mod symbols;
mod tap;
#[cfg(test)]
mod tests;
mod unit_noise;

pub use limits::{Drawn, MAX_SAMPLES};
pub use noise::NoiseKind;
pub use presets::preset_names;
pub use propagate::Heard;
pub use realization::Truth;
pub use replay::Replay;
pub use settings::Channel;
pub use settings::Path;
pub use sound::{Sound, SoundFile};
