//! Acquisition of the weakest bursts, which lead with a train of chirps.
//!
//! No one chirp stands out of the noise. So the correlator's output is folded at the chirp's period
//! and summed, once for each rate at which motion could make the arrivals drift: noncoherent
//! integration, as in a pulse radar (Marcum, 1960).
//!
//! ```text
//! F(lag) = Σ λʲ·strength(lag − j·(period + drift))
//! ```
//!
//! A coarse fold runs all the time. Where it fires, each chirp in turn is tried as the train's
//! last: at the delays that a fine fold shows, the training and the header's pilots must follow it.

use std::ops::ControlFlow;

use num_complex::Complex32;

use super::detector::Detector;
use super::doppler_search::{Acquisition, DopplerSearch, Hypothesis};
use super::resampler::{Hydrophone, Resampler};
use crate::dsp::SAMPLES_PER_SYMBOL;
use crate::dsp::vector::{self, vectorized};
use crate::receive::front_end::Input;
use crate::receive::setup::Setup;
use crate::waveform::{
    CHIRP_SYMBOLS, DISTANT_HEADER, LEADING_CHIRPS, Opening, PREAMBLE_SYMBOLS, Slot,
};

const PERIOD: usize = SAMPLES_PER_SYMBOL * CHIRP_SYMBOLS;
/// λ. Nearer 1 suits the longest train, and drowns a shorter one in noise.
const MEMORY: f32 = 0.88;
/// The periods that the fine fold sums.
const FOLDED: usize = 16;
/// No chirp counts for more than this, so that one or two cannot pass for a train.
const CAP: f32 = 8.0;
/// The coarse fold keeps the strongest of so many lags, and tries drifts this many lags a period apart.
const CELL: usize = 4;
const CELLS: usize = PERIOD / CELL;
const COARSE_DRIFT: f64 = 0.6;
/// A fold's sums count by what they have above a floor, and show a train if that passes a second
/// figure in all. Noise passes the coarse fold four times a minute, and the fine one about once an hour.
const COARSE: (f32, f32) = (21.5, 16.0);
const FINE: (f32, f32) = (15.0, 26.0);
/// The fine fold bears a trigger out from this evidence on. Lower follows more noise, at a cost in time.
const VETTED: f32 = 18.0;
/// What noise puts above the fine fold's floor. The hydrophones' evidence is summed without it, and
/// scaled to the deviation of one.
const FINE_NOISE: f32 = 1.6;
/// The fine fold's drifts are at most this far apart, in lags a period and in turns a symbol.
const FINE_DRIFT: (f64, f64) = (0.3, 0.0012);
/// A lag counts by what its mean strength has above the first figure, and by what the mean of so many
/// lags either side has above the second.
const RAY_FLOOR: f32 = 1.8;
const DIFFUSE: (usize, f32) = (12, 1.2);
const MAX_LAGS: usize = 48;
/// The symbols up to here are correlated, in pieces of this many.
const KNOWN_SYMBOLS: usize = PREAMBLE_SYMBOLS + DISTANT_HEADER;
const PIECE: usize = 64;
/// The pieces are summed at so many frequencies either side, this many turns a symbol apart.
const FREQUENCIES: (i32, f64) = (9, 0.00025);
/// So many of those may lie between two drifts, and fading spreads a signal over as many either side.
const STEADY_FREQUENCIES: usize = 3;
const FADING_FREQUENCIES: usize = 6;
/// Scores, in standard deviations of noise: the least for a burst whose train is plain, the least
/// for any other, and one that ends the search.
const SCORES: (f32, f32, f32) = (3.5, 8.0, 25.0);
/// The search starts this many periods before the trigger, and ends once the fine fold has shown no
/// train for so many.
const LOOK_BACK: i64 = 2;
const PATIENCE: usize = 6;

/// The coarse fold of one hydrophone.
#[derive(Clone)]
pub(super) struct Fold {
    /// The strengths of the period that is under way, and its number.
    strengths: Vec<f32>,
    period: i64,
    /// For each drift in lags a period, `F` in each cell.
    sums: Vec<(f64, [f32; CELLS])>,
}

