//! Acquisition: confirms or rejects a trigger, and estimates the burst's timing and Doppler.
//!
//! The chirp gives the arrivals, each shifted by the unknown Doppler. The training correlates at
//! only one time scale, so a bank of hypotheses on the strongest arrivals both measures the Doppler
//! and confirms the burst: a slice of the wideband ambiguity function (Sharif et al., 2000). Each
//! scores `Σ |Σ y·conj(x)|² / Σ |y|²` over the arrivals.

use std::ops::Range;

use num_complex::Complex32;

use super::detector::Detector;
use super::resampler::Alignment;
use crate::dsp::{INTERPOLATION_REACH, Ramp, SAMPLES_PER_SYMBOL, interpolate, vector};
use crate::receive::front_end::Input;
use crate::receive::setup::Setup;
use crate::waveform::{CHIRP_SYMBOLS, PREAMBLE_SYMBOLS};

/// More arrivals give a steadier Doppler in weak multipath, at a cost in time.
const MAX_ARRIVALS: usize = 6;
/// An arrival is used if it is this strong, and this fraction of the strongest.
const MIN_STRENGTH: f32 = 6.5;
const MIN_FRACTION: f32 = 0.25;
/// No more are used once they add up to this.
const ENOUGH_STRENGTH: f32 = 60.0;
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
const SURE_CHIRP: f32 = 18.0;
/// It is believed if it adds this much to the score, and this fraction of the score.
const OFFSET_GAIN: (f32, f32) = (8.0, 0.03);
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
}

/// A peak of the chirp's correlation.
struct Arrival {
    hydrophone: usize,
    lag: f64,
    strength: f32,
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
struct Hypothesis {
    carrier: f64,
    symbols: f64,
}

pub struct DopplerSearch<'a> {
    setup: &'a Setup,
    input: Input<'a>,
    /// Strongest first.
    arrivals: Vec<Arrival>,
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
    pub fn reach(setup: &Setup) -> i64 {
        let symbols = PREAMBLE_SYMBOLS as f64 * (1.0 + setup.max_doppler)
            + setup.preamble.chirp_shift_symbols(setup.max_doppler);
        (SAMPLES_PER_SYMBOL as f64 * symbols * 1.1) as i64
    }

