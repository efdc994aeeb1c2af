//! Acquisition: confirms or rejects a trigger, and estimates the burst's timing and Doppler.
//!
//! The chirp gives the arrivals, each shifted by the unknown Doppler. The training correlates at
//! only one time scale, so a bank of hypotheses on the strongest arrivals both measures the Doppler
//! and confirms the burst: a slice of the wideband ambiguity function (Sharif et al., 2000). Each
//! scores `Σ |Σ y·conj(x)|² / Σ |y|²` over the arrivals.
//!
//! In water that fades, no arrival lasts through the training. The score is then summed over pieces
//! of the training, and over many more arrivals.

use std::ops::Range;

use num_complex::Complex32;

use super::detector::Detector;
use super::resampler::Alignment;
use crate::dsp::{INTERPOLATION_REACH, Ramp, SAMPLES_PER_SYMBOL, interpolate, vector};
use crate::receive::front_end::Input;
use crate::receive::setup::Setup;
use crate::waveform::{CHIRP_SYMBOLS, Opening, Preamble};

/// More arrivals give a steadier Doppler in weak multipath, at a cost in time.
const MAX_ARRIVALS: usize = 6;
/// An arrival is used if it is this strong, and this fraction of the strongest.
const MIN_STRENGTH: f32 = 6.5;
const MIN_FRACTION: f32 = 0.25;
/// No more are used once they add up to this.
const ENOUGH_STRENGTH: f32 = 60.0;
/// The score for fading water takes up to so many arrivals, down to this fraction of the strongest,
/// and pieces of this many symbols. Shorter pieces bear faster fading, and gather more noise.
const MANY_ARRIVALS: (usize, f32) = (24, 0.1);
const PIECE: usize = 128;
/// A chirp is beyond noise if its arrivals have this much over [`MIN_STRENGTH`] in all, and so much
/// more for each hydrophone.
const HEARD_CHIRP: (f32, f32) = (18.5, 1.5);
/// Neighbouring hypotheses differ by this many turns of carrier phase over the training.
const HYPOTHESIS_TURNS: f64 = 0.4;
/// Noise passes the training's test about once in e to this power of triggers.
const CONFIRMATION: f32 = 13.0;
/// What each further arrival adds to the test's threshold, to keep that rate.
const CONFIRMATION_PER_ARRIVAL: f32 = 2.6;
/// A score this many times the threshold is beyond chance even in another burst's symbols, whose
/// correlation has longer tails than noise's.
const CERTAIN: f32 = 1.8;
/// The trigger may come this many lags after the strongest of a group of weak arrivals. In the
/// default band, more would take a second transform of each hydrophone.
const LOOK_BACK: i64 = 240;
/// A mixer's error is searched this far, but no further than a fraction of the symbol rate.
const MAX_OFFSET_HZ: f64 = 55.0;
const MAX_OFFSET_TURNS: f64 = 0.06;
/// It is searched if a chirp of this strength, which noise does not reach, leads to a training that
/// scores less than the chirp did.
pub const SURE_CHIRP: f32 = 18.0;
/// It is believed if it adds this much to the score, and this fraction of the score.
const OFFSET_GAIN: (f32, f32) = (8.0, 0.03);
/// In water that fades, one of so many hypotheses gains that by chance. So where the training keeps
/// under this fraction of the chirp's strength, the score for fading must rise by this factor too.
const FADED_OFFSET: (f32, f32) = (0.95, 1.3);
/// The steps of time scale in that search: the training slides by half a symbol over one.
const TIME_SCALE_STEP: f64 = 0.001;
/// A rough score reads the training in runs over which it slides by this many symbols. More saves
/// work, and loses more of the correlation.
const ROUGH_SLIDE: f64 = 0.4;

/// A confirmed burst.
#[derive(Clone, Copy, Debug)]
pub struct Acquisition {
    pub alignment: Alignment,
    /// The hydrophone with the strongest arrival.
    pub hydrophone: usize,
    /// Whether this is a burst even if no header follows.
    pub is_certain: bool,
    pub opening: Opening,
    /// Whether it was found by the chirps that lead it.
    pub has_leader: bool,
}

/// A peak of the chirp's correlation.
pub struct Arrival {
    hydrophone: usize,
    lag: f64,
    strength: f32,
}

