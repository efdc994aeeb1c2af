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
use undertone_io::water::{Medium, Pace, WaterSettings, serve};

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// The port on 127.0.0.1 that stations join with --device tcp:PORT; 0 picks a free one
    #[arg(long, default_value_t = 7300)]
    port: u16,
    /// One of the presets of `simulate --list`, or a channel file
    #[arg(short, long, value_name = "NAME|FILE", default_value = "harbour")]
    channel: PathBuf,
    /// Between every two stations [default: the sea's own range, or else 3]
    #[arg(long, value_name = "METRES")]
    distance: Option<f64>,
    /// Of a standard burst at the default level, in 4 kHz [default: the channel's]
    #[arg(long, value_name = "DB", allow_negative_numbers = true)]
    snr: Option<f64>,
    /// Another seed gives another sea, other noise and other latencies
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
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
    let mut channel = load_channel(&args.channel)?;
    read_files(&mut channel)?;
    channel.snr_db = args.snr.or(channel.snr_db);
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
        distance_m: args.distance,
        self_hearing: !args.no_self_hearing,
        seed: args.seed,
    })?;
    let socket = TcpListener::bind(("127.0.0.1", args.port))
        .with_context(|| format!("cannot open port {} (give --port a free one)", args.port))?;
    let pace = Pace {
        is_real_time: !args.fast,
        quorum: args.stations,
        duration_s: args.duration,
        stop: stop_on_signal()?,
    };
    tracing::info!(
        "{}, held still, over {:.1} m with {noise}: join with --device tcp:{}",
        args.channel.shown(),
        medium.distance_m,
        socket.local_addr()?
    );
    let time_s = serve(&socket, medium, &pace)?;
    tracing::info!("closed after {time_s:.1} s");
    Ok(Outcome::Done)
}
