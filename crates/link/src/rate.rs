//! Choosing each burst's mode from the receiver's reports: outer-loop link adaptation.
//!
//! A burst of a mode arrives with the probability
//!
//! ```text
//! p = 1 / (1 + exp(−(SNR − the mode's threshold) / WIDTH))
//! ```
//!
//! and the mode with the most p × rate is sent. A loss raises its mode's threshold and an arrival
//! lowers it, so the link learns what the SNR does not tell. Losses in a row count for more than
//! single ones, which a click or a collision causes in any mode.
//!
//! A mode faster than any that has arrived twice since its last loss is a probe. It gets one burst
//! of a turn, and the next burst is slower, so a wrong guess costs a burst and not a turn.
//!
//! Each report also says how fast the water fades, which sets what every mode needs. A station that
//! does not say so is a released one, and is sent only modes of format versions 1 and 2.

use crate::air::air_time_s;
use undertone_phy::receive::Quality;
use undertone_phy::waveform::Mode;

/// How gradually bursts begin to arrive as the SNR rises, the report's own error included.
const WIDTH_DB: f32 = 0.6;
/// What the first, second, third and each later loss in a row adds to a threshold. More leaves a
/// failing mode sooner, and gives up rate to chance losses.
const LOSS_STEPS_DB: [f32; 4] = [0.25, 1.0, 2.0, 3.0];
/// The same, for a mode that should have had [`SAFE_DB`] to spare.
const SAFE_LOSS_STEPS_DB: [f32; 4] = [0.0, 0.0, 1.0, 4.0];
const SAFE_DB: f32 = 4.5;
/// The least that a lost probe adds. More probes less often.
const PROBE_STEP_DB: f32 = 2.5;
/// Losses raise a threshold no further than this above the SNR, lest an outage bar a mode for long.
const MAX_EXCESS_DB: f32 = 2.0;
/// Each arrival lowers the thresholds of its mode and the faster ones by this, so that they are tried
/// again, but no further than [`BOLDNESS_DB`] under their needs.
const RECOVERY_DB: f32 = 0.08;
const BOLDNESS_DB: f32 = 1.0;
/// The least that a faster mode needs over a slower one.
const MIN_STEP_DB: f32 = 1.0;
/// With this much over its need a mode is chosen.
const AMPLE_DB: f32 = 1.8;
/// A fall between two reports of less than this is their noise, and is not taken to go on.
const STEADY_DB: f32 = 1.5;
/// The most that a fall is taken to go on. A turn ends there, for a new report.
const MAX_FALL_DB: f32 = 6.0;
/// The longest burst. More spends less on preambles, and loses more to each click or fade.
const BURST_SYMBOLS: f64 = 21_000.0;

/// The modes to choose among, from the slowest. Control frames do not reach as far as slower ones.
const RUNGS: &[Mode] = Mode::ALL.split_at(2).1;

/// The SNR that a `standard` burst must have for `mode` at the same level to arrive, if the other
/// station and the water take that mode at all. For `spread_factor`, see [`Report`].
pub(crate) fn need_db(mode: Mode, spread_factor: Option<f32>) -> Option<f32> {
    let needed_db = match spread_factor {
        _ if mode == Mode::Short => None,
        // In gentle water the usable SNR already allows for the fading.
        Some(factor) if !Mode::is_gentle(factor) => mode.needed_snr_db_in(factor),
        Some(_) => Some(mode.needed_snr_db()),
        None => (mode.version() < 3).then(|| mode.needed_snr_db()),
    };
    needed_db.map(|needed_db| needed_db + mode.back_off_db())
}

fn rung_of(mode: Mode) -> usize {
    RUNGS.iter().position(|&rung| rung == mode).unwrap_or(0)
}

