//! The `serve` command.

use anyhow::Context;

use super::reception::{self, Counts};
use super::signals::stop_on_signal;
use super::station::{AddressOptions, StationOptions};
use crate::cli::outcome::Outcome;
use undertone_io::host::{Endpoint, Micromodem, ModemSettings, Tnc};
use undertone_io::live::Event;
use undertone_lab::output::LineFormat;
use undertone_link::protocol::Responder;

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

enum Server {
    Kiss(Box<Tnc>),
    Micromodem(Box<Micromodem>),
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
    let (mut station, receiving) = args.station.open(&link, &stop_on_signal()?)?;
    if endpoint.is_public() {
        tracing::warn!("{protocol} has no passwords: anyone who can reach {endpoint} can transmit");
    }
    tracing::info!("serving {protocol} on {endpoint}");
    let (address, rig) = (args.address.own(), args.address.rig(&receiving));
    let mut server = if args.micromodem.is_some() {
        let mode = args.station.transmitter.fixed_mode(&link);
        let settings = ModemSettings {
            address,
            band: link.band,
            mode,
            rig,
        };
        Server::Micromodem(Box::new(Micromodem::start(endpoint, settings)))
    } else {
        let responder = Responder::new(address, rig, None);
        Server::Kiss(Box::new(Tnc::start(endpoint, &station, responder)))
    };

    let mut counts = Counts::default();
    while let Some(event) = station.next() {
        match &mut server {
            Server::Kiss(tnc) => tnc.step(&event, &mut station)?,
            Server::Micromodem(modem) => modem.step(&event, &mut station)?,
        }
        match event {
            Event::Notice(notice) => reception::log(&notice),
            Event::Burst(heard) if heard.is_own => {
                tracing::debug!("heard this station's own burst")
            }
            Event::Burst(heard) => {
                counts.add(&heard.burst);
                tracing::info!("{}", reception::line(&heard).render(LineFormat::Text));
            }
            _ => {}
        }
    }
    let (listener, _) = station.finish();
    let shared = listener.shared.clone();
    listener.finish()?;
    let status = shared.status();
    counts.log_totals(status.time_s, status.faults);
    Ok(Outcome::Done)
}
