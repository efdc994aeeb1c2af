//! The water itself: each station hears the others through one still draw of a channel, itself
//! directly, and noise of its own.

use std::collections::VecDeque;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use undertone_phy::dsp::Fft;
use undertone_phy::error::{SettingsError, require};
use undertone_phy::transmit::{Transmitter, TransmitterSettings};
use undertone_phy::waveform::Band;
use undertone_sim::channel::{Channel, Drawn};

/// The audio that goes each way in one step.
const BLOCK_S: f64 = 0.02;
/// Each station's latency each way is drawn from this many blocks.
const LATENCY_BLOCKS: std::ops::Range<usize> = 1..3;
/// The part of the response that lies ahead of the direct path, for its interpolator's ringing.
const PRECURSOR: usize = 64;
/// Another station's `standard` burst at the default level is heard at this RMS, which leaves room
/// for noise and snaps...
const FAR_RMS: f64 = 0.02;
/// ...unless the noise would then pass this.
const MAX_NOISE_RMS: f64 = 0.1;
const OWN_GAIN: f32 = 0.5;
const NOISE_CHUNK_S: f64 = 5.0;
/// The distance in a channel that has none of its own.
const TANK_DISTANCE_M: f64 = 3.0;
const MAX_DISTANCE_M: f64 = 50_000.0;

pub struct WaterSettings {
    pub channel: Channel,
    pub band: Band,
    pub rate_hz: u32,
    /// `None` is the channel's own.
    pub distance_m: Option<f64>,
    pub self_hearing: bool,
    pub seed: u64,
}

pub struct Medium {
    settings: WaterSettings,
    pub distance_m: f64,
    pub(super) block_frames: usize,
    fft: Fft,
    /// The response's spectrum, with every gain in it.
    spectrum: Vec<Complex32>,
    response_len: usize,
    travel_frames: usize,
    noise_gain: f32,
    rng: ChaCha8Rng,
}

/// One station's place in the water.
pub(super) struct SimulatedStation {
    /// From the program to the water, and from the water to the program, in frames.
    latencies: [usize; 2],
    /// What it will hear of the stations, from the next block on.
    due: VecDeque<f32>,
    noise: VecDeque<f32>,
    rng: ChaCha8Rng,
}

impl Medium {
    pub fn new(mut settings: WaterSettings) -> Result<Self, SettingsError> {
        let WaterSettings {
            channel,
            band,
            rate_hz,
            distance_m,
            seed,
            ..
        } = &mut settings;
        let sending = undertone_phy::update!(TransmitterSettings {
            band: *band,
            ..TransmitterSettings::default()
        });
        let burst: Vec<f32> = Transmitter::new(&sending, *rate_hz)?
            .bursts(&[0; 64])?
            .flatten()
            .collect();
        require!(
            distance_m.is_none_or(|metres| (0.0..=MAX_DISTANCE_M).contains(&metres)),
            "the distance is out of range: choose 0 to {MAX_DISTANCE_M} m"
        );
        (channel.hydrophones, channel.carrier_hz) = (Some(1), band.carrier_hz());
        if let (Some(sea), Some(metres)) = (&mut channel.sea, *distance_m) {
            sea.range_m = Drawn::Fixed(metres);
        }
        let mut impulse = [0.0; 2 * PRECURSOR];
        impulse[PRECURSOR] = 1.0;
        let response = channel.propagate(&impulse, *rate_hz, *seed)?;
        let distance_m = distance_m
            .or(response.truth.direct_length_m)
            .unwrap_or(TANK_DISTANCE_M);

        let rate = f64::from(*rate_hz);
        let noise_over_signal = channel
            .snr_db
            .map_or(0.0, |snr_db| 10f64.powf(-snr_db / 20.0));
        let noise_rms = noise_over_signal * (rate / 2.0 / channel.snr_bandwidth_hz).sqrt();
        let far_rms = FAR_RMS.min(MAX_NOISE_RMS / noise_rms);
        let mut whole = Fft::at_least(burst.len() + response.samples.len());
        let through = spectrum(&mut whole, &response.samples);
        let heard = convolved(&mut whole, &through, &burst);
        let power = heard.map(|x| f64::from(x).powi(2)).sum::<f64>() / burst.len() as f64;
        require!(
            power > 0.0,
            "the channel passes nothing in this band: choose another channel or band"
        );
        let gain = (far_rms / power.sqrt()) as f32;

        let block_frames = ((BLOCK_S * rate) as usize).max(PRECURSOR);
        let mut fft = Fft::at_least(block_frames + response.samples.len());
        Ok(Self {
            distance_m,
            block_frames,
            spectrum: spectrum(&mut fft, &response.samples)
                .iter()
                .map(|bin| gain * bin)
                .collect(),
            fft,
            response_len: response.samples.len(),
            travel_frames: (distance_m / channel.sound_speed_mps * rate).round() as usize,
            noise_gain: (far_rms * noise_over_signal) as f32,
            rng: ChaCha8Rng::seed_from_u64(*seed),
            settings,
        })
    }

    pub(super) fn block_s(&self) -> f64 {
        self.block_frames as f64 / f64::from(self.settings.rate_hz)
    }

