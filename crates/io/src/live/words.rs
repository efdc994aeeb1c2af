//! The link's results in words, and each failure with what the user can do about it.

use serde_json::{Value, json};
use undertone_link::{Fix, NoFix, NoRange, Range, Reason, Stranger, Warning};

use undertone_phy::array::Direction;

use crate::geodesy::geodetic_deg;
use crate::text::rounded;

/// A receiver that recovers slowly from its own transmission misses the start of each reply.
const LEAD_IN: &str =
    "if either station stays deaf for a moment after it transmits, give the other --lead-in 500";

/// Why a message was not delivered. "It" is the destination.
pub fn undelivered(reason: Reason) -> String {
    match reason {
        Reason::NoAnswer(timeout_s) => {
            return format!(
                "it does not answer: check that it runs `listen --address` or `serve --api` with the \
                 same band and key, and is not too far to answer within the --timeout of \
                 {timeout_s} s; {LEAD_IN}"
            );
        }
        Reason::ChannelBusy => "the channel was busy all the time: stop the station that keeps sending",
        Reason::NoProgress => {
            return format!("it answers, but no data reaches it: use --mode auto, or a slower mode; {LEAD_IN}");
        }
        Reason::Full => "there is no room, in this queue or at the other station, or nobody reads there: try again later",
        Reason::Refused => "it takes no messages: run `listen --address` or `serve --api` there",
        Reason::Unconfirmed => {
            "it restarted, and may have stored the message first: look there before sending it again"
        }
        Reason::Expired => "its time to live ran out",
        Reason::Cancelled => "it was cancelled",
        Reason::CutOff(_) | Reason::Closed => "the transfer was stopped; send it again to resume",
    }
    .into()
}

/// The fixed name in JSON, and the words.
pub fn no_range(cause: NoRange) -> (&'static str, String) {
    let deaf =
        |who| format!("{who} cannot hear itself: give it --latency, as `loopback` measures it");
    match cause {
        NoRange::NoAnswer(timeout_s) => (
            "no_answer",
            format!(
                "no answer: it is off, out of range, or too far for the --timeout of {timeout_s} s; {LEAD_IN}"
            ),
        ),
        NoRange::HalfAnswered => (
            "half_answered",
            format!("it answered, but a part of the answer was lost; {LEAD_IN}"),
        ),
        NoRange::DeafHere => ("deaf_here", deaf("this station")),
        NoRange::DeafThere => ("deaf_there", deaf("the other station")),
        NoRange::Echo => (
            "echo",
            "only a late echo came, which would give too long a range".into(),
        ),
    }
}

pub(super) fn warning(warning: Warning) -> String {
    match warning {
        Warning::ChannelBusy(wait_s) => {
            format!("the channel is busy: this station has waited {wait_s} s for its turn")
        }
        Warning::Stranger(source, stranger) => self::stranger(source, stranger),
        Warning::Deaf => format!(
            "a ping got no range, since {}",
            no_range(NoRange::DeafHere).1
        ),
        Warning::LateAnswer(delay_s) => format!(
            "an answer came after {delay_s:.1} s: the other station is too far for the time-out, so raise --timeout"
        ),
    }
}

/// Why a station's bursts are not taken.
pub fn stranger(source: u8, stranger: Stranger) -> String {
    let cause = match stranger {
        Stranger::HasKey => "they are encrypted: give --key-file",
        Stranger::HasNoKey => "they are not encrypted: give it the same --key-file",
        Stranger::HasOtherKey => {
            "it has the wrong key, or this station has: give both the same --key-file"
        }
    };
    format!("cannot take the bursts of station {source}, since {cause}")
}

/// The JSON fields of ping `number`.
pub fn range_fields(number: u32, fix: &Range, sound_speed_mps: f64) -> Value {
    let range_m = fix.one_way_s.map(|one_way_s| one_way_s * sound_speed_mps);
    let (here, there) = (fix.here.as_ref(), fix.there);
    let mut fields = json!({
        "number": number,
        "to": fix.to,
        "time_s": rounded(fix.holds_s, 3),
        "sent_s": rounded(fix.time_s, 3),
        "range_m": range_m.ok().map(|range_m| rounded(range_m, 3)),
        "one_way_s": fix.one_way_s.ok().map(|one_way_s| rounded(one_way_s, 6)),
        "failure": range_m.err().map(|cause| no_range(cause).0),
        "speed_mps": fix.speed_mps.map(|speed_mps| rounded(speed_mps, 3)),
        "snr_in_db": here.map(|here| rounded(here.snr_in_db, 2)),
        "snr_out_db": here.map(|here| rounded(here.snr_out_db, 2)),
        "remote_snr_in_db": there.map(|there| rounded(there.snr_in_db, 2)),
        "remote_snr_out_db": there.map(|there| rounded(there.snr_out_db, 2)),
        "loop_latency_ms": fix.loop_latency_s.map(|latency_s| rounded(1e3 * latency_s, 3)),
    });
    if let Some(direction) = here.and_then(|here| here.direction.as_deref()) {
        direction_fields(Some(direction))
            .into_iter()
            .for_each(|(name, value)| fields[name] = value);
        for (axis, name) in ["x_m", "y_m", "z_m"].into_iter().enumerate() {
            fields[name] = json!(
                direction
                    .toward()
                    .zip(range_m.ok())
                    .map(|(toward, range_m)| rounded(range_m * toward[axis], 2))
            );
        }
    }
    fields
}

