//! Constant-false-alarm detection of the chirp, by the normalized matched filter
//! `|Σ y·conj(x)|² / Σ |y|²` (Kraut, Scharf and McWhorter, 2001).

use std::ops::Range;

use num_complex::Complex32;

use super::leader::{Fold, Leader};
use crate::dsp::vector::{self, vectorized, with_simd};
use crate::dsp::{Correlator, SAMPLES_PER_SYMBOL};
use crate::receive::front_end::Input;
use crate::receive::setup::Setup;

/// A lag's strength counts towards a trigger by what it has above this.
const RAY_FLOOR: f32 = 6.0;
/// The evidence that triggers. Lower finds weaker bursts, and spends more time on checking noise
/// against the training; at this level noise triggers about once in ten seconds at 4000 Bd.
const TRIGGER: f32 = 9.0;
/// Evidence leaks away at this rate for each lag and hydrophone: some times what noise brings.
const LEAK: f32 = 0.015;
/// Lags that are handled together, for speed.
const GROUP: usize = 32;

/// Sums the evidence of nearby lags and of all hydrophones, so that many weak rays trigger as one
/// strong ray does.
#[derive(Clone)]
pub struct Detector {
    correlator: Correlator,
    template_len: usize,
    correlation: Vec<Complex32>,
    strength: Vec<f32>,
    /// The first lag not yet looked at.
    cursor: i64,
    evidence: f32,
    /// The strongest lag of the last step.
    peak: f32,
    /// For each hydrophone, if trains of chirps are looked for, and the first that they have shown.
    folds: Vec<Fold>,
    leader: Option<Leader>,
}

impl Detector {
    pub fn new(setup: &Setup) -> Self {
        // The matched filter has already correlated with the pulse, so the template is the symbols.
        let template: Vec<_> = setup
            .preamble
            .chirp()
            .iter()
            .flat_map(|&symbol| [symbol, Complex32::ZERO])
            .collect();
        Self {
            folds: vec![Fold::new(setup.max_doppler); setup.settings.channels.len()],
            ..Self::matched_to(&template)
        }
    }

    /// For any `template` of symbols of unit power, at their places among the baseband's samples.
    pub fn matched_to(template: &[Complex32]) -> Self {
        Self {
            correlator: Correlator::new(template),
            template_len: template.len(),
            correlation: Vec::new(),
            strength: Vec::new(),
            // A recording may start on the burst's first sample, or a little after it.
            cursor: -(template.len() as i64) / 2,
            evidence: 0.0,
            peak: 0.0,
            folds: Vec::new(),
            leader: None,
        }
    }

    pub(crate) fn cursor(&self) -> i64 {
        self.cursor
    }

    pub(crate) fn peak(&self) -> f32 {
        self.peak
    }

    pub(in crate::receive) fn take_leader(&mut self) -> Option<Leader> {
        self.leader.take()
    }

    pub(crate) fn resume_at(&mut self, lag: i64) {
        (self.cursor, self.evidence) = (lag, 0.0);
    }

    /// The next step reads the baseband up to here.
    pub fn needs(&self) -> i64 {
        self.cursor + (self.correlator.hop() + self.template_len) as i64
    }

