//! A KISS TNC: each client's frame is a datagram to everyone.

use std::collections::BTreeMap;

use super::Protocol;
use super::clients::ClientId;
use super::endpoint::{Endpoint, Served};
use super::kiss::{self, Command, MAX_FRAME_BYTES};
use crate::live::{Driver, Event};
use undertone_link::{self as link, Datagram, EVERYONE, Id, Origin, Reason, Request, Route};
use undertone_phy::message::Reassembler;
use undertone_phy::repair::Shard;
use undertone_phy::transmit::TransmitterSettings;
use undertone_phy::waveform::{Kind, Packet};

/// The frames that wait in the station. The rest wait with their clients, who take turns.
const MAX_BACKLOG: usize = 2;

pub struct Tnc {
    served: Served,
    sending: TransmitterSettings,
    reassembler: Reassembler,
    /// The frames that the station has taken and not yet sent.
    unsent: BTreeMap<Id, (ClientId, Vec<u8>)>,
}

impl Tnc {
    /// Starts to accept clients.
    pub fn start(endpoint: Endpoint, sending: TransmitterSettings) -> Self {
        Self {
            served: endpoint.serve::<kiss::Decoder>(),
            sending,
            reassembler: Reassembler::new(),
            unsent: BTreeMap::new(),
        }
    }

    fn receive(&mut self, packet: &Packet) {
        let hand_on = |payload| self.served.clients.broadcast(&kiss::encode(payload));
        if packet.kind == Kind::DATA && packet.message_len > MAX_FRAME_BYTES {
            return hand_on(&packet.payload);
        }
        if Shard::of(packet).is_some_and(|shard| shard.message_len > MAX_FRAME_BYTES) {
            return;
        }
        let messages = self.reassembler.push(packet);
        let whole = messages.iter().filter(|message| message.is_complete());
        whole.for_each(|message| hand_on(message.bytes()));
    }

    fn obey(
        &mut self,
        client: ClientId,
        frame: Vec<u8>,
        driver: &mut Driver,
    ) -> anyhow::Result<()> {
        let settings = &mut driver.station.settings;
        match Command::of(&frame) {
            Command::TxDelay { delay_s } => {
                (driver.speaker.iter_mut()).try_for_each(|speaker| speaker.set_lead_in(delay_s))?;
            }
            Command::Persistence { chance } => settings.persistence = Some(chance),
            Command::SlotTime { slot_s } => settings.slot_s = slot_s,
            Command::Data { payload, .. } => {
                tracing::info!("sending a frame of {} B", payload.len());
                let packets = Packet::split(payload, self.sending.burst_bytes, Kind::DATA)?;
                let route = Route::new(settings.address, EVERYONE);
                let datagram = Datagram::of(self.sending.mode, route, Vec::from_iter(packets));
                self.unsent.insert(
                    driver.request(Request::Datagram(datagram))?,
                    (client, frame),
                );
            }
        }
        Ok(())
    }
}

impl Protocol for Tnc {
    fn step(&mut self, event: &Event, driver: &mut Driver) -> anyhow::Result<()> {
        match event {
            Event::Burst(heard) if heard.origin == Origin::Other => {
                let packets = heard
                    .burst
                    .packet
                    .iter()
                    .filter(|packet| packet.destination == EVERYONE);
                packets.for_each(|packet| self.receive(packet));
            }
            Event::Link(link::Event::Sent(id, _)) => {
                if let Some((client, frame)) = self.unsent.remove(id)
                    && let Command::Data { tag: Some(tag), .. } = Command::of(&frame)
                {
                    self.served.clients.tell(client, &kiss::encode_ack(tag));
                }
            }
            Event::Link(link::Event::Failed(id, Reason::CutOff(_))) => {
                if let Some((client, frame)) = self.unsent.remove(id) {
                    self.obey(client, frame, driver)?;
                }
            }
            Event::Tick(_) => {
                while driver.station.backlog() < MAX_BACKLOG
                    && let Some((client, frame)) = self.served.clients.take()
                {
                    self.obey(client, frame, driver)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, _: &mut Driver) -> usize {
        self.unsent.len() + self.served.clients.waiting()
    }
}
