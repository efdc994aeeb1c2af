//! The bytes under the code: MAC header, payload, CRC-32 and padding.
//!
//! ```text
//! Exact      | full header | payload | CRC |
//! Padded     | count of zeros | full header | payload | CRC | zeros |
//! Compact    | flags, kind | source | destination | payload | CRC | zeros, count |
//!         or | flags       | full header          | payload | CRC | zeros, count |
//! ```
//!
//! The CRC also covers the header's word, which is sent ahead of the frame.

use std::ops::Range;

use super::packet::{CRC32, Kind, Packet};

const FULL_HEADER_BYTES: usize = 12;
const COMPACT_HEADER_BYTES: usize = 3;
const CHECK_BYTES: usize = 4;
/// The flags of a compact frame's first byte, and the bits that are left for the kind.
const IS_PADDED: u8 = 0x80;
const IS_FULL: u8 = 0x40;
const KIND_MASK: u8 = 0x3F;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Framing {
    Exact,
    Padded,
    Compact,
}

/// Which MAC header a packet needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum MacHeader {
    /// For a whole message whose id is its own check sum: all but kind and addresses is implied.
    Compact,
    Full,
}

impl MacHeader {
    pub(super) fn of(packet: &Packet) -> Self {
        let is_whole = packet.offset == 0 && packet.message_len == packet.payload.len();
        let is_implied = is_whole && packet.message_id == Packet::id_of(&packet.payload);
        if is_implied && packet.kind.0 <= KIND_MASK {
            Self::Compact
        } else {
            Self::Full
        }
    }
}

impl Framing {
    /// What the header's size counts: the payload in versions 1 and 2, and the frame in version 3.
    pub(super) fn counted(self, payload_len: usize, header: MacHeader) -> usize {
        match self {
            Self::Exact | Self::Padded => payload_len,
            Self::Compact => self.header_len(header) + payload_len + CHECK_BYTES,
        }
    }

    /// The length of the frame for that size, padding included.
    pub(super) fn frame_len(self, size: usize) -> usize {
        match self {
            Self::Exact | Self::Padded => self.header_len(MacHeader::Full) + size + CHECK_BYTES,
            Self::Compact => size,
        }
    }

    /// The bytes ahead of the payload.
    fn header_len(self, header: MacHeader) -> usize {
        match (self, header) {
            (Self::Exact, _) => FULL_HEADER_BYTES,
            (Self::Compact, MacHeader::Compact) => COMPACT_HEADER_BYTES,
            _ => 1 + FULL_HEADER_BYTES,
        }
    }

    /// The first byte that the CRC covers.
    fn first_checked(self) -> usize {
        usize::from(self == Self::Padded)
    }

    /// The frame of `len` bytes around a packet that fits.
    pub(super) fn emit(self, packet: &Packet, word: u16, len: usize) -> Vec<u8> {
        let header = MacHeader::of(packet);
        let padding = len - self.header_len(header) - packet.payload.len() - CHECK_BYTES;
        let flags = if padding > 0 { IS_PADDED } else { 0 };
        let mut frame = match (self, header) {
            (Self::Exact, _) => full_header(packet),
            (Self::Padded, _) => [vec![padding as u8], full_header(packet)].concat(),
            (Self::Compact, MacHeader::Full) => {
                [vec![flags | IS_FULL], full_header(packet)].concat()
            }
            (Self::Compact, MacHeader::Compact) => {
                vec![flags | packet.kind.0, packet.source, packet.destination]
            }
        };
        frame.extend(&packet.payload);
        frame.extend(check_sum(word, &frame[self.first_checked()..]));
        frame.resize(len, 0);
        if self == Self::Compact && padding > 0 {
            frame[len - 1] = padding as u8;
        }
        frame
    }

    /// Where a frame says that its payload lies, unchecked. Padding that no sender would give, as
    /// it is more than `max_padding`, is taken as none.
    pub(super) fn payload(self, frame: &[u8], max_padding: usize) -> Range<usize> {
        let padding = match self {
            Self::Padded => frame[0],
            Self::Compact if frame[0] & IS_PADDED != 0 => frame[frame.len() - 1],
            _ => 0,
        };
        let padding = Some(usize::from(padding)).filter(|&padding| padding <= max_padding);
        let end = frame.len() - padding.unwrap_or(0) - CHECK_BYTES;
        self.header_len(self.header_in(frame)).min(end)..end
    }

    fn header_in(self, frame: &[u8]) -> MacHeader {
        if self == Self::Compact && frame[0] & IS_FULL == 0 {
            MacHeader::Compact
        } else {
            MacHeader::Full
        }
    }

    /// The packet in a frame, if its check sum holds and its MAC header is possible.
    pub(super) fn parse(self, frame: &[u8], word: u16, max_padding: usize) -> Option<Packet> {
        let place = self.payload(frame, max_padding);
        let sum = check_sum(word, &frame[self.first_checked()..place.end]);
        if place.is_empty() || !frame[place.end..].starts_with(&sum) {
            return None;
        }
        let (header, payload) = (&frame[..place.start], &frame[place]);
        let packet = match self.header_in(frame) {
            MacHeader::Compact => Packet {
                source: header[1],
                destination: header[2],
                ..Packet::whole(Kind(header[0] & KIND_MASK), Packet::id_of(payload), payload)
            },
            MacHeader::Full => with_full_header(header.last_chunk()?, payload),
        };
        (packet.offset + payload.len() <= packet.message_len).then_some(packet)
    }
}

fn full_header(packet: &Packet) -> Vec<u8> {
    let mut header = vec![packet.kind.0, packet.source, packet.destination];
    let last = packet.message_len as u32 - 1;
    for field in [packet.message_id, packet.offset as u32, last] {
        header.extend(&field.to_be_bytes()[1..]);
    }
    header
}

fn with_full_header(header: &[u8; FULL_HEADER_BYTES], payload: &[u8]) -> Packet {
    let field = |at: usize| u32::from_be_bytes([0, header[at], header[at + 1], header[at + 2]]);
    Packet {
        payload: payload.to_vec(),
        offset: field(6) as usize,
        message_len: field(9) as usize + 1,
        message_id: field(3),
        source: header[1],
        destination: header[2],
        kind: Kind(header[0]),
    }
}

fn check_sum(word: u16, bytes: &[u8]) -> [u8; CHECK_BYTES] {
    let mut digest = CRC32.digest();
    digest.update(&word.to_be_bytes());
    digest.update(bytes);
    digest.finalize().to_be_bytes()
}
