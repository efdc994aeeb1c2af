//! The order of sounds in one transmission: lead-ins, bursts and the gaps between them.

use std::iter;
use std::sync::Arc;

use super::{Transmitter, TransmitterSettings};
use crate::error::SettingsError;
use crate::repair::Plan;
use crate::waveform::Layout;
use crate::waveform::{Mode, Packet};

/// A gap comes in blocks of at most this many samples, so that a long one takes no memory.
const GAP_BLOCK_SAMPLES: u64 = 4096;

/// What a [`Block`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// A whole lead-in.
    LeadIn,
    /// A whole burst.
    Burst,
    /// Some of the silence between two bursts.
    Gap,
}

/// The next samples to play. It is never empty.
#[derive(Clone, Debug)]
pub struct Block {
    pub part: Part,
    pub samples: Vec<f32>,
}

/// Turns packets into a transmission. The lead-in goes ahead of each burst that follows silence.
/// Clones are cheap.
#[derive(Clone)]
pub struct Sequencer {
    transmitter: Arc<Transmitter>,
    lead_in: Arc<[f32]>,
    gap_samples: u64,
    /// The repair packets of a [`plan`](Self::plan), for each hundred data packets.
    pub repair_percent: f64,
}

impl Sequencer {
    /// A sequencer that leaves `gap_s` of silence between bursts.
    pub fn new(
        settings: &TransmitterSettings,
        sample_rate_hz: u32,
        lead_in_s: f64,
        gap_s: f64,
    ) -> Result<Self, SettingsError> {
        let transmitter = Transmitter::new(settings, sample_rate_hz)?;
        Ok(Self {
            lead_in: transmitter.lead_in(lead_in_s)?.into(),
            transmitter: Arc::new(transmitter),
            gap_samples: (gap_s * f64::from(sample_rate_hz)).round() as u64,
            repair_percent: 0.0,
        })
    }

    /// The mode of the settings, in which [`transmission`](Self::transmission) sends.
    pub fn mode(&self) -> Mode {
        self.transmitter.mode
    }

    /// The samples ahead of the first burst.
    pub fn lead_in_samples(&self) -> usize {
        self.lead_in.len()
    }

    pub fn modulate(&self, mode: Mode, packet: &Packet) -> Vec<f32> {
        self.transmitter.modulate_in(mode, packet)
    }

    /// A burst, and what goes ahead of it when it is number `index` of a transmission, from 0.
    pub fn blocks(&self, index: usize, burst: Vec<f32>) -> impl Iterator<Item = Block> + use<> {
        let block = |part, samples| Block { part, samples };
        let gap_samples = if index == 0 { 0 } else { self.gap_samples };
        let gap = (0..gap_samples)
            .step_by(GAP_BLOCK_SAMPLES as usize)
            .map(move |done| vec![0.0; (gap_samples - done).min(GAP_BLOCK_SAMPLES) as usize]);
        let has_lead_in = (index == 0 || gap_samples > 0) && !self.lead_in.is_empty();
        (gap.map(move |samples| block(Part::Gap, samples)))
            .chain(has_lead_in.then(|| block(Part::LeadIn, self.lead_in.to_vec())))
            .chain(iter::once(block(Part::Burst, burst)))
    }

    /// How a message is cut into packets.
    pub fn plan(&self, message: &[u8]) -> Result<Plan, SettingsError> {
        Plan::new(message, self.transmitter.burst_bytes, self.repair_percent)
    }

    /// The transmission of these packets.
    pub fn transmission<P: Iterator<Item = Packet>>(
        &self,
        packets: P,
    ) -> impl Iterator<Item = Block> + use<P> {
        let this = self.clone();
        let blocks = move |(index, packet)| this.blocks(index, this.transmitter.modulate(&packet));
        packets.enumerate().flat_map(blocks)
    }

    /// The bursts and the samples in a transmission, from runs of so many payloads of one length.
    /// A lone payload is taken to be a whole message, as [`Packet::split`] makes it.
    pub fn size(&self, runs: impl Iterator<Item = (usize, usize)>) -> (usize, u64) {
        let runs = Vec::from_iter(runs);
        let bursts = runs.iter().map(|run| run.0).sum();
        let layout = if bursts == 1 {
            Layout::new
        } else {
            Layout::for_piece
        };
        let samples = |len| self.transmitter.samples_in(layout(self.mode(), len)) as u64;
        let in_bursts: u64 = runs
            .iter()
            .map(|&(count, len)| count as u64 * samples(len))
            .sum();
        let gaps = (bursts as u64).saturating_sub(1) * u64::from(self.gap_samples > 0);
        let samples = in_bursts + gaps * self.gap_samples + (1 + gaps) * self.lead_in.len() as u64;
        (bursts, samples)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::waveform::Kind;
    use Part::*;

    #[test]
    fn a_lead_in_follows_each_silence_and_the_size_is_known_ahead() {
        let settings = TransmitterSettings {
            burst_bytes: 10,
            ..Default::default()
        };
        for (lead_in_s, gap_s, parts) in [
            (0.0, 0.0, &[Burst, Burst][..]),
            (0.1, 0.0, &[LeadIn, Burst, Burst]),
            (0.1, 0.1, &[LeadIn, Burst, Gap, Gap, LeadIn, Burst]),
        ] {
            let sequencer = Sequencer::new(&settings, 48_000, lead_in_s, gap_s).unwrap();
            let plan = sequencer.plan(&[7; 15]).unwrap();
            let blocks = Vec::from_iter(sequencer.transmission(plan.packets(&[7; 15]).unwrap()));
            assert_eq!(Vec::from_iter(blocks.iter().map(|block| block.part)), parts);
            let samples = blocks.iter().map(|block| block.samples.len() as u64).sum();
            assert_eq!(sequencer.size(plan.runs()), (2, samples));
        }
    }

    #[test]
    fn each_burst_has_its_own_mode() {
        let sequencer = Sequencer::new(&Default::default(), 48_000, 0.0, 0.0).unwrap();
        let packet = Packet::whole(Kind::DATA, 1, b"hi");
        for mode in [Mode::Robust, Mode::Fast] {
            let settings = TransmitterSettings {
                mode,
                ..Default::default()
            };
            let transmitter = Transmitter::new(&settings, 48_000).unwrap();
            assert_eq!(
                sequencer.modulate(mode, &packet),
                transmitter.modulate(&packet)
            );
        }
    }
}
