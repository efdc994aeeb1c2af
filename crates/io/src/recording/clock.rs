//! When a recording was made, as recorders note it: in a chunk of the file, or in its name.
//!
//! The time is the recorder's own, as written. A time zone beside it is left out.

use std::path::Path;

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time};

use super::error::Warning;

/// The recorder's clock through a recording, which has pauses if it was made on a duty cycle.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Clock {
    /// Where each unbroken stretch starts in the audio, in rising order, and its time if known.
    pub(super) stretches: Vec<(f64, Option<DateTime>)>,
}

impl Clock {
    pub(super) fn starting_at(start: Option<DateTime>) -> Self {
        let stretches = Vec::from_iter(start.map(|start| (0.0, Some(start))));
        Self { stretches }
    }

    /// When the sample so far into the audio was taken, if that is known.
    pub fn at(&self, time_s: f64) -> Option<DateTime> {
        let begun = self
            .stretches
            .partition_point(|&(start_s, _)| start_s <= time_s);
        let &(start_s, start) = self.stretches.get(begun.saturating_sub(1))?;
        let elapsed = SignedDuration::try_from_secs_f64(time_s - start_s).ok()?;
        start?.checked_add(elapsed).ok()
    }
}

/// The start of a `bext` chunk, up to the end of the fields read here.
const BEXT_BYTES: usize = 346;
const DATE_AT: usize = 320;
const TIME_AT: usize = 330;
const FRAMES_SINCE_MIDNIGHT_AT: usize = 338;

/// The count of frames since midnight is the finer clock, but many recorders keep an unrelated
/// time code there. It is believed only this near the origination time.
const AGREEMENT: SignedDuration = SignedDuration::from_secs(2);

/// The `Timestamp` field of a GUANO chunk, which is ISO 8601.
pub(super) fn from_guano(chunk: &[u8]) -> Option<DateTime> {
    let text = String::from_utf8_lossy(chunk);
    let fields = text.lines().filter_map(|line| line.split_once(':'));
    let mut stamps = fields.filter(|(key, _)| key.trim() == "Timestamp");
    Some(in_text(stamps.next()?.1)?.0)
}

/// AudioMoth's comment, as in `Recorded at 12:30:00 29/02/2024 (UTC) by AudioMoth`.
pub(super) fn from_comment(chunk: &[u8]) -> Option<DateTime> {
    let text = String::from_utf8_lossy(chunk);
    let mut words = text.split_once("Recorded at ")?.1.split([' ', '\0']);
    let time: Time = words.next()?.parse().ok()?;
    let date = Date::strptime("%d/%m/%Y", words.next()?).ok()?;
    text.contains("AudioMoth").then(|| date.to_datetime(time))
}

/// A date and a time in a file's name, and a warning if it could be read in two ways.
pub(super) fn from_name(path: &Path) -> Option<(DateTime, Option<Warning>)> {
    in_text(&path.file_stem()?.to_string_lossy())
}

/// The first date and time in this text, year first, with or without separators.
fn in_text(text: &str) -> Option<(DateTime, Option<Warning>)> {
    let is_digit = |at: usize| text.as_bytes().get(at).is_some_and(u8::is_ascii_digit);
    let starts = || (0..text.len()).filter(|&at| is_digit(at) && (at == 0 || !is_digit(at - 1)));
    // A year of two digits is more easily mistaken, so those of four go first.
    [4, 2]
        .into_iter()
        .find_map(|year_digits| starts().find_map(|at| at_start(&text[at..], year_digits)))
}

fn at_start(text: &str, year_digits: usize) -> Option<(DateTime, Option<Warning>)> {
    /// A number outside these is a serial number or a count.
    const YEARS: std::ops::Range<i16> = 1970..2070;
    let (mut rest, mut fields) = (text, [0_i16; 6]);
    for (index, field) in fields.iter_mut().enumerate() {
        // With a short year, 10-11-12 could be in any order. Run together, it is year first.
        if index > 0 && (year_digits == 4 || index == 3) {
            rest = rest
                .strip_prefix(['-', '_', '.', ':', ' ', 'T', 't', '$', 'h', 'm'])
                .unwrap_or(rest);
        }
        let (digits, after) = rest.split_at_checked(if index == 0 { year_digits } else { 2 })?;
        *field = digits
            .parse()
            .ok()
            .filter(|_| leading_digits(digits) == digits)?;
        rest = after;
    }
    let year = fields[0] + if year_digits == 2 { 2000 } else { 0 };
    if !YEARS.contains(&year) || !leading_digits(rest).is_empty() {
        return None;
    }
    let (decimals, warning) = decimals(rest, text.get(13..14) == Some(":"));
    let nanoseconds = format!("{decimals:0<9.9}").parse().ok()?;
    let [_, month, day, hour, minute, second] = fields.map(|field| field as i8);
    let time = DateTime::new(year, month, day, hour, minute, second, nanoseconds).ok()?;
    Some((time, warning))
}

