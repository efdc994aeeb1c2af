//! The transmit thread, which moves samples from the play queue to a sound card's ring.

use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use super::connection::{Change, Connection, POLL_INTERVAL};
use super::playback::PlaybackWriter;
use crate::audio::{Output, PlayQueue, Request};

/// Silence handed to a newly opened card before any burst, since its first blocks may stutter.
const WARM_UP_S: f64 = 0.5;

pub fn open_output(request: &Request) -> anyhow::Result<Output> {
    let mut card = Connection::<PlaybackWriter>::open(request)?;
    let output = Output::new(card.device_id.clone(), card.format, PlayQueue::default());
    Ok(output.fed_by(move |queue| {
        match card.check() {
            Some(Change::Lost) => {
                tracing::warn!("the output device stopped; waiting for it to return")
            }
            Some(Change::Back) => tracing::info!("the output device is back"),
            Some(Change::Rerouted) => tracing::warn!(
                "the system's sound cards have changed, and another may be playing now: name the \
                 card with --device to keep to it"
            ),
            None => {}
        }
        if feed(&mut card, queue) {
            tracing::warn!(
                "the output ran dry, which may have torn a burst: lighten the computer's load, or \
                 raise --buffer"
            );
        }
        thread::sleep(POLL_INTERVAL);
    }))
}

/// Returns whether the card has just had its first underrun.
fn feed(card: &mut Connection<PlaybackWriter>, queue: &PlayQueue) -> bool {
    let (mut queue, warm_up) = (queue.lock(), card.format.frames_in(WARM_UP_S));
    queue.is_away = card.stream().is_none();
    queue.is_cut |= queue.is_away;
    let Some(stream) = card.stream().filter(|_| !queue.is_cut) else {
        return false;
    };
    let (ring, before) = (&mut stream.ring, queue.underruns);
    // An underrun in the silence between two turns does no harm.
    queue.underruns += stream.health.xruns.swap(0, Relaxed) * u64::from(!ring.is_drained());
    if ring.handed_frames() >= warm_up {
        let count = ring.write(queue.samples.as_slices().0);
        queue.samples.drain(..count);
    }
    (queue.in_device, queue.began) = (ring.unplayed(), Some(ring.began()));
    before == 0 && queue.underruns > 0
}
