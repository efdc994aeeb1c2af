//! An acknowledged transfer from a station, and what is said of it.

use std::io::{self, Write};

use crate::cli::outcome::Outcome;
use undertone_io::live::{Driver, Event, words};
use undertone_io::outlet::stdout;
use undertone_lab::output::rounded;
use undertone_link::{self as link, Progress, Reason, Request, TransferOptions};

/// The gaps that the last words list.
const LISTED_GAPS: usize = 10;

pub(super) struct Transfer {
    to: u8,
    bytes: usize,
    progress: Progress,
    time_s: f64,
    /// Why it was not delivered.
    failure: Option<String>,
}

impl Transfer {
    /// Runs the transfer until it ends or the station does. `tell` gets a line for each change.
    pub(super) fn run(
        driver: &mut Driver,
        to: u8,
        message: Vec<u8>,
        options: TransferOptions,
        mut tell: impl FnMut(String) -> io::Result<()>,
    ) -> anyhow::Result<Self> {
        let mut transfer = Self {
            to,
            bytes: message.len(),
            progress: Progress {
                gaps: std::iter::once(0..message.len()).collect(),
                ..Progress::default()
            },
            time_s: 0.0,
            failure: None,
        };
        driver.request(Request::Transfer(to, message, options))?;
        let reason = loop {
            let event = driver.next();
            transfer.time_s = driver.now_s();
            match event {
                Some(Event::Link(link::Event::Progress(_, progress))) => {
                    transfer.update(progress).map_or(Ok(()), &mut tell)?;
                }
                Some(Event::Link(link::Event::Delivered(_))) => return Ok(transfer),
                Some(Event::Link(link::Event::Failed(_, reason))) => break reason,
                None => break Reason::Closed,
                _ => {}
            }
        };
        transfer.failure = Some(
            driver
                .fault()
                .map_or_else(|| words::undelivered(reason), Into::into),
        );
        Ok(transfer)
    }

    /// Returns a line, if there is news.
    fn update(&mut self, progress: Progress) -> Option<String> {
        let before = std::mem::replace(&mut self.progress, progress);
        let Progress {
            acknowledged_bytes,
            lost_bursts,
            bursts,
            ..
        } = self.progress;
        let news = match (self.progress.snr_db, self.progress.mode) {
            _ if self.progress.timeouts > before.timeouts => "no answer; asking again".into(),
            (Some(snr_db), Some(mode)) => format!(
                "{acknowledged_bytes} B acknowledged, {:.0} bit/s; {mode} at {snr_db:.1} dB, {lost_bursts} of {bursts} bursts lost",
                self.rate_bps(),
            ),
            (snr_db, _) => format!("answered, at an SNR of {:.1} dB", snr_db?),
        };
        (self.progress != before).then(|| format!("{:7.1} s  {news}", self.time_s))
    }

    /// What the receiver had from an earlier try does not count.
    fn rate_bps(&self) -> f64 {
        let bytes = (self.progress.acknowledged_bytes).saturating_sub(self.progress.resumed_bytes);
        8.0 * bytes as f64 / self.time_s.max(f64::MIN_POSITIVE)
    }

    /// Prints the result, and warns of what was not acknowledged.
    pub(super) fn conclude(&self, json: bool) -> io::Result<Outcome> {
        let Self {
            to,
            bytes,
            progress,
            time_s,
            failure,
        } = self;
        let gaps = Vec::from_iter(progress.gaps.iter().map(|gap| [gap.start, gap.end - 1]));
        if let Some(cause) = failure {
            let listed =
                (gaps.iter().take(LISTED_GAPS)).map(|[first, last]| format!("{first}-{last}"));
            let missing = match gaps[..] {
                [] => "the whole message, though each part arrived".into(),
                _ => format!("bytes {}", Vec::from_iter(listed).join(", ")),
            };
            tracing::error!("station {to} has not acknowledged {missing} of {bytes}: {cause}");
        }
        let line = match json {
            true => serde_json::json!({
                "ok": failure.is_none(),
                "to": to,
                "bytes": bytes,
                "acknowledged_bytes": progress.acknowledged_bytes,
                "resumed_bytes": progress.resumed_bytes,
                "unacknowledged": gaps,
                "duration_s": rounded(*time_s, 2),
                "rate_bps": rounded(self.rate_bps(), 0),
                "bursts": progress.bursts,
                "lost_bursts": progress.lost_bursts,
                "timeouts": progress.timeouts,
                "mode": progress.mode,
                "remote_snr_in_db": progress.snr_db.map(|snr_db| rounded(snr_db, 2)),
            })
            .to_string(),
            false => format!(
                "station {to} acknowledged {} of {bytes} B in {time_s:.1} s: {:.0} bit/s, bursts {}, lost {}, time-outs {}",
                progress.acknowledged_bytes,
                self.rate_bps(),
                progress.bursts,
                progress.lost_bursts,
                progress.timeouts
            ),
        };
        writeln!(stdout(), "{line}")?;
        Ok(Outcome::done_if(failure.is_none()))
    }
}
