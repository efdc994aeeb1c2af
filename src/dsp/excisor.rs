//! Removal of tones from the baseband: ships, pingers and switching supplies.

use std::f32::consts::PI;

use num_complex::Complex32;

use super::Fft;
use super::vector::{self, mean_below, vectorized};

/// A longer frame cuts narrower notches and adds delay.
const FRAME: usize = 512;
const HOP: usize = FRAME / 2;
/// A bin is a tone when it stays this many times above the band's level, and above the bins
/// [`FLANK`] away on one side. Lower would also flatten the peaks of a multipath spectrum.
const TONE_RATIO: f32 = 14.0;
const FLANK: usize = 4;
/// The weight of the newest frame in a bin's average.
const MEMORY: f32 = 0.2;
/// A notch closes at once when its bin falls this many times below its average.
const RELEASE: f32 = 4.0;

/// Finds bins that stand out for several frames and subtracts them by overlap-add. Without tones,
/// the output equals the input. It is aligned with the input, and lags it by up to one frame.
#[derive(Clone)]
pub(crate) struct Excisor {
    fft: Fft,
    window: Vec<Complex32>,
    /// The input from the start of the next frame.
    input: Vec<Complex32>,
    spectrum: Vec<Complex32>,
    /// Each bin's average power over the band's level.
    average: [f32; FRAME],
    /// The tones in the second half of the last frame, if it had any.
    overlap: Vec<Complex32>,
    /// The first frame starts half a frame before the stream, and yields nothing.
    started: bool,
}

impl Excisor {
    pub(crate) fn new() -> Self {
        let hann = |n: usize| Complex32::from((PI * n as f32 / FRAME as f32).sin().powi(2));
        Self {
            fft: Fft::at_least(FRAME),
            window: (0..FRAME).map(hann).collect(),
            input: vec![Complex32::ZERO; HOP],
            spectrum: vec![Complex32::ZERO; FRAME],
            average: [1.0; FRAME],
            overlap: Vec::new(),
            started: false,
        }
    }

    /// Appends to `output` every sample that `input` completes.
    pub(crate) fn push(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.input.extend_from_slice(input);
        let mut spent = 0;
        while let Some(frame) = self.input.get(spent..spent + FRAME) {
            self.spectrum.copy_from_slice(frame);
            vector::multiply(&mut self.spectrum, &self.window);
            self.fft.forward(&mut self.spectrum);
            let has_tones = keep_tones(&mut self.spectrum, &mut self.average);
            let done = output.len();
            output.extend_from_slice(if self.started { &frame[..HOP] } else { &[] });
            vector::add_scaled(&mut output[done..], -1.0, &self.overlap);
            self.overlap.clear();
            if has_tones {
                self.fft.inverse(&mut self.spectrum);
                vector::add_scaled(&mut output[done..], -1.0, &self.spectrum);
                self.overlap.extend_from_slice(&self.spectrum[HOP..]);
            }
            self.started = true;
            spent += HOP;
        }
        self.input.drain(..spent);
    }
}

vectorized! {
    /// Leaves in `spectrum` the part to subtract, scaled for the inverse FFT. False if there is none.
    fn keep_tones(spectrum: &mut [Complex32], average: &mut [f32; FRAME]) -> bool {
        let mut power = [0.0; FRAME];
        for (power, bin) in power.iter_mut().zip(&*spectrum) {
            *power = bin.norm_sqr();
        }
        // The band proper lies within half the symbol rate of the carrier.
        let mut band = [0.0; FRAME / 2];
        band[..FRAME / 4].copy_from_slice(&power[..FRAME / 4]);
        band[FRAME / 4..].copy_from_slice(&power[3 * FRAME / 4..]);
        let scale = 1.0 / mean_below(&band, TONE_RATIO).max(f32::MIN_POSITIVE);
        let (mut standing, mut any) = ([0.0; FRAME], false);
        for ((standing, power), average) in standing.iter_mut().zip(&power).zip(average) {
            let ratio = (power * scale).clamp(1e-3, 1e9);
            *standing = if *average < RELEASE * ratio { *average } else { RELEASE * ratio };
            any |= *standing > TONE_RATIO;
            *average += MEMORY * (ratio - *average);
        }
        if !any {
            return false;
        }
        for (k, bin) in spectrum.iter_mut().enumerate() {
            let flank = standing[(k + FRAME - FLANK) % FRAME].min(standing[(k + FLANK) % FRAME]);
            let kept = TONE_RATIO * flank.max(1.0) / standing[k];
            *bin *= (1.0 - kept * kept).max(0.0) / FRAME as f32;
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;
    use rand::{RngExt, SeedableRng};

    fn error_after_excision(tone_amplitude: f32) -> f32 {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(2);
        let signal: Vec<_> = (0..16_000).map(|_| phasor(rng.random())).collect();
        let tone = |n: usize| tone_amplitude * phasor(0.1234 * n as f64);
        let input: Vec<_> = signal
            .iter()
            .enumerate()
            .map(|(n, x)| x + tone(n))
            .collect();
        let (mut excisor, mut output) = (Excisor::new(), Vec::new());
        input
            .chunks(77)
            .for_each(|block| excisor.push(block, &mut output));
        let error: Vec<_> = output
            .iter()
            .zip(&signal)
            .skip(2000)
            .map(|(a, b)| a - b)
            .collect();
        vector::power(&error)
    }

    #[test]
    fn a_tone_30_db_up_is_brought_below_the_signal() {
        assert!(
            error_after_excision(31.6) < 0.1,
            "{}",
            error_after_excision(31.6)
        );
    }

    #[test]
    fn without_a_tone_nothing_changes() {
        assert_eq!(error_after_excision(0.0), 0.0);
    }
}
