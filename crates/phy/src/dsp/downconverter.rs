//! Mixer, matched filter and rate change in one polyphase band-pass filter.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use pulp::Simd;

use super::vector::with_simd;
use super::{Pulse, phasor};

/// The baseband's sample rate over the symbol rate.
pub const SAMPLES_PER_SYMBOL: usize = 2;

/// Output times are rounded to this fraction of a symbol, which errs below −55 dB.
const PHASES_PER_SYMBOL: f64 = 512.0;
/// Taps come in runs of this many, which fill whole vectors of any width.
const RUN: usize = 16;
/// Outputs that are a whole number of samples apart are made in groups, which share the loads of
/// their taps.
const GROUP: usize = 6;
/// Positions between input samples are counted in this many parts.
const FRACTION_BITS: u32 = 48;

/// Real passband at any rate to complex baseband at [`SAMPLES_PER_SYMBOL`].
///
/// Output `m` is centred on input time `m / (2·baud)`, so there is no delay to account for; it
/// comes out once the input has passed that time by the pulse's reach, and up to three symbols. A
/// carrier of amplitude 1 keyed with the same pulse gives symbols of magnitude 1.
#[derive(Clone)]
pub struct Downconverter {
    /// The filter for each fraction of an input sample, from 0 to 1 inclusive.
    phases: Vec<Vec<Taps>>,
    /// Whether every crossed tap is zero, as it is for a carrier at a quarter of the sample rate.
    is_straight: bool,
    /// From one output to the next: whole input samples, and a fraction.
    stride: usize,
    stride_fraction: u64,
    /// The oscillator's turn from a group's first output to each.
    further: [Complex32; GROUP],
    /// Its turn to the next group or lone output, without and with one sample more.
    turns: [Complex64; 2],
    /// The input from the first sample under the next output's filter.
    input: Vec<f32>,
    /// That output's fraction of a sample, and the oscillator at that first sample.
    fraction: u64,
    oscillator: Complex64,
}

/// Aligned, so that no load straddles two cache lines.
#[derive(Clone)]
#[repr(align(64))]
struct Taps {
    /// The real part of each even tap, and the imaginary part of each odd one. Their products with
    /// a pair of samples are then a complex number.
    straight: [f32; RUN],
    /// The other parts.
    crossed: [f32; RUN],
}

impl Downconverter {
    pub fn new(sample_rate_hz: f64, carrier_hz: f64, baud: f64, pulse: Pulse) -> Self {
        let inputs_per_symbol = sample_rate_hz / baud;
        let turns_per_input = carrier_hz / sample_rate_hz;
        let reach = (pulse.reach_symbols() * inputs_per_symbol).ceil() as usize;
        let stride = inputs_per_symbol / SAMPLES_PER_SYMBOL as f64;
        let stride_fraction = (stride.fract() * (1u64 << FRACTION_BITS) as f64) as u64;
        let (steps, advance) = match stride_fraction {
            0 => (0, GROUP as f64 * stride),
            _ => (
                (PHASES_PER_SYMBOL / inputs_per_symbol).ceil() as usize,
                stride.trunc(),
            ),
        };
        let taps = |fraction: f64| {
            let tap = |index: usize| {
                let time = (index + 1) as f64 - reach as f64;
                let shape =
                    2.0 * pulse.at((time - fraction) / inputs_per_symbol) / inputs_per_symbol;
                let tap = phasor(-turns_per_input * index as f64) * shape as f32;
                if index.is_multiple_of(2) {
                    [tap.re, tap.im]
                } else {
                    [tap.im, tap.re]
                }
            };
            let runs = (0..2 * reach)
                .step_by(RUN)
                .map(|first| std::array::from_fn(|i| tap(first + i)));
            runs.map(|run| Taps {
                straight: run.map(|parts: [f32; 2]| parts[0]),
                crossed: run.map(|parts| parts[1]),
            })
            .collect()
        };
        Self {
            phases: (0..=steps)
                .map(|step| taps(step as f64 / steps.max(1) as f64))
                .collect(),
            is_straight: turns_per_input == 0.25,
            stride: stride as usize,
            stride_fraction,
            further: std::array::from_fn(|n| phasor(-turns_per_input * stride * n as f64)),
            turns: [0.0, 1.0]
                .map(|extra| Complex64::cis(-TAU * turns_per_input * (advance + extra))),
            input: vec![0.0; reach - 1],
            fraction: 0,
            oscillator: Complex64::cis(TAU * turns_per_input * (reach - 1) as f64),
        }
    }

    /// Appends to `output` every baseband sample that `input` completes.
    pub fn push(&mut self, input: &[f32], output: &mut Vec<Complex32>) {
        self.input.extend_from_slice(input);
        let spent = filter_all(self, output);
        self.input.drain(..spent);
    }
}

with_simd! {
    /// Runs the filter for as long as the input lasts, and returns the samples that it is done with.
    fn filter_all<S>(simd, state: &mut Downconverter, output: &mut Vec<Complex32>) -> usize {
        match (state.stride_fraction, state.is_straight) {
            (0, true) => state.filter::<S, GROUP, false>(simd, output),
            (0, false) => state.filter::<S, GROUP, true>(simd, output),
            _ => state.filter::<S, 1, true>(simd, output),
        }
    }
}

