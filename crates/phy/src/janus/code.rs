//! The convolutional code of rate 1/2 and constraint length 9, and its interleaver.

/// The encoder remembers this many bits, and as many zeros flush it.
pub(super) const MEMORY: usize = 8;
/// The top bit lies on the newest input.
const GENERATORS: [usize; 2] = [0o753, 0o561];

/// The chips that a block of so many bytes takes. An empty one takes none.
pub(super) const fn chip_count(bytes: usize) -> usize {
    if bytes == 0 {
        0
    } else {
        2 * (8 * bytes + MEMORY)
    }
}

/// A block's chips: its bits, coded and interleaved.
pub(super) fn encode(bytes: &[u8]) -> Vec<bool> {
    let coded = convolve(bytes);
    interleaver(chip_count(bytes.len()))
        .map(|place| coded[place])
        .collect()
}

/// The bytes' bits, most significant first.
pub(super) fn bits(bytes: &[u8]) -> impl Iterator<Item = bool> {
    (bytes.iter()).flat_map(|byte| (0..8).rev().map(move |bit| byte >> bit & 1 == 1))
}

/// The two bits that go out when the last nine inputs are `register`, the newest on top.
pub(super) fn outputs(register: usize) -> [bool; 2] {
    GENERATORS.map(|generator| (register & generator).count_ones() % 2 == 1)
}

fn convolve(bytes: &[u8]) -> Vec<bool> {
    let registers = bits(bytes).chain([false; MEMORY]).scan(0, |register, bit| {
        *register = *register >> 1 | usize::from(bit) << MEMORY;
        Some(*register)
    });
    registers.flat_map(outputs).collect()
}

/// For each of `len` chips, the coded bit that it carries.
pub(super) fn interleaver(len: usize) -> impl Iterator<Item = usize> {
    let is_prime = |n: usize| (2..n).all(|divisor| !n.is_multiple_of(divisor));
    let mut step = len.isqrt() + 1;
    while len > 0 && (!is_prime(step) || len.is_multiple_of(step)) {
        step += 1;
    }
    (0..len).map(move |chip| chip * step % len)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hex(bits: &[bool]) -> String {
        let digit = |bits: &[bool]| bits.iter().fold(0, |sum, &bit| 2 * sum + u32::from(bit));
        (bits.chunks(4))
            .filter_map(|bits| char::from_digit(digit(bits), 16))
            .collect()
    }

    #[test]
    fn a_baseline_is_coded_and_interleaved_as_the_reference_does() {
        let baseline = 0x3210_0000_0000_0055_u64.to_be_bytes();
        assert_eq!(
            hex(&convolve(&baseline)),
            "0d4552918b000000000000000000385d5e3b"
        );
        assert_eq!(
            hex(&encode(&baseline)),
            "50120e81083e0100700981500c0600500901"
        );
    }
}