/// The SNR to set against each mode's [`need_db`]. In gentle water it is the output SNR, and in fading
/// water the input's. It is held to the step of the ladder that the receiver advises: in echoes
/// BPSK's SNR flatters QAM.
pub(crate) fn usable_snr_db(mode: Mode, quality: &Quality) -> f32 {
    let is_gentle = Mode::is_gentle(quality.spread_factor);
    let snr_db = if is_gentle {
        quality.snr_out_db
    } else {
        quality.snr_in_db
    } + mode.back_off_db();
    let need_db = |mode: Mode| need_db(mode, Some(quality.spread_factor));
    let Some((fastest, least_db)) = quality
        .fastest_mode
        .and_then(|mode| Some((mode, need_db(mode)?)))
    else {
        return snr_db;
    };
    let faster = RUNGS
        .iter()
        .skip(rung_of(fastest) + 1)
        .filter_map(|&mode| need_db(mode));
    faster.fold(snr_db, f32::min).max(least_db + AMPLE_DB)
}

#[derive(Clone, Copy)]
pub(crate) struct Report {
    pub time_s: f64,
    /// The input SNR, whose changes are the channel's and not the equalizer's.
    pub snr_in_db: f32,
    pub usable_db: f32,
    /// The [`Quality`]'s, or `None` from a station that knows no format after version 2.
    pub spread_factor: Option<f32>,
}

pub(crate) struct RateControl {
    /// The user's choices.
    mode: Option<Mode>,
    burst_bytes: Option<usize>,
    /// The report before the last, and the last.
    reports: Option<[Report; 2]>,
    /// For each rung of the ladder, how far above its need half its bursts arrive.
    excesses_db: Vec<f32>,
    losses_in_a_row: usize,
    /// The fastest rung that has been arriving: once, and twice or more.
    promising: usize,
    proven: usize,
    /// The fastest rung that has arrived at all.
    fastest_ever: usize,
    /// The rungs that this turn may still use.
    open_rungs: usize,
}

impl RateControl {
    pub(crate) fn new(mode: Option<Mode>, burst_bytes: Option<usize>) -> Self {
        Self {
            mode,
            burst_bytes,
            reports: None,
            losses_in_a_row: 0,
            promising: 0,
            fastest_ever: rung_of(Mode::Standard),
            proven: rung_of(Mode::Standard),
            open_rungs: RUNGS.len(),
            excesses_db: vec![0.0; RUNGS.len()],
        }
    }

    pub(crate) fn report(&mut self, report: Report) {
        self.open_rungs = RUNGS.len();
        self.reports = Some([self.reports.map_or(report, |[_, last]| last), report]);
    }

    /// Takes the fate of a burst that was sent between the last two reports.
    pub(crate) fn learn(&mut self, mode: Mode, time_s: f64, has_arrived: bool) {
        let (Some([before, after]), Some(need_db)) = (self.reports, self.need_db(mode)) else {
            return;
        };
        let snr_db =
            before.usable_db + slope_db_per_s(before, after) * (time_s - before.time_s) as f32;
        let rung = rung_of(mode);
        if has_arrived {
            self.losses_in_a_row = 0;
            self.proven = self.proven.max(rung.min(self.promising));
            self.promising = self.promising.max(rung);
            self.fastest_ever = self.fastest_ever.max(rung);
            for excess_db in &mut self.excesses_db[rung..] {
                *excess_db = (*excess_db - RECOVERY_DB).max(-BOLDNESS_DB);
            }
            return;
        }
        let is_marginal = snr_db - need_db < SAFE_DB;
        let steps_db = if is_marginal {
            LOSS_STEPS_DB
        } else {
            SAFE_LOSS_STEPS_DB
        };
        let step_db = steps_db[self.losses_in_a_row.min(steps_db.len() - 1)];
        let is_doubted = rung
            > if is_marginal {
                self.proven
            } else {
                self.fastest_ever
            };
        let step_db = if is_doubted {
            step_db.max(PROBE_STEP_DB)
        } else {
            step_db
        };
        self.promising = self.promising.min(rung.saturating_sub(1));
        self.proven = self.proven.min(self.promising).max(rung_of(Mode::Standard));
        self.losses_in_a_row += 1;
        let mut least_db = (need_db + self.excesses_db[rung] + step_db).min(snr_db + MAX_EXCESS_DB);
        for (rung, &mode) in RUNGS.iter().enumerate().skip(rung) {
            if let Some(need_db) = self.need_db(mode) {
                self.excesses_db[rung] = self.excesses_db[rung].max(least_db - need_db);
                least_db += MIN_STEP_DB;
            }
        }
    }

