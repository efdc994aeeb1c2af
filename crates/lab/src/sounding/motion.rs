//! The motion that all arrivals share, which is taken out before the taps are estimated.
//!
//! A frequency-locked loop follows the turn `arg Σ g[k]·conj(g[k−1])` of the correlation `g` of one
//! piece of the probe to that of the next. The turns are then smoothed both ways, so that fading
//! stays in the taps.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use super::acquisition::Found;
use super::probe::Probe;
use undertone_phy::dsp::{Correlator, phasor, vector};
use undertone_sim::baseband::Interpolator;

/// A piece lasts about this long, in whole periods if those are under the second time.
const PIECE_S: f64 = 0.05;
const LONGEST_PIECE_S: f64 = 0.6;
/// The speed holds through a piece with this fraction of the probe's mean power.
const SILENT: f32 = 0.01;
/// The fraction of its error that the loop corrects at each piece, and the weight of a piece in the
/// delay profile.
const GAIN: f64 = 0.25;
const PROFILE_WEIGHT: f32 = 0.1;
/// The speed is averaged over this time either side, twice. Less follows rougher motion, and takes
/// more of the fading for it.
const SMOOTHING_S: f64 = 0.6;

/// The distance closed, in turns of the carrier, against the probe's samples.
pub(super) struct Motion {
    /// At the start of each piece, and at the end of the last.
    turns: Vec<f64>,
    piece: f64,
    /// The probe's first sound, and where it was heard.
    first: f64,
    origin: f64,
    samples_per_turn: f64,
}

impl Motion {
    /// `lags` are the delays from the strongest arrival at which others may lie. Also returns the
    /// power at each of them.
    pub(super) fn track(
        heard: &[Complex32],
        probe: &Probe,
        found: Found,
        lags: Range<i64>,
    ) -> (Self, Vec<f64>) {
        // Chirps shifted by their own rate are chirps still, but at a wrong speed their arrivals slide.
        let period = probe
            .period
            .filter(|&period| probe.max_doppler < 1.0 && period > PIECE_S * probe.rate_hz);
        let step = period.map_or(0.0, |period| probe.rate_hz / probe.carrier_hz / period);
        let follow = |line: i32| {
            Self::follow(
                heard,
                probe,
                Found {
                    mach: found.mach + f64::from(line) * step,
                    ..found
                },
                lags.clone(),
            )
        };
        let others = [-1, 1, -2, 2]
            .into_iter()
            .filter(|_| period.is_some())
            .map(follow);
        let sharpness = |(_, profile): &(Self, Vec<f64>)| -> f64 {
            profile.iter().map(|power| power * power).sum()
        };
        others.fold(follow(0), |best, other| {
            if sharpness(&other) > sharpness(&best) {
                other
            } else {
                best
            }
        })
    }

