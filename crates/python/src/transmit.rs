//! Bytes to samples.

use anyhow::ensure;
use pyo3::prelude::*;

use super::arrays::{Array, vector};
use super::call::detached;
use super::keywords::{Keywords, parse, path};
use undertone_options::TransmissionOptions;

/// The longest signal that is returned: 1 GiB, or 93 minutes at 48 kHz.
const MAX_FRAMES: u64 = 1 << 28;
/// Ctrl-C is looked for each time that this many more samples are made.
const SIGNAL_CHECK_FRAMES: usize = 1 << 20;

#[pyfunction]
pub(super) fn transmit<'py>(
    py: Python<'py>,
    data: &[u8],
    rate: u32,
    keywords: Keywords,
) -> PyResult<Array<'py, f32>> {
    let mut options: TransmissionOptions = parse(&keywords)?;
    options.link.profile = path(&keywords, "profile")?;
    options.link.key_file = path(&keywords, "key_file")?;
    let samples = detached(py, || {
        let signal = options.signal(data, rate)?;
        collect(signal.frames, signal.blocks)
    })?;
    vector(py, samples)
}

/// A transmitter's blocks, of so many frames in all, end to end.
pub(super) fn collect(
    frames: u64,
    blocks: impl Iterator<Item: AsRef<[f32]>>,
) -> anyhow::Result<Vec<f32>> {
    ensure!(
        frames <= MAX_FRAMES,
        "the signal would have {frames} samples, past the limit of {MAX_FRAMES}: send the data in parts, or with shorter gaps, a faster mode or a lower rate"
    );
    let mut samples = Vec::with_capacity(frames as usize);
    for block in blocks {
        if samples.len() % SIGNAL_CHECK_FRAMES + block.as_ref().len() >= SIGNAL_CHECK_FRAMES {
            Python::attach(|py| py.check_signals())?;
        }
        samples.extend(block.as_ref());
    }
    Ok(samples)
}
