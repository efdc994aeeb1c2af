//! KISS framing (Chepponis and Karn, 1987), for a TNC with one port.

use super::clients::Framing;

/// What one burst carries in every mode.
pub(super) const MAX_FRAME_BYTES: usize = 1024;

const FEND: u8 = 0xC0;
const FESC: u8 = 0xDB;
const TFEND: u8 = 0xDC;
const TFESC: u8 = 0xDD;
/// The first byte of a frame has the port in its high half, and one of these in its low half.
const DATA: u8 = 0;
const TXDELAY: u8 = 1;
const PERSISTENCE: u8 = 2;
const SLOT_TIME: u8 = 3;
/// G8BPQ's extension: data behind a tag, which the TNC returns once the data has gone out.
const ACKMODE: u8 = 12;
const TAG_BYTES: usize = 2;
const TIME_UNIT_S: f64 = 0.01;
/// Linux's mkiss sends its first two frames with a SMACK and a FlexNet check sum, to learn whether
/// the TNC knows either. One that drops them gets plain KISS from then on.
const CRC_PROBES: [u8; 2] = [0x80, 0x20];

/// What a frame from the [`Decoder`] asks for.
#[derive(Debug, PartialEq)]
pub(super) enum Command<'a> {
    Data {
        tag: Option<[u8; TAG_BYTES]>,
        payload: &'a [u8],
    },
    TxDelay {
        delay_s: f64,
    },
    Persistence {
        chance: f64,
    },
    SlotTime {
        slot_s: f64,
    },
}

impl<'a> Command<'a> {
    pub(super) fn of(frame: &'a [u8]) -> Self {
        let value = f64::from(frame[1]);
        match *frame {
            [TXDELAY, ..] => Self::TxDelay {
                delay_s: value * TIME_UNIT_S,
            },
            [PERSISTENCE, ..] => Self::Persistence {
                chance: (value + 1.0) / 256.0,
            },
            [SLOT_TIME, ..] => Self::SlotTime {
                slot_s: value * TIME_UNIT_S,
            },
            [ACKMODE, a, b, ref payload @ ..] => Self::Data {
                tag: Some([a, b]),
                payload,
            },
            _ => Self::Data {
                tag: None,
                payload: &frame[1..],
            },
        }
    }
}

/// A data frame, ready for the wire.
pub(super) fn encode(payload: &[u8]) -> Vec<u8> {
    frame(DATA, payload)
}

/// The frame that says that the data with this tag has gone out.
pub(super) fn encode_ack(tag: [u8; TAG_BYTES]) -> Vec<u8> {
    frame(ACKMODE, &tag)
}

fn frame(command: u8, payload: &[u8]) -> Vec<u8> {
    let mut frame = vec![FEND, command];
    for &byte in payload {
        match byte {
            FEND => frame.extend([FESC, TFEND]),
            FESC => frame.extend([FESC, TFESC]),
            _ => frame.push(byte),
        }
    }
    frame.push(FEND);
    frame
}

/// Why a data frame is not sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum BadFrame {
    #[error("it is longer than {MAX_FRAME_BYTES} bytes; send it in parts")]
    TooLong,
    #[error("it has a byte 0xDB that is not followed by 0xDC or 0xDD; escape the payload")]
    BadEscape,
    #[error("it is for KISS port {0}; use port 0")]
    OtherPort(u8),
}

/// Finds the [`Command`]s in a stream, each with its first byte. Bytes before the first FEND, empty
/// frames and the other commands that tune a radio's TNC are passed over.
#[derive(Default)]
pub(super) struct Decoder {
    in_frame: bool,
    escaped: bool,
    frame: Vec<u8>,
    fault: Option<BadFrame>,
}

impl Framing for Decoder {
    type Fault = BadFrame;
    const FILLER: &[u8] = &[FEND];

    fn push(&mut self, byte: u8) -> Option<Result<Vec<u8>, BadFrame>> {
        match (std::mem::take(&mut self.escaped), byte) {
            (escaped, FEND) => return self.end_frame(escaped),
            _ if !self.in_frame => {}
            (false, FESC) => self.escaped = true,
            (false, byte) => self.keep(byte),
            (true, TFEND) => self.keep(FEND),
            (true, TFESC) => self.keep(FESC),
            (true, _) => self.fault = Some(BadFrame::BadEscape),
        }
        None
    }

