//! Choosing the equalizer's size and steps, and bringing its taps near their best before it starts.
//!
//! A few sizes and steps are tried on the start of the transmission. The choice goes by the
//! equalizer's own decisions, and never by the bits after the training.

use super::learner::{Learner, Shape};
use super::rehearsal::Rehearsal;
use super::run::{Job, Run};
use crate::equalizer::Rule;

/// The paces tried. A higher one follows a changing channel, and adds half itself to the error.
const PACES: [f32; 4] = [0.02, 0.08, 0.3, 0.7];
/// The pace at which sizes are compared.
const SIZING_PACE: f32 = PACES[2];
/// The symbols after the training on which sizes and paces are tried.
const TRIAL_SYMBOLS: usize = 8192;
/// The feed-forward taps over all hydrophones, unless set. More cost time and follow more slowly.
const MAX_FEEDFORWARD_TAPS: usize = 4096;
/// The taps that RLS gets, unless more are set. Its work grows with their square.
const MAX_RLS_TAPS: usize = 400;
/// The share of the energy whose echoes the feedback reaches.
const ECHO_SHARE: f32 = 0.995;
/// Taps beyond the arrivals that a section is meant to span, in samples.
const MARGIN: usize = 8;
/// Refreshers are tried only where the error is above this, and kept only if they cut it this much.
const REFRESH_ABOVE_MSE: f32 = 0.03;
const REFRESH_MUST_LEAVE: f32 = 0.8;

/// A run through the whole transmission for each rule. All have the same size, unless RLS cannot.
pub(super) fn equalize(job: &Job<'_>) -> Vec<Run> {
    let sized = sized(job);
    let run = |&rule: &Rule| job.run(tuned(job, rule, &sized), job.symbols);
    job.settings.rules.iter().map(run).collect()
}

/// The default rule at its best size. Where every size loses the signal unaided, their errors say
/// nothing, and they are compared with refreshers.
fn sized(job: &Job<'_>) -> Learner {
    const LOST_MSE: f32 = 0.15;
    let mut shapes = shapes(job);
    shapes.dedup();
    let sizes: Vec<Learner> = shapes
        .iter()
        .map(|&shape| prepared(job, Rule::default(), shape, SIZING_PACE))
        .collect();
    let (unaided, mse) = best(job, sizes.clone());
    if mse < LOST_MSE || !may_refresh(job) {
        return unaided;
    }
    best(
        job,
        sizes
            .iter()
            .map(|size| size.variant(SIZING_PACE, true))
            .collect(),
    )
    .0
}

/// Whoever sets the steps wants to see what those steps do.
fn may_refresh(job: &Job<'_>) -> bool {
    let set = &job.settings.equalizer;
    !job.settings.cold_start && set.feedforward_step.or(set.feedback_step).is_none()
}

/// The rule at its best pace, with refreshers if they are allowed and help.
fn tuned(job: &Job<'_>, rule: Rule, sized: &Learner) -> Learner {
    if rule == Rule::Rls {
        let shape = within_rls_limit(job, sized.shape, job.clip.hydrophones());
        return best(
            job,
            PACES.map(|pace| prepared(job, rule, shape, pace)).into(),
        )
        .0;
    }
    let ready = if rule == sized.rule {
        sized.clone()
    } else {
        prepared(job, rule, sized.shape, SIZING_PACE)
    };
    let (paced, mse) = best(job, PACES.map(|pace| ready.variant(pace, false)).into());
    if mse < REFRESH_ABOVE_MSE || !may_refresh(job) {
        return paced;
    }
    let (refreshed, refreshed_mse) =
        best(job, vec![paced.clone(), ready.variant(paced.pace, true)]);
    if refreshed_mse < REFRESH_MUST_LEAVE * mse {
        refreshed
    } else {
        paced
    }
}

fn prepared(job: &Job<'_>, rule: Rule, shape: Shape, pace: f32) -> Learner {
    let responses = &job.sounding.responses;
    let mut learner = Learner::new(job.settings, rule, shape, responses, pace);
    if !job.settings.cold_start {
        Rehearsal::new().prepare(&mut learner, responses);
    }
    learner
}

/// The learner whose trial leaves the least error, and that error. It must stay with the signal: a
/// DFE that has lost it can settle on a pattern of its own, with a small error.
fn best(job: &Job<'_>, mut learners: Vec<Learner>) -> (Learner, f32) {
    const AGREEING: f32 = 0.5;
    let symbols = job.symbols.min(job.training.len() + TRIAL_SYMBOLS);
    let trial = |learner: &Learner| {
        let run = job.run(learner.clone(), symbols);
        let mse = job.blind_mse(&run);
        tracing::debug!("tried {learner}: error {mse:.4} against its own decisions");
        (mse, job.agreement(&run))
    };
    let trials: Vec<(f32, f32)> = learners.iter().map(trial).collect();
    let bar = AGREEING * trials.iter().map(|trial| trial.1).fold(0.0, f32::max);
    let agreeing = (0..trials.len()).filter(|&index| trials[index].1 >= bar);
    let chosen = agreeing
        .min_by(|&a, &b| trials[a].0.total_cmp(&trials[b].0))
        .unwrap_or(0);
    (learners.swap_remove(chosen), trials[chosen].0)
}

/// Feed-forward sections that span the strongest arrival, most of the energy, and twice that.
/// Longer ones gather more energy and undo harder channels, and follow changes more slowly.
fn shapes(job: &Job<'_>) -> Vec<Shape> {
    let (sounding, set) = (job.sounding, &job.settings.equalizer);
    let strongest = sounding.strongest_lag();
    let most = sounding.lag_of_share(0.9).max(strongest);
    let limit = MAX_FEEDFORWARD_TAPS / job.clip.hydrophones();
    let taps = |span: usize| set.feedforward_taps.unwrap_or((span + MARGIN).min(limit));
    [strongest, most, 2 * most]
        .map(|span| placed(job, taps(span)))
        .into()
}

/// A section starts before the first arrival if it then reaches the strongest, and otherwise
/// stands around that. The feedback reaches every echo that falls in it.
fn placed(job: &Job<'_>, feedforward_taps: usize) -> Shape {
    let sounding = job.sounding;
    let past_strongest = sounding.strongest_lag() + (feedforward_taps / 2).min(MARGIN - 1);
    let last_lag = (feedforward_taps - 1).max(past_strongest).max(1);
    let echoes = (sounding.lag_of_share(ECHO_SHARE) + MARGIN)
        .saturating_sub(last_lag + 1 - feedforward_taps);
    Shape {
        last_lag,
        feedforward_taps,
        feedback_taps: job.settings.equalizer.feedback_taps.unwrap_or(echoes / 2),
    }
}

/// Shrinks the sections whose sizes were not set.
fn within_rls_limit(job: &Job<'_>, mut shape: Shape, hydrophones: usize) -> Shape {
    let set = &job.settings.equalizer;
    while shape.total_taps(hydrophones) > MAX_RLS_TAPS {
        let forward = set
            .feedforward_taps
            .map_or(hydrophones * (shape.feedforward_taps - 1), |_| 0);
        let back = set.feedback_taps.map_or(shape.feedback_taps, |_| 0);
        if forward > back {
            shape = Shape {
                feedback_taps: shape.feedback_taps,
                ..placed(job, shape.feedforward_taps - 1)
            };
        } else if back > 0 {
            shape.feedback_taps -= 1;
        } else {
            break;
        }
    }
    shape
}
