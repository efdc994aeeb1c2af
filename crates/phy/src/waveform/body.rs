//! The coded part of a burst: padding, whitening, LDPC code, interleaver, spreading and pilots.

use super::layout::Layout;
use super::packet::Packet;
use super::prbs::Prbs;
use super::slot::Slot;
use crate::coding::{Code, Modulation, bits_of, bytes_of, sign_of};

/// The map between packets, code words and symbols for one layout.
pub struct Body {
    pub layout: Layout,
    code: Code,
    /// The place in the code word of each bit sent.
    interleaver: Vec<usize>,
    slots: Vec<Slot>,
}

impl Body {
    pub fn new(layout: Layout) -> Self {
        let (scheme, (data_columns, parity_columns)) = (layout.mode.scheme(), layout.columns());
        let code = Code::new(data_columns, parity_columns);
        let mut scrambler = Prbs::Scrambler.start();
        let mut slots = Vec::with_capacity(layout.symbol_count());
        for first_bit in (0..code.coded_bits()).step_by(scheme.modulation.bits()) {
            if first_bit.is_multiple_of(scheme.bits_per_pilot) {
                slots.push(Slot::Known(sign_of(scrambler.bit()).into()));
            }
            slots.extend((0..scheme.spreading).map(|_| Slot::Data {
                first_bit: first_bit as u32,
                sign: sign_of(scrambler.bit()),
            }));
        }
        Self {
            layout,
            interleaver: Prbs::Interleaver.start().permutation(code.coded_bits()),
            code,
            slots,
        }
    }

    pub fn code(&self) -> &Code {
        &self.code
    }

    pub fn modulation(&self) -> Modulation {
        self.layout.mode.scheme().modulation
    }

    pub fn slots(&self) -> &[Slot] {
        &self.slots
    }

    /// From the code word's order to the order sent.
    pub fn interleave<T: Copy>(&self, word: &[T]) -> Vec<T> {
        self.interleaver.iter().map(|&place| word[place]).collect()
    }

    pub(crate) fn deinterleave(&self, sent: &[f32]) -> Vec<f32> {
        let mut word = vec![0.0; sent.len()];
        self.interleaver
            .iter()
            .zip(sent)
            .for_each(|(&place, &llr)| word[place] = llr);
        word
    }

    /// The packet's coded bits, in the order sent.
    pub fn encode(&self, packet: &Packet) -> Vec<bool> {
        let mut frame = packet.to_frame(self.layout.word());
        if !self.layout.is_version_1() {
            frame.insert(0, (self.layout.capacity - packet.payload.len()) as u8);
            frame.resize(self.layout.frame_len(), 0);
        }
        self.interleave(&self.code.encode(&whitened(bits_of(&frame))))
    }

    /// The packet that a code word's LLRs spell, if its check sum holds.
    pub fn packet(&self, llrs: &[f32]) -> Option<Packet> {
        Packet::from_frame(&self.frame(llrs), self.layout.word())
    }

    /// The payload that a code word's LLRs spell, right or wrong.
    pub(crate) fn unchecked_payload(&self, llrs: &[f32]) -> Vec<u8> {
        Packet::payload_of(&self.frame(llrs)).to_vec()
    }

    /// Without the padding. A count that no sender would give is taken as none.
    fn frame(&self, llrs: &[f32]) -> Vec<u8> {
        let bits = llrs[..8 * self.layout.frame_len()]
            .iter()
            .map(|&llr| llr < 0.0);
        let mut frame = bytes_of(&whitened(bits));
        if !self.layout.is_version_1() {
            let padding = usize::from(frame.remove(0));
            let len = self.layout.capacity.saturating_sub(padding);
            if len > 0 && Layout::new(self.layout.mode, len) == self.layout {
                frame.truncate(frame.len() - padding);
            }
        }
        frame
    }
}

/// Its own inverse.
fn whitened(bits: impl Iterator<Item = bool>) -> Vec<bool> {
    let mut sequence = Prbs::Whitening.start();
    bits.map(|bit| bit ^ sequence.bit()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::waveform::{Kind, Mode, PREAMBLE_SYMBOLS};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(64))]
        #[test]
        fn a_packet_survives_its_code_word_but_not_a_wrong_bit(
            message in prop::collection::vec(any::<u8>(), 1..2500),
            mode in prop::sample::select(Mode::LADDER),
            wrong in any::<prop::sample::Index>(),
        ) {
            let packet = Packet::split(&message, mode.max_burst_bytes(), Kind::DATA).unwrap().last().unwrap();
            let layout = Layout::new(mode, packet.payload.len());
            let body = Body::new(layout);
            prop_assert_eq!(PREAMBLE_SYMBOLS + layout.header_symbols() + body.slots().len(), layout.symbol_count());
            let sent: Vec<_> = body.encode(&packet).into_iter().map(sign_of).collect();
            let mut llrs = body.deinterleave(&sent);
            prop_assert_eq!(body.packet(&llrs), Some(packet.clone()));
            llrs[8 + wrong.index(8 * Packet::frame_len(packet.payload.len()) - 8)] *= -1.0;
            prop_assert_eq!(body.packet(&llrs), None);
        }

        #[test]
        fn any_word_and_any_bits_spell_no_packet(word in 1u16 << 13..3 << 13, seed in 1u32..1000) {
            let sent = (word..u16::MAX).chain(0..word).find_map(Layout::from_word);
            let (body, mut bits) = (Body::new(sent.unwrap()), crate::coding::Sequence::new(seed));
            let llrs: Vec<_> = (0..body.code().coded_bits()).map(|_| sign_of(bits.bit())).collect();
            prop_assert_eq!(body.packet(&llrs), None);
            prop_assert!((1..=body.layout.capacity).contains(&body.unchecked_payload(&llrs).len()));
        }
    }
}
