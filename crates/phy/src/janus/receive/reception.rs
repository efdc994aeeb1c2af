//! One packet, from its detection to its check sum.

use super::ReceiverSettings;
use super::demodulator::{self, BLOCK_CHIPS, Demodulator};
use super::detection::{Detection, Failure};
use super::detector::Candidate;
use super::rake::SoftChip;
use crate::dsp::{History, decibels};
use crate::janus::chips::{self, CARGO_START, PREAMBLE_CHIPS};
use crate::janus::{Baseline, Cargo, CargoFormat, MAX_CARGO_BYTES, code, viterbi};

/// A long cargo repeats the preamble's hops with other bits. So the soft chips must agree this well
/// with the preamble, or with preamble and baseline together. Such bits give 0 ± 0.18 and about
/// 0.6, and the weakest packets that decode about 0.9.
const MIN_PREAMBLE_AGREEMENT: f32 = 0.65;
const MIN_AGREEMENT: f32 = 0.8;
/// A checksum is believed only of a block that the decoder gives this probability. One wrong
/// baseline in 256 passes its CRC-8, and a block of silence decodes to zeros, which pass any CRC.
const MIN_BASELINE_CONFIDENCE: f32 = 0.3;
const MIN_CARGO_CONFIDENCE: f32 = 0.05;
/// A packet has stopped if its last chips have this log-likelihood of being absent, with no chip
/// counting for more than [`MAX_PRESENCE`]. Lower takes a fade for the end.
const ABSENT: f32 = 30.0;
const MAX_PRESENCE: f32 = 2.0;
/// A cargo that no baseline announced must have this log-likelihood of being there. Lower takes noise
/// for one, and higher misses a short and weak one.
const PRESENT: f32 = 8.0;
/// Such a cargo is followed until this many chips are missing, which is as many as the shortest has.
const PROBE_CHIPS: usize = code::chip_count(1);

pub(super) struct Reception {
    demodulator: Demodulator,
    baseline: Baseline,
    has_baseline: bool,
    baseline_confidence: f32,
    cargo: Cargo,
    /// From the first preamble chip on, and how many there will be.
    chips: Vec<SoftChip>,
    len: usize,
}

impl Reception {
    /// Reads the preamble and the baseline, unless there is no packet.
    pub(super) fn begin(
        candidate: Candidate,
        basebands: &[History],
        settings: &ReceiverSettings,
    ) -> Option<Self> {
        let mut demodulator = Demodulator::acquire(candidate, basebands, settings)?;
        let chips = demodulator.soft_chips();
        let decoded = decode(&chips[PREAMBLE_CHIPS..]);
        let baseline = Baseline(decoded.bytes.try_into().ok()?);
        let has_baseline = baseline.passes_crc() && decoded.confidence >= MIN_BASELINE_CONFIDENCE;
        let sent: Vec<_> = (chips::preamble().chain(code::encode(&baseline.0)))
            .map(f32::from)
            .collect();
        let is_packet = agreement(&chips[..PREAMBLE_CHIPS], &sent) >= MIN_PREAMBLE_AGREEMENT
            || has_baseline && agreement(&chips, &sent) >= MIN_AGREEMENT;
        if !is_packet {
            return None;
        }
        demodulator.learn(&sent);
        let cargo = match has_baseline {
            true => Cargo::of(baseline, settings.format.cargo),
            false => Cargo::None,
        };
        Some(Self {
            demodulator,
            baseline,
            has_baseline,
            baseline_confidence: decoded.confidence,
            cargo,
            chips,
            len: CARGO_START + cargo.byte_count().map_or(PROBE_CHIPS, code::chip_count),
        })
    }

    /// The samples that the next block of cargo needs, if there is one.
    pub(super) fn wanted(&self) -> Option<std::ops::Range<i64>> {
        (self.next_block_end()).map(|end| demodulator::span(self.demodulator.track(), end))
    }

    /// Reads as much cargo as lies before this sample.
    pub(super) fn advance(&mut self, basebands: &[History], available: i64) {
        while let Some(end) = self.next_block_end()
            && self.wanted().is_some_and(|wanted| wanted.end <= available)
        {
            self.demodulator.advance(basebands, end);
            let chips = self.demodulator.soft_chips();
            let ones: Vec<_> = chips.iter().map(|chip| chip.probability_of_one()).collect();
            self.demodulator.learn(&ones);
            self.chips.extend(chips);
            let unread_end = CARGO_START + code::chip_count(self.unread_bytes().unwrap_or(0));
            if self.cargo == Cargo::Unknown && self.len < unread_end + PROBE_CHIPS {
                self.len += BLOCK_CHIPS;
            }
        }
    }

