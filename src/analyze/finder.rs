//! Finding transmissions: a bank of correlators on the training, one for each Doppler shift.
//!
//! The statistic is the share of the received energy that the template explains. It does not
//! depend on the level, and since the template's spectrum has no peaks, hardly on the noise's colour.

use std::ops::Range;

use super::Settings;
use super::template::{Doppler, Template};
use crate::dsp::{Correlator, History, vector};

/// Noise passes the threshold with a probability of e to minus this, at each lag and shift.
const THRESHOLD: f32 = 21.0;
/// A short template needs a lower one to be found among echoes. Noise then passes every few
/// seconds, so it is used only where enough later bits are known to tell.
const LOW_THRESHOLD: f32 = 13.0;
const SHORT_TEMPLATE: usize = 256;
const ENOUGH_TO_TELL: usize = 256;
/// Clean BPSK with other bits has half the degrees of freedom, and does not pass this one.
const CERTAIN_THRESHOLD: f32 = 2.2 * THRESHOLD;
/// Searched on top of the speed, for the two ends' clocks.
const CLOCK_ERROR: f64 = 300e-6;
/// The largest shift searched, in turns a symbol. Past it the matched filter misses the signal.
const MAX_SHIFT: f64 = 0.25;
/// Lags searched at a time, at the least.
const MIN_STRIDE: usize = 2048;

/// Where a transmission's strongest arrival may be.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    /// The baseband index of the template's first symbol.
    pub position: i64,
    pub doppler: Doppler,
    /// The share of the received energy that this one arrival of the template explains.
    pub share: f32,
    hydrophone: usize,
}

pub(super) struct Finder {
    pub template: Template,
    /// The next lag to search.
    pub position: i64,
    /// The best match so far, whether or not it passed the threshold.
    pub best: Option<Candidate>,
    /// A candidate with this share is a transmission even if it cannot be equalized.
    pub certain_share: f32,
    pub threshold_share: f32,
    bank: Vec<(Doppler, Correlator)>,
    /// The samples under a template, the same for every stretch.
    template_len: usize,
    /// The lags after a crossing of the threshold among which the peak is sought.
    peak_lags: i64,
    stride: i64,
    /// Whether the threshold is crossed at `position`.
    triggered: bool,
}

impl Finder {
    pub(super) fn new(settings: &Settings, template: Template) -> Self {
        let symbols = template.symbols.len();
        let dopplers = hypotheses(settings, symbols);
        let slowest = dopplers
            .iter()
            .map(|doppler| doppler.stretch)
            .fold(0.0, f64::min);
        let template_len = (2.0 * symbols as f64 / (1.0 + slowest)).ceil() as usize;
        let correlator = |doppler| {
            (
                doppler,
                Correlator::new(&template.warped(doppler, template_len)),
            )
        };
        let bank: Vec<_> = dopplers.into_iter().map(correlator).collect();
        // The next transmission may follow at once, and must not be taken for this one's peak.
        let peak_symbols = (symbols + settings.echo_reach()).min(settings.length * 9 / 10);
        let comparable = settings.length.min(settings.bits.len()) - settings.training;
        let is_low = symbols < SHORT_TEMPLATE && comparable >= ENOUGH_TO_TELL;
        let share_at = |threshold: f32| 1.0 - (-threshold / (symbols - 1) as f32).exp();
        Self {
            template,
            // A recording may start in the middle of its first symbols.
            position: -(template_len as i64) / 4,
            best: None,
            certain_share: share_at(CERTAIN_THRESHOLD),
            threshold_share: share_at(if is_low { LOW_THRESHOLD } else { THRESHOLD }),
            stride: MIN_STRIDE.next_multiple_of(bank[0].1.hop()) as i64,
            bank,
            template_len,
            peak_lags: 2 * peak_symbols as i64,
            triggered: false,
        }
    }

