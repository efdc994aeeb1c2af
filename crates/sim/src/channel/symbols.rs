//! A channel as an equalizer study sees it: one complex sample for each symbol.

use std::f64::consts::PI;

use num_complex::Complex32;

use super::realization::{Realization, Shift};
use super::settings::Channel;
use super::tap::{STEP_S, Tap};
use undertone_phy::dsp::{phasor, vector};
use undertone_phy::error::{SettingsError, require};
use undertone_phy::waveform::Band;

/// The raised-cosine pulse is cut this many symbols either side of its centre, below −50 dB.
const REACH: usize = 6;
/// Delays are rounded to this fraction of a symbol. Their carrier phases are not rounded.
const PHASES: usize = 256;

impl Channel {
    /// Sends real symbols along the first hydrophone's rays or paths, without noise, and returns
    /// the matched filter's output for each, scaled to a mean power of 1.
    ///
    /// The receiver is taken to follow the first path's timing and phase, so that path puts symbol
    /// `n` in output `n` with a real gain. The response changes every 5 ms.
    #[doc(hidden)]
    pub fn symbol_spaced(
        &self,
        symbols: &[f32],
        baud: f64,
        seed: u64,
    ) -> Result<Vec<Complex32>, SettingsError> {
        self.check()?;
        require!(
            self.enclosure.is_none() && self.response.is_none(),
            "only a sea or a list of paths can be run at the symbol rate: choose such a channel"
        );
        let band = Band::new(self.carrier_hz, baud)?;
        let pulses: Vec<[f32; 2 * REACH]> = (0..PHASES).map(pulse_samples).collect();
        let mut realization = Realization::new(self, symbols.len() as f64 / baud, seed);
        let mut output = vec![Complex32::ZERO; symbols.len()];
        let (mut taps, mut response) = (Vec::new(), Vec::new());
        let step_len = STEP_S * baud;
        for step in 0..(symbols.len() as f64 / step_len).ceil() as usize {
            realization.step(Shift::NONE, &mut taps);
            let first_lag = sample_response(&taps, band, &pulses, &mut response);
            let [start, end] = [step, step + 1].map(|step| (step as f64 * step_len) as usize);
            let output = &mut output[start..end.min(symbols.len())];
            for (lag, &weight) in (first_lag..).zip(&response) {
                add_echo(symbols, start as i64 - lag, weight, output);
            }
        }
        let scale = vector::power(&output).max(f32::MIN_POSITIVE).sqrt().recip();
        output.iter_mut().for_each(|x| *x *= scale);
        Ok(output)
    }
}

/// Fills `response` with one weight for each lag, and returns the first lag.
fn sample_response(
    taps: &[Tap],
    band: Band,
    pulses: &[[f32; 2 * REACH]],
    response: &mut Vec<Complex32>,
) -> i64 {
    let heard = taps.iter().filter(|tap| tap.hydrophone == 0);
    let delays_s = heard.clone().map(|tap| tap.delay_s - taps[0].delay_s);
    let earliest = (delays_s.clone().fold(0.0, f64::min) * band.baud()).floor();
    response.clear();
    for (tap, delay_s) in heard.zip(delays_s) {
        let place = ((delay_s * band.baud() - earliest) * PHASES as f64 + 0.5) as usize;
        let first = place / PHASES;
        response.resize(response.len().max(first + 2 * REACH), Complex32::ZERO);
        let gain = tap.gain as f32 * phasor(-band.carrier_hz() * delay_s);
        for (weight, pulse) in response[first..].iter_mut().zip(pulses[place % PHASES]) {
            *weight += gain * pulse;
        }
    }
    earliest as i64 + 1 - REACH as i64
}

/// Adds the symbols from index `first` on, which may lie before the start, times `weight`.
fn add_echo(symbols: &[f32], first: i64, weight: Complex32, output: &mut [Complex32]) {
    if weight == Complex32::ZERO {
        return;
    }
    let output = output.iter_mut().skip((-first).max(0) as usize);
    for (sum, symbol) in output.zip(symbols.iter().skip(first.max(0) as usize)) {
        *sum += weight * symbol;
    }
}

/// A raised cosine delayed by `phase / PHASES` of a symbol, at each lag within its reach.
fn pulse_samples(phase: usize) -> [f32; 2 * REACH] {
    std::array::from_fn(|i| {
        // The small offset steps aside from the removable singularities.
        let t = (i + 1) as f64 - REACH as f64 - phase as f64 / PHASES as f64 + 1e-7;
        let roll = Band::ROLL_OFF * t;
        ((PI * t).sin() / (PI * t) * (PI * roll).cos() / (1.0 - 4.0 * roll * roll)) as f32
    })
}
