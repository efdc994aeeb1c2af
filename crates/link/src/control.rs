//! The control frames, each of which is the payload of one short burst.

use std::ops::Range;

use crate::air::Route;
use crate::fields::{Reader, Writer};
use undertone_phy::waveform::{Kind, Mode, Packet};

const CRC64: crc::Crc<u64> = crc::Crc::<u64>::new(&crc::CRC_64_XZ);
/// The gaps that one status lists. More spare needless repeats, and lengthen a robust status.
const MAX_GAPS: usize = 10;
/// The flag that makes a poll a hello.
const HELLO: u8 = 2;
const UNKNOWN_TURNAROUND: u32 = u32::MAX;
/// A status has the spread factor in the 7 bits of its flags that a released station leaves 0 and
/// ignores, as 1 plus so many of these steps.
pub(crate) const SPREAD_STEP: f32 = 0.0002;

/// A status understates the usable SNR by this much in fading water, so that a released sender, which
/// has no mode for such water, falls back on `robust`.
fn understatement_db(spread_factor: Option<f32>) -> f32 {
    if spread_factor.is_none_or(Mode::is_gentle) {
        0.0
    } else {
        60.0
    }
}

fn spread_in(flags: u8) -> Option<f32> {
    (flags >> 1)
        .checked_sub(1)
        .map(|steps| f32::from(steps) * SPREAD_STEP)
}

/// Names a message, and checks it whole.
pub(crate) fn digest_of(message: &[u8]) -> u64 {
    CRC64.checksum(message)
}

/// The part of a digest by which polls and statuses name their message.
pub(crate) fn key_of(digest: u64) -> u32 {
    (digest & 0xFF_FFFF) as u32
}

/// An answer repeats the `sequence` of its question.
#[derive(Clone, Debug, PartialEq)]
pub enum Control {
    /// Announces a message, whose data bursts will carry `message_id`.
    Open {
        sequence: u8,
        message_id: u32,
        message_len: usize,
        digest: u64,
    },
    /// Ends a turn of data. With `pauses`, the channel is free after the answer.
    Poll {
        sequence: u8,
        key: u32,
        session: u8,
        pauses: bool,
    },
    /// Asks for a session of the transport. A released station takes it for a poll, and its status
    /// then shows that it needs transfers.
    Hello {
        sequence: u8,
        nonce: [u8; 3],
    },
    Status(Status),
    Ping {
        sequence: u8,
    },
    Pong {
        sequence: u8,
    },
    Timing(Timing),
    /// A ping that these beacons answer in turn.
    Locate {
        sequence: u8,
        beacons: Vec<u8>,
    },
}

/// The answer to an open or a poll.
#[derive(Clone, Debug, PartialEq)]
pub struct Status {
    pub sequence: u8,
    pub key: u32,
    pub session: u8,
    pub pauses: bool,
    pub state: State,
    pub snr_in_db: f32,
    /// The SNR of a single path that would carry the same modes.
    pub usable_db: f32,
    /// How fast the water fades. A released station does not say.
    pub spread_factor: Option<f32>,
    /// What is missing, in order.
    pub gaps: Vec<Range<usize>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Receiving,
    /// The message is whole, checked and stored.
    Delivered,
    /// The session is not known here: open another.
    Unknown,
    /// Other stations' messages take all the room.
    Full,
    /// This station takes no messages.
    Refused,
}

const STATES: [State; 5] = [
    State::Receiving,
    State::Delivered,
    State::Unknown,
    State::Full,
    State::Refused,
];

/// What the answering station measured of a ping.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timing {
    pub sequence: u8,
    pub snr_in_db: f32,
    pub snr_out_db: f32,
    /// How much the ping was compressed in time, as a fraction.
    pub time_scale: f64,
    /// From the ping's arrival to the pong's leaving, if the station can tell.
    pub turnaround_s: Option<f64>,
    /// A beacon's east, north and depth.
    pub position_m: Option<[f64; 3]>,
}

/// The gaps as a status lists them: if there are too many, the last runs to the message's end.
pub(crate) fn listed(
    gaps: impl Iterator<Item = Range<usize>>,
    message_len: usize,
) -> Vec<Range<usize>> {
    let mut gaps: Vec<_> = gaps.take(MAX_GAPS + 1).collect();
    if gaps.len() > MAX_GAPS {
        gaps.pop();
        gaps[MAX_GAPS - 1].end = message_len;
    }
    gaps
}

impl Control {
    /// The bit of a ping's sequence number that a Micro-Modem's host sets with `$CCCMD`.
    pub const MARKED: u8 = 0x80;

    pub(crate) fn key_of_nonce([a, b, c]: [u8; 3]) -> u32 {
        u32::from_be_bytes([0, a, b, c])
    }

