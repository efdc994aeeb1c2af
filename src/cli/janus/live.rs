//! The `janus send` and `janus listen` commands.

use anyhow::{Context, ensure};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::output::{Output, PrintOptions};
use crate::cli::live::device_options::{DeviceOptions, InputOptions, OutputOptions, open_output};
use crate::cli::live::values::seconds;
use crate::cli::outcome::Outcome;
use crate::cli::signals::on_stop_request;
use crate::options::Link;
use crate::options::janus::{BandOptions, PacketOptions, ReceiverOptions};
use undertone_io::audio::{Input, Reading, open_input};
use undertone_io::live::{Notice, Player, Stop};
use undertone_lab::output::janus::PacketLine;
use undertone_phy::janus::{Band, Heard, Receiver, Transmitter};

/// A packet is made whole before it is played: up to 46 minutes at 48 kHz.
const MAX_PACKET_SAMPLES: u64 = 1 << 27;
/// An overrun this soon after one that was reported is passed over.
const OVERRUN_NOTICE_INTERVAL_S: f64 = 60.0;

#[derive(clap::Args)]
pub(super) struct SendArgs {
    /// Times to send the packet
    #[arg(short = 'n', long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    packets: u32,
    /// Silence between them
    #[arg(long, value_name = "SECONDS", default_value_t = 1.0, value_parser = seconds)]
    gap: f64,
    #[command(flatten)]
    device: DeviceOptions,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    band: BandOptions,
    #[command(flatten)]
    packet: PacketOptions,
}

#[derive(clap::Args)]
pub(super) struct ListenArgs {
    /// Stop after this much audio [default: at Ctrl-C]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    duration: Option<f64>,
    /// Stop after this many packets have been delivered
    #[arg(short = 'n', long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    packets: Option<u64>,
    #[command(flatten)]
    print: PrintOptions,
    #[command(flatten)]
    device: DeviceOptions,
    #[command(flatten)]
    input: InputOptions,
    #[command(flatten)]
    receiver: ReceiverOptions,
}

pub(super) fn send(args: &SendArgs) -> anyhow::Result<Outcome> {
    let settings = args.packet.settings(args.band.band()?);
    let packet = args.packet.packet()?;
    let request = args.output.request(&args.device, &link(settings.band)?)?;
    let stop = stop_on_signal()?;
    let mut player = Player::new(open_output(&request)?, stop);
    let transmitter = Transmitter::new(&settings, player.rate_hz())?;

    let (len, rate_hz) = (transmitter.sample_count(&packet), player.rate_hz());
    let duration_s = len as f64 / f64::from(rate_hz);
    ensure!(
        len <= MAX_PACKET_SAMPLES,
        "the packet would last {duration_s:.0} s, past the limit of {} s at this sample rate: shorten the cargo",
        MAX_PACKET_SAMPLES / u64::from(rate_hz)
    );
    let samples: Vec<_> = transmitter.blocks(&packet).flatten().collect();
    tracing::info!(
        "sending {} B of cargo: {duration_s:.1} s",
        packet.cargo.len()
    );
    let mut sent = 0;
    let mut play_all = || {
        while sent < args.packets {
            player.pause(if sent > 0 { args.gap } else { 0.0 })?;
            if !player.play(&samples)? {
                break;
            }
            sent += 1;
        }
        player.drain()
    };
    play_all().context("the packet was not sent whole")?;
    if sent < args.packets {
        tracing::warn!("stopped after {sent} of {} packets", args.packets);
        return Ok(Outcome::Undelivered);
    }
    Ok(Outcome::Done)
}

pub(super) fn listen(args: &ListenArgs) -> anyhow::Result<Outcome> {
    let settings = args.receiver.settings()?;
    let request = (args.input).request(&args.device, &link(settings.band)?, &settings.channels)?;
    let mut output = args.print.open(&[])?;
    let stop = stop_on_signal()?;
    let mut input = open_input(&request)?;
    let format = input.format();
    let mut receiver = Receiver::new(&settings, format.rate_hz, format.channels)?;
    tracing::info!("listening on {} ({format})", input.device_id());

    let mut end = args.duration.map_or(u64::MAX, |s| format.frames_in(s));
    let (mut position, mut block) = (0, Vec::new());
    let (mut notices, mut is_torn) = (Notices::default(), false);
    while position < end && args.packets.is_none_or(|wanted| output.delivered < wanted) {
        let reading = input.read(&mut block);
        notices.log(reading, &input, format.duration_s(position));
        let (frames, heard);
        if let Reading::Overrun(lost) | Reading::Away(lost) | Reading::Back(lost) = reading {
            frames = lost.min(end - position);
            heard = receiver.skip(frames);
        } else {
            frames = ((block.len() / format.channels) as u64).min(end - position);
            heard = receiver.push(&block[..frames as usize * format.channels]);
        }
        position += frames;
        print(&heard, &input, &mut output)?;
        if let Reading::Ended { mid_frame } = reading {
            (end, is_torn) = (position, mid_frame);
        } else if stop.is_requested() {
            end = end.min(position + format.frames_in(input.backlog_s()));
        }
    }
    if position >= end {
        print(&receiver.finish(), &input, &mut output)?;
    }
    let outcome = output.finish(format.duration_s(position));
    ensure!(
        !is_torn,
        "the connection closed within a frame: check that the peer sends f32 samples, and --tcp-channels"
    );
    Ok(outcome)
}

fn stop_on_signal() -> anyhow::Result<Stop> {
    let stop = Stop::default();
    let requester = stop.clone();
    on_stop_request(move || requester.request())?;
    Ok(stop)
}

/// Each line has the time of day in UTC.
fn print(heard: &[Heard], input: &Input, output: &mut Output) -> anyhow::Result<()> {
    heard.iter().try_for_each(|heard| {
        let began = Timestamp::now().checked_sub(input.instant_of(heard.time_s.max(0.0)).elapsed());
        let clock = began.ok().map(|at| TimeZone::UTC.to_datetime(at));
        output.take(&PacketLine {
            heard,
            file: None,
            clock,
        })
    })
}

#[derive(Default)]
struct Notices {
    next_overrun_s: f64,
}

impl Notices {
    fn log(&mut self, reading: Reading, input: &Input, time_s: f64) {
        let duration_s = |frames| input.format().duration_s(frames);
        let notice = match reading {
            Reading::Overrun(frames) if time_s >= self.next_overrun_s => {
                let lost_s = duration_s(frames);
                self.next_overrun_s = time_s + lost_s + OVERRUN_NOTICE_INTERVAL_S;
                Notice::Overrun { time_s, lost_s }
            }
            Reading::Lost => Notice::DeviceLost { time_s },
            Reading::Back(frames) => Notice::DeviceBack {
                time_s: time_s + duration_s(frames),
            },
            Reading::Rerouted => Notice::Rerouted { time_s },
            _ => return,
        };
        tracing::warn!("{notice}");
    }
}

/// The devices choose their sample rate for a band of undertone's own, so this is one with the
/// same edges.
fn link(band: Band) -> anyhow::Result<Link> {
    let (low_hz, high_hz) = (band.low_hz(), band.high_hz());
    let baud = (high_hz - low_hz) / (1.0 + crate::Band::ROLL_OFF);
    Ok(Link {
        band: crate::Band::new((low_hz + high_hz) / 2.0, baud)?,
        profile: Default::default(),
    })
}