    fn is_mid_frame(&self) -> bool {
        !self.frame.is_empty()
    }
}

impl Decoder {
    fn tag_bytes(&self) -> usize {
        if self.frame.first() == Some(&ACKMODE) {
            TAG_BYTES
        } else {
            0
        }
    }

    fn keep(&mut self, byte: u8) {
        if self.frame.len() > MAX_FRAME_BYTES + self.tag_bytes() {
            self.fault = Some(BadFrame::TooLong);
        } else {
            self.frame.push(byte);
        }
    }

    fn end_frame(&mut self, escaped: bool) -> Option<Result<Vec<u8>, BadFrame>> {
        let ended = std::mem::take(self);
        self.in_frame = true;
        let (&command, payload) = ended.frame.split_first()?;
        let is_data = matches!(command & 0x0F, DATA | ACKMODE) && !CRC_PROBES.contains(&command);
        if !(is_data || (TXDELAY..=SLOT_TIME).contains(&command))
            || payload.len() <= ended.tag_bytes()
        {
            return None;
        }
        let fault = (ended.fault)
            .or(escaped.then_some(BadFrame::BadEscape))
            .or((command >> 4 != 0).then_some(BadFrame::OtherPort(command >> 4)));
        Some(fault.map_or(Ok(ended.frame), Err))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn decode(stream: &[u8]) -> Vec<Result<Vec<u8>, BadFrame>> {
        let mut decoder = Decoder::default();
        stream
            .iter()
            .filter_map(|&byte| decoder.push(byte))
            .filter_map(|frame| match frame.as_deref().map(Command::of) {
                Ok(Command::Data { payload, .. }) => Some(Ok(payload.to_vec())),
                Ok(_) => None,
                Err(&fault) => Some(Err(fault)),
            })
            .collect()
    }

    fn awkward_bytes(len: std::ops::Range<usize>) -> impl Strategy<Value = Vec<u8>> {
        let special = prop::sample::select(&[FEND, FESC, TFEND, TFESC, 0][..]);
        prop::collection::vec(prop_oneof![special, any::<u8>()], len)
    }

    proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(256))]
        #[test]
        fn a_frame_survives_any_garbage_before_it(
            garbage in awkward_bytes(0..2000),
            payload in awkward_bytes(1..MAX_FRAME_BYTES + 1),
        ) {
            let frames = decode(&[garbage, encode(&payload)].concat());
            prop_assert_eq!(frames.last(), Some(&Ok(payload)));
        }
    }

    #[test]
    fn the_special_bytes_are_escaped_as_the_protocol_says() {
        assert_eq!(
            encode(&[0xC0, 1, 0xDB]),
            [0xC0, 0, 0xDB, 0xDC, 1, 0xDB, 0xDD, 0xC0]
        );
    }

    #[test]
    fn the_longest_frame_passes_and_one_byte_more_is_refused() {
        let longest = vec![FESC; MAX_FRAME_BYTES];
        let stream = [encode(&[7; MAX_FRAME_BYTES + 1]), encode(&longest)].concat();
        assert_eq!(decode(&stream), [Err(BadFrame::TooLong), Ok(longest)]);
    }

    #[test]
    fn crc_probes_are_no_faults_and_txdelay_counts_hundredths_of_a_second() {
        let mut decoder = Decoder::default();
        let stream = b"\xC0\x80data12\xC0\xC0\x20data34\xC0\x01\x32\xC0";
        let frames: Vec<_> = stream
            .iter()
            .filter_map(|&byte| decoder.push(byte))
            .collect();
        assert_eq!(frames, [Ok(vec![1, 50])]);
        assert_eq!(Command::of(&[1, 50]), Command::TxDelay { delay_s: 0.5 });
    }

    #[test]
    fn commands_and_noise_are_passed_over_and_broken_frames_named() {
        let stream = b"\x00KISS ON\r\xC0\xC0\x01\x28\xC0\xFF\xC0\x00a\xDBb\xC0\x10a\xC0\x00ok\xC0";
        let expected = [
            Err(BadFrame::BadEscape),
            Err(BadFrame::OtherPort(1)),
            Ok(b"ok".to_vec()),
        ];
        assert_eq!(decode(stream), expected);
    }
}
