//! What the commands that receive live have in common: lines, counts and the closing words.

use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::cli::burst_output::BurstLine;
use crate::link::live::{Faults, Heard, Notice};
use crate::link::{TestTally, test_number};
use crate::receive::Burst;

/// A burst's line, with the time of day in UTC.
pub(super) fn line(heard: &Heard) -> BurstLine<'_> {
    let began = Timestamp::now().checked_sub(heard.began.elapsed()).ok();
    let number = heard.burst.packet.as_ref().ok().and_then(test_number);
    let mut alone = TestTally::default();
    alone.add(&heard.burst);
    let test = alone.summary();
    let line = BurstLine::new(&heard.burst)
        .clock(began.map(|at| TimeZone::UTC.to_datetime(at)))
        .field("test_number", number)
        .field(
            "test_ber_before",
            test.as_ref().map(|test| test.ber_before_decoding),
        )
        .field(
            "test_ber_after",
            test.as_ref().map(|test| test.ber_after_decoding),
        );
    match number {
        Some(number) => line.note(format!("#{number}")),
        None => line,
    }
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
