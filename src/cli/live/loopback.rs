//! The `loopback` command.

use std::collections::HashSet;
use std::io::{self, Write};
use std::time::Duration;

use anyhow::bail;

use super::reception::Counts;
use super::station::{AddressOptions, StationOptions};
use super::test_bursts::{DEFAULT_GAP_S, TestOptions};
use super::values::seconds;
use crate::cli::outcome::Outcome;
use undertone_io::live::{Driver, Event, RigCheck, TimedBurst};
use undertone_io::outlet::stdout;
use undertone_lab::output::{BurstLine, LineFormat, rounded};
use undertone_link::test_pattern::{rate_text, test_number};
use undertone_link::{self as link, Reason, Request};
use undertone_phy::receive::{Limit, Quality};
use undertone_phy::waveform::Mode;

/// How long to listen for missing bursts after the last has left the card: 3 km of water.
const LATE_BURST_S: f64 = 2.0;

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Test bursts to send
    #[arg(short = 'n', long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..=100_000))]
    bursts: u32,
    #[command(flatten)]
    test: TestOptions,
    /// Silence between bursts
    #[arg(long, value_name = "SECONDS", default_value_t = DEFAULT_GAP_S, value_parser = seconds)]
    gap: f64,
    /// In place of bursts, play a probe this long over the band of --carrier and --baud, and say which
    /// part of it would carry most
    #[arg(long, value_name = "SECONDS", conflicts_with_all = ["bursts", "gap", "mode"])]
    probe: Option<f64>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    station: StationOptions,
}

#[derive(serde::Serialize)]
struct Summary {
    sent: u64,
    delivered: u64,
    raw_ber: Option<f64>,
    latency_ms: Option<f64>,
    loop_latency_ms: Option<f64>,
    overruns: u64,
    underruns: u64,
    peak_db: f32,
    snr_in_db: Option<f32>,
    snr_out_db: Option<f32>,
    delay_spread_ms: Option<f32>,
    best_mode: Option<Mode>,
    limited_by: Option<Limit>,
    advice: Vec<String>,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    if let Some(seconds) = args.probe {
        return super::live_sounding::run(&args.station, seconds, args.json);
    }
    let link = args.station.link.resolve()?;
    let (mut driver, settings) = args
        .station
        .open(&link, &AddressOptions::default(), args.gap)?;
    let series = args
        .test
        .series(&args.station.transmitter.settings(&link), 0..args.bursts)?;
    driver.request(Request::Datagram(series))?;
    let mut received = Received::default();
    received.gather(args, &mut driver)?;
    let findings = driver.listener.finish()?;
    let fault = driver.fault();
    let underruns = (driver.speaker.iter())
        .map(|speaker| speaker.output.queue.lock().underruns)
        .sum();
    let mut status = driver.listener.shared.status();
    if let Some(fault) = fault.filter(|_| !status.has_peer_closed) {
        bail!(fault);
    }
    let mut levels: Vec<_> = (1..).zip(status.meter.take_levels()).collect();
    levels.retain(|(number, _)| {
        settings.channels.is_empty() || settings.channels.contains(&(number - 1))
    });
    let check = RigCheck {
        sent: received.sent,
        delivered: received.numbers.len() as u64,
        detected: (received.counts.delivered + received.counts.failed) as usize,
        figures: &received.figures,
        levels: &levels,
        baud: settings.band.baud(),
        dropouts: status.faults.overruns + underruns,
    };
    let summary = Summary {
        sent: check.sent,
        delivered: check.delivered,
        raw_ber: received
            .counts
            .tests
            .summary()
            .map(|tests| tests.ber_before_decoding),
        latency_ms: received.median_latency_ms(),
        loop_latency_ms: (received.first_s.zip(received.began_s))
            .map(|(first_s, began_s)| rounded(1e3 * (first_s - began_s), 3)),
        overruns: status.faults.overruns,
        underruns,
        peak_db: hundredths(check.peak_db()),
        snr_in_db: check.median(|quality| hundredths(quality.snr_in_db)),
        snr_out_db: check.median(|quality| hundredths(quality.snr_out_db)),
        delay_spread_ms: check.median(|quality| hundredths(quality.delay_spread_ms)),
        best_mode: check.best_mode(),
        limited_by: check.limited_by(),
        advice: check.advice(),
    };
    findings
        .iter()
        .for_each(|finding| tracing::warn!("{finding}"));
    summary.print(args.json)?;
    Ok(Outcome::done_if(summary.delivered > 0))
}

