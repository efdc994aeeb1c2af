//! Putting a message together again from its packets.

/// Collects packets into messages.
pub struct Reassembler;
