//! The `harp` chunk of an `.x.wav` file from a HARP recorder, as Scripps' Triton lays it out.
//!
//! It lists the stretches of audio, each with its time. On a duty cycle they are minutes apart.

use jiff::civil::DateTime;

use super::clock::Clock;
use super::format::Format;

/// Holds the largest table of four channels: 65,535 stretches.
pub(super) const MAX_CHUNK_BYTES: u64 = 4 << 20;
const COUNT_AT: usize = 36;
const TABLE_AT: usize = 56;
/// An entry has the year from 2000, month, day, hour, minute and second in a byte each, and these.
const MILLISECONDS_AT: usize = 6;
const POSITION_AT: usize = 8;
const RATE_AT: usize = 20;
const ENTRY_BYTES: usize = 32;

/// The true sample rate, which the `fmt ` chunk may not give, and the clock.
pub(super) fn parse(chunk: &[u8], format: Format) -> Option<(u32, Clock)> {
    // Version 2 adds a number for each channel to the head and to each entry.
    let has_extras = matches!(chunk.first()?, 2 | b'2');
    let extra_bytes = if has_extras { 4 * format.channels } else { 0 };
    let count = u16::from_le_bytes(*chunk.get(COUNT_AT..)?.first_chunk()?);
    let table = chunk.get(TABLE_AT + extra_bytes..)?;
    let mut entries = (table
        .chunks_exact(ENTRY_BYTES + extra_bytes)
        .take(count.into()))
    .peekable();

    let first = *entries.peek()?;
    let rate_hz = Some(word(first, RATE_AT)).filter(|&rate_hz| rate_hz > 0);
    let rate_hz = rate_hz.unwrap_or(format.sample_rate_hz);
    let bytes_per_s = format.frame_bytes() as f64 * f64::from(rate_hz);
    let position = |entry| f64::from(word(entry, POSITION_AT));
    let stretch = |entry| {
        (
            (position(entry) - position(first)) / bytes_per_s,
            time(entry),
        )
    };
    let mut stretches: Vec<_> = entries.map(stretch).collect();

    // Where the table stops short or runs backwards, no later time is known.
    let in_order = 1 + stretches
        .windows(2)
        .take_while(|pair| pair[0].0 <= pair[1].0)
        .count();
    if in_order < count.into() {
        stretches.truncate(in_order);
        stretches[in_order - 1].1 = None;
    }
    Some((rate_hz, Clock { stretches }))
}

fn word(entry: &[u8], at: usize) -> u32 {
    u32::from_le_bytes(std::array::from_fn(|index| entry[at + index]))
}

fn time(entry: &[u8]) -> Option<DateTime> {
    let [month, day, hour, minute, second] = std::array::from_fn(|index| entry[1 + index] as i8);
    let nanoseconds = i32::from(word(entry, MILLISECONDS_AT) as u16).checked_mul(1_000_000)?;
    DateTime::new(
        2000 + i16::from(entry[0]),
        month,
        day,
        hour,
        minute,
        second,
        nanoseconds,
    )
    .ok()
}
