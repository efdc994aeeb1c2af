//! A known signal: its band, its baseband and how it repeats.

use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};

use undertone_phy::dsp::{Blanker, Correlator, Limiter, Pulse, Upconverter, phasor, vector};
use undertone_phy::error::{SettingsError, require};
use undertone_phy::waveform::Band;
use undertone_sim::baseband::{Demodulator, band_energies};
use undertone_sim::channel::{MAX_SAMPLES, Sound};

/// The probe's band leaves out this fraction of its energy at either end.
const OUTSIDE: f32 = 0.005;
/// The baseband's rate over the width of that band.
const OVERSAMPLING: f64 = 1.3;
const MIN_BANDWIDTH_HZ: f64 = 100.0;
/// The probe's head, by which it is found, lasts this long.
const HEAD_S: f64 = 0.8;
/// The probe repeats where it has this squared correlation with its head.
const REPEATS: f32 = 0.45;
/// Clicks are suppressed if that changes the probe itself by less than this fraction of its energy.
const HARMLESS: f32 = 1e-3;

pub(super) struct Probe {
    pub samples: Vec<Complex32>,
    pub carrier_hz: f64,
    pub rate_hz: f64,
    pub band_hz: [f64; 2],
    /// From its first sound to its last.
    pub on: Range<usize>,
    /// In samples.
    pub period: Option<f64>,
    /// The highest Doppler frequency that it can tell from a delay, in turns a sample.
    pub max_doppler: f64,
    /// Whether it is made of pulses so short that they would be taken for clicks.
    is_impulsive: bool,
}

impl Probe {
    pub(super) fn new(sound: &Sound) -> Result<Self, SettingsError> {
        const BINS: usize = 8192;
        let (passband, passband_hz) = (&sound.channels[0], f64::from(sound.sample_rate_hz));
        let mut energies = vec![0.0; BINS / 2];
        for chunk in passband.chunks(BINS) {
            let chunk = Vec::from_iter(chunk.iter().map(Complex32::from));
            let own = band_energies([&chunk[..]].into_iter(), BINS);
            energies
                .iter_mut()
                .zip(&own[BINS / 2..])
                .for_each(|(sum, own)| *sum += own);
        }
        let total: f32 = energies.iter().sum();
        require!(
            total.is_normal(),
            "the probe is silent: give the signal that was sent"
        );
        let band = vector::span_without(&energies, OUTSIDE * total);
        let band_hz = [band.start, band.end]
            .map(|bin| (bin as f64 - 0.5).max(0.0) * passband_hz / BINS as f64);
        let width_hz = band_hz[1] - band_hz[0];
        require!(
            width_hz >= MIN_BANDWIDTH_HZ,
            "the probe is only {width_hz:.0} Hz wide, and so shows no delays: give one of {MIN_BANDWIDTH_HZ} Hz or more"
        );
        // Round rates keep other tools' resamplers small.
        let unit_hz = if width_hz < 2000.0 { 50.0 } else { 250.0 };
        let mut probe = Self {
            samples: Vec::new(),
            carrier_hz: (band_hz[0].midpoint(band_hz[1]) / 10.0).round() * 10.0,
            rate_hz: (OVERSAMPLING * width_hz / unit_hz).ceil() * unit_hz,
            band_hz,
            on: 0..0,
            period: None,
            max_doppler: 1.0,
            is_impulsive: false,
        };
        probe.samples =
            Demodulator::new(passband_hz, probe.carrier_hz, probe.rate_hz).all(passband);
        let powers = Vec::from_iter(probe.samples.iter().map(Complex32::norm_sqr));
        let is_on = {
            let least = 1e-3 * vector::greatest(&powers);
            move |power: &f32| *power > least
        };
        probe.on = powers.iter().position(is_on).unwrap_or(0)
            ..powers.iter().rposition(is_on).map_or(0, |last| last + 1);
        require!(
            probe.on.len() >= 128,
            "the probe is too short: its duration times its bandwidth must be 100 or more"
        );
        probe.period = probe.find_period();
        probe.max_doppler = probe.find_max_doppler();
        let head = probe.head();
        let frames = ((head.end + 1024) as f64 * passband_hz / probe.rate_hz) as usize;
        let cleaned = probe.baseband(&passband[..frames.min(passband.len())], passband_hz);
        let lost: f32 = head
            .clone()
            .map(|n| (cleaned[n] - probe.samples[n]).norm_sqr())
            .sum();
        probe.is_impulsive = lost > HARMLESS * vector::energy(&probe.samples[head]);
        Ok(probe)
    }

