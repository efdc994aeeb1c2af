//! Mixer, matched filter and rate change in one polyphase band-pass filter.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use pulp::{Arch, Simd, WithSimd};

use super::{Pulse, phasor};

/// The baseband's sample rate over the symbol rate.
pub(crate) const SAMPLES_PER_SYMBOL: usize = 2;

/// Output times are rounded to this fraction of a symbol, which errs below −55 dB.
const PHASES_PER_SYMBOL: f64 = 512.0;
/// Taps come in runs of this many, which fill whole vectors of any width.
const RUN: usize = 16;
/// Outputs that are a whole number of samples apart share their taps, and so the loads of them.
const SHARING: usize = 4;
/// Positions between input samples are counted in this many parts.
const FRACTION_BITS: u32 = 48;

/// Real passband at any rate to complex baseband at [`SAMPLES_PER_SYMBOL`].
///
/// Output `m` is centred on input time `m / (2·baud)`, so there is no delay to account for; it
/// comes out once the input has passed that time by the pulse's reach. A carrier of amplitude 1
/// keyed with the same pulse gives symbols of magnitude 1.
#[derive(Clone)]
pub(crate) struct Downconverter {
    /// The filter for each fraction of an input sample, from 0 to 1 inclusive.
    phases: Vec<Vec<Taps>>,
    /// From one output to the next: whole input samples, and a fraction.
    stride: usize,
    stride_fraction: u64,
    /// The oscillator's turn over a stride, and over a stride and one sample.
    turns: [Complex64; 2],
    /// The input from the first sample under the next output's filter.
    input: Vec<f32>,
    /// That output's fraction of a sample, and the oscillator at its whole sample.
    fraction: u64,
    oscillator: Complex64,
}

/// Aligned, so that no load straddles two cache lines.
#[derive(Clone)]
#[repr(align(64))]
struct Taps {
    re: [f32; RUN],
    im: [f32; RUN],
}

impl Downconverter {
    pub(crate) fn new(sample_rate_hz: f64, carrier_hz: f64, baud: f64, pulse: Pulse) -> Self {
        let inputs_per_symbol = sample_rate_hz / baud;
        let turns_per_input = carrier_hz / sample_rate_hz;
        let reach = (pulse.reach_symbols() * inputs_per_symbol).ceil() as usize;
        let steps = (PHASES_PER_SYMBOL / inputs_per_symbol).ceil() as usize;
        let taps = |fraction: f64| {
            let tap = |index: usize| {
                let time = (index + 1) as f64 - reach as f64;
                let shape =
                    2.0 * pulse.at((time - fraction) / inputs_per_symbol) / inputs_per_symbol;
                phasor(-turns_per_input * time) * shape as f32
            };
            let runs = (0..2 * reach)
                .step_by(RUN)
                .map(|first| std::array::from_fn(|i| tap(first + i)));
            runs.map(|run| Taps {
                re: run.map(|tap| tap.re),
                im: run.map(|tap| tap.im),
            })
            .collect()
        };
        let stride = inputs_per_symbol / SAMPLES_PER_SYMBOL as f64;
        Self {
            phases: (0..=steps)
                .map(|step| taps(step as f64 / steps as f64))
                .collect(),
            stride: stride as usize,
            stride_fraction: (stride.fract() * (1u64 << FRACTION_BITS) as f64) as u64,
            turns: [0.0, 1.0]
                .map(|extra| Complex64::cis(-TAU * turns_per_input * (stride.trunc() + extra))),
            input: vec![0.0; reach - 1],
            fraction: 0,
            oscillator: Complex64::ONE,
        }
    }

    /// Appends to `output` every baseband sample that `input` completes.
    pub(crate) fn push(&mut self, input: &[f32], output: &mut Vec<Complex32>) {
        self.input.extend_from_slice(input);
        let spent = Arch::new().dispatch(Filter(self, output));
        self.input.drain(..spent);
    }
}

/// Runs the filter for as long as the input lasts, and yields the samples that it is done with.
struct Filter<'a>(&'a mut Downconverter, &'a mut Vec<Complex32>);

impl WithSimd for Filter<'_> {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        let Self(state, output) = self;
        let mut first = 0;
        if state.stride_fraction == 0 {
            first = state.filter::<S, SHARING>(simd, first, output);
        }
        state.filter::<S, 1>(simd, first, output)
    }
}

impl Downconverter {
    /// Makes `N` outputs at a time, all with the first one's taps. Takes and returns the place of
    /// the next output's filter in the input.
    #[inline(always)]
    fn filter<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        mut first: usize,
        output: &mut Vec<Complex32>,
    ) -> usize {
        let steps = self.phases.len() as u64 - 1;
        let len = RUN * self.phases[0].len() + (N - 1) * self.stride;
        let (mut fraction, mut oscillator) = (self.fraction, self.oscillator);
        while let Some(input) = self.input.get(first..first + len) {
            let phase = (fraction * steps + (1 << (FRACTION_BITS - 1))) >> FRACTION_BITS;
            for filtered in dots::<S, N>(simd, input, self.stride, &self.phases[phase as usize]) {
                output.push(filtered * Complex32::new(oscillator.re as f32, oscillator.im as f32));

                fraction += self.stride_fraction;
                let carry = (fraction >> FRACTION_BITS) as usize & 1;
                fraction &= (1 << FRACTION_BITS) - 1;
                first += self.stride + carry;
                oscillator *= self.turns[carry];
            }
        }
        (self.fraction, self.oscillator) = (fraction, oscillator);
        first
    }
}

/// The filter on `N` windows of `input` that are `stride` apart. Each is summed in the same order
/// whatever `N` is, so the size of the pushed blocks changes no bit.
#[inline(always)]
fn dots<S: Simd, const N: usize>(
    simd: S,
    input: &[f32],
    stride: usize,
    taps: &[Taps],
) -> [Complex32; N] {
    let windows: [_; N] =
        std::array::from_fn(|n| &input[n * stride..].as_chunks::<RUN>().0[..taps.len()]);
    let [mut re, mut im] = [[simd.splat_f32s(0.0); N]; 2];
    for (run, taps) in taps.iter().enumerate() {
        let [tap_re, tap_im] = [&taps.re, &taps.im].map(|values| S::as_simd_f32s(values).0);
        for n in 0..N {
            for (i, &x) in S::as_simd_f32s(&windows[n][run]).0.iter().enumerate() {
                re[n] = simd.mul_add_e_f32s(x, tap_re[i], re[n]);
                im[n] = simd.mul_add_e_f32s(x, tap_im[i], im[n]);
            }
        }
    }
    let mut sums = [Complex32::ZERO; N];
    for n in 0..N {
        sums[n] = Complex32::new(simd.reduce_sum_f32s(re[n]), simd.reduce_sum_f32s(im[n]));
    }
    sums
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
        #![proptest_config(crate::seeded::cases(256))]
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
