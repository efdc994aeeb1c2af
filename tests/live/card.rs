//! Choosing and opening a sound card, on the stand-in of `tests/mock-card`.

use std::process::{Command, Stdio};

use crate::process::{Finished, Process};

/// Deeper than the card allows with 18 channels, and deep enough for a busy test machine.
const LOOPBACK: &str = "loopback --bursts 2 --bytes 16 --channels 1 --buffer 300 --json";

fn on_card(setting: (&str, &str), args: &str) -> Finished {
    let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/mock-card/run"));
    (command.arg(env!("CARGO_BIN_EXE_undertone")))
        .args(args.split_whitespace())
        .envs([setting])
        .stdout(Stdio::piped());
    Process::spawn(command).finish().expect_exit(0)
}

#[test]
fn a_card_is_listed_once_by_the_id_that_opens() {
    let listed = |format, args| -> Vec<String> {
        let devices = on_card(("FORMAT", format), args).json();
        assert!(
            devices
                .iter()
                .all(|it| it["name"] == "Studio USB, USB Audio"),
            "{devices:?}"
        );
        devices
            .iter()
            .map(|it| it["id"].as_str().unwrap().into())
            .collect()
    };
    assert_eq!(listed("S32_LE", "devices --json"), ["alsa:cardhw"]);
    assert_eq!(listed("S24_3LE", "devices --json"), ["alsa:cardplug"]);
    assert_eq!(listed("S32_LE", "devices --json --all").len(), 2);
}

#[test]
fn a_part_of_its_name_opens_the_card_and_the_loop_latency_is_the_true_one() {
    for (setting, id) in [
        (("CHANNELS", "18"), "cardhw"),
        (("FORMAT", "S24_3LE"), "cardplug"),
    ] {
        let finished = on_card(setting, &format!("{LOOPBACK} --device USB"));
        let summary = finished
            .expect_log(&format!("listening on alsa:{id}"))
            .json()
            .remove(0);
        assert_eq!(summary["delivered"], 2, "{summary}");
        let latency_ms = summary["loop_latency_ms"].as_f64().unwrap();
        assert!((latency_ms - 3.0).abs() < 1.0, "{summary}");
    }
}

#[test]
fn a_refused_buffer_is_halved() {
    let finished = on_card(("CHANNELS", "18"), &format!("{LOOPBACK} --device cardplug"));
    let summary = finished
        .expect_log("took a buffer of 150 ms, not 300")
        .json()
        .remove(0);
    assert_eq!(summary["delivered"], 2, "{summary}");
}
