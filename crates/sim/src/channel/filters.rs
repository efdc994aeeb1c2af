//! The parts of a channel that do not change with time.

use std::f64::consts::{PI, TAU};
use std::iter::Sum;
use std::ops::Mul;
use std::sync::LazyLock;

use num_complex::Complex32;

use super::level::amplitude;
use super::rays::thorp_db_per_km;
use undertone_phy::dsp::{Correlator, Fft};

/// [`windowed_sinc`] is zero from this many samples either side of its centre.
pub(super) const SINC_REACH: usize = 32;

/// An interpolation kernel under a Kaiser window, flat within −85 dB to 0.45 of the sample rate.
pub(super) fn windowed_sinc(t: f64) -> f64 {
    const BETA: f64 = 9.5;
    let bessel = |x: f64| (1..30).rfold(1.0, |sum, k| 1.0 + sum * (x / f64::from(2 * k)).powi(2));
    let inside = 1.0 - (t / SINC_REACH as f64).powi(2);
    if inside <= 0.0 {
        return 0.0;
    }
    let sinc = if t == 0.0 {
        1.0
    } else {
        (PI * t).sin() / (PI * t)
    };
    sinc * bessel(BETA * inside.sqrt()) / bessel(BETA)
}

/// The signal between its samples, without what lies above its Nyquist frequency over `stretch`.
pub(super) fn sample_at<T>(samples: &[T], at: f64, stretch: f64) -> T
where
    T: Copy + Mul<f32, Output = T> + Sum,
{
    let reach = SINC_REACH as f64 * stretch;
    let near = (at - reach).ceil() as usize..samples.len().min((at + reach + 1.0) as usize);
    let weighted = near.map(|i| samples[i] * tabled_sinc((i as f64 - at) / stretch));
    weighted.sum::<T>() * (stretch as f32).recip()
}

fn tabled_sinc(t: f64) -> f32 {
    const PHASES: usize = 256;
    static TABLE: LazyLock<Vec<f32>> = LazyLock::new(|| {
        let at = |i: usize| windowed_sinc(i as f64 / PHASES as f64) as f32;
        (0..SINC_REACH * PHASES + 2).map(at).collect()
    });
    let at = t.abs() * PHASES as f64;
    let index = at as usize;
    TABLE[index] + (at - index as f64) as f32 * (TABLE[index + 1] - TABLE[index])
}

/// One hydrophone's filters, which take a signal in blocks of any size.
pub(super) struct Filters {
    response: Option<Fir>,
    absorption: Option<Fir>,
    transducer: Option<Resonator>,
}

impl Filters {
    pub(super) fn new(
        response: Option<Vec<f32>>,
        absorption: Option<Vec<f32>>,
        transducer: Option<Resonator>,
    ) -> Self {
        Self {
            response: response.as_deref().map(Fir::new),
            absorption: absorption.as_deref().map(Fir::new),
            transducer,
        }
    }

    /// The samples by which the response outlasts its input.
    pub(super) fn tail(&self) -> usize {
        self.response.as_ref().map_or(0, |fir| fir.memory.len())
    }

    /// The samples by which the output is late, since the absorption's filter is symmetric.
    pub(super) fn latency(&self) -> usize {
        (self.absorption.as_ref()).map_or(0, |fir| fir.memory.len() / 2)
    }

    pub(super) fn process(&mut self, signal: &mut [f32]) {
        (self.response.iter_mut().chain(&mut self.absorption)).for_each(|fir| fir.process(signal));
        (self.transducer.iter_mut()).for_each(|resonator| resonator.process(signal));
    }
}

struct Fir {
    correlator: Correlator,
    /// The latest inputs: one fewer than there are taps.
    memory: Vec<Complex32>,
}

impl Fir {
    fn new(response: &[f32]) -> Self {
        let reversed: Vec<Complex32> = response.iter().rev().map(Complex32::from).collect();
        Self {
            correlator: Correlator::new(&reversed),
            memory: vec![Complex32::ZERO; response.len() - 1],
        }
    }

    fn process(&mut self, signal: &mut [f32]) {
        const MIN_BLOCK: usize = 1 << 15;
        let mut lags = Vec::new();
        for block in signal.chunks_mut(MIN_BLOCK.next_multiple_of(self.correlator.hop())) {
            self.memory.extend(block.iter().map(Complex32::from));
            self.correlator.correlate(&self.memory, &mut lags);
            self.memory.drain(..block.len());
            (block.iter_mut().zip(&lags)).for_each(|(x, lag)| *x = lag.re);
        }
    }
}

/// A symmetric response with Thorp's absorption over `length_m`, relative to that at the carrier.
pub(super) fn absorption(length_m: f64, carrier_hz: f64, rate_hz: f64) -> Vec<f32> {
    /// A longer filter follows the absorption more closely at low frequencies.
    const REACH_S: f64 = 0.002;
    /// Far below the carrier there is no signal, only rounding noise that should not be raised.
    const MAX_GAIN_DB: f64 = 30.0;
    let reach = ((REACH_S * rate_hz) as usize).max(SINC_REACH);
    let mut fft = Fft::at_least(4 * reach);
    let len = fft.len();
    let gain = |bin: usize| {
        let frequency_hz = bin.min(len - bin) as f64 * rate_hz / len as f64;
        let db = (thorp_db_per_km(carrier_hz) - thorp_db_per_km(frequency_hz)) * length_m / 1e3;
        Complex32::from((amplitude(db.min(MAX_GAIN_DB)) / len as f64) as f32)
    };
    let mut taps: Vec<Complex32> = (0..len).map(gain).collect();
    fft.inverse(&mut taps);
    (0..=2 * reach)
        .map(|n| n.abs_diff(reach))
        .map(|lag| taps[lag].re * (PI / 2.0 * lag as f64 / reach as f64).cos().powi(2) as f32)
        .collect()
}

/// A second-order band-pass.
pub(super) struct Resonator {
    pole: f64,
    feedback: [f64; 2],
    state: [f64; 2],
}

impl Resonator {
    /// Its gain is 1 at `centre_hz`, and it is `centre_hz / q` wide at −3 dB.
    pub(super) fn new(centre_hz: f64, q: f64, rate_hz: f64) -> Self {
        let omega = TAU * centre_hz / rate_hz;
        let pole = 1.0 / (1.0 + (omega / q / 2.0).tan());
        Self {
            pole,
            feedback: [2.0 * pole * omega.cos(), 1.0 - 2.0 * pole],
            state: [0.0; 2],
        }
    }

    fn process(&mut self, signal: &mut [f32]) {
        let Self {
            pole,
            feedback,
            state,
        } = self;
        for x in signal {
            let inner = f64::from(*x) + feedback[0] * state[0] + feedback[1] * state[1];
            *x = ((1.0 - *pole) * (inner - state[1])) as f32;
            // Subnormal numbers would slow the silence after a burst.
            *state = [if inner.abs() < 1e-25 { 0.0 } else { inner }, state[0]];
        }
    }
}
