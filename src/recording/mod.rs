//! Audio files: reading them as recorders leave them, and writing WAV.

mod clock;
mod encoding;
mod error;
mod flac;
mod header;
mod input;
mod overwrite;
mod pcm;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

pub(crate) use encoding::Encoding;
pub(crate) use error::ReadError;
pub(crate) use header::Format;
pub(crate) use overwrite::{ensure_not_input, ensure_writable};
pub(crate) use reader::Recording;
pub(crate) use writer::{Depth, WavSpec, WavWriter};
