//! Mixer, matched filter and rate change in one polyphase band-pass filter.

use num_complex::Complex32;

use super::vector::{LANES, total, vectorized};
use super::{Pulse, phasor};

/// The baseband's sample rate over the symbol rate.
pub(crate) const SAMPLES_PER_SYMBOL: usize = 2;

/// Output times are rounded to this fraction of a symbol, which errs below −55 dB.
const PHASES_PER_SYMBOL: f64 = 512.0;

/// Real passband at any rate to complex baseband at [`SAMPLES_PER_SYMBOL`].
///
/// Output `m` is centred on input time `m / (2·baud)`, so there is no delay to account for; it
/// comes out once the input has passed that time by the pulse's reach. A carrier of amplitude 1
/// keyed with the same pulse gives symbols of magnitude 1.
#[derive(Clone)]
pub(crate) struct Downconverter {
    /// The filter for each fraction of an input sample, from 0 to 1 inclusive.
    phases: Vec<Taps>,
    inputs_per_output: f64,
    turns_per_input: f64,
    /// The input, from index `first_input` of the stream with zeros in front for the filter's reach.
    input: Vec<f32>,
    first_input: u64,
    next_output: u64,
}

/// Real and imaginary parts, a vector of each in turn.
type Taps = Vec<[[f32; LANES]; 2]>;

impl Downconverter {
    pub(crate) fn new(sample_rate_hz: f64, carrier_hz: f64, baud: f64, pulse: Pulse) -> Self {
        let inputs_per_symbol = sample_rate_hz / baud;
        let turns_per_input = carrier_hz / sample_rate_hz;
        let reach = (pulse.reach_symbols() * inputs_per_symbol).ceil() as usize;
        let steps = (PHASES_PER_SYMBOL / inputs_per_symbol).ceil() as usize;
        let taps = |fraction: f64| -> Taps {
            let tap = |i: usize| {
                let shape =
                    pulse.at(((i + 1) as f64 - reach as f64 - fraction) / inputs_per_symbol);
                let mixer = phasor(-turns_per_input * ((i + 1) as f64 - reach as f64));
                mixer * (2.0 * shape / inputs_per_symbol) as f32
            };
            (0..2 * reach)
                .step_by(LANES)
                .map(|first| {
                    let taps: [Complex32; LANES] = std::array::from_fn(|lane| tap(first + lane));
                    [taps.map(|tap| tap.re), taps.map(|tap| tap.im)]
                })
                .collect()
        };
        Self {
            phases: (0..=steps)
                .map(|step| taps(step as f64 / steps as f64))
                .collect(),
            inputs_per_output: inputs_per_symbol / SAMPLES_PER_SYMBOL as f64,
            turns_per_input,
            input: vec![0.0; reach - 1],
            first_input: 0,
            next_output: 0,
        }
    }

    /// Appends to `output` every baseband sample that `input` completes.
    pub(crate) fn push(&mut self, input: &[f32], output: &mut Vec<Complex32>) {
        self.input.extend_from_slice(input);
        filter(self, output);
        let next_input = (self.next_output as f64 * self.inputs_per_output) as u64;
        let spent = self
            .input
            .len()
            .min((next_input - self.first_input) as usize);
        self.input.drain(..spent);
        self.first_input += spent as u64;
    }
}

vectorized! {
    fn filter(state: &mut Downconverter, output: &mut Vec<Complex32>) {
        let steps = (state.phases.len() - 1) as f64;
        let len = state.phases[0].len() * LANES;
        loop {
            let position = state.next_output as i64 as f64 * state.inputs_per_output;
            let whole = position.floor();
            let first = (whole as i64 - state.first_input as i64) as usize;
            let Some(window) = state.input.get(first..first + len) else {
                return;
            };
            let taps = &state.phases[((position - whole) * steps + 0.5) as usize];
            let (mut re, mut im) = ([0.0; LANES], [0.0; LANES]);
            for (x, taps) in window.as_chunks::<LANES>().0.iter().zip(taps) {
                for lane in 0..LANES {
                    re[lane] += x[lane] * taps[0][lane];
                    im[lane] += x[lane] * taps[1][lane];
                }
            }
            output.push(Complex32::new(total(re), total(im)) * phasor(-state.turns_per_input * whole));
            state.next_output += 1;
        }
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
        #[test]
        fn block_size_does_not_change_the_output(block in 1usize..500) {
            let passband = Upconverter::new(44.1e3, 12e3, 4e3, PULSE).modulate(&symbols(), 1.0);
            let run = |block: usize| {
                let (mut downconverter, mut baseband) = (Downconverter::new(44.1e3, 12e3, 4e3, PULSE), Vec::new());
                passband.chunks(block).for_each(|block| downconverter.push(block, &mut baseband));
                baseband
            };
            prop_assert_eq!(run(block), run(passband.len()));
        }
    }
}
