//! The receiving end of transfers: it takes data, and answers each open and poll with a status.

use std::collections::VecDeque;

use undertone_phy::waveform::{Mode, Packet};

use super::inbox::{Delivered, Inbox};
use crate::air::{Arrival, Route};
use crate::control::{Control, State, Status, key_of};
use crate::interface::{Event, Settings};
use crate::rate::usable_snr_db;

/// A data burst that ended this soon before a poll still tells of the present channel.
const FRESH_S: f64 = 0.5;

#[derive(Default)]
pub(crate) struct Receiver {
    pub(crate) inbox: Inbox,
    /// When the last data burst ended, and its usable SNR and spread factor.
    last_data: Option<(f64, f32, f32)>,
    /// The status to send, in its question's mode.
    answer: Option<(Route, Mode, Status)>,
}

impl Receiver {
    pub(crate) fn hear_data(&mut self, arrival: &Arrival<'_>) {
        self.inbox.take(arrival.packet);
        let usable_db = usable_snr_db(arrival.mode, arrival.quality);
        self.last_data = Some((arrival.end_s, usable_db, arrival.quality.spread_factor));
    }

    /// Takes an open or a poll.
    pub(crate) fn hear_question(
        &mut self,
        question: &Control,
        arrival: &Arrival<'_>,
        settings: &Settings,
        events: &mut VecDeque<Event>,
    ) {
        let (route, now_s) = (Route::of(arrival.packet), arrival.time_s);
        let (sequence, key, session, pauses) = match *question {
            Control::Open {
                sequence, digest, ..
            } => (sequence, key_of(digest), 0, false),
            Control::Poll {
                sequence,
                key,
                session,
                pauses,
            } => (sequence, key, session, pauses),
            _ => return,
        };
        // A long burst measures the channel better than a short one, which can only read low.
        let data = self.last_data.filter(|data| now_s - data.0 < FRESH_S);
        let usable_db = usable_snr_db(arrival.mode, arrival.quality);
        let mut status = Status {
            sequence,
            key,
            session,
            pauses,
            state: State::Refused,
            snr_in_db: arrival.quality.snr_in_db,
            usable_db: data.map_or(usable_db, |data| data.1.max(usable_db)),
            spread_factor: Some(data.map_or(arrival.quality.spread_factor, |data| data.2)),
            gaps: Vec::new(),
        };
        match *question {
            _ if !settings.takes_from(route.source) => {}
            Control::Open { .. } if settings.is_full => status.state = State::Full,
            Control::Open {
                message_id,
                message_len,
                digest,
                ..
            } => {
                let empty = (message_id, message_len);
                (self.inbox).open(route.source, empty, digest, now_s, &mut status);
            }
            _ => self.inbox.poll(route, now_s, &mut status),
        }
        events.extend(self.inbox.events.drain(..));
        self.answer = Some((route.back(), arrival.mode, status));
    }

    /// "Delivered" is held back until the client has stored the message.
    pub(crate) fn has_answer(&self) -> bool {
        self.answer.as_ref().is_some_and(|(route, _, status)| {
            let is_it = |done: &Delivered| done.is_for(route.destination, status);
            !self.inbox.unconfirmed.iter().any(is_it)
        })
    }

    pub(crate) fn take_answer(&mut self) -> Option<(Mode, Packet)> {
        let (route, mode, status) = self.answer.take()?;
        Some((mode, Control::Status(status).packet(route)))
    }
}
