//! The water itself: each station hears the others through a channel, itself directly, and noise
//! of its own. While it plays, it does not hear the others.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::layout::{Layout, SWING_S};
use super::scenario::{MAX_EXTENT_M, Site};
use crate::channel::{
    Channel, Course, Drawn, History, LiveChannel, LiveResponse, LiveSettings, MAX_DELAY_S,
};
use crate::channel::{MAX_MACH, Motion};
use undertone_phy::error::{SettingsError, require};
use undertone_phy::transmit::{Transmitter, TransmitterSettings};
use undertone_phy::waveform::Band;

/// The audio that goes each way in one step. It is also how far a channel can look ahead.
const BLOCK_S: f64 = 0.02;
const MIN_BLOCK_FRAMES: usize = 128;
/// Each station's latency each way is drawn from this many blocks.
const LATENCY_BLOCKS: std::ops::Range<usize> = 1..3;
/// Where the SNR holds, a `standard` burst at the default level is heard at this RMS, which leaves
/// room for noise and snaps...
const FAR_RMS: f64 = 0.02;
/// ...unless the noise would then pass this.
const MAX_NOISE_RMS: f64 = 0.1;
/// From however near, that burst is no louder than this, so that it does not clip.
const MAX_RMS: f64 = 0.16;
const OWN_GAIN: f32 = 0.5;
const NOISE_CHUNK_S: f64 = 5.0;
/// The distance in a channel that has none of its own.
const TANK_DISTANCE_M: f64 = 3.0;
/// With a measured response, it is this many times as far as the response's speed takes the stations,
/// so that their level hardly changes.
const SWINGS_APART: f64 = 10.0;
const MAX_DISTANCE_M: f64 = 50_000.0;

pub struct WaterSettings {
    pub channel: Channel,
    pub band: Band,
    pub rate_hz: u32,
    /// The distance at which the channel's SNR holds. `None` is the channel's own.
    pub distance_m: Option<f64>,
    /// Without any, every two stations start at that distance.
    pub sites: Vec<Site>,
    /// Of each station: the channel's first so many.
    pub hydrophones: usize,
    pub self_hearing: bool,
    pub seed: u64,
}

pub struct Medium {
    pub distance_m: f64,
    pub block_frames: usize,
    live: LiveSettings,
    layout: Layout,
    /// The pairs of sites that cannot hear each other.
    shadows: BTreeSet<[usize; 2]>,
    course: Course,
    self_hearing: bool,
    noise_gain: f32,
    /// The frames after which a sound has died away everywhere.
    memory: i64,
    /// The first frame of the step under way.
    frame: i64,
    /// The site of each station whose sound may be on its way, and what it put into the water.
    talkers: BTreeMap<u64, (usize, History<'static>)>,
    joined: u64,
    seed: u64,
    rng: ChaCha8Rng,
}

/// One program in the water.
pub struct SimulatedStation {
    id: u64,
    site: usize,
    /// From the program to the water, and from the water to the program, in frames.
    pub(super) latencies: [usize; 2],
    /// From each talker.
    channels: BTreeMap<u64, LiveChannel>,
    noise: VecDeque<f32>,
    rng: ChaCha8Rng,
}

impl Medium {
    pub fn new(settings: WaterSettings) -> Result<Self, SettingsError> {
        let (mut channel, seed, rate_hz) = (settings.channel, settings.seed, settings.rate_hz);
        require!(
            (settings.distance_m).is_none_or(|metres| (0.0..=MAX_DISTANCE_M).contains(&metres)),
            "the distance is out of range: choose 0 to {MAX_DISTANCE_M} m"
        );
        if let Some(file) = &mut channel.response
            && let Some(replay) = file.replay.take()
        {
            file.measured = Some(replay.to_measured());
        }
        let measured = channel
            .response
            .as_ref()
            .and_then(|file| file.measured.clone());
        // The level is set by a burst, or by as much of it as a short record holds.
        let longest = measured.as_ref().map_or(usize::MAX, |measured| {
            (0.9 * measured.duration_s() * f64::from(rate_hz)) as usize
        });
        (channel.hydrophones, channel.carrier_hz) =
            (Some(settings.hydrophones), settings.band.carrier_hz());
        if let (Some(sea), Some(metres)) = (&mut channel.sea, settings.distance_m) {
            sea.range_m = Drawn::Fixed(metres);
        }
        if !settings.sites.is_empty() {
            let still = Drawn::Fixed(0.0);
            channel.motion = Motion {
                speed_mps: still,
                acceleration_mps2: still,
                ..channel.motion
            };
        }
        let sending = undertone_phy::update!(TransmitterSettings {
            band: settings.band,
            ..TransmitterSettings::default()
        });
        let burst = Vec::from_iter(
            Transmitter::new(&sending, rate_hz)?
                .bursts(&[0; 64])?
                .flatten()
                .take(longest),
        );
        let heard = channel.propagate(&burst, rate_hz, seed)?;
        require!(
            heard.power > 0.0,
            "the channel passes nothing in this band: choose another channel or band"
        );
        let response = measured
            .map(|measured| LiveResponse::new(&measured, settings.hydrophones, rate_hz.into()))
            .transpose()?;
        let (mut course, sound_speed_mps) = (heard.truth.course, channel.sound_speed_mps);
        let measured_mps = (response.as_ref().filter(|_| settings.sites.is_empty()))
            .map_or(0.0, |response| response.mach * sound_speed_mps);
        course.speed_mps += measured_mps;
        require!(
            course
                .top_speed_mps(-SWING_S)
                .max(course.top_speed_mps(SWING_S))
                <= MAX_MACH * sound_speed_mps,
            "the motion would pass a tenth of the speed of sound within {SWING_S} s: lower the acceleration"
        );
        let distance_m = (settings.distance_m.or(heard.truth.direct_length_m)).unwrap_or(
            (SWINGS_APART * SWING_S * measured_mps.abs()).clamp(TANK_DISTANCE_M, MAX_DISTANCE_M),
        );
        let (layout, farthest_m) = match &settings.sites[..] {
            [] => (
                Layout::Apart(distance_m),
                distance_m + MAX_MACH * sound_speed_mps * SWING_S,
            ),
            sites => (
                Layout::Tracks(Site::tracks(sites, &channel)?),
                3.0 * MAX_EXTENT_M,
            ),
        };

        let rate_hz = f64::from(rate_hz);
        let noise_over_signal = (channel.snr_db).map_or(0.0, |snr_db| 10f64.powf(-snr_db / 20.0));
        let noise_rms = noise_over_signal * (rate_hz / 2.0 / channel.snr_bandwidth_hz).sqrt();
        let far_rms = FAR_RMS.min(MAX_NOISE_RMS / noise_rms);
        Ok(Self {
            distance_m,
            block_frames: ((BLOCK_S * rate_hz) as usize).max(MIN_BLOCK_FRAMES),
            live: LiveSettings {
                channel,
                response,
                rate_hz,
                reference_m: distance_m,
                gain: far_rms / heard.power.sqrt(),
                max_gain: MAX_RMS / heard.power.sqrt(),
            },
            layout,
            shadows: Site::shadows(&settings.sites)?,
            course,
            self_hearing: settings.self_hearing,
            noise_gain: (far_rms * noise_over_signal) as f32,
            memory: ((farthest_m / sound_speed_mps + MAX_DELAY_S) * rate_hz) as i64,
            frame: 0,
            talkers: BTreeMap::new(),
            joined: 0,
            seed,
            rng: ChaCha8Rng::seed_from_u64(seed),
        })
    }

