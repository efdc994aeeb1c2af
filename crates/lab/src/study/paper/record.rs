//! What is sent and what is heard in one run.

use std::fmt;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Parameters;
use undertone_phy::error::SettingsError;

pub(super) const TURYN_BITS: usize = 28;
/// One of the two 28-bit codes whose sidelobes are at most 2, first bit highest.
const TURYN: u32 = 0x8F1_112D;
/// Noise of this sample rate has unit variance when the SNR's bandwidth is half of it.
const NOISE_RATE_HZ: u32 = 8000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Data {
    /// The paper's: one sequence, repeated.
    Turyn,
    /// What a modem carries.
    Random,
}

impl Data {
    pub const ALL: [Self; 2] = [Self::Turyn, Self::Random];

    fn bits(self, count: usize, seed: u64) -> Vec<f32> {
        // The channel draws from the first few streams of the same seed.
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(u64::MAX);
        let bit = |n: usize| match self {
            Self::Turyn => (TURYN >> (TURYN_BITS - 1 - n % TURYN_BITS)) & 1 == 1,
            Self::Random => rng.random(),
        };
        (0..count)
            .map(bit)
            .map(|one| if one { 1.0 } else { -1.0 })
            .collect()
    }
}

impl fmt::Display for Data {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Turyn => "Turyn",
            Self::Random => "random",
        })
    }
}

/// Real-valued, as the paper is. Signal and noise are kept apart, so one record serves every SNR.
pub(super) struct Record {
    pub sent: Vec<Complex32>,
    /// The in-phase part of the channel's output, at unit mean power.
    signal: Vec<f32>,
    /// Its Gaussian part has unit variance.
    noise: Vec<f32>,
}

impl Record {
    /// The same seed gives both kinds of data the same channel and the same noise.
    pub fn new(parameters: &Parameters, data: Data, seed: u64) -> Result<Self, SettingsError> {
        let bits = data.bits(parameters.symbols(), seed);
        let mut channel = parameters.channel.clone();
        let heard = channel.symbol_spaced(&bits, parameters.baud, seed)?;
        let energy: f64 = heard.iter().map(|x| f64::from(x.re * x.re)).sum();
        let scale = (heard.len() as f64 / energy.max(f64::EPSILON)).sqrt() as f32;
        channel.hydrophones = Some(1);
        channel.snr_bandwidth_hz = f64::from(NOISE_RATE_HZ) / 2.0;
        Ok(Self {
            noise: channel.unit_noise(bits.len(), NOISE_RATE_HZ, seed)?,
            signal: heard.iter().map(|x| scale * x.re).collect(),
            sent: bits.iter().map(Complex32::from).collect(),
        })
    }

    /// The samples at an Eb/N0, where Eb is 1 and the Gaussian noise has the variance N0/2.
    pub fn received(&self, snr_db: f32) -> Vec<Complex32> {
        let deviation = (0.5 * 10_f32.powf(-snr_db / 10.0)).sqrt();
        let parts = self.signal.iter().zip(&self.noise);
        parts
            .map(|(signal, noise)| (signal + deviation * noise).into())
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_turyn_sequence_has_a_peak_sidelobe_of_2() {
        let bits = Data::Turyn.bits(2 * TURYN_BITS, 0);
        let (code, repeat) = bits.split_at(TURYN_BITS);
        let correlation = |lag| {
            code.iter()
                .zip(&code[lag..])
                .map(|(x, y)| x * y)
                .sum::<f32>()
        };
        let sidelobes = (1..TURYN_BITS).map(|lag| correlation(lag).abs());
        assert_eq!(sidelobes.fold(0.0, f32::max), 2.0);
        assert_eq!(code, repeat);
    }

    #[test]
    fn the_papers_noise_at_30_db_has_half_the_signals_power() {
        let parameters = Parameters::small(3000);
        let record = Record::new(&parameters, Data::Random, 1).unwrap();
        let noise: Vec<f32> = (record.received(30.0).iter().zip(&record.signal))
            .map(|(received, signal)| received.re - signal)
            .collect();
        let power = |x: &[f32]| x.iter().map(|x| x * x).sum::<f32>() / x.len() as f32;
        assert!((power(&record.signal) - 1.0).abs() < 1e-3);
        assert!((power(&noise) - 0.5).abs() < 0.03, "{}", power(&noise));
    }
}
