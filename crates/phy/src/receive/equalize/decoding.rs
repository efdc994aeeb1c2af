//! The decoder, and the loop that it forms with an equalizer.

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
const PATIENCE: u32 = 2;
/// In the mean square of the bits' expected signs, which runs from 0 to 1.
const PROGRESS: f32 = 0.005;

/// The state of one payload's decoding.
pub struct Decoding<'a> {
    body: &'a Body,
    decoder: Decoder,
    /// The LLRs of earlier copies of the burst, in the order sent.
    earlier: Option<&'a [f32]>,
    /// The LLR of each bit of the code word, from equalizer and decoder together.
    decoded: Vec<f32>,
    pub packet: Result<Packet, Failure>,
    pub passes: u32,
}

impl<'a> Decoding<'a> {
    /// Decodes what a first pass made of the symbols.
    pub fn start(body: &'a Body, symbols: &SoftSymbols, earlier: Option<&'a [f32]>) -> Self {
        let mut decoding = Self {
            body,
            decoder: Decoder::new(body.code()),
            earlier,
            decoded: Vec::new(),
            packet: Err(Failure::Payload),
            passes: 1,
        };
        let iterations = if decoding.is_hopeless(symbols) {
            1
        } else {
            ITERATIONS
        };
        decoding.decode(symbols, iterations);
        decoding
    }

    /// Equalizes and decodes in turn, until the check sum holds or progress stops.
    pub(crate) fn iterate(
        &mut self,
        equalizer: &mut dyn Equalize,
        context: &BurstContext<'_>,
        symbols: &mut SoftSymbols,
        max_passes: u32,
    ) {
        let (mut stalled, mut best) = (0, certainty(&self.decoded));
        while self.packet.is_err()
            && equalizer.iterates()
            && self.passes < max_passes
            && stalled < PATIENCE
        {
            self.passes += 1;
            symbols.set_priors(self.with_earlier(self.body.interleave(self.decoder.extrinsic())));
            if let Err(failure) = equalizer.pass(context, symbols) {
                self.packet = Err(failure);
                return;
            }
            self.decode(symbols, ITERATIONS);
            let certainty = certainty(&self.decoded);
            tracing::trace!(self.passes, certainty, "equalized again");
            stalled = if certainty < best + PROGRESS {
                stalled + 1
            } else {
                0
            };
            best = certainty.max(best);
        }
        if self.packet.is_err() {
            if !self.is_hopeless(symbols) {
                self.decode(symbols, FINAL_ITERATIONS);
            }
            return;
        }
        // A long channel takes much of the burst to learn. One more pass gives figures of the learned channel.
        if equalizer.was_learning() && self.passes < max_passes {
            self.passes += 1;
            symbols.set_priors(self.body.interleave(&self.decoded));
            // The packet is safe whatever becomes of this pass.
            equalizer.pass(context, symbols).ok();
        }
    }

    /// The payload by the equalizer's LLRs alone, and by the decoder's.
    pub fn guess(&self, symbols: &SoftSymbols) -> Guess {
        Guess {
            before_decoding: self
                .body
                .unchecked_payload(&self.body.deinterleave(&symbols.llrs)),
            after_decoding: self.body.unchecked_payload(&self.decoded),
        }
    }

    /// Whether the LLRs hold less information than the code's rate, which their certainty bounds.
    fn is_hopeless(&self, symbols: &SoftSymbols) -> bool {
        self.earlier.is_none() && certainty(&symbols.llrs) < self.body.layout.mode.code_rate()
    }

    fn decode(&mut self, symbols: &SoftSymbols, iterations: usize) {
        let bounded = symbols.llrs.iter().map(|&llr| {
            symbols
                .max_llr
                .map_or(llr, |max| max * mean_sign(2.0 * llr / max))
        });
        let llrs = self
            .body
            .deinterleave(&self.with_earlier(bounded.collect()));
        self.decoded = self.decoder.decode(self.body.code(), &llrs, iterations);
        self.packet = self.body.packet(&self.decoded).ok_or(Failure::Payload);
    }

    fn with_earlier(&self, mut llrs: Vec<f32>) -> Vec<f32> {
        llrs.iter_mut()
            .zip(self.earlier.unwrap_or_default())
            .for_each(|(llr, earlier)| *llr += earlier);
        llrs
    }
}

fn certainty(llrs: &[f32]) -> f32 {
    sum_of(llrs, |llr| mean_sign(llr).powi(2)) / llrs.len() as f32
}
