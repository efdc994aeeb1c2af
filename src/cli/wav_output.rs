//! The mono WAV file that a transmitter's command writes.

use std::path::PathBuf;

use anyhow::Context;

use undertone_io::recording::{Depth, WavSpec, WavWriter};

#[derive(clap::Args)]
pub(super) struct WavOutput {
    /// WAV file to write; - is stdout
    #[arg(short, long, value_name = "OUT.wav")]
    pub output: PathBuf,
    /// Sample rate
    #[arg(
        long,
        alias = "sample-rate",
        value_name = "HZ",
        default_value_t = 48_000
    )]
    pub rate: u32,
    /// How samples are stored
    #[arg(long, default_value = "s16")]
    encoding: Depth,
}

impl WavOutput {
    /// Has `fill` write so many frames, and returns their length in seconds.
    pub(super) fn write(
        &self,
        frames: u64,
        fill: impl FnOnce(&mut WavWriter) -> anyhow::Result<()>,
    ) -> anyhow::Result<f64> {
        let spec = WavSpec {
            sample_rate_hz: self.rate,
            channels: 1,
            depth: self.encoding,
        };
        let mut writer = WavWriter::create(&self.output, spec, Some(frames))?;
        fill(&mut writer)
            .and_then(|()| writer.finish())
            .with_context(|| format!("cannot write {}", self.output.display()))?;
        Ok(frames as f64 / f64::from(self.rate))
    }
}
