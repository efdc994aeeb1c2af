//! What stands in for sound cards in a build without the feature `audio`.

use super::{Input, Output, Request};

const NO_CARDS: &str =
    "this build has no sound cards: give --device tcp:PORT, or build with the feature `audio`";

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SampleFormat {
    #[error("i16")]
    I16,
    #[error("f32")]
    F32,
}

impl SampleFormat {
    pub fn bits_per_sample(self) -> u32 {
        if self == Self::I16 { 16 } else { 32 }
    }
}

pub(super) fn open_input(_: &Request) -> anyhow::Result<Input> {
    anyhow::bail!(NO_CARDS)
}

pub(super) fn open_output(_: &Request) -> anyhow::Result<Output> {
    anyhow::bail!(NO_CARDS)
}
