//! The link's failures in words, each with what the user can do about it.

use undertone_link::{NoRange, Reason, Warning};

/// A receiver that recovers slowly from its own transmission misses the start of each reply.
const LEAD_IN: &str =
    "if either station stays deaf for a moment after it transmits, give the other --lead-in 500";

/// Why a message was not delivered. "It" is the destination.
pub fn undelivered(reason: Reason) -> String {
    match reason {
        Reason::NoAnswer(timeout_s) => {
            return format!(
                "it does not answer: check that it runs `listen --address` in the same band, and \
                 is not too far to answer within the --timeout of {timeout_s} s; {LEAD_IN}"
            );
        }
        Reason::ChannelBusy => "the channel was busy all the time: stop the station that keeps sending",
        Reason::NoProgress => {
 return format!("it answers, but no data reaches it: use --mode auto, or a slower mode; {LEAD_IN}");
}
        Reason::Full => "other stations' messages take all its room: try again later",
        Reason::Refused => "it takes no messages: run `listen --address` there",
        Reason::Unconfirmed => {
            "it restarted, and may have stored the message first: look there before sending it again"
        }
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
        Warning::Deaf => format!(
            "a ping got no range, since {}",
            no_range(NoRange::DeafHere).1
        ),
        Warning::LateAnswer(delay_s) => format!(
            "an answer came after {delay_s:.1} s: the other station is too far for the time-out, so raise --timeout"
        ),
    }
}
