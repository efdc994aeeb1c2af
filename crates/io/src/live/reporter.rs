//! The receiver's findings as events and as its status, without ever waiting for their reader.

use std::time::Instant;

use crossbeam_channel::Sender;

use super::event::{Event, Notice, Tick, TimedBurst, TimedPacket};
use super::status::Shared;
use crate::audio::{Format, Input, Reading};
use undertone_link::Origin;
use undertone_phy::janus;
use undertone_phy::receive::Burst;

/// Events that wait for a slow reader: nine hours of 256-byte bursts, in about 25 MB.
const MAX_WAITING_EVENTS: usize = 20_000;
/// Ticks are left out while this many events wait, since a later one says as much.
const MAX_EVENTS_BEFORE_TICK: usize = 16;
/// An overrun this soon after one that was reported is only counted.
const OVERRUN_NOTICE_INTERVAL_S: f64 = 60.0;

pub(super) struct Reporter {
    format: Format,
    events: Sender<Event>,
    pub shared: Shared,
    next_overrun_notice_s: f64,
}

impl Reporter {
    pub(super) fn new(format: Format, events: Sender<Event>) -> Self {
        Self {
            format,
            events,
            shared: Shared::new(format.channels),
            next_overrun_notice_s: 0.0,
        }
    }

    /// Counts and reports a fault.
    pub(super) fn note(&mut self, reading: Reading, time_s: f64) {
        let mut status = self.shared.status();
        match reading {
            Reading::Samples | Reading::Away(_) => {}
            Reading::Ended { .. } => status.has_peer_closed = true,
            Reading::Overrun(frames) => {
                let lost_s = self.format.duration_s(frames);
                status.faults.overruns += 1;
                status.faults.overrun_s += lost_s;
                if time_s >= self.next_overrun_notice_s {
                    self.next_overrun_notice_s = time_s + lost_s + OVERRUN_NOTICE_INTERVAL_S;
                    self.notify(Notice::Overrun { time_s, lost_s });
                }
            }
            Reading::Rerouted => self.notify(Notice::Rerouted { time_s }),
            Reading::Lost => {
                status.faults.device_losses += 1;
                status.device_away = true;
                self.notify(Notice::DeviceLost { time_s });
            }
            Reading::Back(frames) => {
                status.device_away = false;
                let time_s = time_s + self.format.duration_s(frames);
                self.notify(Notice::DeviceBack { time_s });
            }
        }
    }

    pub(super) fn notify(&self, notice: Notice) {
        _ = self.events.send(Event::Notice(notice));
    }

    pub(super) fn report(
        &self,
        bursts: Vec<Burst>,
        packets: Vec<janus::Detection>,
        source: &Input,
    ) {
        for burst in bursts {
            let ended = source.instant_of(burst.time_s + burst.duration_s);
            self.send(Event::Burst(Box::new(TimedBurst {
                began: source.instant_of(burst.time_s),
                latency: Instant::now() - ended,
                origin: Origin::Other,
                burst,
            })));
        }
        for packet in packets {
            let began = source.instant_of(packet.time_s.max(0.0));
            self.send(Event::Janus(Box::new(TimedPacket { packet, began })));
        }
    }

    /// Takes the block that ends at `now_s`.
    pub(super) fn tick(&self, block: &[f32], now_s: f64, now: Instant, is_busy: bool) {
        let mut status = self.shared.status();
        status.time_s = now_s;
        status.channel_busy = is_busy && !status.device_away;
        status.meter.push(block);
        if self.events.len() < MAX_EVENTS_BEFORE_TICK {
            let mix = |bits: u64, sample: &f32| bits.rotate_left(17) ^ u64::from(sample.to_bits());
            _ = self.events.send(Event::Tick(Tick {
                now_s,
                now,
                is_busy: status.channel_busy,
                noise: block.iter().take(8).fold(0, mix),
            }));
        }
    }

    fn send(&self, event: Event) {
        if self.events.len() < MAX_WAITING_EVENTS {
            return drop(self.events.send(event));
        }
        let faults = &mut self.shared.status().faults;
        faults.unreported_bursts += 1;
        if faults.unreported_bursts == 1 {
            self.notify(Notice::OutputBehind);
        }
    }
}
