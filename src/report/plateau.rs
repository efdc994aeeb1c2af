//! Finding a modem's signal in a spectrum: a flat stretch that stands above both its sides.
//! A sloping noise floor has only one side lower, and a click raises everything alike.

use super::periodogram::{accumulate, decibels};

/// How far a plateau must stand out. Lower finds weaker signals, and humps in the noise too.
const MIN_CONTRAST_DB: f32 = 5.0;
/// Contrast past this earns nothing, so that a wide signal wins over a loud tone.
const AMPLE_CONTRAST_DB: f32 = 15.0;
const MIN_WIDTH_BINS: usize = 6;

/// The most prominent plateau, and the summed spectra in which it showed.
#[derive(Clone)]
pub(super) struct Plateau {
    centre: usize,
    width: usize,
    score: f32,
    power: Vec<f32>,
}

impl Plateau {
    /// Searches at every width, on decibels, where a tone weighs little.
    pub(super) fn find(power: &[f32]) -> Option<Self> {
        let mut sums = vec![0.0];
        sums.extend(power.iter().scan(0.0, |sum, &power| {
            *sum += decibels(power);
            Some(*sum)
        }));
        let mut best = (0.0, 0, 0);
        let mut width = MIN_WIDTH_BINS;
        while width < power.len() {
            // Five strips of a third of the width: three within, and one past a gap on each side.
            let (strip, gap) = (width / 3, width / 8 + 1);
            let reach = 5 * strip + 2 * gap;
            let level = |from: usize| sums[from + strip] - sums[from];
            for start in (0..power.len().saturating_sub(reach)).step_by(gap) {
                let inner = start + strip + gap;
                let within = level(inner)
                    .min(level(inner + strip))
                    .min(level(inner + 2 * strip));
                let sides = level(start).max(level(start + reach - strip));
                let contrast_db = (within - sides) / strip as f32;
                if contrast_db >= MIN_CONTRAST_DB {
                    let score = contrast_db.min(AMPLE_CONTRAST_DB) * (width as f32).sqrt();
                    if score > best.0 {
                        best = (score, start + reach / 2, width);
                    }
                }
            }
            width += width / 5;
        }
        let (score, centre, width) = best;
        (score > 0.0).then(|| Self {
            centre,
            width,
            score,
            power: power.to_vec(),
        })
    }

    /// Both together if they are one signal, and otherwise the more prominent.
    pub(super) fn join(self, other: Self) -> Self {
        let (mut best, rest) = if self.score >= other.score {
            (self, other)
        } else {
            (other, self)
        };
        if best.centre.abs_diff(rest.centre) <= best.width / 2 {
            accumulate(&mut best.power, &rest.power);
        }
        best
    }

    /// The centre and the width, in bins. A root-raised-cosine signal is as wide as its symbol
    /// rate at half power, and so is a flat one whose middle 80 % of power spans 0.8 of that.
    /// Going by shares of the power holds up better than edges under the notches of multipath.
    pub(super) fn extent(&self) -> (f64, f64) {
        let first = self.centre.saturating_sub(self.width);
        let near = &self.power[first..(self.centre + self.width).min(self.power.len())];
        let mut sorted = near.to_vec();
        sorted.sort_by(f32::total_cmp);
        let floor = sorted[sorted.len() / 8];
        let excess: Vec<_> = near.iter().map(|&power| f64::from(power - floor)).collect();
        let total: f64 = excess.iter().sum();
        let bin_at = |share: f64| {
            let mut left = share * total;
            for (bin, &power) in excess.iter().enumerate() {
                if power >= left {
                    return (first + bin) as f64 - 0.5 + left / power;
                }
                left -= power;
            }
            self.centre as f64
        };
        let (low, high) = (bin_at(0.1), bin_at(0.9));
        (low.midpoint(high), (high - low) / 0.8)
    }
}
