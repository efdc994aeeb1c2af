//! How many bits the normalized LCLMA DFE needs, found by rounding one quantity at a time.

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::Table;
use undertone_phy::dsp::decibels;
use undertone_phy::equalizer::{Equalizer, Settings};
use undertone_phy::error::SettingsError;

/// A word is long enough if it raises the MSE by no more than this.
const ALLOWED_LOSS_DB: f32 = 0.1;
/// The longest word tried. The f32 taps that stand in for the registers hold 24 bits.
const MAX_BITS: u32 = 22;
/// The MSE is taken over the second half.
const SYMBOLS: usize = 40_000;
/// Feed-forward taps, feedback taps and μ: a tank's equalizer, fast and slow, and a harbour's.
const EQUALIZERS: [(usize, usize, f32); 3] = [(16, 16, 0.1), (16, 16, 0.02), (32, 96, 0.1)];
const SNRS_DB: [f32; 3] = [10.0, 20.0, 30.0];

#[derive(Clone, Copy)]
enum Word {
    /// The input.
    Sample,
    /// A tap as it enters the filter's multiplier.
    Tap,
    /// The error that drives the update.
    Error,
    /// A tap as it is stored, and so the smallest update that is not lost.
    Update,
}

impl Word {
    const ALL: [Self; 4] = [Self::Sample, Self::Tap, Self::Error, Self::Update];

    /// For samples and symbols of unit power.
    fn full_scale(self) -> f32 {
        match self {
            Self::Sample => 4.0,
            Self::Tap | Self::Error | Self::Update => 2.0,
        }
    }
}

/// The bits of each [`Word`], sign included. `None` is floating point.
#[derive(Clone, Copy, Default)]
struct Lengths([Option<u32>; 4]);

impl Lengths {
    fn with(mut self, word: Word, bits: u32) -> Self {
        self.0[word as usize] = Some(bits);
        self
    }

    /// Rounds each part to the nearest two's-complement value, saturating.
    fn round(self, word: Word, value: Complex32) -> Complex32 {
        let Some(bits) = self.0[word as usize] else {
            return value;
        };
        // Adding this and taking it away rounds to a whole number, faster than `round` does.
        const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
        let levels = (1 << (bits - 1)) as f32;
        let unit = word.full_scale() / levels;
        let round = |x: f32| ((x / unit).clamp(-levels, levels - 1.0) + ROUNDER - ROUNDER) * unit;
        Complex32::new(round(value.re), round(value.im))
    }
}

/// An equalizer and the record that it is trained on.
struct Case {
    settings: Settings,
    snr_db: f32,
    /// Each sample, and the symbol that is due with it.
    record: Vec<(Complex32, Complex32)>,
}

/// Tabulates, for each case, the bits that each word needs alone, and the loss with all at once.
pub fn run(seed: u64) -> Result<Table, SettingsError> {
    let cases = EQUALIZERS.map(|equalizer| SNRS_DB.map(|snr_db| (equalizer, snr_db)));
    let rows = (cases.as_flattened().par_iter())
        .map(|&(equalizer, snr_db)| Case::new(equalizer, snr_db, seed).row())
        .collect::<Result<Vec<_>, _>>()?;
    let header =
        "taps step snr_db float_mse_db sample_bits tap_bits error_bits update_bits joint_loss_db";
    let mut table = Table::new(header.split(' '));
    rows.into_iter().for_each(|row| table.push(row));
    Ok(table)
}

impl Case {
    /// BPSK through a direct path and as much energy again in a random, decaying tail that the
    /// feedback just covers.
    fn new(equalizer: (usize, usize, f32), snr_db: f32, seed: u64) -> Self {
        let (feedforward_taps, feedback_taps, step) = equalizer;
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut response: Vec<_> = (0..feedback_taps)
            .map(|lag| gaussian(&mut rng) * (-3.0 * lag as f32 / feedback_taps as f32).exp())
            .collect();
        let tail_energy: f32 = response[1..].iter().map(Complex32::norm_sqr).sum();
        response[0] = Complex32::from_polar(tail_energy.sqrt(), 1.0);
        let gain = (2.0 * tail_energy).sqrt().recip();
        let noise = 10_f32.powf(-snr_db / 20.0);
        let bits: Vec<f32> = (0..SYMBOLS + feedback_taps)
            .map(|_| gaussian(&mut rng).re.signum())
            .collect();
        let record = bits.windows(feedback_taps).map(|past| {
            let heard: Complex32 = past.iter().rev().zip(&response).map(|(b, h)| b * h).sum();
            let due = past[feedback_taps - feedforward_taps * 3 / 4];
            (gain * heard + noise * gaussian(&mut rng), due.into())
        });
        Self {
            record: record.take(SYMBOLS).collect(),
            snr_db,
            settings: undertone_phy::update!(Settings {
                feedforward_taps,
                feedback_taps,
                feedforward_step: step,
                feedback_step: step,
                ..Settings::default()
            }),
        }
    }

