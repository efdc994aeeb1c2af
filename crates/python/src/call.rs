//! Running Rust for Python: without the GIL, and with errors and warnings in Python's terms.

use std::ffi::CString;
use std::fmt::Debug;
use std::sync::mpsc::{self, Sender};

use pyo3::exceptions::{PyUserWarning, PyValueError};
use pyo3::prelude::*;
use tracing::{Event, Level, Subscriber, field::Field};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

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
    let log = tracing_subscriber::registry().with(Warnings(sender));
    let result = detached(py, || tracing::subscriber::with_default(log, work))?;
    lines.try_iter().try_for_each(|line| warn(py, &line))?;
    Ok(result)
}

pub(super) fn warn(py: Python<'_>, message: &str) -> PyResult<()> {
    let message = CString::new(reworded(message))?;
    PyErr::warn(py, &py.get_type::<PyUserWarning>(), &message, STACK_LEVEL)
}

/// Passes on the text of each warning that is logged.
struct Warnings(Sender<String>);

impl<S: Subscriber> Layer<S> for Warnings {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        if *event.metadata().level() <= Level::WARN {
            event.record(&mut |_: &Field, text: &dyn Debug| _ = self.0.send(format!("{text:?}")));
        }
    }
}