    /// What a mode needs in the water of the last report.
    pub(crate) fn need_db(&self, mode: Mode) -> Option<f32> {
        need_db(mode, self.reports.and_then(|[_, last]| last.spread_factor))
    }

    /// The mode for a burst at `time_s`.
    pub(crate) fn mode_at(&self, time_s: f64) -> Mode {
        let (None, Some([_, last])) = (self.mode, self.reports) else {
            return self.mode.unwrap_or_default();
        };
        // `robust` is so slow that it takes a report, and not a forecast, to choose it.
        let least_db = last
            .usable_db
            .min(Mode::Standard.needed_snr_db() + AMPLE_DB);
        let snr_db = least_db.max(last.usable_db - self.fall_db(time_s).min(MAX_FALL_DB));
        let worth = |&mode: &Mode| {
            let bytes = self.burst_bytes(mode);
            f64::from(self.probability(mode, snr_db)) * bytes as f64 / air_time_s(mode, bytes, 1.0)
        };
        let best = RUNGS[..self.open_rungs]
            .iter()
            .rev()
            .max_by(|a, b| worth(a).total_cmp(&worth(b)));
        best.copied().unwrap_or_default()
    }

    /// Notes that a burst is being sent, and returns whether it is a probe.
    pub(crate) fn commit(&mut self, mode: Mode) -> bool {
        let is_probe = self.mode.is_none() && rung_of(mode) > self.proven;
        if is_probe {
            self.open_rungs = rung_of(mode);
        }
        is_probe
    }

    /// Whether the last report still says enough of `time_s`.
    pub(crate) fn reaches(&self, time_s: f64) -> bool {
        self.mode.is_some() || self.fall_db(time_s) <= MAX_FALL_DB
    }

    /// The same for every burst of a mode, so that a repeat is the same burst.
    pub(crate) fn burst_bytes(&self, mode: Mode) -> usize {
        let full = mode.burst_bytes();
        let fitting = (full as f64 * BURST_SYMBOLS / air_time_s(mode, full, 1.0)) as usize;
        let chosen = self.burst_bytes.unwrap_or(fitting.min(full));
        chosen.min(mode.max_burst_bytes())
    }

    /// How far the SNR will have fallen by `time_s`, if it goes on as it has.
    fn fall_db(&self, time_s: f64) -> f32 {
        match self.reports {
            Some([before, last]) if before.snr_in_db - last.snr_in_db > STEADY_DB => {
                -slope_db_per_s(before, last) * (time_s - last.time_s) as f32
            }
            _ => 0.0,
        }
    }

    fn probability(&self, mode: Mode, snr_db: f32) -> f32 {
        self.need_db(mode).map_or(0.0, |need_db| {
            let margin_db = snr_db - need_db - self.excesses_db[rung_of(mode)];
            1.0 / (1.0 + (-margin_db / WIDTH_DB).exp())
        })
    }
}

