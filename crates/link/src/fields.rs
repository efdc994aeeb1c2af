//! The fields of a control frame, to and from bytes.

use std::ops::Range;

use undertone_phy::waveform::MAX_MESSAGE_BYTES;

pub(crate) struct Writer(pub Vec<u8>);

impl Writer {
    pub(crate) fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.extend(bytes);
        self
    }

    pub(crate) fn number(&mut self, value: u64, len: usize) -> &mut Self {
        self.bytes(&value.to_be_bytes()[8 - len..])
    }

    pub(crate) fn decibels(&mut self, value_db: f32) -> &mut Self {
        self.bytes(&((value_db * 100.0).round() as i16).to_be_bytes())
    }

    /// LEB128: seven bits a byte, the lowest first.
    pub(crate) fn varint(&mut self, mut value: usize) -> &mut Self {
        while value >= 0x80 {
            self.0.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.bytes(&[value as u8])
    }
}

pub(crate) struct Reader<'a>(pub &'a [u8]);

impl Reader<'_> {
    pub(crate) fn bytes<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (bytes, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*bytes)
    }

    pub(crate) fn decibels(&mut self) -> Option<f32> {
        Some(f32::from(i16::from_be_bytes(self.bytes()?)) / 100.0)
    }

    pub(crate) fn varint(&mut self) -> Option<usize> {
        let mut value = 0;
        for shift in [0, 7, 14, 21] {
            let [byte] = self.bytes()?;
            value |= usize::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Some(value);
            }
        }
        None
    }

    /// Three numbers of centimetres, in metres.
    pub(crate) fn position(&mut self) -> Option<[f64; 3]> {
        let mut metres = || Some(f64::from(i32::from_be_bytes(self.bytes()?)) / 100.0);
        Some([metres()?, metres()?, metres()?])
    }

    pub(crate) fn gaps(&mut self) -> Option<Vec<Range<usize>>> {
        let (mut gaps, mut end) = (Vec::new(), 0);
        while !self.0.is_empty() {
            let start = end + self.varint()?;
            end = start + self.varint()?;
            let is_possible = start < end && end <= MAX_MESSAGE_BYTES;
            gaps.push(is_possible.then_some(start..end)?);
        }
        Some(gaps)
    }
}
