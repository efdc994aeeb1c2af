//! The front ends of all the hydrophones in use, fed from one interleaved stream.

use std::borrow::Cow;
use std::ops::Range;

use num_complex::Complex32;

use super::chain::FrontEnd;
use crate::dsp::History;
use crate::error::{SettingsError, require};
use crate::receive::rates::Rates;

const MAX_HYDROPHONES: usize = 64;
/// Channels are taken apart this many frames at a time, which stay in the nearest cache meanwhile.
const TILE_FRAMES: usize = 64;

/// The channels to use, each once: all of them if none is `wanted`.
pub fn selected_channels(wanted: &[usize], channels: usize) -> Result<Vec<usize>, SettingsError> {
    let last = wanted.iter().max().map_or(0, |last| last.saturating_add(1));
    require!(
        last <= channels,
        "channel {last} (counted from 1) was asked for, but the input has only {channels}: choose among those"
    );
    let selected: Vec<_> = (0..channels)
        .filter(|channel| wanted.is_empty() || wanted.contains(channel))
        .take(MAX_HYDROPHONES + 1)
        .collect();
    require!(
        (1..=MAX_HYDROPHONES).contains(&selected.len()),
        "the input has {channels} channels: the receiver takes 1 to {MAX_HYDROPHONES}, so choose which channels to use"
    );
    Ok(selected)
}

pub struct Bank {
    front_ends: Vec<FrontEnd>,
    /// The input channel of each.
    selected: Vec<usize>,
    channels: usize,
    rates: Rates,
    /// The start of a frame that the last block cut in two.
    partial_frame: Vec<f32>,
    /// Each selected channel of the block at hand.
    deinterleaved: Vec<Vec<f32>>,
    frames: u64,
    end: Option<i64>,
}

impl Bank {
    /// A copy of `front_end` for each of the `selected` among `channels` interleaved channels.
    pub fn new(front_end: FrontEnd, rates: Rates, selected: &[usize], channels: usize) -> Self {
        Self {
            front_ends: vec![front_end; selected.len()],
            selected: selected.to_vec(),
            channels,
            rates,
            partial_frame: Vec::new(),
            deinterleaved: vec![Vec::new(); selected.len()],
            frames: 0,
            end: None,
        }
    }

    pub fn channels(&self) -> usize {
        self.channels
    }

    /// The whole frames taken so far.
    pub fn frames(&self) -> u64 {
        self.frames
    }

    /// Takes interleaved samples, which need not be whole frames.
    pub fn push(&mut self, mut samples: &[f32]) {
        if !self.partial_frame.is_empty() {
            let missing = self.channels - self.partial_frame.len();
            let (head, rest) = samples.split_at(samples.len().min(missing));
            self.partial_frame.extend(head);
            samples = rest;
            if self.partial_frame.len() == self.channels {
                let frame = std::mem::take(&mut self.partial_frame);
                self.push_frames(&frame);
            }
        }
        let (frames, partial) = samples.split_at(samples.len() - samples.len() % self.channels);
        self.partial_frame.extend(partial);
        self.push_frames(frames);
    }

    fn push_frames(&mut self, frames: &[f32]) {
        self.frames += (frames.len() / self.channels) as u64;
        if self.channels == 1 {
            return self.front_ends[0].push(frames);
        }
        for tile in frames.chunks(TILE_FRAMES * self.channels) {
            for (own, &channel) in self.deinterleaved.iter_mut().zip(&self.selected) {
                own.extend(tile.chunks_exact(self.channels).map(|frame| frame[channel]));
            }
        }
        for (front_end, own) in self.front_ends.iter_mut().zip(&mut self.deinterleaved) {
            front_end.push(own);
            own.clear();
        }
    }

    /// Ends the stream: pushes silence until the last real sample has left the front ends.
    pub fn finish(&mut self) {
        let seconds = self.frames as f64 / self.rates.sample_rate_hz;
        let end = (seconds * self.rates.baseband_hz()) as i64;
        for front_end in &mut self.front_ends {
            while front_end.baseband().end() <= end {
                front_end.push(&[0.0; 256]);
            }
        }
        self.end = Some(end);
    }

    pub fn input(&self) -> Input<'_> {
        Input {
            front_ends: &self.front_ends,
            end: self.end,
            horizon: i64::MAX,
        }
    }

    pub(crate) fn baseband_mut(&mut self, hydrophone: usize) -> &mut History {
        self.front_ends[hydrophone].baseband_mut()
    }

    /// Lets go of what lies before this index of the basebands.
    pub fn release(&mut self, index: i64) {
        for front_end in &mut self.front_ends {
            front_end.release(index);
        }
    }
}

/// All hydrophones' basebands, as far as they have come.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub front_ends: &'a [FrontEnd],
    /// Where the stream ended, once it has. Silence follows.
    pub end: Option<i64>,
    /// Samples from here on read as zero, whether they have come or not.
    pub horizon: i64,
}

impl<'a> Input<'a> {
    pub fn until(self, horizon: i64) -> Self {
        Self { horizon, ..self }
    }

    pub fn baseband(self, hydrophone: usize, span: Range<i64>) -> Cow<'a, [Complex32]> {
        self.front_ends[hydrophone]
            .baseband()
            .get_before(self.horizon, span)
    }

    /// Whether the samples before `index` can be read. Every stage waits on this and then reads no
    /// further, which is why the size of pushed blocks changes nothing.
    pub fn reaches(self, index: i64) -> bool {
        let has = |front_end: &FrontEnd| index <= front_end.baseband().end();
        self.end.is_some() || self.front_ends.iter().all(has)
    }
}
