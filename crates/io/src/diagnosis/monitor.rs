//! Watching a stream, cheaply, for what would explain an empty result.

use super::advice::Setback;
use super::finding::{Failures, Finding, TONE_BINS, classify_signal};
use super::periodogram::{Periodogram, Window, accumulate, decibels};
use super::plateau::Plateau;
use undertone_phy::receive::Burst;
use undertone_phy::waveform::Band;

/// The widest bin. Finer bins place a carrier better, and take longer to fill.
const BIN_HZ: u32 = 25;
/// Windows averaged before each search. More steady the spectrum, and dilute a short burst.
const WINDOWS_PER_SEARCH: u64 = 8;
/// After this many windows, about 20 s, only one in four is looked at, to save time.
const THOROUGH_WINDOWS: u64 = 512;
const CLIPPED: std::ops::RangeInclusive<f32> = 0.999..=1.001;
/// Below this share, clipping is a few clicks and explains nothing.
const NOTABLE_CLIPPED_SHARE: f64 = 0.002;
/// A few steps of 16-bit audio: an input with nothing plugged in.
const DEAD_INPUT_PEAK: f32 = 8.0 / 32768.0;

/// Levels, spectrum and failed bursts of one stream, in constant memory.
pub struct InputMonitor {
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
    peak: f32,
    /// The sum of all spectra.
    total: Vec<f32>,
    /// The summed spectra since the last search.
    recent: Vec<f32>,
    plateau: Option<Plateau>,
}

impl InputMonitor {
    /// A watch on the `chosen` channels (from 0; none means all) of an interleaved stream.
    pub fn new(sample_rate_hz: u32, channels: usize, chosen: &[usize]) -> Self {
        let window_frames = (sample_rate_hz / BIN_HZ).next_power_of_two().max(256) as usize;
        let mut periodogram = Periodogram::new(window_frames, channels, chosen);
        periodogram.mutes_clicks = true;
        Self {
            periodogram,
            window_frames,
            sample_rate_hz,
            seen: Seen {
                total: vec![0.0; window_frames / 2],
                recent: vec![0.0; window_frames / 2],
                ..Seen::default()
            },
            failures: Failures::default(),
            delivered: false,
        }
    }

    /// Takes the samples that the receiver gets. This is free once a burst has been delivered.
    pub fn push(&mut self, samples: &[f32]) {
        if self.delivered {
            return;
        }
        if self.seen.windows >= THOROUGH_WINDOWS {
            self.skim();
        }
        self.periodogram
            .push(samples, |window| self.seen.add(&window));
    }

    /// From now on, looks at only a part of the samples.
    pub fn skim(&mut self) {
        self.periodogram.rest_frames = 3 * self.window_frames;
    }

    /// Adds the levels and spectrum that another watch saw in a later part of the stream.
    pub fn merge(&mut self, later: &Self) {
        let (seen, later) = (&mut self.seen, &later.seen);
        seen.windows += later.windows;
        seen.samples += later.samples;
        seen.clipped += later.clipped;
        seen.peak = seen.peak.max(later.peak);
        accumulate(&mut seen.total, &later.total);
        let both = [seen.plateau.take(), later.plateau_so_far()];
        seen.plateau = both.into_iter().flatten().reduce(Plateau::join);
    }

    /// Whether there was sound, and no header to show that the band is right.
    pub fn may_be_mistuned(&self) -> bool {
        self.failures.no_header_was_read() && self.seen.peak > 0.0
    }

    /// Whether anything wider than a tone has stood out from the noise.
    pub fn has_seen_a_signal(&self) -> bool {
        (self.seen.plateau_so_far()).is_some_and(|plateau| plateau.extent().1 >= TONE_BINS)
    }

    /// Takes each burst that the receiver reports.
    pub fn note(&mut self, burst: &Burst) {
        match Setback::of(burst) {
            None => self.delivered = true,
            Some(setback) => self.failures.add(setback, burst.quality.snr_in_db),
        }
    }

