//! A reliable serial line to one other station: bytes in at one end come out at the other.

use std::collections::BTreeMap;
use std::convert::Infallible;

use undertone_link::{self as link, Id, Message, Reason, Request};

use super::Protocol;
use super::clients::Framing;
use super::endpoint::{Endpoint, Served};
use super::handover::Handover;
use crate::live::{Driver, Event, Shelf, words};

/// What the station takes ahead of the link. Past that the writer waits, as under flow control.
const MAX_UNDELIVERED_BYTES: usize = 16_384;
const MAX_CHUNK_BYTES: usize = 1024;

pub struct Serial {
    served: Served,
    handover: Handover,
    to: u8,
    /// The length of each message on its way.
    undelivered: BTreeMap<Id, usize>,
}

impl Serial {
    pub fn start(endpoint: Endpoint, to: u8, driver: &mut Driver) -> anyhow::Result<Self> {
        driver.station.settings.only_from = Some(to);
        Ok(Self {
            served: endpoint.serve::<Chunks>(),
            handover: Handover::start(Shelf::SerialBytes, driver)?,
            to,
            undelivered: BTreeMap::new(),
        })
    }

    fn take_bytes(&mut self, driver: &mut Driver) -> anyhow::Result<()> {
        let (mut bytes, undelivered) = (Vec::new(), self.undelivered.values().sum::<usize>());
        while undelivered + bytes.len() < MAX_UNDELIVERED_BYTES
            && self.undelivered.len() < link::MAX_QUEUED / 2
            && let Some((_, chunk)) = self.served.clients.take()
        {
            bytes.extend(chunk);
        }
        if let len @ 1.. = bytes.len() {
            let mut message = Message::new(self.to, bytes);
            message.ttl_s = Some(f64::INFINITY);
            self.undelivered
                .insert(driver.request(Request::Message(message))?, len);
        }
        Ok(())
    }
}

impl Protocol for Serial {
    fn step(&mut self, event: &Event, driver: &mut Driver) -> anyhow::Result<()> {
        match event {
            Event::Link(link::Event::Message(receipt, bytes))
                if receipt.destination != link::EVERYONE =>
            {
                self.handover
                    .keep(bytes.clone(), None, Some(*receipt), driver);
            }
            Event::Link(link::Event::Delivered(id)) => _ = self.undelivered.remove(id),
            &Event::Link(link::Event::Failed(id, reason)) if reason != Reason::Closed => {
                if let Some(len) = self.undelivered.remove(&id) {
                    tracing::warn!(
                        "station {} may have missed {len} B: {}",
                        self.to,
                        words::undelivered(reason)
                    );
                }
            }
            Event::Tick(_) => {
                self.handover.flush(&self.served.clients, driver);
                self.take_bytes(driver)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, driver: &mut Driver) -> usize {
        self.handover.flush(&self.served.clients, driver);
        self.served.clients.waiting()
            + if driver.store.is_some() {
                0
            } else {
                self.undelivered.len()
            }
    }
}

/// Whatever has been read is a frame.
#[derive(Default)]
struct Chunks(Vec<u8>);

impl Framing for Chunks {
    type Fault = Infallible;
    const FILLER: &[u8] = &[];

    fn push(&mut self, byte: u8) -> Option<Result<Vec<u8>, Infallible>> {
        self.0.push(byte);
        (self.0.len() == MAX_CHUNK_BYTES).then(|| Ok(std::mem::take(&mut self.0)))
    }

    fn pause(&mut self) -> Option<Vec<u8>> {
        self.is_mid_frame().then(|| std::mem::take(&mut self.0))
    }

    fn is_mid_frame(&self) -> bool {
        !self.0.is_empty()
    }
}
