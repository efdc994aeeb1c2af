//! Complex baseband at any rate: from passband samples, and between its own samples.

use std::f64::consts::PI;

use num_complex::Complex32;

use undertone_phy::dsp::{phasor, vector};

/// The kernel reaches this many samples of the lower rate either way.
pub const REACH: usize = 16;
/// Positions are rounded to this fraction of such a sample, which errs by about −60 dB.
const PHASES: f64 = 1024.0;

/// A sinc under a Kaiser window, flat within −70 dB to 0.43 of the sample rate.
pub fn kernel(t: f64, cutoff: f64) -> f64 {
    const BETA: f64 = 7.0;
    let bessel = |x: f64| (1..20).rfold(1.0, |sum, k| 1.0 + sum * (x / f64::from(2 * k)).powi(2));
    let inside = 1.0 - (t / REACH as f64).powi(2);
    if inside <= 0.0 {
        return 0.0;
    }
    let sinc = if t == 0.0 {
        cutoff
    } else {
        (PI * cutoff * t).sin() / (PI * t)
    };
    sinc * bessel(BETA * inside.sqrt()) / bessel(BETA)
}

/// A polyphase filter that reads a signal at any position.
pub struct Interpolator {
    reach: usize,
    phases: usize,
    kernels: Vec<Complex32>,
}

impl Interpolator {
    /// It keeps what lies below the signal's Nyquist frequency over `stretch`, which is 1 or more.
    pub fn new(stretch: f64) -> Self {
        let reach = (REACH as f64 * stretch).ceil() as usize;
        let phases = (PHASES / stretch).ceil() as usize;
        let tap = |index: usize| {
            let (phase, tap) = (index / (2 * reach), index % (2 * reach));
            let t = (tap + 1) as f64 - reach as f64 - phase as f64 / phases as f64;
            Complex32::from((kernel(t / stretch, 1.0) / stretch) as f32)
        };
        Self {
            reach,
            phases,
            kernels: (0..2 * reach * (phases + 1)).map(tap).collect(),
        }
    }

    /// The signal is zero outside its samples.
    pub fn at(&self, samples: &[Complex32], position: f64) -> Complex32 {
        let (whole, len) = (position.floor(), 2 * self.reach);
        let phase = ((position - whole) * self.phases as f64 + 0.5) as usize;
        let first = whole as i64 + 1 - self.reach as i64;
        let near = vector::padded(samples, first..first + len as i64);
        vector::inner(&near, &self.kernels[phase * len..][..len])
    }
}

/// Mixes down and resamples. A carrier of amplitude 1 gives a magnitude of 1.
pub struct Demodulator {
    interpolator: Interpolator,
    turns_per_frame: f64,
    /// Passband frames from one baseband sample to the next.
    step: f64,
}

impl Demodulator {
    pub fn new(rate_hz: f64, carrier_hz: f64, baseband_hz: f64) -> Self {
        let step = rate_hz / baseband_hz;
        Self {
            interpolator: Interpolator::new(step.max(1.0)),
            turns_per_frame: carrier_hz / rate_hz,
            step,
        }
    }

    /// The baseband of a whole signal.
    pub fn all(&self, passband: &[f32]) -> Vec<Complex32> {
        self.part(
            passband,
            0,
            0..(passband.len() as f64 / self.step).ceil() as i64,
        )
    }

    /// These baseband samples of a signal that is zero but for `passband`, from `first_frame` on.
    pub fn part(
        &self,
        passband: &[f32],
        first_frame: i64,
        wanted: std::ops::Range<i64>,
    ) -> Vec<Complex32> {
        const BLOCK: usize = 4096;
        let reach = self.interpolator.reach as f64 + 1.0;
        let mut baseband = Vec::with_capacity((wanted.end - wanted.start) as usize);
        for start in wanted.clone().step_by(BLOCK) {
            let end = wanted.end.min(start + BLOCK as i64);
            let place = |n: i64| n as f64 * self.step - first_frame as f64;
            let [from, to] = [place(start) - reach, place(end) + reach]
                .map(|at| passband.len().min(at as usize));
            let mix = |n: usize| {
                2.0 * passband[n] * phasor(-self.turns_per_frame * (first_frame + n as i64) as f64)
            };
            let mixed = Vec::from_iter((from..to).map(mix));
            baseband
                .extend((start..end).map(|n| self.interpolator.at(&mixed, place(n) - from as f64)));
        }
        baseband
    }
}

/// The energy of some signals in each of `bins` bands, from minus half the sample rate upwards.
pub fn band_energies<'a>(signals: impl Iterator<Item = &'a [Complex32]>, bins: usize) -> Vec<f32> {
    let (mut energies, mut spectrum) = (vec![0.0; bins], Vec::new());
    for signal in signals {
        let mut fft = undertone_phy::dsp::Fft::at_least(signal.len().max(bins).next_power_of_two());
        fft.spectrum(signal, &mut spectrum);
        let len = spectrum.len();
        for (index, value) in spectrum.iter().enumerate() {
            energies[(index + len / 2) % len * bins / len] += value.norm_sqr() / len as f32;
        }
    }
    energies
}
