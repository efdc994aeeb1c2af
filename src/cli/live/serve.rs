//! The `serve` command.

use anyhow::Context;

use super::reception::{self, Counts};
use super::station::{AddressOptions, StationOptions};
use crate::cli::outcome::Outcome;
use undertone_io::host::{Endpoint, Micromodem, Protocol, Tnc};
use undertone_io::live::Event;
use undertone_lab::output::LineFormat;

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Where to accept KISS clients: [HOST:]PORT, on 127.0.0.1 without a host, or pty[:LINK]
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8001")]
    kiss: String,
    /// Speak a WHOI Micro-Modem's NMEA sentences instead, on udp:[HOST:]PORT, tcp:[HOST:]PORT or pty[:LINK]
    #[arg(long, value_name = "ADDRESS", conflicts_with = "kiss")]
    micromodem: Option<String>,
    #[command(flatten)]
    address: AddressOptions,
    #[command(flatten)]
    station: StationOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let (protocol, flag, name) = match &args.micromodem {
        Some(name) => ("Micro-Modem NMEA", "--micromodem", name),
        None => ("KISS", "--kiss", &args.kiss),
    };
    let link = args.station.link.resolve()?;
    let endpoint = Endpoint::open(name).with_context(|| {
        format!("cannot serve on {name} (give {flag} a free port on this computer, as in 127.0.0.1:8002, or pty:LINK with a new name)")
    })?;
    let (mut driver, _) = args.station.open(&link, &args.address, 0.0)?;
    driver.seed_by_chance();
    if endpoint.is_public() {
        tracing::warn!("{protocol} has no passwords: anyone who can reach {endpoint} can transmit");
    }
    tracing::info!("serving {protocol} on {endpoint}");
    let transmitter = &args.station.transmitter;
    let mut host: Box<dyn Protocol> = match args.micromodem {
        Some(_) => Box::new(Micromodem::start(
            endpoint,
            args.address.own(),
            link.band,
            transmitter.fixed_mode(&link),
        )),
        None => Box::new(Tnc::start(endpoint, transmitter.settings(&link))),
    };

    let mut counts = Counts::default();
    while let Some(event) = driver.next() {
        host.step(&event, &mut driver)?;
        if let Event::Burst(heard) = event
            && reception::is_news(&heard)
        {
            counts.add(&heard.burst);
            tracing::info!("{}", reception::line(&heard).render(LineFormat::Text));
        }
    }
    if let unsent @ 1.. = host.unsent() {
        tracing::warn!(
            "stopped with frames still waiting: {unsent} were not sent, and are dropped"
        );
    }
    driver.listener.finish()?;
    counts.log_totals(&driver);
    Ok(Outcome::Done)
}
