//! The `serve` command.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use jiff::Timestamp;

use super::locate::start_gga;
use super::reception::{self, Counts};
use super::station::{AddressOptions, StationOptions};
use super::values::ModeOrAuto;
use crate::cli::outcome::Outcome;
use crate::options::{FixOptions, Link, ServiceOptions};
use undertone_io::host::{Api, Endpoint, Micromodem, Protocol, Serial, Tnc};
use undertone_io::live::{Driver, Event, Recorder, Store, Watchdog};
use undertone_lab::output::LineFormat;
use undertone_link::{EVERYONE, TransferOptions};

#[derive(clap::Args)]
#[command(mut_arg("mode", |flag| flag.help("Modulation and code rate [default: auto for acknowledged messages, and standard for the rest]")))]
pub(in crate::cli) struct Args {
    #[command(flatten)]
    service: ServiceOptions,
    #[command(flatten)]
    address: AddressOptions,
    #[command(flatten)]
    fixes: FixOptions,
    #[command(flatten)]
    station: StationOptions<ModeOrAuto>,
}

#[derive(Clone, Copy)]
enum Host {
    /// With the origin of its fixes.
    Api(Option<[f64; 2]>),
    Kiss,
    Micromodem,
    Serial(u8),
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let link = args.station.link.resolve()?;
    if link.profile.log_json {
        crate::cli::logging::use_json();
    }
    let service = args.service.clone().or(link.profile.service.clone())?;
    let own = args.address.own(&link);
    ensure!(
        own != EVERYONE
            || !(service.relay || service.serial.is_some() || service.position_m().is_some()),
        "--relay, --serial and --position need an address: give --address, from 1 to 255"
    );
    ensure!(
        service.to != Some(own),
        "station {own} is this one: change --to or --address"
    );
    let fixes = args.fixes.clone().or(link.profile.fixes.clone())?;
    let (endpoints, gga) = (
        open_endpoints(&service, fixes.origin_deg())?,
        start_gga(&fixes)?,
    );
    let open_store = |folder: &Path| Store::open(folder, own, link.key.is_some());
    let store = service.state.as_deref().map(open_store).transpose()?;
    let record = |format| {
        let create =
            |path| Recorder::create(&unused_name(path), format, service.split.map(f64::from));
        service.record.as_deref().map(create).transpose()
    };
    let (mut driver, _) = args
        .station
        .open_recording(&link, &args.address, 0.0, record)?;
    driver.seed_by_chance();
    let settings = &mut driver.station.settings;
    (settings.relays, settings.is_muted) = (service.relay, service.mute);
    settings.position_m = service.position_m();
    settings.senses_carrier = !service.no_carrier_sense;
    settings.transfer = TransferOptions {
        timeout_s: service.timeout,
        ..args.station.transfer(&link)
    };
    match store {
        Some(store) => driver.keep_in(store)?,
        None if link.key.is_some() => tracing::warn!(
            "after a restart, a recording of a ping or of an unacknowledged message would be taken again: add --state"
        ),
        None => {}
    }
    let start = |(host, endpoint)| start(host, endpoint, args, &link, &mut driver);
    let mut hosts: Vec<_> = endpoints.into_iter().map(start).collect::<Result<_, _>>()?;
    hosts.extend(gga.map(|gga| Box::new(gga) as _));
    serve(driver, hosts)
}

