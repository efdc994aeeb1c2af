//! What the host's sentences ask for.

use base64::Engine;
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use super::datagram::{Cycle, Datagram, Form, MAX_DATA_BYTES, MAX_MINI_BYTES, MAX_RATE, Rate};
use super::jobs::{Job, Request};
use super::nmea::{Fault, Sentence};
use super::reports::{Host, cycle_sentence};
use undertone_link::{EVERYONE, Route};

const ADDRESSES: std::ops::RangeInclusive<u8> = 0..=255;
/// The rate of the packets that have none of their own.
pub(super) const MINI_RATE: u8 = 1;
const MAX_MINI_VALUE: u16 = 0x1FFF;
const API_LEVEL: u8 = 11;

/// Answers a sentence that concerns only the modem. Any other gives a request, and the echo to say
/// if that is accepted.
pub(super) fn interpret(
    sentence: &Sentence<'_>,
    host: &mut Host,
) -> Result<Option<(Request, String)>, Fault> {
    let answers = match sentence.name() {
        "CCCFG" => vec![format!("CACFG,{}", host.config.set(sentence)?)],
        "CCCFQ" => (host.config.query(sentence.text(1)?)?.iter())
            .map(|setting| format!("CACFG,{setting}"))
            .collect(),
        "CCALQ" => vec![format!("CAALQ,undertone,{API_LEVEL}")],
        "CCTMQ" => vec![format!("CATMQ,{},RTC,RTC", host.iso_time())],
        "CCCLQ" => vec![host.clock("CACLQ,%Y,%m,%d,%H,%M,%S")],
        "CCTMS" => {
            host.set_clock(utc(iso_time_in_utc(sentence.text(1)?))?);
            vec![format!("CATMS,0,{}", host.iso_time())]
        }
        "CCCLK" => {
            host.set_clock(utc(DateTime::strptime(
                "%Y,%m,%d,%H,%M,%S",
                sentence.rest(1),
            )
            .ok())?);
            vec![host.clock("CACLK,%Y,%m,%d,%H,%M,%S")]
        }
        _ => return request(sentence, host.config.address).map(Some),
    };
    answers.into_iter().for_each(|answer| host.say(answer));
    Ok(None)
}

/// A time without an offset is in UTC. One with only a zone's name is refused.
fn iso_time_in_utc(text: &str) -> Option<DateTime> {
    // `acomms` ends its times with a doubled Z.
    match text.replace("ZZ", "Z").parse() {
        Ok(timestamp) => Some(Offset::UTC.to_datetime(timestamp)),
        Err(_) => text.parse().ok().filter(|_| !text.contains('[')),
    }
}

fn utc(time: Option<DateTime>) -> Result<Timestamp, Fault> {
    let time = time
        .filter(|time| time.year() >= 1970)
        .and_then(|time| Offset::UTC.to_timestamp(time).ok());
    time.ok_or_else(|| Fault::Field(1, "a date and time from 1970 on".into()))
}

fn request(sentence: &Sentence<'_>, own: u8) -> Result<(Request, String), Fault> {
    // The destination that follows a source, which must be this station.
    let from_here = |field| {
        sentence
            .number(field, own..=own)
            .and(sentence.number(field + 1, ADDRESSES))
    };
    let ping = |destination, rate, is_flexible| match destination {
        EVERYONE => Err(Fault::Refused("Address 0 is everyone and cannot be pinged")),
        _ => Ok(Request::Send(Job::Ping {
            destination,
            rate,
            is_flexible,
        })),
    };
    let request = match sentence.name() {
        "CCCYC" => return cycle(sentence, own),
        "CCTDP" => return data_packet(sentence),
        "CCTXD" | "CCTXA" => {
            let (destination, wants_ack) = (from_here(1)?, sentence.flag(3)?);
            let bytes = match sentence.name() {
                "CCTXD" => sentence.hex(4, MAX_DATA_BYTES)?,
                _ => sentence.rest(4).into_bytes(),
            };
            let echo = format!(
                "CA{},{own},{destination},{},{}",
                &sentence.name()[2..],
                u8::from(wants_ack),
                bytes.len()
            );
            return Ok((
                Request::Frame {
                    route: Route {
                        source: own,
                        destination,
                    },
                    wants_ack,
                    bytes,
                },
                echo,
            ));
        }
        "CCMSC" if sentence.number(2, ADDRESSES)? != own || sentence.text(3)? != "0" => {
            return Err(Fault::Refused(
                "This station only restarts and does not sleep",
            ));
        }
        "CCMSC" => Request::Restart,
        "CCTFP" => return flexible_packet(sentence),
        "CCMPC" => ping(from_here(1)?, MINI_RATE, false)?,
        "CCCMD" if sentence.text(1)? == "PNG" && !sentence.rest(6).is_empty() => {
            return Err(Fault::Refused("A ping carries no data here"));
        }
        "CCCMD" if sentence.text(1)? == "PNG" => {
            ping(from_here(2)?, sentence.number(4, 0..=MAX_RATE)?, true)?
        }
        "CCMUC" => {
            let value = u16::from_str_radix(sentence.text(3)?, 16)
                .ok()
                .filter(|&value| value <= MAX_MINI_VALUE);
            let value = value.ok_or_else(|| Fault::Field(3, "0000 to 1fff".into()))?;
            let datagram = Datagram::new(Form::Mini, MINI_RATE, vec![value.to_be_bytes().into()]);
            Request::Send(Job::Packet {
                destination: from_here(1)?,
                datagram,
            })
        }
        _ => return Err(Fault::Unknown),
    };
    Ok((
        request,
        format!("CA{},{}", &sentence.name()[2..], sentence.rest(1)),
    ))
}

