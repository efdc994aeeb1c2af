//! Another modem's BPSK: finding each transmission by its training, and equalizing it.
//!
//! ```text
//! blanker ▶ mixer, matched filter ▶ finder ▶ sounding ▶ tuning ▶ equalizer ⇄ timing loop ▶ figures
//! ```

mod bits;
mod clip;
mod drift;
mod finder;
mod learner;
mod picture;
mod rehearsal;
mod response;
mod run;
mod settings;
mod sounding;
mod template;
mod timing;
mod transmission;
mod tuning;

pub(crate) use bits::parse_bits;
pub(crate) use settings::{MAX_SYMBOLS, Settings};
pub(crate) use transmission::{Equalized, Transmission};

use crate::dsp::{Blanker, Downconverter, History};
use crate::error::SettingsError;
use clip::Clip;
use finder::{Candidate, Finder};
use sounding::{Cause, Sounding};
use template::Template;

/// Takes a recording block by block, and holds no more of it than one transmission.
pub(crate) struct Analyzer<'a> {
    settings: &'a Settings,
    sample_rate_hz: f64,
    input_channels: usize,
    front_ends: Vec<FrontEnd>,
    basebands: Vec<History>,
    frames: u64,
    finder: Finder,
    /// Found, and waiting for its last symbol.
    pending: Option<Candidate>,
}

/// One hydrophone's way to the baseband.
struct FrontEnd {
    channel: usize,
    blanker: Option<Blanker>,
    downconverter: Downconverter,
}

/// The best match to the training in a recording, whether or not it was taken for a transmission.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BestMatch {
    pub time_s: f64,
    /// The share of the received energy that one arrival of the training explains.
    pub share: f32,
    /// The share that it fell short of.
    pub needed: f32,
}

impl<'a> Analyzer<'a> {
    pub(crate) fn new(
        settings: &'a Settings,
        sample_rate_hz: u32,
        channels: usize,
    ) -> Result<Self, SettingsError> {
        let sample_rate_hz = f64::from(sample_rate_hz);
        let chosen = settings.check(sample_rate_hz, channels)?;
        let &Settings {
            carrier_hz,
            baud,
            pulse,
            ..
        } = settings;
        let front_end = |&channel: &usize| FrontEnd {
            channel,
            blanker: settings
                .blanking
                .then(|| Blanker::new(sample_rate_hz, carrier_hz, baud)),
            downconverter: Downconverter::new(sample_rate_hz, carrier_hz, baud, pulse),
        };
        Ok(Self {
            settings,
            sample_rate_hz,
            input_channels: channels,
            front_ends: chosen.iter().map(front_end).collect(),
            basebands: vec![History::default(); chosen.len()],
            frames: 0,
            finder: Finder::new(settings, Template::new(settings)?),
            pending: None,
        })
    }

    /// Takes whole frames, interleaved, and returns the transmissions that they complete.
    pub(crate) fn push(&mut self, samples: &[f32]) -> Vec<Transmission> {
        self.frames += (samples.len() / self.input_channels) as u64;
        self.downconvert(samples);
        self.advance(None)
    }

    /// Ends the recording, and returns the transmissions still under way.
    pub(crate) fn finish(&mut self) -> Vec<Transmission> {
        let end =
            (self.frames as f64 / self.sample_rate_hz * self.settings.baseband_rate_hz()) as i64;
        let silence = vec![0.0; 1024 * self.input_channels];
        while self.basebands[0].end() < end {
            self.downconvert(&silence);
        }
        self.advance(Some(end))
    }

    pub(crate) fn best_match(&self) -> Option<BestMatch> {
        let best = self.finder.best.filter(|best| best.share > 0.0)?;
        let start = best.position - 2 * self.finder.template.skipped as i64;
        let threshold = self.finder.threshold_share;
        Some(BestMatch {
            time_s: start.max(0) as f64 / self.settings.baseband_rate_hz(),
            share: best.share,
            needed: if best.share < threshold {
                threshold
            } else {
                self.finder.certain_share
            },
        })
    }

    fn downconvert(&mut self, samples: &[f32]) {
        /// Larger samples, like NaN, count as missing.
        const LARGEST: f32 = 1e10;
        for (front_end, baseband) in self.front_ends.iter_mut().zip(&mut self.basebands) {
            let own = samples
                .iter()
                .skip(front_end.channel)
                .step_by(self.input_channels);
            let own: Vec<f32> = own
                .map(|&x| if x.abs() <= LARGEST { x } else { 0.0 })
                .collect();
            let mut convert = |clean: &[f32]| front_end.downconverter.push(clean, baseband.sink());
            match &mut front_end.blanker {
                Some(blanker) => blanker.push(&own, |clean, _| convert(clean)),
                None => convert(&own),
            }
        }
    }

    /// Goes as far as the baseband allows. `end` is where it stops, once that is known.
    fn advance(&mut self, end: Option<i64>) -> Vec<Transmission> {
        let mut found = Vec::new();
        while let Some(candidate) = self
            .pending
            .take()
            .or_else(|| self.finder.next(&self.basebands, end))
        {
            let span = Clip::span(self.settings, &candidate, self.finder.template.skipped);
            if end.is_none() && self.basebands[0].end() < span.end {
                self.pending = Some(candidate);
                return found;
            }
            let clip = Clip::new(&self.basebands, span, end);
            found.extend(self.examine(clip, &candidate));
        }
        let needed = self.finder.position - Clip::lead(self.settings);
        self.basebands
            .iter_mut()
            .for_each(|baseband| baseband.release(needed));
        found
    }

    /// Equalizes a candidate. If the training cannot tell what shifted the carrier, and motion
    /// gives a poor result, an offset is tried too.
    fn examine(&mut self, mut clip: Clip, candidate: &Candidate) -> Option<Transmission> {
        const POOR_MSE: f32 = 0.1;
        let (settings, template) = (self.settings, &self.finder.template);
        let mut best: Option<(f32, i64, Transmission)> = None;
        for cause in [Cause::Motion, Cause::Offset] {
            let Some(sounding) = Sounding::new(settings, template, &mut clip, candidate, cause)
            else {
                break;
            };
            let job = run::Job::new(settings, template.skipped, &clip, &sounding);
            let runs = tuning::equalize(&job);
            let mse = runs
                .iter()
                .map(|run| job.blind_mse(run))
                .fold(f32::MAX, f32::min);
            if best.as_ref().is_none_or(|best| mse < best.0) {
                best = Some((
                    mse,
                    job.signal_end(&runs[0]),
                    Transmission::new(&job, &runs),
                ));
            }
            if mse < POOR_MSE || !sounding.is_ambiguous {
                break;
            }
        }
        let is_certain = candidate.share > self.finder.certain_share;
        let (_, end, transmission) = best.filter(|best| is_certain || best.2.is_plausible())?;
        self.finder.position = self.finder.position.max(end);
        Some(transmission)
    }
}