impl Arrival {
    /// Those among these lags, strongest first.
    pub fn among(detector: &mut Detector, input: Input<'_>, lags: Range<i64>) -> Vec<Self> {
        let mut arrivals = Vec::new();
        for hydrophone in 0..input.front_ends.len() {
            let strengths = detector.strength(input, hydrophone, lags.start - 1..lags.end + 1);
            for (lag, &[before, strength, after]) in lags.clone().zip(strengths.array_windows()) {
                if strength > MIN_STRENGTH && strength > before && strength >= after {
                    let lag = lag as f64 + vector::vertex([before, strength, after]);
                    arrivals.push(Self {
                        hydrophone,
                        lag,
                        strength,
                    });
                }
            }
        }
        arrivals.sort_by(|a, b| b.strength.total_cmp(&a.strength));
        arrivals.truncate(MANY_ARRIVALS.0);
        let strongest = arrivals.first().map_or(0.0, |first| first.strength);
        arrivals.retain(|arrival| arrival.strength >= MANY_ARRIVALS.1 * strongest);
        arrivals
    }

    /// Whether they are more than noise could make.
    pub fn are_heard(arrivals: &[Self], input: Input<'_>) -> bool {
        let excesses = arrivals
            .iter()
            .map(|arrival| arrival.strength - MIN_STRENGTH);
        excesses.sum::<f32>() > HEARD_CHIRP.0 + HEARD_CHIRP.1 * input.front_ends.len() as f32
    }
}

/// What follows an arrival's chirp, as a symbol-rate stream for each sampling phase.
struct Polyphase {
    /// The position of the first sample.
    start: i64,
    phases: [Vec<Complex32>; SAMPLES_PER_SYMBOL],
    power: f32,
}

/// Changes of time scale, less 1: the one that would shift the carrier as it is, and the symbols'.
/// Motion makes them equal.
#[derive(Clone, Copy)]
pub(super) struct Hypothesis {
    carrier: f64,
    symbols: f64,
}

impl Hypothesis {
    /// For a chirp that correlates at `lag`. A shifted carrier moves that peak, as if time were
    /// scaled about the chirp's pole.
    pub(super) fn alignment(self, setup: &Setup, opening: Opening, lag: f64) -> Alignment {
        let (chirp_middle, symbol) = (CHIRP_SYMBOLS as f64 / 2.0, opening.symbols() as f64 / 2.0);
        let Self { carrier, symbols } = self;
        let after_lag = chirp_middle * (1.0 + carrier)
            - setup.preamble.chirp_shift_symbols(carrier)
            + (symbol - chirp_middle) * (1.0 + symbols);
        Alignment {
            symbol,
            position: lag + SAMPLES_PER_SYMBOL as f64 * after_lag,
            time_scale: 1.0 + symbols,
            carrier_offset: (symbols - carrier) * setup.rates.carrier_hz / setup.rates.baud,
        }
    }

    pub(super) fn moving(doppler: f64) -> Self {
        Self {
            carrier: doppler,
            symbols: doppler,
        }
    }
}

pub struct DopplerSearch<'a> {
    setup: &'a Setup,
    input: Input<'a>,
    opening: Opening,
    preamble: &'a Preamble,
    /// Strongest first: all of them, and the few that are enough in steady water.
    all: &'a [Arrival],
    arrivals: &'a [Arrival],
    polyphase: Vec<Polyphase>,
    /// From one hypothesis's `carrier` to the next.
    step: f64,
}

impl<'a> DopplerSearch<'a> {
    /// The lags around a trigger in which the strongest arrival is looked for.
    pub fn lags(setup: &Setup, trigger: i64) -> Range<i64> {
        let late = SAMPLES_PER_SYMBOL * setup.rates.echo_reach().max(CHIRP_SYMBOLS);
        trigger - LOOK_BACK..trigger + late as i64
    }

    /// How far past those lags the search reads. It reads less far before them.
    pub fn reach(setup: &Setup, opening: Opening) -> i64 {
        let symbols = opening.symbols() as f64 * (1.0 + setup.max_doppler)
            + setup.preamble.chirp_shift_symbols(setup.max_doppler);
        (SAMPLES_PER_SYMBOL as f64 * symbols * 1.1) as i64
    }

    pub fn new(setup: &'a Setup, opening: Opening, input: Input<'a>, all: &'a [Arrival]) -> Self {
        let preamble = setup.preamble_of(opening);
        let training_samples = SAMPLES_PER_SYMBOL * preamble.training().len();
        let mut sum = 0.0;
        let few = all.iter().take(MAX_ARRIVALS).take_while(|arrival| {
            let wanted =
                sum < ENOUGH_STRENGTH && arrival.strength >= MIN_FRACTION * all[0].strength;
            sum += arrival.strength;
            wanted
        });
        let arrivals = &all[..few.count()];
        let polyphase = all.iter().map(|arrival| {
            let lag = arrival.lag as i64;
            // No hypothesis moves the training ahead by half of the chirp.
            let span = lag + CHIRP_SYMBOLS as i64..lag + Self::reach(setup, opening);
            let samples = input.baseband(arrival.hydrophone, span.clone());
            let symbols = samples.as_chunks::<SAMPLES_PER_SYMBOL>().0;
            Polyphase {
                start: span.start,
                phases: std::array::from_fn(|n| symbols.iter().map(|phases| phases[n]).collect()),
                power: vector::power(&samples) + f32::MIN_POSITIVE,
            }
        });
        Self {
            setup,
            input,
            opening,
            preamble,
            all,
            polyphase: polyphase.collect(),
            arrivals,
            step: HYPOTHESIS_TURNS / (setup.rates.turns_per_sample() * training_samples as f64),
        }
    }