fn hundredths(value: f32) -> f32 {
    (value * 100.0).round() / 100.0
}

#[derive(Default)]
struct Received {
    counts: Counts,
    /// Of the bursts whose header was read.
    figures: Vec<Quality>,
    /// Of the test bursts that were delivered.
    numbers: HashSet<u32>,
    latencies: Vec<Duration>,
    sent: u64,
    /// When the first test burst was handed to the output, and when it was heard.
    began_s: Option<f64>,
    first_s: Option<f64>,
}

impl Received {
    /// Takes events until the sender is done and its last burst has had time to arrive.
    fn gather(&mut self, args: &Args, driver: &mut Driver) -> io::Result<()> {
        let mut deadline_s = f64::INFINITY;
        while let Some(event) = driver.next() {
            match event {
                Event::Burst(heard) => self.add(args, *heard)?,
                Event::Link(link::Event::Sent(_, began_s)) => {
                    (self.sent, self.began_s) = (args.bursts.into(), Some(began_s));
                    deadline_s = driver.now_s() + LATE_BURST_S;
                }
                Event::Link(link::Event::Failed(_, Reason::CutOff(sent))) => {
                    (self.sent, deadline_s) = (sent, 0.0)
                }
                _ => {}
            }
            if driver.now_s() >= deadline_s
                || (self.sent > 0 && self.numbers.len() as u64 == self.sent)
            {
                driver.stop.request();
            }
        }
        Ok(())
    }

    fn add(&mut self, args: &Args, heard: TimedBurst) -> io::Result<()> {
        if !args.json {
            BurstLine::new(&heard.burst).print(LineFormat::Text)?;
        }
        let number = heard.burst.packet.as_ref().ok().and_then(test_number);
        if number.is_some_and(|number| number < args.bursts && self.numbers.insert(number)) {
            self.latencies.push(heard.latency);
        }
        if number == Some(0) {
            self.first_s.get_or_insert(heard.burst.time_s);
        }
        self.counts.add(&heard.burst);
        self.figures
            .extend(heard.burst.mode.map(|_| heard.burst.quality));
        Ok(())
    }

    fn median_latency_ms(&self) -> Option<f64> {
        let mut latencies = self.latencies.clone();
        latencies.sort();
        let median = latencies.get(latencies.len() / 2)?;
        Some((median.as_secs_f64() * 1e4).round() / 10.0)
    }
}

impl Summary {
    fn print(&self, json: bool) -> anyhow::Result<()> {
        let mut out = stdout();
        if json {
            return Ok(writeln!(out, "{}", serde_json::to_string(self)?)?);
        }
        write!(
            out,
            "\n{} of {} bursts delivered",
            self.delivered, self.sent
        )?;
        if let Some(raw_ber) = self.raw_ber {
            write!(out, ", raw bit error rate {}", rate_text(raw_ber))?;
        }
        if let Some(latency_ms) = self.latency_ms {
            write!(out, ", latency {latency_ms:.0} ms")?;
        }
        if let Some(loop_latency_ms) = self.loop_latency_ms {
            write!(out, ", loop latency {loop_latency_ms:.2} ms")?;
        }
        writeln!(
            out,
            ", {} overruns\n\n{}",
            self.overruns,
            self.advice.join("\n")
        )?;
        Ok(())
    }
}
