//! Adaptive FIR filters side by side: as many feed-forward branches as a vector has lanes, or the
//! feedback.

use aligned_vec::AVec;
use num_complex::Complex32;
use pulp::{Arch, Simd, WithSimd};

use super::delay_line::{DelayLine, Shape};
use super::kernel::{AnyRow, MAX_LANES, Row, Rows, Sweep, as_rows};

/// Taps and the samples under them. An update is only noted, and is carried out during the next
/// [`filter`](Self::filter).
#[derive(Clone, Debug)]
pub(super) struct Section {
    pub shape: Shape,
    arch: Arch,
    line: DelayLine,
    taps: AVec<f32>,
    /// The relative step of each tap. They are the same in all rows but the first `uneven`.
    steps: AVec<f32>,
    uneven: usize,
    /// 1 where there is a tap, and otherwise 0.
    is_tap: Vec<f32>,
    /// What the PLLs multiply each lane's output by. Without them it is 1.
    pub rotors: AnyRow,
    pending_gain: Complex32,
}

impl Section {
    /// Each of the `branches` has `len` taps. There can be as many as [`lanes`] gives.
    pub fn new(arch: Arch, branches: usize, len: usize) -> Self {
        let shape = Shape::new(branches, len, lanes(arch));
        let mut is_tap = vec![0.0; shape.rows * shape.lanes];
        for (row, lane) in (0..branches).flat_map(|branch| shape.slots(branch)) {
            is_tap[row * shape.lanes + lane] = 1.0;
        }
        Self {
            shape,
            arch,
            line: DelayLine::new(shape),
            taps: shape.zeros(2 * shape.rows),
            steps: AVec::from_slice(0, &is_tap),
            uneven: len.next_multiple_of(shape.rows) - len,
            is_tap,
            rotors: AnyRow {
                re: [1.0; MAX_LANES],
                im: [0.0; MAX_LANES],
            },
            pending_gain: Complex32::ZERO,
        }
    }

    /// Σ|u|² at the last `filter`.
    #[inline(always)]
    pub fn energy(&self) -> f64 {
        self.line.energy()
    }

    /// Takes a sample for each branch.
    #[inline(always)]
    pub fn push(&mut self, samples: &[Complex32]) {
        if self.line.is_full() {
            self.make_room();
        }
        self.line.push(samples);
    }

    /// Each lane's part of `Σ w·u` over the newest samples, before its rotor.
    #[inline(always)]
    pub fn filter<S: Simd, const TURNS: bool>(&mut self, simd: S) -> Row<S> {
        let gain = self.take_gain::<S, TURNS>(simd);
        let (old, new) = self.line.shift(simd);
        let sweep = Sweep::<S> {
            taps: as_rows::<S>(&mut self.taps),
            steps: S::as_simd_f32s(&self.steps).0,
            old,
            new,
        };
        sweep.update_then_filter(simd, gain, self.uneven)
    }

    /// Notes `w += gain·conj(u)`, once for the `u` of each `filter`.
    #[inline(always)]
    pub fn adapt(&mut self, gain: Complex32) {
        self.pending_gain = gain;
    }

    /// `u` at the last `filter`: the samples, turned by their rotors, branch by branch.
    pub fn regressor(&self) -> impl Iterator<Item = Complex32> {
        (0..self.shape.branches)
            .flat_map(|branch| self.shape.slots(branch))
            .map(|slot| self.turned_sample(slot))
    }

    pub fn taps(&self, branch: usize) -> Vec<Complex32> {
        let tap = |slot @ (row, lane): (usize, usize)| {
            let gain = self.pending_gain * self.steps[row * self.shape.lanes + lane];
            self.shape.get(&self.taps, slot) + gain * self.turned_sample(slot).conj()
        };
        self.shape.slots(branch).map(tap).collect()
    }

    pub fn set_tap(&mut self, branch: usize, age: usize, value: Complex32) {
        let Shape { branches, len, .. } = self.shape;
        assert!(branch < branches && age < len, "there is no such tap");
        self.settle();
        self.shape
            .set(&mut self.taps, self.shape.slot(branch, age), value);
    }

    /// Gives each tap, in the order of the [`regressor`](Self::regressor), what `change` makes of it.
    pub fn change_taps(&mut self, mut change: impl FnMut(Complex32) -> Complex32) {
        self.settle();
        let shape = self.shape;
        for slot in (0..shape.branches).flat_map(|branch| shape.slots(branch)) {
            let tap = change(shape.get(&self.taps, slot));
            shape.set(&mut self.taps, slot, tap);
        }
    }

    /// The real and imaginary parts of all taps as they are stored, among zeros.
    pub fn parts(&mut self) -> &[f32] {
        self.settle();
        &self.taps
    }

    /// Makes each tap's relative step `|w|`, and returns their sum.
    pub fn set_steps_to_magnitudes(&mut self) -> f32 {
        self.settle();
        self.uneven = self.shape.rows;
        self.arch.dispatch(Magnitudes(self))
    }

    /// Makes each relative step `s` into `even + slope·s`.
    pub fn scale_steps(&mut self, even: f32, slope: f32) {
        for (step, is_tap) in self.steps.iter_mut().zip(&self.is_tap) {
            *step = even * is_tap + slope * *step;
        }
    }

    fn turned_sample(&self, slot: (usize, usize)) -> Complex32 {
        self.line.sample(slot) * self.rotors.get(slot.1)
    }

    #[inline(always)]
    fn take_gain<S: Simd, const TURNS: bool>(&mut self, simd: S) -> Row<S> {
        let gain = simd.splat(std::mem::take(&mut self.pending_gain));
        if !TURNS {
            return gain;
        }
        simd.add_conjugate_product(simd.splat(Complex32::ZERO), gain, self.rotors.load::<S>())
    }

    /// Carries out the noted update now.
    fn settle(&mut self) {
        self.arch.dispatch(Settle(self));
    }

    #[cold]
    fn make_room(&mut self) {
        if self.line.has_waiting() {
            self.settle();
            self.arch.dispatch(Shift(&mut self.line));
        }
        self.line.slide();
    }
}

/// The lanes in a vector of this instruction set.
pub(super) fn lanes(arch: Arch) -> usize {
    struct Lanes;
    impl WithSimd for Lanes {
        type Output = usize;
        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F32_LANES
        }
    }
    arch.dispatch(Lanes)
}

struct Settle<'a>(&'a mut Section);

impl WithSimd for Settle<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let section = self.0;
        if section.pending_gain != Complex32::ZERO {
            let gain = section.take_gain::<S, true>(simd);
            let rows = section.line.rows::<S>();
            let sweep = Sweep::<S> {
                taps: as_rows::<S>(&mut section.taps),
                steps: S::as_simd_f32s(&section.steps).0,
                old: rows,
                new: rows,
            };
            sweep.update_then_filter(simd, gain, usize::MAX);
        }
    }
}

struct Shift<'a>(&'a mut DelayLine);

impl WithSimd for Shift<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.0.shift(simd);
    }
}

struct Magnitudes<'a>(&'a mut Section);

impl WithSimd for Magnitudes<'_> {
    type Output = f32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f32 {
        let (taps, steps) = (as_rows::<S>(&mut self.0.taps), &mut self.0.steps);
        let mut sum = simd.splat_f32s(0.0);
        for (step, &mut [re, im]) in S::as_mut_simd_f32s(steps).0.iter_mut().zip(taps) {
            *step = simd.sqrt_f32s(simd.mul_add_e_f32s(re, re, simd.mul_f32s(im, im)));
            sum = simd.add_f32s(sum, *step);
        }
        simd.reduce_sum_f32s(sum)
    }
}
