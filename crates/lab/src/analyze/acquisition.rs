//! From a candidate to a channel estimate and a timing that hold for the whole transmission.
//!
//! A user's training may be too short to sound the channel, and nothing says whether motion or a
//! mixer shifted the carrier. So the tracking pass runs over twice as many symbols each round. Its
//! decisions are a longer training for a new estimate, and the slide `τ` of their delay profile `p`,
//!
//! ```text
//! τ = argmax Σ p_first[l]·p_last[l + τ]
//! ```
//!
//! is the timing drift that the carrier shift does not explain (noncoherent delay tracking:
//! Spilker, 1963). The old and the new estimate are then compared on the next round's symbols, to which
//! neither was fitted.

use num_complex::Complex32;

use super::signal::{Signal, blind_mse, decision};
use undertone_phy::dsp::{Correlator, SAMPLES_PER_SYMBOL, vector};
use undertone_phy::receive::equalize::{Equalize, Turbo};
use undertone_phy::receive::estimate::{BurstContext, InitialEstimate, Response, Training};
use undertone_phy::receive::soft_symbols::SoftSymbols;
use undertone_phy::receive::sync::{Alignment, Repairs, Resampler};

/// The most symbols in one estimate. More average out more noise, and blur a changing channel.
const MAX_FIT: usize = 1024;
/// Echoes are searched over as many lags as there are symbols, and over these fractions of that:
/// a wide search finds false rays in few symbols, or in text.
const NARROWINGS: [usize; 3] = [1, 4, 16];
/// Symbols repeat if they correlate this well with themselves a period later.
const REPEATING: f32 = 0.75;
/// The symbols in a delay profile. Fewer are noisier, and follow a slide more closely.
const PROFILE_SYMBOLS: usize = 512;
/// In baseband samples: the largest slide that is searched, and the least that fading cannot explain.
const MAX_SLIDE: i64 = 4;
const MIN_SLIDE: f64 = 0.2;
/// A doubtful candidate is dropped unless it is locked this many symbols after the training.
const PROBATION: usize = 256;

/// `None` if the candidate turns out to be noise.
pub(super) fn acquire<'a>(signal: &Signal<'a>) -> Option<BurstContext<'a>> {
    let training: Vec<_> = signal.known().take(signal.training.min(MAX_FIT)).collect();
    let mut contenders = estimates(signal, &training, signal.candidate.alignment);
    let mut len = training.len();
    loop {
        let (fitted, is_last) = (len, len == signal.len);
        len = signal.len.min(2 * len);
        let trials = (contenders.into_iter()).map(|estimate| Trial::new(signal, estimate, len));
        let best = trials.min_by(|a, b| a.mse.total_cmp(&b.mse))?;
        tracing::debug!(
            len,
            best.mse,
            taps = best.context.estimate.taps(),
            "acquiring"
        );
        let is_due = !signal.candidate.is_certain && len >= signal.training + PROBATION;
        if is_due && !signal.is_locked(&best.symbols) {
            return None;
        }
        let (estimate, retimed) = (&best.context.estimate, best.retimed());
        contenders = Vec::from_iter(retimed.clone());
        if fitted < MAX_FIT {
            let alignment = retimed.as_ref().unwrap_or(estimate).alignment;
            let decided = best.decisions(signal);
            contenders.extend(estimates(signal, &decided, alignment));
        }
        if is_last || (contenders.is_empty() && len == signal.len) {
            return Some(best.context);
        }
        contenders.push(best.context.estimate);
    }
}

