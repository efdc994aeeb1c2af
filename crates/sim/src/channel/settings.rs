//! A channel's settings, as a TOML file gives them.

use serde::Deserialize;

use super::enclosure::Enclosure;
use super::fading::Cluster;
use super::limits::{Drawn, MAX_DELAY_S, check};
use super::motion::Motion;
use super::noise::Noise;
use super::rays::Sea;
use super::sound::SoundFile;
use undertone_phy::error::{SettingsError, require};
use undertone_phy::waveform::Band;

const MAX_HYDROPHONES: usize = 64;
const MAX_PATHS: usize = 1000;

/// A simulated channel. Start from [`preset`](Self::preset).
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Channel {
    /// Signal power over the Gaussian noise power in `snr_bandwidth_hz`. `None` adds no noise.
    #[doc(hidden)]
    pub snr_db: Option<f64>,
    #[doc(hidden)]
    pub snr_bandwidth_hz: f64,
    /// Where the transducer and the shrimp ring, and where the rays' losses are evaluated.
    #[doc(hidden)]
    pub carrier_hz: f64,
    #[doc(hidden)]
    pub sound_speed_mps: f64,
    /// `None` is one for each channel of a measured response, and otherwise one.
    #[doc(hidden)]
    pub hydrophones: Option<usize>,
    /// How much faster the transmitter's clock runs than the recorder's.
    #[doc(hidden)]
    pub clock_error_ppm: Drawn,
    #[doc(hidden)]
    pub polarity: Polarity,
    /// The carrier over the width of the transducer's resonance. `None` is a flat transducer.
    #[doc(hidden)]
    pub transducer_q: Option<f64>,
    /// A measured impulse response.
    #[doc(hidden)]
    pub response: Option<SoundFile>,
    #[doc(hidden)]
    pub sea: Option<Sea>,
    #[doc(hidden)]
    pub enclosure: Option<Enclosure>,
    #[serde(rename = "path")]
    #[doc(hidden)]
    pub paths: Vec<Path>,
    #[serde(rename = "cluster")]
    #[doc(hidden)]
    pub clusters: Vec<Cluster>,
    #[doc(hidden)]
    pub motion: Motion,
    #[doc(hidden)]
    pub noise: Noise,
}

/// One perfect path to one hydrophone, without noise.
impl Default for Channel {
    fn default() -> Self {
        Self {
            snr_db: None,
            snr_bandwidth_hz: 4000.0,
            carrier_hz: Band::default().carrier_hz(),
            sound_speed_mps: 1500.0,
            hydrophones: None,
            clock_error_ppm: Drawn::Fixed(0.0),
            polarity: Polarity::Normal,
            transducer_q: None,
            response: None,
            sea: None,
            enclosure: None,
            paths: Vec::new(),
            clusters: Vec::new(),
            motion: Motion::default(),
            noise: Noise::default(),
        }
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Polarity {
    Normal,
    Inverted,
    Random,
}

/// One arrival, the same at every hydrophone.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Path {
    pub delay_ms: f64,
    pub gain: f64,
    /// The gain at the end of the input, reached along a straight line. `None` is no fading.
    pub end_gain: Option<f64>,
}

impl Channel {
    /// Sets the received signal power over the Gaussian noise power in 4 kHz, for each hydrophone.
    /// Impulses come on top.
    #[must_use]
    pub fn with_snr_db(mut self, snr_db: f64) -> Self {
        self.snr_db = Some(snr_db);
        self
    }

    /// The channels in the output of [`apply`](Self::apply).
    pub fn hydrophones(&self) -> usize {
        let measured = |file: &SoundFile| match (&file.replay, &file.measured) {
            (Some(replay), _) => Some(replay.hydrophones()),
            (_, Some(measured)) => Some(measured.shape[1]),
            _ => file.sound.as_ref().map(|sound| sound.channels.len()),
        };
        self.hydrophones
            .or(self.response.as_ref().and_then(measured))
            .unwrap_or(1)
    }

    /// A warning, if the settings describe noise that has no level and so is not added.
    #[doc(hidden)]
    pub fn ignored_noise(&self) -> Option<&'static str> {
        (self.snr_db.is_none() && self.noise.is_described()).then_some(
            "the channel's [noise] has no level, so none is added: put snr_db at the top of the file",
        )
    }

    /// Checks every setting against its range.
    #[doc(hidden)]
    pub fn check(&self) -> Result<(), SettingsError> {
        check("snr_db", self.snr_db.unwrap_or(0.0), -100.0..=200.0)?;
        check("snr_bandwidth_hz", self.snr_bandwidth_hz, 1.0..=1e6)?;
        check("carrier_hz", self.carrier_hz, 10.0..=1e6)?;
        check("sound_speed_mps", self.sound_speed_mps, 100.0..=10_000.0)?;
        let hydrophones = self.hydrophones() as f64;
        check("hydrophones", hydrophones, 1.0..=MAX_HYDROPHONES as f64)?;
        self.clock_error_ppm.check("clock_error_ppm", -1e4..=1e4)?;
        let q = self.transducer_q.unwrap_or(1.0);
        check("transducer_q", q, 1.0..=100.0)?;
        self.check_medium()?;
        self.motion.check()?;
        self.noise.check()
    }

    fn check_medium(&self) -> Result<(), SettingsError> {
        let media = [
            self.sea.is_some(),
            self.enclosure.is_some(),
            self.response.is_some(),
            !(self.paths.is_empty() && self.clusters.is_empty()),
        ];
        require!(
            media.iter().filter(|&&given| given).count() <= 1,
            "a channel has one of [sea], [enclosure], [[path]] with [[cluster]], and response: remove the others"
        );
        if let Some(enclosure) = self.enclosure {
            check("t60_s", enclosure.t60_s, 0.002..=MAX_DELAY_S)?;
            check("direct_db", enclosure.direct_db, -60.0..=60.0)?;
        }
        require!(
            self.paths.len() <= MAX_PATHS,
            "a channel has at most {MAX_PATHS} paths: give more as a measured response"
        );
        for path in &self.paths {
            check("delay_ms", path.delay_ms, 0.0..=1000.0 * MAX_DELAY_S)?;
            check("gain", path.gain, -1000.0..=1000.0)?;
            check("end_gain", path.end_gain.unwrap_or(0.0), -1000.0..=1000.0)?;
        }
        let carries = |path: &Path| path.gain != 0.0 || path.end_gain.is_some_and(|end| end != 0.0);
        require!(
            self.paths.is_empty() || self.paths.iter().any(carries),
            "every path has a gain of 0, so nothing would arrive: give one a gain"
        );
        if let Some(sound) = self.response.iter().find_map(|file| file.sound.as_ref()) {
            require!(
                sound.channels.iter().flatten().any(|&tap| tap != 0.0),
                "the response is all zeros, so nothing would arrive: check its file"
            );
        }
        Cluster::check_all(&self.clusters)?;
        self.sea.as_ref().map_or(Ok(()), Sea::check)
    }

    /// Fails if a part that depends on the carrier is used at a rate that cannot hold it.
    pub(super) fn check_carrier(&self, sample_rate_hz: f64) -> Result<(), SettingsError> {
        require!(
            2.0 * self.carrier_hz < sample_rate_hz,
            "the channel is set for a carrier of {} Hz, which {sample_rate_hz} samples a second cannot hold: set the channel's carrier to the signal's own",
            self.carrier_hz
        );
        Ok(())
    }
}
