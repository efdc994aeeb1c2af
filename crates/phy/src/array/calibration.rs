//! An array's rotation about z and its channels' delays, from bursts whose directions are known.
//!
//! For each rotation, each channel takes the delay at which it best agrees with the first over all
//! the bursts. The best rotation and its delays are then refined together, for the most semblance.

use std::f64::consts::TAU;

use super::{Element, MAX_SKEW_SYMBOLS, Vector, Wavefront, aperture_m, climb};

/// The steps of the search, in wavelengths.
const STEP: f64 = 1.0 / 12.0;
/// The search takes about so many bursts. The refinement takes all.
const SEARCHED: usize = 16;

/// A burst, and the unit vector towards its sender.
pub struct Sighting {
    pub wavefront: Wavefront,
    pub toward: Vector,
}

/// The clockwise rotation in radians, and the array with it and the delays. `None` unless some
/// burst was heard on every channel.
pub fn calibrate(array: &[Element], sightings: &[Sighting]) -> Option<(f64, Vec<Element>)> {
    let whole = Vec::from_iter(
        sightings
            .iter()
            .filter(|seen| seen.wavefront.responses.len() == array.len()),
    );
    let sample = &whole.first()?.wavefront;
    // Both unknowns are in wavelengths: the rim's movement, and each delay.
    let (radius, period_s) = (
        aperture_m(array) / sample.wavelength_m() / 2.0,
        1.0 / sample.carrier_hz,
    );
    let changed = |unknowns: &Vec<f64>| {
        let (sin, cos) = (unknowns[0] / radius).sin_cos();
        let delays_s =
            std::iter::once(0.0).chain(unknowns[1..].iter().map(|delay| delay * period_s));
        let element = |(element, delay_s): (&Element, f64)| {
            let [x, y, z] = element.place_m;
            Element {
                place_m: [x * cos + y * sin, y * cos - x * sin, z],
                delay_s,
            }
        };
        Vec::from_iter(array.iter().zip(delays_s).map(element))
    };
    let semblance = |unknowns: &Vec<f64>| -> f64 {
        let array = changed(unknowns);
        whole
            .iter()
            .map(|seen| seen.wavefront.fit(&array, seen.toward).0)
            .sum()
    };
    let searched = Vec::from_iter(
        whole
            .iter()
            .copied()
            .step_by(whole.len().div_ceil(SEARCHED)),
    );
    let reach = (MAX_SKEW_SYMBOLS * sample.carrier_hz / sample.baud / STEP) as i32;
    let with_delays = |turn: f64| {
        let mut unknowns = vec![0.0; array.len()];
        unknowns[0] = turn;
        let turned = changed(&unknowns);
        for (channel, delay) in unknowns.iter_mut().enumerate().skip(1) {
            let score = |delay: f64| -> f64 {
                searched
                    .iter()
                    .map(|seen| agreement(seen, &turned, channel, delay * period_s))
                    .sum()
            };
            let delays = (-reach..=reach)
                .map(|n| f64::from(n) * STEP)
                .map(|delay| (delay, score(delay)));
            *delay = delays
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .unwrap_or_default()
                .0;
        }
        (semblance(&unknowns), unknowns)
    };
    let turns = (TAU * radius / STEP).ceil().max(36.0);
    let rough = (0..turns as u32).map(|n| with_delays(TAU * radius * (f64::from(n) / turns - 0.5)));
    let (unknowns, _) = climb(rough.max_by(|a, b| a.0.total_cmp(&b.0))?.1, STEP, semblance);
    Some((unknowns[0] / radius, changed(&unknowns)))
}

/// The correlation of a channel with the first, if it has this delay.
fn agreement(seen: &Sighting, array: &[Element], channel: usize, delay_s: f64) -> f64 {
    let (wavefront, lead_s) = (&seen.wavefront, seen.wavefront.lead_s(array, seen.toward));
    let [first, own] = [(0, 0.0), (channel, delay_s)].map(|(channel, delay_s)| {
        let advance_s = wavefront.advance_s(&array[channel], seen.toward) - delay_s;
        wavefront.steered(&wavefront.responses[channel].1, advance_s, lead_s)
    });
    let (cross, energy) =
        (first.iter().zip(own)).fold((0.0, f32::MIN_POSITIVE), |(cross, energy), (a, b)| {
            (
                cross + (a * b.conj()).re,
                energy + a.norm_sqr() + b.norm_sqr(),
            )
        });
    f64::from(cross / energy)
}
