//! How the training drifts in phase and timing against its replica.

use num_complex::Complex32;

use super::response::Response;

/// The training is cut into this many parts, and a straight line is fitted through them.
const PARTS: usize = 8;

pub(super) struct Drift {
    pub rad_per_sample: f64,
    /// The growth of the delay, in samples for each sample, and its standard deviation.
    pub slowing: f64,
    pub slowing_deviation: f64,
}

impl Drift {
    pub(super) fn measure(
        heard: &[Vec<Complex32>],
        responses: &[Response],
        symbols: &[f32],
    ) -> Self {
        let len = 2 * symbols.len();
        let mut parts = [Sums::default(); PARTS];
        for (heard, response) in heard.iter().zip(responses) {
            let replica = response.replica(symbols, len);
            let weight = 1.0
                / (response.noise_power + 1e-4 * response.signal_power()).max(f32::MIN_POSITIVE);
            for m in 1..len - 1 {
                let slope = (replica[m + 1] - replica[m - 1]) / 2.0;
                parts[m * PARTS / len].add(weight, heard[m], replica[m], slope);
            }
        }
        let part_len = (len / PARTS) as f64;
        let (rad_per_part, _) = slope(parts.map(Sums::phase_rad));
        let (delay_per_part, variance) = slope(parts.map(Sums::delay));
        Self {
            rad_per_sample: rad_per_part / part_len,
            slowing: delay_per_part / part_len,
            slowing_deviation: variance.sqrt() / part_len,
        }
    }
}

/// Sums over one part of the training, each sample weighted by the inverse of its noise.
#[derive(Clone, Copy, Default)]
struct Sums {
    with_replica: Complex32,
    with_slope: Complex32,
    slope_energy: f32,
}

impl Sums {
    fn add(&mut self, weight: f32, heard: Complex32, replica: Complex32, slope: Complex32) {
        self.with_replica += weight * heard * replica.conj();
        self.with_slope += weight * heard * slope.conj();
        self.slope_energy += weight * slope.norm_sqr();
    }

    /// The phase against the replica, and its weight.
    fn phase_rad(self) -> (f64, f64) {
        (
            self.with_replica.arg().into(),
            self.with_replica.norm().into(),
        )
    }

    /// The delay against the replica in samples, and the inverse of its variance.
    fn delay(self) -> (f64, f64) {
        let along = (self.with_slope * Complex32::cis(-self.with_replica.arg())).re;
        (
            (-along / self.slope_energy.max(f32::MIN_POSITIVE)).into(),
            self.slope_energy.into(),
        )
    }
}

/// The weighted least-squares slope of `(value, weight)` against the index, and its variance.
fn slope(points: [(f64, f64); PARTS]) -> (f64, f64) {
    const TINY: f64 = 1e-9;
    let sum = |term: &dyn Fn(f64, f64) -> f64| -> f64 {
        (0..)
            .zip(points)
            .map(|(index, (value, weight))| weight * term(f64::from(index), value))
            .sum()
    };
    let middle = sum(&|index, _| index) / (sum(&|_, _| 1.0) + TINY);
    let spread = sum(&|index, _| (index - middle).powi(2)) + TINY;
    (
        sum(&|index, value| (index - middle) * value) / spread,
        1.0 / spread,
    )
}
