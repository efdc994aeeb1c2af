//! The transport's frame, which is the payload of one burst.
//!
//! These declarations are the format: postcard writes the fields in order, an enum as the index of
//! its variant, and a number wider than a byte in LEB128. So nothing here may be reordered. A later
//! release may add variants, and fields after `body`.

use serde::{Deserialize, Serialize};
use undertone_phy::waveform::{Kind, Mode, Packet};

use crate::air::{Arrival, Route};
use crate::control::SPREAD_STEP;
use crate::interface::Priority;
use crate::rate::usable_snr_db;

/// Far past any stream's end, and far from overflowing.
const MAX_OFFSET: u64 = 1 << 56;

/// A random name: the receiver's for a session, or the sender's for its hello.
pub(crate) type Ticket = [u8; 3];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Frame {
    pub next: Next,
    pub sequence: u8,
    /// `None` between neighbours, whose addresses are in the MAC header.
    pub relay: Option<Relay>,
    pub answer: Option<Answer>,
    pub body: Body,
}

/// Who transmits after this frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Next {
    /// The same station: its turn goes on.
    More,
    /// The other, with an answer.
    Asks,
    /// The same, and this station then has more to send.
    AsksForMore,
    /// The other, with the rest of its data.
    Invites,
    /// Anyone.
    Ends,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Relay {
    pub origin: u8,
    pub target: u8,
    /// The relays that it has passed.
    pub hops: u8,
    /// The worst that any of them measured.
    pub usable: Usable,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Answer {
    /// That of the frame that asked.
    pub sequence: u8,
    pub snr_in: Decibels,
    pub usable: Usable,
    pub reply: Reply,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Reply {
    /// Answers a hello with a session.
    Welcome { nonce: Ticket, ticket: Ticket },
    /// All that the receiver has. It is true even where an earlier answer listed more.
    Acks {
        ticket: Ticket,
        is_full: bool,
        acks: Vec<Ack>,
    },
    /// The session is unknown, and has not been known within the last `memory_s`.
    Reset { ticket: Ticket, memory_s: u32 },
    /// This station takes no messages.
    Refused,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Ack {
    pub priority: Priority,
    /// Every message that ends by this offset has been stored.
    pub stored: u64,
    /// What is held past that: the bytes to skip, then the bytes held, and so on.
    pub held: Vec<(u32, u32)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Body {
    Empty,
    /// Asks for a session.
    Hello(Ticket),
    Data(Ticket, Vec<Run>),
    /// A part of a message that wants no acknowledgement.
    Piece {
        message_id: u32,
        message_len: u32,
        offset: u32,
        bytes: Vec<u8>,
    },
}

/// Bytes of one stream.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Run {
    pub priority: Priority,
    /// The receiver skips to the first offset, and drops what it holds from the second on. This is
    /// how a message is withdrawn.
    pub window: Option<(u64, u64)>,
    pub offset: u64,
    pub bytes: Vec<u8>,
}

/// An SNR in half decibels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Decibels(i8);

impl Decibels {
    pub(crate) fn new(value_db: f32) -> Self {
        Self((2.0 * value_db).round() as i8)
    }

    pub(crate) fn db(self) -> f32 {
        f32::from(self.0) / 2.0
    }
}

/// What the rate control needs to know of a channel.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Usable {
    pub snr: Decibels,
    /// The spread factor, in steps of [`SPREAD_STEP`].
    spread: u8,
}

impl Usable {
    pub(crate) const BEST: Self = Self {
        snr: Decibels(i8::MAX),
        spread: 0,
    };

    pub(crate) fn of(arrival: &Arrival<'_>) -> Self {
        Self {
            snr: Decibels::new(usable_snr_db(arrival.mode, arrival.quality)),
            spread: (arrival.quality.spread_factor / SPREAD_STEP).round() as u8,
        }
    }

    pub(crate) fn spread_factor(self) -> f32 {
        f32::from(self.spread) * SPREAD_STEP
    }

    pub(crate) fn worse(self, other: Self) -> Self {
        Self {
            snr: self.snr.min(other.snr),
            spread: self.spread.max(other.spread),
        }
    }

    /// Whether this mode would have so much to spare.
    pub(crate) fn carries(self, mode: Mode, margin_db: f32) -> bool {
        let needed_db = match Mode::is_gentle(self.spread_factor()) {
            true => Some(mode.needed_snr_db()),
            false => mode.needed_snr_db_in(self.spread_factor()),
        };
        needed_db
            .is_some_and(|needed_db| self.snr.db() > needed_db + mode.back_off_db() + margin_db)
    }
}

impl Frame {
    pub(crate) fn new(next: Next, sequence: u8, body: Body) -> Self {
        Self {
            next,
            sequence,
            relay: None,
            answer: None,
            body,
        }
    }

    pub(crate) fn packet(&self, route: Route) -> Packet {
        let bytes = encode(self);
        route.address(Packet::whole(Kind::FRAME, Packet::id_of(&bytes), &bytes))
    }

    /// `None` for any other packet, and for a frame that is damaged or of a later release.
    pub(crate) fn of(packet: &Packet) -> Option<Self> {
        let payload = (packet.kind == Kind::FRAME).then_some(&packet.payload)?;
        let frame: Self = postcard::from_bytes(payload).ok()?;
        frame.offsets().all(|at| at < MAX_OFFSET).then_some(frame)
    }

    fn offsets(&self) -> impl Iterator<Item = u64> + use<> {
        let mut offsets = Vec::new();
        if let Body::Data(_, runs) = &self.body {
            for run in runs {
                let (floor, limit) = run.window.unwrap_or_default();
                offsets.extend([run.offset, floor, limit]);
            }
        }
        if let Some(Reply::Acks { acks, .. }) = self.answer.as_ref().map(|answer| &answer.reply) {
            offsets.extend(acks.iter().map(|ack| ack.stored));
        }
        offsets.into_iter()
    }
}

impl Body {
    /// The packet that a piece stands for.
    pub(crate) fn into_piece(self, route: Route) -> Option<Packet> {
        let Self::Piece {
            message_id,
            message_len,
            offset,
            bytes,
        } = self
        else {
            return None;
        };
        let mut packet = route.address(Packet::whole(Kind::DATA, message_id, &bytes));
        (packet.offset, packet.message_len) = (offset as usize, message_len as usize);
        Some(packet)
    }
}

pub(crate) fn encode(value: &(impl Serialize + ?Sized)) -> Vec<u8> {
    postcard::to_allocvec(value).expect("a vector grows, and every length is known")
}
