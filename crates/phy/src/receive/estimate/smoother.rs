//! The channel over the whole burst at once, by Wiener filtering in delay and Doppler.
//!
//! Each block gives a noisy estimate of every tap. A cosine transform along time gathers a steady tap
//! into one coefficient and a fading ray into a few, while noise stays spread over all. Each
//! coefficient is kept as far as its neighbourhood stands above the noise, so every ray gets the
//! bandwidth that it needs and no more: a basis expansion (Tsatsanis and Giannakis, 1996), with the
//! gain `1 − noise/power` on each coefficient.

use std::f32::consts::PI;

use num_complex::Complex32;

use super::model::{Fitter, Response};
use super::shrinkage;
use crate::dsp::{SAMPLES_PER_SYMBOL, vector};
use crate::receive::soft_symbols::SoftSymbols;
use crate::receive::sync::{Branches, Repairs};

/// Blocks that are filtered together. The work for each block grows with this.
const MAX_SEGMENT: usize = 64;
/// Coefficients are kept up to this fraction of the highest Doppler that the blocks can show.
const DOPPLER_FRACTION: f32 = 0.33;
/// A coefficient is dropped if its neighbourhood has less than this many times the noise.
const THRESHOLD: f32 = 1.7;
/// The steady part keeps the noise of earlier passes, and so has this many times one block's.
const STEADY_NOISE: f32 = 1.4;
/// A block's estimate is scaled up as if it held at least this fraction of known symbols. Lower converges
/// in fewer passes, but overshoots on doubtful QPSK.
const MIN_EXCITATION: f32 = 0.75;

/// Taps or coefficients by delay, for each block or each Doppler.
type Plane = Vec<Vec<Complex32>>;

/// Improves `track`, the responses of each block, given the symbols' means.
pub fn smooth(
    track: &mut [Vec<Response>],
    received: &Branches,
    symbols: &SoftSymbols,
    repairs: &Repairs,
    block: usize,
) {
    let mut fitter = Fitter::new(&track[track.len() / 2], block, symbols);
    let segment_len = track.len().div_ceil(track.len().div_ceil(MAX_SEGMENT));
    for (segment, first) in track
        .chunks_mut(segment_len)
        .zip((0..).step_by(segment_len))
    {
        // Each block's taps become its own noisy estimate, and `noise` sums their variances.
        let mut noise = vec![0.0; received.len()];
        for (responses, start) in segment.iter_mut().zip((first * block..).step_by(block)) {
            fitter.load(symbols, start);
            if repairs.erases(start as i64..(start + block) as i64) {
                continue;
            }
            let steps: Vec<f32> = fitter
                .excitation
                .iter()
                .map(|energy| energy.max(MIN_EXCITATION * block as f32).recip())
                .collect();
            let spread = steps
                .iter()
                .zip(&fitter.excitation)
                .map(|(step, energy)| step * step * energy)
                .sum::<f32>()
                / steps.len() as f32;
            for ((response, branch), noise) in responses.iter_mut().zip(received).zip(&mut noise) {
                let fit = fitter.fit(response, &branch[start..start + block]);
                response
                    .taps
                    .iter_mut()
                    .zip(&fit.gradient)
                    .zip(&steps)
                    .for_each(|((tap, gradient), step)| *tap += gradient * step);
                response.noise = fit.noise_after(response.noise, 1.0);
                *noise += fit.residual * spread;
            }
        }
        let basis = cosine_basis(segment.len());
        for (hydrophone, noise) in noise.chunks(SAMPLES_PER_SYMBOL).enumerate() {
            let noise = noise.iter().sum::<f32>() / (noise.len() * segment.len()) as f32;
            denoise(segment, SAMPLES_PER_SYMBOL * hydrophone, &basis, noise);
        }
    }
    for index in 0..track.len() {
        let (before, after) = (index.saturating_sub(1), (index + 1).min(track.len() - 1));
        let scale = 1.0 / (after - before).max(1) as f32;
        let slopes = |(early, late): (&Response, &Response)| -> Vec<Complex32> {
            let pairs = early.taps.iter().zip(&late.taps);
            pairs.map(|(early, late)| (late - early) * scale).collect()
        };
        let slopes: Vec<_> = track[before]
            .iter()
            .zip(&track[after])
            .map(slopes)
            .collect();
        for (response, slopes) in track[index].iter_mut().zip(slopes) {
            response.slopes = slopes;
        }
    }
}

/// The slowest rows of the orthonormal DCT-II.
fn cosine_basis(len: usize) -> Vec<Vec<f32>> {
    let row = |k: usize| {
        let scale = (if k == 0 { 1.0 } else { 2.0 } / len as f32).sqrt();
        (0..len)
            .map(|n| scale * (PI * k as f32 * (n as f32 + 0.5) / len as f32).cos())
            .collect()
    };
    (0..(DOPPLER_FRACTION * len as f32).ceil() as usize)
        .map(row)
        .collect()
}

