//! The search for a trial's best steps.

use std::collections::HashMap;

use super::Parameters;
use super::record::Record;
use super::trial::{Steps, Structure, Trial};
use undertone_phy::equalizer::Rule;
use undertone_phy::error::SettingsError;

/// Steps are `10^(notch / 4)`, from 1e-8 to 1.
const NOTCHES: std::ops::RangeInclusive<i32> = -32..=0;
const FIRST_NOTCH: i32 = -14;
/// The search moves by this many notches at first, and then by one.
const LONG_STRIDE: i32 = 3;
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
    // The two sections cancel echoes together, so the valley often runs along the diagonal.
    let directions: &[Notches] = match trial.structure == Structure::Dfe && trial.rule != Rule::Rls
    {
        true => &[[1, 1], [-1, -1], [1, 0], [-1, 0], [0, 1], [0, -1]],
        false => &[[1, 0], [-1, 0]],
    };
    let notches = descend(directions, |notches| {
        let scores = pilots
            .iter()
            .map(|pilot| trial.run(parameters, steps(notches), pilot));
        let nase = scores.map(|score| Ok(score?.final_nase() / pilots.len() as f64));
        nase.sum()
    })?;
    Ok(steps(notches))
}

fn steps(notches: Notches) -> Steps {
    notches.map(|notch| 10_f64.powf(f64::from(notch) / 4.0) as f32)
}

/// Walks along each direction in turn, for as long as any move helps.
fn descend(
    directions: &[Notches],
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
    while cost(best)? > UNSTABLE_NASE && NOTCHES.contains(&(best[0] - LONG_STRIDE)) {
        best = best.map(|notch| notch - LONG_STRIDE);
    }
    for stride in [LONG_STRIDE, 1] {
        let mut start = None;
        while start.replace(best) != Some(best) {
            for direction in directions {
                loop {
                    let next = [0, 1].map(|axis| best[axis] + stride * direction[axis]);
                    let inside = next.iter().all(|notch| NOTCHES.contains(notch));
                    if !inside || cost(next)? >= WORTHWHILE * cost(best)? {
                        break;
                    }
                    best = next;
                }
            }
        }
    }
    Ok(best)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_leaves_divergence_and_finds_each_steps_minimum() {
        let found = descend(
            &[[1, 0], [-1, 0], [0, 1], [0, -1]],
            |[feedforward, feedback]| {
                let distance = (feedforward + 25).pow(2) + (feedback + 9).pow(2);
                Ok(match feedforward > -19 {
                    true => f64::INFINITY,
                    false => 0.1 + f64::from(distance) / 1000.0,
                })
            },
        );
        assert_eq!(found, Ok([-25, -9]));
    }
}