    pub fn new(
        setup: &'a Setup,
        detector: &mut Detector,
        input: Input<'a>,
        lags: Range<i64>,
    ) -> Self {
        let training_samples = SAMPLES_PER_SYMBOL * setup.preamble.training().len();
        let arrivals = strongest_arrivals(detector, input, lags);
        let polyphase = arrivals.iter().map(|arrival| {
            let lag = arrival.lag as i64;
            // No hypothesis moves the training ahead by half of the chirp.
            let span = lag + CHIRP_SYMBOLS as i64..lag + Self::reach(setup);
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
            polyphase: polyphase.collect(),
            arrivals,
            step: HYPOTHESIS_TURNS / (setup.rates.turns_per_sample() * training_samples as f64),
        }
    }

    pub fn acquire(&self) -> Option<Acquisition> {
        let strongest = self.arrivals.first()?;
        let moving = |doppler: f64| Hypothesis {
            carrier: doppler,
            symbols: doppler,
        };
        let (mut best, mut score) = self.scan(self.setup.max_doppler, self.step, moving);
        let hypotheses = 2.0 * self.setup.max_doppler / self.step + 1.0;
        let threshold = CONFIRMATION
            + CONFIRMATION_PER_ARRIVAL * (self.arrivals.len() - 1) as f32
            + hypotheses.ln() as f32;
        if strongest.strength > SURE_CHIRP {
            let (offset, offset_score) = self.with_offset(best, score);
            if offset_score > score.max(threshold) + OFFSET_GAIN.0.max(OFFSET_GAIN.1 * score) {
                (best, score) = (offset, offset_score);
            }
        }
        tracing::trace!(
            strongest.lag,
            strongest.strength,
            score,
            threshold,
            best.carrier,
            best.symbols,
            "trigger"
        );
        (score > threshold).then(|| Acquisition {
            alignment: self.alignment(strongest, best),
            hydrophone: strongest.hydrophone,
            is_certain: score > CERTAIN * threshold,
        })
    }

    /// The best hypothesis in which carrier and symbols have separate scales, as after a mixer.
    fn with_offset(&self, moving: Hypothesis, score: f32) -> (Hypothesis, f32) {
        let (rates, max_doppler) = (self.setup.rates, self.setup.max_doppler);
        let mut best = (moving, score);
        if score < self.arrivals.iter().map(|arrival| arrival.strength).sum() {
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
        let scores = grid(reach, step).map(|at| (at, self.rough_score(line(at))));
        let (coarse, _) = scores
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .unwrap_or_default();
        let around = [coarse - step, coarse, coarse + step].map(score);
        let fine = coarse + step * vector::vertex(around);
        (line(fine), score(fine).max(around[1]))
    }

    /// In proportion to the score, but from the nearest samples, with no interpolation. It is up to
    /// a decibel low, which is good enough to find the peak.
    fn rough_score(&self, hypothesis: Hypothesis) -> f32 {
        let (training, rates) = (self.setup.preamble.training(), self.setup.rates);
        let turns = hypothesis.carrier * rates.carrier_hz / rates.baud;
        let mut template = vector::rotations(0.0, -turns, training.len());
        vector::multiply(&mut template, training);
        let runs = (training.len() as f64 * hypothesis.symbols.abs() / ROUGH_SLIDE) as usize + 1;
        let len = training.len().div_ceil(runs.next_power_of_two());
        let strength = |(arrival, polyphase): (&Arrival, &Polyphase)| {
            let alignment = self.alignment(arrival, hypothesis);
            let correlate = |(run, first): (&[Complex32], usize)| {
                let middle =
                    alignment.position_of((first + len / 2) as f64) - polyphase.start as f64;
                let at = ((middle + 0.5) as usize).saturating_sub(SAMPLES_PER_SYMBOL * (len / 2));
                let stream = &polyphase.phases[at % SAMPLES_PER_SYMBOL];
                vector::inner(stream.get(at / SAMPLES_PER_SYMBOL..).unwrap_or(&[]), run)
            };
            let runs = template.chunks(len).zip((CHIRP_SYMBOLS..).step_by(len));
            runs.map(correlate).sum::<Complex32>().norm_sqr() / polyphase.power
        };
        self.arrivals
            .iter()
            .zip(&self.polyphase)
            .map(strength)
            .sum()
    }

    /// A shifted carrier moves the chirp's peak, as if time were scaled about the chirp's pole.
    fn alignment(&self, arrival: &Arrival, hypothesis: Hypothesis) -> Alignment {
        let (chirp_middle, symbol) = (CHIRP_SYMBOLS as f64 / 2.0, PREAMBLE_SYMBOLS as f64 / 2.0);
        let Hypothesis { carrier, symbols } = hypothesis;
        let after_lag = chirp_middle * (1.0 + carrier)
            - self.setup.preamble.chirp_shift_symbols(carrier)
            + (symbol - chirp_middle) * (1.0 + symbols);
        Alignment {
            symbol,
            position: arrival.lag + SAMPLES_PER_SYMBOL as f64 * after_lag,
            time_scale: 1.0 + symbols,
            carrier_offset: (symbols - carrier) * self.setup.rates.carrier_hz
                / self.setup.rates.baud,
        }
    }

    /// The training's squared correlation under one hypothesis, over what noise would give.
    fn training_strength(&self, arrival: &Arrival, hypothesis: Hypothesis) -> f32 {
        let (training, rates) = (self.setup.preamble.training(), self.setup.rates);
        let alignment = self.alignment(arrival, hypothesis);
        let [start, end] =
            [CHIRP_SYMBOLS, PREAMBLE_SYMBOLS].map(|k| alignment.position_of(k as f64));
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

fn strongest_arrivals(detector: &mut Detector, input: Input<'_>, lags: Range<i64>) -> Vec<Arrival> {
    let mut arrivals = Vec::new();
    for hydrophone in 0..input.front_ends.len() {
        let strength = detector.strength(input, hydrophone, lags.start - 1..lags.end + 1);
        for (lag, &[before, strength, after]) in lags.clone().zip(strength.array_windows()) {
            if strength > MIN_STRENGTH && strength > before && strength >= after {
                let lag = lag as f64 + vector::vertex([before, strength, after]);
                arrivals.push(Arrival {
                    hydrophone,
                    lag,
                    strength,
                });
            }
        }
    }
    arrivals.sort_by(|a, b| b.strength.total_cmp(&a.strength));
    arrivals.truncate(MAX_ARRIVALS);
    let weakest = arrivals
        .first()
        .map_or(0.0, |strongest| MIN_FRACTION * strongest.strength);
    let mut sum = 0.0;
    arrivals.retain(|arrival| {
        let wanted = sum < ENOUGH_STRENGTH && arrival.strength >= weakest;
        sum += arrival.strength;
        wanted
    });
    arrivals
}
