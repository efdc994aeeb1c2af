//! The KISS TNC, with `send` and `listen` as the other station, and the Micro-Modem's ports.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::path::Path;

use crate::cable::{Cable, DEEP_BUFFER};
use crate::process::{PATIENCE, Process, hex, time_s};
use crate::water::Water;

fn serve<const N: usize>(cable: &Cable) -> (Process, [TcpStream; N]) {
    let mut server = cable.spawn("serve --kiss 127.0.0.1:0 --buffer 400");
    let line = server.await_log("serving KISS on");
    let clients = [(); N].map(|()| {
        let client = TcpStream::connect(line.rsplit(' ').next().unwrap()).unwrap();
        client.set_read_timeout(Some(PATIENCE)).unwrap();
        server.await_log("connected");
        client
    });
    (server, clients)
}

fn expect_bytes(client: &mut impl Read, expected: &[u8]) {
    let mut got = vec![0; expected.len()];
    client.read_exact(&mut got).unwrap();
    assert_eq!(got, expected);
}

#[test]
fn frames_go_both_ways_past_a_bad_client_and_are_not_handed_back() {
    let cable = Cable::new();
    let mut listener = cable.listen("--json");
    let (mut server, [mut good, mut bad]) = serve(&cable);

    bad.write_all(b"no KISS at all\xC0\x00").unwrap();
    bad.write_all(&[b'x'; 100_000]).unwrap();
    bad.write_all(b"\xC0\x00never ended").unwrap();
    server.await_log("longer than 1024 bytes");
    good.write_all(b"\xC0\x00a\xDB\xDCb\xDB\xDD\xC0\xC0\x00next\xC0")
        .unwrap();
    assert_eq!(listener.await_burst()["payload_hex"], hex(b"a\xC0b\xDB"));
    assert_eq!(listener.await_burst()["payload_hex"], hex(b"next"));

    // Its own frames would have come ahead of this one, which arrives in two bursts.
    std::fs::write(cable.path("reply.bin"), b"re\xC0ply").unwrap();
    cable.send("--input reply.bin --burst-bytes 3");
    for client in [&mut good, &mut bad] {
        expect_bytes(client, b"\xC0\x00re\xDB\xDCply\xC0");
    }
    server.interrupt().expect_exit(0);
}

#[test]
fn a_frame_waits_until_the_arriving_bursts_have_ended() {
    let cable = Cable::new();
    let mut listener = cable.listen("--json");
    let (_server, [mut client]) = serve(&cable);
    let _sender = cable.spawn(&format!("send --test --bursts 3 --gap 0 {DEEP_BUFFER}"));
    listener.await_burst();
    client.write_all(b"\xC0\x00after\xC0").unwrap();

    let [second, third, own] = [(); 3].map(|()| listener.await_burst());
    assert!(
        second["test_number"] == 1 && third["test_number"] == 2,
        "{second} {third}"
    );
    assert_eq!(own["payload_hex"], hex(b"after"));
    assert!(time_s(&own) > time_s(&third) + third["duration_s"].as_f64().unwrap());
}

/// Starts `serve` in the water, and returns it with the name of where it serves.
fn serve_in(water: &mut Water, args: &str) -> (Process, String) {
    let mut server = water.join(&format!("serve {args}"));
    let line = server.await_log("serving");
    (server, line.rsplit(' ').next().unwrap().into())
}

#[test]
fn ackmode_returns_the_tag_and_frames_that_are_dropped_at_the_end_are_counted() {
    let mut water = Water::new("--stations 2 --channel cable");
    let mut listener = water.join("listen --json");
    let (server, address) = serve_in(&mut water, "--kiss 0");
    let mut client = TcpStream::connect(address).unwrap();
    client.set_read_timeout(Some(PATIENCE)).unwrap();
    let long = [&b"\xC0\x00"[..], &[7; 1000], b"\xC0"].concat();
    client
        .write_all(&[&b"\xC0\x0C\x00\x07mail\xC0"[..], &long.repeat(10)].concat())
        .unwrap();
    assert_eq!(listener.await_burst()["payload_hex"], hex(b"mail"));
    expect_bytes(&mut client, b"\xC0\x0C\x00\x07\xC0");
    server.signal("TERM");
    server.finish().expect_exit(0).expect_log("were not sent");
}

