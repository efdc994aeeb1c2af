//! Parsers of the values that several live commands take.

use std::sync::LazyLock;

use clap::ValueEnum;
use clap::builder::PossibleValue;

use undertone_phy::waveform::Mode;

/// Parses a time of zero or more seconds.
pub(in crate::cli) fn seconds(text: &str) -> Result<f64, &'static str> {
    let value = text
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && *value >= 0.0);
    value.ok_or("give a number of seconds, such as 2.5")
}

/// Parses a latency.
pub(super) fn milliseconds(text: &str) -> Result<f64, &'static str> {
    let value = text
        .parse()
        .ok()
        .filter(|value| (0.0..=10_000.0).contains(value));
    value.ok_or("give 0 to 10000 milliseconds, such as 42.5")
}

pub(super) fn address(text: &str) -> Result<u8, &'static str> {
    let value = text.parse().ok().filter(|&value| value > 0);
    value.ok_or("give an address from 1 to 255")
}

/// A `--mode` that may also be `auto`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ModeOrAuto(Option<Mode>);

impl ModeOrAuto {
    pub(super) const AUTO: Self = Self(None);
}

impl From<ModeOrAuto> for Option<Mode> {
    fn from(flag: ModeOrAuto) -> Self {
        flag.0
    }
}

impl ValueEnum for ModeOrAuto {
    fn value_variants<'a>() -> &'a [Self] {
        static ALL: LazyLock<Vec<ModeOrAuto>> = LazyLock::new(|| {
            let modes = Mode::ALL.iter().map(|&mode| ModeOrAuto(Some(mode)));
            [ModeOrAuto::AUTO].into_iter().chain(modes).collect()
        });
        &ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        match self.0 {
            Some(mode) => mode.to_possible_value(),
            None => Some(
                PossibleValue::new("auto")
                    .help("Follow the channel, from the other station's answers"),
            ),
        }
    }
}
