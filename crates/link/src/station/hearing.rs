//! What the station does with a received burst.

use undertone_phy::receive::{Burst, Limit};
use undertone_phy::waveform::{Kind, Packet};

use super::Station;
use crate::air::{Arrival, EVERYONE};
use crate::control::{Control, Status};
use crate::echoes::Origin;
use crate::interface::{Event, Stranger, Warning};
use crate::ranging::Transponder;
use crate::saved::Saved;
use crate::transfer::Transfer;
use crate::transport::{Body, Frame, Next};

impl Station {
    /// Takes every burst that the receiver reports, decoded or not. A sealed packet is replaced by
    /// the one within it.
    pub fn handle_burst(&mut self, now_s: f64, burst: &mut Burst) -> Origin {
        let mut origin = self.echoes.classify(burst);
        self.now_s = now_s;
        self.mac.restart(now_s);
        if origin == Origin::Other {
            self.datagrams.hear_other();
        }
        if let Ok(packet) = &mut burst.packet {
            origin = self.unseal(packet, origin);
        }
        match (origin, Arrival::of(burst)) {
            (Origin::Own, Some(own)) => self.hear_own(Control::of(own.packet), own.time_s),
            // A station's own burst may clip its input past decoding. Its training still times it.
            (Origin::Own, None)
                if burst.mode.is_some() && burst.quality.limited_by == Limit::Clipping =>
            {
                self.hear_own(self.last_control.clone(), burst.time_s);
            }
            (Origin::Other, Some(arrival)) => self.hear(&arrival),
            _ => {}
        }
        self.handle_timeout(now_s);
        origin
    }

    fn unseal(&mut self, packet: &mut Packet, origin: Origin) -> Origin {
        let is_for_here = origin == Origin::Other
            && [EVERYONE, self.settings.address].contains(&packet.destination);
        let opened = self
            .sealer
            .as_ref()
            .map(|sealer| sealer.key.open_stamped(packet));
        let (stranger, origin) = match (opened, packet.kind == Kind::SEALED) {
            (None, false) => return origin,
            (None, true) => (Stranger::HasKey, origin),
            (Some(None), false) => (Stranger::HasNoKey, Origin::Stranger),
            (Some(None), true) => (Stranger::HasOtherKey, Origin::Stranger),
            (Some(Some((inner, stamp))), _) => {
                *packet = inner;
                if is_for_here && !self.replays.admit(stamp) {
                    return Origin::Echo;
                }
                self.events
                    .extend(is_for_here.then(|| Saved::Counter(stamp).event()));
                return origin;
            }
        };
        if is_for_here && self.strangers.insert((packet.source, stranger)) {
            (self.events).push_back(Event::Warning(Warning::Stranger(packet.source, stranger)));
        }
        origin
    }

    fn hear_own(&mut self, frame: Option<Control>, time_s: f64) {
        match (frame, &mut self.transponder) {
            (Some(Control::Ping { sequence } | Control::Locate { sequence, .. }), _) => {
                self.pinger.hear_own(sequence, time_s)
            }
            (Some(Control::Pong { sequence }), Some(answer)) => answer.hear_own(sequence, time_s),
            _ => {}
        }
    }

    fn hear(&mut self, arrival: &Arrival<'_>) {
        let (packet, settings) = (arrival.packet, &self.settings);
        let is_mine = packet.destination == settings.address;
        let is_asked = is_mine && settings.address != EVERYONE;
        (self.neighbours).insert(packet.source, (arrival.end_s, arrival.quality.snr_in_db));
        self.transport.overhear(arrival, settings.address);
        match Control::of(packet) {
            Some(Control::Status(status)) if is_mine => return self.hear_status(&status, arrival),
            Some(answer @ (Control::Pong { .. } | Control::Timing(_))) if is_mine => {
                self.events.extend(self.pinger.hear(&answer, arrival));
            }
            // The pinger's next burst, if any, comes only after the timing.
            Some(Control::Ping { sequence }) if is_asked => {
                return self.transponder = Some(Transponder::new(sequence, &[], arrival, settings));
            }
            Some(Control::Locate { sequence, beacons }) => {
                if let Some(index) = beacons
                    .iter()
                    .position(|&beacon| beacon == settings.address && beacon != EVERYONE)
                {
                    self.transponder = Some(Transponder::new(
                        sequence,
                        &beacons[..index],
                        arrival,
                        settings,
                    ));
                }
            }
            Some(answer @ (Control::Pong { .. } | Control::Timing(_))) => {
                (self.transponder.iter_mut())
                    .for_each(|own| own.overhear(&answer, arrival, settings.baud));
            }
            Some(Control::Hello { sequence, nonce }) if is_asked => {
                self.hear_frame(
                    Frame::new(Next::AsksForMore, sequence, Body::Hello(nonce)),
                    arrival,
                );
            }
            Some(question) if is_asked && !self.is_keyed() => {
                (self.receiver).hear_question(&question, arrival, settings, &mut self.events);
            }
            Some(_) => {}
            None if packet.kind != Kind::DATA => {
                Frame::of(packet)
                    .into_iter()
                    .for_each(|frame| self.hear_frame(frame, arrival));
            }
            None if is_asked => self.receiver.hear_data(arrival),
            None if packet.destination == EVERYONE => {
                let (transport, _, mut context) = self.lend();
                transport.hear_piece(packet, &mut context);
            }
            None => {}
        }
        self.mac.overhear(arrival, &self.settings);
        self.transfers.values_mut().for_each(Transfer::hear_other);
    }

    fn hear_frame(&mut self, frame: Frame, arrival: &Arrival<'_>) {
        let (transport, _, mut context) = self.lend();
        let endings = transport.hear(frame, arrival, &mut context);
        endings.into_iter().for_each(|ending| self.end(ending));
    }

    fn hear_status(&mut self, status: &Status, arrival: &Arrival<'_>) {
        for (&id, transfer) in &mut self.transfers {
            if transfer.hear(status, arrival) {
                return (self.events).push_back(Event::Progress(id, transfer.progress().clone()));
            }
        }
        if let Some(message) = self.transport.hear_status(status, arrival) {
            let (id, to, bytes) = (message.id, message.to, message.bytes().to_vec());
            self.start_transfer(id, to, bytes, self.settings.transfer);
        }
    }
}