    pub fn acquire(&self) -> Option<Acquisition> {
        let strongest = self.arrivals.first()?;
        let (mut best, mut score) =
            self.scan(self.setup.max_doppler, self.step, Hypothesis::moving);
        let hypotheses = 2.0 * self.setup.max_doppler / self.step + 1.0;
        let threshold = CONFIRMATION
            + CONFIRMATION_PER_ARRIVAL * (self.arrivals.len() - 1) as f32
            + hypotheses.ln() as f32;
        let is_steady = |score: f32| score > FADED_OFFSET.0 * self.chirp_score();
        let mut faded = (best, 0.0);
        if Arrival::are_heard(self.all, self.input)
            && !(is_steady(score) && score > CERTAIN * threshold)
        {
            faded = self.in_fading();
        }
        if strongest.strength > SURE_CHIRP {
            let (offset, offset_score) = self.with_offset(best, score);
            let gain = if is_steady(offset_score) {
                FADED_OFFSET.0
            } else {
                FADED_OFFSET.1
            };
            if offset_score > score.max(threshold) + OFFSET_GAIN.0.max(OFFSET_GAIN.1 * score)
                && self.fading_margin(offset) > gain * faded.1
            {
                (best, score) = (offset, offset_score);
            }
        }
        if score < threshold {
            best = faded.0;
        }
        let margin = (score / threshold).max(faded.1);
        tracing::trace!(
            strongest.lag,
            strongest.strength,
            score,
            threshold,
            margin,
            best.carrier,
            best.symbols,
            "trigger"
        );
        (margin > 1.0).then(|| Acquisition {
            alignment: self.alignment(strongest, best),
            hydrophone: strongest.hydrophone,
            is_certain: margin > CERTAIN,
            opening: self.opening,
            has_leader: false,
        })
    }

    /// About three quarters of what the training scores in steady water.
    fn chirp_score(&self) -> f32 {
        let strength: f32 = self.arrivals.iter().map(|arrival| arrival.strength).sum();
        let full = Opening::Full.symbols() - CHIRP_SYMBOLS;
        strength * self.preamble.training().len() as f32 / full as f32
    }

    /// The best motion by the score for fading water, and its margin.
    fn in_fading(&self) -> (Hypothesis, f32) {
        let step = self.step * self.pieces() as f64 / 2.0;
        let hypotheses = grid(self.setup.max_doppler, step).map(Hypothesis::moving);
        let scored = hypotheses.map(|hypothesis| (hypothesis, self.fading_margin(hypothesis)));
        (scored.max_by(|a, b| a.1.total_cmp(&b.1))).unwrap_or((Hypothesis::moving(0.0), 0.0))
    }

    fn pieces(&self) -> usize {
        self.preamble.training().len() / PIECE
    }

    /// What that score has over its mean in noise, as a multiple of what confirms a burst. In noise
    /// it has a gamma distribution, whose tail Bernstein's inequality bounds.
    fn fading_margin(&self, hypothesis: Hypothesis) -> f32 {
        let terms = (self.all.len() * self.pieces()) as f32;
        let confirmation = CONFIRMATION + CONFIRMATION_PER_ARRIVAL;
        let score = self.rough_score(self.all, hypothesis, self.pieces());
        (score - terms) / ((2.0 * terms * confirmation).sqrt() + confirmation)
    }

    /// The best hypothesis in which carrier and symbols have separate scales, as after a mixer.
    fn with_offset(&self, moving: Hypothesis, score: f32) -> (Hypothesis, f32) {
        let (rates, max_doppler) = (self.setup.rates, self.setup.max_doppler);
        let mut best = (moving, score);
        if score < self.chirp_score() {
            let reach =
                max_doppler + MAX_OFFSET_HZ.min(MAX_OFFSET_TURNS * rates.baud) / rates.carrier_hz;
            for symbols in grid(max_doppler, TIME_SCALE_STEP.max(max_doppler / 8.0)) {
                let found = self.scan(reach, self.step, |carrier| Hypothesis { carrier, symbols });
                best = if found.1 > best.1 { found } else { best };
            }
        }
        let near = |change: f64| Hypothesis {
            symbols: best.0.symbols + change,
            ..best.0
        };
        self.scan(TIME_SCALE_STEP, TIME_SCALE_STEP / 2.0, near)
    }

