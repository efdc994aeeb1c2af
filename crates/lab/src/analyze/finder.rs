//! Finding transmissions: a bank of the receiver's normalized matched filters on the template, one
//! for each Doppler shift and, in QPSK, each sign of the second axis.

use std::ops::Range;

use num_complex::Complex32;

use super::settings::Settings;
use super::template::Template;
use undertone_phy::dsp::{phasor, vector};
use undertone_phy::receive::front_end::Input;
use undertone_phy::receive::rates::Rates;
use undertone_phy::receive::sync::{Alignment, Detector};

/// At each lag and shift, noise passes a threshold T with the probability exp(−T).
const THRESHOLD: f32 = 21.0;
/// A template under this many symbols needs a lower one to be found among echoes. Noise then passes
/// every few seconds, so it is used only where as many later symbols are known to confirm a find.
const SHORT: usize = 256;
const LOW_THRESHOLD: f32 = 13.0;
/// Clean BPSK with other bits has half the degrees of freedom, and does not pass this one.
const CERTAIN_THRESHOLD: f32 = 2.2 * THRESHOLD;
/// Searched on top of the speed, for the two ends' clocks.
const CLOCK_ERROR: f64 = 300e-6;
/// The largest shift searched, in turns a symbol. Past it the matched filter misses the signal.
const MAX_SHIFT: f64 = 0.25;
/// Lags searched at a time.
const STRIDE: i64 = 6000;

/// Where a transmission's strongest arrival may be.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    /// The position of the template's first symbol.
    pub alignment: Alignment,
    pub hydrophone: usize,
    /// Whether the symbols arrive as their complex conjugates.
    pub is_mirrored: bool,
    /// Whether this is a transmission even if it cannot be equalized.
    pub is_certain: bool,
    /// The share of the received energy that this arrival of the template explains.
    fraction: f32,
}

/// The best match in a recording, and the fraction of the energy that it fell short of.
pub struct BestMatch {
    pub time_s: f64,
    pub fraction: f32,
    pub needed: f32,
}

pub(super) struct Finder {
    pub template: Template,
    /// The next lag to search, and whether the threshold is crossed there.
    pub position: i64,
    triggered: bool,
    best: Option<Candidate>,
    /// The fractions that make a candidate, and a certain one.
    thresholds: [f32; 2],
    /// Each hypothesis, the template as it would then arrive, and its filter.
    bank: Vec<(Candidate, Vec<Complex32>, Detector)>,
    /// The lags after a crossing of the threshold among which the peak is sought.
    peak_lags: i64,
}

impl Finder {
    pub(super) fn new(settings: &Settings, rates: Rates, template: Template) -> Self {
        let len = template.symbols.len();
        let filter = |(shift, hypothesis): (f64, Candidate)| {
            let at = |k: usize| hypothesis.alignment.position_of(k as f64).round() as usize;
            let mut samples = vec![Complex32::ZERO; at(len)];
            for (k, &symbol) in template.symbols.iter().enumerate() {
                let sent = [symbol, symbol.conj()][usize::from(hypothesis.is_mirrored)];
                samples[at(k)] = sent * phasor(shift * k as f64);
            }
            let detector = Detector::matched_to(&samples);
            (hypothesis, samples, detector)
        };
        let comparable = settings.length.min(settings.known.len()) - settings.training;
        let is_low = len < SHORT && comparable >= SHORT;
        let lower = if is_low { LOW_THRESHOLD } else { THRESHOLD };
        Self {
            // A recording may start in the middle of its first symbols.
            position: -(len as i64) / 2,
            triggered: false,
            best: None,
            thresholds: [lower, CERTAIN_THRESHOLD].map(|t| 1.0 - (-t / (len - 1) as f32).exp()),
            bank: hypotheses(settings, rates, len).map(filter).collect(),
            // The next transmission may follow at once, and must not be taken for this one's peak.
            peak_lags: 2 * (len + rates.echo_reach()).min(settings.length * 9 / 10) as i64,
            template,
        }
    }

    /// The next candidate, if the basebands reach far enough.
    pub(super) fn next(&mut self, input: Input<'_>) -> Option<Candidate> {
        let len = self.template.symbols.len() as i64;
        loop {
            let count = if self.triggered {
                self.peak_lags
            } else {
                STRIDE
            };
            let lags = self.position..self.position + count;
            let is_over = input.end.is_some_and(|end| lags.start + len >= end);
            if is_over || !input.reaches(lags.end + 4 * len) {
                return None;
            }
            let (crossing, mut peak, filter) = self.search(input, lags.clone());
            self.best = (self.best.filter(|best| best.fraction >= peak.fraction)).or(Some(peak));
            if std::mem::take(&mut self.triggered) {
                self.position = lags.end;
                peak.alignment.position = self.onset(input, &peak, filter, lags.start) as f64;
                peak.is_certain = peak.fraction > self.thresholds[1];
                return Some(peak);
            }
            (self.triggered, self.position) = (crossing < lags.end, crossing);
        }
    }

