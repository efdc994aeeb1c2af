//! The generators that a seed starts.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// Each part draws from a generator of its own, so that changing one leaves the others alone.
#[derive(Clone, Copy)]
pub(super) enum RngStream {
    Settings,
    Sea,
    Enclosure,
    Noise,
    Fading,
}

impl RngStream {
    pub(super) fn rng(self, seed: u64) -> ChaCha8Rng {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(self as u64);
        rng
    }
}

pub(super) fn gaussian(rng: &mut ChaCha8Rng) -> f64 {
    rand::RngExt::sample(rng, rand_distr::StandardNormal)
}
