//! The ring from the capture callback to the receiver, with a note of every frame that was lost.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use cpal::{FromSample, Sample};
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

use crate::audio::format::Format;

/// Gaps that can wait to be read. While all are taken, the last gap grows.
const MAX_GAPS: usize = 64;

/// Frames that were lost just before the sample with index `at_sample`.
struct Gap {
    at_sample: u64,
    frames: u64,
}

/// When a block's first frame was captured: on the stream's clock, and how long before the callback.
#[derive(Clone, Copy, Default)]
pub(super) struct BlockTimes {
    pub captured_s: f64,
    pub age_s: f64,
}

/// When the ring's first frame was captured, as reckoned back from the latest block.
struct Origin {
    opened: Instant,
    /// The bits of an `f64`.
    after_opened_s: AtomicU64,
}

/// A ring that holds `capacity_s` of audio.
pub(super) fn ring(format: Format, capacity_s: f64) -> (CaptureWriter, CaptureReader) {
    let capacity = format.frames_in(capacity_s) as usize * format.channels;
    let (samples_in, samples_out) = HeapRb::new(capacity).split();
    let (gaps_in, gaps_out) = HeapRb::new(MAX_GAPS).split();
    let origin = Arc::new(Origin {
        opened: Instant::now(),
        after_opened_s: 0.into(),
    });
    let writer = CaptureWriter {
        origin: Arc::clone(&origin),
        position: 0,
        samples: samples_in,
        gaps: gaps_in,
        format,
        written: 0,
        lost_frames: 0,
        next_due_s: None,
    };
    let reader = CaptureReader {
        samples: samples_out,
        gaps: gaps_out,
        format,
        origin,
        read: 0,
        position: 0,
    };
    (writer, reader)
}

/// The callback's end. It never blocks or allocates.
pub(super) struct CaptureWriter {
    samples: HeapProd<f32>,
    gaps: HeapProd<Gap>,
    format: Format,
    origin: Arc<Origin>,
    /// Frames that were captured, lost ones included.
    position: u64,
    written: u64,
    lost_frames: u64,
    /// When the frame after the last block was captured, on the stream's clock.
    next_due_s: Option<f64>,
}

impl CaptureWriter {
    /// Takes a block. After an overrun in the card, which does not say how much it lost, the time
    /// stamps measure the gap.
    pub(super) fn write<T: Sample>(&mut self, block: &[T], times: BlockTimes, card_overran: bool)
    where
        f32: FromSample<T>,
    {
        let frames = (block.len() / self.format.channels) as u64;
        if card_overran && let Some(due_s) = self.next_due_s {
            let lost = self.format.frames_in(times.captured_s - due_s).max(1);
            self.lost_frames += lost;
            self.position += lost;
        }
        self.next_due_s = Some(times.captured_s + self.format.duration_s(frames));
        let captured_s = self.origin.opened.elapsed().as_secs_f64() - times.age_s;
        let origin_s = captured_s - self.format.duration_s(self.position);
        (self.origin.after_opened_s).store(origin_s.to_bits(), Relaxed);
        self.position += frames;
        if self.samples.vacant_len() < block.len() || !self.close_gap() {
            self.lost_frames += frames;
            return;
        }
        self.written +=
            self.samples
                .push_iter(block.iter().map(|sample| sample.to_sample())) as u64;
    }

    /// Notes the frames lost so far, and returns whether writing may go on. It waits for the ring
    /// to be half empty, since one long gap costs fewer bursts than many short ones.
    fn close_gap(&mut self) -> bool {
        if self.lost_frames == 0 {
            return true;
        }
        let gap = Gap {
            at_sample: self.written,
            frames: self.lost_frames,
        };
        let has_room = self.samples.vacant_len() >= self.samples.occupied_len();
        let noted = has_room && self.gaps.try_push(gap).is_ok();
        if noted {
            self.lost_frames = 0;
        }
        noted
    }
}

/// The receiver's end.
pub(super) struct CaptureReader {
    samples: HeapCons<f32>,
    gaps: HeapCons<Gap>,
    format: Format,
    origin: Arc<Origin>,
    read: u64,
    /// Frames that were read, lost ones included.
    position: u64,
}

impl CaptureReader {
    /// Replaces `block` with up to `max_frames` frames, stopping short of the next gap. At a gap,
    /// it leaves `block` empty and returns the frames that were lost.
    pub(super) fn read(&mut self, block: &mut Vec<f32>, max_frames: usize) -> Option<u64> {
        // A gap is noted before the samples after it, so the samples must be counted first.
        let mut len = self.backlog_frames().min(max_frames) * self.format.channels;
        block.clear();
        match self.gaps.try_peek().map(|gap| gap.at_sample - self.read) {
            Some(0) => {
                let frames = self.gaps.try_pop()?.frames;
                self.position += frames;
                return Some(frames);
            }
            Some(ahead) => len = len.min(ahead as usize),
            None => {}
        }
        block.resize(len, 0.0);
        self.read += self.samples.pop_slice(block) as u64;
        self.position += (len / self.format.channels) as u64;
        None
    }

    /// When the next frame was captured or will be, by the card's account, in seconds after `epoch`.
    pub(super) fn next_captured_s(&self, epoch: Instant) -> f64 {
        let opened = self.origin.opened;
        let opened_s = (opened - epoch).as_secs_f64() - (epoch - opened).as_secs_f64();
        let origin_s = f64::from_bits(self.origin.after_opened_s.load(Relaxed));
        opened_s + origin_s + self.format.duration_s(self.position)
    }

    pub(super) fn backlog_frames(&self) -> usize {
        self.samples.occupied_len() / self.format.channels
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const FORMAT: Format = Format {
        rate_hz: 100,
        channels: 2,
        sample: cpal::SampleFormat::F32,
    };

    proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(256))]
        #[test]
        fn every_frame_keeps_its_place_through_overruns(
            steps in prop::collection::vec((1..40_usize, 0..30_usize), 1..200),
        ) {
            let (mut writer, mut reader) = ring(FORMAT, 1.0);
            let (mut captured, mut position, mut block) = (0, 0, Vec::new());
            let catch_up = [(0, 100); 2 * MAX_GAPS + 2];
            for (write, read) in steps.into_iter().chain(catch_up).chain([(1, 100), (0, 100)]) {
                let frames = (captured..captured + write).flat_map(|n| [n as f32; 2]);
                writer.write(&frames.collect::<Vec<_>>(), BlockTimes::default(), false);
                captured += write;
                position += reader.read(&mut block, read).unwrap_or(0) as usize;
                for frame in block.chunks(2) {
                    prop_assert_eq!(frame, [position as f32; 2]);
                    position += 1;
                }
            }
            prop_assert_eq!(position, captured);
        }
    }

    #[test]
    fn a_card_overrun_is_measured_by_the_time_stamps() {
        let (mut writer, mut reader) = ring(FORMAT, 1.0);
        let mut block = Vec::new();
        let at = |captured_s| BlockTimes {
            captured_s,
            age_s: 0.0,
        };
        writer.write(&[i16::MIN; 20], at(5.0), false);
        writer.write(&[0_i16; 20], at(6.1), true);
        assert_eq!(reader.read(&mut block, 100), None);
        assert_eq!(block, [-1.0; 20]);
        assert_eq!(reader.read(&mut block, 100), Some(100));
    }
}
