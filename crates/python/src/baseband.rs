//! Complex baseband as passband samples.

use anyhow::ensure;
use numpy::Complex32;
use pyo3::prelude::*;
use pyo3::types::PyIterator;

use super::arrays::{Array, joined, shaped};
use super::call::detached;
use undertone_io::recording::Recording;
use undertone_sim::channel::MAX_SAMPLES;

/// Returns frames by channels, and their rate.
#[pyfunction]
pub(super) fn passband<'py>(
    blocks: Bound<'py, PyIterator>,
    rate: u32,
    channels: usize,
    centre: f64,
) -> PyResult<(Array<'py, f32>, u32)> {
    let (py, baseband) = (blocks.py(), joined::<Complex32>(blocks)?);
    let (samples, rate) = detached(py, || {
        let mut recording = Recording::of_baseband(&baseband, rate, channels, centre)?;
        ensure!(
            recording.frames.unwrap_or(0) * channels as u64 <= MAX_SAMPLES as u64,
            "the passband would pass the limit of {MAX_SAMPLES} samples: convert it in parts"
        );
        let mut samples = Vec::new();
        while let Some(block) = recording.next_block()? {
            samples.extend(block);
        }
        Ok((samples, recording.sample_rate_hz))
    })?;
    let shape = [samples.len() / channels, channels];
    Ok((shaped(py, samples, &shape)?, rate))
}
