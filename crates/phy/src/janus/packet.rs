//! A baseline packet with its cargo, as the two applications of class 16 lay it out.

use super::cargo::padded_len;
use super::{Application, Baseline, Checksums, Fields, MAX_CARGO_BYTES};
use crate::error::{SettingsError, require};

const MAX_UNCHECKED_BYTES: usize = 480;
/// With its checksum this still fits eight bits. Some receivers ignore the length's ninth.
const MAX_CHECKED_BYTES: usize = 253;

/// The bytes that go on the air.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet {
    pub baseline: Baseline,
    /// With its padding or checksum.
    pub cargo: Vec<u8>,
}

impl Packet {
    /// Pads `payload` or appends its checksum, as the application requires.
    pub fn new(
        fields: &Fields,
        payload: &[u8],
        checksums: Checksums,
    ) -> Result<Self, SettingsError> {
        let mut cargo = payload.to_vec();
        let length = match fields.application {
            Application::Unchecked { .. } => {
                require!(
                    payload.len() <= MAX_UNCHECKED_BYTES,
                    "the cargo is past type 0's limit of {MAX_UNCHECKED_BYTES} bytes: split it"
                );
                let code = (0..).take_while(|&code| padded_len(code) < payload.len());
                let code = code.count() as u16;
                cargo.resize(padded_len(code), 0);
                code
            }
            Application::Checked { .. } => {
                require!(
                    payload.len() <= MAX_CHECKED_BYTES,
                    "the cargo is past type 1's limit of {MAX_CHECKED_BYTES} bytes: split it, or use type 0, which takes {MAX_UNCHECKED_BYTES} and has no checksum"
                );
                if !payload.is_empty() {
                    cargo.extend(checksums.after(payload.len()).of(payload));
                }
                cargo.len() as u16
            }
            Application::Other { .. } => {
                require!(
                    payload.is_empty(),
                    "only class 16, types 0 and 1, have a known form of cargo to send: for another, give the whole baseline"
                );
                0
            }
        };
        let baseline = Baseline::new(fields, length)?;
        Ok(Self { baseline, cargo })
    }

    /// A packet of exactly these bytes: nothing is padded, appended or checked.
    pub fn verbatim(baseline: Baseline, cargo: Vec<u8>) -> Result<Self, SettingsError> {
        require!(
            cargo.len() <= MAX_CARGO_BYTES,
            "the cargo is past the limit of {MAX_CARGO_BYTES} bytes: split it"
        );
        Ok(Self { baseline, cargo })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::janus::{Cargo, CargoFormat, Schedule};
    use proptest::prelude::*;

    fn fields(application: Application) -> Fields {
        Fields {
            mobility: false,
            tx_rx: true,
            forward: false,
            schedule: None,
            application,
        }
    }

    #[test]
    fn packets_are_those_of_the_reference() {
        let checked = Application::Checked {
            station: 0,
            destination: 0,
            acknowledge: false,
        };
        let packet = Packet::new(&fields(checked), b"123456789", Checksums::EvoLogics).unwrap();
        assert_eq!(u64::from_be_bytes(packet.baseline.0), 0x3210_0400_0000_0beb);
        assert_eq!(packet.cargo, b"123456789\xbb\x3d");

        let reserving = Fields {
            schedule: Schedule::reservation(1.0).ok(),
            ..fields(Application::Unchecked {
                station: 7,
                parameter_set: 1,
            })
        };
        let packet = Packet::new(&reserving, b"SOS", Checksums::EvoLogics).unwrap();
        assert_eq!(u64::from_be_bytes(packet.baseline.0), 0x3610_00f0_1c00_43b5);
        assert_eq!(packet.cargo, b"SOS\0");
    }

    proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(2048))]
        #[test]
        fn any_baseline_is_read_as_fields_that_make_it_again(mut bytes: [u8; 8], known in prop::option::of(0u8..2)) {
            if let Some(application_type) = known {
                (bytes[1], bytes[2]) = (16, application_type << 2 | bytes[2] & 3);
            }
            let baseline = Baseline(bytes);
            let again = Baseline::new(&baseline.fields(), baseline.length()).unwrap();
            let cargo = |baseline| Cargo::of(baseline, CargoFormat::default());
            prop_assert!(again.passes_crc() && cargo(baseline).byte_count() < Some(512));
            prop_assert_eq!((again.fields(), cargo(again)), (baseline.fields(), cargo(baseline)));
        }

        #[test]
        fn a_baseline_announces_its_cargo(payload in prop::collection::vec(any::<u8>(), 0..500), is_checked: bool, is_matlab: bool) {
            let checksums = if is_matlab { Checksums::Matlab } else { Checksums::EvoLogics };
            let (application, limit) = match is_checked {
                true => (Application::Checked { station: 255, destination: 255, acknowledge: true }, 253),
                false => (Application::Unchecked { station: 255, parameter_set: 4095 }, 480),
            };
            let packet = Packet::new(&fields(application), &payload, checksums);
            prop_assert_eq!(packet.is_ok(), payload.len() <= limit);
            if let Ok(Packet { baseline, cargo }) = packet {
                let announced = Cargo::of(baseline, CargoFormat { checksums, unknown_bytes: None });
                prop_assert_eq!(announced.byte_count(), Some(cargo.len()));
                prop_assert!(cargo.starts_with(&payload) && cargo.len() < payload.len() + 8);
                let verified = match announced {
                    Cargo::Checked(_, checksum) => checksum.verify(&cargo),
                    _ => None,
                };
                prop_assert!(!is_checked || verified.unwrap_or_default() == payload);
            }
        }
    }
}
