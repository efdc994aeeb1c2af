//! Finding the band: a first pass over a recording, as far as its first burst.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;

use super::Plan;
use super::block::Block;
use undertone_io::recording::Recording;
use undertone_phy::band_search::{BandSearch, MAX_LAG_S};
use undertone_phy::waveform::Band;

/// The band to receive in, and what the search took out of a pipe.
pub(super) struct BandChoice {
    pub band: Band,
    /// Whether a search found no burst. The band is then only one that the samples hold.
    pub found_nothing: bool,
    /// The pipe's latest frames, and the number of those before them.
    pub held: VecDeque<Block>,
    pub dropped_frames: u64,
}

impl BandChoice {
    pub(super) fn fixed(band: Band) -> Self {
        Self {
            band,
            found_nothing: false,
            held: VecDeque::new(),
            dropped_frames: 0,
        }
    }

    /// Searches a file and the `later` ones that are joined to it, or a pipe. A file's `recording`
    /// is left at its start.
    pub(super) fn search(
        plan: &Plan,
        path: &Path,
        recording: &mut Recording,
        later: &[PathBuf],
    ) -> anyhow::Result<Self> {
        let (rate_hz, channels) = (recording.sample_rate_hz, recording.channels);
        let mut pass = Pass {
            plan,
            search: BandSearch::new(rate_hz, channels, &plan.settings.channels)?,
            frames: 0,
        };
        let mut choice = Self::fixed(plan.settings.band);
        let found = if path.is_file() {
            // Whatever is wrong with a file is reported when it is received.
            let files = [path].into_iter().chain(later.iter().map(PathBuf::as_path));
            files
                .take_while(|path| path.is_file())
                .map_while(|path| super::inputs::open(path, &plan.hints).ok())
                .take_while(|next| (next.sample_rate_hz, next.channels) == (rate_hz, channels))
                .find_map(|mut next| pass.read(&mut next, true, |_| {}).ok().flatten())
        } else {
            let (gain, mut held_frames) = (recording.full_scale.recip(), 0);
            let max_frames = (MAX_LAG_S * f64::from(rate_hz)) as u64;
            let found = pass.read(recording, false, |samples| {
                let block = Block::in_memory(samples, channels, gain);
                held_frames += block.len();
                choice.held.push_back(block);
                while held_frames - choice.held[0].len() > max_frames {
                    held_frames -= choice.held.pop_front().map_or(0, |oldest| oldest.len());
                }
            })?;
            choice.dropped_frames = pass.frames - held_frames;
            found
        };
        let found = found.or_else(|| pass.search.finish());
        choice.found_nothing = found.is_none();
        choice.band = match found {
            Some(band) => band,
            None if choice.band.check_sample_rate(rate_hz.into()).is_ok() => choice.band,
            None => Band::new(f64::from(rate_hz) / 4.0, f64::from(rate_hz) / 12.0)?,
        };
        Ok(choice)
    }
}

struct Pass<'a> {
    plan: &'a Plan,
    search: BandSearch,
    /// The frames so far, those passed over included.
    frames: u64,
}

impl Pass<'_> {
    /// Searches the time range as far as this recording has it, and shows `keep` what it reads.
    fn read(
        &mut self,
        recording: &mut Recording,
        is_file: bool,
        mut keep: impl FnMut(&[f32]),
    ) -> anyhow::Result<Option<Band>> {
        /// A preamble that starts within the range is whole this long after it.
        const MARGIN_S: f64 = 1.0;
        let (range, channels) = (&self.plan.range_s, recording.channels);
        let [first, end] = [range.start, range.end + MARGIN_S]
            .map(|time_s| (time_s * f64::from(recording.sample_rate_hz)) as u64);
        if is_file {
            self.frames += recording.seek_ahead(first.saturating_sub(self.frames))?;
        }
        while self.frames < end && !(is_file && self.plan.stop.load(Relaxed)) {
            let Some(samples) = recording.next_block()? else {
                break;
            };
            keep(samples);
            let frames = (samples.len() / channels) as u64;
            let early = first.saturating_sub(self.frames).min(frames) as usize;
            self.frames += frames;
            if let Some(band) = self.search.push(&samples[early * channels..]) {
                return Ok(Some(band));
            }
        }
        Ok(None)
    }
}
