//! Listing sound devices, and finding one by its id or a part of its name.

use std::fmt;
use std::sync::Once;
use std::thread;

use anyhow::{Context, ensure};
use cpal::traits::{DeviceTrait, HostTrait};
use cpal::{Device, Host};

use super::alsa_cards::{self, Native};
use super::listing::{self, Entry};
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

/// Each device that can be opened now, once, or else `all` the entries that the sound system has.
pub fn list_devices(all: bool) -> anyhow::Result<Vec<DeviceInfo>> {
    let host = host()?;
    let mut devices = devices(&host)?;
    devices.retain(|device| all || id_of(device) != JACK_DEVICE_ID);
    let entries = Vec::from_iter(devices.iter().map(entry_of));
    let describe = |index: usize| DeviceInfo {
        input: capability(&host, &devices[index], Direction::Input),
        output: capability(&host, &devices[index], Direction::Output),
        id: entries[index].id.clone(),
        name: entries[index].name.clone(),
    };
    if all {
        return Ok((0..devices.len()).map(describe).collect());
    }
    let mut groups = listing::groups(&entries, 0..entries.len());
    groups.sort_by_key(|group| group.iter().min().copied());
    let missing =
        |info: &DeviceInfo| u8::from(info.input.is_none()) + u8::from(info.output.is_none());
    let best = |group: Vec<usize>| group.into_iter().map(describe).min_by_key(missing);
    Ok((groups
        .into_iter()
        .filter_map(best)
        .filter(|info| missing(info) < 2))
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

/// The device that `wanted` names, or the default one, as one or more ways to reach it, the best first.
pub(super) fn find(wanted: Option<&str>, direction: Direction) -> anyhow::Result<Vec<Device>> {
    let host = host()?;
    let Some(wanted) = wanted.filter(|&wanted| wanted != "default") else {
        return direction.default_device(&host).map(|device| vec![device]).with_context(|| {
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
        return Ok(vec![device]);
    }
    let mut devices = devices(&host)?;
    devices.retain(|device| direction.is_offered_by(device));
    let entries = Vec::from_iter(devices.iter().map(entry_of));
    let picked = listing::pick(wanted, &entries, &direction.to_string());
    // cpal opens only what it lists, and lists only the pcms that have a hint.
    ensure!(
        picked.is_ok()
            || id.id() == "null"
            || !alsa_cards::opens(wanted, direction == Direction::Input),
        "ALSA has the pcm {wanted:?} but does not list it: give it a name in ~/.asoundrc, as in \
         `pcm.modem {{ type asym; capture.pcm {wanted:?}; playback.pcm {wanted:?}; hint.show on }}`, and use --device modem"
    );
    Ok(picked?
        .into_iter()
        .map(|index| devices[index].clone())
        .collect())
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

fn entry_of(device: &Device) -> Entry {
    let about = device.description().ok();
    let name = about.as_ref().map_or("", |about| about.name());
    let lines = Vec::from_iter(about.iter().flat_map(|about| about.extended()));
    Entry::new(id_of(device), name, &lines.join("\n"))
}
