//! A streaming receiver of any kind, which any thread may call.

use std::sync::Mutex;

use anyhow::{Context, anyhow};
use numpy::{PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use super::call::detached;

/// What was heard: its JSON, its readable line, and any arrays as an `.npz`.
pub(super) type Record = (String, String, Option<Vec<u8>>);

pub(super) trait Decoder: Send {
    /// Takes whole interleaved frames.
    fn push(&mut self, samples: &[f32]) -> anyhow::Result<Vec<Record>>;
    fn finish(self: Box<Self>) -> anyhow::Result<Vec<Record>>;
}

/// The lock is taken only without the GIL, so that neither can wait for the other.
#[pyclass(frozen, module = "undertone._native")]
pub(super) struct Stream(Mutex<Option<Box<dyn Decoder>>>);

const FINISHED: &str = "this receiver has finished: make a new one for another stream";

impl Stream {
    pub(super) fn new(decoder: impl Decoder + 'static) -> Self {
        Self(Mutex::new(Some(Box::new(decoder))))
    }

    fn run(
        &self,
        py: Python<'_>,
        step: impl FnOnce(&mut Option<Box<dyn Decoder>>) -> anyhow::Result<Vec<Record>> + Send,
    ) -> PyResult<Vec<Record>> {
        detached(py, || {
            let failed = |_| anyhow!("this receiver has failed: make a new one");
            step(&mut *self.0.lock().map_err(failed)?)
        })
    }
}

#[pymethods]
impl Stream {
    fn push(&self, py: Python<'_>, block: PyReadonlyArray1<'_, f32>) -> PyResult<Vec<Record>> {
        let samples = block.to_vec()?;
        self.run(py, |decoder| {
            decoder.as_mut().context(FINISHED)?.push(&samples)
        })
    }

    fn finish(&self, py: Python<'_>) -> PyResult<Vec<Record>> {
        self.run(py, |decoder| decoder.take().context(FINISHED)?.finish())
    }
}
