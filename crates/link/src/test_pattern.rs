//! Numbered bursts of known bytes, and the packet loss and bit error rates that they reveal.
//!
//! A test payload is a 32-bit number followed by the PRBS-15 sequence. The sequence is the same in
//! every burst, so a burst that fails its check sum is still recognised and scored.

use std::fmt;

use undertone_phy::receive::Burst;
use undertone_phy::waveform::{Kind, Packet};

const NUMBER_BYTES: usize = 4;
/// The shortest test payload that is still recognised when it fails to decode.
pub const MIN_TEST_BYTES: usize = 16;
/// How far below one half, in standard deviations, a failed burst's error share must lie for it
/// to count as a test burst. Lower scores worse bursts, but may take other traffic for a test.
const RECOGNITION_SIGMAS: f64 = 4.5;

/// The test packet with this number. `payload_len` must leave room for the number.
pub fn test_packet(number: u32, payload_len: usize) -> Packet {
    let bytes = number.to_be_bytes().into_iter().chain(pattern());
    let payload: Vec<u8> = bytes.take(payload_len).collect();
    Packet::whole(Kind::TEST, Packet::id_of(&payload), &payload)
}

/// The number of a test packet, and `None` for any other packet.
pub fn test_number(packet: &Packet) -> Option<u32> {
    let number = packet.payload.first_chunk::<NUMBER_BYTES>()?;
    (packet.kind == Kind::TEST).then(|| u32::from_be_bytes(*number))
}

/// PRBS-15 (x¹⁵ + x¹⁴ + 1), first bit highest. The register starts at 0x4A80 and not at all ones,
/// whose first bytes are nearly all zeros and so resemble a user's empty buffer.
fn pattern() -> impl Iterator<Item = u8> {
    let mut register = 0x4A80_u16;
    std::iter::repeat_with(move || {
        for _ in 0..8 {
            register = register << 1 | (register >> 14 ^ register >> 13) & 1;
        }
        register as u8
    })
}

/// The bits after the number that differ from the pattern.
fn bit_errors(payload: &[u8]) -> u64 {
    let pairs = payload.iter().skip(NUMBER_BYTES).zip(pattern());
    pairs.map(|(a, b)| u64::from((a ^ b).count_ones())).sum()
}

fn pattern_bits(payload: &[u8]) -> u64 {
    8 * payload.len().saturating_sub(NUMBER_BYTES) as u64
}

fn resembles_pattern(payload: &[u8]) -> bool {
    let bits = pattern_bits(payload) as f64;
    (bit_errors(payload) as f64) < (bits - RECOGNITION_SIGMAS * bits.sqrt()) / 2.0
}

/// Counts the test bursts among all that a receiver reports.
#[derive(Clone, Debug, Default)]
pub struct TestTally {
    last_number: Option<u32>,
    /// Bursts sent up to and including the last one delivered.
    sent: u64,
    failed_since_delivery: u64,
    delivered: u64,
    failed: u64,
    bits: u64,
    errors_before: u64,
    errors_after: u64,
}

impl TestTally {
    /// Takes the next burst, in order of arrival, and returns whether it was a test burst.
    pub fn add(&mut self, burst: &Burst) -> bool {
        let guess = burst.guess.as_ref();
        match &burst.packet {
            Ok(packet) => match test_number(packet) {
                Some(number) => self.count_delivery(number),
                None => return false,
            },
            Err(_) if guess.is_some_and(|guess| resembles_pattern(&guess.before_decoding)) => {
                self.failed += 1;
                self.failed_since_delivery += 1;
            }
            Err(_) => return false,
        }
        if let Some(guess) = guess {
            self.bits += pattern_bits(&guess.before_decoding);
            self.errors_before += bit_errors(&guess.before_decoding);
            self.errors_after += bit_errors(&guess.after_decoding);
        }
        true
    }

    /// A number that does not rise means that the sender started again, and shows no gap.
    fn count_delivery(&mut self, number: u32) {
        let step = self
            .last_number
            .map_or(0, |last| number.saturating_sub(last));
        self.sent += u64::from(step).max(self.failed_since_delivery + 1);
        self.last_number = Some(number);
        self.failed_since_delivery = 0;
        self.delivered += 1;
    }

