//! A transmission as the receiver's stages take it, and how their output scores against the bits.

use std::ops::Range;

use num_complex::Complex32;

use super::constellation::{self, TOLERANCE};
use super::finder::Candidate;
use super::settings::{MIN_TRAINING, Settings};
use super::template::Template;
use undertone_phy::receive::front_end::Input;
use undertone_phy::receive::rates::Rates;
use undertone_phy::receive::soft_symbols::SoftSymbols;
use undertone_phy::waveform::Slot;

/// The margins on a transmission's end: it may slow down by this share, and its echoes may last
/// this many symbols. A pass treats as many symbols after its own as unknown, not as silence.
const MAX_SLOWING: f64 = 0.01;
const RINGING: usize = 1536;
/// With fewer known bits than this, lock is judged by the mean squared error, against this bound.
const ENOUGH_BITS: usize = 64;
const LOCKED_MSE: f32 = 0.25;

/// Its symbols count from the template's first.
pub(super) struct Signal<'a> {
    pub settings: &'a Settings,
    pub rates: Rates,
    pub input: Input<'a>,
    pub template: &'a Template,
    pub candidate: Candidate,
    /// The symbols that the recording holds, and those of them that are training.
    pub len: usize,
    pub training: usize,
}

impl<'a> Signal<'a> {
    /// A candidate's baseband is read up to here.
    pub(super) fn needs(settings: &Settings, candidate: &Candidate) -> i64 {
        let symbols = (settings.length + RINGING) as f64 * (1.0 + MAX_SLOWING);
        candidate.alignment.position_of(symbols) as i64
    }

    pub(super) fn new(
        settings: &'a Settings,
        rates: Rates,
        input: Input<'a>,
        template: &'a Template,
        candidate: Candidate,
    ) -> Self {
        let left = input.end.unwrap_or(i64::MAX) as f64 - candidate.alignment.position;
        let recorded = (left / candidate.alignment.time_scale / 2.0 + 1.0) as usize;
        let len = recorded.clamp(MIN_TRAINING, settings.length - template.skipped);
        Self {
            settings,
            rates,
            input,
            template,
            candidate,
            len,
            training: len.min(settings.training - template.skipped),
        }
    }

    /// Turns a symbol of the bits file into the one that arrives, and back.
    pub(super) fn mirrored(&self, symbol: Complex32) -> Complex32 {
        [symbol, symbol.conj()][usize::from(self.candidate.is_mirrored)]
    }

    /// All that the bits file gives, as they arrive.
    pub(super) fn known(&self) -> impl Iterator<Item = Complex32> {
        let known = self.settings.known[self.template.skipped..].iter();
        known.map(|&symbol| self.mirrored(symbol))
    }

    /// For a pass over the first `len` symbols, which knows up to `told` training symbols.
    pub(super) fn soft_symbols(&self, len: usize, told: usize) -> SoftSymbols {
        let modulation = self.settings.modulation;
        let firsts = (0..).step_by(modulation.bits());
        let data = firsts.map(|first_bit| Slot::Data {
            first_bit,
            sign: 1.0,
        });
        let known = self.known().take(self.training.min(told));
        let slots = known.map(Slot::Known).chain(data);
        let slots = slots.take(self.len.min(len + RINGING)).collect();
        let mut symbols = SoftSymbols::new(slots, modulation, 0);
        symbols.wanted.end = len;
        symbols.points = self.settings.points.clone();
        (symbols.points.iter_mut().flatten()).for_each(|point| *point = self.mirrored(*point));
        symbols
    }

    /// The known symbols after the training that a pass has decided, and how many of them wrongly.
    pub(super) fn symbol_score(&self, symbols: &SoftSymbols) -> (usize, usize) {
        let is_wrong = |(k, known): (usize, Complex32)| {
            (decision(symbols, symbols.outputs[k].z) - known).norm() > 2.0 * TOLERANCE
        };
        let errors = symbols
            .wanted
            .clone()
            .zip(self.known())
            .skip(self.training)
            .map(is_wrong);
        errors.fold((0, 0), |(count, sum), error| {
            (count + 1, sum + usize::from(error))
        })
    }

    /// The known bits after the training that a pass has decided, and how many of them wrongly.
    pub(super) fn score(&self, symbols: &SoftSymbols) -> (usize, usize) {
        if self.settings.points.is_some() {
            return (0, 0);
        }
        let pairs = self.known().zip(&symbols.outputs[symbols.wanted.clone()]);
        let bits = pairs.skip(self.training).flat_map(|(known, output)| {
            let axes = [(known.re, output.z.re), (known.im, output.z.im)].into_iter();
            axes.take(symbols.modulation.bits())
        });
        let errors = bits.map(|(known, z)| usize::from((known < 0.0) != (z < 0.0)));
        errors.fold((0, 0), |(count, sum), error| (count + 1, sum + error))
    }

    /// Whether a pass's output is a signal, not noise.
    pub(super) fn is_locked(&self, symbols: &SoftSymbols) -> bool {
        if self.settings.points.is_some()
            && let (compared @ ENOUGH_BITS.., errors) = self.symbol_score(symbols)
        {
            return 2 * errors < compared;
        }
        match self.score(symbols) {
            (0..ENOUGH_BITS, _) => blind_mse(symbols, symbols.wanted.clone()) < LOCKED_MSE,
            (compared, errors) => 4 * errors < compared,
        }
    }
}

/// The symbol nearest to an estimate.
pub(super) fn decision(symbols: &SoftSymbols, z: Complex32) -> Complex32 {
    match &symbols.points {
        Some(points) => constellation::nearest(points, z),
        None => symbols.modulation.symbol(&[z.re < 0.0, z.im < 0.0]),
    }
}

/// The mean squared error that a pass expects of itself. A symbol with no output counts as 1.
pub(super) fn blind_mse(symbols: &SoftSymbols, among: Range<usize>) -> f32 {
    let count = among.len() as f64;
    let squares = among.map(|k| f64::from(symbols.squared_error(k, symbols.outputs[k].shrunk())));
    (squares.sum::<f64>() / count) as f32
}