    /// A recording in the probe's baseband, through the impulse blanker and click limiter.
    pub(super) fn baseband(&self, passband: &[f32], passband_hz: f64) -> Vec<Complex32> {
        const BLOCK: usize = 1 << 14;
        let demodulator = Demodulator::new(passband_hz, self.carrier_hz, self.rate_hz);
        if self.is_impulsive {
            return demodulator.all(passband);
        }
        // Silence after the end flushes both.
        let mut blanker = Blanker::new(passband_hz, self.carrier_hz, self.rate_hz);
        let (mut blanked, silence) = (Vec::with_capacity(passband.len() + BLOCK), [0.0; BLOCK]);
        for block in passband
            .chunks(BLOCK)
            .chain(std::iter::repeat(&silence[..]))
        {
            if blanked.len() >= passband.len() {
                break;
            }
            blanked.extend(blanker.push(block, drop));
        }
        let baseband = demodulator.all(&blanked[..passband.len()]);
        let (mut limiter, mut limited) = (Limiter::new(), Vec::new());
        for block in baseband.chunks(BLOCK).chain([&[Complex32::ZERO; 1024][..]]) {
            limiter.push(block, &mut limited);
        }
        limited.truncate(baseband.len());
        limited
    }

    pub(super) fn head(&self) -> Range<usize> {
        self.on.start
            ..self
                .on
                .end
                .min(self.on.start + (HEAD_S * self.rate_hz).max(1024.0) as usize)
    }

    fn find_period(&self) -> Option<f64> {
        /// Nearer lags are the peak at 0 itself.
        const MIN_PERIOD: usize = 16;
        let on = &self.samples[self.on.clone()];
        let head = &on[..self.head().len().min(on.len() / 2)];
        let matches = matches(head, on);
        let first = MIN_PERIOD + matches[MIN_PERIOD..].iter().position(|&it| it > REPEATS)?;
        let peak = (first..matches.len().min(first + 3))
            .max_by(|&a, &b| matches[a].total_cmp(&matches[b]))?;
        let around =
            [peak - 1, peak, peak + 1].map(|lag| matches.get(lag).map_or(0.0, |it| it.sqrt()));
        Some(peak as f64 + vector::vertex(around))
    }

    /// A chirp that is shifted by one over its period is the same chirp, a little later. Noise is not.
    fn find_max_doppler(&self) -> f64 {
        const LONGEST: f64 = 1e6;
        let period = self.period.unwrap_or(self.on.len() as f64);
        let (first, len) = (self.on.start as i64, period.min(LONGEST) as i64);
        let turned = |n: i64| self.samples[(first + n) as usize] * phasor(n as f64 / period);
        let near = vector::padded(&self.samples, first - 8..first + len + 8);
        let is_ambiguous =
            vector::greatest(&matches(&Vec::from_iter((0..len).map(turned)), &near)) > 0.3;
        if is_ambiguous { 0.5 / period } else { 1.0 }
    }
}

/// The squared correlation coefficient of a template with each stretch of some samples.
pub(super) fn matches(template: &[Complex32], samples: &[Complex32]) -> Vec<f32> {
    let mut lags = Vec::new();
    Correlator::new(template).correlate(samples, &mut lags);
    let own = vector::energy(template) + f32::MIN_POSITIVE;
    // Near silence, rounding errors would match anything.
    let floor = 1e-4 * vector::power(samples) * template.len() as f32 + 1e-30;
    let mut energy = f64::from(vector::energy(
        &samples[..samples.len().min(template.len() - 1)],
    ));
    let coefficient = |(n, lag): (usize, &Complex32)| {
        energy += f64::from(samples[n + template.len() - 1].norm_sqr());
        let coefficient = lag.norm_sqr() / own / (energy as f32).max(floor);
        energy -= f64::from(samples[n].norm_sqr());
        coefficient
    };
    lags.iter().enumerate().map(coefficient).collect()
}

/// A probe that fills a band: pseudo-random QPSK with the modem's pulse, which never repeats and so
/// confuses no delay with any Doppler shift. Its peak is at `level_db` of full scale.
pub fn noise_probe(
    band: Band,
    seconds: f64,
    level_db: f64,
    rate_hz: u32,
) -> Result<Vec<f32>, SettingsError> {
    band.check_sample_rate(rate_hz.into())?;
    let longest_s = (MAX_SAMPLES / rate_hz as usize) as f64;
    require!(
        (0.1..=longest_s).contains(&seconds),
        "a probe of {seconds} s is out of range: choose 0.1 to {longest_s} s"
    );
    require!(
        (-80.0..=0.0).contains(&level_db),
        "a level of {level_db} dB is out of range: choose -80 to 0 dB of full scale"
    );
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(0);
    let mut part = || {
        if rng.random() {
            FRAC_1_SQRT_2
        } else {
            -FRAC_1_SQRT_2
        }
    };
    let symbols = Vec::from_iter(
        (0..(seconds * band.baud()) as usize).map(|_| Complex32::new(part(), part())),
    );
    let upconverter = Upconverter::new(
        rate_hz.into(),
        band.carrier_hz(),
        band.baud(),
        Pulse::RootRaisedCosine(Band::ROLL_OFF),
    );
    Ok(upconverter.modulate(
        &symbols,
        10_f32.powf(level_db as f32 / 20.0) / upconverter.peak(),
    ))
}
