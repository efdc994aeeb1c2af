//! The `tcp:` device, with the test as its peer.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};

use undertone::{Transmitter, TransmitterSettings};

use crate::process::{PATIENCE, Process, hex};
use crate::water::undertone;

fn start(args: &str) -> (Process, TcpStream) {
    let socket = TcpListener::bind("127.0.0.1:0").unwrap();
    let station = Process::spawn(undertone(&format!(
        "{args} --device tcp:{}",
        socket.local_addr().unwrap()
    )));
    let peer = socket.accept().unwrap().0;
    peer.set_read_timeout(Some(PATIENCE)).unwrap();
    (station, peer)
}

/// Sends all of `bytes` and closes, and returns what came back meanwhile.
fn exchange(mut peer: TcpStream, bytes: Vec<u8>) -> Vec<u8> {
    let mut writer = peer.try_clone().unwrap();
    std::thread::spawn(move || {
        writer
            .write_all(&bytes)
            .and_then(|()| writer.shutdown(Shutdown::Write))
    });
    let mut answer = Vec::new();
    peer.read_to_end(&mut answer).unwrap();
    answer
}

fn burst(text: &[u8]) -> Vec<u8> {
    let transmitter = Transmitter::new(&TransmitterSettings::default(), 48_000).unwrap();
    transmitter
        .bursts(text)
        .unwrap()
        .flatten()
        .flat_map(f32::to_le_bytes)
        .collect()
}

#[test]
fn listen_answers_each_frame_with_a_zero_and_ends_with_the_stream() {
    let (listener, peer) = start("listen --json");
    assert!(exchange(peer, burst(b"wire")) == vec![0; burst(b"wire").len()]);
    assert_eq!(
        listener.finish().expect_exit(0).json()[0]["payload_hex"],
        hex(b"wire")
    );
}

#[test]
fn a_peer_that_stops_in_mid_frame_is_an_error_and_loses_nothing() {
    let (listener, peer) = start("listen --json");
    exchange(peer, [burst(b"kept"), vec![0; 3]].concat());
    let finished = listener
        .finish()
        .expect_exit(2)
        .expect_log("middle of a frame");
    assert_eq!(finished.json()[0]["payload_hex"], hex(b"kept"));
}

#[test]
fn send_plays_the_burst_exactly_and_fails_if_the_peer_closes_first() {
    let (sender, peer) = start("send --text wire");
    assert!(exchange(peer, vec![0; 400_000]).starts_with(&burst(b"wire")));
    sender.finish().expect_exit(0);

    let (sender, peer) = start("send --text wire");
    assert_eq!(exchange(peer, vec![0; 4000]).len(), 4000);
    sender
        .finish()
        .expect_exit(1)
        .expect_log("stopped after 0 of 1");
}

#[test]
fn ctrl_c_ends_a_command_whose_peer_is_silent() {
    for (args, code) in [
        ("listen", 1),
        ("send --text x", 1),
        ("loopback", 1),
        ("ping 2", 1),
        ("serve --kiss 0", 0),
    ] {
        let (station, _peer) = start(args);
        station.interrupt().expect_exit(code);
    }
}