    /// The likeliest length of an unknown cargo, by the chips so far.
    fn unread_bytes(&self) -> Option<usize> {
        if self.cargo != Cargo::Unknown {
            return None;
        }
        let mut chips = self.chips[CARGO_START..].iter().copied();
        let (mut presence, mut most, mut likeliest) = (0.0, PRESENT, 0);
        for bytes in 1..=MAX_CARGO_BYTES {
            let count = code::chip_count(bytes) - code::chip_count(bytes - 1);
            if chips.len() < count {
                break;
            }
            presence += chips
                .by_ref()
                .take(count)
                .map(limited_presence)
                .sum::<f32>();
            if presence > most {
                (most, likeliest) = (presence, bytes);
            }
        }
        Some(likeliest)
    }

    /// The cargo is cut into blocks of equal length.
    fn next_block_end(&self) -> Option<usize> {
        let left = self.len - self.chips.len();
        Some(self.chips.len() + left.checked_div(left.div_ceil(BLOCK_CHIPS))?)
    }

    /// `stream_end` is the baseband sample at which the recording stopped, if it has.
    pub(super) fn conclude(self, stream_end: i64, settings: &ReceiverSettings) -> Detection {
        let position = |chip: usize| self.demodulator.position(chip);
        let unread_bytes = self.unread_bytes();
        let len = unread_bytes.map_or(self.len, |bytes| CARGO_START + code::chip_count(bytes));
        // The last chip may lack its end: some files are trimmed to the signal.
        let recorded = (0..len).take_while(|&chip| position(chip) < stream_end as f64);
        let heard_chips = recorded.count().min(sounding_chips(&self.chips[..len]));
        let cut_short = heard_chips < len;

        let (outcome, confidence) = self.read_cargo(cut_short, settings.format.cargo);
        let seconds = |samples: f64| samples / settings.baseband_rate_hz();
        Detection {
            time_s: seconds(self.demodulator.start),
            duration_s: seconds(position(heard_chips) - self.demodulator.start).max(0.0),
            baseline: self.baseline,
            has_baseline: self.has_baseline,
            cargo: self.cargo,
            unread_bytes,
            failure: (outcome.as_ref().err())
                .map(|&it| if cut_short { Failure::CutShort } else { it }),
            payload: outcome.ok().flatten(),
            cut_short,
            confidence,
            snr_db: decibels(self.demodulator.snr),
            doppler_mps: self.demodulator.scale.mach() * settings.sound_speed_mps,
        }
    }

    /// The user's bytes, if the packet has any, and the decoder's confidence.
    fn read_cargo(
        &self,
        cut_short: bool,
        format: CargoFormat,
    ) -> (Result<Option<Vec<u8>>, Failure>, f32) {
        let cargo = || decode(&self.chips[CARGO_START..]);
        match self.cargo {
            _ if !self.has_baseline => (Err(Failure::Baseline), self.baseline_confidence),
            Cargo::None | Cargo::Unknown => (Ok(None), self.baseline_confidence),
            Cargo::Malformed => (Err(Failure::Malformed), self.baseline_confidence),
            Cargo::Unchecked(_) => {
                let cargo = cargo();
                let whole = (!cut_short).then_some(Some(cargo.bytes));
                (whole.ok_or(Failure::CutShort), cargo.confidence)
            }
            Cargo::Checked(..) => {
                let cargo = cargo();
                let verified = |checksums| match Cargo::of(
                    self.baseline,
                    CargoFormat {
                        checksums,
                        ..format
                    },
                ) {
                    Cargo::Checked(_, checksum) if cargo.confidence >= MIN_CARGO_CONFIDENCE => {
                        checksum.verify(&cargo.bytes)
                    }
                    _ => None,
                };
                let outcome = match (
                    verified(format.checksums),
                    verified(format.checksums.other()),
                ) {
                    (Some(payload), _) => Ok(Some(payload.to_vec())),
                    (None, Some(_)) => Err(Failure::OtherChecksum),
                    (None, None) => Err(Failure::Cargo),
                };
                (outcome, cargo.confidence)
            }
        }
    }
}

fn limited_presence(chip: SoftChip) -> f32 {
    chip.presence().clamp(-MAX_PRESENCE, MAX_PRESENCE)
}

fn decode(chips: &[SoftChip]) -> viterbi::Decoded {
    viterbi::decode(&chips.iter().map(|chip| chip.llr()).collect::<Vec<_>>())
}

/// From −1 to 1, with each chip weighted by how sure it is.
fn agreement(chips: &[SoftChip], bits: &[f32]) -> f32 {
    let (mut agreeing, mut total) = (0.0, f32::MIN_POSITIVE);
    for (chip, bit) in chips.iter().zip(bits) {
        let sign = 2.0 * chip.probability_of_one() - 1.0;
        agreeing += sign * (2.0 * bit - 1.0);
        total += sign.abs();
    }
    agreeing / total
}

/// How many chips came before the signal stopped, by Page's cumulative sum from the end.
fn sounding_chips(chips: &[SoftChip]) -> usize {
    let (mut absence, mut most, mut count) = (0.0, ABSENT, chips.len());
    for (index, chip) in chips.iter().enumerate().rev() {
        absence -= limited_presence(*chip);
        if absence > most {
            (most, count) = (absence, index);
        }
    }
    count
}
