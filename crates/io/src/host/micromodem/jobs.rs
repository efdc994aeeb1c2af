//! What waits to be sent, and the cycle whose frames the host is being asked for.

use std::collections::VecDeque;

use super::datagram::{Cycle, Datagram, Form, Rate};
use super::nmea::Fault;
use super::reports::{Host, ends};
use undertone_link::Route;

const MAX_WAITING: usize = 16;

pub(super) enum Job {
    Packet {
        destination: u8,
        datagram: Datagram,
    },
    /// A flexible ping comes from `$CCCMD`, and is reported in that family's sentences.
    Ping {
        destination: u8,
        rate: u8,
        is_flexible: bool,
    },
}

/// A sentence that concerns what is sent.
pub(super) enum Request {
    Send(Job),
    /// Forget what has not been sent.
    Restart,
    /// Ask the host for a packet's frames.
    Cycle(Cycle),
    /// A cycle's next frame. An empty one ends the cycle.
    Frame {
        route: Route,
        wants_ack: bool,
        bytes: Vec<u8>,
    },
}

struct Gathering {
    cycle: Cycle,
    datagram: Datagram,
    deadline_s: f64,
}

#[derive(Default)]
pub(super) struct Jobs {
    pub waiting: VecDeque<Job>,
    gathering: Option<Gathering>,
}

impl Jobs {
    /// Says the `echo` of a request that it accepts.
    pub(super) fn accept(
        &mut self,
        request: Request,
        echo: &str,
        host: &mut Host,
    ) -> Result<(), Fault> {
        match request {
            Request::Frame {
                route,
                wants_ack,
                bytes,
            } => {
                let is_last = bytes.is_empty();
                self.add_frame(route, wants_ack, bytes)?;
                host.say(echo);
                match is_last {
                    true => self.end_gathering(),
                    false => self.request_frame(host),
                }
            }
            Request::Restart => {
                if let dropped @ 1.. = std::mem::take(self).waiting.len() {
                    tracing::warn!(
                        "the host restarted the modem: {dropped} waiting packets are dropped"
                    );
                }
                host.say(echo);
                host.restarted();
            }
            _ if host.config.inhibits => return Err(Fault::Refused("Transmission is inhibited")),
            _ if self.waiting.len() >= MAX_WAITING => {
                return Err(Fault::Refused("The transmit queue is full"));
            }
            Request::Send(job) => {
                host.say(echo);
                self.waiting.push_back(job);
            }
            Request::Cycle(_) if self.gathering.is_some() => {
                return Err(Fault::Refused("A cycle is waiting for its data"));
            }
            Request::Cycle(cycle) => {
                host.say(echo);
                self.gather(cycle, host);
            }
        }
        Ok(())
    }

    pub(super) fn gather(&mut self, cycle: Cycle, host: &mut Host) {
        self.end_gathering();
        let mut datagram = Datagram::new(Form::CycleData, cycle.rate, Vec::new());
        datagram.extra = cycle.wants_ack.into();
        self.gathering = Some(Gathering {
            cycle,
            datagram,
            deadline_s: 0.0,
        });
        self.request_frame(host);
    }

    /// Ends a cycle whose next frame is overdue.
    pub(super) fn tick(&mut self, host: &mut Host) {
        if let Some(gathering) = &self.gathering
            && host.now_s > gathering.deadline_s
        {
            let (time, number) = (host.clock("%H%M%S"), gathering.datagram.frames.len() + 1);
            host.say(format!("CAERR,{time},DATA_TIMEOUT,{number}"));
            self.end_gathering();
        }
    }

    fn add_frame(&mut self, route: Route, wants_ack: bool, bytes: Vec<u8>) -> Result<(), Fault> {
        let datagram = match &mut self.gathering {
            Some(gathering) if gathering.cycle.route == route => &mut gathering.datagram,
            _ => return Err(Fault::Refused("No data was requested for this route")),
        };
        let most = Rate::numbered(datagram.rate).frame_bytes;
        if bytes.len() > most {
            return Err(Fault::Field(4, format!("up to {most} bytes at this rate")));
        }
        if !bytes.is_empty() {
            datagram.acks |= u8::from(wants_ack) << datagram.frames.len();
            datagram.frames.push(bytes);
        }
        Ok(())
    }

    /// Asks the host for the next frame, or queues the packet if that was the last.
    fn request_frame(&mut self, host: &mut Host) {
        let Some(gathering) = &mut self.gathering else {
            return;
        };
        let (cycle, number) = (gathering.cycle, gathering.datagram.frames.len() + 1);
        if number > cycle.frames.into() {
            return self.end_gathering();
        }
        gathering.deadline_s = host.now_s + f64::from(host.config.data_timeout_s);
        let (time, ends) = (host.clock("%H%M%S"), ends(cycle.route));
        let (ack, bytes) = (
            u8::from(cycle.wants_ack),
            Rate::numbered(cycle.rate).frame_bytes,
        );
        host.say(format!("CADRQ,{time},{ends},{ack},{bytes},{number}"));
    }

    /// Queues the frames that the host has given, if any.
    fn end_gathering(&mut self) {
        if let Some(gathering) = self.gathering.take()
            && !gathering.datagram.frames.is_empty()
        {
            self.waiting.push_back(Job::Packet {
                destination: gathering.cycle.route.destination,
                datagram: gathering.datagram,
            });
        }
    }

    pub(super) fn has_room(&self) -> bool {
        self.waiting.len() < MAX_WAITING
    }
}