/// An initial estimate from the first `symbols` for each width of search.
fn estimates(
    signal: &Signal<'_>,
    symbols: &[Complex32],
    alignment: Alignment,
) -> Vec<InitialEstimate> {
    let (middle, reach) = (symbols.len() as f64 / 2.0, signal.rates.echo_reach());
    // Symbols that repeat cannot tell an echo from one a period later.
    let repeats = |period: &usize| {
        let later = symbols.get(*period..).unwrap_or_default();
        vector::inner(later, symbols).re >= REPEATING * later.len() as f32
    };
    let lags = (signal.template.period.filter(repeats)).map_or(usize::MAX, |period| period - 1);
    let estimate = |narrowing: usize| {
        let lags = lags.min(3 * symbols.len() / 2) / narrowing;
        let training = Training {
            symbols,
            alignment: Alignment {
                symbol: middle,
                position: alignment.position_of(middle),
                ..alignment
            },
            hydrophone: Some(signal.candidate.hydrophone),
            early: (lags / 3).clamp(1, reach),
            late: (2 * lags / 3).clamp(1, reach),
        };
        InitialEstimate::new(signal.rates, signal.input, training)
    };
    NARROWINGS.map(estimate).into()
}

/// A tracking pass from one estimate.
struct Trial<'a> {
    context: BurstContext<'a>,
    resampler: Resampler,
    symbols: SoftSymbols,
    /// The error over the later half of the symbols, none of which is training.
    mse: f32,
}

impl<'a> Trial<'a> {
    fn new(signal: &Signal<'a>, estimate: InitialEstimate, len: usize) -> Self {
        let context = BurstContext {
            rates: signal.rates,
            input: signal.input,
            estimate,
            repairs: Repairs::default(),
            without: None,
        };
        let mut symbols = signal.soft_symbols(len, len / 2);
        let mut turbo = Turbo::new(&context, &symbols);
        let passed = turbo.pass(&context, &mut symbols);
        let mse = passed.map_or(f32::MAX, |()| blind_mse(&symbols, len / 2..len));
        Self {
            context,
            resampler: turbo.resampler().clone(),
            symbols,
            mse,
        }
    }

    /// The training, and what was decided after it.
    fn decisions(&self, signal: &Signal<'_>) -> Vec<Complex32> {
        let nearest = |k: usize| decision(&self.symbols, self.symbols.means[k]);
        let decided = (signal.training..self.symbols.means.len()).map(nearest);
        let all = signal.known().take(signal.training).chain(decided);
        all.take(self.symbols.wanted.end.min(MAX_FIT)).collect()
    }

    /// The estimate with a time scale that takes up the slide, and the same carrier, if it slid.
    fn retimed(&self) -> Option<InitialEstimate> {
        let (rates, end) = (self.context.rates, self.symbols.wanted.end);
        let len = PROFILE_SYMBOLS.min(end / 2);
        let [first, last] = [0, end - len].map(|start| self.profile(start, len));
        let match_at = |slide: i64| -> f32 {
            let first = first.iter().skip((-slide).max(0) as usize);
            first
                .zip(last.iter().skip(slide.max(0) as usize))
                .map(|(a, b)| a * b)
                .sum()
        };
        let peak = (-MAX_SLIDE..=MAX_SLIDE).max_by(|&a, &b| match_at(a).total_cmp(&match_at(b)))?;
        let slide = peak as f64 + vector::vertex([peak - 1, peak, peak + 1].map(match_at));
        (slide.abs() > MIN_SLIDE).then(|| {
            let change = slide / (SAMPLES_PER_SYMBOL * (end - len)) as f64;
            let mut estimate = self.context.estimate.clone();
            estimate.alignment.time_scale += change;
            estimate.alignment.carrier_offset += change * rates.carrier_hz / rates.baud;
            estimate
        })
    }

    /// The delay profile, less its mean, of these symbols as the pass read them.
    fn profile(&self, start: usize, len: usize) -> Vec<f32> {
        let mut correlator = Correlator::new(&self.symbols.means[start..start + len]);
        let times = start as i64..(start + len + self.context.estimate.taps()) as i64;
        let correlate = |branch: &Vec<Complex32>| {
            let mut taps = Vec::new();
            correlator.correlate(branch, &mut taps);
            Response::still(taps, 0.0)
        };
        let branches = self.resampler.read(self.context.input, times);
        let profile = Response::delay_profile(&Vec::from_iter(branches.iter().map(correlate)));
        let mean = profile.iter().sum::<f32>() / profile.len() as f32;
        profile.iter().map(|power| power - mean).collect()
    }
}
