//! Channel sounding.

use numpy::Complex32;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyIterator};

use super::arrays::{Array, joined, shaped, vector};
use super::call::{detached, warn};
use super::keywords::{Keywords, parse};
use undertone_io::measured_file;
use undertone_lab::output::sounding;
use undertone_lab::sounding::{NOT_FOUND, noise_probe};
use undertone_options::SoundingOptions;
use undertone_phy::waveform::Band;
use undertone_sim::channel::Sound;

/// Fields, readable lines, the response, the scattering function, the axes of delay, time and
/// Doppler, and the uwa-channels file.
type Found<'py> = (
    Bound<'py, PyAny>,
    String,
    Array<'py, Complex32>,
    Array<'py, f32>,
    [Array<'py, f64>; 3],
    Bound<'py, PyBytes>,
);

#[pyfunction]
pub(super) fn sound<'py>(
    blocks: Bound<'py, PyIterator>,
    rate: u32,
    channels: usize,
    probe: Bound<'py, PyIterator>,
    keywords: Keywords,
) -> PyResult<Option<Found<'py>>> {
    let (py, settings) = (blocks.py(), parse::<SoundingOptions>(&keywords)?.settings());
    let (heard, probe) = (joined::<f32>(blocks)?, joined(probe)?);
    let found = detached(py, || {
        let own = |channel: usize| {
            heard
                .iter()
                .skip(channel)
                .step_by(channels)
                .copied()
                .collect()
        };
        let [recording, probe] =
            [(0..channels).map(own).collect(), vec![probe]].map(|channels| Sound {
                sample_rate_hz: rate,
                channels,
            });
        let found = undertone_lab::sounding::sound(&recording, &probe, &settings)?;
        found
            .map(|found| Ok((measured_file::to_bytes(&found.to_measured())?, found)))
            .transpose()
    })?;
    let Some((file, found)) = found else {
        return warn(py, NOT_FOUND).map(|()| None);
    };
    let (scattering, [delay_s, time_s]) = (&found.figures.scattering, found.axes_s());
    let doppler_hz = Vec::from_iter(scattering.frequencies_hz.iter().copied().map(f64::from));
    Ok(Some((
        pythonize::pythonize(py, &sounding::fields(None, &found))?,
        sounding::text(&found),
        shaped(py, found.taps.clone(), &found.shape)?,
        shaped(
            py,
            scattering.powers.concat(),
            &[delay_s.len(), doppler_hz.len()],
        )?,
        [
            vector(py, delay_s)?,
            vector(py, time_s)?,
            vector(py, doppler_hz)?,
        ],
        PyBytes::new(py, &file),
    )))
}

#[pyfunction]
pub(super) fn probe(
    py: Python<'_>,
    seconds: f64,
    rate: u32,
    carrier: f64,
    baud: f64,
    level: f64,
) -> PyResult<Array<'_, f32>> {
    vector(
        py,
        detached(py, || {
            Ok(noise_probe(
                Band::new(carrier, baud)?,
                seconds,
                level,
                rate,
            )?)
        })?,
    )
}
