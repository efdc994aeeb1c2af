//! What cpal does not tell of ALSA's cards. On other systems there is nothing to tell.

use std::ops::RangeInclusive;

/// What a card can do without conversion.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Native {
    pub channels: RangeInclusive<u32>,
    /// In rising order, and never empty.
    pub rates_hz: Vec<u32>,
}

/// The plugin, card and device in a name such as `hw:USB`, `plughw:1,0` or `hw:CARD=USB,DEV=0`.
fn parts(pcm: &str) -> Option<(&str, &str, &str)> {
    let (plugin, rest) = pcm.trim_start_matches("alsa:").split_once(':')?;
    let (card, device) = rest.split_once(',').unwrap_or((rest, "0"));
    let (card, device) = (
        card.trim_start_matches("CARD="),
        device.trim_start_matches("DEV="),
    );
    matches!(plugin, "hw" | "plughw").then_some((plugin, card, device))
}

/// The same pcm by its card's number, under which cpal lists every card.
pub(super) fn by_number(pcm: &str) -> Option<String> {
    let (plugin, card, device) = parts(pcm)?;
    let number = system::card_number(card)?;
    Some(format!("{plugin}:CARD={number},DEV={device}"))
}

/// The card that a pcm names: its number, or its name if it is not connected.
pub(super) fn card_of(pcm: &str) -> Option<String> {
    let card = pcm.split_once("CARD=")?.1.split(',').next()?;
    Some(system::card_number(card).map_or(card.into(), |number| number.to_string()))
}

/// The card behind a `plughw` device, which itself claims any channel count and rate.
pub(super) fn behind_plug(pcm: &str, is_input: bool) -> Option<Native> {
    let (_, card, device) = parts(pcm).filter(|&(plugin, ..)| plugin == "plughw")?;
    system::native(&format!("hw:CARD={card},DEV={device}"), is_input)
}

/// The system's list of cards, if `pcm` names none of them and so may be moved among them.
pub(super) fn cards_behind(pcm: &str) -> Option<String> {
    let names_no_card = cfg!(target_os = "linux") && !pcm.contains("CARD=");
    names_no_card.then(|| std::fs::read_to_string("/proc/asound/cards").ok())?
}

/// Whether ALSA can open a pcm of this name.
pub(super) fn opens(pcm: &str, is_input: bool) -> bool {
    system::native(pcm.trim_start_matches("alsa:"), is_input).is_some()
}

#[cfg(target_os = "linux")]
mod system {
    use std::ffi::CString;

    use alsa::Direction::{Capture, Playback};
    use alsa::pcm::{HwParams, PCM};

    use super::Native;

    const PROBED_RATES_HZ: [u32; 7] = [44_100, 48_000, 88_200, 96_000, 176_400, 192_000, 384_000];

    pub(super) fn card_number(card: &str) -> Option<i32> {
        let card = alsa::Card::from_str(&CString::new(card).ok()?).ok()?;
        Some(card.get_index())
    }

    pub(super) fn native(pcm: &str, is_input: bool) -> Option<Native> {
        let direction = if is_input { Capture } else { Playback };
        let pcm = PCM::open(&CString::new(pcm).ok()?, direction, true).ok()?;
        let limits = HwParams::any(&pcm).ok()?;
        let mut rates_hz = vec![limits.get_rate_min().ok()?, limits.get_rate_max().ok()?];
        let is_offered = |&rate_hz: &u32| limits.test_rate(rate_hz).is_ok();
        rates_hz.extend(PROBED_RATES_HZ.into_iter().filter(is_offered));
        rates_hz.sort_unstable();
        rates_hz.dedup();
        Some(Native {
            channels: limits.get_channels_min().ok()?..=limits.get_channels_max().ok()?,
            rates_hz,
        })
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    pub(super) fn card_number(_card: &str) -> Option<i32> {
        None
    }

    pub(super) fn native(_pcm: &str, _is_input: bool) -> Option<super::Native> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_card_is_understood() {
        for pcm in [
            "hw:USB",
            "hw:USB,0",
            "hw:CARD=USB",
            "alsa:hw:CARD=USB,DEV=0",
        ] {
            assert_eq!(parts(pcm), Some(("hw", "USB", "0")), "{pcm}");
        }
        assert_eq!(parts("plughw:1,3"), Some(("plughw", "1", "3")));
        assert_eq!(parts("dsnoop:1"), None);
    }
}
