//! The settings of `$CCCFG` and `$CCCFQ`.

use std::collections::{BTreeMap, BTreeSet};

use super::nmea::{Fault, Sentence};
use undertone_phy::waveform::Band;

/// The firmware whose sentences are spoken. `acomms` chooses their forms by it.
pub(super) const FIRMWARE_VERSION: &str = "3.0.0";
/// Settings that have no meaning here are kept, since hosts set dozens and await each echo.
const MAX_IDLE_SETTINGS: usize = 256;
const MAX_IDLE_BYTES: usize = 128;
/// The settings that each turn on the sentence of the same name, as `CST` does `$CACST`.
const REPORTS: [&str; 7] = ["CST", "REV", "RXD", "RXP", "TXF", "TXP", "XST"];

pub(super) struct Config {
    pub address: u8,
    /// Those of [`REPORTS`] that are off.
    silenced: BTreeSet<String>,
    /// Whether received flexible packets are reported in base64.
    pub reports_base64: bool,
    /// Whether the station is muted, and whether the host has just set that.
    pub inhibits: bool,
    pub has_set_inhibit: bool,
    /// How long the host has to answer a data request.
    pub data_timeout_s: u8,
    pub band: Band,
    idle: BTreeMap<String, String>,
}

impl Config {
    pub(super) fn new(address: u8, band: Band) -> Self {
        Self {
            address,
            silenced: BTreeSet::new(),
            reports_base64: false,
            inhibits: false,
            has_set_inhibit: false,
            data_timeout_s: 2,
            band,
            idle: BTreeMap::new(),
        }
    }

    /// Whether the host has turned off the sentences that start like this one.
    pub(super) fn silences(&self, sentence: &str) -> bool {
        (sentence.get(2..5)).is_some_and(|name| self.silenced.contains(name))
    }

    /// Obeys a `$CCCFG`, and returns the setting's name and value.
    pub(super) fn set(&mut self, sentence: &Sentence<'_>) -> Result<String, Fault> {
        let (name, value) = (sentence.text(1)?, sentence.text(2)?);
        match name {
            "SRC" => self.address = sentence.number(2, 0..=255)?,
            _ if REPORTS.contains(&name) => match sentence.flag(2)? {
                true => _ = self.silenced.remove(name),
                false => _ = self.silenced.insert(name.into()),
            },
            "recv.base64data" => self.reports_base64 = sentence.flag(2)?,
            "DTO" => self.data_timeout_s = sentence.number(2, 1..=255)?,
            "txinhibit" | "xmit.txinhibit" => {
                (self.inhibits, self.has_set_inhibit) = (sentence.flag(2)?, true);
            }
            "ALL" => {
                *self = Self {
                    inhibits: self.inhibits,
                    has_set_inhibit: self.has_set_inhibit,
                    ..Self::new(self.address, self.band)
                }
            }
            _ => match self.fixed().into_iter().find(|&(fixed, _)| fixed == name) {
                Some((_, fixed)) if fixed == value => {}
                Some(_) => return Err(Fault::Refused("This setting is fixed when serve starts")),
                None => self.keep_idle(name, value)?,
            },
        }
        Ok(format!("{name},{value}"))
    }

    /// The name and value of a setting, or of each in a group and then the group's name alone.
    pub(super) fn query(&self, name: &str) -> Result<Vec<String>, Fault> {
        let live = [
            ("SRC", self.address),
            ("DTO", self.data_timeout_s),
            ("txinhibit", self.inhibits.into()),
            ("xmit.txinhibit", self.inhibits.into()),
            ("recv.base64data", self.reports_base64.into()),
        ];
        let reports = REPORTS.map(|name| (name, u8::from(!self.silenced.contains(name))));
        let live = (live.into_iter().chain(reports)).map(|(name, value)| (name, value.to_string()));
        let idle = self
            .idle
            .iter()
            .map(|(name, value)| (name.as_str(), value.clone()));
        let all: Vec<_> = live.chain(self.fixed()).chain(idle).collect();
        if let Some((_, value)) = all.iter().find(|&&(other, _)| other == name) {
            return Ok(vec![format!("{name},{value}")]);
        }
        let is_member = |other: &str| match name {
            "ALL" => true,
            "TOP" => !other.contains('.'),
            group => (other.strip_prefix(group)).is_some_and(|rest| rest.starts_with('.')),
        };
        let members = all.iter().filter(|(other, _)| is_member(other));
        let mut lines: Vec<_> = members
            .map(|(name, value)| format!("{name},{value}"))
            .collect();
        if lines.is_empty() {
            return Err(Fault::Refused("Unknown setting"));
        }
        lines.push(format!("{name},"));
        Ok(lines)
    }

    fn fixed(&self) -> [(&'static str, String); 4] {
        [
            ("FC0", format!("{:.0}", self.band.carrier_hz())),
            ("BW0", format!("{:.0}", self.band.baud())),
            ("info.firmware_version", FIRMWARE_VERSION.into()),
            (
                "info.product",
                concat!("undertone ", env!("CARGO_PKG_VERSION")).into(),
            ),
        ]
    }

    fn keep_idle(&mut self, name: &str, value: &str) -> Result<(), Fault> {
        let is_new = !self.idle.contains_key(name);
        if name.len() + value.len() > MAX_IDLE_BYTES
            || (is_new && self.idle.len() == MAX_IDLE_SETTINGS)
        {
            return Err(Fault::Refused("No room for this setting"));
        }
        if is_new {
            tracing::warn!("the host set {name}, which is echoed but has no effect here");
        }
        self.idle.insert(name.into(), value.into());
        Ok(())
    }
}
