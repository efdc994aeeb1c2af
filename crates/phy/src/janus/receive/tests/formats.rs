//! Other applications' cargoes, other checksums and longer chips.

use super::*;
use crate::janus::{Baseline, CargoFormat, Checksums};

fn unknown(cargo: &[u8]) -> Vec<f32> {
    let application = Application::Other {
        class_id: 66,
        application_type: 5,
        data: 77,
    };
    let baseline = packet(application, &[]).baseline;
    sound(
        &Packet::verbatim(baseline, cargo.to_vec()).unwrap(),
        Band::default(),
    )
}

fn listen_for(format: Format, samples: &[f32]) -> Vec<Detection> {
    let settings = ReceiverSettings {
        format,
        ..Default::default()
    };
    receive(&settings, samples, 1)
}

fn with_cargo(checksums: Checksums, unknown_bytes: Option<usize>) -> Format {
    let (band, cargo) = (
        Band::default(),
        CargoFormat {
            checksums,
            unknown_bytes,
        },
    );
    Format { band, cargo }
}

#[test]
fn an_emergency_packet_of_the_reference_gives_its_cargo() {
    let baseline = Baseline(0x3200_0800_0600_0a99_u64.to_be_bytes());
    let cargo = b"\x73\xc0\0\0\0\0\0\0\x3d\x87";
    let packet = Packet::verbatim(baseline, cargo.to_vec()).unwrap();
    let heard = listen(&sound(&packet, Band::default()));
    assert_eq!(payloads(&heard), [&cargo[..8]]);
}

#[test]
fn an_unknown_cargo_is_measured_and_read_once_its_length_is_given() {
    for (seed, len) in (0..).zip([0, 1, 2, 12, 13, 40]) {
        let cargo = bytes(len, seed);
        // Another packet follows at once, and must not be taken for more cargo.
        let clean = [unknown(&cargo), unknown(&[])].concat();
        for samples in [noisy(padded(&clean), 0.0, seed), clean] {
            let heard = listen(&samples);
            let unread = Vec::from_iter(heard.iter().map(|it| (it.is_ok(), it.unread_bytes)));
            assert_eq!(unread, [(true, Some(len)), (true, Some(0))]);
            let heard = listen_for(with_cargo(Checksums::default(), Some(len)), &samples);
            assert_eq!(payloads(&heard)[0], cargo);
        }
    }
}

#[test]
fn matlabs_checksums_are_read_only_on_request() {
    for len in [5, 65] {
        let payload = bytes(len, 1);
        let fields = packet(CHECKED, &[]).baseline.fields();
        let packet = Packet::new(&fields, &payload, Checksums::Matlab).unwrap();
        let samples = sound(&packet, Band::default());
        assert_eq!(failures(&listen(&samples)), [Some(Failure::OtherChecksum)]);
        let heard = listen_for(with_cargo(Checksums::Matlab, None), &samples);
        assert_eq!(payloads(&heard), [payload]);
    }
}

#[test]
fn each_doubling_of_the_chips_gains_3_db_in_motion() {
    for exponent in 1..=4 {
        let band = Band::default().with_chip_len_exp(exponent).unwrap();
        let clean = sound(&packet(CHECKED, b"long"), band);
        let standard = sent(b"long");
        assert_eq!(clean.len(), standard.len() << exponent);

        let snr_db = -5.0 - 3.0 * f32::from(exponent);
        let moving = through("[motion]\nspeed_mps = 2", &clean);
        let format = Format {
            band,
            ..Format::default()
        };
        let heard = listen_for(format, &noisy(moving, snr_db, exponent.into()));
        assert_eq!(payloads(&heard), [b"long"], "{exponent}");
        assert!((heard[0].doppler_mps - 2.0).abs() < 0.3, "{heard:?}");
    }
}
