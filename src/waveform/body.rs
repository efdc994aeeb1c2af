//! The coded part of a burst: whitening, LDPC code, interleaver, spreading and pilots.

use std::f32::consts::FRAC_1_SQRT_2;

use num_complex::Complex32;

use super::{Layout, Mode, Packet, Stream};
use crate::coding::{CIRCULANT, Code, bits_of, bytes_of, sign_of};

/// What one symbol carries. `bit` and `bits` index the code word; `sign` is the scrambler's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Slot {
    Known(Complex32),
    Bpsk { bit: usize, sign: f32 },
    Qpsk { bits: [usize; 2], sign: f32 },
}

impl Slot {
    /// The mean of the symbol, given the mean of each bit's sign.
    pub(crate) fn mean(self, mean_sign: impl Fn(usize) -> f32) -> Complex32 {
        match self {
            Self::Known(symbol) => symbol,
            Self::Bpsk { bit, sign } => (sign * mean_sign(bit)).into(),
            Self::Qpsk { bits, sign } => {
                sign * FRAC_1_SQRT_2 * Complex32::new(mean_sign(bits[0]), mean_sign(bits[1]))
            }
        }
    }

    /// The symbol that is sent for a code word.
    pub(crate) fn symbol(self, coded: &[bool]) -> Complex32 {
        self.mean(|bit| sign_of(coded[bit]))
    }
}

/// What a mode fixes.
struct Scheme {
    /// Parity bits over data bits, as a fraction.
    redundancy: (usize, usize),
    bits_per_symbol: usize,
    /// Consecutive symbols that carry the same bit.
    spreading: usize,
    /// A pilot goes ahead of every so many bits' symbols.
    bits_per_pilot: usize,
}

impl Scheme {
    fn of(mode: Mode) -> Self {
        match mode {
            Mode::Standard => Self {
                redundancy: (9, 7),
                bits_per_symbol: 1,
                spreading: 1,
                bits_per_pilot: 24,
            },
            Mode::Robust => Self {
                redundancy: (2, 1),
                bits_per_symbol: 1,
                spreading: 4,
                bits_per_pilot: 1,
            },
            Mode::Fast => Self {
                redundancy: (3, 5),
                bits_per_symbol: 2,
                spreading: 1,
                bits_per_pilot: 48,
            },
        }
    }

    /// The code's data and parity columns.
    fn columns(&self, payload_len: usize) -> (usize, usize) {
        let data = (8 * Packet::frame_len(payload_len)).div_ceil(CIRCULANT);
        (data, (data * self.redundancy.0).div_ceil(self.redundancy.1))
    }
}

/// The map between packets, code words and symbols for one layout.
pub(crate) struct Body {
    layout: Layout,
    code: Code,
    slots: Vec<Slot>,
}

impl Body {
    pub(crate) fn new(layout: Layout) -> Self {
        let scheme = Scheme::of(layout.mode);
        let (data_columns, parity_columns) = scheme.columns(layout.payload_len);
        let code = Code::new(data_columns, parity_columns);
        let mut scrambler = Stream::Scrambler.start();
        let mut slots = Vec::with_capacity(Self::symbol_count(layout));
        for run in Stream::Interleaver
            .start()
            .permutation(code.coded_bits())
            .chunks(scheme.bits_per_pilot)
        {
            slots.push(Slot::Known(sign_of(scrambler.bit()).into()));
            for bits in run
                .chunks(scheme.bits_per_symbol)
                .flat_map(|bits| std::iter::repeat_n(bits, scheme.spreading))
            {
                let sign = sign_of(scrambler.bit());
                slots.push(match *bits {
                    [real, imaginary] => Slot::Qpsk {
                        bits: [real, imaginary],
                        sign,
                    },
                    _ => Slot::Bpsk { bit: bits[0], sign },
                });
            }
        }
        Self {
            layout,
            code,
            slots,
        }
    }

    pub(super) fn symbol_count(layout: Layout) -> usize {
        let scheme = Scheme::of(layout.mode);
        let (data_columns, parity_columns) = scheme.columns(layout.payload_len);
        let bits = (data_columns + parity_columns) * CIRCULANT;
        bits / scheme.bits_per_symbol * scheme.spreading + bits.div_ceil(scheme.bits_per_pilot)
    }

    pub(crate) fn code(&self) -> &Code {
        &self.code
    }

    pub(crate) fn slots(&self) -> &[Slot] {
        &self.slots
    }

    /// The packet's code word.
    pub(crate) fn encode(&self, packet: &Packet) -> Vec<bool> {
        self.code
            .encode(&whitened(bits_of(&packet.to_frame(self.layout.word()))))
    }

    /// The packet that a code word's soft values spell, if its check sum holds.
    pub(crate) fn packet(&self, soft: &[f32]) -> Option<Packet> {
        Packet::from_frame(&self.frame(soft), self.layout.word())
    }

    /// The payload that a code word's soft values spell, right or wrong.
    pub(crate) fn unchecked_payload(&self, soft: &[f32]) -> Vec<u8> {
        Packet::payload_of(&self.frame(soft)).to_vec()
    }

    fn frame(&self, soft: &[f32]) -> Vec<u8> {
        let bits = soft[..8 * Packet::frame_len(self.layout.payload_len)]
            .iter()
            .map(|&value| value < 0.0);
        bytes_of(&whitened(bits))
    }
}

/// Its own inverse.
fn whitened(bits: impl Iterator<Item = bool>) -> Vec<bool> {
    let mut sequence = Stream::Whitening.start();
    bits.map(|bit| bit ^ sequence.bit()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::waveform::Kind;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::seeded::cases(64))]
        #[test]
        fn a_packet_survives_its_code_word_but_not_a_wrong_bit(
            message in prop::collection::vec(any::<u8>(), 1..2500),
            mode in prop::sample::select(vec![Mode::Standard, Mode::Robust, Mode::Fast]),
            wrong in any::<prop::sample::Index>(),
        ) {
            let packet = Packet::split(&message, 1024, Kind::DATA).unwrap().last().unwrap();
            let layout = Layout { mode, payload_len: packet.payload.len() };
            let body = Body::new(layout);
            prop_assert_eq!(body.slots().len(), Body::symbol_count(layout));
            let mut soft: Vec<_> = body.encode(&packet).into_iter().map(sign_of).collect();
            prop_assert_eq!(body.packet(&soft), Some(packet));
            soft[wrong.index(8 * Packet::frame_len(layout.payload_len))] *= -1.0;
            prop_assert_eq!(body.packet(&soft), None);
        }
    }
}
