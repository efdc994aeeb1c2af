//! The 64 bits with which every packet begins.

use std::ops::Range;

use crc::{CRC_8_SMBUS, Crc};

use super::Schedule;
use crate::error::{SettingsError, require};

pub(super) const BASELINE_BYTES: usize = 8;
pub(super) const CRC_8: Crc<u8> = Crc::<u8>::new(&CRC_8_SMBUS);
const CURRENT_VERSION: u64 = 3;
/// The class of the reference implementation's applications.
const REFERENCE_CLASS: u8 = 16;

/// A field's name, and its bits counted from the first one sent.
struct Field(&'static str, Range<u32>);

const VERSION: Field = Field("version", 0..4);
const MOBILITY: Field = Field("mobility", 4..5);
const HAS_SCHEDULE: Field = Field("schedule flag", 5..6);
const TX_RX: Field = Field("tx/rx", 6..7);
const FORWARD: Field = Field("forward", 7..8);
const CLASS: Field = Field("class", 8..16);
const TYPE: Field = Field("application type", 16..22);
const DATA: Field = Field("application data", 22..56);
const SCHEDULE: Field = Field("schedule", 22..30);
const SCHEDULED_DATA: Field = Field("application data beside a schedule", 30..56);
const STATION: Field = Field("station", 30..38);
const PARAMETER_SET: Field = Field("parameter set", 38..50);
const LENGTH_CODE: Field = Field("length code", 50..56);
const DESTINATION: Field = Field("destination", 38..46);
const ACKNOWLEDGE: Field = Field("acknowledgement", 46..47);
const LENGTH: Field = Field("length", 47..56);

impl Field {
    fn largest(&self) -> u64 {
        (1 << self.1.len()) - 1
    }

    /// The word that has `value` in this field.
    fn holding(&self, value: impl Into<u64>) -> Result<u64, SettingsError> {
        let (value, largest) = (value.into(), self.largest());
        require!(
            value <= largest,
            "{value} is out of range for the {}: choose 0 to {largest}",
            self.0
        );
        Ok(value << (u64::BITS - self.1.end))
    }
}

/// The bytes of a baseline packet, whether or not its CRC holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Baseline(pub [u8; BASELINE_BYTES]);

/// What a baseline packet says, but for the length of its cargo.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fields {
    /// The sender moves.
    pub mobility: bool,
    /// The sender can also receive.
    pub tx_rx: bool,
    /// The sender can relay.
    pub forward: bool,
    pub schedule: Option<Schedule>,
    pub application: Application,
}

/// Only the application says whether cargo follows, and how much.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Application {
    /// Class 16, type 0: a cargo that is padded with zeros and has no checksum.
    Unchecked { station: u8, parameter_set: u16 },
    /// Class 16, type 1: a cargo that ends with a checksum.
    Checked {
        station: u8,
        destination: u8,
        acknowledge: bool,
    },
    /// Any other, whose data is left as one number.
    Other {
        class_id: u8,
        application_type: u8,
        data: u64,
    },
}

impl Baseline {
    /// `length` is the value of the application's length field, if it has one.
    pub(super) fn new(fields: &Fields, length: u16) -> Result<Self, SettingsError> {
        let application = match fields.application {
            Application::Unchecked {
                station,
                parameter_set,
            } => {
                CLASS.holding(REFERENCE_CLASS)?
                    | STATION.holding(station)?
                    | PARAMETER_SET.holding(parameter_set)?
                    | LENGTH_CODE.holding(length)?
            }
            Application::Checked {
                station,
                destination,
                acknowledge,
            } => {
                CLASS.holding(REFERENCE_CLASS)?
                    | TYPE.holding(1_u8)?
                    | STATION.holding(station)?
                    | DESTINATION.holding(destination)?
                    | ACKNOWLEDGE.holding(acknowledge)?
                    | LENGTH.holding(length)?
            }
            Application::Other {
                class_id,
                application_type,
                data,
            } => {
                CLASS.holding(class_id)?
                    | TYPE.holding(application_type)?
                    | data_field(fields.schedule.is_some()).holding(data)?
            }
        };
        let word = VERSION.holding(CURRENT_VERSION)?
            | MOBILITY.holding(fields.mobility)?
            | HAS_SCHEDULE.holding(fields.schedule.is_some())?
            | TX_RX.holding(fields.tx_rx)?
            | FORWARD.holding(fields.forward)?
            | SCHEDULE.holding(fields.schedule.map_or(0, Schedule::byte))?
            | application;
        let mut bytes = word.to_be_bytes();
        bytes[BASELINE_BYTES - 1] = CRC_8.checksum(&bytes[..BASELINE_BYTES - 1]);
        Ok(Self(bytes))
    }

    pub(super) fn passes_crc(self) -> bool {
        CRC_8.checksum(&self.0) == 0
    }

    pub fn version(self) -> u8 {
        self.get(&VERSION) as u8
    }

    pub fn class_id(self) -> u8 {
        self.get(&CLASS) as u8
    }

    pub fn application_type(self) -> u8 {
        self.get(&TYPE) as u8
    }

    /// All the application's bits, whatever they mean.
    pub fn application_data(self) -> u64 {
        self.get(&data_field(self.has(&HAS_SCHEDULE)))
    }

    pub fn fields(self) -> Fields {
        let station = self.get(&STATION) as u8;
        let application = match (self.class_id(), self.application_type()) {
            (REFERENCE_CLASS, 0) => Application::Unchecked {
                station,
                parameter_set: self.get(&PARAMETER_SET) as u16,
            },
            (REFERENCE_CLASS, 1) => Application::Checked {
                station,
                destination: self.get(&DESTINATION) as u8,
                acknowledge: self.has(&ACKNOWLEDGE),
            },
            (class_id, application_type) => Application::Other {
                class_id,
                application_type,
                data: self.application_data(),
            },
        };
        let schedule = Schedule::from_byte(self.get(&SCHEDULE) as u8);
        Fields {
            mobility: self.has(&MOBILITY),
            tx_rx: self.has(&TX_RX),
            forward: self.has(&FORWARD),
            schedule: self.has(&HAS_SCHEDULE).then_some(schedule),
            application,
        }
    }

    /// The value of the application's length field, or 0 if it has none.
    pub(super) fn length(self) -> u16 {
        match self.fields().application {
            Application::Unchecked { .. } => self.get(&LENGTH_CODE) as u16,
            Application::Checked { .. } => self.get(&LENGTH) as u16,
            Application::Other { .. } => 0,
        }
    }

    fn get(self, field: &Field) -> u64 {
        u64::from_be_bytes(self.0) >> (u64::BITS - field.1.end) & field.largest()
    }

    fn has(self, flag: &Field) -> bool {
        self.get(flag) == 1
    }
}

fn data_field(has_schedule: bool) -> Field {
    if has_schedule { SCHEDULED_DATA } else { DATA }
}