    /// What was seen by a receiver tuned to `band`, as sentences: at least one, unless a burst
    /// was delivered.
    pub fn findings(&self, band: Band) -> Vec<String> {
        self.diagnose(band).iter().map(Finding::to_string).collect()
    }

    /// The same without the advice on undertone's own bursts, for another modem's signal.
    pub fn findings_for_any_signal(&self, band: Band) -> Vec<String> {
        let findings = self.diagnose(band).into_iter();
        findings
            .filter_map(|it| Some(it.for_any_signal(band)?.to_string()))
            .collect()
    }

    fn diagnose(&self, band: Band) -> Vec<Finding> {
        if self.delivered {
            return Vec::new();
        }
        let mut findings = self.failures.findings();
        let share = self.seen.clipped as f64 / self.seen.samples as f64;
        findings.extend((share >= NOTABLE_CLIPPED_SHARE).then_some(Finding::Clipping { share }));
        let bin_hz = f64::from(self.sample_rate_hz) / self.window_frames as f64;
        let signal = self.seen.plateau_so_far().map(|plateau| {
            let (centre, width) = plateau.extent();
            classify_signal(centre * bin_hz, width * bin_hz, bin_hz, band)
        });
        if self.failures.is_empty() {
            findings.push(signal.unwrap_or_else(|| self.seen.background(bin_hz)));
        } else if self.failures.no_header_was_read() {
            // A band that is a little off still lets preambles through.
            findings.extend(signal.filter(|signal| matches!(signal, Finding::OtherBand { .. })));
        }
        findings
    }
}

impl Seen {
    fn add(&mut self, window: &Window<'_>) {
        let is_clipped = |sample: &&f32| CLIPPED.contains(&sample.abs());
        self.clipped += window.samples.iter().filter(is_clipped).count() as u64;
        // The bits of positive floats sort as the floats do, and integers vectorize.
        let peak = window.samples.iter().map(|x| x.abs().to_bits()).max();
        self.peak = self.peak.max(peak.map_or(0.0, f32::from_bits));
        self.samples += window.samples.len() as u64;
        accumulate(&mut self.total, window.power);
        accumulate(&mut self.recent, window.power);
        self.windows += 1;
        if self.windows.is_multiple_of(WINDOWS_PER_SEARCH) {
            self.plateau = self.with_recent();
            self.recent.fill(0.0);
        }
    }

    fn with_recent(&self) -> Option<Plateau> {
        let both = [self.plateau.clone(), Plateau::find(&self.recent)];
        both.into_iter().flatten().reduce(Plateau::join)
    }

    /// The last few windows count only if they are enough to tell a plateau from chance.
    fn plateau_so_far(&self) -> Option<Plateau> {
        if self.windows % WINDOWS_PER_SEARCH >= WINDOWS_PER_SEARCH / 2 {
            self.with_recent()
        } else {
            self.plateau.clone()
        }
    }

