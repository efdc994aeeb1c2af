//! The length and the checksum of a cargo, for the applications that are known.

use crc::{CRC_16_ARC, Crc};

use super::baseline::CRC_8;
use super::{Application, Baseline};

/// The longest cargo that is sent or read: 410 s in the standard band.
pub const MAX_CARGO_BYTES: usize = 4096;
/// CMRE's MATLAB version ends up to this many bytes with a CRC-8.
const MAX_CRC_8_BYTES: usize = 64;
const CRC_16: Crc<u16> = Crc::<u16>::new(&CRC_16_ARC);
const EMERGENCY_CLASS: u8 = 0;
/// The class and the application type of AIS.
const AIS: (u8, u8) = (2, 8);

/// Whose convention the checksum of class 16, type 1 follows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Checksums {
    /// Always a CRC-16, high byte first.
    #[default]
    EvoLogics,
    /// A CRC-8 after up to 64 bytes, and after more a CRC-16, low byte first.
    Matlab,
}

impl Checksums {
    /// The checksum that follows so many of the user's bytes.
    pub(super) fn after(self, payload_bytes: usize) -> Checksum {
        match self {
            Self::EvoLogics => Checksum::Crc16HighFirst,
            Self::Matlab if payload_bytes <= MAX_CRC_8_BYTES => Checksum::Crc8,
            Self::Matlab => Checksum::Crc16LowFirst,
        }
    }

    pub(super) fn other(self) -> Self {
        match self {
            Self::EvoLogics => Self::Matlab,
            Self::Matlab => Self::EvoLogics,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Checksum {
    Crc8,
    Crc16HighFirst,
    Crc16LowFirst,
}

impl Checksum {
    fn len(self) -> usize {
        if self == Self::Crc8 { 1 } else { 2 }
    }

    pub(super) fn of(self, payload: &[u8]) -> Vec<u8> {
        match self {
            Self::Crc8 => vec![CRC_8.checksum(payload)],
            Self::Crc16HighFirst => CRC_16.checksum(payload).to_be_bytes().into(),
            Self::Crc16LowFirst => CRC_16.checksum(payload).to_le_bytes().into(),
        }
    }

    /// The user's part of a cargo, if its checksum holds.
    pub(super) fn verify(self, cargo: &[u8]) -> Option<&[u8]> {
        let (payload, checksum) = cargo.split_at(cargo.len().checked_sub(self.len())?);
        (checksum == self.of(payload)).then_some(payload)
    }
}

/// What a receiver must be told of cargoes, because no baseline says it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CargoFormat {
    pub checksums: Checksums,
    /// The length of the cargo of every application that is not known.
    pub unknown_bytes: Option<usize>,
}

/// What a baseline announces, in bytes on the air.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Cargo {
    #[default]
    None,
    Unchecked(usize),
    Checked(usize, Checksum),
    /// Too short for its own checksum and a byte.
    Malformed,
    /// The application is not known, so any cargo may follow.
    Unknown,
}

impl Cargo {
    pub fn of(baseline: Baseline, format: CargoFormat) -> Self {
        let (len, data) = (baseline.length(), baseline.application_data());
        let cargo = match baseline.fields().application {
            Application::Unchecked { .. } => Self::Unchecked(padded_len(len)),
            Application::Checked { .. } => {
                let len = usize::from(len);
                Self::Checked(len, format.checksums.after(len.saturating_sub(1)))
            }
            // These two follow EvoLogics' patches to the reference implementation.
            _ => match (baseline.class_id(), baseline.application_type()) {
                (EMERGENCY_CLASS, 1..=3) => {
                    Self::Checked(data as usize & 0x1FF, Checksum::Crc16HighFirst)
                }
                AIS => {
                    let bits = 116 + 97 * (data as usize & 7);
                    Self::Checked(bits.div_ceil(8), Checksum::Crc16HighFirst)
                }
                _ => format.unknown_bytes.map_or(Self::Unknown, Self::Unchecked),
            },
        };
        match cargo {
            Self::Unchecked(0) | Self::Checked(0, _) => Self::None,
            Self::Checked(len, checksum) if len <= checksum.len() => Self::Malformed,
            cargo => cargo,
        }
    }

    /// The bytes that a receiver should read, if that is known.
    pub fn byte_count(self) -> Option<usize> {
        match self {
            Self::None | Self::Malformed => Some(0),
            Self::Unchecked(len) | Self::Checked(len, _) => Some(len),
            Self::Unknown => None,
        }
    }
}

/// The bytes that type 0's length code stands for.
pub(super) fn padded_len(code: u16) -> usize {
    match usize::from(code) {
        code @ 0..3 => code,
        3 => 4,
        code => 8 * (code - 3),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn emergency_and_ais_baselines_announce_the_cargoes_of_the_reference() {
        for (word, len) in [
            (0x3200_0400_0600_0e13_u64, 14),
            (0x3200_0800_0600_0a99, 10),
            (0x3200_0c00_0600_144c, 20),
            (0x3202_2000_0000_504a, 15),
            (0x3202_2000_0000_5700, 100),
        ] {
            let cargo = Cargo::of(Baseline(word.to_be_bytes()), CargoFormat::default());
            assert_eq!(cargo, Cargo::Checked(len, Checksum::Crc16HighFirst));
        }
    }

    #[test]
    fn matlab_changes_its_checksum_after_64_bytes() {
        let checksum = |len| Checksums::Matlab.after(len).of(b"123456789");
        assert_eq!((checksum(64), checksum(65)), (vec![0xf4], vec![0x3d, 0xbb]));
    }
}
