//! The initial channel estimate, from the training: which hydrophones hear the burst, over which
//! delays its echoes spread, and what they are.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use super::fit::{MARGIN, Probe, TrainingFit, with_margin};
use super::model::Response;
use crate::dsp::{Ramp, SAMPLES_PER_SYMBOL, interpolate, vector};
use crate::receive::front_end::Input;
use crate::receive::rates::Rates;
use crate::receive::sync::{Alignment, Hydrophone, Resampler};

/// The fit goes on for up to so many rounds, while each leaves less than this fraction of the noise.
const MAX_ROUNDS: usize = 24;
const PROGRESS: f32 = 0.95;
/// Echoes go on below the noise, so the taps run on by this fraction of the span that was seen.
const LATE: f32 = 0.25;
/// The most taps that are added where the echoes outlast the search.
const MAX_UNSEEN: usize = 512;
/// The first arrival is the first with this fraction of the strongest's power.
const FIRST_ARRIVAL_FRACTION: f32 = 0.05;
/// It is timed where it rises through this fraction of its peak's power, which a raised cosine does
/// this many symbols early. Lower is less moved by later rays, and more by noise.
const EDGE: (f32, f64) = (0.09, 0.74);
/// That is looked for from 3 samples before the strongest one to half a sample after it.
const EDGE_STEP: f64 = 1.0 / 32.0;
const EDGE_STEPS: usize = 113;

/// Known symbols, and where to look for their echoes.
#[derive(Clone, Copy)]
pub struct Training<'a> {
    /// Of magnitude 1, from the burst's first on.
    pub symbols: &'a [Complex32],
    /// Its `symbol` must be the middle one.
    pub alignment: Alignment,
    /// One that is known to hear them, or `None` to keep all.
    pub hydrophone: Option<usize>,
    /// The symbols to search before the strongest arrival, and after it.
    pub early: usize,
    pub late: usize,
}

impl Training<'_> {
    /// The estimate reads the baseband up to here.
    pub fn end(&self) -> i64 {
        self.alignment
            .position_of((self.symbols.len() + self.late + MARGIN) as f64) as i64
    }
}

#[derive(Clone)]
pub struct InitialEstimate {
    /// With the Doppler that all arrivals show, not only the strongest.
    pub alignment: Alignment,
    /// Those that hear the burst.
    pub hydrophones: Vec<Hydrophone>,
    /// The taps ahead of the strongest arrival.
    pub lead: usize,
    /// For each branch.
    pub responses: Vec<Response>,
    /// The error variance of each of those taps.
    pub variances: Vec<Vec<f32>>,
}

impl InitialEstimate {
    pub fn new(rates: Rates, input: Input<'_>, training: Training<'_>) -> Self {
        let Training {
            symbols,
            mut alignment,
            early,
            late,
            ..
        } = training;
        let (count, lags) = (input.front_ends.len(), early + late + 1);
        let all = (0..count).map(|index| Hydrophone { index, gain: 1.0 });
        let resampler = Resampler::new(rates, alignment, all.collect(), early, 0..rates.block());
        let mut branches = resampler.read(input, 0..(symbols.len() + lags - 1) as i64);
        let mut probe = Probe::new(symbols, lags);
        let (mut hydrophones, mut fits) = (Vec::new(), Vec::new());
        for (index, own) in branches.chunks_mut(SAMPLES_PER_SYMBOL).enumerate() {
            let gain = normalize(own, early..early + symbols.len());
            let mut fit = TrainingFit::new(own.to_vec(), early..early + symbols.len(), &probe);
            fit.update_taps(&mut probe, count);
            if fit.extent.is_some() || training.hydrophone.is_none_or(|known| known == index) {
                hydrophones.push(Hydrophone { index, gain });
                fits.push(fit);
            }
        }
        let rad_per_symbol = refine(&mut fits, &mut probe, count);
        alignment.time_scale -= f64::from(rad_per_symbol) / TAU * rates.baud / rates.carrier_hz;

        let seen = fits
            .iter()
            .filter_map(|fit| fit.extent.clone())
            .fold(early..early + 1, union);
        // Reverberation that goes on past the last lag is left for the tracker to learn.
        let unseen = if seen.end + late / 16 > lags {
            late.min(MAX_UNSEEN)
        } else {
            (seen.len() as f32 * LATE) as usize
        };
        let held = with_margin(seen.start..seen.end + unseen, usize::MAX);
        let (responses, variances) = fits
            .iter()
            .flat_map(|fit| fit.estimate(held.clone()))
            .unzip();
        Self {
            alignment,
            hydrophones,
            lead: early - held.start,
            responses,
            variances,
        }
    }

