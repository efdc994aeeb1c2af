//! Error rates against SNR.

use std::path::PathBuf;

use pyo3::prelude::*;

use super::call::detached_with_warnings;
use super::keywords::{Keywords, parse};
use undertone_options::CurveOptions;

#[derive(serde::Deserialize)]
struct Options {
    seed: Option<u64>,
    curve: CurveOptions,
}

/// Returns the table's header, then its rows.
#[pyfunction]
pub(super) fn error_curve(
    channel: PathBuf,
    levels_db: Vec<f64>,
    is_per_bit: bool,
    keywords: Keywords,
) -> PyResult<Vec<Vec<String>>> {
    let Options { seed, mut curve } = parse(&keywords)?;
    curve.channel = vec![channel];
    detached_with_warnings(keywords.py(), || {
        let plan = curve.plan(levels_db, is_per_bit, seed.unwrap_or(1))?;
        Ok(plan.run_quietly()?.table().into_lines())
    })
}
