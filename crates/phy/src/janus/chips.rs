//! The order of a packet's chips, and the pair of tones on which each falls.

use super::band::TONES;
use super::baseline::BASELINE_BYTES;
use super::{Packet, code};

const PREAMBLE: [u8; 4] = [0xAE, 0xC7, 0xCD, 0x20];
pub(super) const PREAMBLE_CHIPS: usize = 8 * PREAMBLE.len();
/// The first chip after the baseline.
pub(super) const CARGO_START: usize = PREAMBLE_CHIPS + code::chip_count(BASELINE_BYTES);
const PAIRS: usize = TONES / 2;

/// The preamble's bits, which are neither coded nor interleaved.
pub(super) fn preamble() -> impl Iterator<Item = bool> {
    code::bits(&PREAMBLE)
}

/// The tone that sounds when `chip`, counted from the preamble's first, is `bit`.
pub(super) fn tone(chip: usize, bit: bool) -> usize {
    const ROUND: usize = PAIRS - 1;
    let generator = (2 << (chip % ROUND)) % PAIRS;
    let pair = generator * (1 + chip / (ROUND * PAIRS) + generator * (chip / ROUND)) % PAIRS;
    2 * pair + usize::from(bit)
}

/// The tone of each chip of a packet.
pub(super) fn tones(packet: &Packet) -> Vec<usize> {
    let bits = preamble()
        .chain(code::encode(&packet.baseline.0))
        .chain(code::encode(&packet.cargo));
    (bits.enumerate())
        .map(|(chip, bit)| tone(chip, bit))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hops_are_those_of_the_reference() {
        let pairs = |first: usize| (first..).map(|chip| tone(chip, false) / 2);
        assert!(
            pairs(0)
                .take(16)
                .eq([2, 4, 8, 3, 6, 12, 11, 9, 5, 10, 7, 1, 6, 7, 7, 12])
        );
        assert!(pairs(156).take(8).eq([4, 8, 3, 6, 12, 11, 9, 5]));
    }
}
