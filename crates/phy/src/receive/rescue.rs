//! Repairs to try on a burst that failed. Each detects one kind of fault in the recording, and undoes it.

use std::f32::consts::TAU;

use super::equalize::Mmse;
use super::estimate::{BurstContext, JointTracker, Response};
use super::soft_symbols::SoftSymbols;
use super::sync::{Jump, Resampler, first_loss, level_gains, pilot_match};
use crate::dsp::{SAMPLES_PER_SYMBOL, vector};

/// The most searches for a jump in one burst, and how far each looks either way.
const MAX_SEARCHES: u32 = 24;
const MAX_JUMP_S: f64 = 0.05;
/// Delays are tried in this many steps to a symbol.
const STEPS: usize = 4;
/// A search tries these numbers of pilots in turn: few for jumps close together, many for noise.
const PILOTS: [usize; 3] = [14, 40, 160];
/// The pilots' match that proves an alignment. Chance reaches about half of it.
const PROOF: f32 = 18.0;
/// A jump lies within this many pilots of the last one that agreed, and these symbols are erased
/// either side at least.
const GUARD_PILOTS: usize = 2;
const MIN_GUARD: usize = 32;
/// Two searches have found the same jump if they differ by less than this, in samples.
const SAME_JUMP: f64 = 4.0;
/// A change of delay, in samples, and of phase, in turns, that is no jump.
const SAME_ALIGNMENT: (f64, f64) = (0.4, 0.1);

/// The ripple, as a ratio of powers, from which a band is uneven.
const UNEVEN: f32 = 1.25;
/// The trackers' speed over the usual, in such a band and for QAM.
const STILL: f32 = 0.02;
const AGILE: f32 = 1.5;

/// What a failed attempt showed, from which the next repair is chosen.
pub(super) struct Diagnostics {
    /// The last pilot before the first pass lost its lock, if it did.
    pub lock_lost: Option<usize>,
    /// The symbols as that pass left them, since later ones spread the damage.
    pub first_pass: Option<SoftSymbols>,
    pub resampler: Resampler,
}

/// What has been tried.
#[derive(Default)]
pub(super) struct Rescue {
    searches: u32,
    levelled: bool,
    retunings: usize,
    truncated: bool,
}

impl Rescue {
    /// Makes the next repair that something calls for. False if there is none.
    pub(super) fn repair(
        &mut self,
        context: &mut BurstContext<'_>,
        symbols: &SoftSymbols,
        diagnostics: &Diagnostics,
    ) -> bool {
        let first_pass = diagnostics.first_pass.as_ref().unwrap_or(symbols);
        self.bridge_dropout(context, first_pass, diagnostics.lock_lost)
            || (!std::mem::replace(&mut self.levelled, true)
                && level(context, symbols, &diagnostics.resampler))
            || self.retune(context, symbols)
            || (diagnostics.lock_lost).is_some_and(|lost| {
                !std::mem::replace(&mut self.truncated, true) && truncate(context, symbols, lost)
            })
    }

    /// Changes the trackers' speed. QAM loses lock where they lag behind a fade. In an uneven band,
    /// doubtful decisions teach them so little that they wander, and in a tank they need hardly move.
    fn retune(&mut self, context: &mut BurstContext<'_>, symbols: &SoftSymbols) -> bool {
        let (ripple, _) = Response::unevenness(&context.estimate.responses);
        let agile = (symbols.modulation.bits() > 2).then_some(AGILE);
        let mut speeds = agile.into_iter().chain((ripple > UNEVEN).then_some(STILL));
        context.repairs.agility = speeds.nth(self.retunings);
        self.retunings += 1;
        context.repairs.agility.is_some()
    }

    /// Finds where the signal went after the lock was lost, and erases what lies between.
    fn bridge_dropout(
        &mut self,
        context: &mut BurstContext<'_>,
        symbols: &SoftSymbols,
        mut lock_lost: Option<usize>,
    ) -> bool {
        let guard = guard(symbols);
        while let Some(lost) = lock_lost.filter(|_| self.searches < MAX_SEARCHES) {
            self.searches += 1;
            let Some(jump) = realign(context, symbols, lost.saturating_sub(guard), lost + guard)
            else {
                return false;
            };
            tracing::trace!(lost, jump.delay, jump.turns, "realigned");
            if jump.delay.abs() > SAME_ALIGNMENT.0 || jump.turns.abs() > SAME_ALIGNMENT.1 {
                let missing = (-jump.delay).max(0.0) as usize / SAMPLES_PER_SYMBOL;
                context
                    .repairs
                    .erased
                    .push(jump.time..jump.time + (2 * guard + missing) as i64);
                context.repairs.jumps.push(jump);
                return true;
            }
            lock_lost = first_loss(symbols, lost + 8 * guard..symbols.wanted.end);
        }
        false
    }
}

