//! Finding a modem's signal in a spectrum: a flat stretch that stands above both its sides.
//! A sloping noise floor has only one side lower.

use std::ops::Range;

use super::periodogram::{accumulate, decibels, quantile};

/// How far a plateau must stand out. Lower finds weaker signals, and humps in the noise too.
const MIN_CONTRAST_DB: f32 = 5.0;
/// Contrast past this earns nothing, so that a wide signal wins over a loud tone.
const AMPLE_CONTRAST_DB: f32 = 20.0;
/// The least step at each edge, between strips a sixth of the width wide. It trades the same.
const MIN_FLANK_DB: f32 = 5.0;
const MIN_WIDTH_BINS: usize = 6;
/// The share of a plateau's power at which its edges are taken. Lower is steadier under multipath,
/// and less so in noise.
const EDGE_LEVEL: f32 = 0.15;
/// The width there of a raised cosine of roll-off 0.25, over its width at half power.
const WIDTH_AT_EDGE_LEVEL: f64 = 1.12;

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
        let plateau = (score > 0.0).then(|| Self {
            centre,
            width,
            score,
            power: power.to_vec(),
        });
        plateau.filter(Self::has_steep_flanks)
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

    /// The centre and the width at half power, in bins. For a root-raised-cosine signal that width
    /// is the symbol rate.
    pub(super) fn extent(&self) -> (f64, f64) {
        let bins = self.bins();
        let centre = (bins.start + bins.end - 1) as f64 / 2.0;
        (centre, bins.len() as f64 / WIDTH_AT_EDGE_LEVEL)
    }

    /// A modem's filter cuts off sharply, and the humps in sea noise do not.
    fn has_steep_flanks(&self) -> bool {
        let bins = self.bins();
        let strip = bins.len() / 6 + 1;
        let level_db = |from: usize| {
            let powers = self.power.get(from..from + strip)?;
            Some(decibels(quantile(powers, 0.5)))
        };
        let rise_db = |edge: usize| Some(level_db(edge)? - level_db(edge.checked_sub(strip)?)?);
        rise_db(bins.start).is_some_and(|rise_db| rise_db >= MIN_FLANK_DB)
            && rise_db(bins.end).is_some_and(|rise_db| -rise_db >= MIN_FLANK_DB)
    }

    /// The edges are taken well down the flanks, where the ripple of multipath hardly moves them.
    fn bins(&self) -> Range<usize> {
        let around = |reach: usize| {
            self.centre.saturating_sub(reach)..(self.centre + reach).min(self.power.len())
        };
        let near = around(3 * self.width / 2);
        let floor = quantile(&self.power[near.clone()], 0.3);
        // With no noise to hide its skirts, a signal can fill less than half of its plateau.
        let within = &self.power[around(self.width / 2)];
        let top = quantile(within, 0.5).max(0.3 * quantile(within, 0.85));
        let edge = floor + EDGE_LEVEL * (top - floor).max(0.0);

        // The run of bins in which those above the edge level most outnumber those below.
        let (mut start, mut lead) = (near.start, 0);
        let (mut best, mut best_lead) = (self.centre..self.centre, 0);
        for bin in near {
            lead += if self.power[bin] > edge { 1 } else { -1 };
            if lead < 0 {
                (start, lead) = (bin + 1, 0);
            } else if lead > best_lead {
                (best, best_lead) = (start..bin + 1, lead);
            }
        }
        best
    }
}
