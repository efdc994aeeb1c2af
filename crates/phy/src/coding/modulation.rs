//! Gray-coded constellations of unit mean power: bits to symbols, and noisy symbols to soft bits.
//!
//! A constellation is an amplitude on each axis. With `s` the signs of an axis's `m` bits,
//! that is `s₀·(2ᵐ⁻¹ − s₁·(2ᵐ⁻² − … − sₘ₋₁))`, scaled. The demapper weighs each amplitude `a` by
//! `exp(−(z − a)²/2σ² + Σ sᵢ·Lᵢ/2)`, given priors `L` (ten Brink, Speidel and Yan, 1998).

use std::sync::LazyLock;

use num_complex::Complex32;

use super::soft_bit::{mean_sign, sign_of};

const MAX_AXIS_BITS: usize = 4;
/// Priors are held to this, so that what the symbol adds to them is not lost in rounding.
const MAX_PRIOR: f32 = 12.0;
/// An amplitude this far below the likeliest, in nepers, counts as that far.
const NEGLIGIBLE: f32 = 40.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Modulation {
    Bpsk,
    Qpsk,
    /// Four amplitudes on the real axis, and two on the other.
    Qam8,
    Qam16,
    Qam64,
    Qam256,
}

/// A symbol's mean and variance, given what is known of it.
#[derive(Clone, Copy, Debug, Default)]
pub struct SoftSymbol {
    pub mean: Complex32,
    pub variance: f32,
}

impl SoftSymbol {
    /// Given `z`, which is one of some equally likely points plus noise of `variance`.
    pub(crate) fn among(points: &[Complex32], z: Complex32, variance: f32) -> Self {
        let metrics = || points.iter().map(|point| (z - point).norm_sqr() / variance);
        let least = metrics().fold(f32::MAX, f32::min);
        let (mut total, mut first, mut second) = (f32::MIN_POSITIVE, Complex32::ZERO, 0.0);
        for (point, metric) in points.iter().zip(metrics()) {
            if metric - least < NEGLIGIBLE {
                let weight = (least - metric).exp();
                total += weight;
                first += weight * point;
                second += weight * point.norm_sqr();
            }
        }
        let mean = first / total;
        Self {
            mean,
            variance: (second / total - mean.norm_sqr()).max(0.0),
        }
    }
}

/// For 1 to 4 bits on an axis, the amplitude of each value of those bits, the first bit highest.
static AMPLITUDES: LazyLock<[Vec<f32>; MAX_AXIS_BITS]> = LazyLock::new(|| {
    std::array::from_fn(|index| {
        let bits = index + 1;
        let amplitude = |value: usize| {
            (0..bits).fold(0.0, |inner, place| {
                sign_of(value >> place & 1 == 1) * ((1 << place) as f32 - inner)
            })
        };
        (0..1 << bits).map(amplitude).collect()
    })
});

impl Modulation {
    pub const fn bits(self) -> usize {
        match self {
            Self::Bpsk => 1,
            Self::Qpsk => 2,
            Self::Qam8 => 3,
            Self::Qam16 => 4,
            Self::Qam64 => 6,
            Self::Qam256 => 8,
        }
    }

    pub(crate) fn is_real(self) -> bool {
        self == Self::Bpsk
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Bpsk => "BPSK",
            Self::Qpsk => "QPSK",
            Self::Qam8 => "8-QAM",
            Self::Qam16 => "16-QAM",
            Self::Qam64 => "64-QAM",
            Self::Qam256 => "256-QAM",
        }
    }

    /// The bits on the real axis.
    fn real_bits(self) -> usize {
        self.bits().div_ceil(2)
    }

    /// What brings the amplitudes ±1, ±3, … to unit power.
    fn scale(self) -> f32 {
        let power = |bits: usize| ((1 << (2 * bits)) - 1) as f32 / 3.0;
        (power(self.real_bits()) + power(self.bits() / 2))
            .sqrt()
            .recip()
    }

    /// The symbol of the first [`bits`](Self::bits) bits: the real axis's, then the other's.
    #[inline]
    pub fn symbol(self, bits: &[bool]) -> Complex32 {
        if self.is_real() {
            return sign_of(bits[0]).into();
        }
        let amplitude = |bits: &[bool]| {
            let value = bits
                .iter()
                .fold(0, |value, &bit| value << 1 | usize::from(bit));
            AMPLITUDES[bits.len() - 1][value]
        };
        let (real, imaginary) = bits[..self.bits()].split_at(self.real_bits());
        Complex32::new(amplitude(real), amplitude(imaginary)) * self.scale()
    }

    /// Takes `z`, which is a symbol plus noise of `variance` (for BPSK, in the real part), and adds
    /// to `llrs` what it says of each bit, apart from that bit's own prior. What
    /// they hold already counts as a prior too.
    #[inline(always)]
    pub(crate) fn demap(
        self,
        z: Complex32,
        variance: f32,
        priors: &[f32],
        llrs: &mut [f32],
    ) -> SoftSymbol {
        if self.is_real() {
            llrs[0] += z.re * (2.0 / variance);
            let mean = mean_sign(llrs[0] + priors[0]);
            return SoftSymbol {
                mean: mean.into(),
                variance: 1.0 - mean * mean,
            };
        }
        let (half, scale) = (self.real_bits(), self.scale());
        let (z, precision) = (z / scale, 2.0 * scale * scale / variance);
        let real = demap_axis(z.re, precision, &priors[..half], &mut llrs[..half]);
        let imaginary = demap_axis(
            z.im,
            precision,
            &priors[half..self.bits()],
            &mut llrs[half..],
        );
        SoftSymbol {
            mean: Complex32::new(real.0, imaginary.0) * scale,
            variance: (real.1 + imaginary.1) * scale * scale,
        }
    }
}

