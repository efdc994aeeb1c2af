//! Sharing the channel: carrier sense, a random back-off, and room for others' answers.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::frame::{Control, State};
use super::terms::{Arrival, EVERYONE, Moment};
use undertone_phy::waveform::Kind;

/// The quiet that makes the channel clear. It must outlast the time in which the receiver has
/// finished one burst and not yet detected the next.
const CLEAR_SYMBOLS: f64 = 2200.0;
/// The most times that the random wait doubles. More parts more stations, and ends an outage later.
const MAX_DOUBLINGS: u32 = 3;
/// Others start within three times the clear time, and are heard within another two.
const GIVE_WAY_CLEARS: f64 = 5.0;
/// How long the channel is left to the answer to a burst between other stations: 2 km and back,
/// with both cards' latencies. The answer, once heard, ends the wait.
const ANSWER_S: f64 = 4.0;

pub struct Access {
    clear_s: f64,
    /// The quiet that the next transmission needs.
    wait_s: f64,
    /// Until when an answer is awaited: by other stations, and by this one.
    reserved_until_s: f64,
    held_until_s: f64,
    rng: ChaCha8Rng,
}

impl Access {
    /// Stations need different seeds, or those that wait for the same burst start together.
    pub fn new(baud: f64, seed: u64) -> Self {
        let mut access = Self {
            clear_s: CLEAR_SYMBOLS / baud,
            wait_s: 0.0,
            reserved_until_s: 0.0,
            held_until_s: 0.0,
            rng: ChaCha8Rng::seed_from_u64(seed),
        };
        access.back_off(0);
        access
    }

    /// Draws the next wait, after so many tries that may have collided.
    pub fn back_off(&mut self, failures: u32) {
        let window = f64::from(1 << failures.min(MAX_DOUBLINGS));
        self.wait_s = self.clear_s * (1.0 + window * self.rng.random::<f64>());
    }

    /// Waits longer than any station that has been kept waiting.
    pub(super) fn give_way(&mut self) {
        self.wait_s = GIVE_WAY_CLEARS * self.clear_s;
    }

    /// Leaves the channel to an answer that this station awaits.
    pub fn hold_until(&mut self, time_s: f64) {
        self.held_until_s = time_s;
    }

    /// Takes a burst that is no answer to this station, and returns whether an exchange goes on.
    pub fn overhear(&mut self, arrival: &Arrival<'_>) -> bool {
        let packet = arrival.packet;
        let goes_on = match Control::of(packet) {
            _ if arrival.is_own => return false,
            Some(Control::Status(status)) => status.state == State::Receiving && !status.pauses,
            Some(Control::Timing(_)) => false,
            Some(_) => true,
            None if packet.kind == Kind::DATA && packet.destination != EVERYONE => true,
            None => return false,
        };
        if !goes_on {
            // A long wait, once drawn, would lose the channel at every pause.
            self.back_off(1);
        }
        let answer_s = if goes_on { ANSWER_S } else { 0.0 };
        self.reserved_until_s = arrival.time_s + arrival.duration_s + answer_s;
        goes_on
    }

    pub fn is_clear(&self, moment: Moment) -> bool {
        let free_since_s = moment
            .quiet_since_s
            .max(self.reserved_until_s)
            .max(self.held_until_s);
        !moment.is_sending && moment.now_s - free_since_s >= self.wait_s
    }
}
