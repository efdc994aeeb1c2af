//! Running Rust for Python: without the GIL, and with errors and warnings in Python's terms.

use std::ffi::CString;
use std::io::{self, Write};
use std::sync::mpsc::{self, Sender};

use pyo3::exceptions::{PyUserWarning, PyValueError};
use pyo3::prelude::*;

use super::keywords::reworded;

/// The frame that a warning is blamed on: the caller of the package's wrapper.
const STACK_LEVEL: i32 = 2;

/// Runs `work` without the GIL. Its error is a `ValueError`, unless it is Python's own.
pub(super) fn detached<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> anyhow::Result<T> + Send,
) -> PyResult<T> {
    py.detach(work).map_err(|error| {
        (error.downcast())
            .unwrap_or_else(|error| PyValueError::new_err(reworded(&format!("{error:#}"))))
    })
}

/// The same, and what `work` logs as warnings become Python's.
pub(super) fn detached_with_warnings<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> anyhow::Result<T> + Send,
) -> PyResult<T> {
    let (sender, lines) = mpsc::channel();
    let log = tracing_subscriber::fmt()
        .with_max_level(tracing::Level::WARN)
        .without_time()
        .with_level(false)
        .with_target(false)
        .with_writer(move || Lines(sender.clone()))
        .finish();
    let result = detached(py, || tracing::subscriber::with_default(log, work))?;
    lines
        .try_iter()
        .try_for_each(|line| warn(py, line.trim()))?;
    Ok(result)
}

pub(super) fn warn(py: Python<'_>, message: &str) -> PyResult<()> {
    let message = CString::new(reworded(message))?;
    PyErr::warn(py, &py.get_type::<PyUserWarning>(), &message, STACK_LEVEL)
}

/// The log writes each event in one piece.
struct Lines(Sender<String>);

impl Write for Lines {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let text = String::from_utf8_lossy(line).into_owned();
        self.0.send(text).map_err(io::Error::other)?;
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
