//! The modem between its clients and a station.

use std::hash::{BuildHasher, RandomState};

use super::modem::{Modem, ModemSettings};
use super::nmea::Lines;
use crate::host::endpoint::{Endpoint, Served};
use crate::live::{Event, Station};
use undertone_phy::error::SettingsError;

/// The sentences obeyed between two blocks of audio, so that a flood cannot starve the receiver.
const MAX_SENTENCES_PER_TICK: usize = 4;

pub struct Micromodem {
    served: Served,
    modem: Modem,
}

impl Micromodem {
    /// Starts to accept clients.
    pub fn start(endpoint: Endpoint, settings: ModemSettings) -> Self {
        let seed = RandomState::new().hash_one(());
        Self {
            served: endpoint.serve::<Lines>(),
            modem: Modem::new(settings, jiff::Timestamp::now(), seed),
        }
    }

    /// Takes each of the station's events.
    pub fn step(&mut self, event: &Event, station: &mut Station) -> Result<(), SettingsError> {
        match event {
            Event::Burst(heard) => match heard.arrival() {
                Some(arrival) => self.modem.hear(&arrival),
                None if heard.is_own => {}
                None => self
                    .modem
                    .hear_failure(heard.burst.time_s, &heard.burst.quality),
            },
            Event::Tick(_) => {
                let lines = std::iter::from_fn(|| self.served.clients.take());
                lines
                    .take(MAX_SENTENCES_PER_TICK)
                    .for_each(|line| self.modem.obey(&line));
                self.modem
                    .tick(station.moment())
                    .map_or(Ok(()), |turn| station.send(turn))?;
            }
            _ => {}
        }
        for sentence in self.modem.host.take_sentences() {
            tracing::debug!("{}", sentence.trim_end());
            self.served.clients.broadcast(sentence.as_bytes());
        }
        Ok(())
    }
}
