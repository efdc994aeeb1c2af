//! The `ping` command.

use std::io::{self, Write};

use anyhow::ensure;

use super::reception;
use super::signals::stop_on_signal;
use super::station::{AddressOptions, StationOptions};
use super::values::{ModeOrAuto, address, seconds};
use crate::cli::outcome::Outcome;
use undertone_io::live::{Event, Station};
use undertone_lab::output::rounded;
use undertone_link::protocol::{Access, Fix, NoRange, Ping, Route};
use undertone_phy::waveform::Mode;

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
    let route = Route {
        source: args.address.own(),
        destination: args.to,
    };
    ensure!(
        route.source != args.to,
        "station {} is this one: ping another, or change --address",
        args.to
    );
    let link = args.station.link.resolve()?;
    let (mut station, receiving) = args.station.open(&link, &stop_on_signal()?)?;
    let (rig, baud) = (args.address.rig(&receiving), link.band.baud());
    let timeout_s = args.timeout.unwrap_or(Ping::usual_timeout_s(baud));
    let mut access = Access::new(baud, route.source.into());
    let (mut due_s, mut lost, mut ranges) = (0.0, 0, 0);
    for number in 0..args.count {
        let fallback = if lost > 0 {
            Mode::Robust
        } else {
            Mode::Standard
        };
        let mode = args
            .station
            .transmitter
            .fixed_mode(&link)
            .unwrap_or(fallback);
        let (mut ping, turn) = Ping::start(route, (number % 128) as u8, mode, rig, timeout_s);
        let is_clear = |station: &Station, access: &Access, _: &mut Ping| {
            (station.moment().now_s >= due_s && access.is_clear(station.moment())).then_some(())
        };
        let Some(()) = listen_until(&mut station, &mut access, &mut ping, is_clear) else {
            break;
        };
        let time_s = station.moment().now_s;
        station.send(turn)?;
        let Some(fix) = listen_until(&mut station, &mut access, &mut ping, |station, _, ping| {
            ping.fix(station.moment())
        }) else {
            break;
        };
        let is_lost = matches!(
            fix.one_way_s,
            Err(NoRange::NoAnswer | NoRange::HalfAnswered)
        );
        (lost, ranges) = (
            lost + u32::from(is_lost),
            ranges + u32::from(fix.one_way_s.is_ok()),
        );
        access.back_off(u32::from(is_lost));
        due_s = time_s + args.interval.unwrap_or(0.0);
        print(args, number + 1, time_s, &fix, rig.sound_speed_mps)?;
    }
    station.finish().0.finish()?;
    Ok(if ranges > 0 {
        Outcome::Done
    } else {
        Outcome::Undelivered
    })
}

/// Takes events until `found` gives something at a tick, or the station ends.
fn listen_until<T>(
    station: &mut Station,
    access: &mut Access,
    ping: &mut Ping,
    found: impl Fn(&Station, &Access, &mut Ping) -> Option<T>,
) -> Option<T> {
    loop {
        match station.next()? {
            Event::Burst(heard) => heard.arrival().iter().for_each(|arrival| {
                access.overhear(arrival);
                ping.hear(arrival);
            }),
            Event::Notice(notice) => reception::log(&notice),
            _ => {
                if let Some(found) = found(station, access, ping) {
                    return Some(found);
                }
            }
        }
    }
}

fn print(args: &Args, number: u32, time_s: f64, fix: &Fix, sound_speed_mps: f64) -> io::Result<()> {
    let range_m = fix.one_way_s.map(|one_way_s| one_way_s * sound_speed_mps);
    let (here, there) = (fix.here.as_ref(), fix.there);
    if !args.json {
        let mut parts = vec![format!("ping {number} to station {}:", args.to)];
        parts.push(range_m.map_or_else(
            |cause| cause.to_string(),
            |range_m| format!("{range_m:.2} m"),
        ));
        parts.extend(
            fix.speed_mps
                .map(|speed_mps| format!("{:+.2} m/s", rounded(speed_mps, 2))),
        );
        parts.extend(there.map(|there| format!("SNR there {:.1} dB", there.snr_in_db)));
        parts.extend(here.map(|here| format!("SNR here {:.1} dB", here.snr_in_db)));
        return writeln!(io::stdout(), "{}", parts.join("  "));
    }
    if let Err(cause @ (NoRange::DeafHere | NoRange::DeafThere)) = range_m {
        tracing::warn!("{cause}");
    }
    let object = serde_json::json!({
        "number": number,
        "to": args.to,
        "time_s": rounded(time_s, 3),
        "range_m": range_m.ok().map(|range_m| rounded(range_m, 3)),
        "one_way_s": fix.one_way_s.ok().map(|one_way_s| rounded(one_way_s, 6)),
        "failure": range_m.err().map(NoRange::name),
        "speed_mps": fix.speed_mps.map(|speed_mps| rounded(speed_mps, 3)),
        "snr_in_db": here.map(|here| rounded(here.snr_in_db, 2)),
        "snr_out_db": here.map(|here| rounded(here.snr_out_db, 2)),
        "remote_snr_in_db": there.map(|there| rounded(there.snr_in_db, 2)),
        "remote_snr_out_db": there.map(|there| rounded(there.snr_out_db, 2)),
        "loop_latency_ms": fix.latency_s.map(|latency_s| rounded(1e3 * latency_s, 3)),
    });
    writeln!(io::stdout(), "{object}")
}
