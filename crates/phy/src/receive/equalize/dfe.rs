//! The adaptive decision-feedback equalizer: one decision and one update for each symbol.
//!
//! Its input is the resampled baseband, at two samples a symbol, with a PLL for each hydrophone
//! (Stojanovic, Catipovic and Proakis, 1994). It trains on the known symbols and is then directed
//! by its own soft decisions. The update is the normalized LCLMA of Kari, Sayin and Kozat,
//!
//! ```text
//! w ← w + μ·g∘conj(u)·a·e / (‖u‖·(‖u‖ + a·|e|))
//! ```
//!
//! where `g` gives larger taps a larger step (Benesty and Gay, 2002), so that a sparse channel's
//! few rays are followed as fast as if the taps between them were not there.

use num_complex::Complex32;

use super::dfe_start::{Length, Start};
use super::interface::Equalize;
use crate::dsp::{SAMPLES_PER_SYMBOL, vector};
use crate::equalizer::{self, Equalizer, Rule};
use crate::receive::burst::Failure;
use crate::receive::estimate::BurstContext;
use crate::receive::settings::EqualizerOverrides;
use crate::receive::soft_symbols::{Output, SoftSymbols};
use crate::receive::stage::Stage;
use crate::receive::sync::Resampler;

/// The step at first, and at least and most. More follows a faster channel, and adds half of itself
/// to the error.
const START_STEP: f32 = 0.1;
const STEP_RANGE: (f32, f32) = (0.01, 0.8);
/// It is steered at this rate, until successive changes of the taps correlate by the aim.
const STEERING: f32 = 0.5;
const AIM: f32 = -0.1;
/// The fraction of the step that goes by the taps' size. More suits sparse channels.
const PROPORTIONATE: f32 = 0.9;
/// Errors beyond this many times their running level move the taps little further. Lower bears
/// impulses better, and learns more slowly.
const KNEE: f32 = 2.0;
/// The weight of BPSK's error at right angles to it. More holds the phase through fades, and less
/// leaves the taps freer.
const QUADRATURE_WEIGHT: f32 = 0.07;
/// The PLLs' bandwidth over the symbol rate. Wider follows rougher motion, with more jitter.
const PLL_BANDWIDTH: f32 = 0.001;
/// How far the Doppler tracker trusts the equalizer's phase, in 1/rad². More follows an acceleration
/// sooner, and passes more jitter to the timing.
const DOPPLER_PRECISION: f64 = 1.0;
/// The weight of one symbol in the running error, in which it counts for no more than so many
/// times that error.
const MEMORY: f32 = 1.0 / 256.0;
const MAX_INNOVATION: f32 = 20.0;
/// An output this large means that the taps have run away.
const DIVERGED: f32 = 1e3;

pub struct Dfe {
    pub(super) equalizer: Equalizer,
    pub(super) settings: equalizer::Settings,
    overrides: EqualizerOverrides,
    pub(super) resampler: Resampler,
    /// The newest sample is this many symbols after a symbol's first tap.
    lookahead: i64,
    /// The running mean squared error.
    pub(super) mse: f32,
    /// The fraction of an error of the usual size that one update corrects.
    pub(super) step: f32,
    /// How much of the imaginary part of a BPSK error the taps see.
    pub(super) quadrature_weight: f32,
    /// The parts of all taps at the end of the last block, and their change during it.
    pub(super) taps: Vec<f32>,
    change: Vec<f32>,
    /// The phase that the feed-forward taps have taken up by turning together.
    absorbed_rad: f64,
    /// Whether it takes a burst again, to train on what the decoder has found, and whether it has yet.
    pub(super) iterates: bool,
    has_passed: bool,
}

