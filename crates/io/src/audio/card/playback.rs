//! The ring from the transmit thread to the playback callback.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use cpal::{FromSample, Sample};
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

use crate::audio::format::Format;

/// Silence to play beyond the delay that the card reports, for converters and sound servers that
/// report too little. More slows the end of every transmission.
const DELAY_MARGIN_S: f64 = 0.1;

struct Progress {
    /// Samples that have left the card for certain.
    played: AtomicU64,
    /// Frames handed to the card, silence included.
    handed: AtomicU64,
    /// When the first sample after a drained ring sounds, from `opened`.
    began_ns: AtomicU64,
    opened: Instant,
}

/// A ring that holds `capacity_s` of mono audio, to be played on `channels` (empty is all).
pub(super) fn ring(
    format: Format,
    capacity_s: f64,
    channels: &[usize],
) -> (PlaybackWriter, PlaybackReader) {
    let (samples_in, samples_out) = HeapRb::new(format.frames_in(capacity_s) as usize).split();
    let progress = Arc::new(Progress {
        played: 0.into(),
        handed: 0.into(),
        began_ns: 0.into(),
        opened: Instant::now(),
    });
    let is_used = |channel| channels.is_empty() || channels.contains(&channel);
    let writer = PlaybackWriter {
        samples: samples_in,
        progress: Arc::clone(&progress),
        written: 0,
    };
    let reader = PlaybackReader {
        samples: samples_out,
        progress,
        format,
        used: (0..format.channels).map(is_used).collect(),
        taken: 0,
        silent_frames: 0,
    };
    (writer, reader)
}

/// The transmit thread's end.
pub(super) struct PlaybackWriter {
    samples: HeapProd<f32>,
    progress: Arc<Progress>,
    written: u64,
}

impl PlaybackWriter {
    /// Queues as many of the samples as fit, and returns how many.
    pub(super) fn write(&mut self, samples: &[f32]) -> usize {
        let count = self.samples.push_slice(samples);
        self.written += count as u64;
        count
    }

    /// Whether every sample written has left the card, and not merely the ring.
    pub(super) fn is_drained(&self) -> bool {
        self.progress.played.load(Ordering::Relaxed) == self.written
    }

    /// The samples in the ring, and at least one until it is drained.
    pub(super) fn unplayed(&self) -> usize {
        self.samples.occupied_len().max((!self.is_drained()).into())
    }

    /// When the first sample written since the ring was last drained sounded, by the card's account.
    pub(super) fn began(&self) -> Instant {
        self.progress.opened + Duration::from_nanos(self.progress.began_ns.load(Ordering::Relaxed))
    }

    /// The frames handed to the card since it was opened.
    pub(super) fn handed_frames(&self) -> u64 {
        self.progress.handed.load(Ordering::Relaxed)
    }
}

/// The callback's end. It never blocks or allocates.
pub(super) struct PlaybackReader {
    samples: HeapCons<f32>,
    progress: Arc<Progress>,
    format: Format,
    used: Vec<bool>,
    taken: u64,
    /// Frames handed to the card since the last sample from the ring.
    silent_frames: u64,
}

impl PlaybackReader {
    /// Fills a block that will sound in `delay_s`, with silence where the ring runs out.
    pub(super) fn fill<T: Sample + FromSample<f32>>(&mut self, block: &mut [T], delay_s: f64) {
        let frames = block.len() / self.used.len();
        // A card that reports no delay still holds a block.
        let held = self.format.frames_in(delay_s).max(frames as u64);
        if self.silent_frames >= held + self.format.frames_in(DELAY_MARGIN_S) {
            self.progress.played.store(self.taken, Ordering::Relaxed);
        }

        let count = self.samples.occupied_len().min(frames);
        block.fill(T::EQUILIBRIUM);
        let slots = block.chunks_exact_mut(self.used.len()).take(count);
        for (frame, sample) in slots.zip(self.samples.pop_iter()) {
            for (slot, _) in frame.iter_mut().zip(&self.used).filter(|(_, used)| **used) {
                *slot = T::from_sample(sample.min(BELOW_FULL_SCALE));
            }
        }

        if count > 0 {
            if self.progress.played.load(Ordering::Relaxed) == self.taken {
                let began_ns = (self.progress.opened.elapsed().as_secs_f64() + delay_s) * 1e9;
                self.progress
                    .began_ns
                    .store(began_ns as u64, Ordering::Relaxed);
            }
            self.silent_frames = 0;
        }
        self.silent_frames += (frames - count) as u64;
        self.taken += count as u64;
        self.progress
            .handed
            .fetch_add(frames as u64, Ordering::Relaxed);
    }
}

/// The conversion to 24 bits wraps at +1.
const BELOW_FULL_SCALE: f32 = 1.0 - f32::EPSILON;

#[cfg(test)]
mod tests {
    use super::*;

    const FORMAT: Format = Format {
        rate_hz: 100,
        channels: 3,
        sample: cpal::SampleFormat::U8,
    };

    #[test]
    fn only_the_chosen_channels_sound() {
        let (mut writer, mut reader) = ring(FORMAT, 1.0, &[0, 2]);
        writer.write(&[0.5, -1.0]);
        let mut block = [7_u8; 9];
        reader.fill(&mut block, 0.0);
        assert_eq!(block, [192, 128, 192, 0, 128, 0, 128, 128, 128]);
    }

    #[test]
    fn a_burst_is_not_drained_until_silence_has_pushed_it_through_the_card() {
        let (mut writer, mut reader) = ring(FORMAT, 1.0, &[]);
        writer.write(&[0.5; 10]);
        let mut blocks = 0;
        while !writer.is_drained() {
            reader.fill(&mut [0.0_f32; 30], 0.3);
            blocks += 1;
        }
        // The burst, three blocks of delay, one of margin, and the call that finds them gone.
        assert_eq!(blocks, 6);
    }
}
