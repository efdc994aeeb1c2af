//! A first look at the channel, from the preamble: which hydrophones hear the burst, over which
//! delays its echoes spread, and what they are.
//!
//! Lags run over the echoes' reach either side of the strongest arrival, which is at lag `reach`.

use std::ops::Range;

use num_complex::Complex32;

use super::acquisition::Acquisition;
use super::channel::Response;
use super::front_end::Input;
use super::motion::Motion;
use super::sampler::{Hydrophone, Sampler};
use super::setup::{Setup, Stage};
use super::sounding::Sounder;
use crate::dsp::{SAMPLES_PER_SYMBOL, vector};
use crate::waveform::PREAMBLE_SYMBOLS;

/// Taps either side of the outermost echoes, for the pulse's tails and for drift.
const MARGIN: usize = 6;
/// Echoes go on below the noise, so the taps run on by this share of the span that was seen.
const LATE: f32 = 0.25;
/// The body is searched in spans of this many symbols, for rays this far above the noise.
const SPAN: usize = 1024;
const RISEN_RAY: f32 = 25.0;
/// The tracker's initial doubt of such a ray, as a share of the received power.
const RISEN_VARIANCE: f32 = 0.01;
/// The first arrival is the first with this share of the strongest's power.
const FIRST_ARRIVAL_SHARE: f32 = 0.05;

/// All that is known of a burst after its preamble.
pub(super) struct Survey {
    found: Acquisition,
    /// Those that hear the burst.
    hydrophones: Vec<Hydrophone>,
    /// The lags of the taps.
    lags: Range<usize>,
    /// For each branch.
    pub responses: Vec<Response>,
    /// The error variance of each of those taps.
    pub uncertainty: Vec<Vec<f32>>,
}

impl Survey {
    /// `None` until the input has come far enough.
    pub(super) fn take(setup: &Setup, input: Input<'_>, found: Acquisition) -> Option<Self> {
        let (reach, count) = (setup.echo_reach, input.front_ends.len());
        let all = (0..count).map(|index| Hydrophone { index, gain: 1.0 });
        let sampler = sampler(setup, found, all.collect(), 0);
        let len = PREAMBLE_SYMBOLS + 2 * reach;
        if !sampler.can_read(input, len) {
            return None;
        }
        let mut branches = sampler.read(input, 0..len as i64);
        let mut sounder = Sounder::new(setup.preamble.symbols());
        let (mut hydrophones, mut soundings) = (Vec::new(), Vec::new());
        let mut seen = reach..reach + 1;
        for (index, own) in branches.chunks_mut(SAMPLES_PER_SYMBOL).enumerate() {
            let gain = normalize(own, reach..reach + PREAMBLE_SYMBOLS);
            let sounding = sounder.sound(own);
            match sounding.extent(count) {
                Some(extent) if setup.has(Stage::EchoMatching) => seen = union(seen, extent),
                None if index != found.hydrophone => continue,
                _ => {}
            }
            hydrophones.push(Hydrophone { index, gain });
            soundings.push(sounding);
        }
        let lags = with_margin(
            seen.start..seen.end + (seen.len() as f32 * LATE) as usize,
            reach,
        );
        let (responses, uncertainty) = soundings
            .iter()
            .flat_map(|sounding| sounding.estimate(lags.clone()))
            .unzip();
        Some(Self {
            found,
            hydrophones,
            lags,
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
        let (reach, held) = (setup.echo_reach, self.lags.clone());
        let mut risen = Vec::new();
        // The input has only come as far as the echoes in the present taps.
        let starts = (PREAMBLE_SYMBOLS..)
            .step_by(SPAN)
            .take_while(|start| start + SPAN + reach <= means.len());
        for start in starts.filter(|_| setup.has(Stage::EchoMatching)) {
            let mut sounder = Sounder::new(&means[start..start + SPAN]);
            let first = start as i64 - held.start as i64;
            let branches = sampler.read(input, first..first + (SPAN + 2 * reach) as i64);
            for own in branches.chunks(SAMPLES_PER_SYMBOL) {
                let significance = sounder.sound(own).significance;
                risen.extend(
                    (0..=2 * reach)
                        .filter(|lag| significance[*lag] > RISEN_RAY && !held.contains(lag)),
                );
            }
        }
        self.lags = risen
            .iter()
            .map(|&lag| with_margin(lag..lag + 1, reach))
            .fold(held.clone(), union);

        let (before, after) = (self.lags.start..held.start, held.end..self.lags.end);
        let variance = |lag: usize| RISEN_VARIANCE * f32::from(risen.contains(&lag));
        for (response, uncertainty) in self.responses.iter_mut().zip(&mut self.uncertainty) {
            response
                .taps
                .splice(..0, before.clone().map(|_| Complex32::ZERO));
            response.taps.resize(self.lags.len(), Complex32::ZERO);
            uncertainty.splice(..0, before.clone().map(variance));
            uncertainty.extend(after.clone().map(variance));
        }
        !risen.is_empty()
    }

    pub(super) fn taps(&self) -> usize {
        self.lags.len()
    }

    /// Reads the burst with its first symbol's first tap at time 0.
    pub(super) fn sampler(&self, setup: &Setup) -> Sampler {
        sampler(setup, self.found, self.hydrophones.clone(), self.lags.start)
    }

    /// The delay of the first arrival, in taps.
    pub(super) fn first_arrival(&self) -> f64 {
        let profile = Response::delay_profile(&self.responses);
        let strongest = profile.iter().copied().fold(0.0, f32::max);
        let onset = profile
            .iter()
            .position(|&power| power >= FIRST_ARRIVAL_SHARE * strongest)
            .unwrap_or(0);
        // The pulse's main lobe is as wide as this either side; a sidelobe may have crossed first.
        let lobe = onset..profile.len().min(onset + 2 * SAMPLES_PER_SYMBOL);
        let peak = lobe.max_by(|&a, &b| profile[a].total_cmp(&profile[b]));
        peak.unwrap_or(onset) as f64 / SAMPLES_PER_SYMBOL as f64
    }
}

/// A sampler whose time 0 is the first symbol at `first_lag`.
fn sampler(
    setup: &Setup,
    found: Acquisition,
    hydrophones: Vec<Hydrophone>,
    first_lag: usize,
) -> Sampler {
    let strongest = (setup.echo_reach - first_lag) as f64;
    Sampler {
        hydrophones,
        origin: found.start - SAMPLES_PER_SYMBOL as f64 * strongest,
        motion: Motion::new(setup, found.stretch, strongest),
        turns_per_sample: setup.turns_per_sample(),
    }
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

fn with_margin(lags: Range<usize>, reach: usize) -> Range<usize> {
    lags.start.saturating_sub(MARGIN)..(lags.end + MARGIN).min(2 * reach + 1)
}

fn union(a: Range<usize>, b: Range<usize>) -> Range<usize> {
    a.start.min(b.start)..a.end.max(b.end)
}
