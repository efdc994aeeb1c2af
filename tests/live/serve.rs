//! The KISS TNC, with `send` and `listen` as the other station.

use std::io::{Read, Write};
use std::net::TcpStream;

use crate::cable::{Cable, DEEP_BUFFER};
use crate::process::{PATIENCE, Process, hex, time_s};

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

fn expect_bytes(client: &mut TcpStream, expected: &[u8]) {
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
