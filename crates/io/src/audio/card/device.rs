//! Listing sound devices, and finding one by its id or a part of its name.

use std::fmt;
use std::sync::Once;
use std::thread;

use anyhow::{Context, bail, ensure};
use cpal::traits::{DeviceTrait, HostTrait};
use cpal::{Device, Host};

use super::alsa_cards::{self, Native};
use super::offers::Offers;

/// ALSA's bit bucket. It opens happily and has no clock, so it would run as fast as the CPU.
const NULL_DEVICE_ID: &str = "alsa:null";
/// ALSA's bridge to JACK, whose library prints ten lines whenever it is tried without a server.
const JACK_DEVICE_ID: &str = "alsa:jack";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Direction {
    Input,
    Output,
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Input => "input",
            Self::Output => "output",
        })
    }
}

impl Direction {
    fn default_device(self, host: &Host) -> Option<Device> {
        match self {
            Self::Input => host.default_input_device(),
            Self::Output => host.default_output_device(),
        }
    }

    fn is_offered_by(self, device: &Device) -> bool {
        match self {
            Self::Input => device.supports_input(),
            Self::Output => device.supports_output(),
        }
    }

    pub(super) fn offers(self, device: &Device) -> Result<Offers, cpal::Error> {
        let (usual, ranges) = match self {
            Self::Input => (
                device.default_input_config()?,
                device.supported_input_configs()?.collect(),
            ),
            Self::Output => (
                device.default_output_config()?,
                device.supported_output_configs()?.collect(),
            ),
        };
        // WASAPI plays at any rate, by resampling to the one in the card's settings.
        let resampled = (cfg!(windows) && self == Self::Output).then(|| Native {
            channels: 1..=usual.channels().into(),
            rates_hz: vec![usual.sample_rate()],
        });
        let card = alsa_cards::behind_plug(&id_of(device), self == Self::Input).or(resampled);
        Ok(Offers::new(usual, ranges, card))
    }
}

/// A sound device, as `devices` shows it.
#[derive(Debug, serde::Serialize)]
pub struct DeviceInfo {
    pub id: String,
    pub name: String,
    /// `None` if the device has no input, or cannot be opened now.
    pub input: Option<Capability>,
    pub output: Option<Capability>,
}

/// What a device offers in one direction.
#[derive(Debug, serde::Serialize)]
pub struct Capability {
    /// Whether this is the device used when none is named.
    pub default: bool,
    pub channels: u16,
    pub max_channels: u16,
    pub rate_hz: u32,
    pub min_rate_hz: u32,
    pub max_rate_hz: u32,
}

/// The devices that can be opened now, or else `all` that the sound system names.
pub fn list_devices(all: bool) -> anyhow::Result<Vec<DeviceInfo>> {
    let host = host()?;
    let describe = |device: Device| DeviceInfo {
        input: capability(&host, &device, Direction::Input),
        output: capability(&host, &device, Direction::Output),
        id: id_of(&device),
        name: name_of(&device),
    };
    let mut devices = devices(&host)?;
    devices.retain(|device| all || id_of(device) != JACK_DEVICE_ID);
    let opens = |info: &DeviceInfo| info.input.is_some() || info.output.is_some();
    Ok(devices
        .into_iter()
        .map(describe)
        .filter(|info| all || opens(info))
        .collect())
}

fn capability(host: &Host, device: &Device, direction: Direction) -> Option<Capability> {
    let offers = direction
        .is_offered_by(device)
        .then(|| direction.offers(device))?
        .ok()?;
    let Offers { usual, ranges, .. } = offers.native.as_deref().unwrap_or(&offers);
    let default = direction.default_device(host);
    Some(Capability {
        default: default.is_some_and(|default| id_of(&default) == id_of(device)),
        channels: usual.channels(),
        max_channels: ranges.iter().map(|range| range.channels()).max()?,
        rate_hz: usual.sample_rate(),
        min_rate_hz: ranges.iter().map(|range| range.min_sample_rate()).min()?,
        max_rate_hz: ranges.iter().map(|range| range.max_sample_rate()).max()?,
    })
}

/// The device that `wanted` names, or the default one.
pub(super) fn find(wanted: Option<&str>, direction: Direction) -> anyhow::Result<Device> {
    let host = host()?;
    let Some(wanted) = wanted.filter(|&wanted| wanted != "default") else {
        return direction.default_device(&host).with_context(|| {
            format!("there is no {direction} device: connect a sound card, or work on files with `tx` and `rx`")
        });
    };
    // The host knows other spellings of an id, such as ALSA's `hw:1,0`.
    let id = wanted
        .parse()
        .unwrap_or_else(|_| cpal::DeviceId::new(host.id(), wanted));
    let by_id = host.device_by_id(&id).or_else(|| {
        host.device_by_id(&cpal::DeviceId::new(
            host.id(),
            alsa_cards::by_number(wanted)?,
        ))
    });
    if let Some(device) = by_id.filter(|device| id_of(device) != NULL_DEVICE_ID) {
        return Ok(device);
    }
    let mut devices = devices(&host)?;
    devices.retain(|device| direction.is_offered_by(device));
    let labels: Vec<_> = devices.iter().map(|d| (id_of(d), name_of(d))).collect();
    let picked = pick(wanted, &labels, direction);
    // cpal opens only what it lists, and lists only the pcms that have a hint.
    ensure!(
        picked.is_ok()
            || id.id() == "null"
            || !alsa_cards::opens(wanted, direction == Direction::Input),
        "ALSA has the pcm {wanted:?} but does not list it: give it a name in ~/.asoundrc, as in \
         `pcm.modem {{ type asym; capture.pcm {wanted:?}; playback.pcm {wanted:?}; hint.show on }}`, and use --device modem"
    );
    Ok(devices.swap_remove(picked?))
}

