//! Layered belief propagation with soft output (Hocevar, 2004). A check sends each of its bits
//! `2·atanh Π tanh(L/2)`, over the LLRs `L` from its other bits.

use super::ldpc::{CIRCULANT, Code, Edge};
use crate::dsp::vector::vectorized;

type Lanes = [f32; CIRCULANT];

/// Soft inputs are held to this, so that the checks can overrule a confident error.
const MAX_INPUT: f32 = 16.0;
/// More than any message: the neutral element of [`box_plus`].
const CERTAIN: f32 = 1e3;

/// Keeps its messages when the input changes, so each turbo pass goes on from the last.
pub struct Decoder {
    /// What the checks say of each bit, summed.
    extrinsic: Vec<f32>,
    /// From check to bit, for each edge in the order of the rows.
    messages: Vec<Lanes>,
    is_settled: bool,
}

impl Decoder {
    pub fn new(code: &Code) -> Self {
        Self {
            extrinsic: vec![0.0; code.coded_bits()],
            messages: vec![[0.0; CIRCULANT]; code.rows.iter().map(Vec::len).sum()],
            is_settled: false,
        }
    }

    /// What the code says of each coded bit, apart from that bit's own input.
    pub(crate) fn extrinsic(&self) -> &[f32] {
        &self.extrinsic
    }

    /// Whether the last iteration found every check met.
    pub(crate) fn is_settled(&self) -> bool {
        self.is_settled
    }

    /// Iterates until every check is met, or `max_iterations` times. Returns the soft value of each
    /// coded bit.
    pub fn decode(&mut self, code: &Code, soft: &[f32], max_iterations: usize) -> Vec<f32> {
        let input = || soft.iter().map(|value| value.clamp(-MAX_INPUT, MAX_INPUT));
        let mut beliefs: Vec<f32> = input()
            .zip(&self.extrinsic)
            .map(|(input, extrinsic)| input + extrinsic)
            .collect();

        for _ in 0..max_iterations {
            self.is_settled =
                iterate(&code.rows, beliefs.as_chunks_mut().0, &mut self.messages) == 0;
            if self.is_settled {
                break;
            }
        }
        self.extrinsic = beliefs
            .iter()
            .zip(input())
            .map(|(belief, input)| belief - input)
            .collect();
        beliefs
    }
}

vectorized! {
    /// One pass over the rows. Returns the checks that were unmet when their turn came.
    fn iterate(rows: &[Vec<Edge>], beliefs: &mut [Lanes], mut messages: &mut [Lanes]) -> usize {
        // For each edge of a row: the message from its bit, and all earlier ones combined.
        let mut inward: Vec<(Lanes, Lanes)> = Vec::new();
        let mut unmet = 0;
        for row in rows {
            let (outward, rest) = messages.split_at_mut(row.len());
            messages = rest;
            inward.clear();
            let (mut earlier, mut signs) = ([CERTAIN; CIRCULANT], [0u32; CIRCULANT]);
            for (edge, outward) in row.iter().zip(&*outward) {
                let belief = rotated(&beliefs[edge.column], edge.shift);
                let from_bit = std::array::from_fn(|i| belief[i] - outward[i]);
                signs = std::array::from_fn(|i| signs[i] ^ belief[i].to_bits());
                inward.push((from_bit, earlier));
                earlier = box_plus(&earlier, &from_bit);
            }
            unmet += signs.iter().map(|sign| sign >> 31).sum::<u32>() as usize;
            let mut later = [CERTAIN; CIRCULANT];
            for ((edge, outward), (from_bit, earlier)) in row.iter().zip(outward).zip(&inward).rev() {
                *outward = box_plus(earlier, &later);
                later = box_plus(&later, from_bit);
                let belief = std::array::from_fn(|i| from_bit[i] + outward[i]);
                beliefs[edge.column] = rotated(&belief, CIRCULANT - edge.shift);
            }
        }
        unmet
    }
}

#[inline(always)]
fn rotated(lanes: &Lanes, shift: usize) -> Lanes {
    let twice = [*lanes; 2];
    let from = &twice.as_flattened()[shift % CIRCULANT..];
    std::array::from_fn(|i| from[i])
}

/// The soft value of the exclusive or of two bits:
/// sign(a·b)·(min(|a|, |b|) + f(|a| + |b|) − f(||a| − |b||)), where f(x) = ln(1 + e⁻ˣ).
#[inline(always)]
fn box_plus(a: &Lanes, b: &Lanes) -> Lanes {
    // A parabola with f's value and slope at 0, which is within 0.06 of it everywhere.
    let f = |x: f32| {
        let root = 0.8326 - 0.3 * x;
        if root > 0.0 { root * root } else { 0.0 }
    };
    std::array::from_fn(|i| {
        let (x, y) = (a[i].abs(), b[i].abs());
        let magnitude = if x < y { x } else { y } + f(x + y) - f((x - y).abs());
        magnitude.copysign(a[i] * b[i])
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::sign_of;
    use rand::{RngExt, SeedableRng};

    /// The share of random code words that come through Gaussian noise at this Eb/N0.
    fn success(code: &Code, data_bits: usize, eb_n0_db: f32, trials: u64) -> f32 {
        let es_n0 = 10f32.powf(eb_n0_db / 10.0) * data_bits as f32 / code.coded_bits() as f32;
        let decoded = (0..trials).filter(|&seed| {
            let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
            let word = code.encode(&(0..data_bits).map(|_| rng.random()).collect::<Vec<_>>());
            let mut noise =
                || rng.sample::<f32, _>(rand_distr::StandardNormal) / (2.0 * es_n0).sqrt();
            let soft: Vec<_> = word
                .iter()
                .map(|&bit| 4.0 * es_n0 * (sign_of(bit) + noise()))
                .collect();
            let decoded = Decoder::new(code).decode(code, &soft, 60);
            (0..data_bits).all(|n| (decoded[n] < 0.0) == word[n])
        });
        decoded.count() as f32 / trials as f32
    }

    #[test]
    fn a_256_byte_frame_decodes_about_a_decibel_from_capacity() {
        // The capacity of BPSK at rate 7/16 is at an Eb/N0 of −0.1 dB.
        assert!(success(&Code::new(136, 175), 2176, 1.0, 100) > 0.95);
    }

    #[test]
    fn short_and_high_rate_codes_decode() {
        assert!(success(&Code::new(9, 12), 144, 4.0, 100) > 0.95);
        assert!(success(&Code::new(520, 312), 8320, 2.0, 20) > 0.95);
    }
}
