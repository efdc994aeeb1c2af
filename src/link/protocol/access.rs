//! Sharing the channel: carrier sense with a random back-off.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::terms::Moment;

/// The quiet that makes the channel clear. It must outlast the time in which the receiver has
/// finished one burst and not yet detected the next.
const CLEAR_SYMBOLS: f64 = 2200.0;
/// The most times that the random wait doubles. More parts more stations, and ends an outage later.
const MAX_DOUBLINGS: u32 = 3;

pub(crate) struct Access {
    clear_s: f64,
    /// The quiet that the next transmission needs.
    wait_s: f64,
    rng: ChaCha8Rng,
}

impl Access {
    /// Stations need different seeds, or those that wait for the same burst start together.
    pub(crate) fn new(baud: f64, seed: u64) -> Self {
        let mut access = Self {
            clear_s: CLEAR_SYMBOLS / baud,
            wait_s: 0.0,
            rng: ChaCha8Rng::seed_from_u64(seed),
        };
        access.back_off(0);
        access
    }

    /// Draws the next wait, after so many tries that may have collided.
    pub(crate) fn back_off(&mut self, failures: u32) {
        let window = f64::from(1 << failures.min(MAX_DOUBLINGS));
        self.wait_s = self.clear_s * (1.0 + window * self.rng.random::<f64>());
    }

    pub(crate) fn is_clear(&self, moment: Moment) -> bool {
        !moment.is_sending && moment.now_s - moment.quiet_since_s >= self.wait_s
    }
}
