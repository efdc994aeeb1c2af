//! The `janus send` and `janus listen` commands.

use anyhow::ensure;

use super::output::PrintOptions;
use crate::cli::live::device_options::{DeviceOptions, InputOptions, OutputOptions};
use crate::cli::live::player::Player;
use crate::cli::live::reception::clock;
use crate::cli::live::signals::stop_on_signal;
use crate::cli::live::values::seconds;
use crate::cli::outcome::Outcome;
use crate::options::janus::{BandOptions, PacketOptions, ReceiverOptions};
use crate::options::{DriveOptions, Link};
use undertone_io::audio::open_input;
use undertone_io::live::{Driver, Event, Listener, ListenerOptions, Sending};
use undertone_lab::output::janus::PacketLine;
use undertone_link::{Datagram, Settings, Transmission};
use undertone_phy::janus::{Band, Receiver, Transmitter};

/// A packet is made whole before it is played: up to 46 minutes at 48 kHz.
const MAX_PACKET_SAMPLES: u64 = 1 << 27;

#[derive(clap::Args)]
pub(super) struct SendArgs {
    /// Times to send the packet
    #[arg(short = 'n', long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    packets: u32,
    /// Silence between them
    #[arg(long, value_name = "SECONDS", default_value_t = 1.0, value_parser = seconds)]
    gap: f64,
    #[command(flatten)]
    device: DeviceOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    band: BandOptions,
    #[command(flatten)]
    packet: PacketOptions,
}

#[derive(clap::Args)]
pub(super) struct ListenArgs {
    /// Stop after this much audio [default: at Ctrl-C]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    duration: Option<f64>,
    /// Stop after this many packets have been delivered
    #[arg(short = 'n', long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    packets: Option<u64>,
    #[command(flatten)]
    print: PrintOptions,
    #[command(flatten)]
    device: DeviceOptions,
    #[command(flatten)]
    input: InputOptions,
    #[command(flatten)]
    receiver: ReceiverOptions,
}

pub(super) fn send(args: &SendArgs) -> anyhow::Result<Outcome> {
    let settings = args.packet.settings(args.band.band()?);
    let packet = args.packet.packet()?;
    let link = link(settings.band)?;
    let sending = Sending {
        settings: DriveOptions::default().settings(&link),
        lead_in_s: 0.0,
        gap_s: args.gap,
        ptt: args.output.ptt(&link),
    };
    let player = Player::open(&args.output.request(&args.device, &link)?, sending)?;
    let transmitter = Transmitter::new(&settings, player.rate_hz)?;

    let (len, rate_hz) = (transmitter.sample_count(&packet), player.rate_hz);
    let duration_s = len as f64 / f64::from(rate_hz);
    ensure!(
        len <= MAX_PACKET_SAMPLES,
        "the packet would last {duration_s:.0} s, past the limit of {} s at this sample rate: shorten the cargo",
        MAX_PACKET_SAMPLES / u64::from(rate_hz)
    );
    let samples: Vec<_> = transmitter.blocks(&packet).flatten().collect();
    tracing::info!(
        "sending {} B of cargo: {duration_s:.1} s",
        packet.cargo.len()
    );
    let packets = std::iter::repeat_n(Transmission::Samples(samples), args.packets as usize);
    player.play_all(Datagram::new(packets), args.packets.into(), "packets")
}

pub(super) fn listen(args: &ListenArgs) -> anyhow::Result<Outcome> {
    let settings = args.receiver.settings()?;
    let request = (args.input).request(
        &args.device,
        &link(settings.format.band)?,
        &settings.channels,
    )?;
    let mut output = args.print.open(&[])?;
    let stop = stop_on_signal()?;
    let input = open_input(&request)?;
    let format = input.format();
    let options = ListenerOptions {
        duration_s: args.duration,
        lookout: Some(Receiver::new(&settings, format.rate_hz, format.channels)?.into()),
        ..ListenerOptions::default()
    };
    tracing::info!("listening on {} ({format})", input.device_id());
    let mut driver = Driver::new(
        Settings::default(),
        Listener::start(input, None, options)?,
        None,
        stop,
    );
    while args.packets.is_none_or(|wanted| output.delivered < wanted)
        && !output.is_unwanted()
        && let Some(event) = driver.next()
    {
        if let Event::Janus(heard) = event {
            output.take(&PacketLine {
                heard: &heard.packet,
                file: None,
                clock: clock(heard.began),
            })?;
        }
    }
    let outcome = output.finish(driver.now_s());
    driver.listener.finish().map(|_| outcome)
}

/// The devices choose their sample rate for a band of undertone's own, so this is one with the
/// same edges.
fn link(band: Band) -> anyhow::Result<Link> {
    let (low_hz, high_hz) = (band.low_hz(), band.high_hz());
    let baud = (high_hz - low_hz) / (1.0 + crate::Band::ROLL_OFF);
    Ok(Link {
        band: crate::Band::new((low_hz + high_hz) / 2.0, baud)?,
        ..Link::default()
    })
}
