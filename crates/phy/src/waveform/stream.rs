//! The pseudo-random sequences of the format.

use crate::coding::Sequence;

/// Stream 1 builds the LDPC code.
#[derive(Clone, Copy)]
pub(super) enum Stream {
    Training = 2,
    Header,
    Whitening,
    Interleaver,
    Scrambler,
    LeadIn,
}

impl Stream {
    pub(super) fn start(self) -> Sequence {
        Sequence::new(self as u32)
    }
}
