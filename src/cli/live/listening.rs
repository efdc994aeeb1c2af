//! `listen` as it runs: with an address it answers, and keeps to what is meant for it.

use super::reception;
use super::sink::Sink;
use undertone_io::live::{Event, Heard, Listener, Station};
use undertone_lab::output::LineFormat;
use undertone_link::protocol::{EVERYONE, NoRange, Responder};
use undertone_phy::waveform::Kind;

/// After the last burst or message that was asked for, the station stays until no question has
/// come for so long, in symbols, in case its acknowledgement was lost.
const LINGER_SYMBOLS: f64 = 40_000.0;

pub(super) enum Ear {
    Plain(Box<Listener>),
    Addressed(Box<(Station, Responder)>),
}

/// When to stop.
#[derive(Clone, Copy)]
pub(super) struct Wanted {
    pub bursts: Option<u64>,
    pub messages: Option<u64>,
}

pub(super) struct Listening {
    ear: Ear,
    pub sink: Sink,
    wanted: Wanted,
    /// When a sender last addressed this station.
    asked_s: Option<f64>,
    has_warned_of_deafness: bool,
}

impl Listening {
    pub(super) fn new(ear: Ear, sink: Sink, wanted: Wanted) -> Self {
        Self {
            ear,
            sink,
            wanted,
            asked_s: None,
            has_warned_of_deafness: false,
        }
    }

    pub(super) fn listener(&self) -> &Listener {
        match &self.ear {
            Ear::Plain(listener) => listener,
            Ear::Addressed(both) => &both.0.listener,
        }
    }

    /// The next event to show. The sink has taken a burst already.
    pub(super) fn next(&mut self) -> anyhow::Result<Option<Event>> {
        loop {
            let event = match &mut self.ear {
                Ear::Plain(listener) => listener.next(),
                Ear::Addressed(both) => both.0.next(),
            };
            let is_shown = match &event {
                Some(Event::Burst(heard)) => self.take(heard)?,
                Some(Event::Janus(heard)) => {
                    self.sink.counts.count(heard.packet.is_ok());
                    true
                }
                Some(Event::Tick(_)) => self.answer().map(|()| true)?,
                _ => true,
            };
            if self.has_enough() {
                self.listener().stop();
            }
            match event {
                Some(Event::Burst(heard)) if !is_shown => {
                    let whose = if heard.is_own {
                        "own"
                    } else {
                        "link's or others'"
                    };
                    tracing::debug!(
                        "{whose}: {}",
                        reception::line(&heard).render(LineFormat::Text)
                    );
                }
                _ => return Ok(event),
            }
        }
    }

    /// Whether any station has addressed this one.
    pub(super) fn was_asked(&self) -> bool {
        self.asked_s.is_some()
    }

    /// Hands the sink what has arrived of unacknowledged messages, and returns any error in that.
    pub(super) fn finish(mut self) -> (Listener, Sink, anyhow::Result<()>) {
        match self.ear {
            Ear::Plain(listener) => (*listener, self.sink, Ok(())),
            Ear::Addressed(both) => {
                let (station, responder) = *both;
                let kept = responder
                    .finish()
                    .iter()
                    .try_for_each(|message| self.sink.keep(message));
                (station.finish().0, self.sink, kept)
            }
        }
    }

    /// Returns whether the burst is for the user to see.
    fn take(&mut self, heard: &Heard) -> anyhow::Result<bool> {
        let (Ear::Addressed(both), Some(arrival)) = (&mut self.ear, heard.arrival()) else {
            return if heard.is_own {
                Ok(false)
            } else {
                self.sink.take(&heard.burst).map(|()| true)
            };
        };
        let (responder, packet) = (&mut both.1, arrival.packet);
        responder
            .hear(&arrival)
            .iter()
            .try_for_each(|message| self.sink.keep(message))?;
        let is_shown = packet.kind != Kind::LINK;
        match packet.destination {
            _ if heard.is_own => return Ok(false),
            EVERYONE if is_shown => self.sink.take(&heard.burst)?,
            address if address == responder.address => {
                if is_shown {
                    self.sink.counts.add(&heard.burst);
                }
                // A transfer that goes on past the count does not put the end off.
                if self.surplus().is_none_or(|surplus| surplus == 0) {
                    self.asked_s = Some(arrival.time_s + arrival.duration_s);
                }
            }
            _ => return Ok(false),
        }
        Ok(is_shown)
    }

    fn answer(&mut self) -> anyhow::Result<()> {
        let Ear::Addressed(both) = &mut self.ear else {
            return Ok(());
        };
        let (station, responder) = &mut **both;
        responder
            .tick(station.moment())
            .map_or(Ok(()), |turn| station.send(turn))?;
        if responder.was_deaf() && !std::mem::replace(&mut self.has_warned_of_deafness, true) {
            tracing::warn!("a ping got no range, since {}", NoRange::DeafHere);
        }
        Ok(())
    }

    /// How many more bursts or messages have come than were wanted, once those have.
    fn surplus(&self) -> Option<u64> {
        let over = |count: u64, wanted: Option<u64>| count.checked_sub(wanted?);
        over(self.sink.counts.delivered, self.wanted.bursts)
            .max(over(self.sink.whole_messages, self.wanted.messages))
    }

    fn has_enough(&self) -> bool {
        let has_lingered = match (&self.ear, self.asked_s) {
            (Ear::Addressed(both), Some(asked_s)) => {
                both.0.moment().now_s - asked_s > LINGER_SYMBOLS / both.0.sending.band.baud()
            }
            _ => true,
        };
        self.surplus().is_some() && has_lingered
    }
}
