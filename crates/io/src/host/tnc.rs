//! A half-duplex TNC: clients' frames go out when the channel is clear, and others' come in.

use std::hash::{BuildHasher, RandomState};

use super::endpoint::{Endpoint, Served};
use super::kiss::{self, Command, MAX_FRAME_BYTES};
use crate::live::{Event, Station};
use undertone_link::protocol::{Access, EVERYONE, Responder, Route, Turn, air_time_s};
use undertone_phy::error::SettingsError;
use undertone_phy::message::Reassembler;
use undertone_phy::waveform::{Kind, Packet};

/// Waiting frames follow one another without a new wait, until this much has been sent.
const MAX_TURN_S: f64 = 5.0;

pub struct Tnc {
    served: Served,
    reassembler: Reassembler,
    access: Access,
    /// Answers pings, if the station has an address.
    responder: Responder,
    is_answering: bool,
    /// The turn that is being played, or that the device cut off and is to be sent again.
    turn: Turn,
}

impl Tnc {
    /// Starts to accept clients.
    pub fn start(endpoint: Endpoint, station: &Station, responder: Responder) -> Self {
        let seed = RandomState::new().hash_one(());
        Self {
            served: endpoint.serve::<kiss::Decoder>(),
            reassembler: Reassembler::new(),
            access: Access::new(station.sending.band.baud(), seed),
            responder,
            is_answering: false,
            turn: Turn::new(),
        }
    }

    /// Takes each of the station's events.
    pub fn step(&mut self, event: &Event, station: &mut Station) -> Result<(), SettingsError> {
        match event {
            Event::Burst(heard) => {
                let Some(arrival) = heard.arrival() else {
                    return Ok(());
                };
                self.responder.hear(&arrival);
                self.access.overhear(&arrival);
                if !arrival.is_own && arrival.packet.destination == EVERYONE {
                    self.receive(arrival.packet);
                }
            }
            Event::Played(played) if !played.lost_device && !self.is_answering => self.turn.clear(),
            Event::Tick(_) => {
                if let Some(answer) = self.responder.tick(station.moment()) {
                    self.is_answering = true;
                    station.send(answer)?;
                }
                if self.access.is_clear(station.moment()) {
                    self.send_frames(station)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn send_frames(&mut self, station: &mut Station) -> Result<(), SettingsError> {
        if self.turn.is_empty() {
            self.gather(station)?;
        }
        if self.turn.is_empty() {
            return Ok(());
        }
        self.is_answering = false;
        self.access.back_off(0);
        station.send(self.turn.clone())
    }

    fn receive(&mut self, packet: &Packet) {
        let hand_on = |payload| self.served.clients.broadcast(&kiss::encode(payload));
        if packet.kind == Kind::DATA && packet.message_len > MAX_FRAME_BYTES {
            return hand_on(&packet.payload);
        }
        let messages = self.reassembler.push(packet);
        let whole = messages.iter().filter(|message| message.is_complete());
        whole.for_each(|message| hand_on(message.bytes()));
    }

    /// Fills the turn from the frames that wait, and obeys the commands among them.
    fn gather(&mut self, station: &mut Station) -> Result<(), SettingsError> {
        let mut turn_s = 0.0;
        while turn_s < MAX_TURN_S
            && let Some(frame) = self.served.clients.take()
        {
            match Command::of(&frame) {
                Command::TxDelay { delay_s } => station.set_lead_in(delay_s)?,
                Command::Data(payload) => {
                    tracing::info!("sending a frame of {} B", payload.len());
                    let (settings, source) = (&station.sending, self.responder.address);
                    let route = Route {
                        source,
                        destination: EVERYONE,
                    };
                    for packet in Packet::split(payload, settings.burst_bytes, Kind::DATA)? {
                        turn_s +=
                            air_time_s(settings.mode, packet.payload.len(), settings.band.baud());
                        self.turn.push((settings.mode, route.address(packet)));
                    }
                }
            }
        }
        Ok(())
    }
}