impl Fold {
    pub(super) fn new(max_doppler: f64) -> Self {
        let last = (max_doppler * PERIOD as f64 / COARSE_DRIFT).round() as i32;
        Self {
            strengths: Vec::new(),
            period: 0,
            sums: (-last..=last)
                .map(|n| (f64::from(n) * COARSE_DRIFT, [0.0; CELLS]))
                .collect(),
        }
    }

    /// The next lag to push.
    pub(super) fn end(&self) -> i64 {
        self.period * PERIOD as i64 + self.strengths.len() as i64
    }

    /// Takes the next lags' strengths, and returns the first train that they show.
    pub(super) fn push(&mut self, mut strengths: &[f32]) -> Option<Leader> {
        let mut found = None;
        while let Some((head, rest)) = strengths.split_at_checked(PERIOD - self.strengths.len()) {
            self.strengths.extend(head);
            found = found.or(self.add_period());
            strengths = rest;
        }
        self.strengths.extend(strengths);
        found
    }

    fn add_period(&mut self) -> Option<Leader> {
        let mut cells = [[0.0; CELLS]; 2];
        pool(&self.strengths, &mut cells[0]);
        cells[1] = cells[0];
        let mut best = (COARSE.1, None);
        for (drift, sums) in &mut self.sums {
            let shift = ((*drift * self.period as f64 / CELL as f64) as i64)
                .rem_euclid(CELLS as i64) as usize;
            let evidence = accumulate(sums, &cells.as_flattened()[shift..]);
            if evidence > best.0 {
                let peak = vector::greatest(sums);
                let cell = (sums.iter().position(|&sum| sum == peak).unwrap_or(0) + shift) % CELLS;
                best = (
                    evidence,
                    Some(Leader::new(
                        self.period * PERIOD as i64 + (CELL * cell) as i64,
                    )),
                );
            }
        }
        self.strengths.clear();
        self.period += 1;
        best.1
    }
}

vectorized! {
    fn pool(strengths: &[f32], cells: &mut [f32; CELLS]) {
        for (cell, lags) in cells.iter_mut().zip(strengths.as_chunks::<CELL>().0) {
            *cell = f32::from_bits(vector::greatest(lags).to_bits().min(CAP.to_bits()));
        }
    }
}

vectorized! {
    /// Returns the evidence for a train.
    fn accumulate(sums: &mut [f32; CELLS], cells: &[f32]) -> f32 {
        for (sum, cell) in sums.iter_mut().zip(cells) {
            *sum = MEMORY * *sum + cell;
        }
        excess(sums, COARSE.0)
    }
}

#[inline(always)]
fn excess(sums: &[f32], floor: f32) -> f32 {
    vector::sum_of(sums, |sum| if sum > floor { sum - floor } else { 0.0 })
}

/// A train that is being followed.
#[derive(Clone)]
pub struct Leader {
    /// About where the next chirp to be judged lies.
    pub lag: i64,
    /// The likeliest burst so far, and its score.
    best: Option<(Acquisition, f32)>,
    /// The periods since the fine fold showed a train, and whether there surely is one.
    periods_since: usize,
    pub is_confirmed: bool,
    /// Whether the fine fold has borne the trigger out. Most are noise, and end there.
    is_vetted: bool,
}

/// A lag of one hydrophone, and how much it counts.
struct Finger {
    hydrophone: usize,
    lag: usize,
    weight: f32,
}

impl Leader {
    /// The lags from one chirp to the next.
    pub const PERIOD: i64 = PERIOD as i64;
    /// The lags of the longest train, with a period to spare at each end.
    pub const HISTORY: i64 = ((LEADING_CHIRPS + 2) * PERIOD) as i64;

    fn new(lag: i64) -> Self {
        Self {
            lag,
            is_confirmed: false,
            is_vetted: false,
            best: None,
            periods_since: 0,
        }
    }

    /// Whether a burst that starts here may be this train's, but placed a chirp or two wrongly.
    pub fn is_near(start: i64, other: i64) -> bool {
        (start - other).abs() < 5 * PERIOD as i64 / 2
    }

    /// The next step reads the baseband up to here.
    pub fn needs(&self, setup: &Setup) -> i64 {
        let header = (SAMPLES_PER_SYMBOL * DISTANT_HEADER) as f64 * (1.0 + setup.max_doppler);
        self.lag + PERIOD as i64 + DopplerSearch::reach(setup, Opening::Full) + header as i64
    }

