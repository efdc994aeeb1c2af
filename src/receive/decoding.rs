//! From the first pass to a packet: the decoder, and the loop that it forms with the equalizer.

use super::beliefs::mean_sign;
use super::first_pass::FirstPass;
use super::front_end::Input;
use super::setup::Setup;
use super::turbo::Turbo;
use super::{Failure, Guess};
use crate::coding::Decoder;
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
pub(super) struct Decoding<'a> {
    body: &'a Body,
    decoder: Decoder,
    /// The soft value of each coded bit, from equalizer and decoder together.
    decoded: Vec<f32>,
    pub packet: Result<Packet, Failure>,
    pub passes: u32,
}

impl<'a> Decoding<'a> {
    /// Decodes the first pass's soft values.
    pub(super) fn start(body: &'a Body, soft: &[f32]) -> Self {
        let decoder = Decoder::new(body.code());
        let mut decoding = Self {
            body,
            decoder,
            decoded: Vec::new(),
            packet: Err(Failure::Payload),
            passes: 1,
        };
        decoding.decode(soft, ITERATIONS);
        decoding
    }

    /// Equalizes and decodes in turn, until the check sum holds or that brings no more.
    pub(super) fn iterate(&mut self, setup: &Setup, input: Input<'_>, first: &mut FirstPass) {
        let mut turbo = None;
        let (mut stalled, mut best) = (0, self.certainty());
        while self.packet.is_err() && self.passes < setup.settings.max_passes && stalled < PATIENCE
        {
            self.passes += 1;
            first.beliefs.consult(self.decoder.extrinsic());
            let turbo = turbo.get_or_insert_with(|| Turbo::new(setup, input, first));
            if let Err(failure) = turbo.pass(setup, &mut first.track, &mut first.beliefs) {
                self.packet = Err(failure);
                return;
            }
            self.decode(&first.beliefs.soft, ITERATIONS);
            let certainty = self.certainty();
            tracing::debug!(self.passes, certainty, "equalized again");
            stalled = if certainty < best + PROGRESS {
                stalled + 1
            } else {
                0
            };
            best = certainty.max(best);
        }
        if self.packet.is_err() {
            self.decode(&first.beliefs.soft, FINAL_ITERATIONS);
        }
    }

    /// The payload by the equalizer's `soft` values alone, and by the decoder's.
    pub(super) fn guess(&self, soft: &[f32]) -> Guess {
        Guess {
            before_decoding: self.body.unchecked_payload(soft),
            after_decoding: self.body.unchecked_payload(&self.decoded),
        }
    }

    fn decode(&mut self, soft: &[f32], iterations: usize) {
        self.decoded = self.decoder.decode(self.body.code(), soft, iterations);
        self.packet = self.body.packet(&self.decoded).ok_or(Failure::Payload);
    }

    fn certainty(&self) -> f32 {
        self.decoded
            .iter()
            .map(|&soft| mean_sign(soft).powi(2))
            .sum::<f32>()
            / self.decoded.len() as f32
    }
}
