//! Two modems, joined without sound.

use proptest::prelude::*;

use super::datagram::Datagram;
use super::modem::Modem;
use super::nmea::{Lines, Sentence};
use crate::host::clients::Framing;
use undertone_link::{Origin, Played, Settings, Station, Transmission};
use undertone_phy::receive::Burst;
use undertone_phy::waveform::{Band, Kind, Packet};

const TRAVEL_S: f64 = 0.2;

struct Pair {
    /// Stations 1 and 2.
    modems: [Modem; 2],
    stations: [Station; 2],
    now_s: f64,
}

impl Pair {
    fn new() -> Self {
        let modem =
            |address| Modem::new(address, Band::default(), None, jiff::Timestamp::UNIX_EPOCH);
        Self {
            modems: [1, 2].map(modem),
            stations: [1, 2].map(|address| {
                Station::new(Settings {
                    address,
                    ..Settings::default()
                })
            }),
            now_s: 0.0,
        }
    }

    fn write(&mut self, station: usize, bytes: &[u8]) {
        let mut lines = Lines::default();
        for Ok(line) in bytes
            .iter()
            .chain(b"\r\n")
            .filter_map(|&byte| lines.push(byte))
        {
            self.modems[station - 1].obey(&line);
        }
    }

    /// Lets a station play a turn, which takes no time.
    fn play(&mut self, talker: usize) {
        let (now_s, station) = (self.now_s, &mut self.stations[talker]);
        self.modems[talker].tick(now_s, station);
        station.handle_timeout(now_s);
        let turn = Vec::from_iter(std::iter::from_fn(|| station.poll_transmit(now_s)));
        if !turn.is_empty() {
            station.handle_played(
                now_s,
                Played {
                    began_s: now_s,
                    audible_until_s: now_s + 0.1,
                    bursts: turn.len() as u64,
                },
            );
        }
        for (hearer, (modem, station)) in self.modems.iter_mut().zip(&mut self.stations).enumerate()
        {
            for sent in &turn {
                let Transmission::Burst(mode, packet) = sent else {
                    continue;
                };
                let mut burst = Burst::new(Ok(packet.clone()));
                (burst.mode, burst.time_s) = (
                    Some(*mode),
                    now_s + if hearer == talker { 0.0 } else { TRAVEL_S },
                );
                if station.handle_burst(now_s, &mut burst.clone()) == Origin::Other {
                    modem.hear(&burst);
                }
            }
            std::iter::from_fn(|| station.poll_event()).for_each(|event| modem.handle(&event));
        }
    }

    /// What each says within so many half seconds, without `$` and check sum, which must hold.
    fn said(&mut self, steps: u32) -> [Vec<String>; 2] {
        for talker in (0..2).cycle().take(steps as usize) {
            self.now_s += 0.5;
            self.play(talker);
        }
        self.modems.each_mut().map(|modem| {
            let body = |line: &String| {
                let line = line.strip_suffix("\r\n").unwrap();
                assert!(
                    Sentence::parse(line.as_bytes()).is_ok() || line.len() > 8192,
                    "{line}"
                );
                line[1..line.len() - 3].to_owned()
            };
            modem.host.take_sentences().iter().map(body).collect()
        })
    }

    fn ask(&mut self, station: usize, text: &str, steps: u32) -> [Vec<String>; 2] {
        self.write(station, text.as_bytes());
        self.said(steps)
    }
}

#[track_caller]
fn assert_has(said: &[String], wanted: &[&str]) {
    let mut rest = said.iter();
    assert!(
        wanted
            .iter()
            .all(|start| rest.any(|line| line.starts_with(start))),
        "{said:#?}"
    );
}

#[test]
fn settings_are_set_queried_and_listed() {
    let mut pair = Pair::new();
    let [said, _] = pair.ask(
        1,
        "$CCCFG,SRC,7*37\r\n$CCCFQ,SRC\r\n$CCCFG,AGC,0\r\n$CCCFQ,info\r\n$CCCFQ,ALL",
        0,
    );
    assert_has(
        &said,
        &[
            "CACFG,SRC,7",
            "CACFG,SRC,7",
            "CACFG,AGC,0",
            "CACFG,info.firmware_version,",
            "CACFG,info,",
            "CACFG,FC0,12000",
            "CACFG,AGC,0",
            "CACFG,ALL,",
        ],
    );
    assert_has(
        &pair.ask(1, "$CCCLK,2031,2,3,4,5,6\r\n$CCTMQ,0", 0)[0],
        &["CACLK,2031,02,03,04,05,06", "CATMQ,2031-02-03T04:05:06Z"],
    );
}

