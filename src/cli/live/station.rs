//! The flags and the devices of a command that both sends and receives.

use super::device_options::{DeviceOptions, InputOptions, OutputOptions, open_duplex};
use super::values::{address, milliseconds};
use crate::options::{Link, LinkOptions, ModeFlag, ReceiverOptions, TransmitterOptions};
use undertone_io::live::{Listener, ListenerOptions, Station, Stop};
use undertone_link::protocol::{EVERYONE, Rig};
use undertone_phy::receive::ReceiverSettings;
use undertone_phy::waveform::Mode;

#[derive(clap::Args)]
pub(super) struct StationOptions<M: ModeFlag = Mode> {
    #[command(flatten)]
    pub device: DeviceOptions,
    #[command(flatten)]
    input: InputOptions,
    #[command(flatten)]
    pub output: OutputOptions,
    #[command(flatten)]
    pub transmitter: TransmitterOptions<M>,
    #[command(flatten)]
    pub link: LinkOptions,
    #[command(flatten)]
    receiver: ReceiverOptions,
}

impl<M: ModeFlag> StationOptions<M> {
    /// Opens the devices and starts to listen, until `stop`.
    pub(super) fn open(
        &self,
        link: &Link,
        stop: &Stop,
    ) -> anyhow::Result<(Station, ReceiverSettings)> {
        self.open_apart(link, stop, stop)
    }

    /// Like [`open`](Self::open), with one request that stops playing and one that stops listening.
    pub(super) fn open_apart(
        &self,
        link: &Link,
        stop_playing: &Stop,
        stop_listening: &Stop,
    ) -> anyhow::Result<(Station, ReceiverSettings)> {
        let mut receiving = self.receiver.settings(link)?;
        let input = self
            .input
            .request(&self.device, link, &receiving.channels)?;
        let output = self.output.request(&self.device, link)?;
        let (input, playback) = open_duplex(&input, &output, &mut receiving)?;
        let options = ListenerOptions {
            stop: stop_listening.clone(),
            ..ListenerOptions::default()
        };
        let listener = Listener::start(input, &receiving, options)?;
        let (sending, lead_in_s) = (
            self.transmitter.settings(link),
            self.transmitter.drive.lead_in_s(link),
        );
        let station = Station::new(listener, playback, sending, lead_in_s, stop_playing.clone())?;
        Ok((station, receiving))
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Link")]
pub(super) struct AddressOptions {
    /// This station's address, 1 to 255
    #[arg(long, value_name = "N", value_parser = address)]
    pub address: Option<u8>,
    /// For ranging, if this station cannot hear itself: its `loop_latency_ms` from `loopback`
    #[arg(long, value_name = "MS", value_parser = milliseconds)]
    latency: Option<f64>,
}

impl AddressOptions {
    pub(super) fn own(&self) -> u8 {
        self.address.unwrap_or(EVERYONE)
    }

    pub(super) fn rig(&self, receiving: &ReceiverSettings) -> Rig {
        Rig {
            sound_speed_mps: receiving.sound_speed_mps,
            latency_s: self.latency.map(|ms| ms / 1e3),
        }
    }
}