/// The cycle's start is sent by itself to ask another station for data, and at rate 0, where hosts
/// wait for it to be.
fn cycle(sentence: &Sentence<'_>, own: u8) -> Result<(Request, String), Fault> {
    let (source, destination) = (
        sentence.number(2, ADDRESSES)?,
        sentence.number(3, ADDRESSES)?,
    );
    let (rate, wants_ack) = (sentence.number(4, 0..=MAX_RATE)?, sentence.flag(5)?);
    let frames = sentence.number(6, 1..=Rate::numbered(rate).frames)?;
    let cycle = Cycle {
        route: Route {
            source,
            destination,
        },
        rate,
        wants_ack,
        frames,
    };
    if source == own && rate > 0 {
        return Ok((Request::Cycle(cycle), cycle_sentence(cycle)));
    }
    let datagram = Datagram {
        extra: frames,
        acks: wants_ack.into(),
        ..Datagram::new(Form::CycleInit, rate, vec![vec![source, destination]])
    };
    let destination = if source == own { destination } else { source };
    Ok((
        Request::Send(Job::Packet {
            destination,
            datagram,
        }),
        cycle_sentence(cycle),
    ))
}

fn data_packet(sentence: &Sentence<'_>) -> Result<(Request, String), Fault> {
    let (destination, rate) = (
        sentence.number(1, ADDRESSES)?,
        sentence.number(2, 0..=MAX_RATE)?,
    );
    let (acks, is_base64) = (u8::from(sentence.flag(3)?), sentence.flag(4)?);
    let bytes = match is_base64 {
        false => sentence.hex(5, MAX_DATA_BYTES)?,
        true => (base64::prelude::BASE64_STANDARD
            .decode(sentence.text(5)?)
            .ok())
        .filter(|bytes| bytes.len() <= MAX_DATA_BYTES)
        .ok_or_else(|| Fault::Field(5, format!("up to {MAX_DATA_BYTES} bytes in base64")))?,
    };
    let echo = format!(
        "CATDP,0,0,{destination},{rate},{acks},{},,{}",
        u8::from(is_base64),
        bytes.len()
    );
    let datagram = Datagram {
        acks,
        ..Datagram::new(Form::Data, rate, vec![bytes])
    };
    Ok((
        Request::Send(Job::Packet {
            destination,
            datagram,
        }),
        echo,
    ))
}

/// Since firmware 2.1.9 two fields, which are not used here, go ahead of the other seven.
fn flexible_packet(sentence: &Sentence<'_>) -> Result<(Request, String), Fault> {
    let at = if sentence.field_count() >= 9 { 2 } else { 0 };
    let destination = sentence.number(at + 1, ADDRESSES)?;
    let (mini_rate, rate) = (
        sentence.number(at + 2, 0..=MAX_RATE)?,
        sentence.number(at + 3, 0..=MAX_RATE)?,
    );
    let acks = u8::from(sentence.flag(at + 4)?);
    let (mini, data) = (
        sentence.hex(at + 6, MAX_MINI_BYTES)?,
        sentence.hex(at + 7, MAX_DATA_BYTES)?,
    );
    let echo = format!(
        "CATFP,0,0,{destination},{mini_rate},{rate},{acks},0,{},{}",
        mini.len(),
        data.len()
    );
    let datagram = Datagram {
        extra: mini_rate,
        acks,
        ..Datagram::new(Form::Flexible, rate, vec![mini, data])
    };
    Ok((
        Request::Send(Job::Packet {
            destination,
            datagram,
        }),
        echo,
    ))
}