impl Downconverter {
    /// Makes `N` outputs at a time, all with the first one's taps.
    #[inline(always)]
    fn filter<S: Simd, const N: usize, const CROSSED: bool>(
        &mut self,
        simd: S,
        output: &mut Vec<Complex32>,
    ) -> usize {
        let steps = self.phases.len() as u64 - 1;
        let len = RUN * self.phases[0].len() + (N - 1) * self.stride;
        let (mut first, mut fraction, mut oscillator) = (0, self.fraction, self.oscillator);
        while let Some(input) = self.input.get(first..first + len) {
            let phase = (fraction * steps + (1 << (FRACTION_BITS - 1))) >> FRACTION_BITS;
            let taps = &self.phases[phase as usize];
            let mut outputs = dots::<S, N, CROSSED>(simd, input, self.stride, taps);
            let rotation = Complex32::new(oscillator.re as f32, oscillator.im as f32);
            for (filtered, further) in outputs.iter_mut().zip(self.further) {
                *filtered *= rotation * further;
            }
            output.extend_from_slice(&outputs);

            fraction += self.stride_fraction;
            let carry = (fraction >> FRACTION_BITS) as usize & 1;
            fraction &= (1 << FRACTION_BITS) - 1;
            first += N * self.stride + carry;
            oscillator *= self.turns[carry];
        }
        (self.fraction, self.oscillator) = (fraction, oscillator);
        first
    }
}

/// The filter on `N` windows of `input` that are `stride` apart.
#[inline(always)]
fn dots<S: Simd, const N: usize, const CROSSED: bool>(
    simd: S,
    input: &[f32],
    stride: usize,
    taps: &[Taps],
) -> [Complex32; N] {
    let windows: [_; N] =
        std::array::from_fn(|n| &input[n * stride..].as_chunks::<RUN>().0[..taps.len()]);
    let [mut straight, mut crossed] = [[simd.splat_c32s(Complex32::ZERO); N]; 2];
    for (run, taps) in taps.iter().enumerate() {
        for n in 0..N {
            accumulate(simd, &mut straight[n], &windows[n][run], &taps.straight);
            if CROSSED {
                accumulate(simd, &mut crossed[n], &windows[n][run], &taps.crossed);
            }
        }
    }
    let mut sums = [Complex32::ZERO; N];
    for n in 0..N {
        if CROSSED {
            straight[n] = simd.add_c32s(straight[n], simd.swap_re_im_c32s(crossed[n]));
        }
        sums[n] = simd.reduce_sum_c32s(straight[n]);
    }
    sums
}

/// Adds the products of even samples to the real parts of `sum`, and of odd ones to the others.
#[inline(always)]
fn accumulate<S: Simd>(simd: S, sum: &mut S::c32s, samples: &[f32; RUN], taps: &[f32; RUN]) {
    let parts: &mut [S::f32s] = bytemuck::cast_slice_mut(std::slice::from_mut(sum));
    let (samples, taps) = (S::as_simd_f32s(samples).0, S::as_simd_f32s(taps).0);
    for i in 0..samples.len() {
        let part = i % parts.len();
        parts[part] = simd.mul_add_e_f32s(samples[i], taps[i], parts[part]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::Upconverter;
    use proptest::prelude::*;

    const PULSE: Pulse = Pulse::RootRaisedCosine(0.25);

    fn symbols() -> Vec<Complex32> {
        (0..200)
            .map(|k| phasor(f64::from(k * k * k % 7) / 7.0))
            .collect()
    }

    #[test]
    fn recovers_the_symbols_at_any_ratio_of_rates() {
        for (rate, carrier, baud) in [
            (48e3, 12e3, 4e3),
            (44.1e3, 11_111.0, 3333.0),
            (192e3, 70e3, 20e3),
            (8e3, 1e3, 81.92),
        ] {
            let upconverter = Upconverter::new(rate, carrier, baud, PULSE);
            let mut passband = upconverter.modulate(&symbols(), 1.0);
            passband.extend([0.0; 2000]);
            let mut baseband = Vec::new();
            Downconverter::new(rate, carrier, baud, PULSE).push(&passband, &mut baseband);
            let centres = baseband[SAMPLES_PER_SYMBOL * PULSE.reach_symbols() as usize..]
                .iter()
                .step_by(2);
            let worst = centres
                .zip(symbols())
                .map(|(got, sent)| (got - sent).norm())
                .fold(0.0, f32::max);
            assert!(worst < 0.02, "{rate} Hz: {worst}");
        }
    }

    proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(256))]
        #[test]
        fn block_size_does_not_change_the_output(block in 1usize..500) {
            // Outputs share their taps at the second rate only.
            for rate_hz in [44.1e3, 48e3] {
                let passband = Upconverter::new(rate_hz, 12e3, 4e3, PULSE).modulate(&symbols(), 1.0);
                let run = |block: usize| {
                    let (mut downconverter, mut baseband) = (Downconverter::new(rate_hz, 12e3, 4e3, PULSE), Vec::new());
                    passband.chunks(block).for_each(|block| downconverter.push(block, &mut baseband));
                    baseband
                };
                prop_assert_eq!(run(block), run(passband.len()));
            }
        }
    }
}
