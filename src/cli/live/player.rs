//! A station that only plays, for `send` and `janus send`. It hears nothing, so it never waits.

use anyhow::bail;

use super::signals::stop_on_signal;
use crate::cli::outcome::Outcome;
use undertone_io::audio::{self, open_output};
use undertone_io::live::{Driver, Event, Listener, ListenerOptions, Sending, Speaker};
use undertone_link::{self as link, Datagram, Reason, Request, Settings};
use undertone_phy::transmit::Sequencer;

pub(in crate::cli) struct Player {
    pub driver: Driver,
    pub sequencer: Sequencer,
    pub rate_hz: u32,
}

impl Player {
    pub(in crate::cli) fn open(request: &audio::Request, sending: Sending) -> anyhow::Result<Self> {
        let stop = stop_on_signal()?;
        let (clock, output) = open_output(request)?;
        tracing::info!("playing on {} ({})", output.device_id, output.format);
        let speaker = Speaker::new(output, sending)?;
        let listener = Listener::start(clock, None, ListenerOptions::default())?;
        Ok(Self {
            sequencer: speaker.sequencer().clone(),
            rate_hz: speaker.output.format.rate_hz,
            driver: Driver::new(Settings::default(), listener, Some(speaker), stop),
        })
    }

    /// Returns how many of the `count` bursts were played whole.
    pub(in crate::cli) fn play(&mut self, bursts: Datagram, count: u64) -> anyhow::Result<u64> {
        self.driver.request(Request::Datagram(bursts.at_once()))?;
        let sent = self.driver.find_map(|event| match event {
            Event::Link(link::Event::Sent(..)) => Some(count),
            Event::Link(link::Event::Failed(_, Reason::CutOff(sent))) => Some(sent),
            _ => None,
        });
        Ok(sent.unwrap_or(0))
    }

    /// Whether the user or a `tcp:` device's peer has ended the run.
    pub(in crate::cli) fn is_stopped(&self) -> bool {
        self.driver.stop.is_requested() || self.driver.listener.shared.status().has_peer_closed
    }

    /// Plays the `count` bursts, and says so if it could not. `unit` is what they are called.
    pub(in crate::cli) fn play_all(
        mut self,
        bursts: Datagram,
        count: u64,
        unit: &str,
    ) -> anyhow::Result<Outcome> {
        let sent = self.play(bursts, count)?;
        match self.driver.fault() {
            _ if sent == count => return Ok(Outcome::Done),
            Some(fault) if !self.is_stopped() => bail!("the message was not sent whole: {fault}"),
            Some(fault) => tracing::warn!("stopped after {sent} of {count} {unit}, since {fault}"),
            None => tracing::warn!("stopped after {sent} of {count} {unit}"),
        }
        Ok(Outcome::Undelivered)
    }
}
