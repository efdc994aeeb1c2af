//! The EMSE formulas beside a simulation of the random walk that they assume.

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::Table;
use undertone_phy::equalizer::{Equalizer, Rule, Settings, Tracking};
use undertone_phy::error::SettingsError;

const FEEDFORWARD_TAPS: usize = 16;
const DFE_FEEDBACK_TAPS: usize = 8;
/// The first tenth is left out. Trades time for a scatter of about 0.1 dB.
const SYMBOLS: usize = 300_000;
/// An impulse's variance over the Gaussian noise's, as in the paper.
const IMPULSE_RATIO: f64 = 1e4;

/// Runs every case, and tabulates formula against simulation.
pub fn run(seed: u64) -> Result<Table, SettingsError> {
    let cases: Vec<_> = gaussian_cases().chain(impulsive_cases()).collect();
    let simulated = cases.par_iter().map(|case| simulate(case, seed));
    let simulated = simulated.collect::<Result<Vec<_>, _>>()?;
    let header =
        "impulse_share feedback_taps step a_sigma_v a_sigma_n formula_db simulated_db gap_db";
    let mut table = Table::new(header.split(' '));
    for (case, simulated) in cases.iter().zip(simulated) {
        let (formula_db, simulated_db) = (10.0 * formula(case).log10(), 10.0 * simulated.log10());
        let impulse_deviation = (case.noise_variance + case.impulse_variance).sqrt();
        table.push([
            case.impulse_probability.to_string(),
            case.feedback_taps.to_string(),
            case.step.to_string(),
            format!("{:.3}", case.a * case.noise_variance.sqrt()),
            format!("{:.3}", case.a * impulse_deviation),
            format!("{formula_db:.2}"),
            format!("{simulated_db:.2}"),
            format!("{:.2}", formula_db - simulated_db),
        ]);
    }
    Ok(table)
}

/// A case at `a` = 1 whose lag, without impulses, equals its jitter at a step of 0.002.
fn case(feedback_taps: usize, step: f64, deviation: f64) -> Tracking {
    const BALANCED_STEP: f64 = 0.002;
    let taps = (FEEDFORWARD_TAPS + feedback_taps) as f64;
    undertone_phy::update!(Tracking {
        step,
        input_trace: FEEDFORWARD_TAPS as f64,
        feedback_taps,
        drift_trace: taps * (BALANCED_STEP * deviation).powi(2),
        noise_variance: deviation * deviation,
        ..Tracking::default()
    })
}

fn gaussian_cases() -> impl Iterator<Item = Tracking> {
    let steps = [0.0005, 0.002, 0.01].map(|step| (step, 0.03));
    let levels = [0.003, 0.3, 1.0].map(|deviation| (0.002, deviation));
    let shapes = [0, DFE_FEEDBACK_TAPS].into_iter();
    shapes.flat_map(move |taps| {
        let settings = steps.into_iter().chain(levels);
        settings.map(move |(step, deviation)| case(taps, step, deviation))
    })
}

/// The third noise level is the paper's, at an Eb/N0 of 30 dB.
fn impulsive_cases() -> impl Iterator<Item = Tracking> {
    let shapes = [(0, 0.01), (0, 0.1), (DFE_FEEDBACK_TAPS, 0.1)].into_iter();
    shapes.flat_map(|(taps, impulse_probability)| {
        [0.003, 0.01, 0.0224, 0.1, 0.3, 1.0].map(|deviation| {
            undertone_phy::update!(Tracking {
                impulse_probability,
                impulse_variance: IMPULSE_RATIO * deviation * deviation,
                ..case(taps, 0.002, deviation)
            })
        })
    })
}

fn formula(case: &Tracking) -> f64 {
    let emse = match case.impulse_probability > 0.0 {
        true => case.impulsive_emse(),
        false => case.gaussian_emse(),
    };
    emse.unwrap_or(f64::INFINITY)
}

/// The mean of `((w* - w)·u)²`, with white Gaussian samples and random bits as the regressor.
fn simulate(case: &Tracking, seed: u64) -> Result<f64, SettingsError> {
    let mut equalizer = Equalizer::new(&undertone_phy::update!(Settings {
        rule: Rule::Lclma,
        normalized: false,
        a: case.a as f32,
        feedforward_step: case.step as f32,
        feedback_step: case.step as f32,
        feedforward_taps: FEEDFORWARD_TAPS,
        feedback_taps: case.feedback_taps,
        ..Settings::default()
    }))?;
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let taps = FEEDFORWARD_TAPS + case.feedback_taps;
    let (mut best, mut regressor) = (vec![0.0; taps], vec![0.0; taps]);
    let (settling, mut squares) = (SYMBOLS / 10, 0.0);
    for n in 0..SYMBOLS {
        let (sample, bit) = (gaussian(&mut rng, 1.0), gaussian(&mut rng, 1.0).signum());
        equalizer.push(&[Complex32::from(sample as f32)]);
        equalizer.feed_back(Complex32::from(bit as f32));
        regressor.rotate_right(1);
        regressor[0] = sample;
        if let Some(newest_bit) = regressor.get_mut(FEEDFORWARD_TAPS) {
            *newest_bit = bit;
        }
        let wanted: f64 = best.iter().zip(&regressor).map(|(w, u)| w * u).sum();
        let excess = wanted - f64::from(equalizer.output().re);
        equalizer.update(Complex32::from((excess + noise(case, &mut rng)) as f32));
        squares += if n < settling { 0.0 } else { excess * excess };
        for tap in &mut best {
            *tap += gaussian(&mut rng, case.drift_trace / taps as f64);
        }
    }
    Ok(squares / (SYMBOLS - settling) as f64)
}

fn noise(case: &Tracking, rng: &mut ChaCha8Rng) -> f64 {
    let hit = f64::from(rng.random_bool(case.impulse_probability));
    gaussian(rng, case.noise_variance + hit * case.impulse_variance)
}

fn gaussian(rng: &mut ChaCha8Rng, variance: f64) -> f64 {
    variance.sqrt() * rng.sample::<f64, _>(StandardNormal)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gap_db(case: &Tracking) -> f64 {
        10.0 * (formula(case) / simulate(case, 1).unwrap()).log10()
    }

    #[test]
    fn the_gaussian_formula_is_within_half_a_decibel_while_errors_are_small() {
        let small: Vec<_> = gaussian_cases()
            .filter(|case| case.noise_variance < 0.01)
            .collect();
        assert_eq!(small.len(), 8);
        for case in small {
            let gap_db = gap_db(&case);
            assert!(gap_db.abs() < 0.5, "{gap_db} dB for {case:?}");
        }
    }

    #[test]
    fn the_impulsive_formula_is_too_high_until_the_impulses_pass_the_knee() {
        let cases: Vec<_> = impulsive_cases().skip(6).take(4).collect();
        let (weak, strong) = (gap_db(&cases[0]), gap_db(&cases[3]));
        assert!(
            weak > 6.0 && (0.0..2.0).contains(&strong),
            "{weak} {strong}"
        );
    }
}
