//! What one symbol of a burst carries.

use num_complex::Complex32;

use crate::coding::Modulation;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Slot {
    /// Training, or a pilot.
    Known(Complex32),
    /// A point of the constellation, times the scrambler's `sign`. Bits count in the order sent.
    Data { first_bit: u32, sign: f32 },
}

impl Slot {
    /// The symbol that is sent for these bits.
    pub fn symbol(self, modulation: Modulation, bits: &[bool]) -> Complex32 {
        match self {
            Self::Known(symbol) => symbol,
            Self::Data { first_bit, sign } => sign * modulation.symbol(&bits[first_bit as usize..]),
        }
    }
}
