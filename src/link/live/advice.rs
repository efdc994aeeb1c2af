//! What a loopback says about a rig, in plain words.

use super::meter::Level;
use crate::receive::{Burst, Quality};
use crate::waveform::Mode;

/// The output SNR from which each mode delivers, fastest first.
const MODE_THRESHOLDS_DB: [(Mode, f32); 3] = [
    (Mode::Fast, 5.0),
    (Mode::Standard, -1.0),
    (Mode::Robust, -8.0),
];
/// What a mode must have to spare to be recommended, for a channel that changes.
const MARGIN_DB: f32 = 3.0;
/// Clipping of fewer samples than this is a stray click.
const LOUD_CLIPPED_SHARE: f64 = 1e-4;
/// Peaks below this leave too few of a 16-bit converter's bits for a weaker signal.
const QUIET_PEAK_DB: f32 = -40.0;
/// A spread below this is the pulse and the card's own filters.
const NO_ECHO_SYMBOLS: f64 = 4.0;
/// The spread that the equalizer spans: 125 ms at 4000 Bd.
const MAX_ECHO_SYMBOLS: f64 = 500.0;
/// An output SNR this far under the input's is lost to echo and not to noise.
const ECHO_LOSS_DB: f32 = 8.0;

/// The measurements of one loopback.
pub(crate) struct RigCheck<'a> {
    pub sent: u64,
    pub delivered: u64,
    pub bursts: &'a [Burst],
    /// Of each input channel in use, with its number counted from 1.
    pub levels: &'a [(usize, Level)],
    pub baud: f64,
    /// Overruns and underruns.
    pub dropouts: u64,
}

