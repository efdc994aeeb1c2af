//! The samples under the taps of some branches, laid out so that vectors never straddle rows.
//!
//! Each branch's line is cut into pieces of equal length, and each piece runs down one lane. With
//! two branches `a` and `b`, four lanes and three rows, the samples of each age lie at
//!
//! ```text
//! a2 b2 a5 b5
//! a1 b1 a4 b4
//! a0 b0 a3 b3
//! ```
//!
//! A new sample then only adds a row: the oldest one, moved sideways. Every load is aligned, and
//! reads exactly what one store wrote, which a processor can forward without waiting for the cache.

use aligned_vec::AVec;
use num_complex::Complex32;
use pulp::Simd;

use super::kernel::{AnyRow, MAX_LANES, Row, Rows, as_rows};

/// The samples of each branch that can wait to be shifted in.
const INBOX: usize = 8;
/// The fewest new rows between two slides of the history. Trades cache for copying.
const MIN_SLACK: usize = 64;

/// Where each tap of each branch lies.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    pub branches: usize,
    /// The taps of each.
    pub len: usize,
    pub lanes: usize,
    pub rows: usize,
}

impl Shape {
    /// For no more `branches` than there are `lanes`.
    pub fn new(branches: usize, len: usize, lanes: usize) -> Self {
        Self {
            branches,
            len,
            lanes,
            rows: len.div_ceil(lanes / branches).max(1),
        }
    }

    pub fn lanes_of(self, branch: usize) -> impl Iterator<Item = usize> {
        (branch..self.lanes).step_by(self.branches)
    }

    /// The row and the lane of each of a branch's taps, from the newest sample's on.
    pub fn slots(self, branch: usize) -> impl Iterator<Item = (usize, usize)> {
        let down = move |lane: usize| (0..self.rows).rev().map(move |row| (row, lane));
        self.lanes_of(branch).flat_map(down).take(self.len)
    }

    pub fn slot(self, branch: usize, age: usize) -> (usize, usize) {
        let (piece, depth) = (age / self.rows, age % self.rows);
        (self.rows - 1 - depth, piece * self.branches + branch)
    }

    /// Zeros for so many vectors.
    pub fn zeros(self, vectors: usize) -> AVec<f32> {
        AVec::from_slice(0, &vec![0.0; vectors * self.lanes])
    }

    /// One value among some rows.
    pub fn get(self, rows: &[f32], (row, lane): (usize, usize)) -> Complex32 {
        let re = 2 * row * self.lanes + lane;
        Complex32::new(rows[re], rows[re + self.lanes])
    }

    pub fn set(self, rows: &mut [f32], (row, lane): (usize, usize), value: Complex32) {
        let re = 2 * row * self.lanes + lane;
        (rows[re], rows[re + self.lanes]) = (value.re, value.im);
    }
}

#[derive(Clone, Debug)]
pub(super) struct DelayLine {
    shape: Shape,
    /// Rows, of which those under the taps begin at `start`. That is never the first.
    history: AVec<f32>,
    start: usize,
    inbox: [AnyRow; INBOX],
    waiting: usize,
    /// The rows after those under the taps.
    slack: usize,
    /// 1 in the lanes that take the newest samples.
    is_newest: [f32; MAX_LANES],
    energy: SlidingSum,
}

impl DelayLine {
    pub fn new(shape: Shape) -> Self {
        let slack = shape.rows.max(MIN_SLACK);
        Self {
            shape,
            history: shape.zeros(2 * (1 + shape.rows + slack)),
            start: 1,
            inbox: Default::default(),
            waiting: 0,
            slack,
            is_newest: std::array::from_fn(|lane| f32::from(lane < shape.branches)),
            energy: SlidingSum::new(shape.len),
        }
    }

    /// Σ|u|² under the taps.
    #[inline(always)]
    pub fn energy(&self) -> f64 {
        self.energy.total
    }

    /// Whether there must be a [`shift`](Self::shift) and a [`slide`](Self::slide) before the next push.
    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.waiting >= self.slack.min(INBOX)
    }

    pub fn has_waiting(&self) -> bool {
        self.waiting > 0
    }

    /// Takes a sample for each branch. They wait for the next `shift`.
    #[inline(always)]
    pub fn push(&mut self, samples: &[Complex32]) {
        let row = &mut self.inbox[self.waiting % INBOX];
        for ((re, im), sample) in row.re.iter_mut().zip(&mut row.im).zip(samples) {
            (*re, *im) = (sample.re, sample.im);
        }
        self.waiting += 1;
    }

    pub fn sample(&self, (row, lane): (usize, usize)) -> Complex32 {
        self.shape.get(&self.history, (self.start + row, lane))
    }

    /// The rows under the taps, and any after them.
    #[inline(always)]
    pub fn rows<S: Simd>(&mut self) -> &[Row<S>] {
        &as_rows::<S>(&mut self.history)[self.start..]
    }

    /// Shifts in the samples that wait. Returns the [`rows`](Self::rows) from before and after that.
    #[inline(always)]
    pub fn shift<S: Simd>(&mut self, simd: S) -> (&[Row<S>], &[Row<S>]) {
        let (Shape { branches, rows, .. }, width) = (self.shape, 2 * S::F32_LANES);
        let (start, waiting) = (self.start, std::mem::take(&mut self.waiting));
        let is_newest = S::as_simd_f32s(&self.is_newest).0[0];
        let is_newest = simd.less_than_f32s(simd.splat_f32s(0.0), is_newest);
        let history = &mut self.history[..];
        for index in 0..waiting {
            let samples = &self.inbox[index % INBOX];
            let (newest, power) = if branches == 1 {
                (simd.splat(samples.get(0)), samples.get(0).norm_sqr())
            } else {
                let row @ [re, im] = samples.load::<S>();
                let powers = simd.mul_add_e_f32s(re, re, simd.mul_f32s(im, im));
                (row, simd.reduce_sum_f32s(powers))
            };
            // A load that starts early moves the oldest row sideways.
            let moved = (start + index) * width - branches;
            let moved = as_rows::<S>(&mut history[moved..moved + width])[0];
            as_rows::<S>(history)[start + index + rows] = [
                simd.select_f32s(is_newest, newest[0], moved[0]),
                simd.select_f32s(is_newest, newest[1], moved[1]),
            ];
            self.energy.push(power);
        }
        self.start += waiting;
        self.slack -= waiting;
        let history = &as_rows::<S>(history)[start..];
        (history, &history[waiting..])
    }

    /// Moves the rows under the taps to the front of the history.
    pub fn slide(&mut self) {
        let width = 2 * self.shape.lanes;
        let held = self.start * width..(self.start + self.shape.rows) * width;
        self.history.copy_within(held, width);
        self.slack += self.start - 1;
        self.start = 1;
    }
}

/// The sum of the last few values. It starts afresh once in each round, so that an impulse leaves
/// no residue.
#[derive(Clone, Debug)]
struct SlidingSum {
    values: Vec<f32>,
    next: usize,
    total: f64,
    this_round: f64,
}

impl SlidingSum {
    fn new(len: usize) -> Self {
        Self {
            values: vec![0.0; len],
            next: 0,
            total: 0.0,
            this_round: 0.0,
        }
    }

    #[inline(always)]
    fn push(&mut self, value: f32) {
        let leaving = std::mem::replace(&mut self.values[self.next], value);
        self.total = self.total - f64::from(leaving) + f64::from(value);
        self.this_round += f64::from(value);
        self.next += 1;
        if self.next == self.values.len() {
            (self.total, self.next) = (std::mem::take(&mut self.this_round), 0);
        }
    }
}
