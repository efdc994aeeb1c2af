//! What a station can tell of its queues and its neighbours.

use std::collections::BTreeMap;

use serde::Serialize;
use undertone_phy::waveform::Mode;

use super::Station;
use crate::air::EVERYONE;
use crate::interface::Priority;

#[derive(Clone, Debug)]
pub struct Summary {
    pub queues: Vec<Queue>,
    pub neighbours: Vec<Neighbour>,
    /// For each station that is reached through a relay, its address and the relay's.
    pub routes: Vec<(u8, u8)>,
    pub relayed_bursts: u64,
}

/// The messages that wait for one station at one priority.
#[derive(Clone, Debug, Serialize)]
pub struct Queue {
    pub to: u8,
    pub priority: Priority,
    pub messages: usize,
    pub bytes: usize,
}

/// A station that has been heard directly.
#[derive(Clone, Debug, Serialize)]
pub struct Neighbour {
    pub address: u8,
    pub age_s: f64,
    pub snr_in_db: f64,
    /// Of the last data burst to it.
    pub mode: Option<Mode>,
}

impl Station {
    pub fn summary(&self) -> Summary {
        let mut queues = BTreeMap::new();
        for message in self.transport.messages() {
            let (to, priority) = (message.to, message.priority);
            let queue = queues.entry((to, priority)).or_insert(Queue {
                to,
                priority,
                messages: 0,
                bytes: 0,
            });
            queue.messages += 1;
            queue.bytes += message.bytes().len();
        }
        let tenths = |value: f64| (10.0 * value).round() / 10.0;
        let neighbour = |(&address, &(heard_s, snr_db)): (&u8, &(f64, f32))| Neighbour {
            address,
            age_s: tenths((self.now_s - heard_s).max(0.0)),
            snr_in_db: tenths(snr_db.into()),
            mode: self.transport.mode(address),
        };
        Summary {
            queues: queues.into_values().collect(),
            neighbours: self
                .neighbours
                .range(EVERYONE + 1..)
                .map(neighbour)
                .collect(),
            routes: (1..=u8::MAX)
                .filter_map(|to| Some((to, self.transport.via(to)?)))
                .collect(),
            relayed_bursts: self.transport.router.relayed_bursts,
        }
    }
}
