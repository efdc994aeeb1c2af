//! An acknowledged transfer from a station, and what is said of it.

use std::io::{self, Write};

use super::reception;
use crate::cli::outcome::Outcome;
use undertone_io::live::{Event, Station};
use undertone_lab::output::rounded;
use undertone_link::protocol::{Progress, Transfer};

/// The gaps that the last words list.
const LISTED_GAPS: usize = 10;

/// Runs the transfer until it ends or the station does. `tell` gets a line for each change.
pub(super) fn run(
    transfer: &mut Transfer,
    station: &mut Station,
    mut tell: impl FnMut(String) -> io::Result<()>,
) -> anyhow::Result<()> {
    let mut told = Progress::default();
    while transfer.outcome().is_none()
        && let Some(event) = station.next()
    {
        match event {
            Event::Burst(heard) => heard
                .arrival()
                .iter()
                .for_each(|arrival| transfer.hear(arrival)),
            Event::Tick(_) => transfer
                .tick(station.moment())
                .map_or(Ok(()), |turn| station.send(turn))?,
            Event::Notice(notice) => reception::log(&notice),
            _ => {}
        }
        let progress = transfer.progress();
        if progress != told {
            tell(progress_line(progress, told, station.moment().now_s))?;
            told = progress;
        }
    }
    Ok(())
}

fn progress_line(progress: Progress, before: Progress, time_s: f64) -> String {
    let news = match (progress.snr_db, progress.mode) {
        _ if progress.timeouts > before.timeouts => "no answer; asking again".into(),
        (Some(snr_db), Some(mode)) => format!(
            "{} B acknowledged, {:.0} bit/s; {mode} at {snr_db:.1} dB, {} of {} bursts lost",
            progress.acknowledged_bytes,
            rate_bps(progress, time_s),
            progress.lost_bursts,
            progress.bursts,
        ),
        (snr_db, _) => format!(
            "answered, at an SNR of {:.1} dB",
            snr_db.unwrap_or_default()
        ),
    };
    format!("{time_s:7.1} s  {news}")
}

fn rate_bps(progress: Progress, time_s: f64) -> f64 {
    8.0 * progress.acknowledged_bytes as f64 / time_s.max(f64::MIN_POSITIVE)
}

/// Prints the result, and warns of what was not acknowledged.
pub(super) fn conclude(transfer: &Transfer, time_s: f64, json: bool) -> io::Result<Outcome> {
    let (progress, to, bytes) = (
        transfer.progress(),
        transfer.destination(),
        transfer.message_len(),
    );
    let is_done = transfer.outcome() == Some(Ok(()));
    let gaps: Vec<_> = transfer
        .gaps()
        .iter()
        .map(|gap| [gap.start, gap.end - 1])
        .collect();
    if !is_done {
        let cause = match transfer.outcome() {
            Some(Err(cause)) => cause.to_string(),
            _ => "the transfer was stopped; send it again to resume".into(),
        };
        let listed = gaps
            .iter()
            .take(LISTED_GAPS)
            .map(|[first, last]| format!("{first}-{last}"));
        let missing = match gaps[..] {
            [] => "the whole message, though each part arrived".into(),
            _ => format!("bytes {}", listed.collect::<Vec<_>>().join(", ")),
        };
        tracing::error!("station {to} has not acknowledged {missing} of {bytes}: {cause}");
    }
    let line = match json {
        true => serde_json::json!({
            "ok": is_done,
            "to": to,
            "bytes": bytes,
            "acknowledged_bytes": progress.acknowledged_bytes,
            "unacknowledged": gaps,
            "duration_s": rounded(time_s, 2),
            "rate_bps": rounded(rate_bps(progress, time_s), 0),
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
            rate_bps(progress, time_s),
            progress.bursts,
            progress.lost_bursts,
            progress.timeouts
        ),
    };
    // The exit status must tell of a failure even if nobody reads this.
    let printed = writeln!(io::stdout(), "{line}");
    if is_done {
        printed.map(|()| Outcome::Done)
    } else {
        Ok(Outcome::Undelivered)
    }
}
