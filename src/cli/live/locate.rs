//! The `locate` command.

use std::io::{self, Write};

use anyhow::Context;

use super::station::{AddressOptions, StationOptions};
use super::values::{ModeOrAuto, address, seconds};
use crate::cli::outcome::Outcome;
use crate::options::FixOptions;
use undertone_io::host::{Endpoint, Gga, Protocol};
use undertone_io::live::{Driver, Event, words};
use undertone_io::outlet::stdout;
use undertone_link::{self as link, Fix, Locate, NoFix, Request};

#[derive(clap::Args)]
#[command(
    mut_arg("burst_bytes", |flag| flag.hide(true)),
    mut_arg("mode", |flag| flag.help("Mode of ping and answers [default: auto, which is short until too few beacons answer]")),
)]
pub(in crate::cli) struct Args {
    /// The beacons, which run `serve --address N --position EAST,NORTH,DEPTH`: 3 to 16
    #[arg(value_name = "BEACON", required = true, value_delimiter = ',', value_parser = address)]
    beacons: Vec<u8>,
    /// This station's depth
    #[arg(long, value_name = "METRES", allow_negative_numbers = true)]
    depth: f64,
    /// Fixes to try for [default: 1, or until Ctrl-C with --interval or --nmea]
    #[arg(short = 'n', long, value_name = "K", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// Time from one ping to the next [default: as soon as the channel is clear]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    interval: Option<f64>,
    /// Print one JSON object a fix
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    fixes: FixOptions,
    #[command(flatten)]
    address: AddressOptions,
    #[command(flatten)]
    station: StationOptions<ModeOrAuto>,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let link = args.station.link.resolve()?;
    let fixes = args.fixes.clone().or(link.profile.fixes.clone())?;
    let request = Locate {
        beacons: args.beacons.clone(),
        depth_m: args.depth,
        mode: args.station.transmitter.fixed_mode(&link),
    };
    request.check(args.address.own(&link))?;
    let mut gga = start_gga(&fixes)?;
    let (mut driver, _) = args.station.open(&link, &args.address, 0.0)?;
    let is_endless = args.interval.is_some() || gga.is_some();
    let mut left = args.count.unwrap_or(if is_endless { u64::MAX } else { 1 });
    let (mut due_s, mut is_out, mut has_fix) = (0.0, false, false);
    while left > 0
        && !(has_fix && gga.is_none() && stdout().has_failed())
        && let Some(event) = driver.next()
    {
        gga.iter_mut()
            .try_for_each(|gga| gga.step(&event, &mut driver))?;
        if let Event::Link(link::Event::Located(_, fix)) = event {
            (left, is_out, has_fix) = (left - 1, false, has_fix || fix.is_ok());
            print(&fix, &driver, fixes.origin_deg(), args.json)?;
        } else if !is_out && driver.now_s() >= due_s {
            (due_s, is_out) = (driver.now_s() + args.interval.unwrap_or(0.0), true);
            driver.request(Request::Locate(request.clone()))?;
        }
    }
    if let Some(fault) = driver.fault().filter(|_| left > 0) {
        tracing::error!("stopped, since {fault}");
    }
    gga.iter_mut().for_each(|gga| _ = gga.close(&mut driver));
    driver.listener.finish()?;
    Ok(Outcome::done_if(has_fix))
}

/// Serves the port of `--nmea`, if one is asked for.
pub(super) fn start_gga(fixes: &FixOptions) -> anyhow::Result<Option<Gga>> {
    let Some((name, origin_deg)) = fixes.nmea.as_ref().zip(fixes.origin_deg()) else {
        return Ok(None);
    };
    let endpoint = Endpoint::open(name).with_context(|| {
        format!("cannot serve on {name} (give --nmea a free port, or pty:LINK with a new name)")
    })?;
    tracing::info!("serving fixes on {endpoint}");
    Ok(Some(Gga::start(endpoint, origin_deg)))
}

fn print(
    fix: &Result<Fix, NoFix>,
    driver: &Driver,
    origin_deg: Option<[f64; 2]>,
    json: bool,
) -> io::Result<()> {
    let line = match fix {
        Ok(fix) if json => {
            let mut fields = words::fix_fields(fix, driver.now_s(), origin_deg);
            fields["ok"] = true.into();
            fields.to_string()
        }
        Ok(fix) => {
            let left_out = fix
                .left_out
                .map(|beacon| format!(", without beacon {beacon}, whose range disagrees"));
            let (time_s, count) = (fix.time_s, fix.used.len());
            format!(
                "{time_s:7.1} s  east {:.2} m  north {:.2} m  ± {:.2} m  from {count} beacons{}",
                fix.east_m,
                fix.north_m,
                fix.error_m,
                left_out.unwrap_or_default()
            )
        }
        &Err(cause) => match words::no_fix(cause) {
            (name, words) if json => {
                serde_json::json!({ "ok": false, "failure": name, "message": words }).to_string()
            }
            (_, words) => format!("{:7.1} s  no fix: {words}", driver.now_s()),
        },
    };
    writeln!(stdout(), "{line}")
}
