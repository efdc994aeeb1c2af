//! A first look at the channel, from the preamble: which hydrophones hear the burst, over which
//! delays its echoes spread, and what they are.

use std::ops::Range;

use num_complex::Complex32;

use super::acquisition::Acquisition;
use super::channel::Response;
use super::front_end::Input;
use super::motion::Motion;
use super::sampler::{Hydrophone, Sampler};
use super::setup::{Setup, Stage};
use super::shrinkage;
use crate::dsp::{Correlator, SAMPLES_PER_SYMBOL, vector};
use crate::waveform::{CHIRP_SYMBOLS, PREAMBLE_SYMBOLS};

/// A lag holds a ray if its power is this many times the estimate's noise.
const RAY: f32 = 11.0;
/// A run of lags holds reverberation while its mean power is this many times that noise.
const REVERBERATION: f32 = 1.27;
/// Echoes go on below the noise, so the taps run on by this share of the span that was seen.
const LATE: f32 = 0.25;
/// Taps either side of the outermost echoes, for the pulse's tails and for drift.
const MARGIN: usize = 6;
/// Every tap is believed this much at least, so that the tracker has a doubt to work from.
const MIN_TRUST: f32 = 0.05;
/// The body is searched in spans of this many symbols, for rays this far above the noise.
const SPAN: usize = 1024;
const RISEN_RAY: f32 = 25.0;
/// The tracker's initial doubt of such a ray, as a share of the received power.
const RISEN_VARIANCE: f32 = 0.01;
/// The first arrival is the first with this share of the strongest's power.
const FIRST_ARRIVAL_SHARE: f32 = 0.05;

/// All that is known of a burst after its preamble. Time 0 is its first symbol at the first tap.
pub(super) struct Survey {
    pub sampler: Sampler,
    /// For each branch.
    pub responses: Vec<Response>,
    /// The error variance of each of those taps.
    pub uncertainty: Vec<Vec<f32>>,
    /// The delay of the first arrival, in taps.
    pub first_arrival: f64,
    /// The delay of the strongest, in taps.
    strongest: usize,
    stretch: f64,
}

/// One branch's correlation with known symbols.
struct Sounding {
    taps: Vec<Complex32>,
    /// The variance of each tap, from noise and from the other taps.
    floor: Vec<f32>,
}

impl Survey {
    /// `None` until the input has come far enough.
    pub(super) fn take(setup: &Setup, input: Input<'_>, found: Acquisition) -> Option<Self> {
        let reach = setup.echo_reach;
        let mut sampler = Sampler {
            hydrophones: (0..input.front_ends.len())
                .map(|index| Hydrophone { index, gain: 1.0 })
                .collect(),
            origin: found.start,
            motion: Motion::new(setup, found.stretch, 0.0, CHIRP_SYMBOLS),
            turns_per_sample: setup.turns_per_sample(),
        };
        if !sampler.can_read(input, PREAMBLE_SYMBOLS + reach) {
            return None;
        }
        let mut branches = sampler.read(input, -(reach as i64)..(PREAMBLE_SYMBOLS + reach) as i64);
        let mut correlator = Correlator::new(setup.preamble.symbols());
        let (mut soundings, mut heard) = (Vec::new(), Vec::new());
        let mut lags = reach..reach + 1;
        for (index, phases) in branches.chunks_mut(SAMPLES_PER_SYMBOL).enumerate() {
            let gain = normalize(phases, reach..reach + PREAMBLE_SYMBOLS);
            let pair: Vec<_> = phases
                .iter()
                .map(|branch| Sounding::new(&mut correlator, setup.preamble.symbols(), branch))
                .collect();
            let extent = extent(
                &significance(&pair),
                RAY + (input.front_ends.len() as f32).ln(),
            );
            if extent.is_some() || index == found.hydrophone {
                let extent = extent
                    .filter(|_| setup.has(Stage::EchoMatching))
                    .unwrap_or(lags.clone());
                lags = lags.start.min(extent.start)..lags.end.max(extent.end);
                heard.push(Hydrophone { index, gain });
                soundings.extend(pair);
            }
        }
        let late = MARGIN + (lags.len() as f32 * LATE) as usize;
        let lags = lags.start.saturating_sub(MARGIN)..(lags.end + late).min(2 * reach + 1);

        let first_lag = lags.start as f64 - reach as f64;
        sampler.hydrophones = heard;
        sampler.origin += SAMPLES_PER_SYMBOL as f64 * first_lag;
        sampler.motion = Motion::new(setup, found.stretch, -first_lag, CHIRP_SYMBOLS);
        let (responses, uncertainty): (Vec<_>, _) = soundings
            .chunks(SAMPLES_PER_SYMBOL)
            .flat_map(|pair| estimate(pair, lags.clone()))
            .unzip();
        Some(Self {
            sampler,
            first_arrival: first_arrival(&responses),
            strongest: reach - lags.start,
            stretch: found.stretch,
            responses,
            uncertainty,
        })
    }

