//! The `send` command.

use anyhow::{Context, ensure};

use super::device_options::open_output;
use super::signals::stop_on_signal;
use super::station::StationOptions;
use super::test_bursts::{DEFAULT_GAP_S, TestOptions};
use super::transfer;
use super::values::{ModeOrAuto, address, seconds};
use crate::cli::outcome::Outcome;
use crate::options::{Link, MessageOptions};
use undertone_io::live::Player;
use undertone_link::protocol::{EVERYONE, Route, Transfer, TransferSettings};
use undertone_phy::transmit::Transmitter;
use undertone_phy::waveform::{Kind, Packet};

#[derive(clap::Args)]
#[command(
    mut_arg("bytes", |bytes| bytes.conflicts_with_all(["input", "text"])),
    mut_arg("mode", |flag| flag.help("Modulation and code rate, from `undertone modes` [default: standard, or auto with --to]")),
)]
pub(in crate::cli) struct Args {
    #[command(flatten)]
    message: MessageOptions,
    /// Repeat numbered test bursts, which `listen` and `rx` score
    #[arg(long, group = "message")]
    test: bool,
    /// Test bursts to send [default: until Ctrl-C]
    #[arg(short = 'n', long, value_name = "N", conflicts_with_all = ["input", "text"], value_parser = clap::value_parser!(u32).range(1..))]
    bursts: Option<u32>,
    #[command(flatten)]
    test_options: TestOptions,
    /// Silence between bursts [default: 0, or 0.25 with --test]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    gap: Option<f64>,
    /// Deliver the message to this station, and repeat what it does not acknowledge
    #[arg(long, value_name = "N", value_parser = address, conflicts_with_all = ["test", "gap"], help_heading = "Link")]
    to: Option<u8>,
    /// This station's address, 1 to 255
    #[arg(long, value_name = "N", value_parser = address, help_heading = "Link")]
    address: Option<u8>,
    /// Give up after this long without an answer, or without progress [default: 100 at 4000 Bd]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, requires = "to", help_heading = "Link")]
    timeout: Option<f64>,
    /// Print the result of --to as one JSON object
    #[arg(long, requires = "to", help_heading = "Link")]
    json: bool,
    #[command(flatten)]
    station: StationOptions<ModeOrAuto>,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let link = args.station.link.resolve()?;
    let route = Route {
        source: args.address.unwrap_or(EVERYONE),
        destination: args.to.unwrap_or(EVERYONE),
    };
    if args.to.is_some() {
        return deliver(args, &link, route);
    }
    ensure!(
        args.station.transmitter.mode != Some(ModeOrAuto::AUTO),
        "--mode auto needs a station that answers: add --to with its address, or name a mode"
    );
    if args.test {
        send_test(args, &link)
    } else {
        send_message(args, &link, route)
    }
}

fn deliver(args: &Args, link: &Link, route: Route) -> anyhow::Result<Outcome> {
    let to = route.destination;
    ensure!(
        route.source != to,
        "station {to} is this one: change --to or --address"
    );
    let (usual, transmitter) = (
        TransferSettings::new(route, link.band.baud()),
        &args.station.transmitter,
    );
    let settings = TransferSettings {
        mode: transmitter.fixed_mode(link),
        burst_bytes: transmitter.burst_bytes,
        patience_s: args.timeout.unwrap_or(usual.patience_s),
        ..usual
    };
    let mut transfer = Transfer::new(args.message.read()?, settings)?;
    let (mut station, _) = args.station.open(link, &stop_on_signal()?)?;
    tracing::info!("sending {} B to station {to}", transfer.message_len());
    transfer::run(&mut transfer, &mut station, |line| {
        tracing::info!("{line}");
        Ok(())
    })?;
    let time_s = station.moment().now_s;
    let ended = station.finish().0.finish();
    let outcome = transfer::conclude(&transfer, time_s, args.json)?;
    // What has been acknowledged stays so, however the device ends.
    if outcome == Outcome::Done {
        Ok(outcome)
    } else {
        ended.map(|_| outcome)
    }
}

fn open(args: &Args, link: &Link) -> anyhow::Result<Player> {
    let stop = stop_on_signal()?;
    let request = args.station.output.request(&args.station.device, link)?;
    Ok(Player::new(open_output(&request)?, stop))
}

fn send_message(args: &Args, link: &Link, route: Route) -> anyhow::Result<Outcome> {
    let message = args.message.read()?;
    let settings = args.station.transmitter.settings(link);
    let mut player = open(args, link)?;
    let transmitter = Transmitter::new(&settings, player.rate_hz())?;
    let lead_in = transmitter.lead_in(args.station.transmitter.drive.lead_in_s(link))?;
    let packets = Packet::split(&message, settings.burst_bytes, Kind::DATA)?;
    let bursts = packets.map(|packet| transmitter.modulate(&route.address(packet)));

    let (count, gap_s) = (bursts.len(), args.gap.unwrap_or(0.0));
    let burst_s = transmitter.sample_count(message.len()) as f64 / f64::from(player.rate_hz());
    tracing::info!(
        "sending {} B in {count} {} burst{}: {:.1} s",
        message.len(),
        settings.mode,
        if count == 1 { "" } else { "s" },
        burst_s + gap_s * (count - 1) as f64
    );
    let mut sent = 0;
    let play_all = || {
        for burst in bursts {
            if sent > 0 {
                player.pause(gap_s)?;
            }
            if sent == 0 || gap_s > 0.0 {
                player.play(&lead_in)?;
            }
            if !player.play(&burst)? {
                break;
            }
            sent += 1;
        }
        player.drain()
    };
    play_all().context("the message was not sent whole")?;
    if sent < count {
        tracing::warn!("stopped after {sent} of {count} bursts");
        return Ok(Outcome::Undelivered);
    }
    Ok(Outcome::Done)
}

fn send_test(args: &Args, link: &Link) -> anyhow::Result<Outcome> {
    let settings = args.station.transmitter.settings(link);
    let mut player = open(args, link)?;
    let (count, gap_s) = (
        args.bursts.unwrap_or(u32::MAX),
        args.gap.unwrap_or(DEFAULT_GAP_S),
    );
    let lead_in_s = args.station.transmitter.drive.lead_in_s(link);
    let mut series =
        args.test_options
            .series(&settings, lead_in_s, player.rate_hz(), count, gap_s)?;
    tracing::info!("sending {} test bursts; Ctrl-C stops", settings.mode);
    while series.play(&mut player).is_err() && !player.is_stopping() {
        player.await_device();
    }
    tracing::info!("test bursts sent: {}", series.sent);
    Ok(if series.sent > 0 {
        Outcome::Done
    } else {
        Outcome::Undelivered
    })
}