impl Dfe {
    pub fn new(
        context: &BurstContext<'_>,
        symbols: &SoftSymbols,
        overrides: &EqualizerOverrides,
    ) -> Self {
        let hydrophones = context.estimate.hydrophones.len();
        let limits = overrides.tap_limits(hydrophones);
        let feedforward = Length {
            given: overrides.feedforward_taps,
            limit: limits.0,
        };
        let feedback = Length {
            given: overrides.feedback_taps,
            limit: limits.1,
        };
        let start = Start::new(
            &context.estimate.responses,
            symbols.modulation.is_real(),
            feedforward,
            feedback,
        );
        let settings = equalizer::Settings {
            pll_bandwidth: PLL_BANDWIDTH,
            ..overrides.settings(
                hydrophones,
                start.feedforward[0].len(),
                start.feedback.len(),
            )
        };
        let mut equalizer =
            Equalizer::new(&settings).expect("the largest size was checked at set-up");
        equalizer.set_taps(&[start.feedforward.concat(), start.feedback].concat());
        let taps = equalizer.tap_parts();
        let first = symbols.wanted.start + context.estimate.lead;
        Self {
            equalizer,
            settings,
            overrides: overrides.clone(),
            resampler: context.resampler(first..first + context.rates.block()),
            lookahead: start.lookahead,
            mse: start.mse,
            step: START_STEP,
            quadrature_weight: QUADRATURE_WEIGHT,
            change: vec![0.0; taps.len()],
            taps,
            absorbed_rad: 0.0,
            iterates: false,
            has_passed: false,
        }
    }

    /// Shifts in the samples of one time.
    #[inline]
    fn push(&mut self, branches: &[Vec<Complex32>], n: usize, inputs: &mut [Complex32]) {
        for phase in 0..SAMPLES_PER_SYMBOL {
            for (input, own) in inputs
                .iter_mut()
                .zip(branches.chunks_exact(SAMPLES_PER_SYMBOL))
            {
                *input = own[phase][n];
            }
            self.equalizer.push(inputs);
        }
    }

    /// Decides symbol `k`, and adapts to the decision.
    #[inline]
    fn decide(&mut self, symbols: &mut SoftSymbols, k: usize) -> Result<(), Failure> {
        let output = self.equalizer.output();
        if !(0.0..DIVERGED).contains(&output.l1_norm()) {
            return Err(Failure::Diverged);
        }
        // An output with least mean squared error falls short of the symbol by that error.
        let unbias = 1.0 / (1.0 - self.mse);
        let decision = symbols
            .observe(
                k,
                Output {
                    z: output * unbias,
                    variance: self.mse * unbias,
                },
            )
            .mean;
        if !symbols.is_erased(k) {
            let squared = symbols
                .squared_error(k, output)
                .min(MAX_INNOVATION * self.mse);
            self.mse = (self.mse + MEMORY * symbols.error_weight(k) * (squared - self.mse))
                .clamp(1e-6, 0.95);
            // For BPSK, the taps' freedom goes mostly to the real part, which is decided on.
            let error = decision - output;
            self.equalizer.update_taps(if symbols.modulation.is_real() {
                Complex32::new(error.re, self.quadrature_weight * error.im)
            } else {
                error
            });
            self.equalizer.update_phases(error);
        }
        self.equalizer.feed_back(decision);
        Ok(())
    }

