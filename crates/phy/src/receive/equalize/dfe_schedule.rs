//! Other ways to train the DFE than the modem's, for comparing update rules.

use num_complex::Complex32;

use super::dfe::Dfe;
use super::interface::Equalize;
use crate::equalizer;
use crate::error::{SettingsError, require};
use crate::receive::burst::Failure;
use crate::receive::estimate::BurstContext;
use crate::receive::soft_symbols::SoftSymbols;

const MAX_PASSES: u32 = 100;
/// The step with which taps set out from zero. Higher is faster, and leaves more error.
const COLD_STEP: f32 = 0.4;
/// The error that taps of zero start with.
const COLD_MSE: f32 = 0.9;
/// With no pilots to bring it back, a DFE must not drift off: more holds the phase through fades,
/// and less leaves the taps freer.
const QUADRATURE_WEIGHT: f32 = 0.125;

#[derive(Clone, Copy)]
pub struct TrainingSchedule {
    /// Whether the taps start at zero. They are still placed by the initial estimate.
    pub cold_start: bool,
    /// How often the DFE runs over the training.
    pub passes: u32,
    /// As a fraction of the symbol rate.
    pub pll_bandwidth: f32,
}

impl TrainingSchedule {
    pub fn check(self) -> Result<(), SettingsError> {
        let passes = self.passes;
        require!(
            (1..=MAX_PASSES).contains(&passes),
            "{passes} passes is out of range: choose 1 to {MAX_PASSES}"
        );
        let settings = equalizer::Settings {
            pll_bandwidth: self.pll_bandwidth,
            ..Default::default()
        };
        settings.validate()
    }
}

impl Dfe {
    /// Makes all passes over the training but the last, which is the start of the
    /// [`pass`](Equalize::pass) that must follow. They hold the phase, since each starts over in time.
    pub fn train(
        &mut self,
        context: &BurstContext<'_>,
        symbols: &mut SoftSymbols,
        schedule: TrainingSchedule,
    ) -> Result<(), Failure> {
        let (wanted, resampler) = (symbols.wanted.clone(), self.resampler.clone());
        let training = wanted.start..symbols.first_data();
        self.quadrature_weight = QUADRATURE_WEIGHT;
        if schedule.cold_start {
            self.taps.fill(0.0);
            self.equalizer.set_taps(&[]);
            (self.mse, self.step) = (COLD_MSE, COLD_STEP);
        }
        (symbols.wanted, self.settings.pll_bandwidth) = (training, 0.0);
        let passed = (1..schedule.passes).try_for_each(|_| {
            self.pass(context, symbols)?;
            self.resampler = resampler.clone();
            (0..self.settings.feedback_taps)
                .for_each(|_| self.equalizer.feed_back(Complex32::ZERO));
            Ok(())
        });
        (symbols.wanted, self.settings.pll_bandwidth) = (wanted, schedule.pll_bandwidth);
        passed
    }

    /// Each hydrophone's feed-forward taps, the newest sample's first, and the feedback taps.
    pub fn sections(&self) -> (Vec<Vec<Complex32>>, Vec<Complex32>) {
        let forward = (0..self.settings.branches).map(|n| self.equalizer.feedforward_taps(n));
        (forward.collect(), self.equalizer.feedback_taps())
    }
}
