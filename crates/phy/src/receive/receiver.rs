//! The streaming receiver.

use super::burst::Burst;
use super::finder::Finder;
use super::front_end::{Bank, FrontEnd};
use super::settings::ReceiverSettings;
use super::setup::Setup;
use crate::error::SettingsError;
use crate::waveform::PULSE;

/// Input is taken this many frames at a time, which keeps it in the cache and bounds the carryover.
const PIECE_FRAMES: usize = 8192;

/// The streaming receiver: push samples in, and take bursts out.
///
/// The bursts do not depend on how the samples are cut into blocks. It does no I/O and starts no
/// thread.
pub struct Receiver {
    setup: Setup,
    bank: Bank,
    finder: Finder,
    /// The frames before the front ends' time 0.
    skipped_frames: u64,
}

impl Receiver {
    /// A receiver for a stream of `channels` interleaved channels, of which it uses up to 64.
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
        let front_end = FrontEnd::new(
            setup.rates,
            PULSE,
            setup.preamble.chirp(),
            setup.settings.without,
        );
        Self {
            bank: Bank::new(front_end, setup.rates, &setup.settings.channels, channels),
            finder: Finder::new(&setup),
            setup,
            skipped_frames,
        }
    }

    /// Takes interleaved samples, in blocks of any size, and returns the bursts that ended.
    /// Full scale is ±1, but any level works. NaN and infinity count as missing samples.
    pub fn push(&mut self, samples: &[f32]) -> Vec<Burst> {
        let mut bursts = Vec::new();
        for piece in samples.chunks(PIECE_FRAMES * self.bank.channels()) {
            self.bank.push(piece);
            self.find(&mut bursts);
        }
        bursts
    }

    /// Ends the stream and returns the bursts still under way.
    pub fn finish(mut self) -> Vec<Burst> {
        self.flush()
    }

    /// Accounts for `frames` frames that were lost, so that later times stay right.
    #[doc(hidden)]
    pub fn skip(&mut self, frames: u64) -> Vec<Burst> {
        /// A gap up to this long is filled with silence, which a burst may survive.
        const MAX_FILLED_GAP_S: f64 = 2.0;
        if frames as f64 <= MAX_FILLED_GAP_S * self.setup.rates.sample_rate_hz {
            let silence = vec![0.0; PIECE_FRAMES * self.bank.channels()];
            let pieces = (0..frames as usize)
                .step_by(PIECE_FRAMES)
                .map(|done| PIECE_FRAMES.min(frames as usize - done));
            let channels = self.bank.channels();
            return pieces
                .flat_map(|len| self.push(&silence[..len * channels]))
                .collect();
        }
        let skipped_frames = self.skipped_frames + self.bank.frames() + frames;
        let bursts = self.flush();
        *self = Self::start(self.setup.clone(), self.bank.channels(), skipped_frames);
        bursts
    }

    /// Whether a burst is arriving, or a sound that may yet prove to be one.
    #[doc(hidden)]
    pub fn is_busy(&self) -> bool {
        self.finder.is_busy()
            || self
                .bank
                .input()
                .front_ends
                .iter()
                .any(FrontEnd::holds_onset)
    }

    /// The time before which every burst that starts has been reported.
    #[doc(hidden)]
    pub fn reported_until_s(&self) -> f64 {
        self.offset_s()
            + self.finder.reported_until(&self.setup) as f64 / self.setup.rates.baseband_hz()
    }

    /// Changes [`ReceiverSettings::max_passes`], for a caller that is falling behind.
    #[doc(hidden)]
    pub fn set_max_passes(&mut self, max_passes: u32) {
        self.setup.settings.max_passes = max_passes;
    }

    fn offset_s(&self) -> f64 {
        self.skipped_frames as f64 / self.setup.rates.sample_rate_hz
    }

    fn find(&mut self, bursts: &mut Vec<Burst>) {
        let earlier = bursts.len();
        self.finder.run(&self.setup, &mut self.bank, bursts);
        bursts[earlier..]
            .iter_mut()
            .for_each(|burst| burst.time_s += self.offset_s());
        self.bank.release(self.finder.oldest_needed(&self.setup));
    }

    fn flush(&mut self) -> Vec<Burst> {
        let mut bursts = Vec::new();
        self.bank.finish();
        self.find(&mut bursts);
        bursts
    }
}