/// The index of the one `(id, name)` that has `wanted` as its name, or else as a part of either.
fn pick(wanted: &str, labels: &[(String, String)], direction: Direction) -> anyhow::Result<usize> {
    let part = wanted.to_lowercase();
    let those = |test: &dyn Fn(&str) -> bool| -> Vec<usize> {
        let passes = |(id, name): &(String, String)| {
            [id, name].iter().any(|text| test(&text.to_lowercase()))
        };
        (0..labels.len())
            .filter(|&index| passes(&labels[index]))
            .collect()
    };
    let list = |indices: Vec<usize>| -> String {
        let line = |index: usize| format!("\n  {}  {}", labels[index].0, labels[index].1);
        indices.into_iter().map(line).collect()
    };
    let (whole, partial) = (
        those(&|text| text == part),
        those(&|text| text.contains(&part)),
    );
    match (&whole[..], &partial[..]) {
        ([index], _) | (_, [index]) => Ok(*index),
        _ if labels.is_empty() => {
            bail!("no {direction} device matches {wanted:?}, and none is connected")
        }
        (_, []) => bail!(
            "no {direction} device matches {wanted:?}: choose one of{}",
            list(those(&|_| true))
        ),
        _ => bail!(
            "several {direction} devices match {wanted:?}: give the id of one of{}",
            list(partial)
        ),
    }
}

/// `cpal::default_host` would panic on a broken ALSA configuration.
fn host() -> anyhow::Result<Host> {
    // Left alone, ALSA prints several lines for each device that it cannot open: in every listing,
    // and once a second while a lost device is awaited. Each call drops what this thread gathered.
    #[cfg(target_os = "linux")]
    if !tracing::enabled!(tracing::Level::DEBUG) {
        alsa::Output::local_error_handler().context("cannot reach the sound system")?;
    }
    if cfg!(windows) {
        keep_enumerator_alive();
    }
    let id = *cpal::available_hosts()
        .first()
        .context("this system has no sound support")?;
    cpal::host_from_id(id).context("cannot reach the sound system")
}

/// cpal makes WASAPI's device enumerator once, in the COM apartment of the first thread that needs
/// it, and goes on using it after that thread has ended. So a thread that never ends is the first.
fn keep_enumerator_alive() {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| {
        let (making, made) = crossbeam_channel::bounded::<()>(0);
        thread::spawn(move || {
            drop((cpal::default_host().default_input_device(), making));
            loop {
                thread::park();
            }
        });
        _ = made.recv();
    });
}

fn devices(host: &Host) -> anyhow::Result<Vec<Device>> {
    let all = host.devices().context("cannot list the sound devices")?;
    Ok(all
        .filter(|device| id_of(device) != NULL_DEVICE_ID)
        .collect())
}

pub(super) fn id_of(device: &Device) -> String {
    device.id().map(|id| id.to_string()).unwrap_or_default()
}

fn name_of(device: &Device) -> String {
    device
        .description()
        .map(|about| about.name().to_owned())
        .unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pick_input(wanted: &str) -> Result<usize, String> {
        let labels = [
            ("alsa:hw:CARD=PCH,DEV=0", "HDA Intel"),
            ("alsa:hw:CARD=PCH,DEV=3", "HDA Intel HDMI"),
            ("alsa:plughw:CARD=USB,DEV=0", "Scarlett 2i2"),
        ];
        let labels = labels.map(|(id, name)| (id.to_owned(), name.to_owned()));
        pick(wanted, &labels, Direction::Input).map_err(|error| error.to_string())
    }

    #[test]
    fn a_part_of_a_name_or_id_picks_in_any_case() {
        assert_eq!(pick_input("scarlett"), Ok(2));
        assert_eq!(pick_input("dev=3"), Ok(1));
    }

    #[test]
    fn a_whole_name_beats_a_longer_one() {
        assert_eq!(pick_input("HDA Intel"), Ok(0));
    }

    #[test]
    fn an_ambiguous_or_unknown_name_lists_the_choices() {
        let several = pick_input("intel").unwrap_err();
        assert!(
            several.contains("DEV=3") && !several.contains("Scarlett"),
            "{several}"
        );
        assert!(pick_input("focus").unwrap_err().contains("Scarlett"));
    }
}
