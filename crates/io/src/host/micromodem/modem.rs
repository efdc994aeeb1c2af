//! The modem as a state machine: sentences and bursts in, sentences and turns out.

use jiff::Timestamp;

use super::commands::interpret;
use super::config::Config;
use super::datagram::{self, Cycle, Datagram, Form, Rate};
use super::jobs::{Job, Jobs};
use super::nmea::{Fault, Sentence};
use super::reports::{Heading, Host, cycle_sentence};
use undertone_link::protocol::{
    Access, Arrival, Control, EVERYONE, Fix, Moment, Ping, Responder, Rig, Route, Turn,
};
use undertone_phy::message::Reassembler;
use undertone_phy::receive::Quality;
use undertone_phy::waveform::{Band, Kind, Mode, Packet};

/// How long the channel is left to an acknowledgement or to the data asked for, unless it comes.
const ANSWER_S: f64 = 6.0;
/// Set in the sequence number of a flexible ping.
const FLEXIBLE_PING: u8 = 0x80;

#[derive(Clone, Copy)]
pub struct ModemSettings {
    pub address: u8,
    pub band: Band,
    /// `None` takes the mode from each packet's rate.
    pub mode: Option<Mode>,
    pub rig: Rig,
}

pub(super) struct Modem {
    pub host: Host,
    settings: ModemSettings,
    jobs: Jobs,
    /// An acknowledgement or a returned mini packet, which does not wait for a clear channel.
    answer: Option<Job>,
    on_air: Option<(Route, Datagram)>,
    /// With its route, rate and sequence number.
    ping: Option<(Ping, Route, u8, u8)>,
    pings: u8,
    reassembler: Reassembler,
    responder: Responder,
    access: Access,
}

impl Modem {
    /// `epoch` is the time of day at which the samples began.
    pub(super) fn new(settings: ModemSettings, epoch: Timestamp, seed: u64) -> Self {
        Self {
            host: Host::new(Config::new(settings.address, settings.band), epoch),
            settings,
            jobs: Jobs::default(),
            answer: None,
            on_air: None,
            ping: None,
            pings: 0,
            reassembler: Reassembler::new(),
            responder: Responder::new(settings.address, settings.rig, None),
            access: Access::new(settings.band.baud(), seed),
        }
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
        self.responder.address = self.host.config.address;
    }

    pub(super) fn hear(&mut self, arrival: &Arrival<'_>) {
        let (packet, route) = (arrival.packet, Route::of(arrival.packet));
        self.responder.hear(arrival);
        self.access.overhear(arrival);
        self.ping
            .iter_mut()
            .for_each(|(ping, ..)| ping.hear(arrival));
        if arrival.is_own {
            return;
        }
        if let Some(Control::Ping { sequence }) = Control::of(packet) {
            self.host
                .pinged(route, sequence & FLEXIBLE_PING != 0, arrival.quality);
        } else if packet.kind == Kind::MICROMODEM && packet.message_len <= datagram::MAX_BYTES {
            let messages = self.reassembler.push_any_kind(packet);
            let whole = messages.iter().filter(|message| message.is_complete());
            for datagram in whole.filter_map(|message| Datagram::from_bytes(message.bytes())) {
                self.receive(route, datagram, arrival);
            }
        }
    }

    pub(super) fn hear_failure(&mut self, time_s: f64, quality: &Quality) {
        self.host.say("CAMSG,BAD_CRC,2");
        self.host.receive_statistics(None, time_s, quality);
    }

    /// As on a Micro-Modem, the host sees every packet, and only the one addressed answers.
    fn receive(&mut self, route: Route, datagram: Datagram, arrival: &Arrival<'_>) {
        self.host
            .received(route, &datagram, arrival.time_s, arrival.quality);
        if route.destination != self.host.config.address {
            return;
        }
        self.access.hold_until(0.0);
        let datagram = match (datagram.form, Cycle::of(&datagram)) {
            _ if route.destination == EVERYONE => return,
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

    pub(super) fn tick(&mut self, moment: Moment) -> Option<Turn> {
        self.host.now_s = moment.now_s;
        self.jobs.tick(&mut self.host);
        if let Some(fix) = self.ping.as_mut().and_then(|(ping, ..)| ping.fix(moment)) {
            self.report_ping(&fix);
        }
        if moment.is_sending {
            return None;
        }
        if let Some((route, datagram)) = self.on_air.take() {
            self.end_transmission(route, &datagram, moment);
        }
        self.responder.tick(moment).or_else(|| {
            let is_free = self.ping.is_none() && self.access.is_clear(moment);
            let job = self
                .answer
                .take()
                .or_else(|| is_free.then(|| self.jobs.waiting.pop_front())?)?;
            self.access.back_off(0);
            Some(self.start(job))
        })
    }

    fn start(&mut self, job: Job) -> Turn {
        let source = self.host.config.address;
        let mode_at = |rate| self.settings.mode.unwrap_or(Rate::numbered(rate).mode);
        match job {
            Job::Packet {
                destination,
                datagram,
            } => {
                let (route, mode, bytes) = (
                    Route {
                        source,
                        destination,
                    },
                    mode_at(datagram.rate),
                    datagram.to_bytes(),
                );
                self.host.say(format!("CATXP,{}", datagram.user_bytes()));
                self.on_air = Some((route, datagram));
                // A datagram is never empty or too long, so it always splits.
                let packets = Packet::split(&bytes, mode.max_burst_bytes(), Kind::MICROMODEM)
                    .into_iter()
                    .flatten();
                packets
                    .map(|packet| (mode, route.address(packet)))
                    .collect()
            }
            Job::Ping {
                destination,
                rate,
                is_flexible,
            } => {
                self.pings = self.pings.wrapping_add(1) & !FLEXIBLE_PING;
                let (route, sequence) = (
                    Route {
                        source,
                        destination,
                    },
                    self.pings | if is_flexible { FLEXIBLE_PING } else { 0 },
                );
                let timeout_s = Ping::usual_timeout_s(self.settings.band.baud());
                let (ping, turn) =
                    Ping::start(route, sequence, mode_at(rate), self.settings.rig, timeout_s);
                self.ping = Some((ping, route, rate, sequence));
                turn
            }
        }
    }

    fn end_transmission(&mut self, route: Route, datagram: &Datagram, moment: Moment) {
        self.host.transmitted(route, datagram, moment.sent_at_s);
        let is_question = match (datagram.form, Cycle::of(datagram)) {
            (_, Some(cycle)) if cycle.route.source == route.source => {
                return self.jobs.gather(cycle, &mut self.host);
            }
            (Form::CycleInit | Form::Mini, _) => true,
            (form, _) => form != Form::Ack && datagram.acks != 0,
        };
        if is_question {
            self.access.hold_until(moment.now_s + ANSWER_S);
        }
    }

    /// A ping that nobody answers ends in silence, as a Micro-Modem's does.
    fn report_ping(&mut self, fix: &Fix) {
        let (Some((_, route, rate, sequence)), Some(quality)) = (self.ping.take(), &fix.here)
        else {
            return;
        };
        let route = route.back();
        match fix.one_way_s {
            Ok(one_way_s) => {
                self.host
                    .ranged(route, sequence & FLEXIBLE_PING != 0, one_way_s, quality)
            }
            Err(cause) => {
                tracing::warn!("no range to station {}: {cause}", route.source);
                self.host.refuse(&Fault::Refused(
                    "The ping was answered but could not be timed",
                ));
            }
        }
        self.host.receive_statistics(
            Some(Heading {
                route,
                rate,
                frames: 0,
            }),
            self.host.now_s,
            quality,
        );
    }
}