    /// Tries the next chirp as the train's last. Breaks once the search is over, with its burst if any.
    pub fn step(
        &mut self,
        setup: &Setup,
        detector: &mut Detector,
        input: Input<'_>,
    ) -> ControlFlow<Option<Acquisition>> {
        // The last period starts at `first`. One more than is folded leaves room for the drift.
        let first = self.lag - Self::PERIOD / 2;
        let lags = first - (FOLDED as i64 + 1) * Self::PERIOD..first + Self::PERIOD;
        let strengths: Vec<_> = (0..input.front_ends.len())
            .map(|n| detector.strength(input, n, lags.clone()).to_vec())
            .collect();
        let folds = |doppler: f64, cap: f32| {
            (strengths.iter()).map(move |own| fold(own, doppler * PERIOD as f64, cap))
        };
        let step = (FINE_DRIFT.0 / PERIOD as f64)
            .min(FINE_DRIFT.1 * setup.rates.baud / setup.rates.carrier_hz);
        let last = (setup.max_doppler / step).ceil() as i32;
        let mut evidences = (-last..=last).map(|n| {
            let doppler = f64::from(n) * step;
            let excesses = folds(doppler, CAP).map(|sums| excess(&sums, FINE.0) - FINE_NOISE);
            (
                doppler,
                excesses.sum::<f32>() / (strengths.len() as f32).sqrt(),
            )
        });
        if !std::mem::replace(&mut self.is_vetted, true) {
            self.lag -= LOOK_BACK * Self::PERIOD;
            return match evidences.any(|(_, evidence)| evidence > VETTED) {
                true => ControlFlow::Continue(()),
                false => ControlFlow::Break(None),
            };
        }
        let mut plainest = (0.0, self.lag);
        for (doppler, evidence) in evidences.filter(|&(_, evidence)| evidence > FINE.1 / 4.0) {
            let fingers = fingers(folds(doppler, f32::MAX));
            let Some(strongest) = fingers.first() else {
                continue;
            };
            if evidence > plainest.0 {
                plainest = (evidence, first + strongest.lag as i64);
            }
            let (found, score) = try_as_last(setup, input, first, &fingers, doppler);
            if score > self.best.map_or(SCORES.0, |best| best.1) {
                self.best = Some((found, score));
            }
        }
        let score = self.best.map_or(0.0, |best| best.1);
        tracing::trace!(self.lag, evidence = plainest.0, score, "leader");
        self.is_confirmed |= plainest.0 > FINE.1 || score > SCORES.1;
        self.periods_since = if plainest.0 > FINE.1 / 2.0 {
            0
        } else {
            self.periods_since + 1
        };
        self.lag = plainest.1 + PERIOD as i64;
        if score > SCORES.2 || self.periods_since >= PATIENCE {
            return ControlFlow::Break(self.best.filter(|_| self.is_confirmed).map(|best| best.0));
        }
        ControlFlow::Continue(())
    }
}

/// The lags of each hydrophone's fold that hold arrivals, strongest first.
fn fingers(folds: impl Iterator<Item = Vec<f32>>) -> Vec<Finger> {
    let (total, mut fingers) = (
        (0..FOLDED as i32).map(|j| MEMORY.powi(j)).sum::<f32>(),
        Vec::new(),
    );
    for (hydrophone, sums) in folds.enumerate() {
        for (lag, around) in (DIFFUSE.0..).zip(sums.windows(2 * DIFFUSE.0 + 1)) {
            let diffuse = vector::sum_of(around, |sum| sum.min(CAP * total / 2.0))
                / (total * around.len() as f32);
            let snr = (sums[lag] / total - RAY_FLOOR).max(0.0) + (diffuse - DIFFUSE.1).max(0.0);
            fingers.extend((snr > 0.0).then_some(Finger {
                hydrophone,
                lag,
                weight: snr,
            }));
        }
    }
    fingers.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    fingers.truncate(MAX_LAGS);
    fingers
}

