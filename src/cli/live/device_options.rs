//! The flags that choose sound devices, over the profile's choices.

use std::num::NonZeroU16;
use std::ops::RangeInclusive;

use anyhow::ensure;

use crate::options::Link;
use undertone_io::audio::{Input, Output, Request, open_both, open_input};
use undertone_phy::receive::{Receiver, ReceiverSettings};

/// The longest keeps callbacks well inside the time after which a device counts as lost.
const BUFFER_MS: RangeInclusive<f64> = 1.0..=500.0;

#[derive(clap::Args)]
#[command(next_help_heading = "Sound device")]
pub(in crate::cli) struct DeviceOptions {
    /// An id, or a part of a name, from `undertone devices`, or tcp:HOST:PORT [default: the system's]
    #[arg(short, long)]
    device: Option<String>,
    /// Sample rate [default: the card's own, if that holds the band]
    #[arg(long, alias = "sample-rate", value_name = "HZ")]
    rate: Option<u32>,
    /// Audio in one device buffer, 1 to 500 [default: 40 for input, 200 for output]
    #[arg(long, value_name = "MS")]
    buffer: Option<f64>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Sound device")]
pub(in crate::cli) struct InputOptions {
    /// Like --device, for the input alone
    #[arg(long, value_name = "DEVICE")]
    input_device: Option<String>,
    /// Channels in each frame from a tcp: device [default: the highest of --channels, or 1]
    #[arg(long, value_name = "N")]
    tcp_channels: Option<NonZeroU16>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Sound device")]
pub(in crate::cli) struct OutputOptions {
    /// Like --device, for the output alone
    #[arg(long, value_name = "DEVICE")]
    output_device: Option<String>,
    /// Output channels to play on, counted from 1, as in 1,3 [default: all]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    output_channels: Vec<NonZeroU16>,
    /// Key an amplifier while playing, by rts:/dev/ttyUSB0 or gpio:/dev/gpiochip0:17; rts-: and gpio-: are active low
    #[arg(long, value_name = "LINE")]
    ptt: Option<String>,
}

impl DeviceOptions {
    fn request(
        &self,
        link: &Link,
        by_flag: &Option<String>,
        by_profile: &Option<String>,
        channels: Vec<usize>,
    ) -> anyhow::Result<Request> {
        let profile = &link.profile;
        let buffer_ms = self.buffer.or(profile.buffer);
        ensure!(
            buffer_ms.is_none_or(|ms| BUFFER_MS.contains(&ms)),
            "the buffer is out of range: choose {} to {} ms",
            BUFFER_MS.start(),
            BUFFER_MS.end()
        );
        let choices = [by_flag, &self.device, by_profile, &profile.device];
        Ok(Request {
            device: choices.into_iter().flatten().next().cloned(),
            band: link.band,
            rate_hz: self.rate.or(profile.rate),
            channels,
            buffer_s: buffer_ms.map(|ms| ms / 1e3),
            tcp_channels: None,
        })
    }
}

impl InputOptions {
    /// What to ask of the input. `channels` count from 0, and if there are none the profile's are used.
    pub(in crate::cli) fn request(
        &self,
        shared: &DeviceOptions,
        link: &Link,
        channels: &[usize],
    ) -> anyhow::Result<Request> {
        let channels = match channels {
            [] => from_zero(&link.profile.input_channels),
            chosen => chosen.to_vec(),
        };
        Ok(Request {
            tcp_channels: (self.tcp_channels.or(link.profile.tcp_channels))
                .map(|count| count.get().into()),
            ..shared.request(
                link,
                &self.input_device,
                &link.profile.input_device,
                channels,
            )?
        })
    }
}

impl OutputOptions {
    pub(in crate::cli) fn ptt(&self, link: &Link) -> Option<String> {
        self.ptt.clone().or_else(|| link.profile.ptt.clone())
    }

    pub(in crate::cli) fn request(
        &self,
        shared: &DeviceOptions,
        link: &Link,
    ) -> anyhow::Result<Request> {
        let channels = from_zero(match &self.output_channels[..] {
            [] => &link.profile.output_channels,
            chosen => chosen,
        });
        shared.request(
            link,
            &self.output_device,
            &link.profile.output_device,
            channels,
        )
    }
}

/// Starts capture for a receiver, whose settings take the request's channels.
pub(super) fn open_receiving(
    request: &Request,
    settings: &mut ReceiverSettings,
) -> anyhow::Result<Input> {
    checked(open_input(request)?, request, settings)
}

/// Like [`open_receiving`], with an output as well.
pub(super) fn open_duplex(
    input: &Request,
    output: &Request,
    settings: &mut ReceiverSettings,
) -> anyhow::Result<(Input, Output)> {
    let (source, output) = open_both(input, output)?;
    tracing::info!("playing on {} ({})", output.device_id, output.format);
    Ok((checked(source, input, settings)?, output))
}

/// Refuses bad settings, before a recording is begun.
fn checked(
    input: Input,
    request: &Request,
    settings: &mut ReceiverSettings,
) -> anyhow::Result<Input> {
    let format = input.format();
    settings.channels.clone_from(&request.channels);
    Receiver::new(settings, format.rate_hz, format.channels)?;
    tracing::info!("listening on {} ({format})", input.device_id());
    Ok(input)
}

fn from_zero(channels: &[NonZeroU16]) -> Vec<usize> {
    channels
        .iter()
        .map(|channel| usize::from(channel.get()) - 1)
        .collect()
}
