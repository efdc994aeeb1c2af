//! The modem between its clients and the driver.

use super::modem::Modem;
use super::nmea::Lines;
use crate::host::Protocol;
use crate::host::endpoint::{Endpoint, Served};
use crate::live::{Driver, Event};
use undertone_link::Origin;
use undertone_phy::waveform::{Band, Mode};

/// The sentences obeyed between two blocks of audio, so that a flood cannot starve the receiver.
const MAX_SENTENCES_PER_TICK: usize = 4;

pub struct Micromodem {
    served: Served,
    modem: Modem,
}

impl Micromodem {
    /// Starts to accept clients. Without a `mode`, each packet's rate chooses one.
    pub fn start(endpoint: Endpoint, address: u8, band: Band, mode: Option<Mode>) -> Self {
        Self {
            served: endpoint.serve::<Lines>(),
            modem: Modem::new(address, band, mode, jiff::Timestamp::now()),
        }
    }
}

impl Protocol for Micromodem {
    fn step(&mut self, event: &Event, driver: &mut Driver) -> anyhow::Result<()> {
        match event {
            Event::Burst(heard) if heard.origin == Origin::Other => self.modem.hear(&heard.burst),
            Event::Link(event) => self.modem.handle(event),
            Event::Tick(tick) => {
                let lines = std::iter::from_fn(|| self.served.clients.take());
                (lines.take(MAX_SENTENCES_PER_TICK)).for_each(|(_, line)| self.modem.obey(&line));
                self.modem.tick(tick.now_s, &mut driver.station);
            }
            _ => {}
        }
        for sentence in self.modem.host.take_sentences() {
            tracing::debug!("{}", sentence.trim_end());
            self.served.clients.broadcast(sentence.as_bytes());
        }
        Ok(())
    }

    fn close(&mut self, _: &mut Driver) -> usize {
        self.modem.unsent()
    }
}
