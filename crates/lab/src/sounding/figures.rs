//! What the taps say of the channel: its scattering function, spreads and spectrum.

use std::f32::consts::{PI, TAU};
use std::ops::Range;

use num_complex::Complex32;

use super::probe::Probe;
use super::response::{HELD_OUT, Response, STEP};
use undertone_phy::dsp::{Fft, vector};
use undertone_phy::receive::estimate::Fading;
use undertone_sim::baseband::band_energies;

/// The most nodes in one of Welch's periodograms, and the bands of the spectrum.
const SEGMENT: usize = 1024;
const BANDS: usize = 128;
/// The probe sounds a band where it has this fraction of its mean density.
const SOUNDED: f32 = 0.1;

pub struct Figures {
    /// Both are rms, about their means, of all hydrophones together.
    pub delay_spread_s: f32,
    pub doppler_spread_hz: f32,
    /// When the taps' correlation has fallen to a half, if it does within half a periodogram.
    pub coherence_time_s: Option<f32>,
    /// What the response leaves of the samples that were held out of its fit, over their power.
    pub misfit: f32,
    pub scattering: Scattering,
    pub spectrum: Spectrum,
    /// The receiver's spread factor, times the root of the symbol rate that it is for.
    pub(super) fading: f32,
}

/// Power by delay and Doppler frequency: Welch's periodogram of the taps. The estimator's own prior has
/// wide bands, and does not tell the two signs of Doppler apart.
pub struct Scattering {
    /// For each tap, from the lowest frequency to the highest.
    pub powers: Vec<Vec<f32>>,
    pub frequencies_hz: Vec<f32>,
}

/// Signal over noise by frequency, where the probe sounds it.
pub struct Spectrum {
    pub band_width_hz: f64,
    pub frequencies_hz: Vec<f64>,
    /// Summed over the hydrophones, for the probe's power spread evenly over these bands.
    pub snrs: Vec<f32>,
}

impl Figures {
    /// Over the probe's samples `on`.
    pub(super) fn new(responses: &[Response], probe: &Probe, on: Range<usize>) -> Self {
        let node_hz = probe.rate_hz as f32 / STEP as f32;
        let len = (on.len() / STEP + 1).min(SEGMENT);
        let hann = |n: usize| (PI * (n as f32 + 0.5) / len as f32).sin().powi(2);
        let taper = Vec::from_iter((0..len).map(hann));
        let scattering = Scattering::new(responses, &taper, node_hz);
        let doppler = scattering.doppler_spectrum();

        // Each window of each hydrophone counts by its energy.
        let fadings = || responses.iter().flat_map(|it| &it.fadings);
        let total = fadings().map(|it| it.0).sum::<f32>() + f32::MIN_POSITIVE;
        let mean = |of: fn(&Fading) -> f32| {
            fadings()
                .map(|(energy, it)| energy / total * of(it))
                .sum::<f32>()
        };

        let correlation = |lag: usize| {
            let terms = doppler.iter().zip(&scattering.frequencies_hz);
            let sum: Complex32 = terms
                .map(|(power, hz)| power * Complex32::cis(TAU * hz * lag as f32 / node_hz))
                .sum();
            sum.norm()
                / taper
                    .iter()
                    .zip(&taper[lag..])
                    .map(|(a, b)| a * b)
                    .sum::<f32>()
        };
        let half = correlation(0) / 2.0;
        let coherence = (1..taper.len() / 2).find(|&lag| correlation(lag) < half);

        let held_out = |samples: &[Complex32]| -> f32 {
            let held = responses[0].sounding().filter(|n| n % HELD_OUT == 0);
            held.map(|n| f64::from(samples[n].norm_sqr())).sum::<f64>() as f32
        };
        let left: f32 = responses.iter().map(|it| held_out(&it.residual)).sum();
        let heard: f32 = responses.iter().map(|it| held_out(&it.heard)).sum();
        Self {
            delay_spread_s: mean(delay_variance).sqrt() / probe.rate_hz as f32,
            doppler_spread_hz: mean(|it| it.doppler_spread_hz.powi(2)).sqrt(),
            coherence_time_s: coherence.map(|lag| (lag as f32 - 0.5) / node_hz),
            misfit: if heard > 0.0 { left / heard } else { 1.0 },
            fading: mean(|it| it.spread_factor) * (probe.rate_hz as f32).sqrt(),
            spectrum: Spectrum::new(responses, probe, on),
            scattering,
        }
    }

