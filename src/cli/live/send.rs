//! The `send` command.

use anyhow::Context;

use super::device_options::{DeviceOptions, OutputOptions, open_output};
use super::signals::stop_on_signal;
use super::test_bursts::{DEFAULT_GAP_S, TestOptions};
use super::values::seconds;
use crate::cli::Outcome;
use crate::cli::link_options::{Link, LinkOptions};
use crate::cli::send_options::{MessageOptions, TransmitterOptions};
use crate::link::live::Player;
use crate::transmit::Transmitter;

#[derive(clap::Args)]
#[command(mut_arg("bytes", |bytes| bytes.conflicts_with_all(["input", "text"])))]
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
    #[command(flatten)]
    device: DeviceOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    transmitter: TransmitterOptions,
    #[command(flatten)]
    link: LinkOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let link = args.link.resolve()?;
    if args.test {
        send_test(args, &link)
    } else {
        send_message(args, &link)
    }
}

fn open(args: &Args, link: &Link) -> anyhow::Result<Player> {
    let stop = stop_on_signal()?;
    Ok(Player::new(
        open_output(&args.output.request(&args.device, link)?)?,
        stop,
    ))
}

fn send_message(args: &Args, link: &Link) -> anyhow::Result<Outcome> {
    let message = args.message.read()?;
    let settings = args.transmitter.settings(link);
    let mut player = open(args, link)?;
    let transmitter = Transmitter::new(&settings, player.rate_hz())?;
    let bursts = transmitter.bursts(&message)?;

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
    let settings = args.transmitter.settings(link);
    let mut player = open(args, link)?;
    let (count, gap_s) = (
        args.bursts.unwrap_or(u32::MAX),
        args.gap.unwrap_or(DEFAULT_GAP_S),
    );
    let mut series = args
        .test_options
        .series(&settings, player.rate_hz(), count, gap_s)?;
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