impl RigCheck<'_> {
    /// The median of a figure over the bursts whose header was read.
    pub(crate) fn median(&self, figure: impl Fn(&Quality) -> f32) -> Option<f32> {
        let read = self.bursts.iter().filter(|burst| burst.mode.is_some());
        let mut values: Vec<f32> = read.map(|burst| figure(&burst.quality)).collect();
        values.sort_by(f32::total_cmp);
        values.get(values.len() / 2).copied()
    }

    pub(crate) fn peak_db(&self) -> f32 {
        self.levels
            .iter()
            .map(|(_, level)| level.peak_db())
            .fold(-120.0, f32::max)
    }

    /// The fastest mode with margin to spare.
    pub(crate) fn best_mode(&self) -> Option<Mode> {
        let snr_db = self.median(|quality| quality.snr_out_db)?;
        let fits = |(_, threshold_db): &&(Mode, f32)| snr_db >= threshold_db + MARGIN_DB;
        MODE_THRESHOLDS_DB.iter().find(fits).map(|&(mode, _)| mode)
    }

    /// One sentence or two on each of level, echo, mode and drop-outs.
    pub(crate) fn advice(&self) -> Vec<String> {
        let parts = [
            Some(self.on_level()),
            self.on_dead_channels(),
            self.on_echo(),
            self.on_mode(),
            self.on_dropouts(),
        ];
        parts.into_iter().flatten().collect()
    }

    fn on_level(&self) -> String {
        let clipped = self
            .levels
            .iter()
            .map(|(_, level)| level.clipped_share())
            .fold(0.0, f64::max);
        let peak_db = self.peak_db();
        if clipped > LOUD_CLIPPED_SHARE {
            format!(
                "Too loud: {:.2} % of the input samples clipped. Lower the input gain, the volume or --level.",
                100.0 * clipped
            )
        } else if self.bursts.is_empty() {
            "Nothing heard. Check the cable, that neither device is muted, and that --input-device and \
             --output-device name the right ones.".to_owned()
        } else if peak_db < QUIET_PEAK_DB {
            format!(
                "Too quiet: the input peaks at {peak_db:.0} dBFS. Raise the volume, the input gain or --level by about {:.0} dB.",
                -12.0 - peak_db
            )
        } else {
            format!("The level is good: the input peaks at {peak_db:.0} dBFS.")
        }
    }

    fn on_dead_channels(&self) -> Option<String> {
        let floor_db = self.peak_db() + QUIET_PEAK_DB;
        let dead = self
            .levels
            .iter()
            .filter(|(_, level)| level.peak_db() < floor_db);
        let numbers: Vec<_> = dead.map(|(number, _)| number.to_string()).collect();
        (!numbers.is_empty()).then(|| {
            format!("Next to nothing arrives on input channel {}. Check it, or leave it out with --channels.", numbers.join(", "))
        })
    }

    fn on_echo(&self) -> Option<String> {
        let spread_ms = self.median(|quality| quality.delay_spread_ms)?;
        let symbols = f64::from(spread_ms) * 1e-3 * self.baud;
        let loss_db = self.median(|quality| quality.snr_in_db - quality.snr_out_db)?;
        let echo_limits = loss_db > ECHO_LOSS_DB && self.best_mode() != Some(Mode::Fast);
        Some(if symbols < NO_ECHO_SYMBOLS {
            "There is no echo to speak of.".to_owned()
        } else if symbols > MAX_ECHO_SYMBOLS || echo_limits {
            format!(
                "Echoes last {spread_ms:.1} ms, and they limit the link, so more volume will not help. Move the \
                 two ends closer together and away from walls, or lower --baud."
            )
        } else {
            format!("Echoes last {spread_ms:.1} ms, which the equalizer can span.")
        })
    }

    fn on_mode(&self) -> Option<String> {
        let snr_db = self.median(|quality| quality.snr_out_db)?;
        let verdict = match self.best_mode() {
            Some(mode) if self.delivered < self.sent => format!(
                "that is enough for --mode {mode}, but {} of {} bursts were lost, so try that mode here first",
                self.sent - self.delivered,
                self.sent
            ),
            Some(mode) => format!("the fastest mode that would work is --mode {mode}"),
            None => "no mode has a safe margin: try --mode robust, a lower --baud or more level"
                .to_owned(),
        };
        Some(format!(
            "The SNR after the equalizer is {snr_db:.1} dB; {verdict}."
        ))
    }

    fn on_dropouts(&self) -> Option<String> {
        (self.dropouts > 0).then(|| {
            format!(
                "The computer dropped audio ({} times). Close other programs, or raise --buffer.",
                self.dropouts
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::Failure;

    /// The advice for an input peak, and bursts with these input SNRs, output SNRs and spreads.
    fn advice(peak: f32, figures: &[(f32, f32, f32)]) -> String {
        let burst = |&(snr_in_db, snr_out_db, delay_spread_ms)| Burst {
            time_s: 0.0,
            duration_s: 1.0,
            mode: Some(Mode::Standard),
            packet: Err(Failure::Payload),
            quality: Quality {
                snr_in_db,
                snr_out_db,
                delay_spread_ms,
                ..Quality::default()
            },
            guess: None,
            detail: None,
        };
        let mut level = Level::default();
        level.add(peak);
        let check = RigCheck {
            sent: 1,
            delivered: 1,
            bursts: &figures.iter().map(burst).collect::<Vec<_>>(),
            levels: &[(1, level)],
            baud: 4000.0,
            dropouts: 0,
        };
        check.advice().join(" ")
    }

    #[test]
    fn the_level_is_judged() {
        let clean = [(30.0, 30.0, 0.3)];
        assert!(advice(1.0, &clean).starts_with("Too loud"));
        assert!(advice(0.001, &clean).starts_with("Too quiet"));
        assert!(advice(0.3, &clean).starts_with("The level is good"));
        assert!(advice(0.001, &[]).starts_with("Nothing heard"));
    }

    #[test]
    fn the_recommended_mode_has_three_decibels_to_spare() {
        for (snr_db, words) in [
            (8.0, "is --mode fast"),
            (7.0, "is --mode standard"),
            (1.0, "is --mode robust"),
            (-6.0, "no mode"),
        ] {
            assert!(
                advice(0.3, &[(snr_db, snr_db, 0.3)]).contains(words),
                "{snr_db} dB"
            );
        }
    }

    #[test]
    fn echo_is_blamed_only_when_it_limits_the_link() {
        assert!(
            advice(0.3, &[(30.0, 15.0, 20.0)]).contains("20.0 ms, which the equalizer can span")
        );
        assert!(advice(0.3, &[(30.0, 3.0, 60.0)]).contains("more volume will not help"));
    }
}
