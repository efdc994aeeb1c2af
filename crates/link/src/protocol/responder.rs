//! What a station with an address does when it is spoken to.

use super::frame::{Control, Route, State, Status, key_of};
use super::inbox::Inbox;
use super::ranging::Rig;
use super::rate::usable_snr_db;
use super::terms::{Arrival, EVERYONE, Moment, Turn};
use super::transponder::Transponder;
use undertone_phy::message::Message;
use undertone_phy::waveform::Kind;

/// A data burst that ended this soon before a poll still tells of the present channel.
const FRESH_S: f64 = 0.5;

pub struct Responder {
    pub address: u8,
    /// `None` refuses messages.
    inbox: Option<Inbox>,
    transponder: Transponder,
    /// When the last data burst ended, and its usable SNR.
    last_data: Option<(f64, f32)>,
    answer: Option<Turn>,
}

impl Responder {
    pub fn new(address: u8, rig: Rig, inbox: Option<Inbox>) -> Self {
        Self {
            address,
            inbox,
            transponder: Transponder::new(rig),
            last_data: None,
            answer: None,
        }
    }

    /// Returns the messages that are finished. Store them before the next [`tick`](Self::tick),
    /// which acknowledges them.
    pub fn hear(&mut self, arrival: &Arrival<'_>) -> Vec<Message> {
        let packet = arrival.packet;
        if arrival.is_own {
            self.transponder.hear_own(arrival);
        } else if packet.destination == self.address && self.address != EVERYONE {
            match (Control::of(packet), &mut self.inbox) {
                (Some(question), _) => self.take_question(&question, arrival),
                (None, Some(inbox)) if packet.kind == Kind::DATA => {
                    inbox.take(packet);
                    self.last_data = Some((
                        arrival.time_s + arrival.duration_s,
                        usable_snr_db(arrival.mode, arrival.quality),
                    ));
                }
                _ => {}
            }
        }
        self.inbox
            .as_mut()
            .map(Inbox::take_finished)
            .unwrap_or_default()
    }

    /// An answer goes out at once: whoever asked has left the channel free for it.
    pub fn tick(&mut self, moment: Moment) -> Option<Turn> {
        (!moment.is_sending)
            .then(|| self.answer.take().or_else(|| self.transponder.tick(moment)))?
    }

    /// Whether a ping has been answered without a range, because the pong was not heard here.
    pub fn was_deaf(&self) -> bool {
        self.transponder.was_deaf
    }

    /// What has arrived of the messages that were never acknowledged.
    pub fn finish(self) -> Vec<Message> {
        self.inbox.map(Inbox::finish).unwrap_or_default()
    }

    /// The answer comes in the question's mode, which the asker chose for both ways.
    fn take_question(&mut self, question: &Control, arrival: &Arrival<'_>) {
        let (route, now_s) = (Route::of(arrival.packet), arrival.time_s);
        // A long burst measures the channel better than a short one, which can only read low.
        let data_db = self
            .last_data
            .filter(|(ended_s, _)| now_s - ended_s < FRESH_S);
        let usable_db = usable_snr_db(arrival.mode, arrival.quality);
        let usable_db = data_db.map_or(usable_db, |(_, data_db)| data_db.max(usable_db));
        let refusal = |sequence, key, session, pauses| Status {
            sequence,
            key,
            session,
            pauses,
            state: State::Refused,
            snr_in_db: arrival.quality.snr_in_db,
            usable_db,
            gaps: Vec::new(),
        };
        let mut status;
        match *question {
            Control::Open {
                sequence,
                message_id,
                message_len,
                digest,
            } => {
                status = refusal(sequence, key_of(digest), 0, false);
                if let Some(inbox) = &mut self.inbox {
                    inbox.open(
                        route.source,
                        (message_id, message_len),
                        digest,
                        now_s,
                        &mut status,
                    );
                }
            }
            Control::Poll {
                sequence,
                key,
                session,
                pauses,
            } => {
                status = refusal(sequence, key, session, pauses);
                if let Some(inbox) = &mut self.inbox {
                    inbox.poll(route.source, now_s, &mut status);
                }
            }
            Control::Ping { sequence } => return self.transponder.hear_ping(sequence, arrival),
            _ => return,
        }
        self.answer = Some(vec![(
            arrival.mode,
            Control::Status(status).packet(route.back()),
        )]);
    }
}
