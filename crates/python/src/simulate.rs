//! Samples through a simulated channel.

use std::path::PathBuf;

use anyhow::ensure;
use pyo3::prelude::*;
use pyo3::types::PyIterator;

use super::arrays::{Array, joined, shaped};
use super::call::{detached, detached_with_warnings};
use super::keywords::{Keywords, parse, path};
use undertone_io::channel_files::turn_down;
use undertone_io::recording::Hints;
use undertone_options::ChannelChanges;
use undertone_sim::channel::MAX_SAMPLES;

#[derive(serde::Deserialize)]
struct Options {
    channel: Option<PathBuf>,
    seed: Option<u64>,
    changes: ChannelChanges,
}

/// Returns frames by hydrophones.
#[pyfunction]
pub(super) fn simulate<'py>(
    blocks: Bound<'py, PyIterator>,
    frames: usize,
    rate: u32,
    keywords: Keywords,
) -> PyResult<Array<'py, f32>> {
    let (py, mut options) = (blocks.py(), parse::<Options>(&keywords)?);
    options.channel = path(&keywords, "channel")?;
    options.changes.noise_file = path(&keywords, "noise_file")?;
    options.changes.response = path(&keywords, "response")?;
    let channel = detached_with_warnings(py, || {
        let mut channel = options.changes.channel(options.channel.as_deref())?;
        let hints = Hints {
            sample_rate_hz: Some(rate),
            ..Hints::default()
        };
        options.changes.complete(&mut channel, &hints)?;
        let max_frames = MAX_SAMPLES / channel.hydrophones();
        ensure!(
            frames <= max_frames,
            "{frames} frames are past the limit of {max_frames} with these hydrophones: simulate the signal in parts"
        );
        Ok(channel)
    })?;
    let sent = joined(blocks)?;
    let heard = detached(py, || {
        let mut heard = channel.apply(&sent, rate, options.seed.unwrap_or(0))?;
        turn_down(&mut heard);
        Ok(heard)
    })?;
    let shape = [heard.len() / channel.hydrophones(), channel.hydrophones()];
    shaped(py, heard, &shape)
}
