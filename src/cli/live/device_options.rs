//! The flags that choose sound devices, over the profile's choices.

use std::num::NonZeroU16;
use std::ops::RangeInclusive;

use anyhow::ensure;

use crate::audio::{Input, Output, Request, Source};
use crate::cli::link_options::Link;
use crate::cli::receiver_options::ReceiverOptions;
use crate::receive::{Receiver, ReceiverSettings};

/// The longest keeps callbacks well inside the time after which a device counts as lost.
const BUFFER_MS: RangeInclusive<f64> = 1.0..=500.0;

#[derive(clap::Args)]
#[command(next_help_heading = "Sound device")]
pub(super) struct DeviceOptions {
    /// An id, or a part of a name, from `undertone devices` [default: the system's]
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
pub(super) struct InputOptions {
    /// Like --device, for the input alone
    #[arg(long, value_name = "DEVICE")]
    input_device: Option<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Sound device")]
pub(super) struct OutputOptions {
    /// Like --device, for the output alone
    #[arg(long, value_name = "DEVICE")]
    output_device: Option<String>,
    /// Output channels to play on, counted from 1, as in 1,3 [default: all]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    output_channels: Vec<NonZeroU16>,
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
        })
    }
}

impl InputOptions {
    /// Starts capture, and returns it with the settings for its receiver.
    pub(super) fn open(
        &self,
        shared: &DeviceOptions,
        receiver: &ReceiverOptions,
        link: &Link,
    ) -> anyhow::Result<(Input, ReceiverSettings)> {
        let mut settings = receiver.settings(link)?;
        if settings.channels.is_empty() {
            settings.channels = from_zero(&link.profile.input_channels);
        }
        let channels = settings.channels.clone();
        let request = shared.request(
            link,
            &self.input_device,
            &link.profile.input_device,
            channels,
        )?;
        let input = Input::open(&request)?;
        let format = input.format();
        // Bad settings are refused here, before a recording is begun.
        Receiver::new(&settings, format.rate_hz, format.channels)?;
        tracing::info!("listening on {} ({format})", input.device_id());
        Ok((input, settings))
    }
}

impl OutputOptions {
    pub(super) fn open(&self, shared: &DeviceOptions, link: &Link) -> anyhow::Result<Output> {
        let channels = from_zero(match &self.output_channels[..] {
            [] => &link.profile.output_channels,
            chosen => chosen,
        });
        let request = shared.request(
            link,
            &self.output_device,
            &link.profile.output_device,
            channels,
        )?;
        let output = Output::open(&request)?;
        tracing::info!("playing on {} ({})", output.device_id(), output.format());
        Ok(output)
    }
}

fn from_zero(channels: &[NonZeroU16]) -> Vec<usize> {
    channels
        .iter()
        .map(|channel| usize::from(channel.get()) - 1)
        .collect()
}
