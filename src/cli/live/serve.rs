//! The `serve` command.

use std::net::TcpListener;

use anyhow::Context;

use super::reception::{self, Counts};
use super::signals::stop_on_signal;
use super::station::{Station, StationOptions};
use crate::cli::Outcome;
use crate::cli::burst_output::LineFormat;
use crate::link::live::{Event, Listener, ListenerOptions, Tnc};
use crate::transmit::Transmitter;

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Where to accept KISS clients; a port alone is on 127.0.0.1
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8001")]
    kiss: String,
    #[command(flatten)]
    station: StationOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let socket = bind(&args.kiss)?;
    let address = socket.local_addr()?;
    let stop = stop_on_signal()?;
    let Station {
        input,
        receiving,
        player,
        sending,
    } = args.station.open(&stop)?;
    let transmitter = Transmitter::new(&sending, player.rate_hz())?;
    let options = ListenerOptions {
        stop,
        ..ListenerOptions::default()
    };
    let listener = Listener::start(input, &receiving, options)?;
    let mut tnc = Tnc::start(
        socket,
        player,
        transmitter,
        &sending,
        listener.shared.clone(),
    );
    if !address.ip().is_loopback() {
        tracing::warn!("KISS has no passwords: anyone who can reach {address} can transmit");
    }
    tracing::info!("serving KISS on {address}");

    let mut counts = Counts::default();
    for event in &listener.events {
        match event {
            Event::Notice(notice) => reception::log(&notice),
            Event::Burst(heard) if tnc.receive(&heard) => {
                counts.add(&heard.burst);
                tracing::info!("{}", reception::line(&heard).render(LineFormat::Text));
            }
            Event::Burst(_) => tracing::debug!("heard this station's own burst"),
        }
    }
    let shared = listener.shared.clone();
    listener.finish()?;
    tnc.finish();
    let status = shared.status();
    counts.log_totals(status.time_s, status.faults);
    Ok(Outcome::Done)
}

fn bind(address: &str) -> anyhow::Result<TcpListener> {
    let socket = match address.parse::<u16>() {
        Ok(port) => TcpListener::bind(("127.0.0.1", port)),
        Err(_) => TcpListener::bind(address),
    };
    socket.with_context(|| {
        format!("cannot serve on {address} (give --kiss a free port on this computer, as in 127.0.0.1:8002)")
    })
}