    pub(crate) fn packet(&self, route: Route) -> Packet {
        let mut out = Writer(Vec::new());
        // The MAC header's message id is free for the one field of 24 bits that a frame has.
        // A frame without one has its own check sum there, which a compact header leaves out.
        let id = match *self {
            Self::Open {
                sequence,
                message_id,
                message_len,
                digest,
            } => {
                out.bytes(&[1, sequence])
                    .number(message_len as u64 - 1, 3)
                    .number(digest, 8);
                message_id
            }
            Self::Poll {
                sequence,
                key,
                session,
                pauses,
            } => {
                out.bytes(&[2, sequence, session, pauses.into()]);
                key
            }
            Self::Hello { sequence, nonce } => {
                out.bytes(&[2, sequence, 0, HELLO]);
                Self::key_of_nonce(nonce)
            }
            Self::Status(ref status) => {
                let steps = |factor: f32| ((factor / SPREAD_STEP).round() as u8).min(126);
                let spread = status.spread_factor.map_or(0, |factor| 1 + steps(factor));
                let flags = spread << 1 | u8::from(status.pauses);
                out.bytes(&[3, status.sequence, status.session, flags]);
                out.bytes(&[status.state as u8])
                    .decibels(status.snr_in_db)
                    .decibels(status.usable_db - understatement_db(spread_in(flags)));
                status.gaps.iter().fold(0, |end, gap| {
                    out.varint(gap.start - end).varint(gap.len());
                    gap.end
                });
                status.key
            }
            Self::Ping { sequence } => Packet::id_of(&out.bytes(&[4, sequence]).0),
            Self::Pong { sequence } => Packet::id_of(&out.bytes(&[5, sequence]).0),
            Self::Timing(timing) => {
                let microseconds = timing.turnaround_s.map(|s| (s * 1e6).round() as u32);
                out.bytes(&[6, timing.sequence])
                    .decibels(timing.snr_in_db)
                    .decibels(timing.snr_out_db);
                out.bytes(&((timing.time_scale * 1e9).round() as i32).to_be_bytes());
                out.bytes(&microseconds.unwrap_or(UNKNOWN_TURNAROUND).to_be_bytes());
                for metres in timing.position_m.into_iter().flatten() {
                    out.bytes(&((100.0 * metres).round() as i32).to_be_bytes());
                }
                Packet::id_of(&out.0)
            }
            Self::Locate {
                sequence,
                ref beacons,
            } => Packet::id_of(&out.bytes(&[7, sequence]).bytes(beacons).0),
        };
        route.address(Packet::whole(Kind::LINK, id, &out.0))
    }

    /// `None` for any other packet, and for a frame that is damaged or of a later release.
    pub fn of(packet: &Packet) -> Option<Self> {
        let mut from = Reader((packet.kind == Kind::LINK).then_some(&packet.payload[..])?);
        let ([code, sequence], key) = (from.bytes()?, packet.message_id);
        Some(match code {
            1 => Self::Open {
                sequence,
                message_id: key,
                message_len: from
                    .bytes()
                    .map(|[a, b, c]| u32::from_be_bytes([0, a, b, c]))?
                    as usize
                    + 1,
                digest: u64::from_be_bytes(from.bytes()?),
            },
            2 => match (from.bytes()?, key.to_be_bytes()) {
                ([_, HELLO], [_, nonce @ ..]) => Self::Hello { sequence, nonce },
                ([session, flags], _) => Self::Poll {
                    sequence,
                    key,
                    session,
                    pauses: flags & 1 == 1,
                },
            },
            3 => {
                let [session, flags, state] = from.bytes()?;
                Self::Status(Status {
                    sequence,
                    key,
                    session,
                    pauses: flags & 1 == 1,
                    state: *STATES.get(usize::from(state))?,
                    snr_in_db: from.decibels()?,
                    usable_db: from.decibels()? + understatement_db(spread_in(flags)),
                    spread_factor: spread_in(flags),
                    gaps: from.gaps()?,
                })
            }
            4 => Self::Ping { sequence },
            5 => Self::Pong { sequence },
            6 => Self::Timing(Timing {
                sequence,
                snr_in_db: from.decibels()?,
                snr_out_db: from.decibels()?,
                time_scale: f64::from(i32::from_be_bytes(from.bytes()?)) / 1e9,
                turnaround_s: Some(u32::from_be_bytes(from.bytes()?))
                    .filter(|&microseconds| microseconds != UNKNOWN_TURNAROUND)
                    .map(|microseconds| f64::from(microseconds) / 1e6),
                position_m: from.position(),
            }),
            7 => Self::Locate {
                sequence,
                beacons: from.0.into(),
            },
            _ => return None,
        })
    }
}
