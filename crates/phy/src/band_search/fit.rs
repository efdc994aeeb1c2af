//! The carrier and symbol rate that fit the whole preamble best.
//!
//! With `r` the correlation of the matched filter's output with the preamble, it maximizes
//! `Σ |r(lag)|⁴`, to which the strong arrivals add most. This is focusing by
//! contrast: F. Berizzi and G. Corsini, "Autofocusing of inverse synthetic aperture radar images
//! using contrast optimization", IEEE Trans. AES 32(3), 1996.

use num_complex::Complex32;

use super::history::SampleHistory;
use super::sweep::Sweep;
use crate::dsp::{Correlator, SAMPLES_PER_SYMBOL};
use crate::waveform::{Band, PREAMBLE_SYMBOLS, Preamble};

/// Arrivals count this many symbols either side of the one that was found.
const REACH_SYMBOLS: usize = 192;
/// The steps in carrier and symbol rate, as fractions of the symbol rate. Each is about a sixth of
/// the peak's width.
const CARRIER_STEP: f64 = 1.5e-4;
const BAUD_STEP: f64 = 3e-4;
/// The repeats of the spectrum that are tried, either side.
const REPEATS: i32 = 3;
/// The most moves towards the peak.
const MAX_MOVES: usize = 24;

/// A round band is taken for the one that was measured if Doppler of this fraction explains the
/// difference, within this fraction of the symbol rate, and their shapes agree to this fraction.
const MAX_DOPPLER: f64 = 3e-3;
const MAX_SHIFT: f64 = 0.1;
const MAX_MISMATCH: f64 = 1.5e-4;

#[derive(Clone, Copy)]
pub(super) struct Fit {
    pub band: Band,
    /// `ln Σ |r|⁴`, which grows with the burst's level.
    pub contrast: f64,
}

/// Climbs to the peak on a grid, and ends with a step of Newton's method.
pub(super) fn refine(history: &SampleHistory, found: Sweep) -> Option<Fit> {
    let found = original(history, found)?;
    let middle = PREAMBLE_SYMBOLS as f64 / 2.0;
    let at = |x: f64, y: f64| {
        let baud = found.baud * (1.0 + BAUD_STEP * y);
        Sweep {
            start_s: found.time_s(middle) - middle / baud,
            carrier_hz: found.carrier_hz + found.baud * CARRIER_STEP * x,
            baud,
        }
    };
    let mut known = std::collections::HashMap::new();
    let mut height = |(x, y): (i32, i32)| {
        *known
            .entry((x, y))
            .or_insert_with(|| contrast(history, at(x.into(), y.into())))
    };
    let (mut x, mut y) = (0, 0);
    for _ in 0..MAX_MOVES {
        let around = (-1..=1).flat_map(|dx| (-1..=1).map(move |dy| (x + dx, y + dy)));
        let best = around.max_by(|&a, &b| height(a).total_cmp(&height(b)))?;
        if best == (x, y) {
            let (dx, dy) = vertex(|dx, dy| height((x + dx, y + dy)));
            let band = nominal_band(at(f64::from(x) + dx, f64::from(y) + dy), history.rate_hz())?;
            return Some(Fit {
                band,
                contrast: height(best),
            });
        }
        (x, y) = best;
    }
    None
}

/// A burst's spectrum repeats, faintly, at each multiple of the symbol rate from its carrier, and
/// holds the same symbols there. This is the strongest of those repeats.
fn original(history: &SampleHistory, found: Sweep) -> Option<Sweep> {
    let repeats = (-REPEATS..=REPEATS).map(|n| Sweep {
        carrier_hz: found.carrier_hz + f64::from(n) * found.baud,
        ..found
    });
    let held = repeats.filter(|sweep| (0.0..history.rate_hz() / 2.0).contains(&sweep.carrier_hz));
    let best = held
        .map(|sweep| (sweep, contrast(history, sweep)))
        .max_by(|a, b| a.1.total_cmp(&b.1));
    best.map(|(sweep, _)| sweep)
}

