//! How a command ends.

/// How a command that ran to its end went. An error is the third way, and exits with 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    /// Exit 0.
    Done,
    /// Exit 1: nothing was delivered, or the message asked for is incomplete.
    Undelivered,
}

impl Outcome {
    pub(super) fn done_if(is_done: bool) -> Self {
        if is_done {
            Self::Done
        } else {
            Self::Undelivered
        }
    }
}
