//! `demo --transfer`: two stations and the water between them, in one process.

use std::io::Write;
use std::net::TcpListener;
use std::thread;

use anyhow::anyhow;

use super::transfer::Transfer;
use crate::cli::outcome::Outcome;
use undertone_io::audio::{Request, open_both};
use undertone_io::live::{Driver, Event, Listener, ListenerOptions, Sending, Speaker, Stop};
use undertone_io::outlet::stdout;
use undertone_io::water::{Medium, Pace, WaterSettings, serve};
use undertone_link::{self as link, Settings, TransferOptions};
use undertone_phy::receive::ReceiverSettings;
use undertone_phy::waveform::Band;
use undertone_sim::channel::Channel;

/// Sends `message` through `channel`, which `story` describes.
pub(in crate::cli) fn run(
    message: &[u8],
    channel: Channel,
    story: &str,
    seed: u64,
    json: bool,
) -> anyhow::Result<Outcome> {
    let say = |line: String| {
        if json {
            Ok(())
        } else {
            writeln!(stdout(), "{line}")
        }
    };
    let settings = WaterSettings {
        hydrophones: 1,
        channel,
        band: Band::default(),
        rate_hz: 48_000,
        distance_m: None,
        sites: Vec::new(),
        self_hearing: true,
        seed,
    };
    let medium = Medium::new(settings)?;
    say(format!(
        "Station 1 sends {} B to station 2, over {:.0} m of {story}",
        message.len(),
        medium.distance_m
    ))?;

    let socket = TcpListener::bind("127.0.0.1:0")?;
    let device = format!("tcp:{}", socket.local_addr()?);
    let (mut sender, receiver) = (join(&device, 1)?, join(&device, 2)?);
    let stop = Stop::default();
    let pace = Pace {
        is_real_time: false,
        quorum: 2,
        duration_s: None,
        stop: stop.clone(),
    };
    let water = thread::spawn(move || serve(&[socket], medium, &pace));
    let receiver = thread::spawn(move || receive(receiver));
    let ran = Transfer::run(
        &mut sender,
        2,
        message.into(),
        TransferOptions::default(),
        say,
    );
    stop.request();
    let failed = |_| anyhow!("a thread of the demo failed");
    let transfer = water.join().map_err(failed)?.and(ran)?;
    let received = receiver.join().map_err(failed)?;

    let outcome = transfer.conclude(json)?;
    if received != [message] {
        return Ok(Outcome::Undelivered);
    }
    say("station 2 has every byte as sent".into())?;
    Ok(outcome)
}

pub(super) fn join(device: &str, address: u8) -> anyhow::Result<Driver> {
    let request = Request {
        device: Some(device.into()),
        ..Request::default()
    };
    let (input, output) = open_both(&request, &request)?;
    let receiving = undertone_phy::update!(ReceiverSettings {
        combine_repeats: true,
        ..ReceiverSettings::default()
    });
    let listener = Listener::start(input, Some(&receiving), ListenerOptions::default())?;
    let speaker = Speaker::new(output, Sending::default())?;
    let settings = Settings {
        address,
        takes_messages: true,
        ..Settings::default()
    };
    Ok(Driver::new(
        settings,
        listener,
        Some(speaker),
        Stop::default(),
    ))
}

/// The messages that the second station has acknowledged when the water closes.
fn receive(mut driver: Driver) -> Vec<Vec<u8>> {
    let mut messages = Vec::new();
    while let Some(event) = driver.next() {
        if let Event::Link(link::Event::Message(receipt, bytes)) = event {
            messages.push(bytes);
            driver.station.confirm(receipt);
        }
    }
    messages
}
