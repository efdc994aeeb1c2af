//! The SIMD inner loop: one symbol's tap update, fused with the next symbol's dot product.

use num_complex::Complex32;
use pulp::{Arch, Simd};

/// Taps in a block: one AVX-512 vector, two of AVX2, four of NEON.
pub(super) const BLOCK: usize = 16;

/// The fastest instruction set that this processor has for filters of up to `taps` taps.
///
/// A short filter waits on the sum across a vector's lanes, which takes AVX-512 one more step.
#[cfg(target_arch = "x86_64")]
pub(super) fn best_arch(taps: usize) -> Arch {
    match pulp::x86::V3::try_new() {
        Some(avx2) if taps <= 4 * BLOCK => Arch::V3(avx2),
        _ => Arch::new(),
    }
}

#[cfg(not(target_arch = "x86_64"))]
pub(super) fn best_arch(_taps: usize) -> Arch {
    Arch::new()
}

/// Consecutive taps, with real and imaginary parts apart so that no lane is ever shuffled.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(super) struct TapBlock {
    pub re: [f32; BLOCK],
    pub im: [f32; BLOCK],
}

impl TapBlock {
    pub fn magnitudes(&self) -> [f32; BLOCK] {
        std::array::from_fn(|i| (self.re[i] * self.re[i] + self.im[i] * self.im[i]).sqrt())
    }
}

/// The samples under the taps, one for each.
#[derive(Clone, Copy)]
pub(super) struct Window<'a> {
    pub re: &'a [f32],
    pub im: &'a [f32],
}

impl<'a> Window<'a> {
    #[inline(always)]
    fn blocks(self) -> impl Iterator<Item = (&'a [f32; BLOCK], &'a [f32; BLOCK])> {
        self.re.as_chunks().0.iter().zip(self.im.as_chunks().0)
    }
}

/// A sum that is still spread over a vector's lanes. Adding these is cheaper than totalling each.
#[derive(Clone, Copy)]
pub(super) struct Lanes<S: Simd> {
    re: S::f32s,
    im: S::f32s,
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn plus(self, simd: S, other: Self) -> Self {
        Self {
            re: simd.add_f32s(self.re, other.re),
            im: simd.add_f32s(self.im, other.im),
        }
    }

    #[inline(always)]
    pub fn total(self, simd: S) -> Complex32 {
        Complex32::new(simd.reduce_sum_f32s(self.re), simd.reduce_sum_f32s(self.im))
    }
}

/// Does `w += gain·conj(old)` and returns `Σ w·new`, loading and storing each tap once.
///
/// `steps` scales each tap's update. Blocks past its end have 1; the first has 0 for its padding.
#[inline(always)]
pub(super) fn update_and_filter<S: Simd>(
    simd: S,
    taps: &mut [TapBlock],
    steps: &[[f32; BLOCK]],
    gain: Complex32,
    old: Window<'_>,
    new: Window<'_>,
) -> Lanes<S> {
    let gain = (simd.splat_f32s(gain.re), simd.splat_f32s(gain.im));
    let mut sums = [simd.splat_f32s(0.0); 4];
    let mut blocks = taps.iter_mut().zip(old.blocks().zip(new.blocks()));
    for (steps, (taps, samples)) in steps.iter().zip(&mut blocks) {
        sweep_block(simd, taps, Some(steps), gain, samples, &mut sums);
    }
    for (taps, samples) in blocks {
        sweep_block(simd, taps, None, gain, samples, &mut sums);
    }
    let [re_re, im_im, re_im, im_re] = sums;
    Lanes {
        re: simd.sub_f32s(re_re, im_im),
        im: simd.add_f32s(re_im, im_re),
    }
}

type SampleBlock<'a> = (&'a [f32; BLOCK], &'a [f32; BLOCK]);

/// The four real products have a sum each, so that no multiply-add waits for the one before.
#[inline(always)]
fn sweep_block<S: Simd>(
    simd: S,
    taps: &mut TapBlock,
    steps: Option<&[f32; BLOCK]>,
    (gain_re, gain_im): (S::f32s, S::f32s),
    (old, new): (SampleBlock<'_>, SampleBlock<'_>),
    sums: &mut [S::f32s; 4],
) {
    let taps_re = S::as_mut_simd_f32s(&mut taps.re).0;
    let taps_im = S::as_mut_simd_f32s(&mut taps.im).0;
    for i in 0..BLOCK / S::F32_LANES {
        let (mut old_re, mut old_im) = (vector::<S>(old.0, i), vector::<S>(old.1, i));
        if let Some(steps) = steps {
            old_re = simd.mul_f32s(old_re, vector::<S>(steps, i));
            old_im = simd.mul_f32s(old_im, vector::<S>(steps, i));
        }
        let re = simd.mul_add_e_f32s(gain_re, old_re, taps_re[i]);
        let re = simd.mul_add_e_f32s(gain_im, old_im, re);
        let im = simd.mul_add_e_f32s(gain_im, old_re, taps_im[i]);
        let im = simd.negate_mul_add_e_f32s(gain_re, old_im, im);
        (taps_re[i], taps_im[i]) = (re, im);

        let (new_re, new_im) = (vector::<S>(new.0, i), vector::<S>(new.1, i));
        sums[0] = simd.mul_add_e_f32s(re, new_re, sums[0]);
        sums[1] = simd.mul_add_e_f32s(im, new_im, sums[1]);
        sums[2] = simd.mul_add_e_f32s(re, new_im, sums[2]);
        sums[3] = simd.mul_add_e_f32s(im, new_re, sums[3]);
    }
}

#[inline(always)]
fn vector<S: Simd>(block: &[f32; BLOCK], index: usize) -> S::f32s {
    S::as_simd_f32s(block).0[index]
}