    /// The best of a line of hypotheses, between the points of its grid, and its score.
    fn scan(&self, reach: f64, step: f64, line: impl Fn(f64) -> Hypothesis) -> (Hypothesis, f32) {
        let score = |at: f64| -> f32 {
            self.arrivals
                .iter()
                .map(|arrival| self.training_strength(arrival, line(at)))
                .sum()
        };
        let scores = grid(reach, step).map(|at| (at, self.rough_score(self.arrivals, line(at), 1)));
        let (coarse, _) = scores
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .unwrap_or_default();
        let around = [coarse - step, coarse, coarse + step].map(score);
        let fine = coarse + step * vector::vertex(around);
        (line(fine), score(fine).max(around[1]))
    }

    /// The score summed over so many pieces of the training, from the nearest samples, with no
    /// interpolation. It is up to a decibel low, which is good enough to find the peak.
    fn rough_score(&self, arrivals: &[Arrival], hypothesis: Hypothesis, pieces: usize) -> f32 {
        let (training, rates) = (self.preamble.training(), self.setup.rates);
        let turns = hypothesis.carrier * rates.carrier_hz / rates.baud;
        let mut template = vector::rotations(0.0, -turns, training.len());
        vector::multiply(&mut template, training);
        let runs = (training.len() as f64 * hypothesis.symbols.abs() / ROUGH_SLIDE) as usize + 1;
        let runs = runs.max(pieces).next_power_of_two();
        let len = training.len().div_ceil(runs);
        let strength = |(arrival, polyphase): (&Arrival, &Polyphase)| {
            let alignment = self.alignment(arrival, hypothesis);
            let correlate = |(run, first): (&[Complex32], usize)| {
                let middle =
                    alignment.position_of((first + len / 2) as f64) - polyphase.start as f64;
                let at = ((middle + 0.5) as usize).saturating_sub(SAMPLES_PER_SYMBOL * (len / 2));
                let stream = &polyphase.phases[at % SAMPLES_PER_SYMBOL];
                vector::inner(stream.get(at / SAMPLES_PER_SYMBOL..).unwrap_or(&[]), run)
            };
            let mut sums = template
                .chunks(len)
                .zip((CHIRP_SYMBOLS..).step_by(len))
                .map(correlate);
            let powers = (0..pieces).map(|_| {
                sums.by_ref()
                    .take(runs / pieces)
                    .sum::<Complex32>()
                    .norm_sqr()
            });
            powers.sum::<f32>() / (polyphase.power * (training.len() / pieces) as f32)
        };
        arrivals.iter().zip(&self.polyphase).map(strength).sum()
    }

    fn alignment(&self, arrival: &Arrival, hypothesis: Hypothesis) -> Alignment {
        hypothesis.alignment(self.setup, self.opening, arrival.lag)
    }

    /// The training's squared correlation under one hypothesis, over what noise would give.
    fn training_strength(&self, arrival: &Arrival, hypothesis: Hypothesis) -> f32 {
        let (training, rates) = (self.preamble.training(), self.setup.rates);
        let alignment = self.alignment(arrival, hypothesis);
        let [start, end] =
            [CHIRP_SYMBOLS, self.opening.symbols()].map(|k| alignment.position_of(k as f64));
        let margin = INTERPOLATION_REACH as i64 + 1;
        let span = start as i64 - margin..end as i64 + margin;
        let len = SAMPLES_PER_SYMBOL * training.len();
        let position = Ramp {
            start: start - span.start as f64,
            step: (end - start) / len as f64,
        };
        let turns = Ramp {
            start: 0.0,
            step: hypothesis.carrier * rates.turns_per_sample(),
        };
        let source = self.input.baseband(arrival.hydrophone, span);
        let samples = interpolate(&source, position, turns, len);
        let phases = samples.as_chunks::<SAMPLES_PER_SYMBOL>().0;
        let symbols: Vec<_> = phases.iter().map(|phases| phases[0]).collect();
        vector::inner(&symbols, training).norm_sqr()
            / (vector::energy(&symbols) + f32::MIN_POSITIVE)
    }
}

/// Multiples of `step` that cover `reach` either side of 0.
fn grid(reach: f64, step: f64) -> impl Iterator<Item = f64> {
    let last = (reach / step).ceil() as i32;
    (-last..=last).map(move |index| f64::from(index) * step)
}
