//! Medium access: slotted CSMA, with a virtual carrier for the answers that others await.
//!
//! ```text
//! start = max(quiet + GAP, reservation, ready) + slot × (yield + random back-off)
//! ```
//!
//! A slot is as long as the sensing delay, so a station that starts one slot after another hears
//! it in time (Kleinrock and Tobagi, "Packet switching in radio channels", 1975). A station that
//! has just had its turn yields: it starts only after it would have heard any that was waiting.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::air::{Arrival, EVERYONE, scaled_s};
use crate::control::{Control, State};
use crate::interface::{Priority, Settings};
use crate::transport::{Frame, Next};
use undertone_phy::waveform::Kind;

/// The quiet that makes the channel clear. It must outlast the time in which the receiver has
/// finished one burst of a turn and not yet detected the next.
const GAP_SYMBOLS: f64 = 2200.0;
/// The sensing delay at 4000 Bd: detecting a preamble, the input's buffer and 300 m of water.
const SENSING_DELAY_S: f64 = 0.6;
/// Half the round trip over those 300 m, with the stations' delays, and the most that a longer one
/// adds to a slot.
const NEAR_S: f64 = 0.45;
const MAX_FURTHER_S: f64 = 1.5;
/// The slots among which a station first picks. More collide less, and wait longer.
const WINDOW_SLOTS: u32 = 4;
/// The most times that the window doubles. More separates more stations, and ends an outage later.
const MAX_DOUBLINGS: u32 = 2;
/// The others' window, and a slot for the round trip to them.
const YIELD_SLOTS: f64 = (WINDOW_SLOTS + 1) as f64;
/// How long the channel is left to the answer to a burst between other stations: 2 km and back,
/// with both cards' latencies. The answer, once heard, ends the wait.
pub(crate) const ANSWER_S: f64 = 4.0;
/// The same, for a whole turn of a station that may be out of this one's hearing.
const TURN_S: f64 = 7.0;
/// The same, before a relay passes on a fresh flood: its target may be near.
const FLOOD_S: f64 = 0.8;
/// After holding the channel for so long, a station yields to any that waits.
pub(crate) const MAX_HOLD_S: f64 = 45.0;

/// A wish to start a turn.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Claim {
    /// The back-off counts from no earlier than this.
    pub ready_s: f64,
    /// Tries in a row that may have collided.
    pub failures: u32,
    pub yields: bool,
    pub priority: Priority,
    /// In place of a random one.
    pub back_off_s: Option<f64>,
    /// The round trip to the station that it is for. A long one lengthens the slots.
    pub round_trip_s: f64,
}

pub(crate) struct Mac {
    pub is_busy: bool,
    /// Since when no burst has been arriving, and none being sent.
    pub quiet_since_s: f64,
    /// Until when the channel is left to an answer that other stations await.
    reserved_until_s: f64,
    /// Where in the window this station starts, from 0 to 1.
    draw: f64,
    pub rng: ChaCha8Rng,
}

impl Mac {
    pub(crate) fn new(seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        Self {
            is_busy: false,
            quiet_since_s: 0.0,
            reserved_until_s: 0.0,
            draw: rng.random(),
            rng,
        }
    }

    pub(crate) fn sense(&mut self, now_s: f64, is_busy: bool) {
        if std::mem::replace(&mut self.is_busy, is_busy) || is_busy {
            self.quiet_since_s = now_s;
        }
    }

    /// A burst has ended, so a new contest begins.
    pub(crate) fn restart(&mut self, now_s: f64) {
        (self.quiet_since_s, self.draw) = (now_s, self.rng.random());
    }

    /// Takes another station's burst, and leaves room for whatever it calls for.
    pub(crate) fn overhear(&mut self, arrival: &Arrival<'_>, settings: &Settings) {
        let packet = arrival.packet;
        let is_mine = packet.destination == settings.address;
        let frame = Frame::of(packet);
        let hops = frame.as_ref().and_then(|frame| Some(frame.relay?.hops));
        let is_to_pass_on = settings.relays && packet.destination == EVERYONE && hops == Some(0);
        let wait_s = match (Control::of(packet), frame.map(|frame| frame.next)) {
            (Some(Control::Status(status)), _)
                if status.state != State::Receiving || status.pauses =>
            {
                0.0
            }
            (Some(Control::Timing(_)), _) | (_, Some(Next::Ends)) => 0.0,
            (_, Some(Next::More)) => ANSWER_S,
            // The answer is this station's own.
            (Some(Control::Hello { .. }), _) | (_, Some(_)) if is_mine => 0.0,
            (_, Some(_)) if is_to_pass_on => FLOOD_S,
            (_, Some(Next::Invites)) => scaled_s(TURN_S, settings.baud),
            (Some(_), _) | (_, Some(_)) => ANSWER_S,
            _ if packet.kind == Kind::DATA && packet.destination != EVERYONE => ANSWER_S,
            _ => return,
        };
        self.reserved_until_s = arrival.end_s + wait_s;
    }

    /// When the claim may start, if the channel stays as it is.
    pub(crate) fn start_s(&self, claim: Claim, settings: &Settings) -> f64 {
        let sensing_s = scaled_s(SENSING_DELAY_S, settings.baud) + settings.output_delay_s;
        let slots = match settings.persistence {
            // A trial in each slot gives a geometric wait.
            Some(chance) => (1.0 - self.draw).ln() / (1.0 - chance).ln(),
            None => self.draw * f64::from(WINDOW_SLOTS << claim.failures.min(MAX_DOUBLINGS)),
        };
        let slots = slots.floor() + if claim.yields { YIELD_SLOTS } else { 0.0 };
        let further_s = (claim.round_trip_s / 2.0 - NEAR_S).clamp(0.0, MAX_FURTHER_S);
        let back_off_s =
            (claim.back_off_s).unwrap_or(slots * (sensing_s + further_s).max(settings.slot_s));
        let clear_s = self.quiet_since_s.max(self.reserved_until_s) + GAP_SYMBOLS / settings.baud;
        match (settings.senses_carrier, self.is_busy) {
            (true, true) => f64::INFINITY,
            (true, false) => clear_s.max(claim.ready_s) + back_off_s,
            // Two stations that have collided must still not try again together.
            (false, _) if claim.failures > 0 => claim.ready_s + back_off_s,
            (false, _) => claim.ready_s,
        }
    }
}