fn open_terminal(path: &Path) -> File {
    File::options().read(true).write(true).open(path).unwrap()
}

#[test]
fn a_pseudo_terminal_takes_one_program_after_another_and_txdelay_sets_the_lead_in() {
    let mut water = Water::new("--stations 2 --channel cable");
    let mut listener = water.join("listen --json --record heard.wav");
    let (mut server, _) = serve_in(&mut water, "--kiss pty:tnc");
    let mut times_s = Vec::new();
    for frames in [
        &b"\xC0\x80probe\xC0\x20probe\xC0\x00a\n\r\x03\xC0"[..],
        b"\xC0\x01\x32\xC0\x00a\n\r\x03\xC0",
    ] {
        open_terminal(&water.path("tnc")).write_all(frames).unwrap();
        server.await_log("left");
        let burst = listener.await_burst();
        assert_eq!(burst["payload_hex"], hex(b"a\n\r\x03"));
        times_s.push(time_s(&burst));
    }
    let mut terminal = open_terminal(&water.path("tnc"));
    server.await_log("connected");
    water.join("send --text back").finish().expect_exit(0);
    expect_bytes(&mut terminal, b"\xC0\x00back\xC0");

    let log = server.interrupt().expect_exit(0).log;
    assert!(
        !log.contains("warning") && !water.path("tnc").is_symlink(),
        "{log}"
    );
    listener.interrupt();
    let heard = hound::WavReader::open(water.path("heard.wav"))
        .unwrap()
        .into_samples::<f32>();
    let heard: Vec<f32> = heard.map(Result::unwrap).collect();
    let power_before = |time_s: f64| {
        let span = &heard[((time_s - 0.45) * 48e3) as usize..((time_s - 0.05) * 48e3) as usize];
        span.iter().map(|x| x * x).sum::<f32>()
    };
    assert!(power_before(times_s[1]) > 4.0 * power_before(times_s[0]));
}

/// The next line that starts with `start`.
fn await_sentence(from: &mut impl BufRead, start: &str) -> String {
    let mut lines = from.lines().map(Result::unwrap);
    lines.find(|line| line.starts_with(start)).unwrap()
}

#[test]
fn micromodem_hosts_on_udp_tcp_and_a_terminal_exchange_a_packet_and_a_ping() {
    let mut water = Water::new("--stations 3 --channel cable --distance 300");
    let (_first, udp) = serve_in(&mut water, "--micromodem udp:0");
    let (_second, tcp) = serve_in(&mut water, "--micromodem tcp:127.0.0.1:0 --address 2");
    let (_third, _) = serve_in(&mut water, "--micromodem pty:modem --address 3");

    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.connect(udp.trim_start_matches("udp:")).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket.send(b"$CCCFG,SRC,1\r\n").unwrap();
    let mut datagram = [0; 1024];
    let len = socket.recv(&mut datagram).unwrap();
    assert_eq!(&datagram[..len], b"$CACFG,SRC,1*33\r\n");

    let mut second = BufReader::new(TcpStream::connect(tcp).unwrap());
    second.get_ref().set_read_timeout(Some(PATIENCE)).unwrap();
    let mut third = BufReader::new(open_terminal(&water.path("modem")));
    third.get_mut().write_all(b"$CCWHO\r\n").unwrap();
    assert!(await_sentence(&mut third, "$CAERR").contains("Unknown command"));

    second
        .get_mut()
        .write_all(b"$CCTDP,1,1,1,0,c0ffee\r\n$CCMPC,2,3\r\n")
        .unwrap();
    await_sentence(&mut third, "$CARDP,2,1,1,1,0,1;3;c0ffee;");
    await_sentence(&mut second, "$CAACK,1,2,1,1");
    let reply = await_sentence(&mut second, "$CAMPR,3,2,");
    let one_way_s: f64 = reply.split([',', '*']).nth(3).unwrap().parse().unwrap();
    assert!((one_way_s - 0.2).abs() < 1e-4, "{reply}");
}
