//! Samples to bursts, and bursts to messages.

use pyo3::prelude::*;
use pyo3::types::PyIterator;

use super::arrays::copies;
use super::call::detached;
use super::decoder::{Decoder, Record};
use super::keywords::{Keywords, parse, path};
use undertone_io::response_file;
use undertone_lab::output::{BurstLine, LineFormat};
use undertone_link::{Overheard, Stranger};
use undertone_options::{LinkOptions, ReceiverOptions};
use undertone_phy::band_search::BandSearch;
use undertone_phy::message::{Message, Reassembler};
use undertone_phy::receive::{Burst, Receiver, ReceiverSettings};
use undertone_phy::waveform::{Kind, Packet};

#[derive(serde::Deserialize)]
struct Options {
    best_guess: bool,
    link: LinkOptions,
    receiver: ReceiverOptions,
}

#[pyfunction]
pub(super) fn receiver(
    py: Python<'_>,
    rate: u32,
    channels: usize,
    detail: bool,
    keywords: Keywords,
) -> PyResult<Decoder> {
    let mut options: Options = parse(&keywords)?;
    options.link.profile = path(&keywords, "profile")?;
    options.link.key_file = path(&keywords, "key_file")?;
    let (settings, mut receiver, overheard) = detached(py, || {
        let link = options.link.resolve()?;
        let mut settings = options.receiver.settings(&link)?;
        settings.detail = detail;
        let receiver = Receiver::new(&settings, rate, channels)?;
        Ok((settings, Some(receiver), Overheard::new(link.key)))
    })?;
    Ok(Decoder::new(Box::new(move |samples| {
        let bursts = match samples {
            Some(samples) => receiver.as_mut().map(|receiver| receiver.push(samples)),
            None => receiver.take().map(Receiver::finish),
        };
        let mut bursts = bursts.unwrap_or_default();
        bursts.retain_mut(|burst| {
            let opened = burst.packet.as_mut().map(|packet| overheard.open(packet));
            !matches!(opened, Ok(Err(Stranger::HasNoKey | Stranger::HasOtherKey)))
        });
        let record = |burst| record(burst, &settings, options.best_guess);
        bursts.iter().map(record).collect()
    })))
}

/// Describes a burst as `rx` does.
fn record(burst: &Burst, settings: &ReceiverSettings, best_guess: bool) -> anyhow::Result<Record> {
    let line = BurstLine {
        band: Some(settings.band),
        best_guess,
        ..BurstLine::new(burst)
    };
    let npz = (settings.detail).then(|| response_file::write(burst, "", settings));
    let (fields, text) = (line.fields(LineFormat::Json), line.render(LineFormat::Text));
    Ok((fields, text, npz.transpose()?))
}

/// The carrier and symbol rate of the first burst. Later blocks are not read.
#[pyfunction]
pub(super) fn find_band(
    blocks: Bound<'_, PyIterator>,
    rate: u32,
    channels: usize,
) -> PyResult<Option<(f64, f64)>> {
    let py = blocks.py();
    let mut search = detached(py, || Ok(BandSearch::new(rate, channels, &[])?))?;
    let mut found = None;
    for block in copies(blocks) {
        let block = block?;
        found = py.detach(|| search.push(&block));
        if found.is_some() {
            break;
        }
    }
    let found = found.or_else(|| py.detach(|| search.finish()));
    Ok(found.map(|band| (band.carrier_hz(), band.baud())))
}

/// A burst's payload, its message's id, its offset, its message's length, and whether it is for repair.
type Piece = (Vec<u8>, u32, usize, usize, bool);
/// A message's bytes, whether it is complete, and the start and end of each gap.
type Joined = (Vec<u8>, bool, Vec<(usize, usize)>);

#[pyfunction]
pub(super) fn reassemble(py: Python<'_>, pieces: Vec<Piece>) -> Vec<Joined> {
    let packet = |(payload, message_id, offset, message_len, is_repair)| {
        let kind = if is_repair { Kind::REPAIR } else { Kind::DATA };
        undertone_phy::update!(Packet {
            payload,
            offset,
            message_len,
            ..Packet::whole(kind, message_id, &[])
        })
    };
    let joined = |message: &Message| {
        let gaps = message.gaps().map(|gap| (gap.start, gap.end)).collect();
        (message.bytes().to_vec(), message.is_complete(), gaps)
    };
    py.detach(|| {
        let mut reassembler = Reassembler::new();
        let packets = pieces.into_iter().map(packet);
        let mut messages = Vec::from_iter(packets.flat_map(|packet| reassembler.push(&packet)));
        messages.extend(reassembler.finish());
        messages.iter().map(joined).collect()
    })
}
