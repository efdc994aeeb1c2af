//! The scattering function, which is a channel's power by delay and Doppler, from one noisy look at it.
//!
//! The look is a periodogram over its own noise, so an empty cell is exponential with mean 1. A cell
//! that stands out by itself keeps its own power, as a ray does. The others are averaged with ever
//! more neighbours in delay, until they stand out together, as reverberation does (Lepski, 1990).
//! `n` values of mean `m` stand out by the log-likelihood ratio `n·(m − 1 − ln m)`.

use std::ops::Range;

/// The delays either side that a cell is averaged over, and the evidence that it then needs if it
/// adjoins what has been found. Lower follows the tails further, and keeps more noise.
const SCALES: [(usize, f32); 3] = [(0, 4.0), (2, 3.0), (10, 1.5)];
/// The evidence that a cell needs anywhere else, for equalizing.
pub(super) const SURE: f32 = 10.0;
/// Each band of Doppler ends this many times as high as it starts.
const BAND_RATIO: f32 = 1.5;
/// But for the steady one, none is narrower than all of them over this.
const FINEST: usize = 100;
/// The delays before and after a known arrival that are taken to hold others.
const NEAR_KNOWN: (usize, usize) = (12, 40);
/// The slowest bands, which are too narrow to show much, adjoin whatever is found at their delay.
const SLOW_BANDS: usize = 3;

/// Cuts so many Doppler bins into bands that widen from the first.
pub(super) fn bands(bins: usize) -> Vec<Range<usize>> {
    let next = |&edge: &usize| {
        (edge < bins).then(|| {
            if edge == 0 {
                1
            } else {
                ((edge as f32 * BAND_RATIO) as usize + 1)
                    .max(edge + bins / FINEST)
                    .min(bins)
            }
        })
    };
    let edges: Vec<_> = std::iter::successors(Some(0), next).collect();
    edges
        .array_windows()
        .map(|&[start, end]| start..end)
        .collect()
}

/// Takes each band's mean periodogram at each of `lags`, which rise, and a lag that is known to hold
/// an arrival. `colour` neighbouring lags share their noise. A cell that adjoins no other needs the
/// evidence `sure`. Returns the SNR of each cell.
pub(super) fn learn(
    lags: &[usize],
    known: usize,
    colour: f32,
    sure: f32,
    bands: &[Range<usize>],
    powers: &[Vec<f32>],
) -> Vec<Vec<f32>> {
    let neighbours = SCALES.map(|(reach, _)| {
        let within = |&lag: &usize| {
            lags.partition_point(|&other| other + reach < lag)
                ..lags.partition_point(|&other| other <= lag + reach)
        };
        lags.iter().map(within).collect::<Vec<_>>()
    });
    // Resolves what it can of one band, scale by scale.
    let resolve = |band: usize, adjoins: &[bool]| {
        let (mut snrs, mut sums) = (vec![0.0; lags.len()], vec![(0.0, 0.0); lags.len() + 1]);
        for (neighbours, (_, least)) in neighbours.iter().zip(SCALES) {
            for (n, (&snr, &power)) in snrs.iter().zip(&powers[band]).enumerate() {
                let open = f32::from(snr == 0.0);
                sums[n + 1] = (
                    sums[n].0 + open,
                    sums[n].1 + f64::from(open * (power - 1.0)),
                );
            }
            for ((snr, around), &adjoins) in snrs.iter_mut().zip(neighbours).zip(adjoins) {
                let count = sums[around.end].0 - sums[around.start].0;
                let excess = (sums[around.end].1 - sums[around.start].1) as f32 / count.max(1.0);
                let needed = if adjoins { least } else { sure };
                if *snr == 0.0
                    && excess > 0.0
                    && evidence((count / colour).max(1.0) * bands[band].len() as f32, excess)
                        > needed
                {
                    *snr = excess;
                }
            }
        }
        snrs
    };
    let nowhere = vec![false; lags.len()];
    let mut is_found: Vec<_> = lags
        .iter()
        .map(|lag| (known..known + NEAR_KNOWN.0 + NEAR_KNOWN.1).contains(&(lag + NEAR_KNOWN.0)))
        .collect();
    for band in 0..bands.len() {
        for (is_found, snr) in is_found.iter_mut().zip(resolve(band, &nowhere)) {
            *is_found |= snr > 0.0;
        }
    }
    let mut adjoins: Vec<_> = (neighbours[1].iter())
        .map(|around| is_found[around.clone()].contains(&true))
        .collect();
    let mut snrs: Vec<Vec<f32>> = Vec::new();
    for band in 0..bands.len() {
        if band >= SLOW_BANDS {
            for (n, adjoins) in adjoins.iter_mut().enumerate() {
                *adjoins = snrs[band - 1][n] + snrs[band - 2][n] > 0.0;
            }
        }
        snrs.push(resolve(band, &adjoins));
    }
    snrs
}

/// `count·(excess − ln(1 + excess))`, by a Padé approximant.
fn evidence(count: f32, excess: f32) -> f32 {
    count * excess * excess / (2.0 + 1.2 * excess)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::known::gaussian;

    #[test]
    fn a_ray_stays_sharp_faint_reverberation_is_found_and_noise_is_not() {
        let (lags, bands) = (Vec::from_iter(0..400), bands(120));
        let truth = |band: usize, lag: usize| match (band, lag) {
            (0, 50) => 1000.0,
            (_, 200..300) => 0.8,
            _ => 0.0,
        };
        let look = |(band, bins): (usize, &Range<usize>)| {
            let noise = gaussian(400 * bins.len(), band as u64);
            let cells = noise.chunks(bins.len()).enumerate();
            cells
                .map(|(lag, cell)| (1.0 + truth(band, lag)) * crate::dsp::vector::power(cell))
                .collect()
        };
        let snrs = learn(
            &lags,
            50,
            1.0,
            SURE,
            &bands,
            &bands.iter().enumerate().map(look).collect::<Vec<_>>(),
        );
        assert!(snrs[0][50] > 20.0 && snrs[0][47] < 3.0);
        let last = &snrs[bands.len() - 2];
        assert!(last[210..290].iter().all(|snr| (0.2..1.8).contains(snr)));
        assert!(
            snrs.iter()
                .all(|snrs| snrs[110..170].iter().all(|&snr| snr == 0.0))
        );
    }
}