    pub(super) fn join(&mut self) -> SimulatedStation {
        let frames =
            LATENCY_BLOCKS.start * self.block_frames..LATENCY_BLOCKS.end * self.block_frames;
        SimulatedStation {
            latencies: [(); 2].map(|()| self.rng.random_range(frames.clone())),
            due: VecDeque::new(),
            noise: VecDeque::new(),
            rng: ChaCha8Rng::seed_from_u64(self.rng.random()),
        }
    }

    /// The next block that a station hears.
    pub(super) fn hear(&self, station: &mut SimulatedStation) -> Result<Vec<f32>, SettingsError> {
        let WaterSettings {
            channel, rate_hz, ..
        } = &self.settings;
        if self.noise_gain > 0.0 && station.noise.len() < self.block_frames {
            let frames = (NOISE_CHUNK_S * f64::from(*rate_hz)) as usize;
            station
                .noise
                .extend(channel.unit_noise(frames, *rate_hz, station.rng.random())?);
        }
        let sample = |_| {
            let [signal, noise] =
                [&mut station.due, &mut station.noise].map(|from| from.pop_front().unwrap_or(0.0));
            (signal + self.noise_gain * noise).clamp(-1.0, 1.0)
        };
        Ok((0..self.block_frames).map(sample).collect())
    }

    /// Takes what station `talker` played during the block that all have just heard.
    pub(super) fn play(
        &mut self,
        stations: &mut [&mut SimulatedStation],
        talker: usize,
        played: &[f32],
    ) {
        if played.iter().all(|&sample| sample == 0.0) {
            return;
        }
        let far = convolved(&mut self.fft, &self.spectrum, played);
        let far: Vec<f32> = far.take(played.len() + self.response_len).collect();
        let into_water = stations[talker].latencies[0] - self.block_frames;
        for (hearer, station) in stations.iter_mut().enumerate() {
            let start = into_water + station.latencies[1];
            if hearer != talker {
                station.add(start + self.travel_frames - PRECURSOR, &far, 1.0);
            } else if self.settings.self_hearing {
                station.add(start, played, OWN_GAIN);
            }
        }
    }
}

impl SimulatedStation {
    fn add(&mut self, start: usize, sound: &[f32], gain: f32) {
        self.due
            .resize(self.due.len().max(start + sound.len()), 0.0);
        self.due
            .range_mut(start..)
            .zip(sound)
            .for_each(|(due, x)| *due += gain * x);
    }
}

fn spectrum(fft: &mut Fft, samples: &[f32]) -> Vec<Complex32> {
    let mut bins = Vec::new();
    fft.spectrum(
        &samples.iter().map(Complex32::from).collect::<Vec<_>>(),
        &mut bins,
    );
    bins
}

fn convolved(
    fft: &mut Fft,
    response: &[Complex32],
    samples: &[f32],
) -> impl Iterator<Item = f32> + use<> {
    let (mut bins, scale) = (spectrum(fft, samples), 1.0 / fft.len() as f32);
    bins.iter_mut()
        .zip(response)
        .for_each(|(bin, gain)| *bin *= gain);
    fft.inverse(&mut bins);
    bins.into_iter().map(move |sample| scale * sample.re)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What each of two stations hears while the first plays `sound`.
    fn heard(channel: Channel, sound: &[f32]) -> [(Vec<f32>, [usize; 2]); 2] {
        let mut medium = Medium::new(WaterSettings {
            channel,
            band: Band::default(),
            rate_hz: 48_000,
            distance_m: Some(150.0),
            self_hearing: true,
            seed: 3,
        })
        .unwrap();
        let (mut first, mut second) = (medium.join(), medium.join());
        let mut heard = [
            (Vec::new(), first.latencies),
            (Vec::new(), second.latencies),
        ];
        for block in [sound, &[0.0; 24_000]].concat().chunks(medium.block_frames) {
            heard[0].0.extend(medium.hear(&mut first).unwrap());
            heard[1].0.extend(medium.hear(&mut second).unwrap());
            medium.play(&mut [&mut first, &mut second], 0, block);
        }
        heard
    }

    #[test]
    fn a_click_arrives_after_both_latencies_and_the_travel_time() {
        let [(own, near), (other, far)] = heard(Channel::preset("ideal").unwrap(), &[1.0]);
        let peak = |heard: &[f32]| (0..heard.len()).max_by(|&a, &b| heard[a].total_cmp(&heard[b]));
        assert_eq!(peak(&own), Some(near[0] + near[1]));
        assert_eq!(peak(&other), Some(near[0] + 4800 + far[1]));
    }

    #[test]
    fn a_standard_burst_arrives_at_the_snr_asked_for() {
        let transmitter = Transmitter::new(&TransmitterSettings::default(), 48_000).unwrap();
        let burst: Vec<f32> = transmitter.bursts(&[7; 256]).unwrap().flatten().collect();
        let [_, (other, _)] = heard(Channel::preset("tank").unwrap().with_snr_db(15.0), &burst);
        let power = |x: &[f32]| x.iter().map(|x| x * x).sum::<f32>() / x.len() as f32;
        let (noise, both) = (power(&other[..6000]), power(&other[20_000..70_000]));
        let snr_db = 10.0 * ((both - noise) / (noise / 6.0)).log10();
        assert!((snr_db - 15.0).abs() < 0.5, "{snr_db} dB");
    }
}
