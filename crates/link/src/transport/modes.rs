//! The modes for one station: a sturdy one for questions, answers and small messages, and the rate
//! control's choice for the rest.

use std::ops::Range;

use undertone_phy::waveform::Mode;

use super::frame::{Answer, Run, Usable};
use super::outbox::{MAX_RUNS, Outbox};
use crate::air::air_time_s;
use crate::interface::Priority;
use crate::keys::Key;
use crate::rate::{RateControl, Report};
use crate::transfer::{Progress, TransferOptions};

/// A data burst's length. An urgent message may have to wait for one.
pub(super) const BURST_SYMBOLS: f64 = 8000.0;
/// In a slow mode a burst is longer than that, lest it be mostly headers.
const MIN_BURST_BYTES: usize = 256;
/// The most that a data frame and its seal add to their runs' bytes.
const OVERHEAD_BYTES: usize = Key::OVERHEAD + 16 + 24 * MAX_RUNS;
/// What a question may carry of messages: so many bytes, or else the few that suit a slow mode.
const SMALL_BYTES: [usize; 2] = [128, 40];
const MAX_SMALL_SYMBOLS: f64 = 4000.0;
/// What a mode must have to spare both ways to be the sturdy one. Less risks a time-out to save a
/// fraction of a second.
const MARGIN_DB: f32 = 1.5;
const SHORT_MARGIN_DB: f32 = 5.0;
/// `short` has little training, so long echoes can defeat it at any SNR. After a time-out it is left
/// alone for so many answers.
const DISTRUST: u32 = 6;

struct InFlight {
    mode: Mode,
    time_s: f64,
    priority: Priority,
    place: Range<u64>,
}

pub(super) struct Modes {
    rate: RateControl,
    fixed: Option<Mode>,
    /// The data bursts of the last turn.
    in_flight: Vec<InFlight>,
    /// Of the worse direction.
    pub usable: Option<Usable>,
    /// The prompt answers that must come before `short` is tried again.
    distrust: u32,
    pub progress: Progress,
}

impl Modes {
    pub(super) fn new(options: TransferOptions) -> Self {
        Self {
            rate: RateControl::new(options.mode, options.burst_bytes),
            fixed: options.mode,
            in_flight: Vec::new(),
            usable: None,
            distrust: 0,
            progress: Progress::default(),
        }
    }

    /// The mode of a question that has failed so often, or of the answer to one in the mode `asked`.
    pub(super) fn sturdy(&self, failures: u32, asked: Option<Mode>) -> Mode {
        let carries = |mode, margin_db| self.usable.map(|usable| usable.carries(mode, margin_db));
        let is_short = failures == 0
            && self.distrust == 0
            && carries(Mode::Short, SHORT_MARGIN_DB) == Some(true);
        let usual = [Mode::Standard, Mode::Storm]
            .into_iter()
            .find(|&mode| carries(mode, MARGIN_DB) != Some(false));
        // Where the signal has been strong, a collision is likelier than a fade.
        let own = match (failures % 4, usual, self.usable) {
            _ if is_short => Mode::Short,
            (0 | 2, Some(usual), None) if failures < 4 => usual,
            (0..=2, Some(usual), Some(_)) => usual,
            _ => Mode::Robust,
        };
        let modes = [own].into_iter().chain(asked).chain(self.fixed);
        (modes.min_by(|a, b| a.needed_snr_db().total_cmp(&b.needed_snr_db()))).unwrap_or(own)
    }

    /// The bytes of messages that a question in this mode may carry.
    pub(super) fn small_bytes(mode: Mode) -> u64 {
        let [usual, few] = SMALL_BYTES;
        let fits = usual + Key::OVERHEAD < mode.max_burst_bytes()
            && air_time_s(mode, usual, 1.0) < MAX_SMALL_SYMBOLS;
        (if fits { usual } else { few }) as u64
    }

    /// Whether the last report still says enough of `time_s`.
    pub(super) fn reaches(&self, time_s: f64) -> bool {
        self.rate.reaches(time_s)
    }

    /// The next data burst.
    pub(super) fn data(&mut self, outbox: &mut Outbox, time_s: f64) -> (Mode, Vec<Run>) {
        let mode = self.rate.mode_at(time_s);
        let most = self.rate.burst_bytes(mode);
        let fitting = (most as f64 * BURST_SYMBOLS / air_time_s(mode, most, 1.0)) as usize;
        let room = mode
            .max_burst_bytes()
            .saturating_sub(OVERHEAD_BYTES)
            .max(SMALL_BYTES[1]);
        let runs = outbox.runs(
            most.min(room).min(fitting.max(MIN_BURST_BYTES)) as u64,
            time_s,
        );
        self.rate.commit(mode);
        self.in_flight.extend(runs.first().map(|run| InFlight {
            mode,
            time_s,
            priority: run.priority,
            place: run.offset..run.offset + run.bytes.len() as u64,
        }));
        (mode, runs)
    }

    /// Takes the answer to a question of `time_s`, and what the answer itself measured. A turn whose
    /// question had to be repeated says nothing of its data's modes: it met an outage or a collision.
    pub(super) fn learn(
        &mut self,
        answer: &Answer,
        time_s: f64,
        back: Usable,
        was_prompt: bool,
        outbox: &Outbox,
    ) {
        self.usable = Some(answer.usable.worse(back));
        self.distrust = if was_prompt {
            self.distrust.saturating_sub(1)
        } else {
            DISTRUST
        };
        self.progress.snr_db = Some(answer.snr_in.db());
        self.rate.report(Report {
            time_s,
            snr_in_db: answer.snr_in.db(),
            usable_db: answer.usable.snr.db(),
            spread_factor: Some(answer.usable.spread_factor()),
        });
        for burst in self.in_flight.drain(..) {
            let has_arrived = outbox.has_arrived(burst.priority, &burst.place);
            self.progress.mode = Some(burst.mode);
            self.progress.bursts += 1;
            self.progress.lost_bursts += u64::from(!has_arrived);
            if was_prompt {
                self.rate.learn(burst.mode, burst.time_s, has_arrived);
            }
        }
    }
}
