//! The reasons why nothing was decoded, each with what to try.

use std::fmt;

use super::advice::Setback;
use undertone_phy::receive::Failure;
use undertone_phy::waveform::Band;

/// How far an estimate of the carrier can be off under multipath, as a share of the symbol rate.
const CARRIER_TOLERANCE: f64 = 0.06;
/// The same for an estimate of the symbol rate.
const BAUD_TOLERANCE: f64 = 0.15;
/// The most by which another pulse changes that estimate. A rectangular one reads 1.25 times too wide.
const MAX_PULSE_WIDENING: f64 = 1.6;
/// A window spreads a pure tone over about this many bins.
pub(super) const TONE_BINS: f64 = 4.0;

/// One thing that was seen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Finding {
    TooShort,
    Silence,
    DeadInput { level_db: f32 },
    Noise { level_db: f32 },
    Clipping { share: f64 },
    Tone { frequency_hz: f64 },
    OtherBand { carrier_hz: f64, baud: f64 },
    NoPreamble,
    OtherBits,
    Failed(FailureCount),
}

impl Finding {
    pub(super) fn tone(near_hz: f64, bin_hz: f64) -> Self {
        let frequency_hz = roundest(near_hz, bin_hz / 2.0);
        Self::Tone { frequency_hz }
    }

    /// What this means for another modem's signal, which is expected in `band`. Its pulse may make it
    /// seem wider or narrower than one of undertone's own.
    pub(super) fn for_any_signal(self, band: Band) -> Option<Self> {
        match self {
            Self::Noise { .. } => None,
            Self::NoPreamble => Some(Self::OtherBits),
            Self::OtherBand { carrier_hz, baud }
                if (carrier_hz - band.carrier_hz()).abs() <= band.baud() / 4.0
                    && (baud / band.baud()).max(band.baud() / baud) <= MAX_PULSE_WIDENING =>
            {
                Some(Self::OtherBits)
            }
            other => Some(other),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct FailureCount {
    setback: Setback,
    count: u64,
    best_snr_db: f32,
}

/// The failed bursts, by cause.
#[derive(Default)]
pub(super) struct Failures(Vec<FailureCount>);

impl Failures {
    pub(super) fn add(&mut self, setback: Setback, snr_db: f32) {
        match self.0.iter_mut().find(|known| known.setback == setback) {
            Some(known) => {
                known.count += 1;
                known.best_snr_db = known.best_snr_db.max(snr_db);
            }
            None => self.0.push(FailureCount {
                setback,
                count: 1,
                best_snr_db: snr_db,
            }),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn no_header_was_read(&self) -> bool {
        self.0
            .iter()
            .all(|known| known.setback.failure == Failure::Header)
    }

    pub(super) fn findings(&self) -> Vec<Finding> {
        self.0.iter().copied().map(Finding::Failed).collect()
    }
}

/// What a signal of this centre and width is to a receiver tuned to `band`.
pub(super) fn classify_signal(centre_hz: f64, width_hz: f64, bin_hz: f64, band: Band) -> Finding {
    if width_hz < TONE_BINS * bin_hz {
        return Finding::tone(centre_hz, bin_hz);
    }
    let settle = |estimate: f64, tolerance: f64, current: f64| {
        if (estimate - current).abs() <= tolerance {
            current
        } else {
            roundest(estimate, tolerance)
        }
    };
    let baud = settle(width_hz, BAUD_TOLERANCE * width_hz, band.baud());
    let carrier_hz = settle(centre_hz, CARRIER_TOLERANCE * baud, band.carrier_hz());
    if (carrier_hz, baud) == (band.carrier_hz(), band.baud()) {
        Finding::NoPreamble
    } else {
        Finding::OtherBand { carrier_hz, baud }
    }
}

/// The roundest number within `tolerance` of an estimate, since people choose round settings.
fn roundest(estimate: f64, tolerance: f64) -> f64 {
    [1e4, 1e3, 500.0, 100.0, 50.0, 10.0]
        .into_iter()
        .map(|step| (estimate / step).round() * step)
        .find(|rounded| (rounded - estimate).abs() <= tolerance)
        .unwrap_or(estimate.round())
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::TooShort => write!(f, "no signal: there is too little audio to hold a burst"),
            Self::Silence => write!(
                f,
                "no signal: the audio is digital silence; check the input, its mute and --channels"
            ),
            Self::DeadInput { level_db } => write!(
                f,
                "no signal: the level is only {level_db:.0} dBFS; check the cable, the gain and \
                 --channels"
            ),
            Self::Noise { level_db } => write!(
                f,
                "no signal stands out from the noise at {level_db:.0} dBFS: nothing was sent, or \
                 it has too little SNR; send louder, nearer or with --mode robust"
            ),
            Self::Clipping { share } => write!(
                f,
                "clipping: {:.1} % of the samples are at full scale; lower the input gain",
                100.0 * share
            ),
            Self::Tone { frequency_hz } => write!(
                f,
                "no burst, only a tone or a very narrow signal near {frequency_hz} Hz"
            ),
            Self::OtherBand { carrier_hz, baud } => write!(
                f,
                "energy in another band, about {} to {} Hz: if that is the sender, try \
                 --carrier {carrier_hz} --baud {baud}",
                carrier_hz - baud / 2.0,
                carrier_hz + baud / 2.0
            ),
            Self::NoPreamble => write!(
                f,
                "energy in the band, but no preamble: check the exact --carrier and --baud, and \
                 --max-speed; for another modem's PSK use `undertone analyze`"
            ),
            Self::OtherBits => write!(
                f,
                "there is a signal in about this band: check the bits first, and then the exact \
                 --carrier and --baud"
            ),
            Self::Failed(failed) => failed.fmt(f),
        }
    }
}

impl fmt::Display for FailureCount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (failure, advice) = (self.setback.cause(), self.setback.advice());
        let best_snr_db = self.best_snr_db;
        match self.count {
            1 => write!(f, "{failure} (once, at {best_snr_db:.1} dB SNR): {advice}"),
            n => write!(
                f,
                "{failure} ({n} times, at up to {best_snr_db:.1} dB SNR): {advice}"
            ),
        }
    }
}
