//! The direction of greatest semblance, its uncertainty, and whether another fits as well.
//!
//! ```text
//! covariance of the two angles = σ²·(k²·Σₘ gₘ·gₘᵀ)⁻¹        gₘ = ∂(pₘ − mean)·u / ∂angles
//! ```
//!
//! This is the Cramér-Rao bound for phases of variance σ² (Van Trees, "Optimum Array Processing",
//! 2002), with σ² taken from the noise or from the misfit, whichever is more.

use std::f64::consts::{PI, TAU};

use super::{
    Element, Vector, Wavefront, add, angles, apart_deg, climb, dot, longest_baseline, norm, toward,
};

/// The grid's step, as a share of the main lobe's width, and at most, in radians.
const LOBE_STEP: f64 = 0.3;
const MAX_STEP: f64 = 0.25;
/// The best points of the grid that are refined.
const SEEDS: usize = 10;
/// Another direction fits as well if its misfit is within this share of the best one's, plus so
/// many times the noise's share.
const RIVAL_MISFIT: f64 = 0.1;
const RIVAL_NOISE: f64 = 2.0;
/// An angle is ambiguous if a rival's differs by more than so many standard deviations, and the
/// least that is worth telling, or if its standard deviation is past the most.
const RIVAL_DEVIATIONS: f64 = 3.0;
const LEAST_DEG: f64 = 1.0;
const MAX_DEVIATION_DEG: f64 = 30.0;

/// Where a burst came from. An angle that the array cannot tell is `None`.
#[derive(Clone, Debug, PartialEq)]
pub struct Direction {
    /// Each with its standard deviation.
    pub bearing_deg: Option<(f64, f64)>,
    pub elevation_deg: Option<(f64, f64)>,
    /// If either is ambiguous, the bearings and elevations that fit. For a line they are a few
    /// points of a cone.
    pub candidates_deg: Vec<[f64; 2]>,
    /// For hydrophones in a line, the angle from the way that leads from the first to the last.
    pub axis_deg: Option<f64>,
    pub wavefront: Wavefront,
}

impl Direction {
    /// `None` unless the burst was heard in two places.
    pub fn of(wavefront: Wavefront, array: &[Element]) -> Option<Self> {
        let heard = Vec::from_iter(
            wavefront
                .responses
                .iter()
                .map(|(channel, _)| array[*channel]),
        );
        let baseline = Some(longest_baseline(&heard)).filter(|&baseline| norm(baseline) > 0.0)?;
        let step = MAX_STEP.min(LOBE_STEP * wavefront.wavelength_m() / norm(baseline));
        let peaks = peaks(step, |toward| wavefront.fit(array, toward).0);
        let (best, _) = *peaks.first()?;
        let (semblance, noise) = wavefront.fit(array, best);
        let (count, misfit) = (heard.len() as f64, 1.0 - semblance);
        let variance = noise.max(misfit / semblance * count / (count - 2.0).max(1.0)) / 2.0;
        let deviations = deviations(
            &heard,
            best,
            variance.sqrt() * wavefront.wavelength_m() / TAU,
        );
        let least = semblance - RIVAL_MISFIT * misfit - RIVAL_NOISE * noise - 1e-5;
        let degrees = |toward| {
            let (bearing, elevation) = angles(toward);
            [
                bearing.to_degrees().rem_euclid(360.0),
                elevation.to_degrees(),
            ]
        };
        let mut candidates_deg: Vec<[f64; 2]> = Vec::new();
        let differ = |a: [f64; 2], b: [f64; 2], angle: usize| {
            apart_deg(a[angle], b[angle])
                > LEAST_DEG.max(
                    RIVAL_DEVIATIONS * deviations[angle].min(MAX_DEVIATION_DEG / RIVAL_DEVIATIONS),
                )
        };
        for rival in peaks
            .iter()
            .filter(|peak| peak.1 >= least)
            .map(|peak| degrees(peak.0))
        {
            if (candidates_deg.iter())
                .all(|&other| differ(rival, other, 0) || differ(rival, other, 1))
            {
                candidates_deg.push(rival);
            }
        }
        let [bearing_deg, elevation_deg] = [0, 1].map(|angle| {
            let is_sure = candidates_deg
                .iter()
                .all(|&rival| !differ(rival, degrees(best), angle));
            (is_sure && deviations[angle] < MAX_DEVIATION_DEG)
                .then_some((degrees(best)[angle], deviations[angle]))
        });
        if bearing_deg.and(elevation_deg).is_some() {
            candidates_deg.clear();
        }
        Some(Self {
            bearing_deg,
            elevation_deg,
            candidates_deg,
            axis_deg: axis(&heard, baseline)
                .map(|axis| dot(axis, best).clamp(-1.0, 1.0).acos().to_degrees()),
            wavefront,
        })
    }

