//! Error-correcting codes and constellations.

mod decoder;
mod ldpc;
mod modulation;
mod sequence;
mod soft_bit;
mod word;

pub use decoder::Decoder;
pub use ldpc::{CIRCULANT, Code};
pub use modulation::{Modulation, SoftSymbol};
pub use sequence::Sequence;
pub use soft_bit::{mean_sign, sign_of};
pub use word::WordCode;

/// The bits of `bytes`, most significant first.
pub fn bits_of(bytes: &[u8]) -> impl Iterator<Item = bool> {
    bytes
        .iter()
        .flat_map(|byte| (0..8).rev().map(move |place| byte >> place & 1 == 1))
}

/// The inverse of [`bits_of`].
pub fn bytes_of(bits: &[bool]) -> Vec<u8> {
    let byte = |bits: &[bool]| bits.iter().fold(0, |byte, &bit| byte << 1 | u8::from(bit));
    bits.chunks_exact(8).map(byte).collect()
}
