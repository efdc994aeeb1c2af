//! What the receiver reports of each burst.

use num_complex::Complex32;

use super::settings::EqualizerKind;
use crate::waveform::{Mode, Packet};

/// One detected burst, delivered or not.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Burst {
    /// When the burst's first arrival began, in seconds from the start of the stream.
    pub time_s: f64,
    /// How long the burst lasted. Without a header, the length of the preamble alone.
    pub duration_s: f64,
    /// The mode, if the header was read.
    pub mode: Option<Mode>,
    /// The packet, whose check sum held, or why there is none.
    pub packet: Result<Packet, Failure>,
    /// Measurements of the signal and the channel.
    pub quality: Quality,
    /// Present if the header was read.
    #[doc(hidden)]
    pub guess: Option<Guess>,
    /// Present if the settings ask for it.
    #[doc(hidden)]
    pub detail: Option<Detail>,
}

impl Burst {
    /// A burst at time 0 with no measurements, for other crates to fill in.
    #[doc(hidden)]
    pub fn new(packet: Result<Packet, Failure>) -> Self {
        Self {
            time_s: 0.0,
            duration_s: 0.0,
            mode: None,
            packet,
            quality: Quality::default(),
            guess: None,
            detail: None,
        }
    }
}

/// Why a detected burst gave no packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// A preamble was found, but the header after it could not be read.
    #[error("a preamble without a readable header")]
    Header,
    /// The header names a format version or mode that this release does not know.
    #[error("a burst format newer than this release")]
    Version,
    /// The signal or the stream ended before the burst did.
    #[error("the burst was cut short")]
    CutShort,
    /// The payload had more errors than the code corrects.
    #[error("too little SNR to decode the payload")]
    Payload,
    /// The equalizer's output grew without bound, as overridden steps can make it.
    #[error("the equalizer diverged")]
    Diverged,
}

impl Failure {
    /// The fixed name in JSON and CSV.
    #[doc(hidden)]
    pub fn name(self) -> &'static str {
        match self {
            Self::Header => "header",
            Self::Version => "version",
            Self::CutShort => "cut_short",
            Self::Payload => "payload",
            Self::Diverged => "diverged",
        }
    }
}

/// Figures of one burst, each estimated from the signal. All are finite.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Quality {
    /// Received signal power over the noise power in a band as wide as the symbol rate, after
    /// impulse suppression, averaged over the hydrophones that heard the burst.
    pub snr_in_db: f32,
    /// Signal over noise and leftover echo at the equalizer's output, scaled so that it equals
    /// `snr_in_db` on a perfect channel.
    pub snr_out_db: f32,
    /// The equalizer's mean squared error, relative to the symbol power: for BPSK, of the real part.
    pub mse_db: f32,
    /// Mean closing speed over the burst. A clock error of 100 ppm reads as 0.15 m/s.
    pub doppler_mps: f32,
    /// The span of delays that holds the middle 90 % of the received energy.
    pub delay_spread_ms: f32,
    /// The share of coded bits that were wrong ahead of the decoder: counted if the burst was
    /// delivered, and otherwise estimated from the soft values.
    pub raw_ber: f32,
    /// The share of input samples that were suppressed as impulses.
    pub impulse_share: f32,
    /// The share of input samples at full scale.
    pub clipped_share: f32,
    /// How often the payload was equalized: 1 for an easy burst, 0 without a header.
    pub passes: u32,
    /// The equalizer that ran last.
    pub equalizer: EqualizerKind,
    /// What holds the output SNR down, or lost the burst.
    pub limited_by: Limit,
    /// The fastest mode that this channel would carry at the sender's level, if any.
    pub fastest_mode: Option<Mode>,
    /// The rms Doppler spread of all arrivals together, about their mean.
    pub doppler_spread_hz: f32,
    /// How hard the fading is to follow, for [`Mode::needed_snr_db_in`].
    #[doc(hidden)]
    #[serde(skip)]
    pub spread_factor: f32,
    /// Present if the settings have an array, and two of its hydrophones heard the burst.
    #[doc(hidden)]
    #[serde(skip)]
    pub direction: Option<Box<crate::array::Direction>>,
}

/// What limits a burst. Only against [`Noise`](Self::Noise) does it help to send louder.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Limit {
    /// The background noise.
    #[default]
    Noise,
    /// Echoes that are too late or too many to equalize.
    Echoes,
    /// Tones, pings, impulses or another sender.
    Interference,
    /// A stage that is overdriven, digital or analog.
    Clipping,
    /// Rays that move, and are followed less closely than the noise would allow.
    Motion,
    /// Samples that were lost, repeated or inserted, or a signal that ended early.
    Dropout,
    /// A transducer, filter or codec that passes only a part of the band.
    Bandwidth,
    /// Arrivals that fade within a burst, as under wind and waves.
    Fading,
}

/// The payload as well as it could be read. No check sum has confirmed these bytes.
#[derive(Clone, Debug, PartialEq)]
pub struct Guess {
    /// From the equalizer's decisions, with no error correction.
    pub before_decoding: Vec<u8>,
    /// From the decoder's last state.
    pub after_decoding: Vec<u8>,
}

/// What the plots of a burst show. Times count from the burst's start.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Detail {
    /// The magnitude of the impulse response, as the root of the power summed over hydrophones:
    /// a row for each step of time, a column for each step of delay.
    pub response: Vec<Vec<f32>>,
    /// The same response, complex and on the input's scale: by step, hydrophone and delay. It
    /// includes the pulse, and has `doppler_mps` taken out.
    pub taps: Vec<Vec<Vec<Complex32>>>,
    /// The closing speed for each step of time.
    pub doppler_mps: Vec<f32>,
    /// The time from one row of `response`, or one point of a track, to the next.
    pub step_s: f32,
    /// The delay of the first column, relative to the first arrival.
    pub first_delay_ms: f32,
    /// The delay from one column to the next.
    pub delay_step_ms: f32,
    /// The equalizer's output for each symbol.
    pub symbols: Vec<Complex32>,
    /// The learning curve: mean squared error for each step of time.
    pub mse_db: Vec<f32>,
    /// The carrier phase for each step of time, unwrapped, less that of the mean speed.
    pub phase_rad: Vec<f32>,
    /// The scattering function, as power per hertz: a row for each band of Doppler, with both signs
    /// together, and a column for every second column of `response`.
    pub scattering: Vec<Vec<f32>>,
    /// Where each of those bands ends. The first starts at 0.
    pub doppler_bands_hz: Vec<f32>,
}
