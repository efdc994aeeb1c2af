//! Simulated channels: the sea, a tank, a room or a cable, with motion and noise.

mod apply;
mod delay_line;
mod enclosure;
mod fading;
mod filters;
mod history;
mod level;
mod limits;
mod live;
mod measured;
mod motion;
mod noise;
mod paths;
mod presets;
mod propagate;
mod random;
mod rays;
mod realization;
mod replay;
mod rows;
mod scatter;
mod settings;
mod sound;
mod symbols;
mod tap;
#[cfg(test)]
mod tests;
mod unit_noise;

pub use limits::{Drawn, MAX_SAMPLES};
pub use measured::{HeldRecord, Measured, Record, Tracked};
pub use noise::NoiseKind;
pub use presets::preset_names;
pub use propagate::Noiseless;
pub use realization::Truth;
pub use replay::Replay;
pub use rows::Between;
pub use settings::Channel;
pub use settings::Path;
pub use sound::{Sound, SoundFile};

pub(crate) use history::History;
pub(crate) use limits::{MAX_DELAY_S, check};
pub(crate) use live::{Ends, LiveChannel, LiveSettings};
pub(crate) use measured::LiveResponse;
pub(crate) use motion::{Course, Motion};
pub(crate) use propagate::MAX_MACH;
