//! The flags and the devices of a command that both sends and receives.

use super::device_options::{DeviceOptions, InputOptions, OutputOptions};
use crate::audio::Input;
use crate::cli::link_options::LinkOptions;
use crate::cli::receiver_options::ReceiverOptions;
use crate::cli::send_options::TransmitterOptions;
use crate::link::live::{Player, Stop};
use crate::receive::ReceiverSettings;
use crate::transmit::TransmitterSettings;

#[derive(clap::Args)]
pub(super) struct StationOptions {
    #[command(flatten)]
    device: DeviceOptions,
    #[command(flatten)]
    input: InputOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    transmitter: TransmitterOptions,
    #[command(flatten)]
    link: LinkOptions,
    #[command(flatten)]
    receiver: ReceiverOptions,
}

pub(super) struct Station {
    pub input: Input,
    pub receiving: ReceiverSettings,
    pub player: Player,
    pub sending: TransmitterSettings,
}

impl StationOptions {
    pub(super) fn open(&self, stop: &Stop) -> anyhow::Result<Station> {
        let link = self.link.resolve()?;
        let output = self.output.open(&self.device, &link)?;
        let (input, receiving) = self.input.open(&self.device, &self.receiver, &link)?;
        Ok(Station {
            input,
            receiving,
            player: Player::new(output, stop.clone()),
            sending: self.transmitter.settings(&link),
        })
    }
}