    pub fn taps(&self) -> usize {
        self.responses[0].taps.len()
    }

    pub fn resampler(&self, rates: Rates, first_block: Range<usize>) -> Resampler {
        Resampler::new(
            rates,
            self.alignment,
            self.hydrophones.clone(),
            self.lead,
            first_block,
        )
    }

    /// The delay of the first arrival, in taps.
    pub(crate) fn first_arrival(&self) -> f64 {
        let profile = Response::delay_profile(&self.responses);
        let strongest = profile.iter().copied().fold(0.0, f32::max);
        let power = |lag: usize| profile.get(lag).copied().unwrap_or(0.0);
        let onset = profile
            .iter()
            .position(|&power| power >= FIRST_ARRIVAL_FRACTION * strongest)
            .unwrap_or(0);
        // A sidelobe of the pulse may have crossed first: it lies 1.5 symbols ahead, and 15 dB down.
        let is_peak =
            |&lag: &usize| power(lag) >= power(lag + 1) && power(lag) >= 0.1 * power(lag + 3);
        let peak = (onset..profile.len()).find(is_peak).unwrap_or(onset);
        // Later rays that merge with the first move its peak, and much less its leading edge.
        let steps = 0..EDGE_STEPS;
        let mut powers = vec![0.0; steps.len()];
        for phases in self.responses.chunks(SAMPLES_PER_SYMBOL) {
            let at = |lag: usize| {
                phases[lag % SAMPLES_PER_SYMBOL]
                    .taps
                    .get(lag / SAMPLES_PER_SYMBOL)
                    .copied()
            };
            let around: Vec<_> = (0..16)
                .map(|n| at((peak + n).wrapping_sub(9)).unwrap_or_default())
                .collect();
            let (position, still) = (
                Ramp {
                    start: 6.0,
                    step: EDGE_STEP,
                },
                Ramp {
                    start: 0.0,
                    step: 0.0,
                },
            );
            let fine = interpolate(&around, position, still, steps.len());
            powers
                .iter_mut()
                .zip(&fine)
                .for_each(|(power, tap)| *power += tap.norm_sqr());
        }
        let top = steps
            .rev()
            .take(EDGE_STEPS / 3)
            .max_by(|&a, &b| powers[a].total_cmp(&powers[b]))
            .unwrap_or(0);
        let below = powers[..top]
            .iter()
            .rposition(|&power| power < EDGE.0 * powers[top])
            .unwrap_or(0);
        (peak as f64 - 3.0 + EDGE_STEP * (below as f64 + 0.5)) / SAMPLES_PER_SYMBOL as f64 + EDGE.1
    }
}

/// Iterates until the residual stops falling. Returns the steady turn of phase that it took out on the way.
fn refine(fits: &mut [TrainingFit], probe: &mut Probe, hydrophones: usize) -> f32 {
    let noise = |fits: &[TrainingFit]| {
        fits.iter().map(|fit| fit.noise.ln()).sum::<f32>() / fits.len() as f32
    };
    let mut total_rad = 0.0;
    for _ in 0..MAX_ROUNDS {
        let before = noise(fits);
        let regressions = fits.iter_mut().map(|fit| fit.update_residual(probe));
        let (turned, precision) =
            regressions.fold((0.0, f32::MIN_POSITIVE), |a, b| (a.0 + b.0, a.1 + b.1));
        total_rad += turned / precision;
        for fit in &mut *fits {
            fit.derotate(turned / precision);
            fit.update_taps(probe, hydrophones);
        }
        if noise(fits) > before + PROGRESS.ln() {
            break;
        }
    }
    total_rad
}

/// Scales one hydrophone's branches to unit power over `span`, and returns the gain.
fn normalize(branches: &mut [Vec<Complex32>], span: Range<usize>) -> f32 {
    let power: f32 = branches
        .iter()
        .map(|branch| vector::power(&branch[span.clone()]))
        .sum();
    let gain = (power / branches.len() as f32 + f32::MIN_POSITIVE)
        .sqrt()
        .recip();
    branches
        .iter_mut()
        .flatten()
        .for_each(|sample| *sample *= gain);
    gain
}

fn union(a: Range<usize>, b: Range<usize>) -> Range<usize> {
    a.start.min(b.start)..a.end.max(b.end)
}
