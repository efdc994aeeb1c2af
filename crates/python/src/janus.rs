//! JANUS packets, both ways.

use pyo3::prelude::*;

use super::arrays::{Array, vector};
use super::call::detached;
use super::decoder::{Decoder, Record};
use super::keywords::{Keywords, parse};
use super::transmit::collect;
use undertone_lab::output::LineFormat;
use undertone_lab::output::janus::PacketLine;
use undertone_options::janus::{BandOptions, PacketOptions, ReceiverOptions};
use undertone_phy::janus::{Detection, Receiver, Transmitter};

#[derive(serde::Deserialize)]
struct Options {
    band: BandOptions,
    packet: PacketOptions,
}

#[pyfunction]
pub(super) fn janus_transmit<'py>(
    py: Python<'py>,
    cargo: &[u8],
    rate: u32,
    keywords: Keywords,
) -> PyResult<Array<'py, f32>> {
    let options: Options = parse(&keywords)?;
    let samples = detached(py, || {
        let transmitter = Transmitter::new(&options.packet.settings(options.band.band()?), rate)?;
        let packet = options.packet.packet_with(cargo.to_vec())?;
        collect(
            transmitter.sample_count(&packet),
            transmitter.blocks(&packet),
        )
    })?;
    vector(py, samples)
}

#[pyfunction]
pub(super) fn janus_receiver(
    py: Python<'_>,
    rate: u32,
    channels: usize,
    keywords: Keywords,
) -> PyResult<Decoder> {
    let options: ReceiverOptions = parse(&keywords)?;
    let mut receiver = detached(py, || {
        Ok(Receiver::new(&options.settings()?, rate, channels)?)
    })?;
    Ok(Decoder::new(Box::new(move |samples| {
        let heard = match samples {
            Some(samples) => receiver.push(samples),
            None => receiver.finish(),
        };
        Ok(heard.iter().map(record).collect())
    })))
}

fn record(heard: &Detection) -> Record {
    let (file, clock) = (None, None);
    let line = PacketLine { heard, file, clock };
    let (fields, text) = (line.fields(LineFormat::Json), line.render(LineFormat::Text));
    (fields, text, None)
}