/// `ln Σ |r|⁴`.
fn contrast(history: &SampleHistory, sweep: Sweep) -> f64 {
    // The preamble depends only on the carrier over the symbol rate, which an estimate may put
    // just below what a band can have.
    let unit = Band::default().baud();
    let ratio = (sweep.carrier_hz / sweep.baud).max(0.5001 * (1.0 + Band::ROLL_OFF));
    let Ok(band) = Band::new(ratio * unit, unit) else {
        return f64::NEG_INFINITY;
    };
    let template: Vec<_> = Preamble::new(band)
        .symbols()
        .iter()
        .flat_map(|&symbol| [symbol, Complex32::ZERO])
        .collect();
    let len = template.len() + 2 * REACH_SYMBOLS * SAMPLES_PER_SYMBOL;
    let heard = history.baseband(
        sweep.carrier_hz,
        sweep.baud,
        sweep.time_s(-(REACH_SYMBOLS as f64)),
        len,
    );
    let mut correlation = Vec::new();
    Correlator::new(&template).correlate(&heard.samples, &mut correlation);
    correlation
        .iter()
        .map(|r| f64::from(r.norm_sqr()).powi(2))
        .sum::<f64>()
        .ln()
}

/// Where the paraboloid through a 3 × 3 grid peaks, in steps from its middle.
fn vertex(mut height: impl FnMut(i32, i32) -> f64) -> (f64, f64) {
    let slope_x = (height(1, 0) - height(-1, 0)) / 2.0;
    let slope_y = (height(0, 1) - height(0, -1)) / 2.0;
    let xx = height(1, 0) + height(-1, 0) - 2.0 * height(0, 0);
    let yy = height(0, 1) + height(0, -1) - 2.0 * height(0, 0);
    let xy = (height(1, 1) + height(-1, -1) - height(1, -1) - height(-1, 1)) / 4.0;
    let determinant = xx * yy - xy * xy;
    if determinant > 0.0 {
        let step = |change: f64| (change / determinant).clamp(-2.0, 2.0);
        (
            step(xy * slope_y - yy * slope_x),
            step(xy * slope_x - xx * slope_y),
        )
    } else {
        (0.0, 0.0)
    }
}

/// The band to receive in. People choose round numbers, so one of those that fits is more exact
/// than the estimate, and leaves the Doppler to be reported.
fn nominal_band(fitted: Sweep, sample_rate_hz: f64) -> Option<Band> {
    let band = |carrier_hz: f64, baud: f64| {
        Band::new(carrier_hz, baud)
            .ok()
            .filter(|band| band.check_sample_rate(sample_rate_hz).is_ok())
    };
    let baud = rounded(fitted.baud, 2);
    let scale = fitted.baud / baud;
    let carrier_hz = rounded(fitted.carrier_hz / scale, 3);
    let fits = (scale - 1.0).abs() < MAX_DOPPLER
        && (fitted.carrier_hz - carrier_hz).abs() < MAX_SHIFT * baud
        && (fitted.carrier_hz / scale / carrier_hz - 1.0).abs() < MAX_MISMATCH;
    // Doppler may have moved a band just past a limit, and the receiver's own search makes up for it.
    let near = [1.0, 1.0 - MAX_DOPPLER, 1.0 + MAX_DOPPLER];
    band(carrier_hz, baud).filter(|_| fits).or_else(|| {
        near.iter()
            .find_map(|scale| band(scale * fitted.carrier_hz, scale * fitted.baud))
    })
}

/// To so many significant digits.
fn rounded(value: f64, digits: i32) -> f64 {
    let unit = 10f64.powi(value.log10().floor() as i32 + 1 - digits);
    (value / unit).round() * unit
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vertex_of_a_tilted_paraboloid_is_exact() {
        let (x, y) = vertex(|x, y| {
            let (x, y) = (f64::from(x) - 0.3, f64::from(y) + 0.2);
            -(2.0 * x * x + x * y + y * y)
        });
        assert!((x - 0.3).abs() < 1e-12 && (y + 0.2).abs() < 1e-12);
    }
}