    /// The next candidate, if the basebands reach far enough. They stop at `end`, if that is given.
    pub(super) fn next(&mut self, basebands: &[History], end: Option<i64>) -> Option<Candidate> {
        loop {
            let count = if self.triggered {
                self.peak_lags
            } else {
                self.stride
            };
            let lags = self.position..self.position + count;
            let is_ready = match end {
                Some(end) => lags.start + self.template_len as i64 / 2 < end,
                None => lags.end + self.template_len as i64 <= basebands[0].end(),
            };
            if !is_ready {
                return None;
            }
            let (crossing, peak) = self.search(basebands, lags.clone());
            self.best = self
                .best
                .filter(|best| best.share >= peak.share)
                .or(Some(peak));
            if std::mem::take(&mut self.triggered) {
                self.position = lags.end;
                let position = self.onset(&basebands[peak.hydrophone], &peak, lags.start);
                return Some(Candidate { position, ..peak });
            }
            self.triggered = crossing.is_some();
            self.position = crossing.unwrap_or(lags.end);
        }
    }

    /// The first lag that crosses the threshold on any hydrophone, and the best lag.
    fn search(&mut self, basebands: &[History], lags: Range<i64>) -> (Option<i64>, Candidate) {
        let (mut crossing, mut sums) = (i64::MAX, Vec::new());
        let mut peak = Candidate {
            position: lags.start,
            doppler: self.bank[0].0,
            share: 0.0,
            hydrophone: 0,
        };
        for (hydrophone, baseband) in basebands.iter().enumerate() {
            let samples = baseband.get(lags.start..lags.end + self.template_len as i64 - 1);
            // The floor keeps the FFT's rounding from standing out in digital silence.
            let floor = 1e-9 * vector::energy(&samples) + f32::MIN_POSITIVE;
            let energies = vector::sliding_energy(&samples, self.template_len);
            let scales: Vec<f32> = energies.map(|energy| 2.0 / energy.max(floor)).collect();
            for &mut (doppler, ref mut correlator) in &mut self.bank {
                correlator.correlate(&samples, &mut sums);
                for ((sum, scale), position) in sums.iter().zip(&scales).zip(lags.clone()) {
                    let share = sum.norm_sqr() * scale;
                    if share > self.threshold_share {
                        crossing = crossing.min(position);
                    }
                    if share > peak.share {
                        peak = Candidate {
                            position,
                            doppler,
                            share,
                            hydrophone,
                        };
                    }
                }
            }
        }
        (
            Some(crossing).filter(|crossing| lags.contains(crossing)),
            peak,
        )
    }

    /// Bits that repeat match about as well a whole period early or late. The start is then the
    /// period from which on each is there, at half the mean amplitude or more.
    fn onset(&self, baseband: &History, peak: &Candidate, earliest: i64) -> i64 {
        let Some(period) = self.template.period else {
            return peak.position;
        };
        let template = self.template.warped(peak.doppler, self.template_len);
        let amplitude = |position: i64, len: usize| {
            let samples = baseband.get(position..position + len as i64);
            vector::inner(&samples, &template).norm() / vector::energy(&template[..len])
        };
        let bar = amplitude(peak.position, template.len()) / 2.0;
        let step = 2.0 * period as f64 / (1.0 + peak.doppler.stretch);
        let starts = (1 - (self.template.symbols.len() / period).max(1) as i32..)
            .map(|back| peak.position - (f64::from(back) * step).round() as i64)
            .take_while(|&start| start >= earliest - 2);
        let evidence = starts.scan(0.0, |sum, start| {
            *sum += amplitude(start, template.len().min(2 * period)) - bar;
            Some((start, *sum))
        });
        let best = evidence.max_by(|a, b| a.1.total_cmp(&b.1));
        best.map_or(peak.position, |(start, _)| start)
    }
}

/// Shifts half a turn over the template apart, which loses at most 0.9 dB. Each comes with the
/// stretch that motion would give it, and without, where that makes a difference.
fn hypotheses(settings: &Settings, symbols: usize) -> Vec<Doppler> {
    let turns_per_symbol = settings.carrier_hz / settings.baud;
    let max_stretch = settings.max_speed_mps / settings.sound_speed_mps + CLOCK_ERROR;
    let spacing = 0.5 / symbols as f64;
    let steps = ((max_stretch * turns_per_symbol).min(MAX_SHIFT) / spacing).round() as i32;
    let mut dopplers = Vec::new();
    for shift in (-steps..=steps).map(|step| f64::from(step) * spacing) {
        let stretch = shift / turns_per_symbol;
        dopplers.push(Doppler { shift, stretch });
        if stretch.abs() * symbols as f64 > 0.75 {
            dopplers.push(Doppler {
                shift,
                stretch: 0.0,
            });
        }
    }
    dopplers
}
