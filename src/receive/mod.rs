//! Passband samples to bursts. `docs/receiver.md` explains the design.
//!
//! ```text
//! front_end ▶ detector ▶ acquisition ▶ survey ▶ sampler ▶ combiner ▶ decider ▶ decoding
//!                                                  ▲          ▲         │          │
//!                                               motion  ◀  tracker ◀────┘          │ first_pass
//!                                                          smoother ◀──────────────┘ turbo
//! ```

mod acquisition;
mod beliefs;
mod burst;
mod channel;
mod combiner;
mod decider;
mod decoding;
mod detail;
mod detector;
mod finder;
mod first_pass;
mod front_end;
mod measurement;
mod motion;
mod noise;
mod reception;
mod sampler;
mod settings;
mod setup;
mod shrinkage;
mod slip;
mod smoother;
mod sounding;
mod survey;
#[cfg(test)]
mod tests;
mod tracker;
mod turbo;

pub use burst::{Burst, Failure, Quality};
pub(crate) use burst::{Detail, Guess};
pub use settings::{EqualizerOverrides, ReceiverSettings};
pub(crate) use setup::Stage;

use crate::error::SettingsError;
use finder::Finder;
use front_end::{FrontEnd, Input};
use setup::Setup;

/// Input is taken this many frames at a time, which keeps it in the cache and bounds the memory.
const PIECE_FRAMES: usize = 8192;

/// The streaming receiver: push samples in, and take bursts out.
///
/// The bursts do not depend on how the samples are cut into blocks. It does no I/O and starts no
/// thread.
pub struct Receiver {
    setup: Setup,
    /// One for each channel in use.
    front_ends: Vec<FrontEnd>,
    finder: Finder,
    channels: usize,
    /// The start of a frame that the last block cut in two.
    partial_frame: Vec<f32>,
    /// One channel of the piece at hand.
    channel: Vec<f32>,
    /// The frames before the front ends' time 0, and those since.
    skipped_frames: u64,
    frames: u64,
}

impl Receiver {
    /// A receiver for a stream of `channels` interleaved channels (1 to 64).
    ///
    /// # Errors
    /// If the rate cannot hold the band, or a setting is out of its range.
    pub fn new(
        settings: &ReceiverSettings,
        sample_rate_hz: u32,
        channels: usize,
    ) -> Result<Self, SettingsError> {
        Ok(Self::start(
            Setup::new(settings, sample_rate_hz, channels)?,
            channels,
            0,
        ))
    }

    fn start(setup: Setup, channels: usize, skipped_frames: u64) -> Self {
        Self {
            front_ends: vec![FrontEnd::new(&setup); setup.settings.channels.len()],
            finder: Finder::new(&setup),
            setup,
            channels,
            partial_frame: Vec::new(),
            channel: Vec::new(),
            skipped_frames,
            frames: 0,
        }
    }

    /// Takes interleaved samples, in blocks of any size, and returns the bursts that ended.
    /// Full scale is ±1, but any level works. NaN and infinity count as missing samples.
    pub fn push(&mut self, mut samples: &[f32]) -> Vec<Burst> {
        let mut bursts = Vec::new();
        if !self.partial_frame.is_empty() {
            let (head, rest) =
                samples.split_at(samples.len().min(self.channels - self.partial_frame.len()));
            self.partial_frame.extend(head);
            samples = rest;
            if self.partial_frame.len() == self.channels {
                let frame = std::mem::take(&mut self.partial_frame);
                self.condition(&frame);
            }
        }
        let (frames, partial) = samples.split_at(samples.len() - samples.len() % self.channels);
        self.partial_frame.extend(partial);
        self.find(None, &mut bursts);
        for piece in frames.chunks(PIECE_FRAMES * self.channels) {
            self.condition(piece);
            self.find(None, &mut bursts);
        }
        bursts
    }

    /// Ends the stream and returns the bursts still under way.
    pub fn finish(mut self) -> Vec<Burst> {
        self.flush()
    }

    /// Accounts for `frames` frames that were lost, so that later times stay right.
    #[cfg(any(feature = "audio", test))]
    pub(crate) fn skip(&mut self, frames: u64) -> Vec<Burst> {
        /// A gap up to this long is filled with silence, which a burst may survive.
        const MAX_FILLED_GAP_S: f64 = 2.0;
        if frames as f64 <= MAX_FILLED_GAP_S * self.setup.sample_rate_hz {
            let silence = vec![0.0; PIECE_FRAMES * self.channels];
            let pieces = (0..frames as usize)
                .step_by(PIECE_FRAMES)
                .map(|done| PIECE_FRAMES.min(frames as usize - done));
            let channels = self.channels;
            return pieces
                .flat_map(|len| self.push(&silence[..len * channels]))
                .collect();
        }
        let skipped_frames = self.skipped_frames + self.frames + frames;
        let bursts = self.flush();
        *self = Self::start(self.setup.clone(), self.channels, skipped_frames);
        bursts
    }

    /// Whether a burst is arriving.
    pub(crate) fn is_busy(&self) -> bool {
        self.finder.is_busy()
    }

    /// Changes [`ReceiverSettings::max_passes`], for a caller that is falling behind.
    #[cfg(feature = "audio")]
    pub(crate) fn set_max_passes(&mut self, max_passes: u32) {
        self.setup.settings.max_passes = max_passes;
    }

    /// Gives each front end its channel of these whole frames.
    fn condition(&mut self, frames: &[f32]) {
        self.frames += (frames.len() / self.channels) as u64;
        for (front_end, &channel) in self
            .front_ends
            .iter_mut()
            .zip(&self.setup.settings.channels)
        {
            if self.channels == 1 {
                front_end.push(frames);
            } else {
                self.channel.clear();
                self.channel.extend(
                    frames
                        .chunks_exact(self.channels)
                        .map(|frame| frame[channel]),
                );
                front_end.push(&self.channel);
            }
        }
    }

    fn find(&mut self, end: Option<i64>, bursts: &mut Vec<Burst>) {
        let input = Input {
            front_ends: &self.front_ends,
            end,
        };
        let offset_s = self.skipped_frames as f64 / self.setup.sample_rate_hz;
        while let Some(burst) = self.finder.next(&self.setup, input) {
            bursts.push(Burst {
                time_s: burst.time_s + offset_s,
                ..burst
            });
        }
        let oldest = self.finder.oldest_needed(&self.setup);
        self.front_ends
            .iter_mut()
            .for_each(|front_end| front_end.release(oldest));
    }

    /// Pushes silence until the last real sample has left the front ends, and finishes with that.
    fn flush(&mut self) -> Vec<Burst> {
        let end =
            (self.frames as f64 / self.setup.sample_rate_hz * self.setup.baseband_rate_hz()) as i64;
        for front_end in &mut self.front_ends {
            while front_end.baseband().end() <= end {
                front_end.push(&[0.0; 256]);
            }
        }
        let mut bursts = Vec::new();
        self.find(Some(end), &mut bursts);
        bursts
    }
}
