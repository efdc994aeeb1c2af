//! The search for preambles, over time and Doppler shift.
//!
//! Each chip-long spectrum is whitened, summed over the hydrophones and standardized to
//! z = (e − mean) / deviation across its bins. The score Σ z over the preamble's tones then has the
//! same variance in noise of any level or colour, and one loud chip cannot make it large: it is a
//! self-normalized square-law combiner (Simon, Omura, Scholtz and Levitt, *Spread Spectrum
//! Communications Handbook*). Two successive scores are added, so that a preamble that falls between
//! two frames, or is spread over both, is not lost.

use num_complex::Complex32;

use super::ReceiverSettings;
use super::settings::ECHO_REACH_CHIPS;
use crate::dsp::vector::{sum_of, vectorized};
use crate::dsp::{Fft, History};
use crate::janus::band::TONES;
use crate::janus::chips::{self, PREAMBLE_CHIPS};

/// Finer steps in time and frequency lose less between them, and cost more.
const FRAMES_PER_CHIP: usize = 2;
const ZERO_PADDING: usize = 3;
const PREAMBLE_FRAMES: usize = PREAMBLE_CHIPS * FRAMES_PER_CHIP;
/// In standard deviations. The weakest packets that decode score about 8. Lower spends more time
/// on noise.
const THRESHOLD: f32 = 5.0;
/// The variance of two successive z, summed: frames that overlap by half correlate by a quarter.
const PAIR_VARIANCE: f32 = 2.5;
/// The weight of the newest frame in the noise's spectrum.
const MEMORY: f32 = 1.0 / 256.0;
/// No bin's noise is taken to be further below the mean.
const MIN_NOISE: f32 = 1e-6;

/// Where a preamble may be.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    /// Its first sample in the baseband.
    pub start: i64,
    /// The Doppler shift in cycles a chip.
    pub shift_cycles: f64,
    score: f32,
}

pub(super) struct Detector {
    /// Samples in a chip and from one frame to the next, and bins from one tone to the next.
    chip_len: i64,
    hop: i64,
    bins_per_tone: usize,
    fft: Fft,
    spectrum: Vec<Complex32>,
    /// The largest Doppler shift, in bins. So many are kept beyond the outer tones.
    max_shift: usize,
    /// The shape of each hydrophone's noise over the bins kept, with a mean of 1.
    noise: Vec<Vec<f32>>,
    /// A ring of standardized spectra, as long as the preamble.
    frames: Vec<Vec<f32>>,
    /// The lowest bin that each chip of the preamble may fall in.
    preamble_bins: Vec<usize>,
    next_frame: i64,
    /// Waits until no stronger arrival can follow it.
    best: Option<Candidate>,
    powers: Vec<f32>,
    /// For each Doppler shift, at the newest frame and the one before.
    scores: [Vec<f32>; 2],
}

impl Detector {
    pub(super) fn new(settings: &ReceiverSettings, hydrophones: usize) -> Self {
        let chip_len = settings.chip_len();
        let bins_per_tone = ZERO_PADDING * settings.band().chip_len_factor();
        let max_shift = (settings.max_shift_cycles() * ZERO_PADDING as f64).round() as usize;
        let bins = bins_per_tone * (TONES - 1) + 1 + 2 * max_shift;
        let bin = |(chip, bit)| bins_per_tone * chips::tone(chip, bit);
        Self {
            chip_len: chip_len as i64,
            hop: (chip_len / FRAMES_PER_CHIP) as i64,
            bins_per_tone,
            fft: Fft::at_least(ZERO_PADDING * chip_len),
            spectrum: Vec::new(),
            max_shift,
            noise: vec![vec![1.0; bins]; hydrophones],
            frames: vec![vec![0.0; bins]; PREAMBLE_FRAMES],
            preamble_bins: chips::preamble().enumerate().map(bin).collect(),
            next_frame: 0,
            best: None,
            powers: Vec::new(),
            scores: std::array::from_fn(|_| vec![0.0; 2 * max_shift + 1]),
        }
    }

    /// No candidate that is still to come starts before this sample.
    pub(super) fn horizon(&self) -> i64 {
        let searched = self.hop * (self.next_frame - PREAMBLE_FRAMES as i64);
        self.best.map_or(searched, |best| best.start)
    }

