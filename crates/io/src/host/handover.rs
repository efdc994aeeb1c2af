//! Bytes that must reach a client: they wait, in order, until one has been written to.
//!
//! ```text
//! with a state folder    store ─▶ acknowledge ─▶ write to a client ─▶ delete
//! without                write to a client ─▶ acknowledge
//! ```

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use undertone_link::Receipt;

use super::clients::{ClientId, Clients, Parcel};
use crate::live::{Driver, Shelf};

/// Past either of these the station takes no more messages, from the water or from clients.
const MAX_PARCELS: usize = 16_384;
const MAX_BYTES: usize = 32 << 20;
/// How long the station waits for a write, so that its acknowledgement can go at once.
const PATIENCE: Duration = Duration::from_millis(100);

struct Waiting {
    /// Its key in the store, or `None` for an answer that only its owner wants.
    number: Option<u64>,
    parcel: Arc<Parcel>,
    /// Whom it is for. If that client has gone, or with `None`, it is for all.
    owner: Option<ClientId>,
    receipt: Option<Receipt>,
}

pub(super) struct Handover {
    shelf: Shelf,
    waiting: VecDeque<Waiting>,
    bytes: usize,
    last_number: u64,
}

impl Handover {
    /// Takes up what an earlier run did not write.
    pub(super) fn start(shelf: Shelf, driver: &mut Driver) -> anyhow::Result<Self> {
        driver.station.settings.takes_messages = true;
        let mut handover = Self {
            shelf,
            waiting: VecDeque::new(),
            bytes: 0,
            // Microseconds of the lasting clock, so that no run repeats another's numbers.
            last_number: (driver.station.settings.epoch_s * 1e6) as u64,
        };
        for (number, bytes) in driver.records(shelf)? {
            handover.last_number = handover.last_number.max(number);
            handover.push(Some(number), bytes, None, None);
        }
        Ok(handover)
    }

    /// The number that the next of what is [kept](Self::keep) will have.
    pub(super) fn next_number(&self) -> u64 {
        self.last_number + 1
    }

    /// Queues bytes that some client must get, after a restart if need be.
    pub(super) fn keep(
        &mut self,
        bytes: Vec<u8>,
        owner: Option<ClientId>,
        mut receipt: Option<Receipt>,
        driver: &mut Driver,
    ) {
        self.last_number += 1;
        if let Some(store) = &mut driver.store {
            store.set(self.shelf, self.last_number, Some(bytes.clone()));
            receipt
                .take()
                .into_iter()
                .for_each(|receipt| driver.station.confirm(receipt));
        }
        self.push(Some(self.last_number), bytes, owner, receipt);
    }

    /// Queues an answer, which is dropped if its client has gone.
    pub(super) fn answer(&mut self, bytes: Vec<u8>, owner: ClientId) {
        self.push(None, bytes, Some(owner), None);
    }

    pub(super) fn is_full(&self) -> bool {
        self.waiting.len() >= MAX_PARCELS || self.bytes >= MAX_BYTES
    }

    /// Writes what waits. Call it only at a tick, when all that is queued has been committed.
    pub(super) fn flush(&mut self, clients: &Clients, driver: &mut Driver) {
        let (mut blocked, mut last_offered) = (BTreeSet::new(), None);
        self.waiting.retain(|waiting| {
            let Waiting { parcel, owner, .. } = waiting;
            if Arc::strong_count(parcel) > 1 || parcel.is_written() || blocked.contains(owner) {
                return true;
            }
            match clients.offer(parcel, *owner, waiting.number.is_some()) {
                Some(true) => last_offered = Some(Arc::downgrade(parcel)),
                None if waiting.number.is_none() => return false,
                _ => _ = blocked.insert(*owner),
            }
            true
        });
        let start = Instant::now();
        while last_offered
            .as_ref()
            .is_some_and(|last| last.strong_count() > 1)
            && start.elapsed() < PATIENCE
        {
            thread::sleep(Duration::from_micros(200));
        }
        // A receipt vouches for all the messages before it, so none may pass an unwritten one.
        let mut is_behind = false;
        self.waiting.retain(|waiting| {
            if !waiting.parcel.is_written() || (is_behind && waiting.receipt.is_some()) {
                is_behind |= waiting.receipt.is_some();
                return true;
            }
            waiting
                .receipt
                .into_iter()
                .for_each(|receipt| driver.station.confirm(receipt));
            if let (Some(store), Some(number)) = (&mut driver.store, waiting.number) {
                store.set(self.shelf, number, None);
            }
            false
        });
        self.bytes = self
            .waiting
            .iter()
            .map(|waiting| waiting.parcel.bytes.len())
            .sum();
        driver.station.settings.is_full =
            self.is_full() || (driver.store.is_none() && !clients.has_reader());
    }

    fn push(
        &mut self,
        number: Option<u64>,
        bytes: Vec<u8>,
        owner: Option<ClientId>,
        receipt: Option<Receipt>,
    ) {
        self.bytes += bytes.len();
        self.waiting.push_back(Waiting {
            number,
            parcel: Parcel::new(bytes),
            owner,
            receipt,
        });
    }
}
