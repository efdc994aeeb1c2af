//! `demo --transfer`: two stations and the water between them, in one process.

use std::io::{self, Write};
use std::net::TcpListener;
use std::thread;

use anyhow::anyhow;

use super::transfer;
use crate::cli::outcome::Outcome;
use undertone_io::audio::{Request, open_both};
use undertone_io::live::{Event, Listener, ListenerOptions, Station, Stop};
use undertone_io::water::{Medium, Pace, WaterSettings, serve};
use undertone_link::protocol::{Inbox, Responder, Rig, Route, Transfer, TransferSettings};
use undertone_phy::message::Message;
use undertone_phy::receive::ReceiverSettings;
use undertone_phy::transmit::TransmitterSettings;
use undertone_phy::waveform::Band;
use undertone_sim::channel::Channel;

const ROUTE: Route = Route {
    source: 1,
    destination: 2,
};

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
            writeln!(io::stdout(), "{line}")
        }
    };
    let band = Band::default();
    let mut sending = Transfer::new(message.to_vec(), TransferSettings::new(ROUTE, band.baud()))?;
    let settings = WaterSettings {
        channel,
        band,
        rate_hz: 48_000,
        distance_m: None,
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
    let (mut sender, receiver) = (join(&device)?, join(&device)?);
    let stop = Stop::default();
    let pace = Pace {
        is_real_time: false,
        quorum: 2,
        duration_s: None,
        stop: stop.clone(),
    };
    let water = thread::spawn(move || serve(&socket, medium, &pace));
    let receiver = thread::spawn(move || receive(receiver));
    let ran = transfer::run(&mut sending, &mut sender, say);
    stop.request();
    let failed = |_| anyhow!("a thread of the demo failed");
    water.join().map_err(failed)?.and(ran)?;
    let received = receiver.join().map_err(failed)??;

    let outcome = transfer::conclude(&sending, sender.moment().now_s, json)?;
    if !received.iter().map(Message::bytes).eq([message]) {
        return Ok(Outcome::Undelivered);
    }
    say("station 2 has every byte as sent".into())?;
    Ok(outcome)
}

fn join(device: &str) -> anyhow::Result<Station> {
    let request = Request {
        device: Some(device.into()),
        ..Request::default()
    };
    let (input, playback) = open_both(&request, &request)?;
    let receiving = undertone_phy::update!(ReceiverSettings {
        combine_repeats: true,
        ..ReceiverSettings::default()
    });
    let listener = Listener::start(input, &receiving, ListenerOptions::default())?;
    Ok(Station::new(
        listener,
        playback,
        TransmitterSettings::default(),
        0.0,
        Stop::default(),
    )?)
}

/// The messages that the second station has acknowledged when the water closes.
fn receive(mut station: Station) -> anyhow::Result<Vec<Message>> {
    let rig = Rig {
        sound_speed_mps: ReceiverSettings::default().sound_speed_mps,
        latency_s: None,
    };
    let mut responder = Responder::new(ROUTE.destination, rig, Some(Inbox::default()));
    let mut messages = Vec::new();
    while let Some(event) = station.next() {
        match event {
            Event::Burst(heard) => messages.extend(
                heard
                    .arrival()
                    .iter()
                    .flat_map(|arrival| responder.hear(arrival)),
            ),
            Event::Tick(_) => responder
                .tick(station.moment())
                .map_or(Ok(()), |turn| station.send(turn))?,
            _ => {}
        }
    }
    Ok(messages)
}
