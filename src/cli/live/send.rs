//! The `send` command.

use anyhow::ensure;

use super::player::Player;
use super::station::{AddressOptions, StationOptions};
use super::test_bursts::{DEFAULT_GAP_S, TestOptions};
use super::transfer::Transfer;
use super::values::{ModeOrAuto, address, seconds};
use crate::cli::outcome::Outcome;
use crate::options::{Link, MessageOptions};
use undertone_link::{Datagram, EVERYONE, Route, TransferOptions};
use undertone_phy::repair::Plan;
use undertone_phy::waveform::Packet;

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
    /// Add this many bursts of an erasure code, 0 to 400 %, so that a listener can lose as many [default: 0]
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true, conflicts_with_all = ["test", "to"])]
    repair: Option<f64>,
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

impl Args {
    fn address(&self) -> AddressOptions {
        AddressOptions {
            address: self.address,
            latency: None,
        }
    }
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let link = args.station.link.resolve()?;
    if let Some(to) = args.to {
        return deliver(args, &link, to);
    }
    ensure!(
        args.station.transmitter.mode != Some(ModeOrAuto::AUTO),
        "--mode auto needs a station that answers: add --to with its address, or name a mode"
    );
    if args.test {
        send_test(args, &link)
    } else {
        send_message(args, &link)
    }
}

fn deliver(args: &Args, link: &Link, to: u8) -> anyhow::Result<Outcome> {
    let address = args.address();
    ensure!(
        address.own(link) != to,
        "station {to} is this one: change --to or --address"
    );
    let options = TransferOptions {
        timeout_s: args.timeout,
        ..args.station.transfer(link)
    };
    let message = args.message.read()?;
    Packet::check_message(&message)?;
    let (mut driver, _) = args.station.open(link, &address, 0.0)?;
    tracing::info!("sending {} B to station {to}", message.len());
    let transfer = Transfer::run(&mut driver, to, message, options, |line| {
        tracing::info!("{line}");
        Ok(())
    })?;
    let ended = driver.listener.finish();
    match transfer.conclude(args.json)? {
        // What has been acknowledged stays so, however the device ends.
        Outcome::Done => Ok(Outcome::Done),
        outcome => ended.map(|_| outcome),
    }
}

fn open(args: &Args, link: &Link, usual_gap_s: f64) -> anyhow::Result<Player> {
    let request = args.station.output.request(&args.station.device, link)?;
    let mut player = Player::open(
        &request,
        args.station.sending(link, args.gap.unwrap_or(usual_gap_s)),
    )?;
    player.driver.secure(link.key.as_ref())?;
    Ok(player)
}

fn send_message(args: &Args, link: &Link) -> anyhow::Result<Outcome> {
    let (message, settings) = (
        args.message.read()?,
        args.station.transmitter.settings(link),
    );
    let plan = Plan::new(&message, settings.burst_bytes, args.repair.unwrap_or(0.0))?;
    let packets = Vec::from_iter(plan.packets(&message)?);
    let player = open(args, link, 0.0)?;
    let (count, samples) = player.sequencer.size(plan.runs());
    tracing::info!(
        "sending {} B in {count} {} burst{}: {:.1} s",
        message.len(),
        settings.mode,
        if count == 1 { "" } else { "s" },
        samples as f64 / f64::from(player.rate_hz)
    );
    let route = Route::new(args.address().own(link), EVERYONE);
    player.play_all(
        Datagram::of(settings.mode, route, packets),
        count as u64,
        "bursts",
    )
}

/// The series goes on where it was when a lost device returns.
fn send_test(args: &Args, link: &Link) -> anyhow::Result<Outcome> {
    let settings = args.station.transmitter.settings(link);
    let mut player = open(args, link, DEFAULT_GAP_S)?;
    let (mut sent, count) = (0, args.bursts.unwrap_or(u32::MAX));
    tracing::info!("sending {} test bursts; Ctrl-C stops", settings.mode);
    while sent < count && !player.is_stopped() {
        let series = args.test_options.series(&settings, sent..count)?;
        sent += player.play(series, (count - sent).into())? as u32;
    }
    tracing::info!("test bursts sent: {sent}");
    Ok(Outcome::done_if(sent > 0))
}
