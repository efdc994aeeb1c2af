//! Two ways to compile a function once for each instruction set, and pick one at run time.

/// For plain loops, which the compiler vectorizes.
///
/// Write them with `for`: a closure handed to an iterator may not be inlined, and then runs slowly.
#[macro_export]
macro_rules! vectorized {
    ($function:item) => {
        #[multiversion::multiversion(targets("x86_64+avx2+fma"))]
        $function
    };
}
pub use vectorized;

/// For a body that is written in [`pulp::Simd`]'s vectors, as sums and complex products must be to
/// run at full speed. Callers leave out the first argument.
#[macro_export]
macro_rules! with_simd {
    (
        $(#[$attribute:meta])*
        $visibility:vis fn $name:ident<$S:ident>($simd:ident, $($argument:ident: $type:ty),*) $(-> $output:ty)?
        $body:block
    ) => {
        $(#[$attribute])*
        $visibility fn $name($($argument: $type),*) $(-> $output)? {
            use pulp::{Arch, Simd};

            #[inline(always)]
            fn body<$S: Simd>($simd: $S, $($argument: $type),*) $(-> $output)? $body

            match Arch::new() {
                #[cfg(target_arch = "x86_64")]
                Arch::V4(simd) => Simd::vectorize(simd, #[inline(always)] move || body(simd, $($argument),*)),
                #[cfg(target_arch = "x86_64")]
                Arch::V3(simd) => Simd::vectorize(simd, #[inline(always)] move || body(simd, $($argument),*)),
                #[cfg(target_arch = "aarch64")]
                Arch::Neon(simd) => Simd::vectorize(simd, #[inline(always)] move || body(simd, $($argument),*)),
                _ => body(pulp::Scalar, $($argument),*),
            }
        }
    };
}
pub use with_simd;
