//! The figures of one transmission.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::learner::BLOCK;
use super::picture::Picture;
use super::run::{Job, Run};
use crate::dsp::decibels;
use crate::equalizer::Rule;
use crate::receive::Detail;

pub(crate) struct Transmission {
    /// When the first symbol's first arrival began, in seconds from the start of the recording.
    pub time_s: f64,
    pub duration_s: f64,
    /// Whether the recording ended first.
    pub cut_short: bool,
    /// Signal over noise in a band as wide as the symbol rate.
    pub snr_in_db: f32,
    /// The carrier's mean shift, and the closing speed that would cause it.
    pub carrier_shift_hz: f64,
    pub doppler_mps: f64,
    /// How much faster than nominal the symbols came.
    pub time_scale_ppm: f64,
    /// The span of delays that holds the middle 90 % of the energy.
    pub delay_spread_ms: f64,
    /// One for each rule, in the order asked for.
    pub results: Vec<Equalized>,
    /// Present if the settings ask for detail.
    pub picture: Option<Picture>,
    baud: f64,
    skipped: usize,
    /// The carrier's phase after each [`BLOCK`], less that of the mean shift.
    phases_rad: Vec<f32>,
}

/// What one rule made of a transmission.
pub(crate) struct Equalized {
    pub rule: Rule,
    /// The known bits after the training that the recording holds, and how many came out wrong.
    pub bits_compared: usize,
    pub bit_errors: usize,
    /// Both in phase only, and after the training unless nothing follows it.
    pub mse_db: f32,
    pub snr_out_db: f32,
    pub diverged: bool,
    /// The output for each symbol, training included.
    pub symbols: Vec<Complex32>,
    /// The taps at the end: for each hydrophone, the newest sample's first.
    pub feedforward_taps: Vec<Vec<Complex32>>,
    pub feedback_taps: Vec<Complex32>,
    /// The known symbols, and the decisions where there are none, without the skipped ones.
    reference: Vec<f32>,
}

impl Transmission {
    pub(super) fn new(job: &Job<'_>, runs: &[Run]) -> Self {
        let (settings, sounding) = (job.settings, job.sounding);
        let run = runs.iter().find(|run| !run.diverged).unwrap_or(&runs[0]);
        let (warp, rate_hz) = (&sounding.warp, settings.baseband_rate_hz());
        let samples = 2.0 * job.symbols as f64;
        let step = warp.step() + run.delay / samples;
        let rad_per_block = run.phases_rad[run.phases_rad.len() - 1] / run.phases_rad.len() as f64;
        // The warp's shift counts by the sample read, and so also turns with a change of timing.
        let shift = (warp.doppler.shift * warp.step() + rad_per_block / TAU / BLOCK as f64) / step;
        let phases_rad = (1..)
            .zip(&run.phases_rad)
            .map(|(block, rad)| (rad - f64::from(block) * rad_per_block) as f32);
        let spread = sounding.lag_of_share(0.95) - sounding.lag_of_share(0.05);
        Self {
            time_s: warp
                .position(2.0 * (sounding.lead as f64 - job.skipped as f64) - 1.0)
                .max(0.0)
                / rate_hz,
            duration_s: (samples + 2.0 * job.skipped as f64) * step / rate_hz,
            cut_short: job.skipped + job.symbols < settings.length,
            snr_in_db: decibels(sounding.snr_in),
            carrier_shift_hz: shift * settings.baud,
            doppler_mps: shift * settings.baud / settings.carrier_hz * settings.sound_speed_mps,
            time_scale_ppm: 1e6 * (1.0 / step - 1.0),
            delay_spread_ms: 1e3 * spread as f64 / rate_hz,
            results: runs.iter().map(|run| Equalized::new(job, run)).collect(),
            picture: settings.detail.then(|| Picture::of(job, run)),
            baud: settings.baud,
            skipped: job.skipped,
            phases_rad: phases_rad.collect(),
        }
    }

    /// Whether any rule made sense of it.
    pub(super) fn is_plausible(&self) -> bool {
        self.results.iter().any(Equalized::is_locked)
    }

    /// What the report plots for one of the results.
    pub(crate) fn detail(&self, result: &Equalized) -> Option<Detail> {
        let picture = self.picture.as_ref()?;
        let magnitudes = |row: &Vec<Vec<Complex32>>| -> Vec<f32> {
            let power = |lag: usize| row.iter().map(|taps| taps[lag].norm_sqr()).sum::<f32>();
            (0..row[0].len()).map(|lag| power(lag).sqrt()).collect()
        };
        let symbols = &result.symbols[self.skipped..];
        let rows = symbols
            .chunks(picture.row_symbols)
            .zip(result.reference.chunks(picture.row_symbols));
        let phase_rad = |row: usize| self.phases_rad[row * picture.row_symbols / BLOCK];
        let delay_step_ms = (500.0 / self.baud) as f32;
        Some(Detail {
            response: picture.rows.iter().map(magnitudes).collect(),
            step_s: (picture.row_symbols as f64 / self.baud) as f32,
            first_delay_ms: -delay_step_ms * picture.lead as f32,
            delay_step_ms,
            symbols: symbols.to_vec(),
            mse_db: rows
                .map(|(outputs, reference)| decibels(quality(outputs, reference).0))
                .collect(),
            phase_rad: (0..picture.rows.len()).map(phase_rad).collect(),
            ..Detail::default()
        })
    }
}

impl Equalized {
    fn new(job: &Job<'_>, run: &Run) -> Self {
        let (known, training) = (&job.settings.bits[job.skipped..], job.training.len());
        let compared = known.iter().zip(&run.decisions).skip(training);
        let mut reference = run.decisions.clone();
        reference
            .iter_mut()
            .zip(known)
            .for_each(|(symbol, known)| *symbol = *known);
        let first = if job.symbols > training { training } else { 0 };
        let (mse, snr) = quality(&run.outputs[first..], &reference[first..]);
        let equalizer = &run.learner.equalizer;
        Self {
            rule: run.learner.rule,
            bits_compared: compared.len(),
            bit_errors: compared.filter(|(known, decided)| known != decided).count(),
            mse_db: decibels(mse),
            snr_out_db: decibels(snr),
            diverged: run.diverged,
            symbols: [&vec![Complex32::ZERO; job.skipped][..], &run.outputs].concat(),
            feedforward_taps: (0..job.clip.hydrophones())
                .map(|branch| equalizer.feedforward_taps(branch))
                .collect(),
            feedback_taps: equalizer.feedback_taps(),
            reference,
        }
    }

    /// Whether the output is a signal, not noise.
    pub(crate) fn is_locked(&self) -> bool {
        /// Noise alone, against its own signs, comes to −4.4 dB at best.
        const BLIND_MSE_DB: f32 = -7.0;
        const ENOUGH_BITS: usize = 64;
        match self.bits_compared {
            0..ENOUGH_BITS => self.mse_db < BLIND_MSE_DB,
            compared => 4 * self.bit_errors < compared,
        }
    }
}

/// The mean squared error in phase, and the SNR, which does not count a wrong gain as error.
fn quality(outputs: &[Complex32], reference: &[f32]) -> (f32, f32) {
    let aligned = outputs
        .iter()
        .zip(reference)
        .map(|(output, symbol)| f64::from(output.re * symbol));
    let mean =
        |term: &dyn Fn(f64) -> f64| aligned.clone().map(term).sum::<f64>() / outputs.len() as f64;
    let gain = mean(&|x| x);
    let snr = gain.max(0.0).powi(2) / mean(&|x| (x - gain).powi(2));
    (mean(&|x| (x - 1.0).powi(2)) as f32, snr as f32)
}
