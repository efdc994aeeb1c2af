//! The direction of a burst's first arrival, from an array of hydrophones.
//!
//! x is to the right, y ahead and z up. A bearing is clockwise from +y, and an elevation is upwards.
//! Both point at the sender.

mod calibration;
mod direction;
#[cfg(test)]
mod tests;
mod wavefront;

pub use calibration::{Sighting, calibrate};
pub use direction::Direction;
pub use wavefront::Wavefront;
pub(crate) use wavefront::{MAX_SKEW_SYMBOLS, STEPS_PER_SYMBOL};

use crate::error::{SettingsError, require};

/// The widest array, in wavelengths. The search for a direction grows with the square of it.
const MAX_WAVELENGTHS: f64 = 32.0;

pub type Vector = [f64; 3];

/// A hydrophone of an array.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Element {
    pub place_m: Vector,
    /// How much later its channel is than the others.
    pub delay_s: f64,
}

/// The elements of the `chosen` channels. The array may list all `channels`, or just the chosen.
pub(crate) fn select(
    array: &[Element],
    chosen: &[usize],
    channels: usize,
    wavelength_m: f64,
) -> Result<Vec<Element>, SettingsError> {
    require!(
        [channels, chosen.len()].contains(&array.len()),
        "the array has {} hydrophones, but the input has {channels} channels: give a line for each channel, in order",
        array.len()
    );
    let elements = match array.len() == channels {
        true => chosen.iter().map(|&channel| array[channel]).collect(),
        false => array.to_vec(),
    };
    let (aperture_m, widest_m) = (aperture_m(&elements), MAX_WAVELENGTHS * wavelength_m);
    require!(
        aperture_m > 0.0,
        "a bearing needs two channels in different places: check the array, and the channels that are used"
    );
    require!(
        aperture_m <= widest_m,
        "the array is {aperture_m:.1} m wide, past the limit of {widest_m:.1} m in this band: give its places in metres"
    );
    Ok(elements)
}

/// The greatest distance between two elements.
pub(crate) fn aperture_m(elements: &[Element]) -> f64 {
    norm(longest_baseline(elements))
}

fn longest_baseline(elements: &[Element]) -> Vector {
    let pairs =
        (elements.iter()).flat_map(|a| elements.iter().map(|b| add(a.place_m, -1.0, b.place_m)));
    pairs
        .max_by(|a, b| norm(*a).total_cmp(&norm(*b)))
        .unwrap_or_default()
}

/// How far apart two angles are, the shorter way round.
pub fn apart_deg(a: f64, b: f64) -> f64 {
    ((a - b + 180.0).rem_euclid(360.0) - 180.0).abs()
}

/// The unit vector with these angles, in radians.
pub fn toward(bearing: f64, elevation: f64) -> Vector {
    [
        bearing.sin() * elevation.cos(),
        bearing.cos() * elevation.cos(),
        elevation.sin(),
    ]
}

fn angles([x, y, z]: Vector) -> (f64, f64) {
    (x.atan2(y), z.atan2(x.hypot(y)))
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn norm(a: Vector) -> f64 {
    dot(a, a).sqrt()
}

/// `a + k·b`.
fn add(a: Vector, k: f64, b: Vector) -> Vector {
    [0, 1, 2].map(|axis| a[axis] + k * b[axis])
}

/// Climbs to a maximum of `score` by steps along each axis, which start at `step` and shrink.
fn climb<P: Clone + AsMut<[f64]>>(
    mut point: P,
    mut step: f64,
    score: impl Fn(&P) -> f64,
) -> (P, f64) {
    const SHRINKS: i32 = 9;
    let (mut best, least) = (score(&point), step / 2_f64.powi(SHRINKS));
    while step > least {
        let before = best;
        for (axis, sign) in (0..point.as_mut().len()).flat_map(|axis| [(axis, 1.0), (axis, -1.0)]) {
            let mut next = point.clone();
            next.as_mut()[axis] += sign * step;
            let value = score(&next);
            if value > best + 1e-9 {
                (point, best) = (next, value);
            }
        }
        if best == before {
            step /= 2.0;
        }
    }
    (point, best)
}