    /// Looks through the next lags, and returns the one at which the evidence triggers, if it does.
    pub fn step(&mut self, input: Input<'_>) -> Option<i64> {
        let (hop, hydrophones) = (self.correlator.hop(), input.front_ends.len());
        let (first, leak) = (self.cursor, LEAK * hydrophones as f32);
        let mut rays = Vec::new();
        for hydrophone in 0..hydrophones {
            // A fold takes every lag once, also where the cursor has jumped or gone back.
            let folded = self.folds.get(hydrophone).map_or(first, Fold::end);
            let start = first.min(folded);
            self.strength(input, hydrophone, start..first + hop as i64);
            find_rays(&self.strength[(first - start) as usize..], &mut rays);
            if let Some(fold) = self.folds.get_mut(hydrophone) {
                let found = fold.push(
                    self.strength
                        .get((folded - start) as usize..)
                        .unwrap_or(&[]),
                );
                self.leader = self.leader.take().or(found);
            }
        }
        self.peak = rays
            .iter()
            .fold(0.0, |peak, ray| peak.max(RAY_FLOOR + ray.1));
        rays.sort_by_key(|&(offset, _)| offset);
        let mut last = 0;
        for (offset, excess) in rays.into_iter().chain([(hop, 0.0)]) {
            self.evidence = (self.evidence - leak * (offset - last) as f32).max(0.0) + excess;
            last = offset;
            if self.evidence > TRIGGER {
                return Some(first + offset as i64);
            }
        }
        self.cursor += hop as i64;
        None
    }

    /// The squared correlation with the chirp at each lag, over what noise of the same energy gives.
    /// Whatever the level, it is exponential with mean 1 on noise, and at most the chirp's symbols.
    pub fn strength(&mut self, input: Input<'_>, hydrophone: usize, lags: Range<i64>) -> &[f32] {
        let samples = input.baseband(
            hydrophone,
            lags.start..lags.end + self.template_len as i64 - 1,
        );
        self.correlator.correlate(&samples, &mut self.correlation);
        self.strength.resize(self.correlation.len(), 0.0);
        normalize(
            &self.correlation,
            &group_energies(&samples),
            self.template_len,
            &mut self.strength,
        );
        &self.strength
    }
}

vectorized! {
    /// Appends the index of each strength above [`RAY_FLOOR`], and its excess.
    fn find_rays(strength: &[f32], rays: &mut Vec<(usize, f32)>) {
        for (run, first) in strength.chunks(GROUP).zip((0..).step_by(GROUP)) {
            if run.iter().fold(false, |any, &strength| any | (strength > RAY_FLOOR)) {
                let excesses = (first..).zip(run.iter().map(|strength| strength - RAY_FLOOR));
                rays.extend(excesses.filter(|&(_, excess)| excess > 0.0));
            }
        }
    }
}

with_simd! {
    /// The energy of the samples before each group of them, and of all.
    fn group_energies<S>(simd, samples: &[Complex32]) -> Vec<f64> {
        let (groups, rest) = samples.as_chunks::<GROUP>();
        let (mut energies, mut total) = (Vec::with_capacity(groups.len() + 2), 0.0);
        for group in groups {
            energies.push(total);
            let mut sum = simd.splat_f32s(0.0);
            for &parts in S::as_simd_f32s(bytemuck::cast_slice(group)).0 {
                sum = simd.mul_add_e_f32s(parts, parts, sum);
            }
            total += f64::from(simd.reduce_sum_f32s(sum));
        }
        energies.push(total);
        energies.extend((!rest.is_empty()).then(|| total + f64::from(vector::energy(rest))));
        energies
    }
}

vectorized! {
    /// Lags share an energy in groups. It is that of all the samples that any of them covers, so
    /// that the edge of a loud sound is never measured against the quiet before it.
    fn normalize(correlation: &[Complex32], energies: &[f64], template_len: usize, strength: &mut [f32]) {
        let (groups, symbols) = (energies.len() - 1, (template_len / SAMPLES_PER_SYMBOL) as f32);
        // The FFT's rounding error follows the loudest part of the block, even where it is silent.
        let floor = 1e-9 * energies[groups] as f32 + f32::MIN_POSITIVE;
        for (first, (strength, correlation)) in strength.chunks_mut(GROUP).zip(correlation.chunks(GROUP)).enumerate() {
            let end = groups.min(first + template_len.div_ceil(GROUP) + 1);
            let scale = ((end - first) * GROUP) as f32 / (symbols * ((energies[end] - energies[first]) as f32 + floor));
            for (strength, correlation) in strength.iter_mut().zip(correlation) {
                *strength = scale * correlation.norm_sqr();
            }
        }
    }
}
