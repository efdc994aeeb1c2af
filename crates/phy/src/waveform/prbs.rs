//! The pseudo-random sequences of the format.

use crate::coding::Sequence;

/// Stream 1 builds the LDPC code.
#[derive(Clone, Copy)]
pub(super) enum Prbs {
    Training = 2,
    Header,
    Whitening,
    Interleaver,
    Scrambler,
    LeadIn,
    ShortTraining,
}

impl Prbs {
    pub(super) fn start(self) -> Sequence {
        Sequence::new(self as u32)
    }
}
