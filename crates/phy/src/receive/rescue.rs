//! Second chances for a burst that failed: each looks for one kind of mishap, and undoes it.

use std::f32::consts::TAU;

use super::equalize::Mmse;
use super::estimate::{Follower, Response, Scene};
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
const DOUBTFUL_PILOTS: usize = 2;
const MIN_DOUBT: usize = 32;
/// Two searches have found the same jump if they differ by less than this, in samples.
const SAME_JUMP: f64 = 4.0;
/// A change of delay, in samples, and of phase, in turns, that is no jump.
const SAME_ALIGNMENT: (f64, f64) = (0.4, 0.1);

/// The ripple, as a ratio of powers, from which a band is uneven.
const UNEVEN: f32 = 1.25;

/// What a failed attempt leaves to go by.
pub(super) struct Clues {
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
    widened: bool,
    truncated: bool,
}

impl Rescue {
    /// Makes the next repair that something calls for. False if there is none.
    pub(super) fn repair(
        &mut self,
        scene: &mut Scene<'_>,
        symbols: &SoftSymbols,
        clues: &Clues,
    ) -> bool {
        let once = |done: &mut bool| !std::mem::replace(done, true);
        self.bridge_dropout(
            scene,
            clues.first_pass.as_ref().unwrap_or(symbols),
            clues.lock_lost,
        ) || (once(&mut self.levelled) && level(scene, symbols, &clues.resampler))
            || (once(&mut self.widened)
                && scene.estimate.widen(
                    scene.input,
                    &clues.resampler,
                    symbols,
                    scene.rates.echo_reach(),
                ))
            || hold_still(scene)
            || clues
                .lock_lost
                .is_some_and(|lost| once(&mut self.truncated) && truncate(scene, symbols, lost))
    }

    /// Finds where the signal went after the lock was lost, and erases what lies between.
    fn bridge_dropout(
        &mut self,
        scene: &mut Scene<'_>,
        symbols: &SoftSymbols,
        mut lock_lost: Option<usize>,
    ) -> bool {
        let doubt = doubt(symbols);
        while let Some(lost) = lock_lost.filter(|_| self.searches < MAX_SEARCHES) {
            self.searches += 1;
            let Some(jump) = realign(scene, symbols, lost.saturating_sub(doubt), lost + doubt)
            else {
                return false;
            };
            tracing::trace!(lost, jump.delay, jump.turns, "realigned");
            if jump.delay.abs() > SAME_ALIGNMENT.0 || jump.turns.abs() > SAME_ALIGNMENT.1 {
                let missing = (-jump.delay).max(0.0) as usize / SAMPLES_PER_SYMBOL;
                scene
                    .repairs
                    .erased
                    .push(jump.time..jump.time + (2 * doubt + missing) as i64);
                scene.repairs.jumps.push(jump);
                return true;
            }
            lock_lost = first_loss(symbols, lost + 8 * doubt..symbols.wanted.end);
        }
        false
    }
}

/// In symbols.
fn doubt(symbols: &SoftSymbols) -> usize {
    let mut pilots = symbols.pilots(symbols.first_data()..symbols.slots.len());
    let period = pilots
        .next()
        .zip(pilots.next())
        .map_or(0, |(first, second)| second.0 - first.0);
    (DOUBTFUL_PILOTS * period).max(MIN_DOUBT)
}

/// Equalizes what follows symbol `after` with the channel as it was at symbol `before`, at every
/// delay, and returns the jump at which the pilots show.
fn realign(scene: &Scene<'_>, symbols: &SoftSymbols, before: usize, after: usize) -> Option<Jump> {
    let time = before + scene.estimate.lead;
    let mut follower = Follower::new(scene, symbols);
    while follower.next() + follower.block <= time {
        follower.learn(scene, symbols);
    }
    let reach = (MAX_JUMP_S * scene.rates.baud) as usize;
    let mut found = PILOTS.iter().filter_map(|&count| {
        let pilots: Vec<_> = symbols
            .pilots(after..symbols.wanted.end)
            .take(count)
            .collect();
        let (first, last) = (pilots.first()?.0, pilots.last()?.0);
        let mut mmse = Mmse::new(scene.estimate.taps(), last + 1 - first + 2 * reach, false);
        let step = SAMPLES_PER_SYMBOL as f64 / STEPS as f64;
        let mut equalize = |fraction: usize| {
            let mut resampler = follower.resampler.clone();
            resampler.repairs.jumps.insert(
                0,
                Jump {
                    time: i64::MIN,
                    delay: step * fraction as f64,
                    turns: 0.0,
                },
            );
            let window = resampler.read(scene.input, mmse.window(first as i64 - reach as i64));
            mmse.filter(follower.responses(), &window, 1.0, 1.0).errors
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
fn level(scene: &mut Scene<'_>, symbols: &SoftSymbols, resampler: &Resampler) -> bool {
    let lead = scene.estimate.lead;
    let sounding = symbols.wanted.start + lead..symbols.wanted.end + lead;
    let training = sounding.start..2 * scene.estimate.alignment.symbol as usize + lead;
    let branches = resampler.read(scene.input, 0..sounding.end as i64);
    let gains: Vec<_> = (branches.iter().step_by(SAMPLES_PER_SYMBOL))
        .map(|branch| level_gains(branch, training.clone(), sounding.clone()))
        .collect();
    let changed = gains.iter().any(Option::is_some);
    if changed {
        scene.repairs.gains = gains
            .into_iter()
            .map(|gains| gains.unwrap_or(vec![1.0]))
            .collect();
    }
    changed
}

/// In an uneven band, doubtful decisions teach the trackers so little that they wander. If the
/// channel is still, as a tank's is, it is better that they hardly move.
fn hold_still(scene: &mut Scene<'_>) -> bool {
    let (ripple, _) = Response::unevenness(&scene.estimate.responses);
    ripple > UNEVEN && !std::mem::replace(&mut scene.repairs.is_still, true)
}

/// Erases all from a lock that was lost for good, if the code could do without that much.
fn truncate(scene: &mut Scene<'_>, symbols: &SoftSymbols, lost: usize) -> bool {
    /// No code has less data than this.
    const MIN_KEPT: f32 = 0.33;
    let (kept, first) = (lost.saturating_sub(doubt(symbols)), symbols.first_data());
    scene.repairs.is_still = false;
    scene
        .repairs
        .erased
        .push((kept + scene.estimate.lead) as i64..i64::MAX / 2);
    kept.saturating_sub(first) as f32 > MIN_KEPT * (symbols.slots.len() - first) as f32
}
