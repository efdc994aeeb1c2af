//! The clock time in a Broadcast Wave file's `bext` chunk (EBU Tech 3285).

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time};

/// The chunk's start, up to the end of the fields read here.
pub(super) const BEXT_BYTES: usize = 346;
const DATE_AT: usize = 320;
const TIME_AT: usize = 330;
const FRAMES_SINCE_MIDNIGHT_AT: usize = 338;

/// The count of frames since midnight is the finer clock, but many recorders keep an unrelated
/// time code there. It is believed only this near the origination time.
const AGREEMENT: SignedDuration = SignedDuration::from_secs(2);

/// When the first sample was taken, by the recorder's clock, which names no time zone.
pub(super) fn start_clock(bext: &[u8], sample_rate_hz: u32) -> Option<DateTime> {
    let bext = bext.get(..BEXT_BYTES)?;
    // Any character may separate the numbers.
    let number = |at: usize, len: usize| str::from_utf8(&bext[at..at + len]).ok()?.parse().ok();
    let pair = |at: usize| number(at, 2).map(|value: i16| value as i8);
    let date = Date::new(number(DATE_AT, 4)?, pair(DATE_AT + 5)?, pair(DATE_AT + 8)?).ok()?;
    let time = || Time::new(pair(TIME_AT)?, pair(TIME_AT + 3)?, pair(TIME_AT + 6)?, 0).ok();

    let frames = u64::from_le_bytes(*bext[FRAMES_SINCE_MIDNIGHT_AT..].first_chunk()?);
    let counted = SignedDuration::try_from_secs_f64(frames as f64 / f64::from(sample_rate_hz))
        .ok()
        .filter(|_| frames > 0)
        .and_then(|since_midnight| Time::midnight().checked_add(since_midnight).ok());
    let time = match (time(), counted) {
        (Some(time), Some(counted)) if time.duration_until(counted).abs() <= AGREEMENT => counted,
        (time, counted) => time.or(counted)?,
    };
    Some(date.to_datetime(time))
}
