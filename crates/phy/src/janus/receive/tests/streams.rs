//! How samples arrive and end, and what packets can say.

use proptest::prelude::*;

use super::*;
use crate::janus::{Baseline, SideReceiver};

#[test]
fn a_packet_that_stops_is_cut_short_whether_or_not_the_recording_goes_on() {
    for application in [CHECKED, UNCHECKED] {
        let whole = sound(&packet(application, &bytes(16, 1)), Band::default());
        for len in [SECOND / 2, 6 * SECOND / 5, 3 * SECOND / 2] {
            let followed = [&whole[..len], &[0.0; 3 * SECOND]].concat();
            for samples in [
                noisy(whole[..len].to_vec(), 10.0, 2),
                noisy(followed.clone(), 10.0, 2),
                followed,
            ] {
                let heard = listen(&samples);
                assert_eq!(failures(&heard), [Some(Failure::CutShort)], "{len}");
                let end_s = heard[0].time_s + heard[0].duration_s;
                assert!(
                    heard[0].payload.is_none() && (end_s - len as f64 / SECOND as f64).abs() < 0.05
                );
            }
        }
    }
}

#[test]
fn only_a_checksum_vouches_for_a_cargo_whose_end_is_missing() {
    for (application, payload) in [(CHECKED, bytes(16, 3)), (UNCHECKED, vec![])] {
        let whole = sound(&packet(application, &bytes(16, 3)), Band::default());
        let heard = listen(&whole[..whole.len() - SECOND / 5]);
        assert!(heard[0].cut_short);
        assert_eq!(payloads(&heard), [payload]);
    }
}

#[test]
fn a_packet_is_received_while_an_abandoned_one_is_still_due() {
    let samples = [
        &sent(&bytes(200, 4))[..2 * SECOND],
        &sent(b"next"),
        &[0.0; SECOND],
    ]
    .concat();
    assert_eq!(
        failures(&listen(&noisy(samples, 10.0, 5))),
        [Some(Failure::CutShort), None]
    );
}

#[test]
fn packets_with_no_silence_around_them_are_whole() {
    let samples = sent(b"again");
    let heard = listen(&samples[1500..samples.len() - 1500].repeat(3));
    assert_eq!(payloads(&heard), [b"again"; 3]);
    assert!(heard.iter().all(|heard| !heard.cut_short));
}

#[test]
fn wrong_checksums_and_lengths_fail() {
    let right = packet(CHECKED, b"abc");
    let (mut wrong_crc_8, mut wrong_crc_16) = (right.clone(), right.clone());
    wrong_crc_8.baseline.0[7] ^= 1;
    wrong_crc_16.cargo[0] ^= 1;
    let no_room = Packet {
        baseline: Baseline::new(&right.baseline.fields(), 2).unwrap(),
        cargo: vec![0; 2],
    };
    for (packet, failure) in [
        (wrong_crc_8, Failure::Baseline),
        (wrong_crc_16, Failure::Cargo),
        (no_room, Failure::Malformed),
    ] {
        let heard = listen(&sound(&packet, Band::default()));
        assert_eq!(failures(&heard), [Some(failure)]);
        assert_eq!(
            (heard[0].baseline, &heard[0].payload),
            (packet.baseline, &None)
        );
    }
}

#[test]
fn lost_frames_keep_their_place_in_time() {
    let samples = sent(&bytes(16, 6));
    let mut receiver = Receiver::new(&ReceiverSettings::default(), RATE, 1).unwrap();
    let heard = [
        receiver.skip(1000 * u64::from(RATE)),
        receiver.push(&samples[..2 * SECOND]),
        receiver.skip(5000),
        receiver.push(&samples[2 * SECOND + 5000..]),
        receiver.finish(),
    ]
    .concat();
    assert_eq!(payloads(&heard), [bytes(16, 6)]);
    assert!((heard[0].time_s - 1000.0 - GUARD_S).abs() < 0.001);
}

#[test]
fn a_lookout_either_reports_or_advises() {
    let watch = |format, stands_down| {
        let mut lookout = SideReceiver::new(format, &Default::default(), RATE, 1).unwrap();
        if stands_down {
            lookout.stand_down();
        }
        let heard = [lookout.push(&sent(b"hi")), lookout.finish()].concat();
        (heard.len(), lookout.has_unreported())
    };
    assert_eq!(watch(Some(Format::default()), true), (1, false));
    assert_eq!(watch(None, false), (0, true));
    assert_eq!(watch(None, true), (0, false));
    assert!(SideReceiver::new(None, &Default::default(), 8000, 1).is_ok());
    assert!(SideReceiver::new(Some(Format::default()), &Default::default(), 8000, 1).is_err());
}

proptest! {
    #![proptest_config(proptest::test_runner::Config::with_cases(16))]
    #[test]
    fn block_size_changes_nothing(block in 1usize..20_000) {
        let samples = noisy(padded(&sent(&bytes(30, 7))), -4.0, 8);
        let mut receiver = Receiver::new(&ReceiverSettings::default(), RATE, 1).unwrap();
        let mut heard: Vec<_> = samples.chunks(block).flat_map(|block| receiver.push(block)).collect();
        prop_assert_eq!(heard.len(), 1, "a packet is out within half a second");
        heard.extend(receiver.finish());
        prop_assert_eq!(heard, listen(&samples));
    }

    #[test]
    fn any_samples_within_a_packet_leave_its_figures_finite(
        junk in prop::collection::vec(prop::num::f32::ANY, 1..3000),
        at in 0..SECOND * 3 / 2,
    ) {
        let mut samples = noisy(sent(b"through junk"), 20.0, 9);
        samples[at..][..junk.len()].copy_from_slice(&junk);
        for heard in listen(&samples) {
            prop_assert!(heard.payload.is_none_or(|payload| payload == b"through junk"));
            prop_assert!((heard.time_s + heard.doppler_mps + f64::from(heard.snr_db + heard.confidence)).is_finite());
        }
    }
}