    pub fn block_s(&self) -> f64 {
        self.block_frames as f64 / self.live.rate_hz
    }

    pub fn time_s(&self) -> f64 {
        self.frame as f64 / self.live.rate_hz
    }

    /// How far apart two sites are now, along the surface.
    pub fn range_m(&self, sites: [usize; 2]) -> f64 {
        let ends = (self.layout).ends(sites, self.time_s(), &self.course, f64::INFINITY);
        ends.range_m
    }

    /// A station at one of the sites, or at site 0 if there are none.
    pub fn join(&mut self, site: usize) -> SimulatedStation {
        let frames =
            LATENCY_BLOCKS.start * self.block_frames..LATENCY_BLOCKS.end * self.block_frames;
        self.joined += 1;
        SimulatedStation {
            id: self.joined,
            site,
            latencies: [(); 2].map(|()| self.rng.random_range(frames.clone())),
            channels: BTreeMap::new(),
            noise: VecDeque::new(),
            rng: ChaCha8Rng::seed_from_u64(self.rng.random()),
        }
    }

    /// The block that a station hears in this step, interleaved.
    pub fn hear(&self, station: &mut SimulatedStation) -> Result<Vec<f32>, SettingsError> {
        let (channel, len) = (&self.live.channel, self.block_frames);
        let first = self.frame - station.latencies[1] as i64;
        let hydrophones = channel.hydrophones();
        let (frames, mut sum) = (first..first + len as i64, vec![0.0; len * hydrophones]);
        (station.channels).retain(|id, _| self.talkers.contains_key(id));
        for (&id, (site, played)) in &self.talkers {
            let sites = [*site, station.site];
            if id == station.id || self.shadows.contains(&sites) {
                continue;
            }
            let ends =
                |time_s| (self.layout).ends(sites, time_s, &self.course, channel.sound_speed_mps);
            let new = || LiveChannel::new(Layout::seed(sites, self.seed));
            let between = station.channels.entry(id).or_insert_with(new);
            let heard = between.hear(&self.live, played, frames.clone(), ends)?;
            for (hydrophone, block) in heard.iter().flatten().enumerate() {
                (sum.chunks_mut(hydrophones).zip(block))
                    .for_each(|(frame, x)| frame[hydrophone] += x);
            }
        }
        if let Some((_, played)) = self.talkers.get(&station.id)
            && let Some(own) = played.sounding(frames)
        {
            let gain = if self.self_hearing { OWN_GAIN } else { 0.0 };
            let deaf = sum
                .chunks_mut(hydrophones)
                .skip((own.start - first) as usize);
            deaf.zip(played.read(own))
                .for_each(|(frame, x)| frame.fill(gain * x));
        }
        if self.noise_gain > 0.0 && station.noise.len() < sum.len() {
            let frames = (NOISE_CHUNK_S * self.live.rate_hz) as usize;
            let noise = channel.unit_noise(frames, self.live.rate_hz as u32, station.rng.random());
            station.noise.extend(noise?);
        }
        for sample in &mut sum {
            let noise = station.noise.pop_front().unwrap_or(0.0);
            *sample = (*sample + self.noise_gain * noise).clamp(-1.0, 1.0);
        }
        Ok(sum)
    }

    /// Takes what a station played during this step's block.
    pub fn play(&mut self, station: &SimulatedStation, played: &[f32]) {
        let new = || (station.site, History::default());
        let (_, history) = self.talkers.entry(station.id).or_insert_with(new);
        history.push(self.frame + station.latencies[0] as i64, played);
    }

    /// Ends the step, once every station has heard and played.
    pub fn advance(&mut self) {
        self.frame += self.block_frames as i64;
        self.talkers.retain(|_, (_, history)| {
            history.forget_before(self.frame - self.memory);
            !history.is_empty()
        });
    }
}
