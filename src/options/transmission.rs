//! The flags that make one signal of a whole message: its bursts, lead-ins and gaps.

use super::link::LinkOptions;
use super::transmitter::TransmitterOptions;
use undertone_phy::transmit::Sequencer;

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
    pub(crate) fn sequencer(&self, sample_rate_hz: u32) -> anyhow::Result<Sequencer> {
        let link = self.link.resolve()?;
        let settings = self.transmitter.settings(&link);
        let lead_in_s = self.transmitter.drive.lead_in_s(&link);
        Ok(Sequencer::new(
            &settings,
            sample_rate_hz,
            lead_in_s,
            self.gap,
        )?)
    }
}
