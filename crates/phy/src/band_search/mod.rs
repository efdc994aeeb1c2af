//! The search for a burst whose carrier and symbol rate are unknown. `docs/interference.md`
//! explains the design.
//!
//! ```text
//! blanker ▶ history ▶ ridges, for each octave of symbol rates ▶ chirp ▶ training ▶ fit ▶ band
//! ```
//!
//! Each step costs more and makes fewer errors than the one before, and sees only what that one passed.

mod chirp;
mod fit;
mod history;
mod ridges;
mod spectrogram;
mod sweep;
#[cfg(test)]
mod tests;
mod training;

use crate::dsp::Blanker;
use crate::error::{SettingsError, require};
use crate::waveform::Band;
use fit::Fit;
use history::SampleHistory;
use ridges::Octave;
use sweep::Sweep;

/// A band is found at most this long after its burst began.
pub const MAX_LAG_S: f64 = 60.0;
/// The most hydrophones that are searched. Each costs as much time and memory as the first.
const MAX_HYDROPHONES: usize = 4;
/// A strong burst has faint images in other bands, so the search goes on for this many symbols
/// after the first preamble, and takes the strongest.
const RIVALRY_SYMBOLS: f64 = 768.0;
/// The lowest sample rate that holds any band.
const MIN_SAMPLE_RATE_HZ: f64 = 126.0;

/// Finds the band of the first burst in a stream, in bounded memory.
///
/// The band is the one that arrived, by the stream's own clock: a receiver that is given it and
/// the same sample rate decodes the burst, whether or not that rate is true.
pub struct BandSearch {
    channels: usize,
    hydrophones: Vec<Hydrophone>,
}

impl BandSearch {
    /// A search in the `used` ones of `channels` interleaved channels, or in all if none is named.
    pub fn new(
        sample_rate_hz: u32,
        channels: usize,
        used: &[usize],
    ) -> Result<Self, SettingsError> {
        let rate_hz = f64::from(sample_rate_hz);
        require!(
            (MIN_SAMPLE_RATE_HZ..=Band::MAX_SAMPLE_RATE_HZ).contains(&rate_hz),
            "a sample rate of {rate_hz} Hz is out of range: use {MIN_SAMPLE_RATE_HZ} to {} Hz",
            Band::MAX_SAMPLE_RATE_HZ
        );
        let all: Vec<_> = (0..channels).collect();
        let used = if used.is_empty() { &all } else { used };
        require!(
            channels > 0 && used.iter().all(|&channel| channel < channels),
            "the input has only {channels} channels: choose among those"
        );
        let spread = used.iter().step_by(used.len().div_ceil(MAX_HYDROPHONES));
        Ok(Self {
            channels,
            hydrophones: spread
                .map(|&channel| Hydrophone::new(rate_hz, channel))
                .collect(),
        })
    }

    /// Takes whole frames, in blocks of any size, and returns the band once a burst has shown it.
    pub fn push(&mut self, frames: &[f32]) -> Option<Band> {
        /// Frames are taken this many at a time, which bounds the memory.
        const PIECE_FRAMES: usize = 8192;
        frames
            .chunks(PIECE_FRAMES * self.channels)
            .find_map(|piece| {
                self.hydrophones.iter_mut().find_map(|hydrophone| {
                    let frames = piece.chunks_exact(self.channels);
                    let samples: Vec<f32> = frames.map(|frame| frame[hydrophone.channel]).collect();
                    hydrophone.record(&samples);
                    hydrophone.search(false)
                })
            })
    }

    /// Ends the stream, and searches the last of it.
    pub fn finish(mut self) -> Option<Band> {
        self.hydrophones.iter_mut().find_map(|hydrophone| {
            hydrophone.record(&vec![0.0; 2 * hydrophone.blanker.chunk_len()]);
            hydrophone.search(true)
        })
    }
}

/// The search in one channel.
struct Hydrophone {
    channel: usize,
    blanker: Blanker,
    history: SampleHistory,
    octaves: Vec<Octave>,
    /// The strongest preamble so far, and the index at which the search settles on it.
    found: Option<(Fit, i64)>,
}

impl Hydrophone {
    fn new(rate_hz: f64, channel: usize) -> Self {
        Self {
            channel,
            // Impulses are judged as in a wide band in the middle of the spectrum.
            blanker: Blanker::new(rate_hz, rate_hz / 4.0, rate_hz / 12.0),
            history: SampleHistory::new(rate_hz),
            octaves: Octave::all(rate_hz),
            found: None,
        }
    }

    fn record(&mut self, samples: &[f32]) {
        self.history.record(self.blanker.push(samples, drop));
    }

    fn search(&mut self, ended: bool) -> Option<Band> {
        for octave in &mut self.octaves {
            while let Some(ridge) = octave.next(&self.history, ended) {
                let Some(fit) = confirm(&self.history, ridge) else {
                    continue;
                };
                let wait = (RIVALRY_SYMBOLS / fit.band.baud() * self.history.rate_hz()) as i64;
                let (best, _) = self.found.get_or_insert((fit, self.history.end() + wait));
                if fit.contrast > best.contrast {
                    *best = fit;
                }
            }
        }
        let oldest = self.octaves.iter().map(Octave::oldest_needed).min();
        self.history.release(oldest.unwrap_or_default());
        let (fit, settled) = self.found?;
        (ended || self.history.end() >= settled).then_some(fit.band)
    }
}

/// The preamble that made this ridge, if one did.
fn confirm(history: &SampleHistory, ridge: Sweep) -> Option<Fit> {
    let chirp = chirp::compress(history, ridge)?;
    let preamble = training::locate(history, chirp)?;
    let fit = fit::refine(history, preamble)?;
    tracing::debug!(start_s = preamble.start_s, band = ?fit.band, "preamble");
    Some(fit)
}
