//! An output device, fed with mono samples.

use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Instant;

use super::connection::{Change, Connection, POLL_INTERVAL};
use super::format::{Format, Request};
use super::playback::PlaybackWriter;
use super::source::{Reading, Source};
use super::wire::{self, Wire};

/// Silence handed to a newly opened card before any burst, since its first blocks may stutter.
const WARM_UP_S: f64 = 0.5;

/// The output device stopped, and what was queued for it is gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the output device stopped: check its cable and the sound server")]
pub struct DeviceLost;

/// Its waits take `is_stopping`, which ends one for a `tcp:` peer that has fallen silent.
pub struct Output(Device);

enum Device {
    Card(Connection<PlaybackWriter>),
    Wire { wire: Wire, has_ended: bool },
}

impl Output {
    pub fn open(request: &Request) -> anyhow::Result<Self> {
        if wire::address_in(request).is_none() {
            return Ok(Self(Device::Card(Connection::open(request)?)));
        }
        let unheard = Request {
            channels: Vec::new(),
            ..request.clone()
        };
        Ok(Self(Device::Wire {
            wire: Wire::connect(&unheard, &request.channels)?,
            has_ended: false,
        }))
    }

    pub fn format(&self) -> Format {
        match &self.0 {
            Device::Card(card) => card.format,
            Device::Wire { wire, .. } => wire.output_format(),
        }
    }

    pub fn device_id(&self) -> &str {
        match &self.0 {
            Device::Card(card) => &card.device_id,
            Device::Wire { wire, .. } => wire.device_id(),
        }
    }

    /// Queues the samples, waiting for room.
    pub fn write(
        &mut self,
        mut samples: &[f32],
        is_stopping: impl Fn() -> bool,
    ) -> Result<(), DeviceLost> {
        let warm_up = self.format().frames_in(WARM_UP_S);
        match &mut self.0 {
            Device::Card(card) => wait_until(card, |ring| {
                if ring.handed_frames() >= warm_up {
                    samples = &samples[ring.write(samples)..];
                }
                samples.is_empty()
            }),
            Device::Wire { wire, has_ended } => {
                wire.queue.samples().extend(samples);
                let keep = wire.block_frames() - 1;
                *has_ended = *has_ended || !play_down_to(keep, wire, is_stopping);
                Ok(())
            }
        }
    }

    /// Waits until all that was queued has left the device. Closing it sooner would cut the end.
    pub fn drain(&mut self, is_stopping: impl Fn() -> bool) -> Result<(), DeviceLost> {
        match &mut self.0 {
            Device::Card(card) => wait_until(card, |ring| ring.is_drained()),
            Device::Wire { wire, has_ended } => {
                *has_ended = *has_ended || !play_down_to(0, wire, is_stopping);
                Ok(())
            }
        }
    }

    /// Lets a moment pass with nothing to play.
    pub(crate) fn idle(&mut self) {
        match &mut self.0 {
            Device::Wire { wire, has_ended } if !*has_ended => {
                *has_ended = wire.read(&mut Vec::new()) != Reading::Samples;
            }
            _ => thread::sleep(POLL_INTERVAL),
        }
    }

    /// Whether a `tcp:` device's peer has closed.
    pub fn has_ended(&self) -> bool {
        matches!(self.0, Device::Wire { has_ended, .. } if has_ended)
    }

    /// Whether the device runs. A lost card is reopened as long as this is asked now and then.
    pub(crate) fn is_present(&mut self) -> bool {
        match &mut self.0 {
            Device::Card(card) => ring_of(card).is_some(),
            Device::Wire { .. } => true,
        }
    }

    /// The times that the card has run dry since the last call.
    pub(crate) fn take_underruns(&mut self) -> u64 {
        let Device::Card(card) = &mut self.0 else {
            return 0;
        };
        card.stream()
            .map_or(0, |stream| stream.health.xruns.swap(0, Relaxed))
    }

    /// When the card began to play the first samples written since it was last drained.
    pub fn began(&mut self) -> Option<Instant> {
        match &mut self.0 {
            Device::Card(card) => card.stream().map(|stream| stream.ring.began()),
            Device::Wire { .. } => None,
        }
    }
}

/// Looks at the card, and returns its ring unless it is away.
fn ring_of(card: &mut Connection<PlaybackWriter>) -> Option<&mut PlaybackWriter> {
    if card.check() == Some(Change::Rerouted) {
        tracing::warn!(
            "the system's sound cards have changed, and another may be playing now: name the \
             card with --device to keep to it"
        );
    }
    card.stream().map(|stream| &mut stream.ring)
}

fn wait_until(
    card: &mut Connection<PlaybackWriter>,
    mut done: impl FnMut(&mut PlaybackWriter) -> bool,
) -> Result<(), DeviceLost> {
    while !done(ring_of(card).ok_or(DeviceLost)?) {
        thread::sleep(POLL_INTERVAL);
    }
    Ok(())
}

/// Plays until at most `keep` samples wait. Returns false if the peer will not take them.
fn play_down_to(keep: usize, wire: &mut Wire, is_stopping: impl Fn() -> bool) -> bool {
    let mut unheard = Vec::new();
    while wire.queue.samples().len() > keep {
        let reading = wire.read(&mut unheard);
        if reading != Reading::Samples || (unheard.is_empty() && is_stopping()) {
            return wire.queue.samples().is_empty();
        }
    }
    true
}
