//! What the modem says to its host.

use std::fmt::Display;

use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::{SignedDuration, Timestamp};

use super::config::{Config, FIRMWARE_VERSION};
use super::datagram::{Cycle, Datagram, Form, MAX_FRAMES, Rate};
use super::nmea::{self, Fault, to_hex};
use undertone_link::Route;
use undertone_phy::receive::Quality;

/// The packet types in statistics.
const PSK_DATA: u8 = 3;
const PSK_MINI: u8 = 4;

/// What statistics say of a packet besides its figures.
pub(super) struct Heading {
    pub route: Route,
    pub rate: u8,
    /// None for a packet without data.
    pub frames: usize,
}

impl Heading {
    pub(super) fn of_ping(route: Route, rate: u8) -> Self {
        let frames = 0;
        Self {
            route,
            rate,
            frames,
        }
    }
}

pub(super) struct Host {
    pub config: Config,
    pub now_s: f64,
    /// The time of day at which the samples began.
    epoch: Timestamp,
    sentences: Vec<String>,
}

impl Host {
    pub(super) fn new(config: Config, epoch: Timestamp) -> Self {
        Self {
            config,
            now_s: 0.0,
            epoch,
            sentences: Vec::new(),
        }
    }

    pub(super) fn take_sentences(&mut self) -> Vec<String> {
        std::mem::take(&mut self.sentences)
    }

    pub(super) fn say(&mut self, body: impl Display) {
        let body = body.to_string();
        if !self.config.silences(&body) {
            self.sentences.push(nmea::line(&body));
        }
    }

    /// What a Micro-Modem says when it has restarted. `acomms` gives up its packet at each of
    /// these, so they are not repeated.
    pub(super) fn restarted(&mut self) {
        for part in ["INIT", "AUV"] {
            self.say(self.clock(&format!("CAREV,%H%M%S,{part},{FIRMWARE_VERSION}")));
        }
    }

    pub(super) fn set_clock(&mut self, now: Timestamp) {
        self.epoch = now
            .checked_sub(SignedDuration::from_secs_f64(self.now_s))
            .unwrap_or(now);
    }

    /// The time of day at `time_s`, as `strftime` writes it.
    fn clock_at(&self, time_s: f64, form: &str) -> String {
        let time = self
            .epoch
            .checked_add(SignedDuration::from_secs_f64(time_s));
        time.unwrap_or(self.epoch).strftime(form).to_string()
    }

    pub(super) fn clock(&self, form: &str) -> String {
        self.clock_at(self.now_s, form)
    }

    pub(super) fn iso_time(&self) -> String {
        self.clock("%Y-%m-%dT%H:%M:%SZ")
    }

    pub(super) fn refuse(&mut self, fault: &Fault) {
        self.say(format!(
            "CAERR,{},NMEA,{},{fault}",
            self.clock("%H%M%S"),
            fault.number()
        ));
    }

    pub(super) fn received(
        &mut self,
        route: Route,
        datagram: &Datagram,
        time_s: f64,
        quality: &Quality,
    ) {
        let (ends, rate, extra, acks) = (ends(route), datagram.rate, datagram.extra, datagram.acks);
        let (frames, ack) = (&datagram.frames, u8::from(acks != 0));
        let is_base64 = self.config.reports_base64;
        let (base64, encoded) = (u8::from(is_base64), |bytes: &[u8]| match is_base64 {
            true => BASE64_STANDARD.encode(bytes),
            false => to_hex(bytes),
        });
        let heading = |frames| {
            Some(Heading {
                route,
                rate,
                frames,
            })
        };
        let listed = |bytes: &[u8]| -> String {
            let frames = bytes.chunks(Rate::numbered(rate).frame_bytes);
            frames
                .map(|frame| format!("1;{};{};", frame.len(), encoded(frame)))
                .collect()
        };
        self.say("CARXP,1");
        match datagram.form {
            // The start of the sender's own cycle is reported with its data, so that no host
            // is left waiting for data that was lost.
            Form::CycleInit if frames[0][0] == route.source => return,
            Form::CycleInit => {}
            Form::CycleData => {
                self.say(format!("CACYC,0,{ends},{rate},{extra},{}", frames.len()));
                // At rate 0 the start is a packet of its own, and Goby counts on its statistics.
                if rate == 0 {
                    self.receive_statistics(heading(0), time_s, quality);
                }
                for (index, frame) in frames.iter().enumerate() {
                    let (ack, number) = (acks >> index & 1, index + 1);
                    self.say(format!("CARXD,{ends},{ack},{number},{}", to_hex(frame)));
                }
            }
            Form::Data => self.say(format!(
                "CARDP,{ends},{rate},{ack},{base64},{},",
                listed(&frames[0])
            )),
            Form::Flexible => {
                let (time, mini, data) = (self.iso_time(), listed(&frames[0]), listed(&frames[1]));
                self.say(format!(
                    "CARFP,{time},0,{ends},{extra},{rate},{ack},{base64},,{mini},{data},"
                ));
            }
            Form::Ack => {
                for index in (0..MAX_FRAMES).filter(|index| acks >> index & 1 == 1) {
                    self.say(format!("CAACK,{ends},{},1", index + 1));
                }
            }
            Form::Mini => self.say(format!("CAMUA,{ends},{}", to_hex(&frames[0]))),
            Form::MiniReply => self.say(format!("CAMUR,{ends},{}", to_hex(&frames[0]))),
        }
        self.receive_statistics(heading(data_frames(datagram)), time_s, quality);
    }

