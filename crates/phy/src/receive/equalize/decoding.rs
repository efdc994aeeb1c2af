//! The decoder, and the loop that it forms with an equalizer.

use std::ops::Range;

use super::interface::Equalize;
use crate::coding::{Decoder, mean_sign};
use crate::dsp::vector::sum_of;
use crate::receive::burst::{Failure, Guess};
use crate::receive::estimate::BurstContext;
use crate::receive::soft_symbols::SoftSymbols;
use crate::waveform::{Body, Packet};

/// Decoder iterations between two passes of the equalizer.
const ITERATIONS: usize = 16;
/// Further decoder iterations after the last pass.
const FINAL_ITERATIONS: usize = 30;
/// The loop gives up after this many passes in a row that add less than [`PROGRESS`].
const PATIENCE: u32 = 3;
/// In the mean square of the bits' expected signs, which runs from 0 to 1.
const PROGRESS: f32 = 0.005;

/// The state of one payload's decoding.
pub struct Decoding {
    /// One for each code word, and those of them that are being worked on.
    decoders: Vec<Decoder>,
    words: Range<usize>,
    /// The LLRs of earlier copies of the burst, in the order sent, or none.
    earlier: Vec<f32>,
    /// The LLR of each bit of each code word, from equalizer and decoder together.
    decoded: Vec<f32>,
    pub packet: Result<Packet, Failure>,
    /// The most that any code word took.
    pub passes: u32,
}

impl Decoding {
    pub fn new(body: &Body, earlier: &[f32]) -> Self {
        let words = body.layout.codewords();
        Self {
            decoders: (0..words).map(|_| Decoder::new(body.code())).collect(),
            words: 0..0,
            earlier: earlier.to_vec(),
            decoded: vec![0.0; words * body.code().coded_bits()],
            packet: Err(Failure::Payload),
            passes: 1,
        }
    }

    /// Makes ready for another equalizer to go on from what the decoder has found.
    pub fn rewind(&mut self, body: &Body, symbols: &mut SoftSymbols) {
        let extrinsics: Vec<_> = self.decoders.iter().map(Decoder::extrinsic).collect();
        symbols.set_priors(self.with_earlier(body, body.interleave(&extrinsics.concat())));
        self.words = 0..0;
    }

    /// The first code word that has not been worked on.
    pub fn next_word(&self) -> usize {
        self.words.end
    }

    /// Whether one of those before it has failed.
    pub fn has_failed(&self) -> bool {
        !self.decoders[..self.words.end]
            .iter()
            .all(Decoder::is_settled)
    }

    /// Decodes what a first pass made of the next `count` code words. Then equalizes and decodes in
    /// turn, until they are right or progress stops.
    pub fn iterate(
        &mut self,
        body: &Body,
        count: usize,
        equalizer: &mut dyn Equalize,
        context: &BurstContext<'_>,
        symbols: &mut SoftSymbols,
        max_passes: u32,
    ) {
        self.words = self.words.end..self.words.end + count;
        let (bits, layout) = (self.bits(body), body.layout);
        let span = layout.codeword_span(self.words.start).start
            ..layout.codeword_span(self.words.end - 1).end;
        let iterations = if self.is_hopeless(body, symbols) {
            1
        } else {
            ITERATIONS
        };
        self.decode(body, symbols, iterations);
        let (mut passes, mut stalled, mut best) = (1, 0, certainty(&self.decoded[bits.clone()]));
        while !self.is_done() && equalizer.iterates() && passes < max_passes && stalled < PATIENCE {
            passes += 1;
            self.passes = self.passes.max(passes);
            let extrinsics = self.decoders[self.words.clone()]
                .iter()
                .map(Decoder::extrinsic);
            let priors = body.interleave(&extrinsics.collect::<Vec<_>>().concat());
            symbols.set_priors_among(span.clone(), bits.start, &self.with_earlier(body, priors));
            if let Err(failure) = equalizer.pass(context, symbols) {
                self.packet = Err(failure);
                return;
            }
            self.decode(body, symbols, ITERATIONS);
            let certainty = certainty(&self.decoded[bits.clone()]);
            tracing::trace!(passes, certainty, "equalized again");
            stalled = if certainty < best + PROGRESS {
                stalled + 1
            } else {
                0
            };
            best = certainty.max(best);
        }
        if !self.is_done() && !self.is_hopeless(body, symbols) {
            self.decode(body, symbols, FINAL_ITERATIONS);
        } else if self.packet.is_ok() && equalizer.was_learning() && passes < max_passes {
            // A long channel takes much of the burst to learn. One more pass gives figures of the learned channel.
            self.passes += 1;
            symbols.set_priors(body.interleave(&self.decoded));
            // The packet is safe whatever becomes of this pass.
            equalizer.pass(context, symbols).ok();
        }
        // The next code word's equalizer trains on this one.
        if self.words.end < self.decoders.len() && self.is_done() {
            let sent: Vec<_> = body
                .interleave(&self.decoded[..bits.end])
                .iter()
                .map(|&llr| llr < 0.0)
                .collect();
            symbols.reveal_among(span, &sent);
        }
    }

