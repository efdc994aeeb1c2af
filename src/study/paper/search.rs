//! The search for a trial's best steps.

use std::collections::HashMap;

use super::Parameters;
use super::record::Record;
use super::trial::{Steps, Structure, Trial};
use crate::equalizer::Rule;
use crate::error::SettingsError;

/// Steps are `10^(notch / 2)`, from 1e-8 to 1.
const NOTCHES: std::ops::RangeInclusive<i32> = -16..=0;
const FIRST_NOTCH: i32 = -7;
/// A move must lower the NASE by this factor. Trades exactness for not crossing every plateau.
const WORTHWHILE: f64 = 0.998;
/// An equalizer that puts out nothing has a NASE of 1.
const UNSTABLE_NASE: f64 = 1.0;

type Notches = [i32; 2];

/// The steps that give the least mean NASE on the `pilots`, which are not the scored records.
pub(super) fn best_steps(
    trial: &Trial,
    parameters: &Parameters,
    pilots: &[Record],
) -> Result<Steps, SettingsError> {
    let has_feedback_step = trial.structure == Structure::Dfe && trial.rule != Rule::Rls;
    let notches = descend(1 + usize::from(has_feedback_step), |notches| {
        let scores = pilots
            .iter()
            .map(|pilot| trial.run(parameters, steps(notches), pilot));
        let nase = scores.map(|score| Ok(score?.final_nase() / pilots.len() as f64));
        nase.sum()
    })?;
    Ok(steps(notches))
}

fn steps(notches: Notches) -> Steps {
    notches.map(|notch| 10_f64.powf(f64::from(notch) / 2.0) as f32)
}

/// Walks along each of the first `axes` steps in turn, for as long as any move helps.
fn descend(
    axes: usize,
    mut measure: impl FnMut(Notches) -> Result<f64, SettingsError>,
) -> Result<Notches, SettingsError> {
    let mut known = HashMap::new();
    let mut cost = |at: Notches| -> Result<f64, SettingsError> {
        if let Some(&cost) = known.get(&at) {
            return Ok(cost);
        }
        let cost = measure(at)?;
        known.insert(at, cost);
        Ok(cost)
    };
    let mut best = [FIRST_NOTCH; 2];
    // Among diverging steps the cost has no slope to follow.
    while cost(best)? > UNSTABLE_NASE && best[0] > *NOTCHES.start() {
        best = best.map(|notch| notch - 1);
    }
    loop {
        let start = best;
        for (axis, direction) in (0..axes).flat_map(|axis| [(axis, 1), (axis, -1)]) {
            let mut next = best;
            next[axis] += direction;
            while NOTCHES.contains(&next[axis]) && cost(next)? < WORTHWHILE * cost(best)? {
                best = next;
                next[axis] += direction;
            }
        }
        if best == start {
            return Ok(best);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_leaves_divergence_and_finds_each_steps_minimum() {
        let found = descend(2, |[feedforward, feedback]| {
            let distance = (feedforward + 12).pow(2) + (feedback + 3).pow(2);
            Ok(match feedforward > -9 {
                true => f64::INFINITY,
                false => 0.1 + f64::from(distance) / 100.0,
            })
        });
        assert_eq!(found, Ok([-12, -3]));
    }
}
