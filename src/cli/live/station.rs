//! The flags and the devices of a command that both sends and receives.

use super::device_options::{DeviceOptions, InputOptions, OutputOptions, open_duplex};
use super::signals::stop_on_signal;
use super::values::{address, milliseconds};
use crate::options::{Link, LinkOptions, ModeFlag, ReceiverOptions, TransmitterOptions};
use undertone_io::audio::{Format, Input, Output};
use undertone_io::live::{Driver, Listener, ListenerOptions, Recorder, Sending, Speaker};
use undertone_link::{EVERYONE, Settings, TransferOptions};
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
    pub(super) fn sending(&self, link: &Link, gap_s: f64) -> Sending {
        Sending {
            settings: self.transmitter.settings(link),
            lead_in_s: self.transmitter.drive.lead_in_s(link),
            gap_s,
            ptt: self.output.ptt(link),
        }
    }

    pub(super) fn transfer(&self, link: &Link) -> TransferOptions {
        TransferOptions {
            mode: self.transmitter.fixed_mode(link),
            burst_bytes: self.transmitter.fixed_burst_bytes(link),
            timeout_s: None,
        }
    }

    /// Opens the devices alone.
    pub(super) fn devices(&self, link: &Link) -> anyhow::Result<(Input, Output, ReceiverSettings)> {
        let mut receiving = self.receiver.settings(link)?;
        let input = self
            .input
            .request(&self.device, link, &receiving.channels)?;
        let output = self.output.request(&self.device, link)?;
        let (input, output) = open_duplex(&input, &output, &mut receiving)?;
        Ok((input, output, receiving))
    }

    /// Opens the devices and starts a station, which leaves `gap_s` between the bursts of a turn.
    pub(super) fn open(
        &self,
        link: &Link,
        address: &AddressOptions,
        gap_s: f64,
    ) -> anyhow::Result<(Driver, ReceiverSettings)> {
        self.open_recording(link, address, gap_s, |_| Ok(None))
    }

    /// The same, with the recorder that `record` makes for the input's format.
    pub(super) fn open_recording(
        &self,
        link: &Link,
        address: &AddressOptions,
        gap_s: f64,
        record: impl FnOnce(Format) -> anyhow::Result<Option<Recorder>>,
    ) -> anyhow::Result<(Driver, ReceiverSettings)> {
        let stop = stop_on_signal()?;
        let (input, output, receiving) = self.devices(link)?;
        let speaker = Speaker::new(output, self.sending(link, gap_s))?;
        let options = ListenerOptions {
            recorder: record(input.format())?,
            ..ListenerOptions::default()
        };
        let listener = Listener::start(input, Some(&receiving), options)?;
        let mut driver = Driver::new(
            address.settings(link, &receiving),
            listener,
            Some(speaker),
            stop,
        );
        driver.secure(link.key.as_ref())?;
        Ok((driver, receiving))
    }
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Link")]
pub(super) struct AddressOptions {
    /// This station's address, 1 to 255
    #[arg(long, value_name = "N", value_parser = address)]
    pub address: Option<u8>,
    /// For ranging, if this station cannot hear itself: its `loop_latency_ms` from `loopback`
    #[arg(long, value_name = "MS", value_parser = milliseconds)]
    pub latency: Option<f64>,
}

impl AddressOptions {
    pub(super) fn own(&self, link: &Link) -> u8 {
        self.address
            .or(link.profile.address.map(u8::from))
            .unwrap_or(EVERYONE)
    }

    pub(super) fn settings(&self, link: &Link, receiving: &ReceiverSettings) -> Settings {
        Settings {
            address: self.own(link),
            baud: receiving.band.baud(),
            sound_speed_mps: receiving.sound_speed_mps,
            loop_latency_s: self.latency.or(link.profile.latency).map(|ms| ms / 1e3),
            ..Settings::default()
        }
    }
}
