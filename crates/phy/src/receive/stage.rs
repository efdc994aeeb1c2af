//! The stages that can be left out.

/// A stage that a study can switch off, to measure what it is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Blanker,
    Excisor,
    ClickWeighting,
    DopplerTracking,
    ChannelTracking,
    Adaptation,
}
