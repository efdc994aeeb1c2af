//! Error-correcting codes and constellations.

mod decoder;
mod ldpc;
mod modulation;
mod sequence;
mod soft_bit;
mod word;

pub(crate) use decoder::Decoder;
pub(crate) use ldpc::{CIRCULANT, Code};
pub(crate) use modulation::{Modulation, SoftSymbol};
pub(crate) use sequence::Sequence;
pub(crate) use soft_bit::{mean_sign, sign_of};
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
