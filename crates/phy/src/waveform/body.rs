//! The coded part of a burst: whitening, LDPC code, interleaver, spreading and pilots.

use super::layout::Layout;
use super::packet::Packet;
use super::prbs::Prbs;
use super::slot::Slot;
use crate::coding::{CIRCULANT, Code, Modulation, bits_of, bytes_of, sign_of};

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
        let (word_bits, (pilots, run_bits)) = (code.coded_bits(), scheme.pilots);
        for first_bit in (0..layout.codewords() * word_bits).step_by(scheme.modulation.bits()) {
            if (first_bit % word_bits).is_multiple_of(run_bits) {
                slots.extend((0..pilots).map(|_| Slot::Known(sign_of(scrambler.bit()).into())));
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

    /// From the order of one code word, or several, to the order sent.
    pub fn interleave<T: Copy>(&self, words: &[T]) -> Vec<T> {
        let mut sent = Vec::with_capacity(words.len());
        for word in words.chunks(self.interleaver.len()) {
            sent.extend(self.interleaver.iter().map(|&place| word[place]));
        }
        sent
    }

    /// The inverse.
    pub(crate) fn deinterleave(&self, sent: &[f32]) -> Vec<f32> {
        let (mut words, len) = (vec![0.0; sent.len()], self.interleaver.len());
        for (word, sent) in words.chunks_mut(len).zip(sent.chunks(len)) {
            let places = self.interleaver.iter().zip(sent);
            places.for_each(|(&place, &llr)| word[place] = llr);
        }
        words
    }

    /// The packet's coded bits, in the order sent.
    pub fn encode(&self, packet: &Packet) -> Vec<bool> {
        let layout = self.layout;
        let frame = (layout.format().framing).emit(packet, layout.word(), layout.frame_len());
        let mut bits = whitened(bits_of(&frame));
        bits.resize(layout.codewords() * self.data_bits(), false);
        bits.chunks(self.data_bits())
            .flat_map(|data| self.interleave(&self.code.encode(data)))
            .collect()
    }

    /// The packet that the LLRs of all code words spell, if its check sum holds.
    pub fn packet(&self, llrs: &[f32]) -> Option<Packet> {
        let layout = self.layout;
        let framing = layout.format().framing;
        let packet = framing.parse(&self.frame(llrs), layout.word(), layout.max_padding())?;
        let fits = packet.payload.len() <= layout.mode.max_burst_bytes();
        (fits && Layout::of(layout.mode, &packet) == layout).then_some(packet)
    }

    /// The payload that they spell, right or wrong.
    pub(crate) fn unchecked_payload(&self, llrs: &[f32]) -> Vec<u8> {
        let (frame, framing) = (self.frame(llrs), self.layout.format().framing);
        frame[framing.payload(&frame, self.layout.max_padding())].to_vec()
    }

    /// In each code word.
    fn data_bits(&self) -> usize {
        self.layout.columns().0 * CIRCULANT
    }

    fn frame(&self, llrs: &[f32]) -> Vec<u8> {
        let words = llrs.chunks(self.code.coded_bits());
        let data = words.flat_map(|word| &word[..self.data_bits()]);
        let bits = data.take(8 * self.layout.frame_len()).map(|&llr| llr < 0.0);
        bytes_of(&whitened(bits))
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
    use crate::waveform::{Kind, Mode};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(128))]
        #[test]
        fn a_packet_survives_its_code_words_but_not_a_wrong_bit(
            message in prop::collection::vec(any::<u8>(), 1..2500),
            mode in prop::sample::select(Mode::ALL),
            (kind, source, destination, id) in any::<(u8, u8, u8, Option<u16>)>(),
            wrong in any::<prop::sample::Index>(),
        ) {
            let piece = Packet::split(&message, mode.max_burst_bytes(), Kind(kind / 3)).unwrap().last().unwrap();
            let packet = Packet { source, destination, message_id: id.map_or(piece.message_id, u32::from), ..piece };
            let layout = Layout::of(mode, &packet);
            let body = Body::new(layout);
            prop_assert_eq!(body.slots().len(), layout.body_span().len());
            let sent: Vec<_> = body.encode(&packet).into_iter().map(sign_of).collect();
            let mut llrs = body.deinterleave(&sent);
            prop_assert_eq!(body.packet(&llrs), Some(packet.clone()));
            let bit = 8 + wrong.index(8 * (packet.payload.len() + 6));
            llrs[bit / body.data_bits() * body.code.coded_bits() + bit % body.data_bits()] *= -1.0;
            prop_assert_eq!(body.packet(&llrs), None);
        }

        #[test]
        fn any_word_and_any_bits_spell_no_packet(word in 1u16 << 13..4 << 13, seed in 1u32..1000) {
            let layout = (word..u16::MAX).chain(0..word).find_map(Layout::from_word).unwrap();
            let (body, mut bits) = (Body::new(layout), crate::coding::Sequence::new(seed));
            let llrs: Vec<_> = (0..layout.codewords() * body.code().coded_bits()).map(|_| sign_of(bits.bit())).collect();
            prop_assert_eq!(body.packet(&llrs), None);
            prop_assert!(body.unchecked_payload(&llrs).len() < layout.frame_len());
        }
    }
}
