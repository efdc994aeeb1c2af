//! The streaming receiver.
//!
//! ```text
//! front end → preamble detector → Doppler tracker → tone energies → RAKE → Viterbi → checks
//! ```
//!
//! The detector never pauses, so a packet that overlaps another is received beside it.

mod demodulator;
mod detection;
mod detector;
mod doppler;
mod front_end;
mod grid;
mod profile;
mod rake;
mod reception;
mod settings;
mod snr;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

pub use detection::Detection;
pub use settings::{Format, ReceiverSettings};

use crate::dsp::History;
use crate::error::SettingsError;
use detector::{Candidate, Detector};
use doppler::Track;
use front_end::FrontEnd;
use reception::Reception;
use settings::ECHO_REACH_CHIPS;

/// Frames taken at a time, which bounds the memory that a large block needs.
const PIECE_FRAMES: usize = 8192;
/// Enough silence to bring the last sample through the front end and the detector.
const FLUSH_CHIPS: f64 = 48.0;
/// A longer gap ends the packets that are arriving. A shorter one is read as silence.
const MAX_GAP_CHIPS: f64 = 1000.0;

/// Takes samples in blocks of any size, and returns the packets in the order of their starts.
pub struct Receiver {
    settings: ReceiverSettings,
    sample_rate_hz: f64,
    /// The input's channels, and those that are used.
    channels: usize,
    hydrophones: Vec<usize>,
    /// The frames so far, and those of them that came before `stream`.
    frames: u64,
    origin: u64,
    stream: StreamState,
}

/// The receiver's state, which starts afresh after a long gap in the samples.
struct StreamState {
    front_ends: Vec<FrontEnd>,
    basebands: Vec<History>,
    detector: Detector,
    /// Candidates wait for their baselines, and receptions for their cargoes.
    candidates: VecDeque<Candidate>,
    receptions: VecDeque<Reception>,
    /// Reported packets that a later one may overlap, kept to recognize their echoes.
    recent: Vec<Detection>,
}

impl Receiver {
    pub fn new(
        settings: &ReceiverSettings,
        sample_rate_hz: u32,
        channels: usize,
    ) -> Result<Self, SettingsError> {
        settings.check()?;
        settings.band().check_sample_rate(sample_rate_hz)?;
        let hydrophones = settings.selected(channels)?;
        Ok(Self {
            stream: StreamState::new(settings, sample_rate_hz.into(), hydrophones.len()),
            settings: settings.clone(),
            sample_rate_hz: sample_rate_hz.into(),
            channels,
            hydrophones,
            frames: 0,
            origin: 0,
        })
    }

    /// Takes whole interleaved frames.
    pub fn push(&mut self, samples: &[f32]) -> Vec<Detection> {
        let (mut heard, mut channel) = (Vec::new(), Vec::new());
        for piece in samples.chunks(PIECE_FRAMES * self.channels) {
            for (index, &hydrophone) in self.hydrophones.iter().enumerate() {
                let samples = if self.channels == 1 {
                    piece
                } else {
                    let frames = piece.chunks_exact(self.channels);
                    channel.clear();
                    channel.extend(frames.map(|frame| frame[hydrophone]));
                    &channel
                };
                self.stream.front_ends[index].push(samples, &mut self.stream.basebands[index]);
            }
            self.frames += (piece.len() / self.channels) as u64;
            heard.extend(self.receive(None));
        }
        heard
    }

    /// Accounts for frames that were lost.
    pub fn skip(&mut self, frames: u64) -> Vec<Detection> {
        if frames > self.frames_in(MAX_GAP_CHIPS) {
            let heard = self.finish();
            self.frames += frames;
            self.origin = self.frames;
            return heard;
        }
        let pieces = (0..frames as usize).step_by(PIECE_FRAMES);
        let lens = pieces.map(|done| PIECE_FRAMES.min(frames as usize - done));
        (lens.flat_map(|len| self.push(&vec![0.0; len * self.channels]))).collect()
    }

