//! The eight bits with which a sender reserves the channel or announces its next packet.

use crate::error::{SettingsError, require};

const LAST_INDEX: u8 = 127;

/// An index into one of two scales of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Schedule {
    /// The sender reserves the channel for so long.
    Reservation(u8),
    /// The sender will send again at this interval.
    Repeat(u8),
}

impl Schedule {
    /// The shortest reservation that covers `seconds`.
    pub fn reservation(seconds: f64) -> Result<Self, SettingsError> {
        let longest_s = Self::Reservation(LAST_INDEX).seconds();
        require!(
            seconds > 0.0 && seconds <= longest_s,
            "a reservation of {seconds} s is out of range: choose more than 0 and at most {longest_s} s"
        );
        let too_short = |&index: &u8| Self::Reservation(index).seconds() < seconds;
        let index = (0..LAST_INDEX).take_while(too_short).count();
        Ok(Self::Reservation(index as u8))
    }

    /// The interval that is nearest in ratio to `seconds`.
    pub fn repeat(seconds: f64) -> Result<Self, SettingsError> {
        let at = |index: u8| Self::Repeat(index).seconds();
        require!(
            (at(0)..=at(LAST_INDEX)).contains(&seconds),
            "a repeat interval of {seconds} s is out of range: choose {} to {} s",
            at(0),
            at(LAST_INDEX)
        );
        let next_is_nearer = |&index: &u8| (at(index) * at(index + 1)).sqrt() < seconds;
        let index = (0..LAST_INDEX).take_while(next_is_nearer).count();
        Ok(Self::Repeat(index as u8))
    }

    /// Both scales are geometric, but for a few round values.
    pub fn seconds(self) -> f64 {
        match self {
            Self::Reservation(60) | Self::Repeat(21) => 1.0,
            Self::Reservation(84) | Self::Repeat(35) => 10.0,
            Self::Reservation(103) | Self::Repeat(46) => 60.0,
            Self::Reservation(127) => 600.0,
            Self::Repeat(71) => 3600.0,
            Self::Repeat(91) => 86_400.0,
            Self::Repeat(127) => 31_557_600.0,
            Self::Reservation(index) => 0.003_321_1 * 1.1_f64.powi(index.into()),
            Self::Repeat(index) => 0.033_211 * 1.176_769_793_f64.powi(index.into()),
        }
    }

    pub(super) fn from_byte(byte: u8) -> Self {
        match byte {
            0..=LAST_INDEX => Self::Reservation(byte),
            _ => Self::Repeat(byte & LAST_INDEX),
        }
    }

    pub(super) fn byte(self) -> u8 {
        match self {
            Self::Reservation(index) => index,
            Self::Repeat(index) => 0x80 | index,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_index_is_found_from_its_own_time() {
        for index in 0..=LAST_INDEX {
            let (reservation, repeat) = (Schedule::Reservation(index), Schedule::Repeat(index));
            assert_eq!(
                Schedule::reservation(reservation.seconds()),
                Ok(reservation)
            );
            assert_eq!(Schedule::repeat(repeat.seconds()), Ok(repeat));
        }
    }

    #[test]
    fn a_reservation_rounds_up_and_an_interval_to_the_nearest() {
        assert_eq!(Schedule::reservation(1.01), Ok(Schedule::Reservation(61)));
        assert_eq!(Schedule::repeat(62.0), Ok(Schedule::Repeat(46)));
        for seconds in [0.0, -1.0, f64::NAN, 1e9] {
            assert!(Schedule::reservation(seconds).is_err() && Schedule::repeat(seconds).is_err());
        }
    }
}
