//! One adaptive FIR filter: a feed-forward branch, or the feedback.

use num_complex::Complex32;
use pulp::Simd;

use super::kernel::{self, BLOCK, Lanes, TapBlock, Window};

/// The fewest pushes between two slides of the history. Trades cache for copying.
const MIN_SLIDE_INTERVAL: usize = 256;

/// Taps and the samples under them.
///
/// Both run from oldest to newest, and the taps are padded at the old end to whole blocks. The
/// window moves along a longer history, so it is always contiguous. An update is only noted, and
/// is carried out during the next [`filter`](Self::filter).
#[derive(Clone, Debug)]
pub(super) struct Section {
    len: usize,
    taps: Vec<TapBlock>,
    /// The relative step of each tap in the first block, or in all.
    steps: Vec<[f32; BLOCK]>,
    history_re: Vec<f32>,
    history_im: Vec<f32>,
    /// One past the newest sample.
    end: usize,
    /// Where `end` was at the last `filter`: the regressor that an update belongs to.
    filtered_end: usize,
    pending_gain: Complex32,
    /// Σ|u|² over the newest `len` samples. In f64, so that an impulse leaves no residue.
    energy: f64,
}

impl Section {
    pub fn new(len: usize) -> Self {
        let span = len.next_multiple_of(BLOCK);
        let history = vec![0.0; 2 * span + MIN_SLIDE_INTERVAL.max(2 * span)];
        Self {
            len,
            taps: vec![TapBlock::default(); span / BLOCK],
            steps: vec![std::array::from_fn(|slot| f32::from(slot >= span - len))],
            history_re: history.clone(),
            history_im: history,
            end: span,
            filtered_end: span,
            pending_gain: Complex32::ZERO,
            energy: 0.0,
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn energy(&self) -> f64 {
        self.energy
    }

    #[inline(always)]
    pub fn push(&mut self, sample: Complex32) {
        if self.end == self.history_re.len() {
            self.slide();
        }
        let end = self.end;
        self.history_re[end] = sample.re;
        self.history_im[end] = sample.im;
        let leaving = self.sample(end - self.len);
        self.energy += f64::from(sample.norm_sqr()) - f64::from(leaving.norm_sqr());
        self.end = end + 1;
    }

    /// `Σ w·u` over the newest samples.
    #[inline(always)]
    pub fn filter<S: Simd>(&mut self, simd: S) -> Lanes<S> {
        let span = self.span();
        let both = self.filtered_end - span..self.end;
        let (re, im) = (&self.history_re[both.clone()], &self.history_im[both]);
        let window = |start: usize| Window {
            re: &re[start..][..span],
            im: &im[start..][..span],
        };
        let (old, new) = (window(0), window(re.len() - span));
        let gain = std::mem::take(&mut self.pending_gain);
        self.filtered_end = self.end;
        kernel::update_and_filter(simd, &mut self.taps, &self.steps, gain, old, new)
    }

    /// Notes `w += gain·conj(u)`, once for the `u` of each `filter`.
    #[inline]
    pub fn adapt(&mut self, gain: Complex32) {
        self.pending_gain = gain;
    }

    /// The sample that the last `filter` had under a tap. Age 0 is the newest.
    pub fn regressor(&self, age: usize) -> Complex32 {
        self.sample(self.filtered_end - 1 - age)
    }

    pub fn tap(&self, age: usize) -> Complex32 {
        let (block, lane) = self.slot(age);
        let block = &self.taps[block];
        Complex32::new(block.re[lane], block.im[lane]) + self.pending_change(age)
    }

    pub fn taps(&self) -> Vec<Complex32> {
        (0..self.len).map(|age| self.tap(age)).collect()
    }

    pub fn set_tap(&mut self, age: usize, value: Complex32) {
        assert!(age < self.len, "no tap {age} among {}", self.len);
        self.settle();
        self.store(age, value);
    }

    /// Σ|w|.
    pub fn magnitude(&self) -> f32 {
        self.taps
            .iter()
            .map(|block| block.magnitudes().iter().sum::<f32>())
            .sum()
    }

    /// Makes each tap's relative step `even + slope·|w|`.
    pub fn set_steps(&mut self, even: f32, slope: f32) {
        self.settle();
        self.steps.clear();
        self.steps.extend(
            self.taps
                .iter()
                .map(|block| block.magnitudes().map(|magnitude| even + slope * magnitude)),
        );
        let padding = self.span() - self.len;
        self.steps.as_flattened_mut()[..padding].fill(0.0);
    }

    #[inline]
    fn span(&self) -> usize {
        self.taps.len() * BLOCK
    }

    #[inline]
    fn sample(&self, index: usize) -> Complex32 {
        Complex32::new(self.history_re[index], self.history_im[index])
    }

    fn slot(&self, age: usize) -> (usize, usize) {
        let slot = self.span() - 1 - age;
        (slot / BLOCK, slot % BLOCK)
    }

    fn store(&mut self, age: usize, value: Complex32) {
        let (block, lane) = self.slot(age);
        self.taps[block].re[lane] = value.re;
        self.taps[block].im[lane] = value.im;
    }

    fn pending_change(&self, age: usize) -> Complex32 {
        let (block, lane) = self.slot(age);
        let step = self.steps.get(block).map_or(1.0, |steps| steps[lane]);
        self.pending_gain * step * self.regressor(age).conj()
    }

    /// Carries out the noted update now.
    fn settle(&mut self) {
        if self.pending_gain != Complex32::ZERO {
            (0..self.len).for_each(|age| self.store(age, self.tap(age)));
            self.pending_gain = Complex32::ZERO;
        }
    }

    /// Moves the newest two spans to the front, and sums the energy afresh against drift.
    #[cold]
    fn slide(&mut self) {
        let span = self.span();
        if self.end - self.filtered_end > span {
            // The last regressor is about to be dropped.
            self.settle();
            self.filtered_end = self.end;
        }
        let dropped = self.end - 2 * span;
        self.history_re.copy_within(dropped.., 0);
        self.history_im.copy_within(dropped.., 0);
        self.end -= dropped;
        self.filtered_end -= dropped;
        self.energy = (self.end - self.len..self.end)
            .map(|index| f64::from(self.sample(index).norm_sqr()))
            .sum();
    }
}