    /// Sets the steps for the next block. The taps' changes in successive blocks agree when the
    /// equalizer lags, and disagree when it chases noise.
    fn tune(&mut self, context: &BurstContext<'_>) {
        let taps = self.equalizer.tap_parts();
        let change: Vec<_> = taps
            .iter()
            .zip(&self.taps)
            .map(|(new, old)| new - old)
            .collect();
        let energy =
            (vector::dot(&change, &change) * vector::dot(&self.change, &self.change)).sqrt();
        if energy > 0.0 {
            let agreement = vector::dot(&change, &self.change) / energy;
            self.step *= (STEERING * (agreement - AIM)).exp();
            self.step = self.step.clamp(STEP_RANGE.0, STEP_RANGE.1);
        }
        self.absorbed_rad -= f64::from(self.equalizer.feedforward_turn_rad(&self.taps, &taps));
        (self.taps, self.change) = (taps, change);
        self.equalizer.set_proportionate(PROPORTIONATE);

        let adapts = f32::from(context.has(Stage::Adaptation));
        let (rule, energy) = (self.settings.rule, self.settings.total_taps() as f32);
        let norm = if self.settings.normalized {
            energy.sqrt()
        } else {
            1.0
        };
        // LCLMS is LMS above its knee, so that lies as far below the usual error.
        let rms = self.mse.sqrt();
        let a = self.overrides.a.unwrap_or(if rule == Rule::Lclms {
            (KNEE * norm / rms).powi(2)
        } else {
            norm / (KNEE * rms)
        });
        let mu = adapts * self.step * norm * rule.divisor(a, self.mse, norm) / energy;
        self.equalizer.set_a(a);
        self.equalizer.set_steps(
            self.overrides.feedforward_step.unwrap_or(mu),
            self.overrides.feedback_step.unwrap_or(mu),
        );
        self.equalizer
            .set_pll_bandwidth(adapts * self.settings.pll_bandwidth);
    }

    /// The input's phase, which the PLLs and the taps share. A Doppler tracker that saw only the PLLs'
    /// part would have too little loop gain, and swing ever wider.
    fn phase_rad(&self) -> f64 {
        let plls = (0..self.settings.branches).map(|branch| self.equalizer.phase_rad(branch));
        plls.sum::<f64>() / self.settings.branches as f64 + self.absorbed_rad
    }
}

impl Equalize for Dfe {
    fn pass(
        &mut self,
        context: &BurstContext<'_>,
        symbols: &mut SoftSymbols,
    ) -> Result<(), Failure> {
        if self.iterates && self.has_passed {
            *self = Self {
                iterates: true,
                ..Self::new(context, symbols, &self.overrides)
            };
        }
        self.has_passed = true;
        let (wanted, block) = (symbols.wanted.clone(), context.rates.block());
        let mut inputs = vec![Complex32::ZERO; self.settings.branches];
        let first = wanted.start as i64 + self.lookahead;
        let depth = self.settings.feedforward_taps.div_ceil(SAMPLES_PER_SYMBOL);
        let past = self
            .resampler
            .read(context.input, first - depth as i64..first);
        (0..depth).for_each(|n| self.push(&past, n, &mut inputs));
        symbols.means[..wanted.start]
            .iter()
            .for_each(|&known| self.equalizer.feed_back(known));

        // The delay at which the middle of each block's strongest arrival was read.
        let middle = |index: usize| {
            (wanted.start + index * block + context.estimate.lead + block / 2) as f64
        };
        let mut read_at = Vec::new();
        self.tune(context);
        self.absorbed_rad = 0.0;
        for (index, start) in wanted.clone().step_by(block).enumerate() {
            let times = start as i64 + self.lookahead..(start + block) as i64 + self.lookahead;
            let branches = self.resampler.read(context.input, times.clone());
            while read_at.len() <= index || middle(read_at.len()) < times.end as f64 {
                read_at.push(self.resampler.doppler.delay(middle(read_at.len())));
            }
            for (n, k) in (start..wanted.end.min(start + block)).enumerate() {
                self.push(&branches, n, &mut inputs);
                self.decide(symbols, k)?;
            }
            self.tune(context);
            // The Doppler tracker takes over that phase, and so also recovers the timing.
            if context.has(Stage::DopplerTracking) {
                let phase_rad = self.phase_rad();
                let doppler = &mut self.resampler.doppler;
                let stale_rad = doppler.phase_rad(read_at[index] - doppler.delay(middle(index)));
                doppler.measure(phase_rad + stale_rad, DOPPLER_PRECISION);
            }
        }
        Ok(())
    }

    fn iterates(&self) -> bool {
        self.iterates
    }

    fn resampler(&self) -> &Resampler {
        &self.resampler
    }
}