    /// With the scattering function cut to these taps.
    pub(super) fn within(mut self, taps: Range<usize>) -> Self {
        self.scattering.powers = self.scattering.powers.drain(taps).collect();
        self
    }
}

/// In taps squared.
fn delay_variance(fading: &Fading) -> f32 {
    let total = fading.profile().map(|tap| tap.1).sum::<f32>() + f32::MIN_POSITIVE;
    let mean = |of: &dyn Fn(f32) -> f32| {
        fading
            .profile()
            .map(|(lag, power)| of(lag as f32) * (power / total))
            .sum::<f32>()
    };
    let middle = mean(&|lag| lag);
    mean(&|lag| (lag - middle).powi(2))
}

impl Scattering {
    fn new(responses: &[Response], taper: &[f32], node_hz: f32) -> Self {
        let (mut fft, mut spectrum) = (Fft::at_least(2 * taper.len()), Vec::new());
        let len = fft.len();
        let mut powers = vec![vec![0.0; len]; responses[0].taps.len()];
        let taps = responses
            .iter()
            .flat_map(|response| response.taps.iter().enumerate());
        for (lag, own) in taps.filter(|(_, own)| !own.is_empty()) {
            for segment in own.windows(taper.len()).step_by(taper.len().div_ceil(3)) {
                fft.spectrum(
                    &Vec::from_iter(segment.iter().zip(taper).map(|(x, taper)| x * taper)),
                    &mut spectrum,
                );
                spectrum.rotate_left(len / 2);
                powers[lag]
                    .iter_mut()
                    .zip(&spectrum)
                    .for_each(|(sum, bin)| *sum += bin.norm_sqr());
            }
        }
        let total = powers
            .iter()
            .map(|own| own.iter().sum::<f32>())
            .sum::<f32>()
            + f32::MIN_POSITIVE;
        powers
            .iter_mut()
            .flatten()
            .for_each(|power| *power /= total);
        Self {
            powers,
            frequencies_hz: (0..len)
                .map(|bin| (bin as f32 / len as f32 - 0.5) * node_hz)
                .collect(),
        }
    }

    pub fn delay_profile(&self) -> Vec<f32> {
        self.powers
            .iter()
            .map(|powers| powers.iter().sum())
            .collect()
    }

    pub fn doppler_spectrum(&self) -> Vec<f32> {
        (0..self.frequencies_hz.len())
            .map(|bin| self.powers.iter().map(|powers| powers[bin]).sum())
            .collect()
    }

    /// The Doppler frequency beyond which, on either side, lies no more than this fraction of the power.
    pub fn highest_hz(&self, negligible: f32) -> f64 {
        let bins = vector::span_without(&self.doppler_spectrum(), negligible);
        self.frequencies_hz[bins]
            .iter()
            .fold(0.0, |most, hz| hz.abs().max(most))
            .into()
    }
}

impl Spectrum {
    fn new(responses: &[Response], probe: &Probe, on: Range<usize>) -> Self {
        let energies = |samples: &[Complex32]| band_energies(samples.chunks(8 * BANDS), BANDS);
        let sent = energies(&probe.samples[on]);
        let band_width_hz = probe.rate_hz / BANDS as f64;
        let total: f32 = sent.iter().sum();
        let least =
            SOUNDED * total * (band_width_hz / (probe.band_hz[1] - probe.band_hz[0])) as f32;
        let sounded = Vec::from_iter((0..BANDS).filter(|&band| sent[band] > least));
        let mut snrs = vec![0.0; sounded.len()];
        for response in responses {
            let [heard, left] = [&response.heard, &response.residual]
                .map(|samples| energies(&samples[response.sounding()]));
            for (snr, &band) in snrs.iter_mut().zip(&sounded) {
                let own = (heard[band] / (left[band] + f32::MIN_POSITIVE) - 1.0).max(0.0);
                *snr += own * total / (sounded.len() as f32 * sent[band]);
            }
        }
        let frequency_hz = |&band: &usize| {
            probe.carrier_hz + (band as f64 + 0.5 - (BANDS / 2) as f64) * band_width_hz
        };
        Self {
            band_width_hz,
            frequencies_hz: sounded.iter().map(frequency_hz).collect(),
            snrs,
        }
    }
}
