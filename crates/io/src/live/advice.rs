//! What a loopback says about a rig, in plain words.

use super::meter::Level;
use crate::diagnosis::Advice;
use undertone_phy::receive::{Limit, Quality};
use undertone_phy::waveform::Mode;

/// Clipping of fewer samples than this is a stray click.
const LOUD_CLIPPED_SHARE: f64 = 1e-4;
/// Peaks below this leave too few of a 16-bit converter's bits for a weaker signal.
const QUIET_PEAK_DB: f32 = -40.0;
/// A spread below this is the pulse and the card's own filters.
const NO_ECHO_SYMBOLS: f64 = 4.0;
const LIMIT_BURSTS: usize = 100;

/// The measurements of one loopback.
pub struct RigCheck<'a> {
    pub sent: u64,
    pub delivered: u64,
    /// The bursts that were detected, and the figures of those whose header was read.
    pub detected: usize,
    pub figures: &'a [Quality],
    /// Of each input channel in use, with its number counted from 1.
    pub levels: &'a [(usize, Level)],
    pub baud: f64,
    /// Overruns and underruns.
    pub dropouts: u64,
}

impl RigCheck<'_> {
    /// The median of a figure over the bursts whose header was read.
    pub fn median(&self, figure: impl Fn(&Quality) -> f32) -> Option<f32> {
        let mut values: Vec<f32> = self.figures.iter().map(figure).collect();
        values.sort_by(f32::total_cmp);
        values.get(values.len() / 2).copied()
    }

    pub fn peak_db(&self) -> f32 {
        self.levels
            .iter()
            .map(|(_, level)| level.peak_db())
            .fold(-120.0, f32::max)
    }

    /// The median, or the lower of two, of the fastest modes that the bursts' channels would carry.
    pub fn best_mode(&self) -> Option<Mode> {
        let mut modes: Vec<_> = self
            .figures
            .iter()
            .map(|quality| quality.fastest_mode)
            .collect();
        modes.sort_by_key(|&mode| Mode::ALL.iter().position(|&rung| Some(rung) == mode));
        modes.get(modes.len().checked_sub(1)? / 2).copied()?
    }

    /// The commonest limit of the last bursts.
    pub fn limited_by(&self) -> Option<Limit> {
        let recent = &self.figures[self.figures.len().saturating_sub(LIMIT_BURSTS)..];
        let limits = || recent.iter().map(|quality| quality.limited_by);
        limits().max_by_key(|&limit| limits().filter(|&other| other == limit).count())
    }

    /// One sentence or two on each of level, echo, mode, limit and drop-outs.
    pub fn advice(&self) -> Vec<String> {
        let parts = [
            Some(self.on_level()),
            self.on_dead_channels(),
            self.on_echo(),
            self.on_mode(),
            self.on_limit(),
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
        } else if self.detected == 0 {
            "Nothing heard. Check the cable, that neither device is muted, and that --input-device and \
             --output-device name the right ones.".to_owned()
        } else if peak_db < QUIET_PEAK_DB
            && self.limited_by().is_some_and(|limit| limit != Limit::Noise)
        {
            format!("The input peaks at only {peak_db:.0} dBFS, but noise is not the limit.")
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
        Some(match symbols < NO_ECHO_SYMBOLS {
            true => "There is no echo to speak of.".to_owned(),
            false => format!("Echoes last {spread_ms:.1} ms."),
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
            None => "that is too little for any mode".to_owned(),
        };
        Some(format!(
            "The SNR after the equalizer is {snr_db:.1} dB; {verdict}."
        ))
    }

    /// What would make the link faster, unless it is as fast as it can be.
    fn on_limit(&self) -> Option<String> {
        let is_flawless =
            self.best_mode().as_ref() == Mode::LADDER.last() && self.delivered == self.sent;
        let advice = Advice::on(self.limited_by().filter(|_| !is_flawless)?);
        Some(format!(
            "{} To do better, {}.",
            advice.verdict, advice.remedy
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

    /// The advice for an input peak, and bursts with these limits and fastest modes.
    fn advice(peak: f32, figures: &[(Limit, Option<Mode>)]) -> String {
        let quality = |&(limited_by, fastest_mode)| {
            undertone_phy::update!(Quality {
                limited_by,
                fastest_mode,
                ..Quality::default()
            })
        };
        let mut level = Level::default();
        level.add(peak);
        let check = RigCheck {
            sent: 1,
            delivered: 1,
            detected: figures.len(),
            figures: &figures.iter().map(quality).collect::<Vec<_>>(),
            levels: &[(1, level)],
            baud: 4000.0,
            dropouts: 0,
        };
        check.advice().join(" ")
    }

    #[test]
    fn the_level_is_judged() {
        let noisy = [(Limit::Noise, Some(Mode::Fast))];
        assert!(advice(1.0, &noisy).starts_with("Too loud"));
        assert!(advice(0.001, &noisy).starts_with("Too quiet"));
        assert!(advice(0.3, &noisy).starts_with("The level is good"));
        assert!(advice(0.001, &[]).starts_with("Nothing heard"));
    }

    #[test]
    fn the_recommended_mode_is_one_that_half_the_bursts_allow() {
        let best = |modes: &[Option<Mode>]| {
            advice(
                0.3,
                &modes
                    .iter()
                    .map(|&mode| (Limit::Noise, mode))
                    .collect::<Vec<_>>(),
            )
        };
        assert!(
            best(&[Some(Mode::Fast), None, Some(Mode::Standard)]).contains("is --mode standard")
        );
        assert!(best(&[Some(Mode::Standard), Some(Mode::Robust)]).contains("is --mode robust"));
        assert!(best(&[None]).contains("too little for any mode"));
    }

    #[test]
    fn more_level_is_advised_only_against_noise() {
        use Limit::*;
        for limit in [
            Noise,
            Echoes,
            Interference,
            Clipping,
            Motion,
            Fading,
            Dropout,
            Bandwidth,
        ] {
            let words = advice(0.001, &[(limit, Some(Mode::Robust))]);
            assert_eq!(
                words.contains("louder") || words.contains("Raise"),
                limit == Noise,
                "{words}"
            );
        }
        assert!(!advice(0.3, &[(Noise, Mode::LADDER.last().copied())]).contains("louder"));
    }
}
