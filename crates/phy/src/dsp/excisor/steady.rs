//! Removal of steady tones from the baseband: ships, pingers and switching supplies.

use std::f32::consts::PI;

use num_complex::Complex32;

use crate::dsp::Fft;
use crate::dsp::vector::{self, mean_below, vectorized};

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
/// A patient excisor waits until a line has stood for this many frames, which outlasts a burst's
/// chirp and the chance peaks of its spectrum.
const PATIENCE: u8 = 5;
/// In each of them it is [`TONE_RATIO`] above the median from [`FLANK`] to this many bins away, on
/// both sides. Its notch may reach as far.
const SURROUND: usize = 12;
/// While no bin's average is over this, only one frame in so many is looked at. More saves work,
/// and notches a new tone later.
const CALM_RATIO: f32 = 0.5 * TONE_RATIO;
const CALM_STRIDE: u32 = 4;

/// Finds bins that stand out for several frames and subtracts them by overlap-add. Without tones,
/// the output equals the input. It is aligned with the input, and lags it by up to one frame.
#[derive(Clone)]
pub struct Excisor {
    fft: Fft,
    window: Vec<f32>,
    /// The input from the start of the next frame.
    input: Vec<Complex32>,
    spectrum: Vec<Complex32>,
    /// Each bin's average power over the band's level.
    average: [f32; FRAME],
    /// The tones in the second half of the last frame, if it had any.
    overlap: Vec<Complex32>,
    /// The first frame starts half a frame before the stream, and yields nothing.
    started: bool,
    /// The frames to pass before the next look.
    idle: u32,
    /// The frames for which a line has stood in each bin, if the excisor is patient.
    ages: Option<[u8; FRAME]>,
}

impl Excisor {
    pub fn new() -> Self {
        let hann = |n: usize| (PI * n as f32 / FRAME as f32).sin().powi(2);
        Self {
            fft: Fft::at_least(FRAME),
            window: (0..FRAME).map(hann).collect(),
            input: vec![Complex32::ZERO; HOP],
            spectrum: vec![Complex32::ZERO; FRAME],
            average: [1.0; FRAME],
            overlap: Vec::new(),
            started: false,
            idle: 0,
            ages: None,
        }
    }

    /// One that notches only what has lasted, and so leaves a strong burst exactly as it is.
    pub(super) fn patient() -> Self {
        Self {
            ages: Some([0; FRAME]),
            ..Self::new()
        }
    }

    /// Appends to `output` every sample that `input` completes.
    pub fn push(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.input.extend(input);
        let mut spent = 0;
        while let Some(frame) = self.input.get(spent..spent + FRAME) {
            let mut has_tones = false;
            if self.idle > 0 {
                self.idle -= 1;
            } else {
                vector::weigh(&mut self.spectrum, frame, &self.window);
                self.fft.forward(&mut self.spectrum);
                has_tones = keep_tones(&mut self.spectrum, &mut self.average, self.ages.as_mut());
                if !has_tones && is_calm(&self.average) {
                    self.idle = CALM_STRIDE - 1;
                }
            }
            let done = output.len();
            if self.started {
                output.extend(&frame[..HOP]);
            }
            vector::add_scaled(&mut output[done..], -1.0, &self.overlap);
            self.overlap.clear();
            if has_tones {
                self.fft.inverse(&mut self.spectrum);
                vector::add_scaled(&mut output[done..], -1.0, &self.spectrum);
                self.overlap.extend(&self.spectrum[HOP..]);
            }
            self.started = true;
            spent += HOP;
        }
        self.input.drain(..spent);
    }
}

vectorized! {
    /// Leaves in `spectrum` the part to subtract, scaled for the inverse FFT. False if there is none.
    fn keep_tones(spectrum: &mut [Complex32], average: &mut [f32; FRAME], ages: Option<&mut [u8; FRAME]>) -> bool {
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
        if let Some(ages) = ages {
            if any {
                any = keep_lasting(&power, &mut standing, ages);
            } else {
                ages.fill(0);
            }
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

vectorized! {
    fn is_calm(average: &[f32; FRAME]) -> bool {
        vector::greatest(average) < CALM_RATIO
    }
}

/// Ages the lines, and lowers `standing` wherever no lasting one is near. False if there is none.
fn keep_lasting(power: &[f32; FRAME], standing: &mut [f32; FRAME], ages: &mut [u8; FRAME]) -> bool {
    let before = *ages;
    let mut lasting = [false; FRAME];
    // A line may miss a frame, and drift by a bin.
    ages.iter_mut().for_each(|age| *age = age.saturating_sub(2));
    for k in (0..FRAME).filter(|&k| standing[k] > TONE_RATIO) {
        let bins =
            |first: usize, len: usize| (first..first + len).map(move |offset| (k + offset) % FRAME);
        let stands_above = |first: usize| {
            let side = SURROUND - FLANK + 1;
            2 * bins(first, side)
                .filter(|&bin| power[k] > TONE_RATIO * power[bin])
                .count()
                > side
        };
        if stands_above(FLANK) && stands_above(FRAME - SURROUND) {
            let age = bins(FRAME - 1, 3).map(|bin| before[bin]).max().unwrap_or(0);
            ages[k] = (age + 1).min(2 * PATIENCE);
        }
        if ages[k] >= PATIENCE {
            bins(FRAME - SURROUND, 2 * SURROUND + 1).for_each(|bin| lasting[bin] = true);
        }
    }
    for (standing, _) in standing
        .iter_mut()
        .zip(lasting)
        .filter(|(_, lasting)| !lasting)
    {
        *standing = standing.min(1.0);
    }
    lasting.contains(&true)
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