fn slope_db_per_s(before: Report, after: Report) -> f32 {
    (after.snr_in_db - before.snr_in_db) / ((after.time_s - before.time_s) as f32).max(f32::EPSILON)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    fn reported(snrs_db: &[f32]) -> RateControl {
        let mut control = RateControl::new(None, None);
        for (n, &snr_db) in (0..).zip(snrs_db) {
            control.report(Report {
                time_s: 10.0 * f64::from(n),
                snr_in_db: snr_db,
                usable_db: snr_db,
                spread_factor: None,
            });
        }
        control
    }

    #[test]
    fn the_first_choice_is_the_receivers_advice_whatever_the_output_snr() {
        for &mode in &Mode::LADDER[2..] {
            for snr_out_db in [-20.0, 50.0] {
                let quality = undertone_phy::update!(Quality {
                    snr_out_db,
                    fastest_mode: Some(mode),
                    ..Quality::default()
                });
                assert_eq!(
                    reported(&[usable_snr_db(Mode::Standard, &quality)]).mode_at(0.0),
                    mode
                );
            }
        }
        assert_eq!(reported(&[-120.0]).mode_at(0.0), Mode::Robust);
    }

    #[test]
    fn fading_water_gets_its_modes_but_a_released_station_never_does() {
        let chosen = |usable_db, spread_factor| {
            let mut control = RateControl::new(None, None);
            control.report(Report {
                time_s: 0.0,
                snr_in_db: usable_db,
                usable_db,
                spread_factor,
            });
            control.mode_at(0.0)
        };
        let by_water = [0.0, 0.004, 0.012].map(|factor| chosen(15.0, Some(factor)));
        assert_eq!(by_water, [Mode::Qam16R75, Mode::Choppy, Mode::Rough]);
        assert_eq!(chosen(-4.5, Some(0.0)), Mode::Faint);
        assert!((-60..60).all(|half_db| chosen(half_db as f32 / 2.0, None).version() < 3));
    }

    #[test]
    fn an_unproven_mode_gets_one_burst_of_a_turn() {
        let mut control = reported(&[15.0, 15.0]);
        let best = rung_of(control.mode_at(10.0));
        control.learn(RUNGS[best - 1], 5.0, true);
        control.learn(RUNGS[best - 2], 5.0, true);
        let turn = [(); 4].map(|()| {
            let mode = control.mode_at(10.0);
            (best - rung_of(mode), control.commit(mode))
        });
        assert_eq!(turn, [(0, true), (1, true), (2, false), (2, false)]);
    }

    #[test]
    fn a_fall_is_taken_to_go_on_and_a_rise_is_not() {
        let (falling, rising) = (reported(&[20.0, 15.0]), reported(&[10.0, 15.0]));
        assert_eq!(falling.mode_at(16.0), reported(&[12.0]).mode_at(0.0));
        assert_eq!(rising.mode_at(16.0), reported(&[15.0]).mode_at(0.0));
        assert_eq!(reported(&[6.0, 0.0]).mode_at(20.0), Mode::Standard);
        assert!(falling.reaches(21.0) && !falling.reaches(23.0) && rising.reaches(99.0));
    }

    /// The bits that 200 bursts deliver in a unit of time, at a reported 20 dB.
    fn throughput(mut control: RateControl, mut arrives: impl FnMut(Mode) -> bool) -> f64 {
        let (mut bytes, mut time) = (0, 0.0);
        for _ in 0..200 {
            let mode = control.mode_at(10.0);
            let (len, has_arrived) = (control.burst_bytes(mode), arrives(mode));
            control.learn(mode, 5.0, has_arrived);
            bytes += len * usize::from(has_arrived);
            time += air_time_s(mode, len, 1.0);
        }
        bytes as f64 / time
    }

    #[test]
    fn wrong_reports_and_chance_losses_cost_little_beside_the_best_fixed_mode() {
        for (truly_db, loss) in [
            (4.0, 0.0),
            (13.0, 0.0),
            (20.0, 0.0),
            (20.0, 0.15),
            (20.0, 0.3),
        ] {
            let run = |mode| {
                let mut rng = ChaCha8Rng::seed_from_u64(1);
                let control = RateControl {
                    mode,
                    ..reported(&[20.0, 20.0])
                };
                throughput(control, |mode| {
                    !rng.random_bool(loss) && need_db(mode, None).unwrap() <= truly_db
                })
            };
            let best = Mode::LADDER
                .iter()
                .map(|&mode| run(Some(mode)))
                .fold(0.0, f64::max);
            assert!(
                run(None) > 0.6 * best,
                "{truly_db} dB, {loss}: {}",
                run(None) / best
            );
        }
    }
}