    /// A ping from another station, to this one or not.
    pub(super) fn pinged(&mut self, route: Route, is_flexible: bool, quality: &Quality) {
        let (time, ends, snrs) = (self.iso_time(), ends(route), snrs(quality));
        self.say(match is_flexible {
            false => format!("CAMPA,{ends}"),
            true => format!("CACMA,PNG,{time},{ends},{snrs},0,0,0"),
        });
    }

    /// The answer, along `route`, to this station's ping.
    pub(super) fn ranged(
        &mut self,
        route: Route,
        is_flexible: bool,
        one_way_s: f64,
        quality: &Quality,
    ) {
        let (time, ends, snrs) = (self.iso_time(), ends(route), snrs(quality));
        self.say(match is_flexible {
            false => format!("CAMPR,{ends},{one_way_s:.5}"),
            true => format!("CACMR,PNR,{time},{ends},{one_way_s:.5},{snrs},0,0,"),
        });
    }

    /// `$CACST` in version 6. What only a Micro-Modem's detector and amplifier have is 0.
    pub(super) fn receive_statistics(
        &mut self,
        heading: Option<Heading>,
        time_s: f64,
        quality: &Quality,
    ) {
        let packet = match &heading {
            Some(Heading {
                route,
                rate,
                frames,
            }) => {
                format!(
                    "{rate},{},{},0,{},{frames},0",
                    route.source,
                    route.destination,
                    packet_type(*frames)
                )
            }
            None => "-1,-1,-1,2,-1,1,1".into(),
        };
        let Quality {
            snr_in_db,
            snr_out_db,
            mse_db,
            doppler_mps,
            ..
        } = quality;
        self.say(format!(
            "CACST,6,{},{},0,0,0,0,0,0,0,0,0,0,{packet},0,{snr_in_db:.1},{snr_out_db:.1},{:.1},{mse_db:.1},0,{doppler_mps:.2},0,{:.0},{:.0}",
            u8::from(heading.is_none()),
            self.clock_at(time_s, "%Y%m%d%H%M%S.%6f"),
            -mse_db,
            self.config.band.carrier_hz(),
            self.config.band.baud(),
        ));
    }

    pub(super) fn transmitted(&mut self, route: Route, datagram: &Datagram, time_s: f64) {
        let (rate, frames) = (datagram.rate, data_frames(datagram));
        let (heading, bytes) = (
            Heading {
                route,
                rate,
                frames,
            },
            datagram.user_bytes(),
        );
        self.say(format!("CATXF,{bytes}"));
        self.transmit_statistics(heading, datagram.acks != 0, bytes, time_s);
    }

    /// `$CAXST` in version 6.
    pub(super) fn transmit_statistics(
        &mut self,
        Heading {
            route,
            rate,
            frames,
        }: Heading,
        wants_ack: bool,
        bytes: usize,
        time_s: f64,
    ) {
        self.say(format!(
            "CAXST,6,{},0,0,0,{:.0},{:.0},{rate},{},{},{frames},{frames},{},{bytes}",
            self.clock_at(time_s, "%Y%m%d,%H%M%S.%6f"),
            self.config.band.baud(),
            self.config.band.carrier_hz(),
            ends(route),
            u8::from(wants_ack),
            packet_type(frames),
        ));
    }
}

/// The two fields of a source and a destination.
pub(super) fn ends(route: Route) -> String {
    format!("{},{}", route.source, route.destination)
}

pub(super) fn cycle_sentence(cycle: Cycle) -> String {
    let (ends, ack) = (ends(cycle.route), u8::from(cycle.wants_ack));
    format!("CACYC,0,{ends},{},{ack},{}", cycle.rate, cycle.frames)
}

fn snrs(quality: &Quality) -> String {
    format!("{:.1},{:.1}", quality.snr_in_db, quality.snr_out_db)
}

fn data_frames(datagram: &Datagram) -> usize {
    let frame_bytes = Rate::numbered(datagram.rate).frame_bytes;
    match datagram.form {
        Form::CycleData => datagram.frames.len(),
        Form::Data | Form::Flexible => datagram
            .frames
            .iter()
            .map(|bytes| bytes.len().div_ceil(frame_bytes))
            .sum(),
        _ => 0,
    }
}

fn packet_type(frames: usize) -> u8 {
    if frames > 0 { PSK_DATA } else { PSK_MINI }
}
