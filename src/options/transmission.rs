//! The flags that make one signal of a whole message: its bursts, lead-ins and gaps.

use anyhow::ensure;

use super::link::LinkOptions;
use super::transmitter::TransmitterOptions;
use undertone_phy::error::SettingsError;
use undertone_phy::transmit::Transmitter;
use undertone_phy::waveform::Mode;

const MAX_GAP_S: f64 = 3600.0;

#[derive(clap::Args)]
pub(crate) struct TransmissionOptions {
    /// Silence between bursts
    #[arg(
        long,
        value_name = "SECONDS",
        default_value_t = 0.0,
        allow_negative_numbers = true
    )]
    gap: f64,
    #[command(flatten)]
    transmitter: TransmitterOptions,
    #[command(flatten)]
    link: LinkOptions,
}

impl TransmissionOptions {
    pub(crate) fn sender(&self, sample_rate_hz: u32) -> anyhow::Result<Sender> {
        ensure!(
            (0.0..=MAX_GAP_S).contains(&self.gap),
            "a gap of {} s is out of range: choose 0 to {MAX_GAP_S} s",
            self.gap
        );
        let link = self.link.resolve()?;
        let settings = self.transmitter.settings(&link);
        let transmitter = Transmitter::new(&settings, sample_rate_hz)?;
        Ok(Sender {
            mode: settings.mode,
            lead_in: transmitter.lead_in(self.transmitter.drive.lead_in_s(&link))?,
            gap_frames: (self.gap * f64::from(sample_rate_hz)).round() as u64,
            transmitter,
        })
    }
}

pub(crate) struct Sender {
    pub mode: Mode,
    transmitter: Transmitter,
    lead_in: Vec<f32>,
    gap_frames: u64,
}

impl Sender {
    /// The bursts and the frames in a message's signal.
    pub(crate) fn size(&self, message: &[u8]) -> Result<(usize, u64), SettingsError> {
        let count = self.transmitter.bursts(message)?.len();
        let gaps = if self.gap_frames > 0 {
            count as u64 - 1
        } else {
            0
        };
        let frames = self.transmitter.sample_count(message.len())
            + gaps * self.gap_frames
            + (1 + gaps) * self.lead_in.len() as u64;
        Ok((count, frames))
    }

    /// Gives `write` the signal, piece by piece. The lead-in goes ahead of each burst that follows
    /// silence.
    pub(crate) fn send(
        &self,
        message: &[u8],
        mut write: impl FnMut(&[f32]) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let silence = [0.0; 4096];
        for (index, burst) in self.transmitter.bursts(message)?.enumerate() {
            let mut owed = if index == 0 { 0 } else { self.gap_frames };
            while owed > 0 {
                let frames = owed.min(silence.len() as u64);
                write(&silence[..frames as usize])?;
                owed -= frames;
            }
            if index == 0 || self.gap_frames > 0 {
                write(&self.lead_in)?;
            }
            write(&burst)?;
        }
        Ok(())
    }
}
