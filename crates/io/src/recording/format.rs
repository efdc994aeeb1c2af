//! The layout of uncompressed audio, and the limits on any recording.

use super::encoding::Encoding;
use super::error::ReadError;

const MAX_CHANNELS: usize = 64;
const MAX_SAMPLE_RATE_HZ: u32 = 1_536_000;

/// How the samples of uncompressed audio are laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    pub sample_rate_hz: u32,
    pub channels: usize,
    pub encoding: Encoding,
    pub big_endian: bool,
}

impl Format {
    pub(super) fn frame_bytes(&self) -> usize {
        self.channels * self.encoding.bytes()
    }
}

pub(super) fn check_limits(rate_hz: u32, channels: usize) -> Result<(), ReadError> {
    if !(1..=MAX_CHANNELS).contains(&channels) {
        let text = format!("{channels} channels, and undertone takes 1 to {MAX_CHANNELS}");
        return Err(ReadError::PastLimit(text));
    }
    if !(1..=MAX_SAMPLE_RATE_HZ).contains(&rate_hz) {
        return Err(ReadError::PastLimit(format!(
            "a sample rate of {rate_hz} Hz, and undertone takes 1 to {MAX_SAMPLE_RATE_HZ} Hz"
        )));
    }
    Ok(())
}
