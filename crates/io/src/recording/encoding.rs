//! Stored samples to `f32`, with full scale at ±1.

use multiversion::multiversion;

/// How one sample is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// One byte, with silence at 128.
    Unsigned8,
    /// Two's complement in this many bytes, 1 to 8. Any unused bits are the lowest.
    Signed(usize),
    /// 24 bits at the low end of four bytes, as ALSA's `S24_LE` has them.
    Low24In32,
    Float32,
    Float64,
    MuLaw,
    ALaw,
}

impl Encoding {
    pub(super) fn bytes(self) -> usize {
        match self {
            Self::Unsigned8 | Self::MuLaw | Self::ALaw => 1,
            Self::Signed(bytes) => bytes,
            Self::Low24In32 | Self::Float32 => 4,
            Self::Float64 => 8,
        }
    }

    /// The largest positive sample, where that falls noticeably short of 1.
    pub(super) fn full_scale(self) -> f32 {
        match self {
            Self::Unsigned8 | Self::Signed(1) => 127.0 / 128.0,
            Self::MuLaw => mu_law(0x80),
            Self::ALaw => a_law(0xAA),
            _ => 1.0,
        }
    }

    /// Turns big-endian samples into little-endian ones.
    pub(super) fn swap_bytes(self, stored: &mut [u8]) {
        stored
            .chunks_exact_mut(self.bytes())
            .for_each(<[u8]>::reverse);
    }
}

/// Fills `samples` from as many little-endian ones.
#[multiversion(targets("x86_64+avx2"))]
pub(super) fn decode(encoding: Encoding, stored: &[u8], samples: &mut [f32]) {
    match encoding {
        Encoding::Unsigned8 => each(stored, samples, |[byte]| scaled([0, 0, 0, byte ^ 0x80])),
        Encoding::Signed(1) => each(stored, samples, |[byte]| scaled([0, 0, 0, byte])),
        Encoding::Signed(2) => each(stored, samples, |bytes| {
            f32::from(i16::from_le_bytes(bytes)) / 32768.0
        }),
        Encoding::Signed(3) => decode_24(stored, samples),
        Encoding::Signed(4) => each(stored, samples, scaled),
        Encoding::Signed(bytes) => {
            for (sample, word) in samples.iter_mut().zip(stored.chunks_exact(bytes)) {
                let mut wide = [0; 8];
                wide[8 - bytes..].copy_from_slice(word);
                *sample = i64::from_le_bytes(wide) as f32 / -(i64::MIN as f32);
            }
        }
        Encoding::Low24In32 => each(stored, samples, |[a, b, c, _]| scaled([0, a, b, c])),
        Encoding::Float32 => each(stored, samples, f32::from_le_bytes),
        Encoding::Float64 => each(stored, samples, |bytes| f64::from_le_bytes(bytes) as f32),
        Encoding::MuLaw => each(stored, samples, |[byte]| mu_law(byte)),
        Encoding::ALaw => each(stored, samples, |[byte]| a_law(byte)),
    }
}

#[inline(always)]
fn each<const N: usize>(stored: &[u8], samples: &mut [f32], convert: impl Fn([u8; N]) -> f32) {
    for (sample, &bytes) in samples.iter_mut().zip(stored.as_chunks().0) {
        *sample = convert(bytes);
    }
}

#[inline(always)]
fn scaled(word: [u8; 4]) -> f32 {
    i32::from_le_bytes(word) as f32 / -(i32::MIN as f32)
}

/// Four samples at a time from three whole words, which is faster than byte by byte.
#[inline(always)]
fn decode_24(stored: &[u8], samples: &mut [f32]) {
    let (groups, stored_rest) = stored.as_chunks::<12>();
    let (fours, rest) = samples.as_chunks_mut::<4>();
    for (four, group) in fours.iter_mut().zip(groups) {
        let word = |index: usize| u32::from_le_bytes(group.as_chunks().0[index]);
        let (a, b, c) = (word(0), word(1), word(2));
        let high = [a << 8, a >> 16 | b << 16, b >> 8 | c << 24, c];
        for (sample, high) in four.iter_mut().zip(high) {
            *sample = scaled((high & !0xFF).to_le_bytes());
        }
    }
    each(stored_rest, rest, |[a, b, c]| scaled([0, a, b, c]));
}

/// G.711 µ-law: an inverted sign, 3-bit exponent and 4-bit mantissa, on a biased magnitude.
fn mu_law(byte: u8) -> f32 {
    const BIAS: i32 = 0x84;
    let code = i32::from(!byte);
    let magnitude = ((((code & 0xF) << 3) + BIAS) << (code >> 4 & 7)) - BIAS;
    (if code < 0x80 { magnitude } else { -magnitude }) as f32 / 32768.0
}

/// G.711 A-law: the same fields with every other bit inverted, and a linear first segment.
fn a_law(byte: u8) -> f32 {
    let code = i32::from(byte ^ 0x55);
    let mantissa = ((code & 0xF) << 4) + 8;
    let magnitude = match code >> 4 & 7 {
        0 => mantissa,
        exponent => (mantissa + 0x100) << (exponent - 1),
    };
    (if code < 0x80 { -magnitude } else { magnitude }) as f32 / 32768.0
}