fn open_endpoints(
    service: &ServiceOptions,
    origin_deg: Option<[f64; 2]>,
) -> anyhow::Result<Vec<(Host, Endpoint)>> {
    let mut wanted = vec![
        (Host::Api(origin_deg), service.api.as_deref()),
        (Host::Kiss, service.kiss.as_deref()),
        (Host::Micromodem, service.micromodem.as_deref()),
        (
            Host::Serial(service.to.unwrap_or(EVERYONE)),
            service.serial.as_deref(),
        ),
    ];
    // A beacon or a relay has work without any client.
    if wanted.iter().all(|(_, name)| name.is_none())
        && !service.relay
        && service.position_m().is_none()
    {
        wanted.push((Host::Kiss, Some("127.0.0.1:8001")));
    }
    let open = |(host, name): (Host, Option<&str>)| {
        let (name, flag) = (name?, host.names().1);
        let endpoint = match (host, name) {
            (Host::Api(_), "-") => Ok(Endpoint::Stdio),
            _ => Endpoint::open(name),
        };
        Some(endpoint.map(|endpoint| (host, endpoint)).with_context(|| {
            format!("cannot serve on {name} (give {flag} a free port on this computer, as in 127.0.0.1:8002, or pty:LINK or unix:PATH with a new name)")
        }))
    };
    wanted.into_iter().filter_map(open).collect()
}

fn start(
    host: Host,
    endpoint: Endpoint,
    args: &Args,
    link: &Link,
    driver: &mut Driver,
) -> anyhow::Result<Box<dyn Protocol>> {
    let (protocol, transmitter, own) = (
        host.names().0,
        &args.station.transmitter,
        args.address.own(link),
    );
    if endpoint.is_public() {
        tracing::warn!("{protocol} has no passwords: anyone who can reach {endpoint} can transmit");
    }
    if own == EVERYONE && matches!(host, Host::Api(_)) {
        tracing::warn!("no station can send a message to this one alone: give --address");
    }
    tracing::info!("serving {protocol} on {endpoint}");
    Ok(match host {
        Host::Api(origin_deg) => Box::new(Api::start(endpoint, origin_deg, driver)?),
        Host::Kiss => Box::new(Tnc::start(endpoint, transmitter.settings(link))),
        Host::Micromodem => Box::new(Micromodem::start(
            endpoint,
            own,
            link.band,
            transmitter.fixed_mode(link),
        )),
        Host::Serial(to) => Box::new(Serial::start(endpoint, to, driver)?),
    })
}

fn serve(mut driver: Driver, mut hosts: Vec<Box<dyn Protocol>>) -> anyhow::Result<Outcome> {
    let (mut counts, mut watchdog) = (Counts::default(), Watchdog::default());
    while let Some(event) = driver.next() {
        (hosts.iter_mut()).try_for_each(|host| host.step(&event, &mut driver))?;
        match event {
            Event::Burst(heard) if reception::is_news(&heard) => {
                counts.add(&heard.burst);
                tracing::info!("{}", reception::line(&heard).render(LineFormat::Text));
            }
            Event::Tick(tick) if driver.fault().is_none() => watchdog.feed(tick.now_s),
            _ => {}
        }
    }
    // No client is told of anything that is not on the disk.
    driver.commit()?;
    if let unsent @ 1.. = hosts
        .iter_mut()
        .map(|host| host.close(&mut driver))
        .sum::<usize>()
    {
        tracing::warn!(
            "stopped with frames still waiting: {unsent} were not sent, and are dropped"
        );
    }
    driver.commit()?;
    driver.listener.finish()?;
    counts.log_totals(&driver);
    Ok(Outcome::Done)
}

/// A service restarts with the same settings, and must neither fail nor overwrite a recording.
fn unused_name(path: &Path) -> PathBuf {
    if !path.is_file() {
        return path.into();
    }
    let mut stem = path.file_stem().unwrap_or_default().to_owned();
    stem.push(Timestamp::now().strftime("_%Y%m%dT%H%M%S%.3fZ").to_string());
    (path.with_file_name(stem)).with_added_extension(path.extension().unwrap_or_default())
}

impl Host {
    /// Its name, and its flag.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Api(_) => ("the API", "--api"),
            Self::Kiss => ("KISS", "--kiss"),
            Self::Micromodem => ("Micro-Modem NMEA", "--micromodem"),
            Self::Serial(_) => ("a serial line", "--serial"),
        }
    }
}
