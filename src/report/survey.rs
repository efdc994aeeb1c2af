//! Watching a stream, cheaply, for what would explain an empty result.

use super::diagnosis::{Failures, Finding, classify_signal};
use super::periodogram::{Periodogram, Window, accumulate, decibels};
use super::plateau::Plateau;
use crate::receive::Burst;
use crate::waveform::Band;

/// The widest bin. Finer bins place a carrier better, and take longer to fill.
const BIN_HZ: u32 = 25;
/// Windows averaged before each search. More steady the spectrum, and dilute a short burst.
const WINDOWS_PER_SEARCH: u64 = 8;
/// After this many windows, about 20 s, only one in four is looked at, to save time.
const THOROUGH_WINDOWS: u64 = 512;
const CLIPPED: std::ops::RangeInclusive<f32> = 0.999..=1.001;
/// Below this share, clipping is a few clicks and explains nothing.
const NOTABLE_CLIPPED_SHARE: f64 = 0.002;
/// The level of a bit or two of 16-bit audio: an input with nothing plugged in.
const DEAD_INPUT_DB: f32 = -85.0;

/// Levels, spectrum and failed bursts of one stream, in constant memory.
pub(crate) struct Survey {
    periodogram: Periodogram,
    window_frames: usize,
    sample_rate_hz: u32,
    seen: Seen,
    failures: Failures,
    delivered: bool,
}

#[derive(Default)]
struct Seen {
    windows: u64,
    samples: u64,
    clipped: u64,
    /// The sum over windows of the power, DC aside.
    power: f64,
    /// The summed spectra since the last search.
    recent: Vec<f32>,
    plateau: Option<Plateau>,
}

impl Survey {
    /// A survey of the `chosen` channels (from 0; none means all) of an interleaved stream.
    pub(crate) fn new(sample_rate_hz: u32, channels: usize, chosen: &[usize]) -> Self {
        let window_frames = (sample_rate_hz / BIN_HZ).next_power_of_two().max(256) as usize;
        Self {
            periodogram: Periodogram::new(window_frames, channels, chosen),
            window_frames,
            sample_rate_hz,
            seen: Seen {
                recent: vec![0.0; window_frames / 2],
                ..Seen::default()
            },
            failures: Failures::default(),
            delivered: false,
        }
    }

    /// Takes the samples that the receiver gets. This is free once a burst has been delivered.
    pub(crate) fn push(&mut self, samples: &[f32]) {
        if self.delivered {
            return;
        }
        if self.seen.windows >= THOROUGH_WINDOWS {
            self.periodogram.rest_frames = 3 * self.window_frames;
        }
        self.periodogram
            .push(samples, |window| self.seen.add(&window));
    }

    /// Takes each burst that the receiver reports.
    pub(crate) fn note(&mut self, burst: &Burst) {
        match burst.packet {
            Ok(_) => self.delivered = true,
            Err(failure) => self.failures.add(failure, burst.quality.snr_in_db),
        }
    }

    /// What was seen by a receiver tuned to `band`, as sentences: at least one, unless a burst
    /// was delivered.
    pub(crate) fn findings(&self, band: Band) -> Vec<String> {
        if self.delivered {
            return Vec::new();
        }
        let mut findings = self.failures.findings();
        let share = self.seen.clipped as f64 / self.seen.samples as f64;
        findings.extend((share >= NOTABLE_CLIPPED_SHARE).then_some(Finding::Clipping { share }));
        let signal = self.seen.plateau_so_far().map(|plateau| {
            let bin_hz = f64::from(self.sample_rate_hz) / self.window_frames as f64;
            let (centre, width) = plateau.extent();
            classify_signal(centre * bin_hz, width * bin_hz, bin_hz, band)
        });
        if self.failures.is_empty() {
            findings.push(signal.unwrap_or_else(|| self.seen.background()));
        } else if self.failures.no_header_was_read() {
            // A band that is a little off still lets preambles through.
            findings.extend(signal.filter(|signal| matches!(signal, Finding::OtherBand { .. })));
        }
        findings.iter().map(Finding::to_string).collect()
    }
}

impl Seen {
    fn add(&mut self, window: &Window<'_>) {
        /// The bins into which the window spreads DC.
        const DC_BINS: usize = 2;
        let is_clipped = |sample: &&f32| CLIPPED.contains(&sample.abs());
        self.clipped += window.samples.iter().filter(is_clipped).count() as u64;
        self.samples += window.samples.len() as u64;
        self.power += f64::from(window.power[DC_BINS..].iter().sum::<f32>());
        accumulate(&mut self.recent, window.power);
        self.windows += 1;
        if self.windows.is_multiple_of(WINDOWS_PER_SEARCH) {
            self.plateau = self.with_recent();
            self.recent.fill(0.0);
        }
    }

    fn with_recent(&self) -> Option<Plateau> {
        let both = self
            .plateau
            .iter()
            .cloned()
            .chain(Plateau::find(&self.recent));
        both.reduce(Plateau::join)
    }

    /// The last few windows count only if they are enough to tell a plateau from chance.
    fn plateau_so_far(&self) -> Option<Plateau> {
        if self.windows % WINDOWS_PER_SEARCH > WINDOWS_PER_SEARCH / 2 {
            self.with_recent()
        } else {
            self.plateau.clone()
        }
    }

    /// What there is to say of a stream in which nothing stands out.
    fn background(&self) -> Finding {
        let level_db = decibels((self.power / self.windows as f64) as f32);
        if self.windows == 0 {
            Finding::TooShort
        } else if self.power == 0.0 {
            Finding::Silence
        } else if level_db < DEAD_INPUT_DB {
            Finding::DeadInput { level_db }
        } else {
            Finding::Noise { level_db }
        }
    }
}
