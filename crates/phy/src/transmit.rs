//! Bytes to passband samples.

mod sequencer;

pub use sequencer::{Block, Part, Sequencer};

use crate::dsp::Upconverter;
use crate::error::{SettingsError, require};
use crate::waveform::{self, Band, Kind, Layout, MAX_BURST_BYTES, Mode, PULSE, Packet, Preamble};

const MIN_LEVEL_DB: f64 = -80.0;
const MAX_LEAD_IN_S: f64 = 10.0;
/// The longest burst, in samples: 512 MiB. Only a very slow band at a very high rate reaches it.
const MAX_BURST_SAMPLES: usize = 1 << 27;

/// How a [`Transmitter`] sends. Start from `default()` and change fields.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TransmitterSettings {
    /// Carrier and symbol rate.
    pub band: Band,
    /// Modulation and code rate.
    pub mode: Mode,
    /// The bound on every sample, in decibels of full scale: −80 to 0. The default is −3.
    pub level_db: f64,
    /// The most payload bytes in a burst: 1 to [`Mode::max_burst_bytes`]. The default is
    /// [`MAX_BURST_BYTES`]; the faster modes reach their rate with [`Mode::burst_bytes`].
    pub burst_bytes: usize,
}

impl Default for TransmitterSettings {
    fn default() -> Self {
        Self {
            band: Band::default(),
            mode: Mode::default(),
            level_db: -3.0,
            burst_bytes: MAX_BURST_BYTES,
        }
    }
}

/// Turns messages into bursts of mono samples.
pub struct Transmitter {
    mode: Mode,
    burst_bytes: usize,
    preamble: Preamble,
    upconverter: Upconverter,
    baud: f64,
    /// The bound on the samples, and the gain at which symbols of magnitude 1 cannot pass it.
    level: f32,
    gain: f32,
}

impl Transmitter {
    /// A transmitter that makes samples at `sample_rate_hz`.
    ///
    /// # Errors
    /// If the rate cannot hold the band, or a setting is out of its range.
    pub fn new(settings: &TransmitterSettings, sample_rate_hz: u32) -> Result<Self, SettingsError> {
        let &TransmitterSettings {
            band,
            mode,
            level_db,
            burst_bytes,
        } = settings;
        band.check_sample_rate(sample_rate_hz.into())?;
        require!(
            (MIN_LEVEL_DB..=0.0).contains(&level_db),
            "a level of {level_db} dB is out of range: choose {MIN_LEVEL_DB} to 0 dB of full scale"
        );
        require!(
            (1..=mode.max_burst_bytes()).contains(&burst_bytes),
            "a {mode} burst cannot carry {burst_bytes} bytes: choose 1 to {}",
            mode.max_burst_bytes()
        );
        let upconverter =
            Upconverter::new(sample_rate_hz.into(), band.carrier_hz(), band.baud(), PULSE);
        let level = 10f64.powf(level_db / 20.0) as f32;
        let transmitter = Self {
            mode,
            burst_bytes,
            preamble: Preamble::new(band),
            gain: level / upconverter.peak(),
            level,
            upconverter,
            baud: band.baud(),
        };
        require!(
            transmitter.samples_in(Layout::for_piece(mode, burst_bytes)) <= MAX_BURST_SAMPLES,
            "a burst of {burst_bytes} bytes would pass the limit of {MAX_BURST_SAMPLES} samples: use fewer bytes in a burst, or a lower sample rate"
        );
        Ok(transmitter)
    }

    /// The message's bursts, each made when it is asked for. They may be played back to back.
    ///
    /// # Errors
    /// If the message is empty or longer than [`MAX_MESSAGE_BYTES`](crate::waveform::MAX_MESSAGE_BYTES).
    pub fn bursts(
        &self,
        message: &[u8],
    ) -> Result<impl ExactSizeIterator<Item = Vec<f32>>, SettingsError> {
        Ok(Packet::split(message, self.burst_bytes, Kind::DATA)?
            .map(|packet| self.modulate(&packet)))
    }

    /// The samples in all the bursts of a message of `message_len` bytes.
    #[doc(hidden)]
    pub fn sample_count(&self, message_len: usize) -> u64 {
        let samples = |layout| self.samples_in(layout) as u64;
        if (1..=self.burst_bytes).contains(&message_len) {
            return samples(Layout::new(self.mode, message_len));
        }
        let piece = |len| samples(Layout::for_piece(self.mode, len));
        let (full, rest) = (
            message_len / self.burst_bytes,
            message_len % self.burst_bytes,
        );
        full as u64 * piece(self.burst_bytes) + if rest > 0 { piece(rest) } else { 0 }
    }

    /// One packet's burst. QAM is turned down as far as its own highest peak needs.
    #[doc(hidden)]
    pub fn modulate(&self, packet: &Packet) -> Vec<f32> {
        self.modulate_in(self.mode, packet)
    }

