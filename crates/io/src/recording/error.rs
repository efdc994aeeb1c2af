//! What can be wrong with a recording.

use std::io;

/// Why a recording cannot be read. The caller adds the file's name.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("it is empty")]
    Empty,
    #[error(
        "it is not audio that undertone reads: it has no WAV, RF64, W64, FLAC, NumPy or MATLAB header"
    )]
    NotAudio,
    #[error("it is {0}, which undertone does not read: convert it to WAV or FLAC")]
    Unsupported(String),
    #[error("its header is damaged: {0}")]
    Damaged(String),
    #[error("it has {0}")]
    PastLimit(String),
    #[error("it is an array, which has no sample rate: give that with --rate")]
    NoRate,
    #[error(
        "its numbers are complex: give the frequency that they are centred on, with --baseband"
    )]
    Complex,
    /// A whole sentence, with the fix.
    #[error("{0}")]
    Unfit(String),
}

impl ReadError {
    /// An error from reading a header. If the input ran out or did not inflate, the header is damaged.
    pub(super) fn in_header(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::Damaged("it ends before any data".into()),
            io::ErrorKind::InvalidInput => Self::Damaged(error.to_string()),
            _ => error.into(),
        }
    }
}

/// Damage or doubt that the reader worked around. The caller adds the file's name.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Warning {
    #[error("the header was never finalised; reading all the audio that is there")]
    NeverFinalised,
    #[error("the header gives {declared_s:.3} s, but more follows; reading that as audio too")]
    StaleSize { declared_s: f64 },
    #[error("cut off after {found_s:.3} s of the {declared_s:.3} s that the header gives")]
    CutOff { declared_s: f64, found_s: f64 },
    #[error("the header's frame size does not fit its sample size; going by the sample size")]
    FrameSize,
    #[error("the 24-bit samples lie at the low end of their 32-bit words; reading them so")]
    LowJustified,
    #[error("damaged FLAC frames, the first at {at_s:.3} s, are read as silence")]
    DamagedFrames { at_s: f64 },
    #[error(
        "the .{0} after the time in its name is taken for a channel or a count; if it is tenths of a second, write .{0}00"
    )]
    LoneDecimal(String),
}
