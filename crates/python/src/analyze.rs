//! Another modem's PSK or QAM.

use anyhow::Context;
use numpy::{Complex32, PyArrayMethods, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyIterator;

use super::arrays::{Array, copies, shaped, vector};
use super::call::{detached, detached_with_warnings, warn};
use super::keywords::{Keywords, parse, path};
use undertone_io::recording::Values;
use undertone_io::response_file;
use undertone_lab::analyze::{Analyzer, Equalized, Sent, Settings, Transmission, symbols_of_array};
use undertone_lab::output::analysis;
use undertone_options::AnalysisOptions;
use undertone_phy::receive::Detail;

/// The response, and its axes of time and delay.
type Response<'py> = (Array<'py, Complex32>, Array<'py, f64>, Array<'py, f64>);
/// A rule's symbols, feed-forward taps and feedback taps.
type RuleArrays<'py> = [Array<'py, Complex32>; 3];
/// A transmission's fields, readable lines, response and arrays for each rule.
type Found<'py> = (
    Bound<'py, PyAny>,
    String,
    Option<Response<'py>>,
    Vec<RuleArrays<'py>>,
);

/// `bits` is in C order. If they `are_symbols`, they are real and imaginary parts in turn.
#[pyfunction]
pub(super) fn analyze<'py>(
    blocks: Bound<'py, PyIterator>,
    rate: u32,
    channels: usize,
    bits: PyReadonlyArrayDyn<'py, f64>,
    are_symbols: bool,
    detail: bool,
    keywords: Keywords,
) -> PyResult<Vec<Found<'py>>> {
    let (py, mut options) = (blocks.py(), parse::<AnalysisOptions>(&keywords)?);
    options.profile = path(&keywords, "profile")?;
    let bits = Values {
        shape: if are_symbols {
            vec![bits.len() / 2]
        } else {
            bits.shape().to_vec()
        },
        numbers: bits.to_vec()?,
        is_complex: are_symbols,
    };
    let known = |modulation| match are_symbols {
        true => Sent::of_array(&bits).context("symbols"),
        false => Ok(Sent::of_bits(
            symbols_of_array(&bits, modulation).context("bits")?,
            modulation,
        )),
    };
    let settings = detached_with_warnings(py, || options.settings(known, detail))?;
    let mut analyzer = detached(py, || Ok(Analyzer::new(&settings, rate, channels)?))?;
    let mut transmissions = Vec::new();
    for block in copies(blocks) {
        let block = block?;
        transmissions.extend(py.detach(|| analyzer.push(&block)));
    }
    transmissions.extend(py.detach(|| analyzer.finish()));
    if transmissions.is_empty() {
        warn(py, &analysis::nothing_found(analyzer.best_match()))?;
    }
    (transmissions.into_iter())
        .map(|transmission| found(py, transmission, &settings))
        .collect()
}

fn found<'py>(
    py: Python<'py>,
    transmission: Transmission,
    settings: &Settings,
) -> PyResult<Found<'py>> {
    let fields = pythonize::pythonize(py, &analysis::fields(None, &transmission, settings))?;
    let text = analysis::text(&transmission, settings);
    let detail = transmission.channel().detail.as_ref();
    let response = detail.map(|detail| response(py, detail)).transpose()?;
    let rules = (transmission.results.into_iter()).map(|result| rule_arrays(py, result));
    Ok((fields, text, response, rules.collect::<PyResult<_>>()?))
}

fn response<'py>(py: Python<'py>, detail: &Detail) -> PyResult<Response<'py>> {
    let [time_s, delay_s] = response_file::axes(detail);
    let shape = response_file::shape(detail);
    let taps = shaped(py, detail.taps.concat().concat(), &shape)?;
    Ok((taps, vector(py, time_s)?, vector(py, delay_s)?))
}

fn rule_arrays(py: Python<'_>, result: Equalized) -> PyResult<RuleArrays<'_>> {
    let forward = &result.feedforward_taps;
    Ok([
        vector(py, result.symbols)?,
        shaped(py, forward.concat(), &[forward.len(), forward[0].len()])?,
        vector(py, result.feedback_taps)?,
    ])
}