    /// The unit vector, if both angles are known.
    pub fn toward(&self) -> Option<Vector> {
        Some(toward(
            self.bearing_deg?.0.to_radians(),
            self.elevation_deg?.0.to_radians(),
        ))
    }
}

/// The highest maxima of a score over the sphere, the best first.
fn peaks(step: f64, score: impl Fn(Vector) -> f64) -> Vec<(Vector, f64)> {
    // A Fibonacci lattice.
    let (count, golden_angle) = ((4.0 * PI / (step * step)).ceil(), PI * (3.0 - 5_f64.sqrt()));
    let point = |n: f64| toward(n * golden_angle, (1.0 - (2.0 * n + 1.0) / count).asin());
    let mut grid = Vec::from_iter(
        (0..count as u32)
            .map(|n| point(n.into()))
            .map(|at| (at, score(at))),
    );
    grid.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
    let mut seeds: Vec<Vector> = Vec::new();
    for &(at, _) in grid.iter().take_while(|point| point.1 > 0.7 * grid[0].1) {
        if seeds.len() < SEEDS
            && seeds
                .iter()
                .all(|&seed| norm(add(seed, -1.0, at)) > 2.5 * step)
        {
            seeds.push(at);
        }
    }
    let refine = |seed: Vector| {
        let [across, up] = tangents(seed);
        let moved = |&[a, b]: &[f64; 2]| {
            let (bearing, elevation) = angles(add(add(seed, a, across), b, up));
            toward(bearing, elevation)
        };
        let (offsets, value) = climb([0.0; 2], step / 2.0, |offsets| score(moved(offsets)));
        (moved(&offsets), value)
    };
    let mut peaks = Vec::from_iter(seeds.into_iter().map(refine));
    peaks.sort_by(|a, b| b.1.total_cmp(&a.1));
    peaks
}

/// The unit vectors along which bearing and elevation grow.
fn tangents(at: Vector) -> [Vector; 2] {
    let (bearing, elevation) = angles(at);
    [
        toward(bearing + PI / 2.0, 0.0),
        toward(bearing, elevation + PI / 2.0),
    ]
}

/// Those of bearing and elevation in degrees, where each path's length is in error by `error_m`.
fn deviations(elements: &[Element], at: Vector, error_m: f64) -> [f64; 2] {
    let share = 1.0 / elements.len() as f64;
    let mean = (elements.iter()).fold([0.0; 3], |sum, element| add(sum, share, element.place_m));
    let gradient = |element: &Element| {
        tangents(at).map(|tangent| dot(add(element.place_m, -1.0, mean), tangent) / error_m)
    };
    // No angle is known less well than to a radian, which keeps the inverse finite.
    let [aa, ab, bb] = (elements.iter().map(gradient))
        .fold([1.0, 0.0, 1.0], |[aa, ab, bb], [a, b]| {
            [aa + a * a, ab + a * b, bb + b * b]
        });
    let determinant = aa * bb - ab * ab;
    [
        (bb / determinant).sqrt() / angles(at).1.cos(),
        (aa / determinant).sqrt(),
    ]
    .map(f64::to_degrees)
}

/// The unit vector from the first element towards the last, if all lie in a line.
fn axis(elements: &[Element], baseline: Vector) -> Option<Vector> {
    let offset = |element: &Element| add(element.place_m, -1.0, elements[0].place_m);
    let axis = add(
        [0.0; 3],
        dot(offset(elements.last()?), baseline).signum() / norm(baseline),
        baseline,
    );
    let is_on_it = |element| {
        norm(add(offset(element), -dot(offset(element), axis), axis)) < 0.01 * norm(baseline)
    };
    elements.iter().all(is_on_it).then_some(axis)
}
