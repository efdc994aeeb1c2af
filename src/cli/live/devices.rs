//! The `devices` command.

use std::io::{self, Write};

use anyhow::ensure;

use crate::cli::outcome::Outcome;
use undertone_io::audio::{Capability, DeviceInfo, list_devices};
use undertone_io::outlet::stdout;
use undertone_lab::output::printable;

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// List every id of each card, JACK, and devices that cannot be opened now, such as busy ones
    #[arg(long)]
    all: bool,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let devices = list_devices(args.all)?;
    ensure!(
        !devices.is_empty(),
        "no sound device can be opened: connect a sound card, close any program that holds it, or \
         work on files with `tx` and `rx`"
    );
    let mut out = stdout();
    for device in &devices {
        if args.json {
            writeln!(out, "{}", serde_json::to_string(device)?)?;
        } else {
            write_text(&mut out, device)?;
        }
    }
    Ok(Outcome::Done)
}

fn write_text(out: &mut impl Write, device: &DeviceInfo) -> io::Result<()> {
    writeln!(
        out,
        "{}  {}",
        printable(&device.id),
        printable(&device.name)
    )?;
    for (direction, capability) in [("input ", &device.input), ("output", &device.output)] {
        let text = capability.as_ref().map_or("not available".into(), describe);
        writeln!(out, "    {direction}  {text}")?;
    }
    Ok(())
}

fn describe(offer: &Capability) -> String {
    let mut text = format!("{} ch", offer.channels);
    if offer.max_channels > offer.channels {
        text += &format!(" (up to {})", offer.max_channels);
    }
    text += &format!(", {} Hz", offer.rate_hz);
    if offer.min_rate_hz < offer.max_rate_hz {
        text += &format!(" ({} to {})", offer.min_rate_hz, offer.max_rate_hz);
    }
    text + if offer.default { ", default" } else { "" }
}