    /// The payload by the equalizer's LLRs alone, and by the decoder's. Where the LLRs hold less
    /// information than the code's rate, decoding only adds errors.
    pub fn guess(&self, body: &Body, symbols: &SoftSymbols) -> Guess {
        let before_decoding = body.unchecked_payload(&body.deinterleave(&symbols.llrs));
        let is_beyond_code = certainty(&symbols.llrs) < body.layout.mode.code_rate();
        Guess {
            after_decoding: match self.packet.is_err() && is_beyond_code {
                true => before_decoding.clone(),
                false => body.unchecked_payload(&self.decoded),
            },
            before_decoding,
        }
    }

    /// Those of the code words that are being worked on.
    fn bits(&self, body: &Body) -> Range<usize> {
        let len = body.code().coded_bits();
        self.words.start * len..self.words.end * len
    }

    /// Only the last code word has a check sum to pass. The others go by their parity checks.
    fn is_done(&self) -> bool {
        let is_part = self.words.len() < self.decoders.len();
        self.packet.is_ok()
            || (is_part
                && self.decoders[self.words.clone()]
                    .iter()
                    .all(Decoder::is_settled))
    }

    /// Whether the LLRs hold less information than the code's rate, which their certainty bounds.
    fn is_hopeless(&self, body: &Body, symbols: &SoftSymbols) -> bool {
        self.earlier.is_empty()
            && certainty(&symbols.llrs[self.bits(body)]) < body.layout.mode.code_rate()
    }

    fn decode(&mut self, body: &Body, symbols: &SoftSymbols, iterations: usize) {
        let (bits, len) = (self.bits(body), body.code().coded_bits());
        let bounded = symbols.llrs[bits.clone()].iter().map(|&llr| {
            symbols
                .max_llr
                .map_or(llr, |max| max * mean_sign(2.0 * llr / max))
        });
        let llrs = body.deinterleave(&self.with_earlier(body, bounded.collect()));
        let words = llrs.chunks(len).zip(self.decoded[bits].chunks_mut(len));
        for (decoder, (llrs, decoded)) in self.decoders[self.words.clone()].iter_mut().zip(words) {
            decoded.copy_from_slice(&decoder.decode(body.code(), llrs, iterations));
        }
        if self.words.end == self.decoders.len() {
            self.packet = body.packet(&self.decoded).ok_or(Failure::Payload);
        }
    }

    fn with_earlier(&self, body: &Body, mut llrs: Vec<f32>) -> Vec<f32> {
        llrs.iter_mut()
            .zip(self.earlier.get(self.bits(body)).unwrap_or_default())
            .for_each(|(llr, earlier)| *llr += earlier);
        llrs
    }
}

fn certainty(llrs: &[f32]) -> f32 {
    sum_of(llrs, |llr| mean_sign(llr).powi(2)) / llrs.len() as f32
}
