//! A stream's power spectrum, window by window.

use std::f32::consts::PI;

use num_complex::Complex32;

use undertone_phy::dsp::Fft;

/// One window of the stream.
pub struct Window<'a> {
    /// The samples of the chosen channels, one channel after another.
    pub samples: &'a [f32],
    /// The power in each bin below half the sample rate, averaged over those channels. The bins
    /// add up to the mean square of the samples.
    pub power: &'a [f32],
}

pub struct Periodogram {
    /// The frames that are passed over after each window.
    pub rest_frames: usize,
    /// Whether clicks are kept out of the spectrum.
    pub mutes_clicks: bool,
    channels: usize,
    chosen: Vec<usize>,
    fft: Fft,
    taper: Vec<f32>,
    interleaved: Vec<f32>,
    samples_to_skip: usize,
    planar: Vec<f32>,
    bins: Vec<Complex32>,
    power: Vec<f32>,
}

impl Periodogram {
    /// Hann windows of `len` frames, a power of two, on the `chosen` channels, or on all if none is.
    pub fn new(len: usize, channels: usize, chosen: &[usize]) -> Self {
        let chosen: Vec<_> = (0..channels)
            .filter(|channel| chosen.is_empty() || chosen.contains(channel))
            .collect();
        // The window's mean square is 3/8, and half the power lies at negative frequencies.
        let gain = (16.0 / 3.0 / chosen.len() as f32).sqrt() / len as f32;
        let hann = |n: usize| gain * (PI * n as f32 / len as f32).sin().powi(2);
        Self {
            rest_frames: 0,
            mutes_clicks: false,
            channels,
            taper: (0..len).map(hann).collect(),
            interleaved: Vec::with_capacity(len * channels),
            samples_to_skip: 0,
            planar: vec![0.0; len * chosen.len()],
            bins: vec![Complex32::ZERO; len],
            power: vec![0.0; len / 2],
            chosen,
            fft: Fft::at_least(len),
        }
    }

    /// Takes interleaved samples, and calls `each` for every window that they complete.
    pub fn push(&mut self, mut samples: &[f32], mut each: impl FnMut(Window<'_>)) {
        let window_samples = self.taper.len() * self.channels;
        while !samples.is_empty() {
            let skipped = self.samples_to_skip.min(samples.len());
            self.samples_to_skip -= skipped;
            let taken = (window_samples - self.interleaved.len()).min(samples.len() - skipped);
            self.interleaved.extend(&samples[skipped..][..taken]);
            samples = &samples[skipped + taken..];
            if self.interleaved.len() == window_samples {
                each(self.transform());
                self.interleaved.clear();
                self.samples_to_skip = self.rest_frames * self.channels;
            }
        }
    }

    fn transform(&mut self) -> Window<'_> {
        /// Past this a sample counts as missing, like NaN, since its power would overflow.
        const MAX_SAMPLE: f32 = 1e15;
        self.power.fill(0.0);
        let planes = self.planar.chunks_exact_mut(self.taper.len());
        for (plane, &channel) in planes.zip(&self.chosen) {
            let frames = self.interleaved.chunks_exact(self.channels);
            for (sample, frame) in plane.iter_mut().zip(frames) {
                let value = frame[channel];
                *sample = if value.abs() < MAX_SAMPLE { value } else { 0.0 };
            }
            for ((bin, sample), weight) in self.bins.iter_mut().zip(&*plane).zip(&self.taper) {
                *bin = (sample * weight).into();
            }
            if self.mutes_clicks {
                mute_clicks(plane, &mut self.bins);
            }
            self.fft.forward(&mut self.bins);
            for (power, bin) in self.power.iter_mut().zip(&self.bins) {
                *power += bin.norm_sqr();
            }
        }
        Window {
            samples: &self.planar,
            power: &self.power,
        }
    }
}

/// Turns down each piece of `tapered` in which `samples` are far louder than in most. The ringing
/// of snapping shrimp would otherwise look like a signal. Loudness is that of the differences
/// between samples, so that rumble and hum do not hide a click.
fn mute_clicks(samples: &[f32], tapered: &mut [Complex32]) {
    const PIECE: usize = 16;
    /// Lower mutes weaker clicks, and the peaks of a signal too.
    const LIMIT_OVER_MEDIAN: f32 = 4.0;
    let energy = |piece: &[f32; PIECE]| (1..PIECE).map(|n| (piece[n] - piece[n - 1]).powi(2)).sum();
    let energies: Vec<f32> = samples.as_chunks().0.iter().map(energy).collect();
    let limit = LIMIT_OVER_MEDIAN * quantile(&energies, 0.5);
    for (piece, energy) in tapered.chunks_mut(PIECE).zip(energies) {
        if energy > limit {
            piece.iter_mut().for_each(|value| *value *= limit / energy);
        }
    }
}

/// The value below which this share of the values lie.
pub fn quantile(values: &[f32], share: f32) -> f32 {
    let index = (share * values.len() as f32) as usize;
    *values
        .to_vec()
        .select_nth_unstable_by(index, f32::total_cmp)
        .1
}

/// Adds one spectrum to another.
pub fn accumulate(sum: &mut [f32], power: &[f32]) {
    for (sum, power) in sum.iter_mut().zip(power) {
        *sum += power;
    }
}

/// A power in decibels, which is −300 for none.
pub fn decibels(power: f32) -> f32 {
    10.0 * power.max(1e-30).log10()
}