    /// Looks through the body, as `sampler` reads it and with the symbols' `means`, for rays that
    /// rose outside the taps. If there are any, adds taps for them and returns true.
    pub(super) fn widen(
        &mut self,
        setup: &Setup,
        input: Input<'_>,
        sampler: &Sampler,
        means: &[Complex32],
    ) -> bool {
        let (reach, taps) = (setup.echo_reach, self.taps());
        // The taps and the strongest arrival's lag, in the lags of a sounding.
        let held = reach - self.strongest..reach - self.strongest + taps;
        let mut lags = held.clone();
        let mut risen = vec![false; 2 * reach + 1];
        // The input has only come as far as the echoes in the present taps.
        let starts = (PREAMBLE_SYMBOLS..)
            .step_by(SPAN)
            .take_while(|start| start + SPAN + reach <= means.len());
        for start in starts.filter(|_| setup.has(Stage::EchoMatching)) {
            let symbols = &means[start..start + SPAN];
            let mut correlator = Correlator::new(symbols);
            let first = start as i64 - held.start as i64;
            for phases in sampler
                .read(input, first..first + (SPAN + 2 * reach) as i64)
                .chunks(SAMPLES_PER_SYMBOL)
            {
                let pair: Vec<_> = phases
                    .iter()
                    .map(|branch| Sounding::new(&mut correlator, symbols, branch))
                    .collect();
                for (lag, _) in significance(&pair)
                    .into_iter()
                    .enumerate()
                    .filter(|&(lag, value)| value > RISEN_RAY && !held.contains(&lag))
                {
                    let around = lag.saturating_sub(MARGIN)..risen.len().min(lag + MARGIN + 1);
                    lags = lags.start.min(around.start)..lags.end.max(around.end);
                    risen[lag] = true;
                }
            }
        }
        let (before, after) = (lags.start..held.start, held.end..lags.end);
        let variance = |lag: usize| if risen[lag] { RISEN_VARIANCE } else { 0.0 };
        for (response, uncertainty) in self.responses.iter_mut().zip(&mut self.uncertainty) {
            response
                .taps
                .splice(..0, before.clone().map(|_| Complex32::ZERO));
            response.taps.resize(lags.len(), Complex32::ZERO);
            uncertainty.splice(..0, before.clone().map(variance));
            uncertainty.extend(after.clone().map(variance));
        }
        self.strongest += before.len();
        self.first_arrival += before.len() as f64;
        self.sampler.origin -= (SAMPLES_PER_SYMBOL * before.len()) as f64;
        self.sampler.motion =
            Motion::new(setup, self.stretch, self.strongest as f64, CHIRP_SYMBOLS);
        lags != held
    }

    pub(super) fn taps(&self) -> usize {
        self.responses[0].taps.len()
    }
}

