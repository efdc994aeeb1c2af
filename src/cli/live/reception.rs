//! What the commands that receive live have in common: lines, counts and the closing words.

use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::cli::burst_output::BurstLine;
use crate::link::TestTally;
use crate::link::live::{Faults, Heard, Notice};
use crate::receive::Burst;

/// A burst's line, with the time of day in UTC.
pub(super) fn line(heard: &Heard) -> BurstLine<'_> {
    let began = Timestamp::now().checked_sub(heard.began.elapsed()).ok();
    BurstLine::new(&heard.burst)
        .clock(began.map(|at| TimeZone::UTC.to_datetime(at)))
        .test_score()
}

pub(super) fn log(notice: &Notice) {
    match notice {
        Notice::DeviceBack { .. } => tracing::info!("{notice}"),
        _ => tracing::warn!("{notice}"),
    }
}

#[derive(Default)]
pub(super) struct Counts {
    pub delivered: u64,
    pub failed: u64,
    pub tests: TestTally,
}

impl Counts {
    pub(super) fn add(&mut self, burst: &Burst) {
        match burst.packet {
            Ok(_) => self.delivered += 1,
            Err(_) => self.failed += 1,
        }
        self.tests.add(burst);
    }

    pub(super) fn log_totals(&self, time_s: f64, faults: Faults) {
        let mut text = format!(
            "in {time_s:.1} s: delivered {}, failed {}, overruns {}",
            self.delivered, self.failed, faults.overruns
        );
        if faults.overruns > 0 {
            text += &format!(" ({:.2} s lost)", faults.overrun_s);
        }
        if faults.device_losses > 0 {
            text += &format!(", device losses {}", faults.device_losses);
        }
        if faults.unreported_bursts > 0 {
            text += &format!(
                ", bursts left out of the output {}",
                faults.unreported_bursts
            );
        }
        tracing::info!("{text}");
    }
}