/// The JSON fields of a burst's direction.
pub fn direction_fields(direction: Option<&Direction>) -> Vec<(&'static str, Value)> {
    let (bearing, elevation) = direction.map_or((None, None), |found| {
        (found.bearing_deg, found.elevation_deg)
    });
    let ambiguous = direction.and(match (bearing, elevation) {
        (None, None) => Some("both"),
        (None, _) => Some("bearing"),
        (_, None) => Some("elevation"),
        _ => None,
    });
    let candidates = direction.filter(|_| ambiguous.is_some()).map(|found| {
        Vec::from_iter(
            found
                .candidates_deg
                .iter()
                .map(|angles| angles.map(|angle| rounded(angle, 1))),
        )
    });
    vec![
        (
            "bearing_deg",
            json!(bearing.map(|angle| rounded(angle.0, 2) % 360.0)),
        ),
        (
            "elevation_deg",
            json!(elevation.map(|angle| rounded(angle.0, 2))),
        ),
        (
            "bearing_error_deg",
            json!(bearing.map(|angle| rounded(angle.1, 3))),
        ),
        (
            "elevation_error_deg",
            json!(elevation.map(|angle| rounded(angle.1, 3))),
        ),
        ("ambiguous", json!(ambiguous)),
        (
            "axis_deg",
            json!(
                direction
                    .and_then(|found| found.axis_deg)
                    .map(|angle| rounded(angle, 2))
            ),
        ),
        ("candidates_deg", json!(candidates)),
    ]
}

pub fn direction(direction: &Direction) -> String {
    let angle = |name, angle: Option<(f64, f64)>| match angle {
        Some((angle_deg, error_deg)) => {
            format!("{name} {:.1}° ± {error_deg:.1}", rounded(angle_deg, 1))
        }
        None => format!("{name} ambiguous"),
    };
    let axis = direction
        .axis_deg
        .map(|angle_deg| format!("  {angle_deg:.1}° off the axis"));
    format!(
        "{}  {}{}",
        angle("bearing", direction.bearing_deg),
        angle("elevation", direction.elevation_deg),
        axis.unwrap_or_default()
    )
}

/// The JSON fields of a fix, as of `now_s`.
pub fn fix_fields(fix: &Fix, now_s: f64, origin_deg: Option<[f64; 2]>) -> Value {
    let place_deg = origin_deg.map(|origin_deg| geodetic_deg(fix, origin_deg));
    json!({
        "east_m": rounded(fix.east_m, 3),
        "north_m": rounded(fix.north_m, 3),
        "depth_m": fix.depth_m,
        "time_s": rounded(fix.time_s, 3),
        "age_s": rounded(now_s - fix.time_s, 3),
        "error_m": rounded(fix.error_m, 2),
        "beacons": fix.used,
        "left_out": fix.left_out,
        "latitude_deg": place_deg.map(|place| rounded(place[0], 8)),
        "longitude_deg": place_deg.map(|place| rounded(place[1], 8)),
    })
}

/// The fixed name in JSON, and the words.
pub fn no_fix(cause: NoFix) -> (&'static str, String) {
    match cause {
        NoFix::TooFew(count) => (
            "too_few",
            format!("a fix needs 3 beacons, and {count} gave a range and a position: check that each runs `serve --position` with the same key, and answers `ping`"),
        ),
        NoFix::Geometry => ("geometry", "the beacons lie nearly in a line, or all in one direction: spread them around the vehicle".into()),
        NoFix::Disagreement(misfit_m) => (
            "disagreement",
            format!("the ranges disagree by {misfit_m:.1} m: check the beacons' positions, the depth and --sound-speed"),
        ),
    }
}
