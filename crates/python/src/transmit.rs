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
    let samples = detached(py, || {
        let sequencer = options.sequencer(rate)?;
        let mut blocks = sequencer.message(data)?;
        let mut signal = Signal::with_room(sequencer.message_size(data.len()).1)?;
        blocks.try_for_each(|block| signal.write(&block.samples))?;
        Ok(signal.0)
    })?;
    vector(py, samples)
}

/// The samples that a transmitter has made so far.
pub(super) struct Signal(pub Vec<f32>);

impl Signal {
    pub(super) fn with_room(frames: u64) -> anyhow::Result<Self> {
        ensure!(
            frames <= MAX_FRAMES,
            "the signal would have {frames} samples, past the limit of {MAX_FRAMES}: send the data in parts, or with shorter gaps, a faster mode or a lower rate"
        );
        Ok(Self(Vec::with_capacity(frames as usize)))
    }

    pub(super) fn write(&mut self, piece: &[f32]) -> anyhow::Result<()> {
        if self.0.len() % SIGNAL_CHECK_FRAMES + piece.len() >= SIGNAL_CHECK_FRAMES {
            Python::attach(|py| py.check_signals())?;
        }
        self.0.extend(piece);
        Ok(())
    }
}
