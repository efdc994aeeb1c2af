//! From a trigger to a burst's start and time scale, or to the finding that it was noise.
//!
//! The chirp gives the arrivals, each shifted by the unknown Doppler. The training correlates at
//! only one time scale, so a bank of hypotheses on the strongest arrivals both measures the
//! Doppler and confirms the burst.

use std::ops::Range;

use super::detector::Detector;
use super::front_end::Input;
use super::setup::Setup;
use crate::dsp::{INTERPOLATION_REACH, Ramp, SAMPLES_PER_SYMBOL, interpolate, vector};
use crate::waveform::{CHIRP_SYMBOLS, PREAMBLE_SYMBOLS};

/// More arrivals give a steadier Doppler in weak multipath, at a cost in time.
const MAX_ARRIVALS: usize = 6;
/// An arrival is used if it is this strong, and this share of the strongest.
const MIN_STRENGTH: f32 = 6.5;
const MIN_SHARE: f32 = 0.25;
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
const BEYOND_DOUBT: f32 = 1.8;
/// The trigger may come this many lags after the strongest of a group of weak arrivals.
const LOOK_BACK: i64 = 256;

/// Where a burst lies in the baseband.
#[derive(Clone, Copy, Debug)]
pub(super) struct Acquisition {
    /// The position of the first symbol's strongest arrival.
    pub start: f64,
    /// Each symbol lasts `1 + stretch` of its nominal time. Negative is closing.
    pub stretch: f64,
    /// The hydrophone with that arrival.
    pub hydrophone: usize,
    /// Whether this is a burst even if no header follows.
    pub beyond_doubt: bool,
}

/// A peak of the chirp's correlation.
struct Arrival {
    hydrophone: usize,
    lag: f64,
    strength: f32,
}

/// The lags around a trigger in which the strongest arrival is looked for.
pub(super) fn lags(setup: &Setup, trigger: i64) -> Range<i64> {
    trigger - LOOK_BACK..trigger + (SAMPLES_PER_SYMBOL * setup.echo_reach.max(CHIRP_SYMBOLS)) as i64
}

/// How far past those lags [`acquire`] reads. It reads less far before them.
pub(super) fn reach(setup: &Setup) -> i64 {
    let symbols = PREAMBLE_SYMBOLS as f64 * (1.0 + setup.max_stretch)
        + setup.preamble.chirp_shift_symbols(setup.max_stretch);
    (SAMPLES_PER_SYMBOL as f64 * symbols * 1.1) as i64
}

pub(super) fn acquire(
    setup: &Setup,
    detector: &mut Detector,
    input: Input<'_>,
    lags: Range<i64>,
) -> Option<Acquisition> {
    let arrivals = strongest_arrivals(detector, input, lags);
    let strongest = arrivals.first()?;
    let training_turns =
        setup.turns_per_sample() * (SAMPLES_PER_SYMBOL * setup.preamble.training().len()) as f64;
    let step = HYPOTHESIS_TURNS / training_turns;
    let last = (setup.max_stretch / step).ceil() as i32;
    let score = |stretch: f64| -> f32 {
        arrivals
            .iter()
            .map(|arrival| training_strength(setup, input, arrival, stretch))
            .sum()
    };

    let hypotheses = (-last..=last).map(|index| f64::from(index) * step);
    let (coarse, best) = hypotheses
        .map(|stretch| (stretch, score(stretch)))
        .max_by(|a, b| a.1.total_cmp(&b.1))?;
    let threshold = CONFIRMATION
        + CONFIRMATION_PER_ARRIVAL * (arrivals.len() - 1) as f32
        + (2.0 * last as f32 + 1.0).ln();
    tracing::debug!(
        lag = strongest.lag,
        chirp = strongest.strength,
        training = best,
        threshold,
        "trigger"
    );
    (best > threshold).then(|| {
        let stretch = coarse + step * vertex([score(coarse - step), best, score(coarse + step)]);
        Acquisition {
            start: start_of(setup, strongest, stretch),
            stretch,
            hydrophone: strongest.hydrophone,
            beyond_doubt: best > BEYOND_DOUBT * threshold,
        }
    })
}

/// Strongest first.
fn strongest_arrivals(detector: &mut Detector, input: Input<'_>, lags: Range<i64>) -> Vec<Arrival> {
    let mut arrivals = Vec::new();
    for (hydrophone, front_end) in input.front_ends.iter().enumerate() {
        let strength = detector.strength(front_end.baseband(), lags.start - 1..lags.end + 1);
        for (lag, &[before, strength, after]) in lags.clone().zip(strength.array_windows()) {
            if strength > MIN_STRENGTH && strength > before && strength >= after {
                arrivals.push(Arrival {
                    hydrophone,
                    lag: lag as f64 + vertex([before, strength, after]),
                    strength,
                });
            }
        }
    }
    arrivals.sort_by(|a, b| b.strength.total_cmp(&a.strength));
    arrivals.truncate(MAX_ARRIVALS);
    let weakest = arrivals
        .first()
        .map_or(0.0, |strongest| MIN_SHARE * strongest.strength);
    let mut sum = 0.0;
    arrivals.retain(|arrival| {
        let wanted = sum < ENOUGH_STRENGTH && arrival.strength >= weakest;
        sum += arrival.strength;
        wanted
    });
    arrivals
}

fn start_of(setup: &Setup, arrival: &Arrival, stretch: f64) -> f64 {
    arrival.lag - SAMPLES_PER_SYMBOL as f64 * setup.preamble.chirp_shift_symbols(stretch)
}

/// The training's squared correlation under one hypothesis, over what noise would give.
fn training_strength(setup: &Setup, input: Input<'_>, arrival: &Arrival, stretch: f64) -> f32 {
    let training = setup.preamble.training();
    let step = SAMPLES_PER_SYMBOL as f64 * (1.0 + stretch);
    let start = start_of(setup, arrival, stretch) + step * CHIRP_SYMBOLS as f64;
    let margin = INTERPOLATION_REACH as i64 + 1;
    let span = start as i64 - margin..(start + step * training.len() as f64) as i64 + margin;
    let position = Ramp {
        start: start - span.start as f64,
        step,
    };
    let turns = Ramp {
        start: 0.0,
        step: setup.turns_per_sample() * SAMPLES_PER_SYMBOL as f64 * stretch,
    };
    let source = input.front_ends[arrival.hydrophone].baseband().get(span);
    let mut symbols = Vec::new();
    interpolate(
        &source,
        position,
        turns,
        1.0,
        training.len(),
        std::slice::from_mut(&mut symbols),
    );
    vector::inner(&symbols, training).norm_sqr() / (vector::energy(&symbols) + f32::MIN_POSITIVE)
}

/// Where the parabola through three evenly spaced values peaks, in steps from the middle one.
fn vertex([before, middle, after]: [f32; 3]) -> f64 {
    let curvature = (2.0 * middle - before - after).max(f32::MIN_POSITIVE);
    f64::from((0.5 * (after - before) / curvature).clamp(-1.0, 1.0))
}