/// Filters one hydrophone, whose branches start at `first_branch`.
fn denoise(segment: &mut [Vec<Response>], first_branch: usize, basis: &[Vec<f32>], noise: f32) {
    let branches = first_branch..first_branch + SAMPLES_PER_SYMBOL;
    let taps = segment[0][0].taps.len();
    let transform = |branch: usize| -> Plane {
        let coefficients = |row: &Vec<f32>| {
            let mut sum = vec![Complex32::ZERO; taps];
            segment.iter().zip(row).for_each(|(responses, &weight)| {
                vector::add_scaled(&mut sum, weight, &responses[branch].taps)
            });
            sum
        };
        basis.iter().map(coefficients).collect()
    };
    let mut planes: Vec<Plane> = branches.clone().map(transform).collect();
    let gains = wiener_gains(&planes, noise);
    for (branch, plane) in branches.zip(&mut planes) {
        plane
            .iter_mut()
            .flatten()
            .zip(gains.iter().flatten())
            .for_each(|(coefficient, gain)| *coefficient *= gain);
        for (block, responses) in segment.iter_mut().enumerate() {
            let taps = &mut responses[branch].taps;
            taps.fill(Complex32::ZERO);
            plane
                .iter()
                .zip(basis)
                .for_each(|(coefficients, row)| vector::add_scaled(taps, row[block], coefficients));
        }
    }
}

fn wiener_gains(planes: &[Plane], noise: f32) -> Vec<Vec<f32>> {
    let scale = 1.0 / (planes.len() as f32 * noise.max(1e-10));
    let snr_row = |k: usize| {
        let mut row = vec![0.0; planes[0][k].len()];
        for plane in planes {
            row.iter_mut()
                .zip(&plane[k])
                .for_each(|(power, coefficient)| *power += scale * coefficient.norm_sqr());
        }
        blurred(&row)
    };
    let snr: Vec<Vec<f32>> = (0..planes[0].len()).map(snr_row).collect();
    let changing = (1..snr.len()).map(|k| {
        let around = &snr[(k - 1).max(1)..snr.len().min(k + 2)];
        let mean =
            |tap: usize| around.iter().map(|row| row[tap]).sum::<f32>() / around.len() as f32;
        (0..snr[k].len())
            .map(|tap| (1.0 - THRESHOLD / mean(tap)).max(0.0))
            .collect()
    });
    // The steady part is judged apart from the others: in a still channel it is all there is.
    let steady: Vec<f32> = snr[0].iter().map(|snr| snr / STEADY_NOISE).collect();
    std::iter::once(shrinkage::wiener_gains(&steady))
        .chain(changing)
        .collect()
}

/// Averages each delay with its neighbours, over which a ray's pulse spreads.
fn blurred(row: &[f32]) -> Vec<f32> {
    let mut blurred = row.to_vec();

    for (middle, [before, own, after]) in blurred[1..].iter_mut().zip(row.array_windows()) {
        *middle = 0.6 * own + 0.2 * (before + after);
    }
    blurred
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::Modulation;
    use crate::receive::known::{distance, qpsk, through};
    use crate::waveform::Slot;

    #[test]
    fn a_fading_ray_is_found_with_far_less_error_than_one_block_gives() {
        let (block, noise, sent) = (128, 0.1, qpsk(128 * 48, 1));
        let tap = |n: usize, lag: usize| match lag {
            5 => Complex32::ONE,
            20 => Complex32::from(0.5 * (n as f32 / 900.0).cos()),
            _ => Complex32::ZERO,
        };
        let received = vec![through(&sent, 40, tap, noise); SAMPLES_PER_SYMBOL];
        let symbols = SoftSymbols::new(
            sent.into_iter().map(Slot::Known).collect(),
            Modulation::Qpsk,
            0,
        );
        let first = Response::still((0..40).map(|lag| tap(0, lag)).collect(), noise);
        let mut track = vec![vec![first; SAMPLES_PER_SYMBOL]; 48];
        for _ in 0..4 {
            smooth(&mut track, &received, &symbols, &Repairs::default(), block);
        }
        let truth = |index: usize| {
            (0..40)
                .map(|lag| tap(block * index + block / 2, lag))
                .collect::<Vec<_>>()
        };
        let error: f32 = (1..48)
            .map(|index| distance(&track[index][0].taps, &truth(index)))
            .sum();
        assert!(error / 47.0 < 0.15 * 40.0 * noise / block as f32);
    }
}
