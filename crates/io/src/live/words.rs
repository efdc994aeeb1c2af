//! The link's results in words, and each failure with what the user can do about it.

use serde_json::{Value, json};
use undertone_link::{NoRange, Range, Reason, Stranger, Warning};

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
    json!({
        "number": number,
        "to": fix.to,
        "time_s": rounded(fix.time_s, 3),
        "range_m": range_m.ok().map(|range_m| rounded(range_m, 3)),
        "one_way_s": fix.one_way_s.ok().map(|one_way_s| rounded(one_way_s, 6)),
        "failure": range_m.err().map(|cause| no_range(cause).0),
        "speed_mps": fix.speed_mps.map(|speed_mps| rounded(speed_mps, 3)),
        "snr_in_db": here.map(|here| rounded(here.snr_in_db, 2)),
        "snr_out_db": here.map(|here| rounded(here.snr_out_db, 2)),
        "remote_snr_in_db": there.map(|there| rounded(there.snr_in_db, 2)),
        "remote_snr_out_db": there.map(|there| rounded(there.snr_out_db, 2)),
        "loop_latency_ms": fix.loop_latency_s.map(|latency_s| rounded(1e3 * latency_s, 3)),
    })
}