    pub(super) fn best_match(&self, rates: Rates) -> Option<BestMatch> {
        let best = self.best.filter(|best| best.fraction > 0.0)?;
        let start = best.alignment.position_of(-(self.template.skipped as f64));
        Some(BestMatch {
            time_s: start.max(0.0) / rates.baseband_hz(),
            fraction: best.fraction,
            needed: self.thresholds[usize::from(best.fraction >= self.thresholds[0])],
        })
    }

    /// The first lag that crosses the threshold, or else their end; and the peak, with its filter.
    fn search(&mut self, input: Input<'_>, lags: Range<i64>) -> (i64, Candidate, usize) {
        let (mut crossing, mut peak, mut filter) = (lags.end, self.bank[0].0, 0);
        let scale = 1.0 / self.template.symbols.len() as f32;
        for hydrophone in 0..input.front_ends.len() {
            for (index, (hypothesis, _, detector)) in self.bank.iter_mut().enumerate() {
                let strengths = detector.strength(input, hydrophone, lags.clone());
                let bar = peak.fraction.min(self.thresholds[0]) / scale;
                if !strengths.iter().fold(false, |any, &s| any | (s > bar)) {
                    continue;
                }
                for (lag, fraction) in lags.clone().zip(strengths.iter().map(|s| s * scale)) {
                    if fraction > self.thresholds[0] {
                        crossing = crossing.min(lag);
                    }
                    if fraction > peak.fraction {
                        (peak, filter) = (*hypothesis, index);
                        (peak.hydrophone, peak.fraction) = (hydrophone, fraction);
                        peak.alignment.position = lag as f64;
                    }
                }
            }
        }
        (crossing, peak, filter)
    }

    /// Symbols that repeat match about as well a whole period early or late. The start is then the
    /// period from which on each is there, at half the mean amplitude or more.
    fn onset(&self, input: Input<'_>, peak: &Candidate, filter: usize, earliest: i64) -> i64 {
        let (position, template) = (peak.alignment.position as i64, &self.bank[filter].1);
        let Some(period) = self.template.period else {
            return position;
        };
        let amplitude = |start: i64, len: usize| {
            let samples = input.baseband(peak.hydrophone, start..start + len as i64);
            vector::inner(&samples, template).norm() / vector::energy(&template[..len])
        };
        let bar = amplitude(position, template.len()) / 2.0;
        let starts = (1 - (self.template.symbols.len() / period).max(1) as i64..)
            .map(|back| (peak.alignment.position_of((-back * period as i64) as f64)).round() as i64)
            .take_while(|&start| start >= earliest - 2);
        let evidence = starts.scan(0.0, |sum, start| {
            *sum += amplitude(start, template.len().min(2 * period)) - bar;
            Some((start, *sum))
        });
        let best = evidence.max_by(|a, b| a.1.total_cmp(&b.1));
        best.map_or(position, |(start, _)| start)
    }
}

/// Carrier shifts, in turns a symbol, half a turn over the template apart, which loses at most
/// 0.9 dB. Each comes with the time scale of motion, and with none where that makes a difference.
fn hypotheses(
    settings: &Settings,
    rates: Rates,
    len: usize,
) -> impl Iterator<Item = (f64, Candidate)> {
    let (turns, spacing) = (rates.carrier_hz / rates.baud, 0.5 / len as f64);
    let max_doppler = settings.receiver.max_speed_mps / rates.sound_speed_mps + CLOCK_ERROR;
    let steps = ((max_doppler * turns).min(MAX_SHIFT) / spacing).round() as i32;
    let mirrors = &[false, true][..settings.modulation.bits().min(2)];
    (-steps..=steps).flat_map(move |step| {
        let shift = f64::from(step) * spacing;
        let causes = 1 + usize::from((shift / turns).abs() * len as f64 > 0.75);
        let offsets = [0.0, shift].into_iter().take(causes);
        offsets.flat_map(move |carrier_offset| {
            let alignment = Alignment {
                symbol: 0.0,
                position: 0.0,
                time_scale: 1.0 - (shift - carrier_offset) / turns,
                carrier_offset,
            };
            let candidate = move |&is_mirrored| Candidate {
                alignment,
                hydrophone: 0,
                is_mirrored,
                is_certain: false,
                fraction: 0.0,
            };
            mirrors.iter().map(move |mirror| (shift, candidate(mirror)))
        })
    })
}