/// The mean and variance of one axis's amplitude.
fn demap_axis(z: f32, precision: f32, priors: &[f32], llrs: &mut [f32]) -> (f32, f32) {
    if let [prior] = priors {
        llrs[0] += 2.0 * z * precision;
        let mean = mean_sign(llrs[0] + prior);
        return (mean, 1.0 - mean * mean);
    }
    let (bits, amplitudes) = (priors.len(), &AMPLITUDES[priors.len() - 1]);
    let mut known = [0.0; MAX_AXIS_BITS];
    for ((known, prior), llr) in known.iter_mut().zip(priors).zip(&*llrs) {
        *known = (prior + llr).clamp(-MAX_PRIOR, MAX_PRIOR);
    }
    let prior = |bit: usize| known[bit];
    let is_one = |value: usize, bit: usize| value >> (bits - 1 - bit) & 1 == 1;
    let mut metrics = [f32::MIN; 1 << MAX_AXIS_BITS];
    for (value, (metric, amplitude)) in metrics.iter_mut().zip(amplitudes).enumerate() {
        let against: f32 = (0..bits).filter(|&bit| is_one(value, bit)).map(prior).sum();
        *metric = -0.5 * precision * (z - amplitude).powi(2) - against;
    }
    let best = metrics.iter().copied().fold(f32::MIN, f32::max);
    let (mut total, mut first, mut second) = (0.0, 0.0, 0.0);
    let mut sums = [[(-NEGLIGIBLE).exp(); 2]; MAX_AXIS_BITS];
    for (value, (metric, amplitude)) in metrics.iter().zip(amplitudes).enumerate() {
        if metric - best > -NEGLIGIBLE {
            let weight = (metric - best).exp();
            total += weight;
            first += weight * amplitude;
            second += weight * amplitude * amplitude;
            (0..bits).for_each(|bit| sums[bit][usize::from(is_one(value, bit))] += weight);
        }
    }
    for (bit, (llr, [zero, one])) in llrs.iter_mut().zip(sums).take(bits).enumerate() {
        *llr += (zero / one).ln() - prior(bit);
    }
    let mean = first / total;
    (mean, (second / total - mean * mean).max(0.0))
}

#[cfg(test)]
mod tests {
    use super::Modulation::*;
    use super::*;

    fn points(modulation: Modulation) -> Vec<(Vec<bool>, Complex32)> {
        let bits = modulation.bits();
        let label = |value: usize| {
            (0..bits)
                .map(|bit| value >> bit & 1 == 1)
                .collect::<Vec<_>>()
        };
        (0..1 << bits)
            .map(|value| (label(value), modulation.symbol(&label(value))))
            .collect()
    }

    #[test]
    fn constellations_have_unit_power_and_neighbours_differ_in_one_bit() {
        for modulation in [Bpsk, Qpsk, Qam8, Qam16, Qam64, Qam256] {
            let points = points(modulation);
            let power: f32 = points.iter().map(|point| point.1.norm_sqr()).sum();
            assert!((power / points.len() as f32 - 1.0).abs() < 1e-5);
            let pairs = || {
                points
                    .iter()
                    .flat_map(|a| points.iter().map(move |b| (a, b)))
                    .filter(|(a, b)| a.0 != b.0)
            };
            let nearest = pairs().map(|(a, b)| (a.1 - b.1).norm()).fold(9.0, f32::min);
            assert!(nearest > 0.15);
            for (a, b) in pairs().filter(|(a, b)| (a.1 - b.1).norm() < 1.01 * nearest) {
                assert_eq!(a.0.iter().zip(&b.0).filter(|(a, b)| a != b).count(), 1);
            }
        }
    }

    #[test]
    fn the_demapper_equals_the_sum_over_all_points() {
        let (z, variance) = (Complex32::new(0.37, -0.81), 0.2);
        let priors = [0.5, -1.0, 2.0, 0.0, -0.3, 1.5, -2.5, 0.7];
        for modulation in [Qpsk, Qam8, Qam16, Qam64, Qam256] {
            let weighted: Vec<_> = (points(modulation).into_iter())
                .map(|(label, point)| {
                    let prior: f32 = label
                        .iter()
                        .zip(priors)
                        .map(|(&bit, llr)| sign_of(bit) * llr / 2.0)
                        .sum();
                    (
                        (prior - (z - point).norm_sqr() / variance).exp(),
                        label,
                        point,
                    )
                })
                .collect();
            let sum = |keep: &dyn Fn(&[bool]) -> bool| -> f32 {
                weighted
                    .iter()
                    .filter(|point| keep(&point.1))
                    .map(|point| point.0)
                    .sum()
            };
            let mut llrs = [0.0; 2 * MAX_AXIS_BITS];
            let soft = modulation.demap(z, variance, &priors, &mut llrs);
            for bit in 0..modulation.bits() {
                let literal = (sum(&|label| !label[bit]) / sum(&|label| label[bit])).ln();
                assert!(
                    (llrs[bit] + priors[bit] - literal).abs() < 1e-3,
                    "{modulation:?}"
                );
            }
            let mean: Complex32 = weighted.iter().map(|point| point.0 * point.2).sum();
            assert!((soft.mean - mean / sum(&|_| true)).norm() < 3e-3);

            let soft = modulation.demap(z, variance, &[0.0; 8], &mut [0.0; 8]);
            let any = Vec::from_iter(weighted.iter().map(|point| point.2));
            let any = SoftSymbol::among(&any, z, variance);
            assert!((soft.mean - any.mean).norm() + (soft.variance - any.variance).abs() < 5e-3);
        }
    }
}
