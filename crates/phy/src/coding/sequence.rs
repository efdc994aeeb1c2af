//! The one pseudo-random generator behind every sequence in the burst format.

/// Marsaglia's 32-bit xorshift with shifts 13, 17 and 5.
pub struct Sequence(u32);

impl Sequence {
    /// Each use has its own `stream` number, which is not 0.
    pub fn new(stream: u32) -> Self {
        Self(stream.wrapping_mul(0x9E37_79B9))
    }

    /// A number below `bound`.
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 17;
        self.0 ^= self.0 << 5;
        ((u64::from(self.0) * bound as u64) >> 32) as usize
    }

    pub fn bit(&mut self) -> bool {
        self.below(2) == 1
    }

    /// The numbers below `len`, shuffled (Fisher-Yates).
    pub(crate) fn permutation(&mut self, len: usize) -> Vec<usize> {
        let mut order: Vec<usize> = (0..len).collect();
        for last in (1..len).rev() {
            order.swap(last, self.below(last + 1));
        }
        order
    }
}
