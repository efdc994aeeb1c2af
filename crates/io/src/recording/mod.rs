//! Recordings: reading them as recorders, NumPy and MATLAB leave them, and writing WAV.

mod array;
mod baseband;
mod clock;
mod encoding;
mod error;
mod flac;
mod flac_stream;
mod format;
mod harp;
mod header;
mod input;
mod interruptible;
mod numbers;
mod overwrite;
mod pcm;
mod reader;
mod sigmf;
#[cfg(test)]
mod tests;
mod writer;

pub use array::{MatArrays, NpzReader, NpzWriter, Values, write_npy};
pub use clock::Clock;
pub use encoding::Encoding;
pub use error::ReadError;
pub use format::Format;
pub use numbers::read_numbers;
pub use overwrite::{
    cannot_write, ensure_not_input, ensure_writable, output_name, prepare_folder, write_file,
};
pub use reader::{Hints, Recording};
pub use writer::{Depth, WavSpec, WavWriter, write_wav};
