//! The part of each recording to report on.

use anyhow::ensure;

/// A burst belongs to the range in which it starts, so ranges that meet share no burst and lose
/// none.
#[derive(clap::Args, Clone, Copy)]
pub(super) struct TimeRange {
    /// Report only bursts that start at or after this time: seconds, M:S or H:M:S
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    start: Option<f64>,
    /// Report only bursts that start before this time
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    end: Option<f64>,
}

impl TimeRange {
    pub(super) fn check(self) -> anyhow::Result<()> {
        ensure!(
            self.start_s() < self.end_s(),
            "the time range is empty: put --end after --start"
        );
        Ok(())
    }

    pub(super) fn start_s(self) -> f64 {
        self.start.unwrap_or(0.0)
    }

    pub(super) fn end_s(self) -> f64 {
        self.end.unwrap_or(f64::INFINITY)
    }

    /// A burst at a recording's very start may be timed a little before it.
    pub(super) fn contains(self, time_s: f64) -> bool {
        (self.start_s()..self.end_s()).contains(&time_s.max(0.0))
    }
}

fn parse_time(text: &str) -> Result<f64, &'static str> {
    let number = |part: &str| {
        part.parse()
            .ok()
            .filter(|n| (0.0..f64::INFINITY).contains(n))
    };
    text.splitn(3, ':')
        .try_fold(0.0, |seconds, part| Some(60.0 * seconds + number(part)?))
        .ok_or("give a time from the recording's start, such as 90.5, 1:30.5 or 0:01:30.5")
}
