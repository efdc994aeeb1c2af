//! The `demo` command, run in an empty folder.

mod scratch;

use scratch::Scratch;

#[test]
fn the_message_arrives_and_the_folder_stays_empty() {
    let scratch = Scratch::new();
    let ran = scratch.run("demo");
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    assert_eq!(
        ran.stdout.matches("Mooring 7 to ship").count(),
        2,
        "{}",
        ran.stdout
    );
    assert_eq!(scratch.path("").read_dir().unwrap().count(), 0);
}

#[test]
fn the_kept_recording_decodes_to_the_same_burst() {
    let scratch = Scratch::new();
    let shown = scratch.json("demo --text hi --output kept.wav");
    let decoded = scratch.json("rx kept.wav");
    assert_eq!(decoded[0]["payload_hex"], "6869");
    assert_eq!(decoded[0]["snr_out_db"], shown[0]["snr_out_db"]);
}

#[test]
fn a_message_lost_in_noise_is_not_shown_as_received() {
    let ran = Scratch::new().run("demo --snr -25");
    assert_eq!(ran.code, 1);
    assert!(ran.stdout.contains("Lost") && !ran.stdout.contains("Received"));
}

#[test]
fn an_unknown_channel_names_the_nearest() {
    Scratch::new().refuses("demo --channel tonk", "`tank`?");
}

#[test]
fn a_transfer_is_acknowledged_with_no_set_up() {
    let ran = Scratch::new().run("demo --transfer 5000");
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    assert!(
        ran.stdout.contains("acknowledged 5000 of 5000 B") && ran.stdout.contains("every byte")
    );
}

#[test]
fn on_the_mission_the_abort_overtakes_the_image_through_the_relay() {
    let ran = Scratch::new().run("demo --mission");
    assert_eq!(ran.code, 0, "{}", ran.stdout);
    let place = |words| ran.stdout.find(words).expect(&ran.stdout);
    let abort = place("has \"ABORT\" from the topside, through the relay");
    assert!(place("sends an image") < abort && abort < place("has an image"));
}