#[test]
fn a_time_is_set_in_utc_whatever_its_zone() {
    for time in [
        "04:05:06Z",
        "04:05:06ZZ",
        "04:05:06",
        "06:05:06+02:00",
        "00:35:06-0330",
    ] {
        let [said, _] = Pair::new().ask(1, &format!("$CCTMS,2031-02-03T{time},0"), 0);
        assert_has(&said, &["CATMS,0,2031-02-03T04:05:06Z"]);
    }
}

#[test]
fn each_damaged_or_unknown_sentence_gets_one_error() {
    let long = format!("$CCTDP,2,1,0,0,{}", "00".repeat(5000));
    for (text, number) in [
        ("hello", 10),
        ("$CCCFQ,S\u{1b}RC", 10),
        (&long, 10),
        ("$CCCFQ,SRC*00", 11),
        ("$CCCFQ,SRC*", 11),
        ("$CCXYZ,1", 12),
        ("$", 12),
        ("$CCTDP,2,1,0,0,abc", 13),
        ("$CCTDP,256,1,0,0,ab", 13),
        ("$CCMPC,5,2", 13),
        ("$CCCYC,0,1,2,1,0,4", 13),
        ("$CCTXD,1,2,0,ab", 14),
        ("$CCCFG,FC0,25000", 14),
        ("$CCMSC,1,1,6", 14),
    ] {
        let [said, heard] = Pair::new().ask(1, text, 8);
        assert!(said.len() == 1 && heard.is_empty(), "{text}: {said:?}");
        assert_has(&said, &[&format!("CAERR,000000,NMEA,{number},")]);
    }
    assert_has(
        &Pair::new().ask(1, "$CCTDP,2,1,0,0,ab$CCCFQ,SRC", 0)[0],
        &["CAERR,000000,NMEA,10", "CACFG,SRC,1"],
    );
}

#[test]
fn a_data_packet_arrives_in_frames_and_is_acknowledged() {
    let [said, heard] = Pair::new().ask(1, &format!("$CCTDP,2,1,1,False,{}", "ab".repeat(65)), 12);
    assert_has(
        &said,
        &["CATDP,0", "CATXP,65", "CATXF,65", "CAXST,6,19700101,"],
    );
    assert_has(&said, &["CAACK,2,1,1,1", "CACST,6,0"]);
    assert_has(
        &heard,
        &[
            &format!("CARDP,1,2,1,1,0,1;64;{};1;1;ab;", "ab".repeat(64)),
            "CACST,6,0",
            "CATXF,0",
        ],
    );
    let [said, heard] = Pair::new().ask(1, "$CCTFP,0,0,3,1,5,1,0,01,0203", 12);
    assert!(
        !said.concat().contains("CAACK") && heard[1].ends_with(",1,3,1,5,1,0,,1;1;01;,1;2;0203;,"),
        "{heard:?}"
    );
}

#[test]
fn a_cycle_asks_for_each_frame_and_sends_those_that_come_in_time() {
    let mut pair = Pair::new();
    let [said, heard] = pair.ask(
        1,
        "$CCCYC,0,1,2,1,0,3\r\n$CCTXD,1,2,0,0102\r\n$CCTXA,1,2,1,a,b",
        16,
    );
    assert_has(
        &said,
        &[
            "CACYC,0,1,2,1,0,3",
            "CADRQ,000000,1,2,0,64,1",
            "CATXD,1,2,0,2",
            "CATXA,1,2,1,3",
            "CADRQ,000000,1,2,0,64,3",
            "CAERR,000002,DATA_TIMEOUT,3",
            "CATXP,5",
            "CAACK,2,1,2,1",
        ],
    );
    assert_has(
        &heard,
        &[
            "CACYC,0,1,2,1,0,2",
            "CARXD,1,2,0,1,0102",
            "CARXD,1,2,1,2,612c62",
            "CACST",
        ],
    );
}