    /// The figures so far, or `None` if no test burst was seen.
    pub fn summary(&self) -> Option<TestSummary> {
        let sent = self.sent + self.failed_since_delivery;
        let rate = |errors: u64| errors as f64 / self.bits.max(1) as f64;
        (sent > 0).then(|| TestSummary {
            sent,
            delivered: self.delivered,
            failed: self.failed,
            missed: sent - self.delivered - self.failed,
            packet_loss: (sent - self.delivered) as f64 / sent as f64,
            bits_compared: self.bits,
            ber_before_decoding: rate(self.errors_before),
            ber_after_decoding: rate(self.errors_after),
        })
    }
}

/// The result of a two-ended test. `Display` gives one readable line.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub struct TestSummary {
    /// Test bursts sent, from the first one heard to the last.
    pub sent: u64,
    pub delivered: u64,
    /// Recognised as test bursts, but not decoded.
    pub failed: u64,
    /// Known only from gaps in the numbers.
    pub missed: u64,
    pub packet_loss: f64,
    /// Pattern bits in the delivered and the failed bursts.
    pub bits_compared: u64,
    pub ber_before_decoding: f64,
    pub ber_after_decoding: f64,
}

impl fmt::Display for TestSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "test: {} of {} bursts delivered, {:.1} % lost ({} failed, {} missed); \
             bit error rate {} before decoding and {} after, in {} bits",
            self.delivered,
            self.sent,
            100.0 * self.packet_loss,
            self.failed,
            self.missed,
            rate_text(self.ber_before_decoding),
            rate_text(self.ber_after_decoding),
            self.bits_compared
        )
    }
}

/// A bit error rate, to two digits.
pub fn rate_text(ber: f64) -> String {
    if ber == 0.0 {
        "0".to_owned()
    } else {
        format!("{ber:.1e}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use undertone_phy::receive::{Failure, Guess};

    const LEN: usize = 104;

    fn burst(packet: Result<Packet, Failure>, before: Vec<u8>, after: Vec<u8>) -> Burst {
        undertone_phy::update!(Burst {
            duration_s: 1.0,
            guess: Some(Guess {
                before_decoding: before,
                after_decoding: after,
            }),
            ..Burst::new(packet)
        })
    }

    fn with_errors(count: usize) -> Vec<u8> {
        let mut payload = test_packet(0, LEN).payload;
        payload[NUMBER_BYTES..][..count]
            .iter_mut()
            .for_each(|byte| *byte ^= 1);
        payload
    }

    fn delivered(number: u32) -> Burst {
        burst(Ok(test_packet(number, LEN)), with_errors(8), with_errors(0))
    }

    fn failed() -> Burst {
        burst(Err(Failure::Payload), with_errors(96), with_errors(40))
    }

    fn summary(bursts: &[Burst]) -> TestSummary {
        let mut tally = TestTally::default();
        assert!(bursts.iter().all(|burst| tally.add(burst)));
        tally.summary().unwrap()
    }

    #[test]
    fn gaps_and_failures_count_as_losses() {
        let summary = summary(&[failed(), delivered(7), failed(), delivered(11), failed()]);
        let counts = (
            summary.sent,
            summary.delivered,
            summary.failed,
            summary.missed,
        );
        assert_eq!(counts, (7, 2, 3, 2));
        assert_eq!(summary.packet_loss, 5.0 / 7.0);
    }

    #[test]
    fn error_rates_include_the_failed_bursts() {
        let summary = summary(&[delivered(0), failed()]);
        assert_eq!(summary.bits_compared, 1600);
        assert_eq!(summary.ber_before_decoding, 104.0 / 1600.0);
        assert_eq!(summary.ber_after_decoding, 40.0 / 1600.0);
    }

    #[test]
    fn a_restarted_sender_is_no_loss() {
        let summary = summary(&[delivered(8), delivered(9), delivered(0), delivered(1)]);
        assert_eq!((summary.sent, summary.packet_loss), (4, 0.0));
    }

    #[test]
    fn other_traffic_is_not_counted() {
        let mut lookalike = test_packet(1, LEN);
        lookalike.kind = Kind::DATA;
        let mut tally = TestTally::default();
        assert!(!tally.add(&burst(Ok(lookalike), with_errors(0), with_errors(0))));
        for len in 1..=LEN {
            assert!(!tally.add(&burst(Err(Failure::Payload), vec![0; len], vec![0; len])));
        }
        assert_eq!(tally.summary(), None);
    }

    #[test]
    fn the_pattern_has_the_full_period_of_prbs_15() {
        let ones: u32 = pattern().take(32_767).map(u8::count_ones).sum();
        assert_eq!(ones, 8 * 16_384);
    }
}