    fn row(&self) -> Result<Vec<String>, SettingsError> {
        let settings = &self.settings;
        let float_db = self.mse_db(Lengths::default())?;
        let mut row = vec![
            format!("{}+{}", settings.feedforward_taps, settings.feedback_taps),
            settings.feedforward_step.to_string(),
            self.snr_db.to_string(),
            format!("{float_db:.1}"),
        ];
        let mut together = Lengths::default();
        for word in Word::ALL {
            let bits = self.fewest_bits(word, float_db + ALLOWED_LOSS_DB)?;
            together = together.with(word, bits);
            row.push(bits.to_string());
        }
        row.push(format!("{:.2}", self.mse_db(together)? - float_db));
        Ok(row)
    }

    /// Bisects between a length that fails and one that holds.
    fn fewest_bits(&self, word: Word, allowed_db: f32) -> Result<u32, SettingsError> {
        let (mut fails, mut holds) = (1, MAX_BITS);
        while holds - fails > 1 {
            let bits = u32::midpoint(fails, holds);
            match self.mse_db(Lengths::default().with(word, bits))? <= allowed_db {
                true => holds = bits,
                false => fails = bits,
            }
        }
        Ok(holds)
    }

    /// Trains the real equalizer, but keeps its taps in registers of the given length.
    fn mse_db(&self, lengths: Lengths) -> Result<f32, SettingsError> {
        let mut equalizer = Equalizer::new(&self.settings)?;
        let mut registers = vec![Complex32::ZERO; self.settings.total_taps()];
        let rounds_taps = lengths.0[Word::Tap as usize].or(lengths.0[Word::Update as usize]);
        let mut squares = 0.0;
        for (n, &(sample, symbol)) in self.record.iter().enumerate() {
            equalizer.push(&[lengths.round(Word::Sample, sample)]);
            let error = symbol - equalizer.output();
            equalizer.update(lengths.round(Word::Error, error));
            equalizer.feed_back(symbol);
            if rounds_taps.is_some() {
                pass_through_registers(&mut equalizer, &mut registers, lengths);
            }
            if n >= SYMBOLS / 2 {
                squares += error.norm_sqr();
            }
        }
        Ok(decibels(squares / (SYMBOLS / 2) as f32))
    }
}

/// Adds each tap's latest change to its register, and gives the filter the register's top bits.
fn pass_through_registers(
    equalizer: &mut Equalizer,
    registers: &mut [Complex32],
    lengths: Lengths,
) {
    let store = |updated: Complex32, register: &mut Complex32| {
        let change = updated - lengths.round(Word::Tap, *register);
        *register = lengths.round(Word::Update, *register + change);
        lengths.round(Word::Tap, *register)
    };
    let mut registers = registers.iter_mut();
    let feedforward = equalizer.feedforward_taps(0).into_iter();
    for (tap, (updated, register)) in feedforward.zip(&mut registers).enumerate() {
        equalizer.set_feedforward_tap(0, tap, store(updated, register));
    }
    let feedback = equalizer.feedback_taps().into_iter();
    for (tap, (updated, register)) in feedback.zip(registers).enumerate() {
        equalizer.set_feedback_tap(tap, store(updated, register));
    }
}

/// Complex, of unit power.
fn gaussian(rng: &mut ChaCha8Rng) -> Complex32 {
    Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal)) * 0.5_f32.sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_rounds_to_its_grid_and_saturates() {
        let lengths = Lengths::default().with(Word::Sample, 4);
        let round = |re, im| lengths.round(Word::Sample, Complex32::new(re, im));
        assert_eq!(round(0.74, -0.76), Complex32::new(0.5, -1.0));
        assert_eq!(round(9.0, -9.0), Complex32::new(3.5, -4.0));
    }

    #[test]
    fn long_words_cost_nothing_and_short_registers_stall() {
        let case = Case::new(EQUALIZERS[0], 20.0, 1);
        let float_db = case.mse_db(Lengths::default()).unwrap();
        let long_db = case.mse_db(Lengths([Some(MAX_BITS); 4])).unwrap();
        let short_db = case
            .mse_db(Lengths::default().with(Word::Update, 8))
            .unwrap();
        assert!(float_db < -15.0, "{float_db}");
        assert!((long_db - float_db).abs() < 0.01, "{long_db}");
        assert!(short_db > float_db + 6.0, "{short_db}");
    }
}