/// The burst whose last chirp arrives at the fingers, which count from lag `first`, and its score.
fn try_as_last(
    setup: &Setup,
    input: Input<'_>,
    first: i64,
    fingers: &[Finger],
    doppler: f64,
) -> (Acquisition, f32) {
    let aligned = |doppler: f64| {
        Hypothesis::moving(doppler).alignment(
            setup,
            Opening::Full,
            (first + fingers[0].lag as i64) as f64,
        )
    };
    let hydrophones = (0..input.front_ends.len()).map(|index| Hydrophone { index, gain: 1.0 });
    let resampler = Resampler::new(
        setup.rates,
        aligned(doppler),
        hydrophones.collect(),
        CHIRP_SYMBOLS,
        0..1,
    );
    let branches = resampler.read(
        input,
        CHIRP_SYMBOLS as i64..(KNOWN_SYMBOLS + 2 * CHIRP_SYMBOLS) as i64,
    );
    let pilot = |slot| {
        if let Slot::Known(pilot) = slot {
            pilot
        } else {
            Complex32::ZERO
        }
    };
    let pilots = setup.header.slots().take(DISTANT_HEADER).map(pilot);
    let known: Vec<_> = setup
        .preamble
        .training()
        .iter()
        .copied()
        .chain(pilots)
        .collect();

    // The fingers' weighted power at each frequency, less that of noise.
    let turns = |n: i32| f64::from(n) * FREQUENCIES.1;
    let rotations = (-FREQUENCIES.0..=FREQUENCIES.0)
        .map(|n| vector::rotations(0.0, turns(n) * PIECE as f64, known.len() / PIECE));
    let rotations: Vec<_> = rotations.collect();
    let (mut powers, mut variance) = (vec![0.0; rotations.len()], 0.0);
    for finger in fingers {
        let late = PERIOD + finger.lag - fingers[0].lag;
        let samples = &branches[SAMPLES_PER_SYMBOL * finger.hydrophone + late % SAMPLES_PER_SYMBOL]
            [late / SAMPLES_PER_SYMBOL..];
        let pieces: Vec<_> = (samples.chunks(PIECE).zip(known.chunks(PIECE)))
            .map(|(y, x)| vector::inner(y, x))
            .collect();
        let noise =
            vector::power(&samples[..known.len()]) * vector::energy(&known) + f32::MIN_POSITIVE;
        for (power, rotations) in powers.iter_mut().zip(&rotations) {
            *power += finger.weight * (vector::inner(&pieces, rotations).norm_sqr() / noise - 1.0);
        }
        // Neighbouring lags have much the same noise, and so have neighbouring frequencies.
        variance += 2.0 * finger.weight * finger.weight;
    }
    let middle = FREQUENCIES.0 as usize;
    let steady =
        (middle - STEADY_FREQUENCIES..=middle + STEADY_FREQUENCIES).map(|n| (n, powers[n]));
    let spread = powers[middle - FADING_FREQUENCIES..=middle + FADING_FREQUENCIES]
        .iter()
        .sum::<f32>();
    let fading = (
        middle,
        spread / (2.0 * (2 * FADING_FREQUENCIES + 1) as f32).sqrt(),
    );
    let (frequency, power) = steady.fold(
        fading,
        |best, other| if other.1 > best.1 { other } else { best },
    );
    let found = Acquisition {
        alignment: aligned(
            doppler
                - turns(frequency as i32 - FREQUENCIES.0) * setup.rates.baud
                    / setup.rates.carrier_hz,
        ),
        hydrophone: fingers[0].hydrophone,
        is_certain: false,
        opening: Opening::Full,
        has_leader: true,
    };
    (found, power / variance.sqrt())
}

/// `F` over the last period of `strengths`.
fn fold(strengths: &[f32], drift: f64, cap: f32) -> Vec<f32> {
    let mut sums = vec![0.0; PERIOD];
    for j in 0..FOLDED {
        let back = PERIOD + (j as f64 * (PERIOD as f64 + drift)).round() as usize;
        let (weight, period) = (
            MEMORY.powi(j as i32),
            &strengths[strengths.len().saturating_sub(back)..],
        );
        for (sum, &strength) in sums.iter_mut().zip(period) {
            *sum += weight * if strength < cap { strength } else { cap };
        }
    }
    sums
}
