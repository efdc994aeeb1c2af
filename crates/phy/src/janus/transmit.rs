//! From a packet to samples, shaped as CMRE's reference transmitter shapes them.

use std::f64::consts::{PI, TAU};

use super::{Band, Packet, chips};
use crate::error::{SettingsError, require};

/// The peak of the reference transmitter's output.
const REFERENCE_AMPLITUDE: f64 = 0.95;
const MIN_LEVEL_DB: f64 = -80.0;
/// The silence at either end.
const GUARD_CHIPS: usize = 5;
const WAKE_UP_TONES: [usize; 3] = [1, 13, 25];
/// The fraction of a wake-up tone over which it rises, and again falls.
const WAKE_UP_TAPER: f64 = 0.025;

#[derive(Clone, Copy, Debug)]
pub struct TransmitterSettings {
    pub band: Band,
    /// Three tones and a pause of 0.4 s go first, for a receiver that sleeps.
    pub wake_up: bool,
    /// The peak, in dB of full scale. `None` is the reference's 0.95.
    pub level_db: Option<f64>,
}

pub struct Transmitter {
    band: Band,
    wake_up: bool,
    amplitude: f64,
    sample_rate_hz: f64,
    /// A chip's nominal length in samples. Each is within one of it.
    chip_len: usize,
}

/// A stretch of a transmission.
#[derive(Clone, Copy)]
enum Segment {
    Silence,
    WakeUp { tone: usize },
    Chip { tone: usize },
}

impl Transmitter {
    pub fn new(settings: &TransmitterSettings, sample_rate_hz: u32) -> Result<Self, SettingsError> {
        settings.band.check_sample_rate(sample_rate_hz)?;
        if let Some(level_db) = settings.level_db {
            require!(
                (MIN_LEVEL_DB..=0.0).contains(&level_db),
                "a level of {level_db} dB is out of range: choose {MIN_LEVEL_DB} to 0 dB"
            );
        }
        let sample_rate_hz = f64::from(sample_rate_hz);
        Ok(Self {
            band: settings.band,
            wake_up: settings.wake_up,
            amplitude: (settings.level_db).map_or(REFERENCE_AMPLITUDE, |db| 10_f64.powf(db / 20.0)),
            sample_rate_hz,
            chip_len: (sample_rate_hz / settings.band.chip_rate_hz()).round() as usize,
        })
    }

    pub fn sample_count(&self, packet: &Packet) -> u64 {
        let segments = self.segments(packet);
        segments.iter().map(|&(_, len)| len as u64).sum()
    }

    /// One transmission, a chip or a pause at a time.
    pub fn blocks(&self, packet: &Packet) -> impl Iterator<Item = Vec<f32>> {
        // The carrier runs from the first sample, and the chips' phase from the first chip.
        let (mut first, mut chip_turns) = (0, 0.0);
        self.segments(packet)
            .into_iter()
            .map(move |(segment, len)| {
                let step = |tone: usize| self.band.offset_hz(tone) / self.sample_rate_hz;
                let sample = |i: usize| {
                    let (envelope, turns) = match segment {
                        Segment::Silence => return 0.0,
                        Segment::WakeUp { tone } => (tukey(i, len), 0.25 + step(tone) * i as f64),
                        Segment::Chip { tone } => (
                            chip_window(i, self.chip_len),
                            chip_turns + step(tone) * (i + 1) as f64,
                        ),
                    };
                    let carrier = self.band.centre_hz() * (first + i) as f64 / self.sample_rate_hz;
                    (self.amplitude * envelope * (TAU * (carrier.fract() + turns)).cos()) as f32
                };
                let block = (0..len).map(sample).collect();
                if let Segment::Chip { tone } = segment {
                    chip_turns = (chip_turns + step(tone) * len as f64).fract();
                }
                first += len;
                block
            })
    }

    /// The segments of a packet's transmission, each with its length in samples.
    fn segments(&self, packet: &Packet) -> Vec<(Segment, usize)> {
        let guard = (Segment::Silence, GUARD_CHIPS * self.chip_len);
        let mut segments = vec![guard];
        if self.wake_up {
            let len = 4 * (self.chip_len + 1);
            segments.extend(WAKE_UP_TONES.map(|tone| (Segment::WakeUp { tone }, len)));
            segments.push((Segment::Silence, 2 * self.sample_rate_hz as usize / 5));
        }
        let start = |chip: usize| {
            (chip as f64 * self.sample_rate_hz / self.band.chip_rate_hz()).round() as usize
        };
        for (chip, tone) in chips::tones(packet).into_iter().enumerate() {
            segments.push((Segment::Chip { tone }, start(chip + 1) - start(chip)));
        }
        segments.push(guard);
        segments
    }
}

/// Flat, between the two halves of a short Hamming window.
fn chip_window(i: usize, chip_len: usize) -> f64 {
    let (hamming_len, edge) = (chip_len / 8, chip_len / 16);
    let hamming = |i: usize| 0.54 - 0.46 * (TAU * i as f64 / (hamming_len - 1) as f64).cos();
    if i < edge {
        hamming(i)
    } else if i <= chip_len - edge {
        1.0
    } else if i + 2 * edge - chip_len < hamming_len {
        hamming(i + 2 * edge - chip_len)
    } else {
        0.0
    }
}

fn tukey(i: usize, len: usize) -> f64 {
    let risen = i.min(len - 1 - i) as f64 / (WAKE_UP_TAPER * (len - 1) as f64);
    (1.0 - (PI * risen.min(1.0)).cos()) / 2.0
}