impl Sounding {
    fn new(correlator: &mut Correlator, symbols: &[Complex32], branch: &[Complex32]) -> Self {
        let scale = 1.0 / vector::energy(symbols).max(1.0);
        let mut taps = Vec::new();
        correlator.correlate(branch, &mut taps);
        taps.iter_mut().for_each(|tap| *tap *= scale);
        let floor = vector::sliding_energy(branch, symbols.len())
            .map(|energy| (energy + 1e-3) * scale / symbols.len() as f32);
        Self {
            taps,
            floor: floor.collect(),
        }
    }
}

/// Scales one hydrophone's branches to unit power over `span`, and returns the gain.
fn normalize(phases: &mut [Vec<Complex32>], span: Range<usize>) -> f32 {
    let power = phases
        .iter()
        .map(|branch| vector::power(&branch[span.clone()]))
        .sum::<f32>()
        / phases.len() as f32;
    let gain = (power + f32::MIN_POSITIVE).sqrt().recip();
    phases
        .iter_mut()
        .flatten()
        .for_each(|sample| *sample *= gain);
    gain
}

/// Each lag's power over its floor, as the mean of a hydrophone's branches.
fn significance(pair: &[Sounding]) -> Vec<f32> {
    let at = |lag: usize| {
        pair.iter()
            .map(|one| one.taps[lag].norm_sqr() / one.floor[lag])
            .sum::<f32>()
            / pair.len() as f32
    };
    (0..pair[0].taps.len()).map(at).collect()
}

/// From the first ray to the last, and on either side for as long as there is reverberation.
fn extent(significance: &[f32], threshold: f32) -> Option<Range<usize>> {
    fn tail<'a>(outwards: impl Iterator<Item = &'a f32>) -> usize {
        let gains = outwards.scan(0.0, |sum, value| {
            *sum += value - REVERBERATION;
            Some(*sum)
        });
        (1..)
            .zip(gains)
            .filter(|&(_, gain)| gain > RAY / 2.0)
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |(len, _)| len)
    }
    let first = significance.iter().position(|&value| value > threshold)?;
    let end = significance.iter().rposition(|&value| value > threshold)? + 1;
    Some(first - tail(significance[..first].iter().rev())..end + tail(significance[end..].iter()))
}

/// Shrinks each tap of a hydrophone's branches by its chance of being noise (a Wiener estimate).
fn estimate(pair: &[Sounding], lags: Range<usize>) -> impl Iterator<Item = (Response, Vec<f32>)> {
    let mut trust = shrinkage::gains(&significance(pair)[lags.clone()]);
    trust
        .iter_mut()
        .for_each(|trust| *trust = trust.max(MIN_TRUST));
    pair.iter().map(move |one| {
        let taps: Vec<_> = one.taps[lags.clone()]
            .iter()
            .zip(&trust)
            .map(|(tap, trust)| tap * trust)
            .collect();
        let uncertainty: Vec<_> = one.floor[lags.clone()]
            .iter()
            .zip(&trust)
            .map(|(floor, trust)| floor * trust)
            .collect();
        // What the taps do not explain of the unit power, with the error of that difference.
        let noise = (1.0 - vector::energy(&taps)).max(0.05);
        (Response { taps, noise }, uncertainty)
    })
}

fn first_arrival(responses: &[Response]) -> f64 {
    let profile = Response::delay_profile(responses);
    let strongest = profile.iter().copied().fold(0.0, f32::max);
    let onset = profile
        .iter()
        .position(|&power| power >= FIRST_ARRIVAL_SHARE * strongest)
        .unwrap_or(0);
    // The pulse's main lobe is as wide as this either side; a sidelobe may have crossed first.
    let lobe = onset..profile.len().min(onset + 2 * SAMPLES_PER_SYMBOL);
    lobe.max_by(|&a, &b| profile[a].total_cmp(&profile[b]))
        .unwrap_or(onset) as f64
        / SAMPLES_PER_SYMBOL as f64
}