#[test]
fn a_cycle_for_another_source_fetches_its_data() {
    let mut pair = Pair::new();
    assert_has(
        &pair.ask(1, "$CCCYC,0,2,1,1,0,1", 4)[1],
        &["CACYC,0,2,1,1,0,1", "CADRQ"],
    );
    assert_has(
        &pair.ask(2, "$CCTXD,2,1,0,ff", 8)[0],
        &["CACYC,0,2,1,1,0,1", "CARXD,2,1,0,1,ff"],
    );
}

#[test]
fn both_kinds_of_ping_give_the_travel_time_and_a_mini_packet_comes_back() {
    let mut pair = Pair::new();
    let [said, heard] = pair.ask(
        1,
        "$CCMPC,1,2\r\n$CCCMD,PNG,1,2,1,0,\r\n$CCMUC,1,2,1abc",
        40,
    );
    assert_has(
        &said,
        &[
            "CAMPC,1,2",
            "CACMD,PNG",
            "CAMUC,1,2,1abc",
            "CAMPR,2,1,0.20000",
            "CACMR,PNR",
            "CAMUR,2,1,1abc",
        ],
    );
    assert_has(&heard, &["CAMPA,1,2", "CACMA,PNG", "CAMUA,1,2,1abc"]);
}

/// The messages that Goby's driver hands on. It collects sentences until a `$CACST`, or until the
/// second `$CACST` after a `$CACYC` at rate 0.
fn goby_messages(said: &[String]) -> Vec<String> {
    let (mut messages, mut held, mut skips) = (Vec::new(), String::new(), 0);
    for line in said {
        match &line[..5] {
            "CACYC" => skips = u8::from(line.split(',').nth(4) == Some("0")),
            "CARXD" | "CARDP" | "CAACK" | "CAMPA" | "CAMPR" | "CAMUA" => held += line,
            "CACST" if skips > 0 => skips -= 1,
            "CACST" => messages.push(std::mem::take(&mut held)),
            _ => {}
        }
    }
    messages
}

#[test]
fn goby_s_start_up_is_answered() {
    let start = "$CCTDP,2,1,0,0,ab\n$CCCFG,REV,1\n$CCCFG,RXP,1\n$CCMSC,1,1,0\n$CCCFQ,TOP";
    let [said, heard] = Pair::new().ask(1, start, 8);
    let restart = [
        "CAMSC,1,1,0",
        "CAREV,000000,INIT,",
        "CAREV,000000,AUV,3.0.0",
    ];
    assert_has(&said, &restart);
    assert_has(&said, &["CACFG,SRC,1", "CACFG,XST,1", "CACFG,TOP,"]);
    assert!(heard.is_empty() && !said.concat().contains("CACFG,info"));
}

#[test]
fn goby_gets_each_cycle_and_ping_as_one_message() {
    let mut pair = Pair::new();
    pair.ask(1, "$CCCYC,0,1,2,0,1,1", 4);
    let [said, heard] = pair.ask(1, "$CCTXD,1,2,1,0a0b", 12);
    assert_eq!(goby_messages(&heard), ["CARXD,1,2,1,1,0a0b"]);
    assert_eq!(goby_messages(&said), ["CAACK,2,1,1,1"]);

    let [said, heard] = pair.ask(1, "$CCMPC,1,2", 20);
    assert_eq!(goby_messages(&heard), ["CAMPA,1,2"]);
    assert_eq!(goby_messages(&said), ["CAMPR,2,1,0.20000"]);
    assert_has(&said, &["CAXST,6,", "CAMPR"]);
}

#[test]
fn an_empty_frame_ends_a_cycle_at_once() {
    let cycle = "$CCCYC,0,1,2,5,0,8\n$CCTXD,1,2,0,0a0b\n$CCTXD,1,2,0,";
    let [said, heard] = Pair::new().ask(1, cycle, 12);
    assert_eq!(said.concat().matches("CADRQ").count(), 2);
    assert!(!said.concat().contains("CAERR"));
    assert_eq!(goby_messages(&heard), ["CARXD,1,2,0,1,0a0b"]);
    let [said, heard] = Pair::new().ask(1, "$CCCYC,0,1,2,5,0,8\n$CCTXD,1,2,0,", 12);
    assert!(said.len() == 3 && heard.is_empty(), "{said:?}");
}

