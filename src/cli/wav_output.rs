//! The mono WAV file that a transmitter's command writes.

use std::path::PathBuf;

use undertone_io::recording::{Depth, WavSpec, write_wav};

#[derive(clap::Args)]
pub(super) struct WavOutput {
    /// WAV file to write; - is stdout
    #[arg(short, long, value_name = "OUT.wav")]
    pub output: PathBuf,
    /// Sample rate
    #[arg(long, alias = "sample-rate", value_name = "HZ")]
    #[arg(default_value_t = 48_000)]
    pub rate: u32,
    /// How samples are stored
    #[arg(long, default_value = "s16")]
    encoding: Depth,
}

impl WavOutput {
    /// Writes blocks of so many frames in all, and returns their length in seconds.
    pub(super) fn write(
        &self,
        frames: u64,
        blocks: impl Iterator<Item: AsRef<[f32]>>,
    ) -> anyhow::Result<f64> {
        let spec = WavSpec {
            sample_rate_hz: self.rate,
            channels: 1,
            depth: self.encoding,
        };
        write_wav(&self.output, spec, frames, blocks)?;
        Ok(frames as f64 / f64::from(self.rate))
    }
}