/// The symbols either side of a lost lock within which the jump may lie.
fn guard(symbols: &SoftSymbols) -> usize {
    let mut pilots = symbols.pilots(symbols.first_data()..symbols.slots.len());
    let period = pilots
        .next()
        .zip(pilots.next())
        .map_or(0, |(first, second)| second.0 - first.0);
    (GUARD_PILOTS * period).max(MIN_GUARD)
}

/// Equalizes what follows symbol `after` with the channel as it was at symbol `before`, at every
/// delay, and returns the jump at which the pilots show.
fn realign(
    context: &BurstContext<'_>,
    symbols: &SoftSymbols,
    before: usize,
    after: usize,
) -> Option<Jump> {
    let time = before + context.estimate.lead;
    let mut tracker = JointTracker::new(context, symbols);
    while tracker.next() + tracker.block <= time {
        tracker.update(context, symbols);
    }
    let reach = (MAX_JUMP_S * context.rates.baud) as usize;
    let mut found = PILOTS.iter().filter_map(|&count| {
        let pilots: Vec<_> = symbols
            .pilots(after..symbols.wanted.end)
            .take(count)
            .collect();
        let (first, last) = (pilots.first()?.0, pilots.last()?.0);
        let mut mmse = Mmse::new(context.estimate.taps(), last + 1 - first + 2 * reach, false);
        let step = SAMPLES_PER_SYMBOL as f64 / STEPS as f64;
        let mut equalize = |fraction: usize| {
            let mut resampler = tracker.resampler.clone();
            resampler.repairs.jumps.insert(
                0,
                Jump {
                    time: i64::MIN,
                    delay: step * fraction as f64,
                    turns: 0.0,
                },
            );
            let window = resampler.read(context.input, mmse.window(first as i64 - reach as i64));
            mmse.filter(tracker.responses(), &window, 1.0, 1.0).errors
        };
        let outputs: Vec<_> = (0..STEPS).map(&mut equalize).collect();
        let at = |delay: usize| {
            pilot_match(
                pilots
                    .iter()
                    .map(|&(k, pilot)| (outputs[delay % STEPS][k - first + delay / STEPS], pilot)),
            )
        };
        let matches: Vec<_> = (0..2 * reach * STEPS).map(at).collect();
        let (delay, near) = matches
            .array_windows::<3>()
            .enumerate()
            .max_by(|a, b| a.1[1].0.total_cmp(&b.1[1].0))?;
        let steps = (delay + 1) as f64 - (reach * STEPS) as f64
            + vector::vertex(near.map(|near| near.1.norm()));
        (near[1].0 > PROOF).then(|| Jump {
            time: time as i64,
            delay: step * steps,
            turns: (-near[1].1.arg() / TAU).into(),
        })
    });
    // More pilots place it better, unless they reach past another jump.
    let first = found.next()?;
    let better = found
        .next()
        .filter(|next| (next.delay - first.delay).abs() < SAME_JUMP);
    Some(better.unwrap_or(first))
}

/// Undoes a change of gain on any hydrophone that had one.
fn level(context: &mut BurstContext<'_>, symbols: &SoftSymbols, resampler: &Resampler) -> bool {
    let lead = context.estimate.lead;
    let sounding = symbols.wanted.start + lead..symbols.wanted.end + lead;
    let training = sounding.start..2 * context.estimate.alignment.symbol as usize + lead;
    let branches = resampler.read(context.input, 0..sounding.end as i64);
    let gains: Vec<_> = (branches.iter().step_by(SAMPLES_PER_SYMBOL))
        .map(|branch| level_gains(branch, training.clone(), sounding.clone()))
        .collect();
    let changed = gains.iter().any(Option::is_some);
    if changed {
        context.repairs.gains = gains
            .into_iter()
            .map(|gains| gains.unwrap_or(vec![1.0]))
            .collect();
    }
    changed
}

/// Erases all from a lock that was lost for good, if the code could do without that much.
fn truncate(context: &mut BurstContext<'_>, symbols: &SoftSymbols, lost: usize) -> bool {
    /// No code has less data than this.
    const MIN_KEPT: f32 = 0.33;
    let (kept, first) = (lost.saturating_sub(guard(symbols)), symbols.first_data());
    context
        .repairs
        .erased
        .push((kept + context.estimate.lead) as i64..i64::MAX / 2);
    kept.saturating_sub(first) as f32 > MIN_KEPT * (symbols.slots.len() - first) as f32
}