    /// Ends the stream, and returns the packets that were still arriving.
    pub fn finish(&mut self) -> Vec<Detection> {
        let silence = vec![0.0; self.frames_in(FLUSH_CHIPS) as usize];
        let stream = &mut self.stream;
        for (front_end, baseband) in stream.front_ends.iter_mut().zip(&mut stream.basebands) {
            front_end.push(&silence, baseband);
        }
        let duration_s = (self.frames - self.origin) as f64 / self.sample_rate_hz;
        let heard = self.receive(Some((duration_s * self.settings.baseband_rate_hz()) as i64));
        self.stream = StreamState::new(&self.settings, self.sample_rate_hz, self.hydrophones.len());
        self.origin = self.frames;
        heard
    }

    /// Whether a packet is arriving, or may be.
    pub fn is_busy(&self) -> bool {
        !(self.stream.candidates.is_empty() && self.stream.receptions.is_empty())
    }

    fn receive(&mut self, end: Option<i64>) -> Vec<Detection> {
        let mut heard = self.stream.receive(&self.settings, end);
        for packet in &mut heard {
            packet.time_s += self.origin as f64 / self.sample_rate_hz;
        }
        heard
    }

    fn frames_in(&self, chips: f64) -> u64 {
        (chips * self.sample_rate_hz / self.settings.band().chip_rate_hz()) as u64
    }
}

impl StreamState {
    fn new(settings: &ReceiverSettings, sample_rate_hz: f64, hydrophones: usize) -> Self {
        Self {
            front_ends: vec![FrontEnd::new(settings, sample_rate_hz); hydrophones],
            basebands: vec![History::default(); hydrophones],
            detector: Detector::new(settings, hydrophones),
            candidates: VecDeque::new(),
            receptions: VecDeque::new(),
            recent: Vec::new(),
        }
    }

    /// Goes as far as the basebands allow. Past their `end`, if they have one, is silence.
    fn receive(&mut self, settings: &ReceiverSettings, end: Option<i64>) -> Vec<Detection> {
        let basebands = &self.basebands;
        let available = end.map_or(basebands[0].end(), |_| i64::MAX);
        self.candidates
            .extend(std::iter::from_fn(|| self.detector.next(basebands)));

        let has_baseline = |candidate: &mut Candidate| {
            let track = Track::new(*candidate, settings);
            demodulator::span(&track, demodulator::BLOCK_CHIPS).end <= available
        };
        while let Some(candidate) = self.candidates.pop_front_if(has_baseline) {
            self.receptions
                .extend(Reception::begin(candidate, basebands, settings));
        }
        for reception in &mut self.receptions {
            reception.advance(basebands, available);
        }

        let mut heard = Vec::new();
        while let Some(reception) = self.receptions.pop_front_if(|it| it.wanted().is_none()) {
            let packet = reception.conclude(end.unwrap_or(i64::MAX), settings);
            self.recent
                .retain(|earlier| earlier.time_s + earlier.duration_s > packet.time_s);
            if !self.recent.iter().any(|earlier| packet.repeats(earlier)) {
                self.recent.push(packet.clone());
                heard.push(packet);
            }
        }
        self.release(settings.chip_len());
        heard
    }

    /// Lets go of the samples that nothing will read again.
    fn release(&mut self, chip_len: usize) {
        let first_start =
            (self.candidates.front()).map_or(self.detector.horizon(), |first| first.start);
        let lead = ((snr::LEAD_CHIPS + 2 * ECHO_REACH_CHIPS) * chip_len) as i64;
        let wanted = self.receptions.iter().filter_map(Reception::wanted);
        let oldest = wanted.fold(first_start - lead, |oldest, wanted| {
            oldest.min(wanted.start)
        });
        for baseband in &mut self.basebands {
            baseband.release(oldest);
        }
    }
}
