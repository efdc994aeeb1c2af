//! The `serve` command.

use std::net::TcpListener;

use anyhow::Context;

use super::device_options::{DeviceOptions, InputOptions, OutputOptions};
use super::reception::{self, Counts};
use super::signals::stop_on_signal;
use crate::cli::Outcome;
use crate::cli::burst_output::LineFormat;
use crate::cli::link_options::LinkOptions;
use crate::cli::receiver_options::ReceiverOptions;
use crate::cli::send_options::TransmitterOptions;
use crate::link::live::{Event, Listener, ListenerOptions, Player, Tnc};
use crate::transmit::Transmitter;

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Where to accept KISS clients; a port alone is on 127.0.0.1
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8001")]
    kiss: String,
    #[command(flatten)]
    device: DeviceOptions,
    #[command(flatten)]
    input: InputOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    transmitter: TransmitterOptions,
    #[command(flatten)]
    link: LinkOptions,
    #[command(flatten)]
    receiver: ReceiverOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let link = args.link.resolve()?;
    let socket = bind(&args.kiss)?;
    let address = socket.local_addr()?;
    let stop = stop_on_signal()?;
    let output = args.output.open(&args.device, &link)?;
    let (input, receiver_settings) = args.input.open(&args.device, &args.receiver, &link)?;
    let player = Player::new(output, stop.clone());
    let settings = args.transmitter.settings(&link);
    let transmitter = Transmitter::new(&settings, player.rate_hz())?;
    let options = ListenerOptions {
        stop,
        ..ListenerOptions::default()
    };
    let listener = Listener::start(input, &receiver_settings, options)?;
    let mut tnc = Tnc::start(
        socket,
        player,
        transmitter,
        &settings,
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