    /// Searches on to the next candidate, or as far as the basebands go.
    pub(super) fn next(&mut self, basebands: &[History]) -> Option<Candidate> {
        let reach = ECHO_REACH_CHIPS as i64 * self.chip_len;
        while self.hop * self.next_frame + self.chip_len <= basebands[0].end() {
            self.take_frame(basebands);
            let latest = self.score();
            let is_settled = |best: &mut Candidate| latest.start - best.start > reach;
            let settled = self.best.take_if(is_settled);
            if latest.score > self.best.map_or(THRESHOLD, |best| best.score) {
                self.best = Some(latest);
            }
            if settled.is_some() {
                return settled;
            }
        }
        None
    }

    fn take_frame(&mut self, basebands: &[History]) {
        let first = self.hop * self.next_frame;
        let frame = &mut self.frames[self.next_frame as usize % PREAMBLE_FRAMES];
        let below_centre = self.bins_per_tone * TONES / 2 + self.max_shift;
        frame.fill(0.0);
        for (baseband, noise) in basebands.iter().zip(&mut self.noise) {
            let samples = baseband.get(first..first + self.chip_len);
            self.fft.spectrum(&samples, &mut self.spectrum);
            let below = &self.spectrum[self.spectrum.len() - below_centre..];
            let above = &self.spectrum[..frame.len() - below_centre];
            self.powers.clear();
            for bins in [below, above] {
                self.powers.extend(bins.iter().map(Complex32::norm_sqr));
            }
            add_whitened(frame, &mut self.powers, noise);
        }
        standardize(frame);
        self.next_frame += 1;
    }

    /// The best Doppler shift for a preamble whose last chip is the newest frame.
    fn score(&mut self) -> Candidate {
        let first_frame = self.next_frame - 1 - (PREAMBLE_FRAMES - FRAMES_PER_CHIP) as i64;
        let oldest = first_frame.rem_euclid(PREAMBLE_FRAMES as i64) as usize;
        self.scores.swap(0, 1);
        let [scores, earlier] = &mut self.scores;
        scores.fill(0.0);
        for (chip, &bin) in self.preamble_bins.iter().enumerate() {
            let frame = &self.frames[(oldest + FRAMES_PER_CHIP * chip) % PREAMBLE_FRAMES];
            for (score, z) in scores.iter_mut().zip(&frame[bin..]) {
                *score += z;
            }
        }
        let sum = |shift: &usize| scores[*shift] + earlier[*shift];
        let shift = (0..scores.len())
            .max_by(|a, b| sum(a).total_cmp(&sum(b)))
            .unwrap_or(0);
        let earliness = (earlier[shift] / sum(&shift)).clamp(0.0, 1.0);
        Candidate {
            start: self.hop * first_frame - (earliness * self.hop as f32) as i64,
            shift_cycles: (shift as f64 - self.max_shift as f64) / ZERO_PADDING as f64,
            score: sum(&shift) / (PAIR_VARIANCE * PREAMBLE_CHIPS as f32).sqrt(),
        }
    }
}

vectorized! {
    /// Adds `powers` over `noise`, scaled to a mean of 1, and moves `noise` towards them. Only shapes
    /// are compared, so a loud passage leaves no more trace than a quiet one.
    fn add_whitened(frame: &mut [f32], powers: &mut [f32], noise: &mut [f32]) {
        for (power, noise) in powers.iter_mut().zip(&*noise) {
            *power /= noise;
        }
        let (level, noise_level) = (mean(powers), mean(noise));
        if !level.is_normal() {
            return;
        }
        let (scale, noise_scale) = (level.recip(), noise_level.recip());
        for ((sum, power), noise) in frame.iter_mut().zip(&*powers).zip(noise) {
            *sum += scale * power;
            *noise = MIN_NOISE.max(*noise * noise_scale * (1.0 + MEMORY * (scale * power - 1.0)));
        }
    }
}

vectorized! {
    fn standardize(frame: &mut [f32]) {
        let mean = mean(frame);
        let variance = sum_of(frame, |e| (e - mean) * (e - mean)) / frame.len() as f32;
        let scale = variance.max(f32::MIN_POSITIVE).sqrt().recip();
        for e in frame {
            *e = (*e - mean) * scale;
        }
    }
}

#[inline(always)]
fn mean(values: &[f32]) -> f32 {
    sum_of(values, |value| value) / values.len() as f32
}
