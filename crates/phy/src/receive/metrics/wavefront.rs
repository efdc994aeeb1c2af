//! Each hydrophone's response around the first arrival, for a bearing.
//!
//! ```text
//! u = h + x⋆(y − x∗h)/N        for each block
//! ```
//!
//! The tracked taps `h` are shrunk, each hydrophone's in its own way. Adding the residual's correlation
//! undoes that, and leaves no noise from the other arrivals. The blocks are then combined by their
//! principal component, since the arrival may fade.

use num_complex::Complex32;

use super::data_aided::DataAidedPass;
use crate::array::{Element, MAX_SKEW_SYMBOLS, STEPS_PER_SYMBOL, Wavefront, aperture_m};
use crate::dsp::{INTERPOLATION_REACH, Ramp, SAMPLES_PER_SYMBOL, interpolate};
use crate::receive::estimate::echoes;

/// More symbols lower the noise, and cost time.
const MAX_SYMBOLS: usize = 2048;
/// The symbols that are kept before the first arrival, and after its last hydrophone.
const MARGIN: usize = INTERPOLATION_REACH / SAMPLES_PER_SYMBOL + 2;
const POWER_ITERATIONS: usize = 3;

impl DataAidedPass<'_> {
    pub fn wavefront(&self, array: &[Element]) -> Wavefront {
        let (rates, block, sent) = (self.context.rates, self.tracker.block, &self.symbols.means);
        let crossing = aperture_m(array) / rates.sound_speed_mps * rates.baud + MAX_SKEW_SYMBOLS;
        let first_lag = self.first_arrival.round() as i64 - MARGIN as i64;
        let (lags, blocks) = (
            crossing.ceil() as usize + 2 * MARGIN + 1,
            self.sure.start..self.sure.end.min(self.sure.start + MAX_SYMBOLS / block),
        );
        let (track, times) = (
            self.track(&(0..blocks.end)),
            blocks.start * block..blocks.end * block,
        );
        let mut residuals =
            (self.tracker.resampler).read(self.context.input, times.start as i64..times.end as i64);
        for (residual, echo) in residuals.iter_mut().zip(echoes(track, sent, block)) {
            residual
                .iter_mut()
                .zip(&echo[times.clone()])
                .for_each(|(y, echo)| *y -= echo);
        }
        // By block, and then by hydrophone, lag and sampling phase.
        let snapshots = Vec::from_iter(blocks.clone().map(|index| {
            let mut snapshot = vec![Complex32::ZERO; residuals.len() * lags];
            for (step, lag) in (0..lags).zip(first_lag..) {
                let at = |time: usize| {
                    usize::try_from(time as i64 - lag)
                        .ok()
                        .and_then(|n| sent.get(n))
                };
                let symbols = Vec::from_iter(
                    (index * block..(index + 1) * block)
                        .map(|time| at(time).copied().unwrap_or_default().conj()),
                );
                let energy: f32 = symbols.iter().map(Complex32::norm_sqr).sum();
                for (branch, (residual, response)) in
                    residuals.iter().zip(&track[index]).enumerate()
                {
                    let tap = usize::try_from(lag)
                        .ok()
                        .and_then(|lag| response.taps.get(lag));
                    let error: Complex32 =
                        (residual[index * block - times.start..].iter().zip(&symbols))
                            .map(|(z, x)| z * x)
                            .sum();
                    let (hydrophone, phase) =
                        (branch / SAMPLES_PER_SYMBOL, branch % SAMPLES_PER_SYMBOL);
                    snapshot[(hydrophone * lags + step) * SAMPLES_PER_SYMBOL + phase] =
                        (tap.copied().unwrap_or_default() * energy + error) / block as f32;
                }
            }
            snapshot
        }));
        let width = lags * SAMPLES_PER_SYMBOL;
        let is_first = |index: usize| index % width <= width - (MARGIN + 1) * SAMPLES_PER_SYMBOL;
        let combined = principal_component(&snapshots, is_first);
        let (start, step) = (
            INTERPOLATION_REACH as f64,
            SAMPLES_PER_SYMBOL as f64 / STEPS_PER_SYMBOL,
        );
        let len = ((width - 2 * INTERPOLATION_REACH - 1) as f64 / step) as usize;
        let finer = |taps| {
            interpolate(
                taps,
                Ramp { start, step },
                Ramp {
                    start: 0.0,
                    step: 0.0,
                },
                len,
            )
        };
        let channels = self
            .context
            .estimate
            .hydrophones
            .iter()
            .map(|hydrophone| hydrophone.index);
        let power: f32 = residuals.iter().flatten().map(Complex32::norm_sqr).sum();
        Wavefront {
            responses: channels.zip(combined.chunks(width).map(finer)).collect(),
            first: (SAMPLES_PER_SYMBOL as f64 * (self.first_arrival - first_lag as f64) - start)
                / step,
            noise: power / (residuals.len() * times.len() * block) as f32,
            carrier_hz: rates.carrier_hz,
            baud: rates.baud,
            sound_speed_mps: rates.sound_speed_mps,
        }
    }
}

/// The sum of the snapshots, with the weights of unit norm that give most power to the values that `count`.
fn principal_component(
    snapshots: &[Vec<Complex32>],
    counts: impl Fn(usize) -> bool,
) -> Vec<Complex32> {
    let mut combined = snapshots[snapshots.len() / 2].clone();
    for _ in 0..POWER_ITERATIONS {
        let weight = |snapshot: &Vec<Complex32>| -> Complex32 {
            let pairs = snapshot
                .iter()
                .zip(&combined)
                .enumerate()
                .filter(|(index, _)| counts(*index));
            pairs.map(|(_, (own, all))| own.conj() * all).sum()
        };
        let weights = Vec::from_iter(snapshots.iter().map(weight));
        let norm = weights
            .iter()
            .map(Complex32::norm_sqr)
            .sum::<f32>()
            .sqrt()
            .max(f32::MIN_POSITIVE);
        combined.fill(Complex32::ZERO);
        for (snapshot, weight) in snapshots.iter().zip(weights) {
            combined
                .iter_mut()
                .zip(snapshot)
                .for_each(|(sum, own)| *sum += own * weight / norm);
        }
    }
    combined
}
