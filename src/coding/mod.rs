//! Error-correcting codes.
//!
//! Soft values are log-likelihood ratios, ln(P(bit = 0) / P(bit = 1)), so bit 0 is positive.

mod decoder;
mod ldpc;
mod sequence;
mod word;

pub(crate) use decoder::Decoder;
pub(crate) use ldpc::{CIRCULANT, Code};
pub(crate) use sequence::Sequence;
pub(crate) use word::WordCode;

/// The bits of `bytes`, most significant first.
pub(crate) fn bits_of(bytes: &[u8]) -> impl Iterator<Item = bool> {
    bytes
        .iter()
        .flat_map(|byte| (0..8).rev().map(move |place| byte >> place & 1 == 1))
}

/// The inverse of [`bits_of`].
pub(crate) fn bytes_of(bits: &[bool]) -> Vec<u8> {
    let byte = |bits: &[bool]| bits.iter().fold(0, |byte, &bit| byte << 1 | u8::from(bit));
    bits.chunks_exact(8).map(byte).collect()
}

/// +1 for bit 0 and −1 for bit 1.
pub(crate) fn sign_of(bit: bool) -> f32 {
    if bit { -1.0 } else { 1.0 }
}
