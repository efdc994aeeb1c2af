//! The `serve` command.

use anyhow::Context;

use super::reception::{self, Counts};
use super::signals::stop_on_signal;
use super::station::StationOptions;
use crate::cli::Outcome;
use crate::cli::burst_output::LineFormat;
use crate::link::host::{Endpoint, Tnc};
use crate::link::live::{Event, ListenerOptions};

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Where to accept KISS clients: [HOST:]PORT, on 127.0.0.1 without a host, or pty[:LINK]
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8001")]
    kiss: String,
    #[command(flatten)]
    station: StationOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let endpoint = Endpoint::open(&args.kiss).with_context(|| {
        format!(
            "cannot serve on {} (give --kiss a free port on this computer, as in 127.0.0.1:8002)",
            args.kiss
        )
    })?;
    let stop = stop_on_signal()?;
    let options = ListenerOptions {
        stop: stop.clone(),
        ..ListenerOptions::default()
    };
    let (mut station, _) = args.station.open(&stop, options)?;
    if endpoint.is_public() {
        tracing::warn!("KISS has no passwords: anyone who can reach {endpoint} can transmit");
    }
    tracing::info!("serving KISS on {endpoint}");
    let mut tnc = Tnc::start(endpoint, &station);

    let mut counts = Counts::default();
    while let Some(event) = station.next() {
        tnc.step(&event, &mut station)?;
        match event {
            Event::Notice(notice) => reception::log(&notice),
            Event::Burst(heard) if heard.is_own => {
                tracing::debug!("heard this station's own burst")
            }
            Event::Burst(heard) => {
                counts.add(&heard.burst);
                tracing::info!("{}", reception::line(&heard).render(LineFormat::Text));
            }
            Event::Tick(_) | Event::Played(_) => {}
        }
    }
    let (listener, _) = station.finish();
    let shared = listener.shared.clone();
    listener.finish()?;
    let status = shared.status();
    counts.log_totals(status.time_s, status.faults);
    Ok(Outcome::Done)
}