#[test]
fn settings_choose_the_sentences_and_their_encoding() {
    let mut pair = Pair::new();
    pair.ask(2, "$CCCFG,recv.base64data,1\n$CCCFG,RXP,0\n$CCCFG,CST,0", 0);
    let [_, heard] = pair.ask(1, "$CCTDP,2,1,0,0,616263", 8);
    assert_eq!(heard, ["CARDP,1,2,1,0,1,1;3;YWJj;,"]);
}

#[test]
fn an_inhibited_modem_hears_and_sends_nothing_then_or_later() {
    let mut pair = Pair::new();
    pair.stations[0].handle_carrier(0.0, true);
    pair.ask(1, "$CCTDP,2,1,0,0,01\n$CCTDP,2,1,0,0,02", 2);
    let [said, _] = pair.ask(1, "$CCCFG,xmit.txinhibit,1\n$CCCFG,ALL,0\n$CCMPC,1,2", 2);
    assert!(said[2].ends_with("Transmission is inhibited"), "{said:?}");
    pair.stations[0].handle_carrier(pair.now_s, false);
    let [heard, said] = pair.ask(2, "$CCTDP,1,1,1,0,03\n$CCMPC,2,1", 60);
    assert_eq!(
        goby_messages(&heard),
        ["CARDP,2,1,1,1,0,1;1;03;,", "CAMPA,2,1"]
    );
    assert_eq!(goby_messages(&said), [""; 0]);
    let [_, heard] = pair.ask(1, "$CCCFG,txinhibit,0\n$CCTDP,2,1,0,0,04", 20);
    assert_eq!(goby_messages(&heard), ["CARDP,1,2,1,0,0,1;1;04;,"]);
}

#[test]
fn without_carrier_sense_each_packet_goes_at_once() {
    let mut pair = Pair::new();
    pair.stations[0].settings.senses_carrier = false;
    pair.stations[0].handle_carrier(0.0, true);
    for data in ["01", "02"] {
        let [said, _] = pair.ask(1, &format!("$CCTDP,3,1,1,0,{data}"), 2);
        assert_has(&said, &["CATXF"]);
    }
}

#[test]
fn a_flood_of_packets_is_refused_past_the_queue() {
    let [said, _] = Pair::new().ask(1, &"$CCTDP,2,1,0,0,ab\n".repeat(20), 0);
    assert_eq!(
        said.iter()
            .filter(|line| line.ends_with("queue is full"))
            .count(),
        4
    );
}

fn sentences() -> impl Strategy<Value = String> {
    let field = "[0-6]|[0-2]|[0-9a-f]{0,6}|SRC|ALL|PNG|DTO|9999|9999-12-31T23:59:59Z|[ -~]{0,3}";
    let name = "CC(CFG|CFQ|CYC|TXD|TXA|TDP|TFP|MPC|CMD|MUC|MSC|TMS|CLK|TMQ)";
    proptest::string::string_regex(&format!("\\${name}(,({field})){{0,9}}")).unwrap()
}

proptest! {
    #![proptest_config(proptest::test_runner::Config::with_cases(256))]

    #[test]
    fn every_sentence_is_answered_and_leaves_the_modem_sound(
        lines in prop::collection::vec((1..=2_usize, sentences()), 1..30),
        noise: Vec<u8>,
    ) {
        let mut pair = Pair::new();
        for (station, line) in lines {
            prop_assert!(!pair.ask(station, &line, 2)[station - 1].is_empty());
        }
        pair.write(1, &noise);
        assert_has(&pair.ask(1, "$CCALQ,0", 0)[0], &["CAALQ"]);
    }

    #[test]
    fn any_datagram_is_reported_or_dropped(bytes in prop::collection::vec(prop_oneof![4 => 0..3_u8, 2 => 0..8_u8, 1 => any::<u8>()], 1..12)) {
        let mut pair = Pair::new();
        let mut packet = Packet::split(&bytes, 1024, Kind::MICROMODEM).unwrap().next().unwrap();
        packet.destination = 1;
        pair.modems[0].hear(&Burst::new(Ok(packet)));
        let datagram = Datagram::from_bytes(&bytes);
        prop_assert_eq!(pair.said(8)[0].is_empty(), datagram.is_none());
        prop_assert!(datagram.is_none_or(|datagram| datagram.to_bytes() == bytes));
    }
}
