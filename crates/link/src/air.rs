//! What goes into the water, and what comes out of it.

use undertone_phy::receive::{Burst, Quality};
use undertone_phy::waveform::{Band, Layout, Mode, Packet};

/// As a destination, all stations. As a source, one without an address.
pub const EVERYONE: u8 = 0;

/// The addresses in a packet's MAC header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Route {
    pub source: u8,
    pub destination: u8,
}

impl Route {
    pub fn new(source: u8, destination: u8) -> Self {
        Self {
            source,
            destination,
        }
    }

    pub fn of(packet: &Packet) -> Self {
        Self::new(packet.source, packet.destination)
    }

    pub fn back(self) -> Self {
        Self::new(self.destination, self.source)
    }

    pub fn address(self, mut packet: Packet) -> Packet {
        (packet.source, packet.destination) = (self.source, self.destination);
        packet
    }
}

/// One burst of a turn. A turn is what a station plays without giving up the channel.
#[derive(Clone, Debug)]
pub enum Transmission {
    Burst(Mode, Packet),
    /// Samples of another waveform, such as JANUS.
    Samples(Vec<f32>),
}

/// The driver's report on a turn that is over.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Played {
    /// When its first burst was handed to the output.
    pub began_s: f64,
    /// The latest time at which the station can still hear the turn directly.
    pub audible_until_s: f64,
    /// How many of its bursts were played whole.
    pub bursts: u64,
}

/// A burst that was decoded.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrival<'a> {
    pub packet: &'a Packet,
    pub mode: Mode,
    /// When its first arrival began, and when that ended.
    pub time_s: f64,
    pub end_s: f64,
    pub quality: &'a Quality,
}

impl<'a> Arrival<'a> {
    pub(crate) fn of(burst: &'a Burst) -> Option<Self> {
        Some(Self {
            packet: burst.packet.as_ref().ok()?,
            mode: burst.mode?,
            time_s: burst.time_s,
            end_s: burst.time_s + burst.duration_s,
            quality: &burst.quality,
        })
    }
}

pub(crate) fn air_time_s(mode: Mode, payload_len: usize, baud: f64) -> f64 {
    Layout::new(mode, payload_len).symbol_count() as f64 / baud
}

/// A wait that suits the default band, made longer for a slower one.
pub(crate) fn scaled_s(duration_s: f64, baud: f64) -> f64 {
    duration_s * (Band::default().baud() / baud).max(1.0)
}
