//! Input levels, and the latest samples for a spectrum.

use std::collections::VecDeque;

use undertone_phy::dsp::decibels;

/// A sample this near full scale was clipped. It is just under the top code of 16 bits.
const CLIP_LEVEL: f32 = 0.999;

/// One channel's level over some time.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Level {
    peak: f32,
    energy: f64,
    samples: u64,
    pub clipped: u64,
}

impl Level {
    pub fn add(&mut self, sample: f32) {
        let size = if sample.is_finite() {
            sample.abs()
        } else {
            0.0
        };
        self.peak = self.peak.max(size);
        self.energy += f64::from(size * size);
        self.samples += 1;
        self.clipped += u64::from(size >= CLIP_LEVEL);
    }

    pub fn peak_db(self) -> f32 {
        decibels(self.peak * self.peak)
    }

    pub fn rms_db(self) -> f32 {
        decibels((self.energy / self.samples as f64) as f32)
    }

    pub fn clipped_share(self) -> f64 {
        self.clipped as f64 / self.samples.max(1) as f64
    }
}

#[derive(Debug)]
pub struct Meter {
    levels: Vec<Level>,
    latest: VecDeque<f32>,
}

impl Meter {
    /// The frames that [`latest`](Self::latest) gives.
    pub const LATEST_FRAMES: usize = 2048;

    pub fn new(channels: usize) -> Self {
        Self {
            levels: vec![Level::default(); channels],
            latest: vec![0.0; Self::LATEST_FRAMES * channels].into(),
        }
    }

    /// Takes whole interleaved frames.
    pub fn push(&mut self, block: &[f32]) {
        for frame in block.chunks_exact(self.levels.len()) {
            for (level, &sample) in self.levels.iter_mut().zip(frame) {
                level.add(sample);
            }
        }
        let newest = &block[block.len().saturating_sub(self.latest.len())..];
        self.latest.drain(..newest.len());
        self.latest.extend(newest);
    }

    /// Each channel's level since the last call.
    pub fn take_levels(&mut self) -> Vec<Level> {
        self.levels.iter_mut().map(std::mem::take).collect()
    }

    /// The last frames, interleaved.
    pub fn latest(&self) -> Vec<f32> {
        self.latest.iter().copied().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_channel_has_its_own_level_and_clipping() {
        let mut meter = Meter::new(2);
        meter.push(&[0.1, 1.0, -0.1, f32::NAN]);
        let levels = meter.take_levels();
        assert!((levels[0].rms_db() + 20.0).abs() < 1e-3);
        assert_eq!((levels[0].clipped, levels[1].clipped_share()), (0, 0.5));
        assert_eq!(meter.take_levels()[1].peak_db(), -120.0);
    }
}
