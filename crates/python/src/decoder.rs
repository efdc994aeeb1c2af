//! A streaming receiver of either kind, which any thread may call.

use std::sync::Mutex;

use anyhow::{Context, anyhow};
use numpy::{PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use super::call::detached;
use undertone_lab::output::Fields;

/// A burst or a packet: its fields, its readable line, and any arrays as an `.npz`.
pub(super) type Record = (Fields, String, Option<Vec<u8>>);
type PyRecord<'py> = (Bound<'py, PyAny>, String, Option<Vec<u8>>);

/// Takes whole interleaved frames, or `None` at the end of the stream.
type Decode = dyn FnMut(Option<&[f32]>) -> anyhow::Result<Vec<Record>> + Send;

/// The lock is taken only without the GIL, so that neither can wait for the other.
#[pyclass(frozen, module = "undertone._native")]
pub(super) struct Decoder(Mutex<Option<Box<Decode>>>);

impl Decoder {
    pub(super) fn new(decoder: Box<Decode>) -> Self {
        Self(Mutex::new(Some(decoder)))
    }

    fn run<'py>(&self, py: Python<'py>, samples: Option<&[f32]>) -> PyResult<Vec<PyRecord<'py>>> {
        let records = detached(py, || {
            let failed = |_| anyhow!("this receiver has failed: make a new one");
            let mut slot = self.0.lock().map_err(failed)?;
            let decoder = (slot.as_mut())
                .context("this receiver has finished: make a new one for another stream")?;
            let records = decoder(samples);
            slot.take_if(|_| samples.is_none());
            records
        })?;
        let convert = |(fields, line, npz)| Ok((pythonize::pythonize(py, &fields)?, line, npz));
        records.into_iter().map(convert).collect()
    }
}

#[pymethods]
impl Decoder {
    fn push<'py>(&self, block: PyReadonlyArray1<'py, f32>) -> PyResult<Vec<PyRecord<'py>>> {
        self.run(block.py(), Some(&block.to_vec()?))
    }

    fn finish<'py>(&self, py: Python<'py>) -> PyResult<Vec<PyRecord<'py>>> {
        self.run(py, None)
    }
}
