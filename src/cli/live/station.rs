//! The flags and the devices of a command that both sends and receives.

use super::device_options::{DeviceOptions, InputOptions, OutputOptions, open_duplex};
use crate::cli::link_options::LinkOptions;
use crate::cli::receiver_options::ReceiverOptions;
use crate::cli::send_options::TransmitterOptions;
use crate::link::live::{Listener, ListenerOptions, Station, Stop};
use crate::receive::ReceiverSettings;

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

impl StationOptions {
    /// Opens the devices and starts to listen. `stop` ends what is being played.
    pub(super) fn open(
        &self,
        stop: &Stop,
        options: ListenerOptions,
    ) -> anyhow::Result<(Station, ReceiverSettings)> {
        let link = self.link.resolve()?;
        let mut receiving = self.receiver.settings(&link)?;
        let input = self
            .input
            .request(&self.device, &link, &receiving.channels)?;
        let output = self.output.request(&self.device, &link)?;
        let (input, playback) = open_duplex(&input, &output, &mut receiving)?;
        let listener = Listener::start(input, &receiving, options)?;
        let station = Station::new(
            listener,
            playback,
            self.transmitter.settings(&link),
            stop.clone(),
        )?;
        Ok((station, receiving))
    }
}
