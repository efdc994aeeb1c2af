//! The SIMD inner loops: one symbol's tap update, fused with the next symbol's dot product.

use num_complex::Complex32;
use pulp::Simd;

/// The lanes of the widest vector: AVX-512's.
pub(super) const MAX_LANES: usize = 16;

/// A vector of complex values as it is stored: the real parts, then the imaginary ones. No lane is
/// then ever shuffled.
pub(super) type Row<S> = [<S as Simd>::f32s; 2];

#[inline(always)]
pub(super) fn as_rows<S: Simd>(values: &mut [f32]) -> &mut [Row<S>] {
    S::as_mut_simd_f32s(values).0.as_chunks_mut().0
}

/// One row for any instruction set, which uses as many lanes as it has.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(super) struct AnyRow {
    pub re: [f32; MAX_LANES],
    pub im: [f32; MAX_LANES],
}

impl AnyRow {
    #[inline(always)]
    pub fn get(&self, lane: usize) -> Complex32 {
        Complex32::new(self.re[lane], self.im[lane])
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, value: Complex32) {
        (self.re[lane], self.im[lane]) = (value.re, value.im);
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self) -> Row<S> {
        [
            S::as_simd_f32s(&self.re).0[0],
            S::as_simd_f32s(&self.im).0[0],
        ]
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, [re, im]: Row<S>) {
        S::as_mut_simd_f32s(&mut self.re).0[0] = re;
        S::as_mut_simd_f32s(&mut self.im).0[0] = im;
    }
}

/// Complex arithmetic on rows, lane by lane.
pub(super) trait Rows: Simd {
    #[inline(always)]
    fn splat(self, value: Complex32) -> Row<Self> {
        [self.splat_f32s(value.re), self.splat_f32s(value.im)]
    }

    #[inline(always)]
    fn plus(self, a: Row<Self>, b: Row<Self>) -> Row<Self> {
        [self.add_f32s(a[0], b[0]), self.add_f32s(a[1], b[1])]
    }

    #[inline(always)]
    fn scaled(self, a: Row<Self>, by: Self::f32s) -> Row<Self> {
        [self.mul_f32s(a[0], by), self.mul_f32s(a[1], by)]
    }

    /// `sum + a·b`.
    #[inline(always)]
    fn add_product(self, sum: Row<Self>, a: Row<Self>, b: Row<Self>) -> Row<Self> {
        [
            self.negate_mul_add_e_f32s(a[1], b[1], self.mul_add_e_f32s(a[0], b[0], sum[0])),
            self.mul_add_e_f32s(a[1], b[0], self.mul_add_e_f32s(a[0], b[1], sum[1])),
        ]
    }

    /// `sum + a·conj(b)`.
    #[inline(always)]
    fn add_conjugate_product(self, sum: Row<Self>, a: Row<Self>, b: Row<Self>) -> Row<Self> {
        [
            self.mul_add_e_f32s(a[1], b[1], self.mul_add_e_f32s(a[0], b[0], sum[0])),
            self.mul_add_e_f32s(a[1], b[0], self.negate_mul_add_e_f32s(a[0], b[1], sum[1])),
        ]
    }

    /// The sum of the lanes.
    #[inline(always)]
    fn total(self, [re, im]: Row<Self>) -> Complex32 {
        Complex32::new(self.reduce_sum_f32s(re), self.reduce_sum_f32s(im))
    }
}

impl<S: Simd> Rows for S {}

/// Taps `w`, and a row of each of these for each row of them.
pub(super) struct Sweep<'a, S: Simd> {
    pub taps: &'a mut [Row<S>],
    /// `s`: each tap's relative step, and 0 for a lane that holds no tap.
    pub steps: &'a [S::f32s],
    /// The samples that the update belongs to, and those to be filtered.
    pub old: &'a [Row<S>],
    pub new: &'a [Row<S>],
}

impl<S: Simd> Sweep<'_, S> {
    /// Does `w += gain·s·conj(old)` and returns `Σ w·new`, loading and storing each tap once.
    ///
    /// After the first `uneven` rows the steps are all the same, and are applied to the gain.
    #[inline(always)]
    pub fn update_then_filter(self, simd: S, gain: Row<S>, uneven: usize) -> Row<S> {
        let len = self.taps.len();
        let (steps, old, new) = (&self.steps[..len], &self.old[..len], &self.new[..len]);
        let mut products = Products::new(simd);
        let uneven = uneven.min(len);
        for row in 0..uneven {
            let old = simd.scaled(old[row], steps[row]);
            self.taps[row] = simd.add_conjugate_product(self.taps[row], gain, old);
            products.add(simd, self.taps[row], new[row]);
        }
        let gain = simd.scaled(gain, steps[len - 1]);
        for row in uneven..len {
            self.taps[row] = simd.add_conjugate_product(self.taps[row], gain, old[row]);
            products.add(simd, self.taps[row], new[row]);
        }
        products.row(simd)
    }
}

/// A sum of products of rows. Its four real products have a sum each, so that no multiply-add waits
/// for the one before.
pub(super) struct Products<S: Simd>([Row<S>; 2]);

impl<S: Simd> Products<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self([simd.splat(Complex32::ZERO); 2])
    }

    #[inline(always)]
    pub fn add(&mut self, simd: S, taps: Row<S>, samples: Row<S>) {
        for (sums, part) in self.0.iter_mut().zip(taps) {
            sums[0] = simd.mul_add_e_f32s(part, samples[0], sums[0]);
            sums[1] = simd.mul_add_e_f32s(part, samples[1], sums[1]);
        }
    }

    #[inline(always)]
    pub fn row(self, simd: S) -> Row<S> {
        let [[re_re, re_im], [im_re, im_im]] = self.0;
        [simd.sub_f32s(re_re, im_im), simd.add_f32s(re_im, im_re)]
    }
}
