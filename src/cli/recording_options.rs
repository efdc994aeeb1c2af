//! The flags that describe arrays and bare samples, which have no header to give their format.

use undertone_io::recording::{Encoding, Format, Hints};

#[derive(clap::Args)]
#[command(next_help_heading = "Arrays and raw PCM")]
pub(super) struct RecordingOptions {
    /// Sample rate of an .npy or .mat file, or of raw samples
    #[arg(long, alias = "sample-rate", value_name = "HZ")]
    rate: Option<u32>,
    /// Which array of a .mat file is the recording, as in y or trial.y [default: the only one]
    #[arg(long, value_name = "NAME", conflicts_with = "raw")]
    variable: Option<String>,
    /// The samples are complex baseband centred here: a complex array, or pairs of channels with I and Q
    #[arg(long, value_name = "HZ")]
    baseband: Option<f64>,
    /// Read samples that have no header, stored this way
    #[arg(long, value_name = "ENCODING", requires = "rate", ignore_case = true)]
    raw: Option<RawEncoding>,
    /// The number of channels interleaved in them [default: 1]
    #[arg(long, value_name = "N", requires = "raw")]
    raw_channels: Option<usize>,
    /// They are big-endian, not little-endian
    #[arg(long, requires = "raw")]
    big_endian: bool,
}

/// The aliases are the names that ffmpeg uses.
#[derive(Clone, Copy, clap::ValueEnum)]
enum RawEncoding {
    U8,
    S8,
    #[value(alias = "s16le")]
    S16,
    #[value(alias = "s24le")]
    S24,
    #[value(alias = "s32le")]
    S32,
    #[value(alias = "f32le")]
    F32,
    #[value(alias = "f64le")]
    F64,
    #[value(alias = "mulaw")]
    Ulaw,
    Alaw,
}

impl RecordingOptions {
    pub(super) fn hints(&self) -> Hints {
        Hints {
            raw: self.raw_format(),
            sample_rate_hz: self.rate,
            variable: self.variable.clone(),
            baseband_hz: self.baseband,
            stop: None,
        }
    }

    fn raw_format(&self) -> Option<Format> {
        Some(Format {
            sample_rate_hz: self.rate?,
            channels: self.raw_channels.unwrap_or(1),
            big_endian: self.big_endian,
            encoding: match self.raw? {
                RawEncoding::U8 => Encoding::Unsigned8,
                RawEncoding::S8 => Encoding::Signed(1),
                RawEncoding::S16 => Encoding::Signed(2),
                RawEncoding::S24 => Encoding::Signed(3),
                RawEncoding::S32 => Encoding::Signed(4),
                RawEncoding::F32 => Encoding::Float32,
                RawEncoding::F64 => Encoding::Float64,
                RawEncoding::Ulaw => Encoding::MuLaw,
                RawEncoding::Alaw => Encoding::ALaw,
            },
        })
    }
}
