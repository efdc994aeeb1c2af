//! Suppression of clicks in the baseband, for JANUS and sounding, which have no residual to find them in.
//!
//! Most of a shrimp bed's clicks are too weak for the blanker, or hide under louder noise outside
//! the band, and stand out only after the matched filter. Weighting each sample by the inverse of
//! its local power is what a receiver should do with noise whose level changes.

use num_complex::Complex32;

use super::vector::{greatest, mean_below, vectorized};

/// A longer chunk measures the level better, and adds delay.
const CHUNK: usize = 64;
/// The local power's window: about as long as a click after the matched filter.
const WINDOW: [f32; 5] = [1.0 / 12.0, 0.25, 1.0 / 3.0, 0.25, 1.0 / 12.0];
/// The level leaves out samples of this many times its power.
const OUTLIER: f32 = 4.5;
/// A local power this many times the level is a click. A Gaussian signal, however narrow, seldom
/// gets there, and is distorted by less than −45 dB.
const RARE_KNEE: f32 = 8.0;
/// The knee where clicks are frequent. Lower catches weaker clicks, and distorts a multipath signal
/// more: here, by −18 dB.
const FREQUENT_KNEE: f32 = 1.8;
/// A level this many times the one among which they were frequent is a signal that drowns them.
const DROWNED: f32 = 3.0;
/// Clicks are frequent when more than this share of the chunks has one.
const FREQUENT_SHARE: f32 = 0.06;
/// The weight of the newest chunk in that share.
const MEMORY: f32 = 1.0 / 64.0;

/// Each chunk is judged by the loudest of itself and its neighbours, clicks left out. The output is
/// aligned with the input, and lags it by one to two chunks.
#[derive(Clone)]
pub struct Limiter {
    /// From the start of the last chunk judged.
    input: Vec<Complex32>,
    /// The levels of that chunk and the next.
    levels: [f32; 2],
    /// The greatest power in the next.
    peak: f32,
    clicking_share: f32,
    /// The running level of the chunks that had a click.
    clicking_level: f32,
}

impl Limiter {
    pub fn new() -> Self {
        // The first chunk's level is not known in time: it passes as it is.
        Self {
            input: vec![Complex32::ZERO; CHUNK],
            levels: [0.0, f32::INFINITY],
            peak: 0.0,
            clicking_share: 0.0,
            clicking_level: 0.0,
        }
    }

    /// Appends to `output` every sample that `input` completes.
    pub fn push(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.input.extend(input);
        let chunks = self.input.as_chunks::<CHUNK>().0;
        for three in chunks.array_windows() {
            let knee = if self.clicking_share > FREQUENT_SHARE
                && self.levels[1] < DROWNED * self.clicking_level
            {
                FREQUENT_KNEE
            } else {
                RARE_KNEE
            };
            let clicked = limit(three, &mut self.levels, &mut self.peak, knee, output);
            if clicked {
                self.clicking_level = self.clicking_level.midpoint(self.levels[0]);
            }
            self.clicking_share += MEMORY * (f32::from(clicked) - self.clicking_share);
        }
        self.input.drain(..CHUNK * chunks.len().saturating_sub(2));
    }
}

vectorized! {
    /// Weights the middle chunk, and moves `levels` and `peak` on. True if it held a click.
    fn limit(three: &[[Complex32; CHUNK]; 3], levels: &mut [f32; 2], peak: &mut f32, knee: f32, output: &mut Vec<Complex32>) -> bool {
        const HALF: usize = WINDOW.len() / 2;
        let mut ahead = [0.0; CHUNK];
        for (power, x) in ahead.iter_mut().zip(&three[2]) {
            *power = x.norm_sqr();
        }
        let next = mean_below(&ahead, OUTLIER);
        let level = next.max(levels[0]).max(levels[1]);
        let edges = [three[0][CHUNK - 2].norm_sqr(), three[0][CHUNK - 1].norm_sqr(), ahead[0], ahead[1]];
        let is_quiet = greatest(&edges).max(*peak) <= knee * level;
        (*levels, *peak) = ([levels[1], next], greatest(&ahead));
        if is_quiet {
            output.extend(&three[1]);
            return false;
        }

        let mut power = [0.0; CHUNK + 2 * HALF];
        for (power, x) in power.iter_mut().zip(&three.as_flattened()[CHUNK - HALF..]) {
            *power = x.norm_sqr();
        }
        let (mut weighted, mut clicked) = (three[1], false);
        for (n, x) in weighted.iter_mut().enumerate() {
            let mut local = 0.0;
            for k in 0..WINDOW.len() {
                local += WINDOW[k] * power[n + k];
            }
            clicked |= local > RARE_KNEE * level;
            *x *= if local > knee * level { knee * level / local } else { 1.0 };
        }
        output.extend(&weighted);
        clicked
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;

    #[test]
    fn clicks_are_weighted_down_and_an_onset_is_not() {
        let amplitude = |n: usize| {
            if n >= 1020 || n % 200 > 196 {
                100.0
            } else {
                1.0
            }
        };
        let input: Vec<_> = (0..1500)
            .map(|n| amplitude(n) * phasor(0.1 * n as f64))
            .collect();
        let (mut limiter, mut output) = (Limiter::new(), Vec::new());
        input
            .chunks(37)
            .for_each(|block| limiter.push(block, &mut output));
        assert!(output[..900].iter().all(|x| x.norm() < 1.01));
        assert_eq!(output[1020..], input[1020..1408]);
    }
}
