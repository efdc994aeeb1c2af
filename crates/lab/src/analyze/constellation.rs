//! Symbols of any constellation.

use std::collections::BTreeMap;
use std::f32::consts::FRAC_1_SQRT_2;
use std::path::Path;

use anyhow::{Context, ensure};
use num_complex::Complex32;

use undertone_io::recording::{Values, read_numbers};
use undertone_io::text::Shown;
use undertone_phy::coding::Modulation;

const MAX_POINTS: usize = 4096;
/// Symbols of unit mean power that lie this near are the same.
pub(super) const TOLERANCE: f32 = 0.005;

/// What is known to have been sent.
pub struct Sent {
    /// Of unit mean power.
    pub symbols: Vec<Complex32>,
    /// For other `points`, 16-QAM stands in, and sets how the channel is tracked.
    pub modulation: Modulation,
    /// The constellation, unless it is that of the modulation.
    pub points: Option<Vec<Complex32>>,
}

impl Sent {
    pub fn of_bits(symbols: Vec<Complex32>, modulation: Modulation) -> Self {
        Self {
            symbols,
            modulation,
            points: None,
        }
    }

    /// The symbols in an `.npy` or `.mat` file.
    pub fn load(path: &Path, variable: Option<&str>) -> anyhow::Result<Self> {
        let load = || {
            std::fs::metadata(path)?;
            let array = read_numbers(path, variable, "--symbols-variable", super::MAX_BITS / 2)?;
            Self::of_array(
                &array.context("it is not an .npy or .mat file: save the symbols as one")?,
            )
        };
        load().with_context(|| format!("cannot read {}", path.shown()))
    }

    /// The constellation is the set of values in the array, at any scale.
    pub fn of_array(array: &Values) -> anyhow::Result<Self> {
        ensure!(
            array.shape.iter().filter(|&&len| len != 1).count() == 1,
            "its shape is {:?}: save the symbols as one vector",
            array.shape
        );
        let parts = 1 + usize::from(array.is_complex);
        let energy: f64 = array.numbers.iter().map(|x| x * x).sum();
        let rms = (energy * parts as f64 / array.numbers.len() as f64).sqrt();
        ensure!(
            rms.is_normal(),
            "the symbols are all zero, or hold what is not a number"
        );
        let symbol = |x: &[f64]| {
            Complex32::new((x[0] / rms) as f32, (x.get(1).unwrap_or(&0.0) / rms) as f32)
        };
        let symbols = Vec::from_iter(array.numbers.chunks(parts).map(symbol));
        let mut cells = BTreeMap::new();
        for &symbol in &symbols {
            cells.insert(
                [symbol.re, symbol.im].map(|part| (2.0 * part / TOLERANCE).round() as i32),
                symbol,
            );
            ensure!(
                cells.len() <= MAX_POINTS,
                "it holds more than {MAX_POINTS} different values: give the symbols, not samples of the signal"
            );
        }
        let points = Vec::from_iter(cells.into_values());
        let are_all = |re: f32, im: f32| {
            points
                .iter()
                .all(|x| (x.re.abs() - re).hypot(x.im.abs() - im) < TOLERANCE)
        };
        Ok(if are_all(1.0, 0.0) {
            Self::of_bits(symbols, Modulation::Bpsk)
        } else if are_all(FRAC_1_SQRT_2, FRAC_1_SQRT_2) {
            Self::of_bits(symbols, Modulation::Qpsk)
        } else {
            Self {
                symbols,
                modulation: Modulation::Qam16,
                points: Some(points),
            }
        })
    }
}

pub(super) fn nearest(points: &[Complex32], z: Complex32) -> Complex32 {
    let nearer =
        |a: &&Complex32, b: &&Complex32| (z - **a).norm_sqr().total_cmp(&(z - **b).norm_sqr());
    points.iter().min_by(nearer).copied().unwrap_or_default()
}