    /// The finding for a stream in which no signal stands out.
    fn background(&self, bin_hz: f64) -> Finding {
        /// The bins into which the window spreads DC.
        const DC_BINS: usize = 2;
        let power: f32 = self.total[DC_BINS..].iter().sum();
        let level_db = decibels(power / self.windows as f32);
        // Three bins hold a tone's power. Rumble falls from the first bin, and has no such peak.
        let is_tone = |bins: &[f32]| {
            bins[1] >= bins[0].max(bins[2]) && bins.iter().sum::<f32>() > power / 2.0
        };
        let tone_bin = self.total[DC_BINS..].windows(3).position(is_tone);
        if self.windows == 0 {
            Finding::TooShort
        } else if self.peak == 0.0 {
            Finding::Silence
        } else if self.peak < DEAD_INPUT_PEAK {
            Finding::DeadInput { level_db }
        } else if let Some(bin) = tone_bin {
            Finding::tone((DC_BINS + bin + 1) as f64 * bin_hz, bin_hz)
        } else {
            Finding::Noise { level_db }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_chacha::ChaCha8Rng;
    use rand_distr::{Distribution, Normal};

    use super::*;
    use undertone_phy::transmit::Transmitter;
    use undertone_phy::transmit::TransmitterSettings;

    const RATE_HZ: u32 = 48_000;

    fn noise(seconds: usize, deviation: f32) -> Vec<f32> {
        let values = Normal::new(0.0, deviation)
            .unwrap()
            .sample_iter(ChaCha8Rng::seed_from_u64(1));
        values.take(seconds * RATE_HZ as usize).collect()
    }

    /// A minute of noise, with one burst near its end.
    fn burst_in_noise(band: Band) -> Vec<f32> {
        let settings = undertone_phy::update!(TransmitterSettings {
            band,
            level_db: -20.0,
            ..Default::default()
        });
        let transmitter = Transmitter::new(&settings, RATE_HZ).unwrap();
        let burst = transmitter.bursts(&[7; 200]).unwrap().next().unwrap();
        let mut samples = noise(60, 0.01);
        accumulate(&mut samples[45 * RATE_HZ as usize..], &burst);
        samples
    }

    #[track_caller]
    fn assert_says(samples: &[f32], words: &str) {
        let mut watch = InputMonitor::new(RATE_HZ, 1, &[]);
        samples.chunks(1000).for_each(|block| watch.push(block));
        let said = watch.findings(Band::default()).join("\n");
        assert!(said.contains(words), "{said}");
    }

    #[test]
    fn the_kinds_of_nothing_are_told_apart() {
        assert_says(&[], "too little audio");
        assert_says(&[0.0; 48_000], "digital silence");
        assert_says(&[f32::NAN; 48_000], "digital silence");
        assert_says(&noise(2, 1e-5), "only -100 dBFS");
        assert_says(&noise(60, 0.01), "the noise at -40 dBFS");
    }

    #[test]
    fn a_sloping_floor_is_not_taken_for_a_signal() {
        let rumble = noise(20, 0.001).into_iter().scan(0.0, |state, white| {
            *state = 0.99 * *state + white;
            Some(*state)
        });
        assert_says(&rumble.collect::<Vec<_>>(), "no signal stands out");
    }

    #[test]
    fn ringing_clicks_do_not_hide_a_signal() {
        let mut samples = burst_in_noise(Band::new(6000.0, 1000.0).unwrap());
        let ring = |n: u8| 0.9 * (-f32::from(n) / 10.0).exp() * (1.5 * f32::from(n)).sin();
        let click: Vec<_> = (0..60).map(ring).collect();
        samples
            .chunks_mut(397)
            .for_each(|part| accumulate(part, &click));
        assert_says(&samples, "--carrier 6000 --baud 1000");
    }

    #[test]
    fn clipping_is_reported_with_its_share() {
        let clipped: Vec<_> = noise(5, 0.608).iter().map(|x| x.clamp(-1.0, 1.0)).collect();
        assert_says(&clipped, "clipping: 10.");
    }

    #[test]
    fn a_tone_is_not_offered_as_a_band() {
        let mut samples = noise(3, 0.001);
        for (n, sample) in samples.iter_mut().enumerate() {
            *sample += 0.5 * (std::f32::consts::TAU * (n % 8) as f32 / 8.0).sin();
        }
        assert_says(&samples, "near 6000 Hz");
    }

    #[test]
    fn one_burst_in_a_minute_gives_the_flags_that_would_receive_it() {
        for (carrier_hz, baud) in [
            (3000.0, 500.0),
            (18_000.0, 4000.0),
            (7500.0, 2000.0),
            (12_000.0, 1000.0),
        ] {
            let samples = burst_in_noise(Band::new(carrier_hz, baud).unwrap());
            assert_says(&samples, &format!("--carrier {carrier_hz} --baud {baud}"));
        }
        assert_says(
            &burst_in_noise(Band::default()),
            "in the band, but no preamble",
        );
    }
}
