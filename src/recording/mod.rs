//! Recordings: reading them as recorders, NumPy and MATLAB leave them, and writing WAV.

mod array;
mod clock;
mod encoding;
mod error;
mod flac;
mod flac_stream;
mod format;
mod header;
mod input;
mod interruptible;
mod numbers;
mod overwrite;
mod pcm;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

pub(crate) use array::{NpzReader, NpzWriter, Values, write_npy};
pub(crate) use encoding::Encoding;
pub(crate) use error::ReadError;
pub(crate) use format::Format;
pub(crate) use numbers::read_numbers;
pub(crate) use overwrite::{ensure_not_input, ensure_writable};
pub(crate) use reader::{Hints, Recording};
pub(crate) use writer::{Depth, WavSpec, WavWriter};
