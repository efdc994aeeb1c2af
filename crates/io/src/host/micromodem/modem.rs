//! The modem as a state machine: sentences, bursts and events in, sentences and requests out.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::commands::{MINI_RATE, interpret};
use super::config::Config;
use super::datagram::{self, Cycle, Datagram, Form, Rate};
use super::jobs::{Job, Jobs};
use super::nmea::{Fault, Sentence};
use super::reports::{Heading, Host, cycle_sentence};
use crate::live::words;
use undertone_link::{Control, EVERYONE, Event, Id, PingOptions, Range, Request, Route, Station};
use undertone_phy::message::Reassembler;
use undertone_phy::receive::Burst;
use undertone_phy::waveform::{Band, Kind, Mode, Packet};

/// How long the channel is left to an acknowledgement or to the data asked for, unless it comes.
const ANSWER_S: f64 = 6.0;

pub(super) struct Modem {
    pub host: Host,
    /// `None` takes the mode from each packet's rate.
    mode: Option<Mode>,
    jobs: Jobs,
    /// An acknowledgement or a returned mini packet, which does not wait for a clear channel.
    answer: Option<Job>,
    /// The jobs that the station has taken.
    started: BTreeMap<Id, Job>,
    reassembler: Reassembler,
}

impl Modem {
    /// `epoch` is the time of day at which the samples began.
    pub(super) fn new(address: u8, band: Band, mode: Option<Mode>, epoch: Timestamp) -> Self {
        Self {
            host: Host::new(Config::new(address, band), epoch),
            mode,
            jobs: Jobs::default(),
            answer: None,
            started: BTreeMap::new(),
            reassembler: Reassembler::new(),
        }
    }

    pub(super) fn unsent(&self) -> usize {
        self.jobs.waiting.len() + self.started.len()
    }

    /// Takes a line from the host.
    pub(super) fn obey(&mut self, line: &[u8]) {
        let asked = Sentence::parse(line).and_then(|sentence| interpret(&sentence, &mut self.host));
        let obeyed = asked.and_then(|asked| {
            asked.map_or(Ok(()), |(request, echo)| {
                self.jobs.accept(request, &echo, &mut self.host)
            })
        });
        obeyed.unwrap_or_else(|fault| self.host.refuse(&fault));
    }

    /// Takes another station's burst.
    pub(super) fn hear(&mut self, burst: &Burst) {
        let Ok(packet) = &burst.packet else {
            self.host.say("CAMSG,BAD_CRC,2");
            return self
                .host
                .receive_statistics(None, burst.time_s, &burst.quality);
        };
        let route = Route::of(packet);
        if let Some(Control::Ping { sequence }) = Control::of(packet) {
            self.host
                .pinged(route, sequence & Control::MARKED != 0, &burst.quality);
            let heading = Heading::of_ping(route, MINI_RATE);
            (self.host).receive_statistics(Some(heading), burst.time_s, &burst.quality);
        } else if packet.kind == Kind::MICROMODEM && packet.message_len <= datagram::MAX_BYTES {
            let messages = self.reassembler.push_any_kind(packet);
            let whole = messages.iter().filter(|message| message.is_complete());
            for datagram in whole.filter_map(|message| Datagram::from_bytes(message.bytes())) {
                self.receive(route, datagram, burst);
            }
        }
    }

    /// As on a Micro-Modem, the host sees every packet, and only the one addressed answers.
    fn receive(&mut self, route: Route, datagram: Datagram, burst: &Burst) {
        self.host
            .received(route, &datagram, burst.time_s, &burst.quality);
        let config = &self.host.config;
        if route.destination != config.address || route.destination == EVERYONE || config.inhibits {
            return;
        }
        let datagram = match (datagram.form, Cycle::of(&datagram)) {
            (_, Some(cycle)) if cycle.route.source == route.destination && self.jobs.has_room() => {
                self.host.say(cycle_sentence(cycle));
                return self.jobs.gather(cycle, &mut self.host);
            }
            (Form::Mini, _) => Datagram {
                form: Form::MiniReply,
                ..datagram
            },
            (Form::CycleData | Form::Data | Form::Flexible, _) if datagram.acks != 0 => {
                // The fastest rate's acknowledgement goes at a sturdier one.
                Datagram {
                    acks: datagram.acks,
                    ..Datagram::new(Form::Ack, datagram.rate.min(1), Vec::new())
                }
            }
            _ => return,
        };
        self.answer = Some(Job::Packet {
            destination: route.source,
            datagram,
        });
    }

    /// Gives the station an answer at once, and the other jobs one at a time.
    pub(super) fn tick(&mut self, now_s: f64, station: &mut Station) {
        self.host.now_s = now_s;
        self.jobs.tick(&mut self.host);
        station.settings.address = self.host.config.address;
        if self.follow_mute(station) {
            return;
        }
        let contends = self.answer.is_none();
        // A host that keeps time slots must not miss its next one for an answer that was lost.
        let answer_s = if station.settings.senses_carrier {
            ANSWER_S
        } else {
            0.0
        };
        let next = || {
            self.started
                .is_empty()
                .then(|| self.jobs.waiting.pop_front())?
        };
        if let Some(job) = self.answer.take().or_else(next) {
            match station.handle_request(now_s, self.request(&job, contends, answer_s)) {
                Ok(id) => _ = self.started.insert(id, job),
                Err(_) => self
                    .host
                    .refuse(&Fault::Refused("A station cannot ping itself")),
            }
        }
    }

