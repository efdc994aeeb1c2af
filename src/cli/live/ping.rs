//! The `ping` command.

use std::io::{self, Write};

use anyhow::ensure;

use super::station::{AddressOptions, StationOptions};
use super::values::{ModeOrAuto, address, seconds};
use crate::cli::outcome::Outcome;
use undertone_io::live::{Event, words};
use undertone_io::outlet::stdout;
use undertone_lab::output::rounded;
use undertone_link::{self as link, PingOptions, Range, Request};

#[derive(clap::Args)]
#[command(
    mut_arg("burst_bytes", |flag| flag.hide(true)),
    mut_arg("mode", |flag| flag.help("Mode of ping and answer [default: auto, which is standard until a ping is lost, and then robust]")),
)]
pub(in crate::cli) struct Args {
    /// The station to ping, which runs `listen --address` or `serve --address`
    #[arg(value_name = "STATION", value_parser = address)]
    to: u8,
    /// Pings to send
    #[arg(short = 'n', long, short_alias = 'c', value_name = "K", default_value_t = 4, value_parser = clap::value_parser!(u32).range(1..))]
    count: u32,
    /// Time from one ping to the next [default: as soon as the channel is clear]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    interval: Option<f64>,
    /// How long to wait for each answer [default: 12 at 4000 Bd, which reaches 5 km]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<f64>,
    /// Print one JSON object a ping
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    address: AddressOptions,
    #[command(flatten)]
    station: StationOptions<ModeOrAuto>,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let link = args.station.link.resolve()?;
    ensure!(
        args.address.own(&link) != args.to,
        "station {} is this one: ping another, or change --address",
        args.to
    );
    let (mut driver, receiving) = args.station.open(&link, &args.address, 0.0)?;
    let options = PingOptions {
        mode: args.station.transmitter.fixed_mode(&link),
        timeout_s: args.timeout,
        is_marked: false,
    };
    let (mut due_s, mut count, mut has_range) = (Some(0.0), 0, false);
    while count < args.count
        && !(has_range && stdout().has_failed())
        && let Some(event) = driver.next()
    {
        if let Event::Link(link::Event::Ranged(_, range)) = event {
            (count, has_range) = (count + 1, has_range || range.one_way_s.is_ok());
            due_s = Some(range.time_s + args.interval.unwrap_or(0.0));
            print(args, count, &range, receiving.sound_speed_mps)?;
        } else if due_s.take_if(|due_s| *due_s <= driver.now_s()).is_some() {
            driver.request(Request::Ping(args.to, options))?;
        }
    }
    if let Some(fault) = driver.fault().filter(|_| count < args.count) {
        tracing::error!(
            "stopped after {count} of {} pings, since {fault}",
            args.count
        );
    }
    driver.listener.finish()?;
    Ok(Outcome::done_if(has_range))
}

fn print(args: &Args, number: u32, fix: &Range, sound_speed_mps: f64) -> io::Result<()> {
    let range_m = fix.one_way_s.map(|one_way_s| one_way_s * sound_speed_mps);
    let (here, there) = (fix.here.as_ref(), fix.there);
    if !args.json {
        let mut parts = vec![format!("ping {number} to station {}:", args.to)];
        parts.push(range_m.map_or_else(
            |cause| words::no_range(cause).1,
            |range_m| format!("{range_m:.2} m"),
        ));
        parts.extend(
            fix.speed_mps
                .map(|speed_mps| format!("{:+.2} m/s", rounded(speed_mps, 2))),
        );
        parts.extend(there.map(|there| format!("SNR there {:.1} dB", there.snr_in_db)));
        parts.extend(here.map(|here| format!("SNR here {:.1} dB", here.snr_in_db)));
        let direction = here.and_then(|here| here.direction.as_deref());
        parts.extend(direction.map(words::direction));
        let place = direction
            .and_then(|direction| direction.toward())
            .zip(range_m.ok());
        parts.extend(
            place.map(|([x, y, z], m)| {
                format!("at x {:.1}, y {:.1}, z {:.1} m", m * x, m * y, m * z)
            }),
        );
        return writeln!(stdout(), "{}", parts.join("  "));
    }
    if let Err(cause) = range_m {
        tracing::warn!("ping {number}: {}", words::no_range(cause).1);
    }
    let object = words::range_fields(number, fix, sound_speed_mps);
    writeln!(stdout(), "{object}")
}
