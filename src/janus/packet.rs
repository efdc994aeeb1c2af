//! A baseline packet with its cargo, as the two known applications lay it out.

use crc::{CRC_16_ARC, Crc};

use super::{Application, Baseline, Fields};
use crate::error::{SettingsError, require};

/// The longest cargo that can go out behind a given baseline: 410 s in the standard band.
pub(crate) const MAX_CARGO_BYTES: usize = 4096;
const MAX_UNCHECKED_BYTES: usize = 480;
/// With its checksum this still fits eight bits. Some receivers ignore the length's ninth.
const MAX_CHECKED_BYTES: usize = 253;
const CRC_16: Crc<u16> = Crc::<u16>::new(&CRC_16_ARC);

/// The bytes that go on the air.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Packet {
    pub baseline: Baseline,
    /// With its padding or checksum.
    pub cargo: Vec<u8>,
}

impl Packet {
    /// Pads `payload` or appends its checksum, as the application requires.
    pub(crate) fn new(fields: &Fields, payload: &[u8]) -> Result<Self, SettingsError> {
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
                    cargo.extend(CRC_16.checksum(payload).to_be_bytes());
                }
                cargo.len() as u16
            }
            Application::Other { .. } => {
                require!(
                    payload.is_empty(),
                    "only class 16, types 0 and 1, have a known form of cargo: for another, give the whole baseline"
                );
                0
            }
        };
        let baseline = Baseline::new(fields, length)?;
        Ok(Self { baseline, cargo })
    }

    /// Nothing is padded, appended or checked.
    pub(crate) fn verbatim(baseline: Baseline, cargo: Vec<u8>) -> Result<Self, SettingsError> {
        require!(
            cargo.len() <= MAX_CARGO_BYTES,
            "the cargo is past the limit of {MAX_CARGO_BYTES} bytes: split it"
        );
        Ok(Self { baseline, cargo })
    }
}

/// The bytes that type 0's length code stands for.
fn padded_len(code: u16) -> usize {
    match usize::from(code) {
        code @ 0..3 => code,
        3 => 4,
        code => 8 * (code - 3),
    }
}
