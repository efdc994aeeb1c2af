//! Every live command does its work under `--quiet` and under `--verbose`. A log macro does not
//! evaluate its arguments when its level is off, so work hidden there is lost.

use std::net::TcpListener;

use crate::cable::Cable;
use crate::process::Process;
use crate::water::undertone;

/// Two stations, and what one of them prints.
const PAIRS: [(&str, &str, &str); 6] = [
    ("listen --bursts 1", "send --text hello", "hello"),
    (
        "listen --bursts 1",
        "send --test --bursts 1 --bytes 16",
        "1 of 1 bursts",
    ),
    (
        "listen --address 2 --output -",
        "send --to 2 --text hello",
        "hello",
    ),
    ("serve --kiss 0 --address 2", "ping 2 --count 1", "3.00 m"),
    (
        "serve --micromodem udp:0",
        "loopback --bursts 1 --bytes 16",
        "1 of 1 bursts",
    ),
    ("janus listen --packets 1", "janus send --text hi", "hi"),
];

#[test]
fn logging_changes_no_live_command() {
    for flag in ["--quiet", "--verbose"] {
        let start = |args: &str| Process::spawn(undertone(&format!("{flag} {args}")));
        for (first, second, printed) in PAIRS {
            let port = TcpListener::bind("127.0.0.1:0")
                .unwrap()
                .local_addr()
                .unwrap()
                .port();
            let water = start(&format!(
                "water --port {port} --fast --stations 2 --channel cable --duration 8"
            ));
            let stations =
                [first, second].map(|args| start(&format!("{args} --device tcp:{port}")));
            let ends = stations.map(|station| station.finish().expect_exit(0));
            assert!(
                ends.iter().any(|end| end.stdout.contains(printed)),
                "{ends:#?}"
            );
            assert!(
                ends.iter()
                    .all(|end| end.log.is_empty() == (flag == "--quiet")),
                "{ends:#?}"
            );
            water.interrupt().expect_exit(0);
        }
        assert!(
            start("demo --transfer 100")
                .finish()
                .expect_exit(0)
                .stdout
                .contains("every byte")
        );
        assert!(
            Cable::new()
                .run(&format!("{flag} devices"))
                .expect_exit(0)
                .stdout
                .contains("Virtual cable")
        );
    }
}
