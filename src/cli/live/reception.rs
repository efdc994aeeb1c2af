//! What the commands that receive live have in common: lines, counts and the closing words.

use std::time::Instant;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use undertone_io::live::{Driver, TimedBurst, TimedPacket};
use undertone_lab::output::janus::PacketLine;
use undertone_lab::output::{BurstLine, LineFormat};
use undertone_link::Origin;
use undertone_link::test_pattern::TestTally;
use undertone_phy::receive::Burst;

/// The time of day in UTC.
pub(in crate::cli) fn clock(at: Instant) -> Option<DateTime> {
    let at = Timestamp::now().checked_sub(at.elapsed()).ok()?;
    Some(TimeZone::UTC.to_datetime(at))
}

pub(super) fn line(heard: &TimedBurst) -> BurstLine<'_> {
    BurstLine {
        clock: clock(heard.began),
        ..BurstLine::new(&heard.burst)
    }
}

pub(super) fn janus_line(
    heard: &TimedPacket,
    clock: Option<DateTime>,
    format: LineFormat,
) -> String {
    PacketLine {
        heard: &heard.packet,
        file: None,
        clock,
    }
    .render(format)
}

/// Whether the burst is another station's, heard for the first time. Any other is only logged.
pub(super) fn is_news(heard: &TimedBurst) -> bool {
    match heard.origin {
        Origin::Other => {}
        Origin::Own => tracing::debug!("own: {}", line(heard).render(LineFormat::Text)),
        Origin::Stranger => tracing::debug!("stranger: {}", line(heard).render(LineFormat::Text)),
        Origin::Echo => tracing::info!("late copy: {}", line(heard).render(LineFormat::Text)),
    }
    heard.origin == Origin::Other
}

#[derive(Default)]
pub(super) struct Counts {
    pub delivered: u64,
    pub failed: u64,
    pub tests: TestTally,
}

impl Counts {
    pub(super) fn add(&mut self, burst: &Burst) {
        self.count(burst.packet.is_ok());
        self.tests.add(burst);
    }

    pub(super) fn count(&mut self, is_delivered: bool) {
        self.delivered += u64::from(is_delivered);
        self.failed += u64::from(!is_delivered);
    }

    pub(super) fn log_totals(&self, driver: &Driver) {
        let (time_s, faults) = (driver.now_s(), driver.listener.shared.status().faults);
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
