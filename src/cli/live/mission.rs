//! `demo --mission`: a topside, a relay, a moving vehicle and their water, in one process.

use std::collections::BTreeMap;
use std::io::Write;
use std::net::TcpListener;
use std::sync::mpsc::{self, Sender};
use std::thread;

use anyhow::anyhow;

use super::demo::join;
use crate::cli::outcome::Outcome;
use undertone_io::live::{Driver, Event, Stop};
use undertone_io::outlet::stdout;
use undertone_io::text::parse_toml;
use undertone_io::water::{Medium, Pace, Scenario, WaterSettings, serve};
use undertone_link::{self as link, Id, Message, Priority, Request};
use undertone_phy::waveform::Band;
use undertone_sim::channel::Channel;

const SCENARIO: &str = include_str!("../../../examples/mission.toml");
/// The scenario's stations, in its order.
const TOPSIDE: u8 = 1;
const RELAY: u8 = 2;
const VEHICLE: u8 = 3;
const NAMES: [&str; 3] = ["topside", "relay", "vehicle"];
const REPORT: &[u8] = b"on line 1 at 70 m, battery 87 %";
const ABORT: &[u8] = b"ABORT";
const IMAGE_BYTES: usize = 16_000;
/// The abort is given this long after the report has arrived, when the image is under way.
const ABORT_AFTER_S: f64 = 8.0;
const MAX_DURATION_S: f64 = 600.0;

/// A line of the story, and whether it tells of a message that arrived as it was sent.
type Line = (String, bool);

/// One station, and the part that it plays.
struct Crew {
    driver: Driver,
    /// What each open request is called, and when it was made.
    open: BTreeMap<Id, (String, f64)>,
    abort_at_s: Option<f64>,
    lines: Sender<Line>,
}

pub(in crate::cli) fn run(seed: u64) -> anyhow::Result<Outcome> {
    let scenario: Scenario = parse_toml(SCENARIO)?;
    let name = scenario.channel.unwrap_or_default();
    let mut channel = Channel::preset(&name.to_string_lossy())?;
    channel.snr_db = scenario.snr_db;
    let medium = Medium::new(WaterSettings {
        hydrophones: 1,
        channel,
        band: Band::default(),
        rate_hz: 48_000,
        distance_m: scenario.snr_range_m,
        sites: scenario.sites,
        self_hearing: true,
        seed,
    })?;
    writeln!(
        stdout(),
        "A relay is moored {:.0} m from the topside, in a simulated sea with waves. A vehicle is under way\n\
         {:.0} m from the relay, behind a headland, where the topside cannot hear it.\n",
        medium.range_m([0, 1]),
        medium.range_m([1, 2]),
    )?;

    let ((sender, lines), mut sockets, mut crews) = (mpsc::channel(), Vec::new(), Vec::new());
    for address in [TOPSIDE, RELAY, VEHICLE] {
        let socket = TcpListener::bind("127.0.0.1:0")?;
        let mut driver = join(&format!("tcp:{}", socket.local_addr()?), address)?;
        driver.station.settings.relays = address == RELAY;
        sockets.push(socket);
        crews.push(Crew {
            driver,
            open: BTreeMap::new(),
            abort_at_s: None,
            lines: sender.clone(),
        });
    }
    drop(sender);
    let stop = Stop::default();
    let pace = Pace {
        is_real_time: false,
        quorum: crews.len(),
        duration_s: Some(MAX_DURATION_S),
        stop: stop.clone(),
    };
    let water = thread::spawn(move || {
        // Who joins and leaves is no part of the story.
        let _quiet = tracing::subscriber::set_default(tracing::subscriber::NoSubscriber::new());
        serve(&sockets, medium, &pace).map(drop)
    });
    let crews = Vec::from_iter(crews.into_iter().map(|crew| thread::spawn(|| crew.run())));

    // Each of the three messages arrives, and is acknowledged.
    let mut left = 6;
    let told = lines.iter().try_for_each(|(line, is_goal)| {
        left -= i32::from(is_goal);
        if left == 0 {
            stop.request();
        }
        writeln!(stdout(), "{line}")
    });
    stop.request();
    for thread in crews.into_iter().chain([water]) {
        (thread.join()).map_err(|_| anyhow!("a thread of the demo failed"))??;
    }
    told?;
    let verdict = match left {
        0 => {
            "Every message arrived once and was acknowledged. To run this water yourself, see docs/node.md."
        }
        _ => "Not every message arrived.",
    };
    writeln!(stdout(), "\n{verdict}")?;
    Ok(Outcome::done_if(left == 0))
}

