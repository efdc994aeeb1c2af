//! From the first pass to a packet: the decoder, and the loop that it forms with the equalizer.

use super::beliefs::mean_sign;
use super::first_pass::FirstPass;
use super::front_end::Input;
use super::setup::Setup;
use super::turbo::Turbo;
use super::{Failure, Guess, knob};
use crate::coding::Decoder;
use crate::waveform::{Body, Packet};

/// Decoder iterations between two passes of the equalizer.
const ITERATIONS: usize = 12;
/// Decoder iterations after the last pass.
const FINAL_ITERATIONS: usize = 50;
/// The loop gives up after this many passes in a row that add less than [`PROGRESS`].
const PATIENCE: u32 = 2;
/// In the mean square of the bits' expected signs, which runs from 0 to 1.
const PROGRESS: f32 = 0.005;

pub(super) struct Decoded {
    pub packet: Result<Packet, Failure>,
    pub guess: Guess,
    pub passes: u32,
}

pub(super) fn decode(
    setup: &Setup,
    input: Input<'_>,
    body: &Body,
    first: &mut FirstPass,
) -> Decoded {
    let mut decoder = Decoder::new(body.code());
    let mut turbo = None;
    let (mut passes, mut stalled, mut best) = (1, 0, 0.0);
    loop {
        let last =
            passes >= setup.settings.max_passes || stalled >= knob("PAT", PATIENCE as f32) as u32;
        let soft = &first.beliefs.soft;
        decoder.decode(
            body.code(),
            soft,
            if last {
                FINAL_ITERATIONS
            } else {
                knob("IT", ITERATIONS as f32) as usize
            },
        );
        let decoded: Vec<f32> = soft
            .iter()
            .zip(decoder.extrinsic())
            .map(|(soft, extrinsic)| soft + extrinsic)
            .collect();
        let guess = Guess {
            before_decoding: body.unchecked_payload(soft),
            after_decoding: body.unchecked_payload(&decoded),
        };
        let packet = body.packet(&decoded).ok_or(Failure::Payload);
        if packet.is_ok() || last {
            return Decoded {
                packet,
                guess,
                passes,
            };
        }

        let certainty = decoded
            .iter()
            .map(|&soft| mean_sign(soft).powi(2))
            .sum::<f32>()
            / decoded.len() as f32;
        tracing::debug!(passes, certainty, "payload not yet decoded");
        stalled = if certainty < best + knob("PROG", PROGRESS) {
            stalled + 1
        } else {
            0
        };
        best = certainty.max(best);
        passes += 1;
        first.beliefs.consult(decoder.extrinsic());
        let turbo = turbo.get_or_insert_with(|| Turbo::new(setup, input, first));
        if let Err(failure) = turbo.pass(setup, &mut first.track, &mut first.beliefs) {
            return Decoded {
                packet: Err(failure),
                guess,
                passes,
            };
        }
    }
}
