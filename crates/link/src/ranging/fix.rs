//! A position from the ranges to beacons, at a known depth: long-baseline navigation.
//!
//! ```text
//! x += (JᵀJ)⁻¹·Jᵀ·(range − |x − beacon|)        J = the unit vectors from the beacons
//! ```
//!
//! This is Gauss-Newton least squares. The error is the ranges' own times the dilution of precision,
//! `√trace((JᵀJ)⁻¹)` (Langley, "Dilution of precision", 1999).

/// The least error that a range is taken to have.
const RANGE_ERROR_M: f64 = 0.15;
/// Past this dilution of precision a fix is refused.
const MAX_DILUTION: f64 = 10.0;
/// A beacon is left out if the others then agree this many times better.
const OUTLIER_RATIO: f64 = 5.0;
/// Ranges disagree if they misfit by more than this, plus this share of the longest. It leaves room
/// for a speed of sound that is wrong by a hundredth.
const MAX_MISFIT_M: f64 = 1.0;
const MAX_MISFIT_SHARE: f64 = 0.01;
/// Two solutions are told apart only if one misfits this many times more.
const MIRROR_RATIO: f64 = 3.0;
const ITERATIONS: usize = 20;

#[derive(Clone, Copy)]
pub(super) struct Beacon {
    pub address: u8,
    /// East, north and depth.
    pub place_m: [f64; 3],
    pub range_m: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Fix {
    pub east_m: f64,
    pub north_m: f64,
    pub depth_m: f64,
    /// The instant for which it holds.
    pub time_s: f64,
    /// The rms horizontal error.
    pub error_m: f64,
    pub dilution: f64,
    /// The beacons that it rests on, and any whose range disagreed.
    pub used: Vec<u8>,
    pub left_out: Option<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NoFix {
    /// Only so many beacons gave a range and a position.
    TooFew(usize),
    /// The beacons lie nearly in a line, or all in one direction.
    Geometry,
    /// The ranges misfit by so many metres.
    Disagreement(f64),
}

#[derive(Clone, Copy)]
struct Solution {
    at_m: [f64; 2],
    /// The ranges' standard deviation, by their residuals.
    misfit_m: f64,
    dilution: f64,
}

pub(super) fn solve(beacons: &[Beacon], depth_m: f64, time_s: f64) -> Result<Fix, NoFix> {
    if beacons.len() < 3 {
        return Err(NoFix::TooFew(beacons.len()));
    }
    let without = |left_out: Option<u8>| {
        Vec::from_iter(
            beacons
                .iter()
                .copied()
                .filter(|beacon| Some(beacon.address) != left_out),
        )
    };
    let misfit_m = |left_out| {
        solutions(&without(left_out), depth_m)[0]
            .misfit_m
            .max(RANGE_ERROR_M)
    };
    let mut rests = Vec::from_iter(
        (beacons.iter().filter(|_| beacons.len() > 3))
            .map(|beacon| (misfit_m(Some(beacon.address)), beacon.address)),
    );
    rests.sort_by(|a, b| a.0.total_cmp(&b.0));
    let left_out = match rests[..] {
        [(best_m, address), (next_m, _), ..]
            if misfit_m(None) > OUTLIER_RATIO * best_m && next_m > 2.0 * best_m =>
        {
            Some(address)
        }
        _ => None,
    };
    let used = without(left_out);
    let solutions = solutions(&used, depth_m);
    let (best, longest_m) = (
        solutions[0],
        used.iter().map(|beacon| beacon.range_m).fold(0.0, f64::max),
    );
    let range_error_m = best.misfit_m.max(RANGE_ERROR_M);
    let is_mirror = |other: &Solution| {
        let apart_m = (other.at_m[0] - best.at_m[0]).hypot(other.at_m[1] - best.at_m[1]);
        apart_m > MAX_DILUTION * range_error_m && other.misfit_m < MIRROR_RATIO * range_error_m
    };
    if best.misfit_m > MAX_MISFIT_M + MAX_MISFIT_SHARE * longest_m {
        return Err(NoFix::Disagreement(best.misfit_m));
    }
    if best.dilution > MAX_DILUTION || solutions.iter().any(is_mirror) {
        return Err(NoFix::Geometry);
    }
    Ok(Fix {
        east_m: best.at_m[0],
        north_m: best.at_m[1],
        depth_m,
        time_s,
        error_m: best.dilution * range_error_m,
        dilution: best.dilution,
        used: used.iter().map(|beacon| beacon.address).collect(),
        left_out,
    })
}

/// The minima that are reached from around the nearest beacon, the best first.
fn solutions(beacons: &[Beacon], depth_m: f64) -> Vec<Solution> {
    let nearest = beacons.iter().fold(
        beacons[0],
        |a, &b| if b.range_m < a.range_m { b } else { a },
    );
    let start = |n: u8| {
        let (sin, cos) = (0.1 + f64::from(n) * std::f64::consts::FRAC_PI_4).sin_cos();
        [
            nearest.place_m[0] + nearest.range_m * sin,
            nearest.place_m[1] + nearest.range_m * cos,
        ]
    };
    let mut solutions = Vec::from_iter((0..8).map(|n| descend(beacons, depth_m, start(n))));
    solutions.sort_by(|a, b| a.misfit_m.total_cmp(&b.misfit_m));
    solutions
}

fn descend(beacons: &[Beacon], depth_m: f64, mut at_m: [f64; 2]) -> Solution {
    let mut solution = Solution {
        at_m,
        misfit_m: f64::MAX,
        dilution: f64::MAX,
    };
    for _ in 0..ITERATIONS {
        // A little damping keeps the inverse finite.
        let (mut ee, mut en, mut nn, mut pull, mut squares) = (1e-6, 0.0, 1e-6, [0.0; 2], 0.0);
        for beacon in beacons {
            let [east, north, down] = [
                at_m[0] - beacon.place_m[0],
                at_m[1] - beacon.place_m[1],
                depth_m - beacon.place_m[2],
            ];
            let distance_m = east.hypot(north).hypot(down).max(1e-6);
            let (e, n, residual_m) = (
                east / distance_m,
                north / distance_m,
                beacon.range_m - distance_m,
            );
            (ee, en, nn, squares) = (
                ee + e * e,
                en + e * n,
                nn + n * n,
                squares + residual_m * residual_m,
            );
            pull = [pull[0] + e * residual_m, pull[1] + n * residual_m];
        }
        let (determinant, misfit_m) = (
            ee * nn - en * en,
            (squares / (beacons.len() - 2) as f64).sqrt(),
        );
        if misfit_m < solution.misfit_m {
            solution = Solution {
                at_m,
                misfit_m,
                dilution: ((ee + nn) / determinant).sqrt(),
            };
        }
        at_m[0] += (nn * pull[0] - en * pull[1]) / determinant;
        at_m[1] += (ee * pull[1] - en * pull[0]) / determinant;
    }
    solution
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    const SQUARE: [[f64; 2]; 4] = [[0.0, 0.0], [500.0, 20.0], [180.0, 460.0], [520.0, 430.0]];

    fn fix(
        places: &[[f64; 2]],
        [east, north]: [f64; 2],
        mut error_m: impl FnMut(u8) -> f64,
    ) -> Result<Fix, NoFix> {
        let beacon = |(address, place): (u8, &[f64; 2])| Beacon {
            address,
            place_m: [place[0], place[1], 40.0],
            range_m: (east - place[0]).hypot(north - place[1]).hypot(30.0) + error_m(address),
        };
        solve(&Vec::from_iter((1..).zip(places).map(beacon)), 10.0, 0.0)
    }

    #[test]
    fn a_fix_is_within_its_error_and_leaves_out_a_range_that_disagrees() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for _ in 0..300 {
            let (at, wrong) = (
                [(); 2].map(|()| rng.random_range(100.0..400.0)),
                rng.random_range(0..5),
            );
            let found = fix(&SQUARE, at, |address| {
                rng.random_range(-0.2..0.2) + if address == wrong { 40.0 } else { 0.0 }
            });
            // Where two beacons lie opposite, either may be the wrong one.
            let Ok(found) = found else {
                assert!(wrong > 0 && matches!(found, Err(NoFix::Disagreement(_))));
                continue;
            };
            assert!(
                (found.east_m - at[0]).hypot(found.north_m - at[1]) < 3.0 * found.error_m,
                "{found:?}"
            );
            assert_eq!(found.left_out, (wrong > 0).then_some(wrong));
        }
    }

    #[test]
    fn each_failure_is_named() {
        assert_eq!(
            fix(&SQUARE[..2], [200.0; 2], |_| 0.0),
            Err(NoFix::TooFew(2))
        );
        assert_eq!(
            fix(
                &[[0.0, 0.0], [200.0, 0.1], [500.0, 0.0]],
                [200.0; 2],
                |_| 0.0
            ),
            Err(NoFix::Geometry)
        );
        assert_eq!(fix(&SQUARE, [9000.0; 2], |_| 0.0), Err(NoFix::Geometry));
        assert!(matches!(
            fix(&SQUARE[..3], [200.0; 2], |address| 30.0
                * f64::from(address)),
            Err(NoFix::Disagreement(_))
        ));
    }
}