fn image() -> Vec<u8> {
    (0..IMAGE_BYTES).map(|n| (n * n / 7) as u8).collect()
}

fn name(address: u8) -> &'static str {
    NAMES
        .get(usize::from(address).wrapping_sub(1))
        .unwrap_or(&"a stranger")
}

fn shown(bytes: &[u8]) -> String {
    match bytes {
        REPORT | ABORT => format!("\"{}\"", String::from_utf8_lossy(bytes)),
        _ => format!("an image of {} B", bytes.len()),
    }
}

impl Crew {
    fn run(mut self) -> anyhow::Result<()> {
        if self.driver.station.settings.address == VEHICLE {
            self.driver
                .request(Request::Ping(RELAY, Default::default()))?;
        }
        while let Some(event) = self.driver.next() {
            if let Event::Link(event) = event {
                self.handle(event)?;
            }
            let now_s = self.driver.now_s();
            if self.abort_at_s.take_if(|at_s| *at_s <= now_s).is_some() {
                self.send(VEHICLE, ABORT, Priority::Urgent)?;
            }
        }
        Ok(())
    }

    fn handle(&mut self, event: link::Event) -> anyhow::Result<()> {
        let now_s = self.driver.now_s();
        match event {
            link::Event::Ranged(_, range) => {
                let sound_speed_mps = self.driver.station.settings.sound_speed_mps;
                if let (Ok(one_way_s), Some(speed_mps)) = (range.one_way_s, range.speed_mps) {
                    let range_m = one_way_s * sound_speed_mps;
                    let line = format!(
                        "pings the relay: {range_m:.1} m, opening at {:.2} m/s",
                        -speed_mps
                    );
                    self.say(&line, false);
                }
                self.send(TOPSIDE, REPORT, Priority::Normal)?;
                self.send(TOPSIDE, &image(), Priority::Bulk)?;
            }
            link::Event::Message(receipt, bytes) => {
                let routes = self.driver.station.summary().routes;
                let via = routes.iter().find(|route| route.0 == receipt.source);
                let via = via.map_or(String::new(), |via| {
                    format!(", through the {}", name(via.1))
                });
                let line = format!(
                    "has {} from the {}{via}",
                    shown(&bytes),
                    name(receipt.source)
                );
                self.say(&line, [REPORT, ABORT, &image()].contains(&&bytes[..]));
                self.driver.station.confirm(receipt);
                if bytes == REPORT {
                    self.abort_at_s = Some(now_s + ABORT_AFTER_S);
                }
            }
            link::Event::Delivered(id) | link::Event::Failed(id, _) => {
                let is_delivered = event == link::Event::Delivered(id);
                if let Some((what, since_s)) = self.open.remove(&id) {
                    let end = if is_delivered {
                        "has the acknowledgement of"
                    } else {
                        "gives up"
                    };
                    self.say(
                        &format!("{end} {what}, after {:.1} s", now_s - since_s),
                        is_delivered,
                    );
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn send(&mut self, to: u8, bytes: &[u8], priority: Priority) -> anyhow::Result<()> {
        let message = Message {
            priority,
            ..Message::new(to, bytes.into())
        };
        let id = self.driver.request(Request::Message(message))?;
        self.open.insert(id, (shown(bytes), self.driver.now_s()));
        let priority = format!("{priority:?}").to_lowercase();
        self.say(
            &format!("sends {} to the {} ({priority})", shown(bytes), name(to)),
            false,
        );
        Ok(())
    }

    fn say(&self, words: &str, is_goal: bool) {
        let (time_s, own) = (self.driver.now_s(), self.driver.station.settings.address);
        // The story's reader may have left.
        _ = self
            .lines
            .send((format!("{time_s:6.1} s  {:7}  {words}", name(own)), is_goal));
    }
}