    fn follow(
        heard: &[Complex32],
        probe: &Probe,
        found: Found,
        lags: Range<i64>,
    ) -> (Self, Vec<f64>) {
        let usual = (PIECE_S * probe.rate_hz).max(64.0);
        let period = probe
            .period
            .filter(|&period| period < LONGEST_PIECE_S * probe.rate_hz);
        let piece = period
            .map_or(usual, |period| (usual / period).round().max(1.0) * period)
            .round()
            .min(probe.on.len() as f64) as usize;
        let quiet = SILENT * vector::power(&probe.samples[probe.on.clone()]);
        let (samples_per_turn, interpolator) =
            (probe.rate_hz / probe.carrier_hz, Interpolator::new(1.0));
        // Frequencies are in turns a sample.
        let mut frequency = found.mach / (1.0 + found.mach) / samples_per_turn;
        let (mut frequencies, mut turns, mut applied) = (vec![frequency], 0.0, frequency);
        let mut profile = vec![0.0; (lags.end - lags.start) as usize];
        let mut whole = vec![0.0; profile.len()];
        let (mut earlier, mut taps) = (Vec::<Complex32>::new(), Vec::new());
        for (first, own) in (0..)
            .step_by(piece)
            .zip(probe.samples[probe.on.clone()].chunks_exact(piece))
        {
            let sample = |n: i64| {
                let turns = turns + frequency * n as f64;
                interpolator.at(
                    heard,
                    found.position + (first + n) as f64 - turns * samples_per_turn,
                ) * phasor(-turns)
            };
            let near = Vec::from_iter((lags.start..lags.end + piece as i64 - 1).map(sample));
            Correlator::new(own).correlate(&near, &mut taps);
            vector::scale(&mut taps, f32::from(vector::power(own) > quiet));
            (profile.iter_mut().zip(&taps))
                .for_each(|(power, tap)| *power += PROFILE_WEIGHT * (tap.norm_sqr() - *power));
            (whole.iter_mut().zip(&taps)).for_each(|(sum, tap)| *sum += f64::from(tap.norm_sqr()));
            let mean = profile.iter().sum::<f32>() / profile.len() as f32 + f32::MIN_POSITIVE;
            let products = taps.iter().zip(&earlier).zip(&profile);
            let turn: Complex32 = products
                .map(|((now, before), power)| now * before.conj() * (1.0 - mean / power).max(0.0))
                .sum();
            let error = if turn.norm().is_normal() {
                f64::from(turn.arg()) / TAU / piece as f64
            } else {
                0.0
            };
            if !earlier.is_empty() {
                frequencies.push(applied.midpoint(frequency) + error);
            }
            turns += frequency * piece as f64;
            (applied, frequency) = (frequency, frequency + GAIN * error);
            std::mem::swap(&mut earlier, &mut taps);
        }
        // The first was only a guess.
        frequencies[0] = frequencies.get(1).copied().unwrap_or(frequencies[0]);
        let reach = (SMOOTHING_S * probe.rate_hz) as usize / piece;
        let mut turns = vec![0.0];
        for frequency in smoothed(&smoothed(&frequencies, reach), reach) {
            turns.push(turns[turns.len() - 1] + frequency * piece as f64);
        }
        let motion = Self {
            turns,
            piece: piece as f64,
            first: probe.on.start as f64,
            origin: found.position,
            samples_per_turn,
        };
        (motion, whole)
    }

    /// At any sample of the probe. The speed holds before the first piece and after the last.
    pub(super) fn turns(&self, n: f64) -> f64 {
        let place = (n - self.first) / self.piece;
        let before = (place as usize).min(self.turns.len() - 2);
        self.turns[before] + (place - before as f64) * (self.turns[before + 1] - self.turns[before])
    }

    /// Where that sample was heard.
    pub(super) fn position(&self, n: f64) -> f64 {
        self.origin + n - self.first - self.turns(n) * self.samples_per_turn
    }

    /// `len` samples as they would have been heard at rest, from this one of the probe's on.
    pub(super) fn take_out(&self, heard: &[Complex32], first: i64, len: usize) -> Vec<Complex32> {
        let interpolator = Interpolator::new(1.0);
        let sample = |n: i64| {
            interpolator.at(heard, self.position(n as f64)) * phasor(-self.turns(n as f64))
        };
        (first..first + len as i64).map(sample).collect()
    }
}

/// The values are mirrored at their ends, which keeps their sum.
fn smoothed(values: &[f64], reach: usize) -> Vec<f64> {
    let (len, reach) = (values.len() as i64, reach as i64);
    let mirrored = |n: i64| {
        n.rem_euclid(2 * len)
            .min(2 * len - 1 - n.rem_euclid(2 * len)) as usize
    };
    let mean = |n: i64| {
        (n - reach..=n + reach)
            .map(|n| values[mirrored(n)])
            .sum::<f64>()
            / (2 * reach + 1) as f64
    };
    (0..len).map(mean).collect()
}
