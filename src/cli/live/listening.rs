//! `listen` as it runs: with an address it stores messages, and keeps to what is meant for it.

use super::reception;
use super::sink::Sink;
use undertone_io::live::{Driver, Event, TimedBurst};
use undertone_link::{self as link, EVERYONE};
use undertone_phy::waveform::Kind;

/// After the last burst or message that was asked for, the station stays until no question has
/// come for so long, in symbols, in case its acknowledgement was lost.
const LINGER_SYMBOLS: f64 = 40_000.0;

pub(super) struct Listening {
    pub driver: Driver,
    pub sink: Sink,
    /// When to stop.
    pub wanted_bursts: Option<u64>,
    pub wanted_messages: Option<u64>,
    /// When a sender last addressed this station.
    pub asked_s: Option<f64>,
}

impl Listening {
    /// The next event to show. The sink has taken a burst already.
    pub(super) fn next(&mut self) -> anyhow::Result<Option<Event>> {
        while let Some(event) = self.driver.next() {
            let mut is_shown = true;
            match &event {
                Event::Burst(heard) => is_shown = reception::is_news(heard) && self.take(heard)?,
                Event::Janus(heard) => self.sink.counts.count(heard.packet.is_ok()),
                Event::Link(event) => self.store(event)?,
                _ => {}
            }
            let linger_s = LINGER_SYMBOLS / self.driver.station.settings.baud;
            let has_lingered =
                (self.asked_s).is_none_or(|asked_s| self.driver.now_s() - asked_s > linger_s);
            if self.surplus().is_some() && has_lingered {
                self.driver.stop.request();
            }
            if is_shown {
                return Ok(Some(event));
            }
        }
        Ok(None)
    }

    /// Stores what has arrived of unacknowledged messages, even after an error.
    pub(super) fn close(&mut self) -> anyhow::Result<()> {
        self.driver.station.close();
        while let Some(event) = self.driver.station.poll_event() {
            self.store(&event)?;
        }
        Ok(())
    }

    /// A message is acknowledged only once it is stored.
    fn store(&mut self, event: &link::Event) -> anyhow::Result<()> {
        match event {
            // What is for everyone has been taken burst by burst.
            link::Event::Message(receipt, bytes) if receipt.destination != EVERYONE => {
                self.sink.store(bytes)?;
                self.driver.station.confirm(*receipt);
            }
            link::Event::Partial(message) => {
                (self.sink.messages.iter_mut()).try_for_each(|messages| messages.keep(message))?;
            }
            _ => {}
        }
        Ok(())
    }

    /// Returns whether the burst is for the user to see.
    fn take(&mut self, heard: &TimedBurst) -> anyhow::Result<bool> {
        let (burst, address) = (&heard.burst, self.driver.station.settings.address);
        let (1.., Ok(packet)) = (address, &burst.packet) else {
            return self.sink.take(burst).map(|()| true);
        };
        let is_shown = ![Kind::LINK, Kind::FRAME].contains(&packet.kind)
            && [EVERYONE, address].contains(&packet.destination);
        match packet.destination {
            EVERYONE if is_shown => self.sink.take(burst)?,
            _ if is_shown => self.sink.counts.add(burst),
            _ => {}
        }
        // A transfer that goes on past the count does not put the end off.
        if packet.destination == address && self.surplus().is_none_or(|surplus| surplus == 0) {
            self.asked_s = Some(burst.time_s + burst.duration_s);
        }
        Ok(is_shown)
    }

    /// How many more bursts or messages have come than were wanted, once those have.
    fn surplus(&self) -> Option<u64> {
        let over = |count: u64, wanted: Option<u64>| count.checked_sub(wanted?);
        over(self.sink.counts.delivered, self.wanted_bursts)
            .max(over(self.sink.whole_messages, self.wanted_messages))
    }
}