    /// Keeps `txinhibit` and the station's mute alike, and returns them. What was to be sent is
    /// dropped, since its time slot will have passed.
    fn follow_mute(&mut self, station: &mut Station) -> bool {
        let config = &mut self.host.config;
        if std::mem::take(&mut config.has_set_inhibit) {
            station.settings.is_muted = config.inhibits;
        }
        config.inhibits = station.settings.is_muted;
        if config.inhibits {
            self.answer = None;
            let started = std::mem::take(&mut self.started);
            started.keys().for_each(|&id| station.cancel(id));
            if let dropped @ 1.. = started.len() + std::mem::take(&mut self.jobs.waiting).len() {
                tracing::warn!("transmission is inhibited: {dropped} waiting packets are dropped");
            }
        }
        config.inhibits
    }

    fn request(&self, job: &Job, contends: bool, answer_s: f64) -> Request {
        let mode_at = |rate| self.mode.unwrap_or(Rate::numbered(rate).mode);
        match *job {
            Job::Packet {
                destination,
                ref datagram,
            } => {
                let (route, mode, bytes) = (
                    self.route_to(destination),
                    mode_at(datagram.rate),
                    datagram.to_bytes(),
                );
                // A datagram is never empty or too long, so it always splits.
                let packets = Packet::split(&bytes, mode.max_burst_bytes(), Kind::MICROMODEM);
                let mut bursts = undertone_link::Datagram::of(
                    mode,
                    route,
                    Vec::from_iter(packets.into_iter().flatten()),
                );
                let is_question = match (datagram.form, Cycle::of(datagram)) {
                    (_, Some(cycle)) => cycle.route.source != route.source,
                    (form, _) => form == Form::Mini || (form != Form::Ack && datagram.acks != 0),
                };
                (bursts.contends, bursts.answer_s) =
                    (contends, if is_question { answer_s } else { 0.0 });
                Request::Datagram(bursts)
            }
            Job::Ping {
                destination,
                rate,
                is_flexible,
            } => Request::Ping(
                destination,
                PingOptions {
                    mode: Some(mode_at(rate)),
                    timeout_s: None,
                    is_marked: is_flexible,
                },
            ),
        }
    }

    /// Takes the station's news of a job.
    pub(super) fn handle(&mut self, event: &Event) {
        match *event {
            Event::Started(id) => match self.started.get(&id) {
                Some(Job::Packet { datagram, .. }) => {
                    self.host.say(format!("CATXP,{}", datagram.user_bytes()));
                }
                Some(&Job::Ping {
                    destination, rate, ..
                }) => {
                    let heading = Heading::of_ping(self.route_to(destination), rate);
                    (self.host).transmit_statistics(heading, false, 0, self.host.now_s);
                }
                None => {}
            },
            Event::Sent(id, time_s) => {
                if let Some(Job::Packet {
                    destination,
                    datagram,
                }) = self.started.remove(&id)
                {
                    let route = self.route_to(destination);
                    self.host.transmitted(route, &datagram, time_s);
                    if let Some(cycle) =
                        Cycle::of(&datagram).filter(|cycle| cycle.route.source == route.source)
                    {
                        self.jobs.gather(cycle, &mut self.host);
                    }
                }
            }
            Event::Ranged(id, ref range) => {
                if let Some(Job::Ping {
                    rate, is_flexible, ..
                }) = self.started.remove(&id)
                {
                    self.report_ping(range, rate, is_flexible);
                }
            }
            // The device cut it off, so it goes again once that is back.
            Event::Failed(id, _) => self.jobs.waiting.extend(self.started.remove(&id)),
            _ => {}
        }
    }

    /// A ping that nobody answers ends in silence, as a Micro-Modem's does.
    fn report_ping(&mut self, range: &Range, rate: u8, is_flexible: bool) {
        let (route, Some(quality)) = (self.route_to(range.to).back(), &range.here) else {
            return;
        };
        match range.one_way_s {
            Ok(one_way_s) => self.host.ranged(route, is_flexible, one_way_s, quality),
            Err(cause) => {
                tracing::warn!(
                    "no range to station {}: {}",
                    range.to,
                    words::no_range(cause).1
                );
                self.host.refuse(&Fault::Refused(
                    "The ping was answered but could not be timed",
                ));
            }
        }
        let heading = Heading::of_ping(route, rate);
        self.host
            .receive_statistics(Some(heading), self.host.now_s, quality);
    }

    fn route_to(&self, destination: u8) -> Route {
        Route::new(self.host.config.address, destination)
    }
}
