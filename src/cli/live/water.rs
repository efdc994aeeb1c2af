//! The `water` command.

use std::net::TcpListener;
use std::path::PathBuf;

use anyhow::Context;

use super::signals::stop_on_signal;
use super::values::seconds;
use crate::cli::outcome::Outcome;
use crate::options::LinkOptions;
use undertone_io::channel_files::{load_channel, read_files};
use undertone_io::text::Shown;
use undertone_io::water::{Medium, Pace, Site, WaterSettings, read_scenario, serve};

#[derive(clap::Args)]
#[command(mut_arg("key_file", |arg| arg.hide(true)))]
pub(in crate::cli) struct Args {
    /// A TOML file that gives each station a place or a track, and a port. Flags override it.
    #[arg(long, value_name = "FILE", conflicts_with = "distance")]
    scenario: Option<PathBuf>,
    /// The port on 127.0.0.1 that stations join with --device tcp:PORT, or a scenario's first; 0 picks free ones
    #[arg(long, default_value_t = 7300)]
    port: u16,
    /// One of the presets of `simulate --list`, or a channel file [default: harbour]
    #[arg(short, long, value_name = "NAME|FILE")]
    channel: Option<PathBuf>,
    /// Between every two stations at the start [default: the sea's own range, or room for a measured channel's motion, or else 3]
    #[arg(long, value_name = "METRES")]
    distance: Option<f64>,
    /// Of each station: the channel's first so many. The stations must be given --tcp-channels N.
    #[arg(long, value_name = "N", default_value_t = 1)]
    hydrophones: usize,
    /// Of a standard burst at the default level, in 4 kHz [default: the channel's]
    #[arg(long, value_name = "DB", allow_negative_numbers = true)]
    snr: Option<f64>,
    /// Another seed gives another sea, other noise and other latencies [default: 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Run as fast as the stations compute, not in real time
    #[arg(long)]
    fast: bool,
    /// Start the time once this many stations have joined
    #[arg(long, value_name = "N", default_value_t = 1)]
    stations: usize,
    /// Close after this much simulated time [default: at Ctrl-C]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    duration: Option<f64>,
    /// Stations do not hear their own bursts
    #[arg(long)]
    no_self_hearing: bool,
    /// Sample rate, which the stations must be given too
    #[arg(long, value_name = "HZ", default_value_t = 48_000)]
    rate: u32,
    #[command(flatten)]
    link: LinkOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let link = args.link.resolve()?;
    let scenario = args.scenario.as_deref().map(read_scenario).transpose()?;
    let scenario = scenario.unwrap_or_default();
    let name = (args.channel.clone().or(scenario.channel)).unwrap_or("harbour".into());
    let mut channel = load_channel(&name)?;
    read_files(&mut channel)?;
    channel.snr_db = args.snr.or(scenario.snr_db).or(channel.snr_db);
    channel.sound_speed_mps = link
        .profile
        .speeds
        .sound_speed
        .unwrap_or(channel.sound_speed_mps);
    channel
        .ignored_noise()
        .iter()
        .for_each(|warning| tracing::warn!("{warning}"));
    let noise = channel
        .snr_db
        .map_or("no noise".into(), |snr_db| format!("{snr_db} dB SNR"));
    let medium = Medium::new(WaterSettings {
        channel,
        band: link.band,
        rate_hz: args.rate,
        distance_m: args.distance.or(scenario.snr_range_m),
        sites: scenario.sites.clone(),
        hydrophones: args.hydrophones,
        self_hearing: !args.no_self_hearing,
        seed: args.seed.or(scenario.seed).unwrap_or(0),
    })?;
    let sockets = match &scenario.sites[..] {
        [] => vec![open(args.port, "give --port a free one")?],
        sites => open_sites(sites, args.port)?,
    };
    let pace = Pace {
        is_real_time: !args.fast,
        quorum: args.stations,
        duration_s: args.duration,
        stop: stop_on_signal()?,
    };
    let water = format!(
        "{} with {noise} at {:.1} m",
        name.shown(),
        medium.distance_m
    );
    let join = match args.hydrophones {
        1 => "join with".into(),
        count => format!("join with --tcp-channels {count}"),
    };
    if scenario.sites.is_empty() {
        let address = sockets[0].local_addr()?;
        tracing::info!("{water}: {join} --device tcp:{address}");
    } else {
        tracing::info!("{water}");
    }
    for (index, (site, socket)) in scenario.sites.iter().zip(&sockets).enumerate() {
        let (first, range_m) = (scenario.sites[0].label(), medium.range_m([0, index]));
        let apart = (index > 0).then(|| format!(", {range_m:.0} m from {first}"));
        let (apart, address) = (apart.unwrap_or_default(), socket.local_addr()?);
        tracing::info!("{}{apart}: {join} --device tcp:{address}", site.label());
    }
    let time_s = serve(&sockets, medium, &pace)?;
    tracing::info!("closed after {time_s:.1} s");
    Ok(Outcome::Done)
}

/// Each site's own port, or else one that counts on from `first`.
fn open_sites(sites: &[Site], first: u16) -> anyhow::Result<Vec<TcpListener>> {
    let socket = |(site, index): (&Site, u16)| {
        let counted = if first == 0 {
            0
        } else {
            first.saturating_add(index)
        };
        let fix = format!("give station `{}` a free one of its own", site.label());
        open(site.port.unwrap_or(counted), &fix)
    };
    sites.iter().zip(0..).map(socket).collect()
}

fn open(port: u16, fix: &str) -> anyhow::Result<TcpListener> {
    TcpListener::bind(("127.0.0.1", port))
        .with_context(|| format!("cannot open port {port} ({fix})"))
}