    fn modulate_in(&self, mode: Mode, packet: &Packet) -> Vec<f32> {
        let symbols = waveform::burst_symbols(&self.preamble, mode, packet);
        let envelope = self.gain * self.upconverter.envelope_peak(&symbols);
        self.upconverter
            .modulate(&symbols, self.gain * (self.level / envelope).min(1.0))
    }

    /// Sound to play just ahead of a burst, which wakes an amplifier and may be lost.
    #[doc(hidden)]
    pub fn lead_in(&self, seconds: f64) -> Result<Vec<f32>, SettingsError> {
        require!(
            (0.0..=MAX_LEAD_IN_S).contains(&seconds),
            "a lead-in of {} ms is out of range: choose 0 to {} ms",
            1e3 * seconds,
            1e3 * MAX_LEAD_IN_S
        );
        let symbols = (seconds * self.baud).ceil() as usize;
        if symbols == 0 {
            return Ok(Vec::new());
        }
        Ok(self
            .upconverter
            .modulate(&waveform::lead_in(symbols), self.gain))
    }

    pub(crate) fn samples_in(&self, layout: Layout) -> usize {
        self.upconverter.sample_count(layout.symbol_count())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bursts(settings: &TransmitterSettings, message: &[u8]) -> Vec<Vec<f32>> {
        Transmitter::new(settings, 48_000)
            .unwrap()
            .bursts(message)
            .unwrap()
            .collect()
    }

    #[test]
    fn no_sample_passes_the_level_and_both_ends_are_quiet() {
        for mode in Mode::LADDER.iter().copied() {
            let burst = &bursts(
                &TransmitterSettings {
                    mode,
                    level_db: 0.0,
                    ..Default::default()
                },
                &[0; 200],
            )[0];
            let peak = burst.iter().fold(0f32, |peak, x| peak.max(x.abs()));
            assert!((0.8..=1.0).contains(&peak), "{mode}: {peak}");
            assert!(
                burst[..3]
                    .iter()
                    .chain(&burst[burst.len() - 3..])
                    .all(|x| x.abs() < 1e-3)
            );
        }
    }

    #[test]
    fn each_mode_is_backed_off_as_far_as_it_says() {
        let power_db = |mode: Mode| {
            let settings = TransmitterSettings {
                mode,
                burst_bytes: 4096,
                ..Default::default()
            };
            let message: Vec<u8> = (0..20_480u32).map(|n| (n * n / 7) as u8).collect();
            let samples = bursts(&settings, &message).concat();
            10.0 * (samples.iter().map(|x| x * x).sum::<f32>() / samples.len() as f32).log10()
        };
        let standard_db = power_db(Mode::Standard);
        for mode in [
            Mode::Fast,
            Mode::Qam8R80,
            Mode::Qam16R75,
            Mode::Qam64R71,
            Mode::Qam256R80,
        ] {
            let back_off_db = standard_db - power_db(mode);
            assert!(
                (back_off_db - mode.back_off_db()).abs() < 0.4,
                "{mode}: {back_off_db}"
            );
        }
    }

    #[test]
    fn the_sample_count_is_known_ahead() {
        let lens = [Mode::Standard, Mode::Short].map(|mode| [1, 100, 251].map(|len| (mode, len)));
        for &(mode, len) in lens.as_flattened() {
            let settings = TransmitterSettings {
                mode,
                burst_bytes: 100,
                ..Default::default()
            };
            let made = bursts(&settings, &vec![7; len]).concat().len() as u64;
            assert_eq!(
                Transmitter::new(&settings, 48_000)
                    .unwrap()
                    .sample_count(len),
                made
            );
        }
    }

    #[test]
    fn each_mode_reaches_its_net_rate() {
        for (mode, bytes, floor) in [
            (Mode::Standard, 256, 1300),
            (Mode::Robust, 64, 150),
            (Mode::Fast, 1024, 4000),
            (Mode::Qam256R80, 4096, 20_000),
        ] {
            let samples = bursts(
                &TransmitterSettings {
                    mode,
                    burst_bytes: bytes,
                    ..Default::default()
                },
                &vec![1; bytes],
            )[0]
            .len();
            assert!(
                8 * bytes * 48_000 / samples >= floor,
                "{mode}: {samples} samples"
            );
        }
    }

    #[test]
    fn an_empty_or_oversized_message_is_refused() {
        let transmitter = Transmitter::new(&TransmitterSettings::default(), 48_000).unwrap();
        assert!(transmitter.bursts(&[]).is_err());
        assert!(
            transmitter
                .bursts(&vec![0; crate::waveform::MAX_MESSAGE_BYTES + 1])
                .is_err()
        );
        assert_eq!(
            transmitter
                .bursts(&vec![0; crate::waveform::MAX_MESSAGE_BYTES])
                .unwrap()
                .len(),
            16_384
        );
    }
}
