//! Arrays into and out of NumPy.

use numpy::{Element, PyArray1, PyArrayDyn, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyIterator;

pub(super) type Array<'py, T> = Bound<'py, PyArrayDyn<T>>;

/// An array of this shape, whose last axis runs fastest.
pub(super) fn shaped<'py, T: Element>(
    py: Python<'py>,
    values: Vec<T>,
    shape: &[usize],
) -> PyResult<Array<'py, T>> {
    PyArray1::from_vec(py, values).reshape(shape)
}

pub(super) fn vector<T: Element>(py: Python<'_>, values: Vec<T>) -> PyResult<Array<'_, T>> {
    let len = values.len();
    shaped(py, values, &[len])
}

/// The values of each vector that `blocks` yields. They are copies, because another thread may
/// change an array once the GIL is released. Python sees Ctrl-C as it makes each one.
pub(super) fn copies<T: Element + Copy>(
    blocks: Bound<'_, PyIterator>,
) -> impl Iterator<Item = PyResult<Vec<T>>> {
    blocks.map(|block| Ok(block?.extract::<PyReadonlyArray1<'_, T>>()?.to_vec()?))
}

/// All of those, end to end.
pub(super) fn joined<T: Element + Copy>(blocks: Bound<'_, PyIterator>) -> PyResult<Vec<T>> {
    let mut values = Vec::new();
    for block in copies::<T>(blocks) {
        values.extend(block?);
    }
    Ok(values)
}
