//! Bits as signs, and as log-likelihood ratios: ln(P(bit = 0) / P(bit = 1)), so bit 0 is positive.

/// +1 for bit 0 and −1 for bit 1.
pub fn sign_of(bit: bool) -> f32 {
    // A branch on random bits would be mispredicted half the time.
    1.0 - 2.0 * f32::from(bit)
}

/// The mean of a bit's sign, tanh(llr/2), as a Padé approximant that is within 0.002 of it.
#[inline]
pub fn mean_sign(llr: f32) -> f32 {
    let x = (0.5 * llr).clamp(-4.0, 4.0);
    let square = x * x;
    (x * (945.0 + square * (105.0 + square)) / (945.0 + square * (420.0 + 15.0 * square)))
        .clamp(-1.0, 1.0)
}
