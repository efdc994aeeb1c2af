//! Symbols of any constellation, and the DFE's decisions among them.

use std::collections::BTreeMap;
use std::f32::consts::FRAC_1_SQRT_2;
use std::path::Path;

use anyhow::{Context, ensure};
use num_complex::Complex32;

use undertone_io::recording::{Values, read_numbers};
use undertone_io::text::Shown;
use undertone_phy::coding::Modulation;
use undertone_phy::receive::Failure;
use undertone_phy::receive::equalize::Dfe;
use undertone_phy::receive::estimate::BurstContext;
use undertone_phy::receive::soft_symbols::{Output, SoftSymbols};
use undertone_phy::waveform::Slot;

const MAX_POINTS: usize = 4096;
/// Symbols of unit mean power that lie this near are the same.
pub(super) const TOLERANCE: f32 = 0.005;
/// The weight of one symbol in the running error, and the most times that error that it counts for.
const MEMORY: f32 = 1.0 / 256.0;
const MAX_INNOVATION: f32 = 20.0;
/// How far the Doppler tracker trusts the PLLs' phase, in 1/rad², as in the modem.
const DOPPLER_PRECISION: f64 = 0.15;

/// What is known to have been sent.
pub struct Sent {
    /// Of unit mean power.
    pub symbols: Vec<Complex32>,
    /// For other `points`, QPSK stands in: the stages that estimate the channel need no more.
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
        } else {
            let points = (!are_all(FRAC_1_SQRT_2, FRAC_1_SQRT_2)).then_some(points);
            Self {
                symbols,
                modulation: Modulation::Qpsk,
                points,
            }
        })
    }
}

pub(super) fn nearest(points: &[Complex32], z: Complex32) -> Complex32 {
    let nearer =
        |a: &&Complex32, b: &&Complex32| (z - **a).norm_sqr().total_cmp(&(z - **b).norm_sqr());
    points.iter().min_by(nearer).copied().unwrap_or_default()
}

/// The DFE's pass, with the nearest of these points in place of the modem's soft decision.
pub(super) fn pass(
    dfe: &mut Dfe,
    context: &BurstContext<'_>,
    symbols: &mut SoftSymbols,
    points: &[Complex32],
) -> Result<(), Failure> {
    let (end, block) = (symbols.wanted.end, context.rates.block());
    let mut inputs = vec![Complex32::ZERO; context.estimate.hydrophones.len()];
    let depth = dfe.equalizer.feedforward_taps(0).len();
    let past = (dfe.resampler).read(context.input, dfe.lookahead - depth as i64..dfe.lookahead);
    (0..depth).for_each(|n| dfe.push(&past, n, &mut inputs));
    // The delay at which the middle of each block's strongest arrival was read.
    let middle = |index: usize| (index * block + context.estimate.lead + block / 2) as f64;
    let mut read_at = Vec::new();
    for (index, start) in (0..end).step_by(block).enumerate() {
        let times = start as i64 + dfe.lookahead..(start + block) as i64 + dfe.lookahead;
        let branches = dfe.resampler.read(context.input, times.clone());
        while read_at.len() <= index || middle(read_at.len()) < times.end as f64 {
            read_at.push(dfe.resampler.doppler.delay(middle(read_at.len())));
        }
        dfe.tune(context);
        for k in start..end.min(start + block) {
            dfe.push(&branches, k - start, &mut inputs);
            decide(dfe, symbols, k, points)?;
        }
        let (phase_rad, doppler) = (dfe.phase_rad(), &mut dfe.resampler.doppler);
        let stale_rad = doppler.phase_rad(read_at[index] - doppler.delay(middle(index)));
        doppler.measure(phase_rad + stale_rad, DOPPLER_PRECISION);
    }
    Ok(())
}

fn decide(
    dfe: &mut Dfe,
    symbols: &mut SoftSymbols,
    k: usize,
    points: &[Complex32],
) -> Result<(), Failure> {
    let output = dfe.equalizer.output();
    if !(0.0..1e3).contains(&output.l1_norm()) {
        return Err(Failure::Diverged);
    }
    // An output with least mean squared error falls short of the symbol by that error.
    let (z, variance) = (output / (1.0 - dfe.mse), dfe.mse / (1.0 - dfe.mse));
    let symbol = match symbols.slots[k] {
        Slot::Known(symbol) => symbol,
        Slot::Data { .. } => nearest(points, z),
    };
    (symbols.outputs[k], symbols.means[k], symbols.variances[k]) =
        (Output { z, variance }, symbol, 0.0);
    let squared = (symbol - output).norm_sqr().min(MAX_INNOVATION * dfe.mse);
    dfe.mse = (dfe.mse + MEMORY * (squared - dfe.mse)).clamp(1e-6, 0.95);
    dfe.equalizer.update(symbol - output);
    dfe.equalizer.feed_back(symbol);
    Ok(())
}
