//! One hydrophone's front end, from passband samples to a clean baseband.

use num_complex::Complex32;

use super::ReceiverSettings;
use crate::dsp::{Blanker, Downconverter, Excisor, History, Limiter, Pulse};

/// Impulse blanker, then mixer and band filter, then tone excisor, then click limiter. The hops are
/// too brief for the excisor to take them for tones.
#[derive(Clone)]
pub(super) struct FrontEnd {
    blanker: Blanker,
    downconverter: Downconverter,
    excisor: Excisor,
    limiter: Limiter,
    /// The output of the downconverter, and of the excisor.
    mixed: Vec<Complex32>,
    excised: Vec<Complex32>,
}

impl FrontEnd {
    pub(super) fn new(settings: &ReceiverSettings, sample_rate_hz: f64) -> Self {
        let (centre_hz, baud) = (settings.band().centre_hz(), settings.filter_baud());
        let filter = Pulse::RootRaisedCosine(0.25);
        Self {
            blanker: Blanker::new(sample_rate_hz, centre_hz, baud),
            downconverter: Downconverter::new(sample_rate_hz, centre_hz, baud, filter),
            excisor: Excisor::new(),
            limiter: Limiter::new(),
            mixed: Vec::new(),
            excised: Vec::new(),
        }
    }

    pub(super) fn push(&mut self, samples: &[f32], baseband: &mut History) {
        self.downconverter
            .push(self.blanker.push(samples, drop), &mut self.mixed);
        self.excisor.push(&self.mixed, &mut self.excised);
        self.limiter.push(&self.excised, baseband.sink());
        self.mixed.clear();
        self.excised.clear();
    }
}
