//! What one burst carries: a piece of a message, and the MAC header that says which.

use std::ops::Range;

use crate::error::{SettingsError, require};

/// The most payload bytes in a burst that every release can receive, and the default. Longer bursts
/// are possible: see [`Mode::max_burst_bytes`](super::Mode).
pub const MAX_BURST_BYTES: usize = 1024;
/// The most bytes in one message: 16 MiB.
pub const MAX_MESSAGE_BYTES: usize = 1 << 24;

pub(super) const CRC32: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);

/// What a packet is for. Values other than the named ones are reserved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kind(#[doc(hidden)] pub u8);

impl Kind {
    /// A user's bytes.
    pub const DATA: Self = Self(0);
    /// A known pattern, for measuring the link.
    pub const TEST: Self = Self(1);
    /// A control frame of the link's protocol.
    pub const LINK: Self = Self(2);
    /// A packet between two stations that serve Micro-Modem hosts.
    pub const MICROMODEM: Self = Self(3);
    /// A frame of the link's transport.
    pub const FRAME: Self = Self(4);
    /// Another packet, encrypted and authenticated.
    pub const SEALED: Self = Self(5);
    /// A shard of the erasure code over a message's data packets.
    pub const REPAIR: Self = Self(6);
}

/// One burst's payload and its place in the message.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Packet {
    /// The user's bytes.
    pub payload: Vec<u8>,
    /// Where in the message the payload starts, in bytes.
    pub offset: usize,
    /// The length of the whole message, in bytes.
    pub message_len: usize,
    /// The same in every packet of a message: the low 24 bits of the message's CRC-32.
    pub message_id: u32,
    /// The address of the station that sent it, or 0 if that has none.
    pub source: u8,
    /// The address of the station that it is for, or 0 for all.
    pub destination: u8,
    #[doc(hidden)]
    pub kind: Kind,
}

impl Packet {
    /// Cuts a message into packets of at most `burst_bytes`.
    #[doc(hidden)]
    pub fn split(
        message: &[u8],
        burst_bytes: usize,
        kind: Kind,
    ) -> Result<impl ExactSizeIterator<Item = Self>, SettingsError> {
        Self::check_message(message)?;
        let message_id = Self::id_of(message);
        Ok((0..message.len()).step_by(burst_bytes).map(move |start| {
            let end = message.len().min(start + burst_bytes);
            Self::piece(kind, message_id, message, start..end)
        }))
    }

    /// Refuses a message that no packets can carry.
    #[doc(hidden)]
    pub fn check_message(message: &[u8]) -> Result<(), SettingsError> {
        require!(
            !message.is_empty(),
            "the message is empty: give at least one byte"
        );
        require!(
            message.len() <= MAX_MESSAGE_BYTES,
            "the message is past the limit of {MAX_MESSAGE_BYTES} bytes (16 MiB): send it in parts"
        );
        Ok(())
    }

    /// The packet with this part of a message, from no address and to all.
    #[doc(hidden)]
    pub fn piece(kind: Kind, message_id: u32, message: &[u8], place: Range<usize>) -> Self {
        Self {
            offset: place.start,
            payload: message[place].to_vec(),
            message_len: message.len(),
            message_id,
            source: 0,
            destination: 0,
            kind,
        }
    }

    /// The packet with all of a message.
    #[doc(hidden)]
    pub fn whole(kind: Kind, message_id: u32, message: &[u8]) -> Self {
        Self::piece(kind, message_id, message, 0..message.len())
    }

    /// The `message_id` that a message's packets carry.
    #[doc(hidden)]
    pub fn id_of(message: &[u8]) -> u32 {
        CRC32.checksum(message) & 0xFF_FFFF
    }
}