/// The digits of a fraction of a second at the start of what follows the seconds.
fn decimals(rest: &str, is_iso: bool) -> (&str, Option<Warning>) {
    let Some((separator, rest)) = rest.split_at_checked(1) else {
        return ("", None);
    };
    let digits = leading_digits(rest);
    let after = &rest[digits.len()..];
    let is_marked = is_iso || after.starts_with('Z');
    // As in `_192kHz` and `.24bit`.
    let has_unit = after.starts_with(char::is_alphabetic) && !after.starts_with(['Z', 's']);
    match (separator, digits.len()) {
        ("." | ",", _) if is_marked => (digits, None),
        _ if has_unit && !after.starts_with("UTC") => ("", None),
        ("." | ",", 1) if digits != "0" => ("", Some(Warning::LoneDecimal(digits.into()))),
        // PAMGuard and others put milliseconds after an underscore.
        ("." | ",", _) | ("_", 3) => (digits, None),
        _ => ("", None),
    }
}

fn leading_digits(text: &str) -> &str {
    &text[..text.bytes().take_while(u8::is_ascii_digit).count()]
}

/// A Broadcast Wave file's `bext` chunk (EBU Tech 3285).
pub(super) fn from_bext(bext: &[u8], sample_rate_hz: u32) -> Option<DateTime> {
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn named(name: &str) -> Option<DateTime> {
        Some(from_name(name.as_ref())?.0)
    }

    fn shown(clock: Option<DateTime>) -> String {
        clock.map_or("none".into(), |clock| clock.to_string())
    }

    #[test]
    fn recorders_names_give_their_time() {
        for name in [
            "20240229_123005.WAV",
            "5042.240229123005.wav",
            "671129638.240229123005.wav",
            "S4A01234_20240229_123005.wav",
            "AMAR173.4.20240229T123005Z.wav",
            "channelA_2024-02-29_12-30-05.wav",
            "PAM_20240229_123005_000.wav",
            "dive 2024-02-29 12.30.05.2.flac",
            "20240229_123005_192kHz.wav",
            "20240229_123005_0002.wav",
            "20231231_000000/240229-123005.wav",
        ] {
            assert_eq!(shown(named(name)), "2024-02-29T12:30:05", "{name}");
        }
    }

    #[test]
    fn a_fraction_of_a_second_counts_unless_it_may_be_a_channel() {
        for name in [
            "ICLISTENHF1251_20240229T123005.250Z.wav",
            "glider_240229-123005.250.wav",
            "20240229_123005.25.wav",
            "20240229_123005,250_ch1.wav",
            "2024-02-29_12h30m05.25s.wav",
            "PAM_20240229_123005_250.wav",
            "20240229_123005.250000UTC.wav",
        ] {
            assert_eq!(shown(named(name)), "2024-02-29T12:30:05.25", "{name}");
        }
        let (_, warning) = from_name("20240229_123005.2.wav".as_ref()).unwrap();
        assert_eq!(warning, Some(Warning::LoneDecimal("2".into())));
    }

    #[test]
    fn other_numbers_in_a_name_give_none() {
        for name in [
            "dive7.wav",
            "20240229.wav",
            "20230229_123005.wav",
            "20240229_1230056.wav",
            "10-11-12_12-30-05.wav",
            "000000000001.wav",
            "1709209805.wav",
        ] {
            assert_eq!(from_name(name.as_ref()), None, "{name}");
        }
    }

    #[test]
    fn guano_and_audiomoth_give_the_time_as_written() {
        let guano = b"GUANO|Version: 1.0\nWA|Timestamp: 2001-01-01T00:00:00\nTimestamp: 2024-02-29T12:30:05.125-05:00\n";
        assert_eq!(shown(from_guano(guano)), "2024-02-29T12:30:05.125");
        let comment =
            b"INFOICMT\x40\0\0\0Recorded at 12:30:05 01/02/2024 (UTC+1) by AudioMoth 24.\0";
        assert_eq!(shown(from_comment(comment)), "2024-02-01T12:30:05");
        assert_eq!(
            from_comment(b"Recorded at 12:30:05 01/02/2024 by the pier"),
            None
        );
    }

    proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(512))]
        #[test]
        fn a_time_is_found_whatever_follows_it(tail in "[.:Zé_+-][0-9.:Zé_+-]{0,16}") {
            let found = shown(in_text(&format!("é2024-02-29T12:30:05{tail}")).map(|found| found.0));
            prop_assert!(found.starts_with("2024-02-29T12:30:05"), "{}", found);
        }
    }
}
