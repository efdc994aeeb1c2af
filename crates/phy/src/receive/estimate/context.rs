//! The samples, initial channel estimate and repairs of one burst, which every later stage reads.

use std::ops::Range;

use super::initial::InitialEstimate;
use crate::receive::front_end::Input;
use crate::receive::rates::Rates;
use crate::receive::stage::Stage;
use crate::receive::sync::{Repairs, Resampler};

#[derive(Clone)]
pub struct BurstContext<'a> {
    pub rates: Rates,
    pub input: Input<'a>,
    pub estimate: InitialEstimate,
    pub repairs: Repairs,
    pub without: Option<Stage>,
}

impl BurstContext<'_> {
    pub fn has(&self, stage: Stage) -> bool {
        self.without != Some(stage)
    }

    /// A resampler whose Doppler tracker starts with the times of `first_block`.
    pub fn resampler(&self, first_block: Range<usize>) -> Resampler {
        let mut resampler = self.estimate.resampler(self.rates, first_block);
        resampler.repairs = self.repairs.clone();
        resampler
    }
}
