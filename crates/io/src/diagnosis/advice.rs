//! What to do about a burst that failed. Only against noise does it help to send louder.

use undertone_phy::receive::{Burst, Failure, Limit};
use undertone_phy::waveform::Mode;

/// A failed burst, as far as its advice depends on it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setback {
    pub failure: Failure,
    limit: Limit,
    /// Whether a more robust mode is left to try.
    can_slow_down: bool,
}

impl Setback {
    pub fn of(burst: &Burst) -> Option<Self> {
        Some(Self {
            failure: *burst.packet.as_ref().err()?,
            limit: burst.quality.limited_by,
            // Every mode has the same header.
            can_slow_down: burst.mode.is_some_and(|mode| mode != Mode::Robust),
        })
    }

    /// What happened.
    pub fn cause(self) -> String {
        match (self.failure, self.limit) {
            (Failure::Payload, Limit::Noise) => self.failure.to_string(),
            (Failure::Payload, limit) => format!("the payload was lost to {}", limit_name(limit)),
            (failure, _) => failure.to_string(),
        }
    }

    /// What to try.
    pub fn advice(self) -> String {
        match self.failure {
            Failure::Header => format!(
                "check that --carrier and --baud are the sender's; if so, {}",
                self.remedy()
            ),
            Failure::Version => "update undertone".into(),
            Failure::CutShort => {
                "if the recording goes on in another file, use --contiguous".into()
            }
            Failure::Diverged => "lower --ff-step and --fb-step, or leave them out".into(),
            _ => self.remedy(),
        }
    }

    fn remedy(self) -> String {
        let (remedy, slower_helps) = match self.limit {
            Limit::Echoes => (
                "lower --baud, add hydrophones or move them away from walls",
                true,
            ),
            Limit::Interference => (
                "silence the other source, or move --carrier away from it",
                true,
            ),
            Limit::Clipping => ("lower the input gain or the sender's --level", false),
            Limit::Motion => (
                "steady the transducers, add hydrophones or lower --carrier",
                true,
            ),
            Limit::Dropout => (
                "samples went missing: give the sound card or recorder a larger buffer",
                false,
            ),
            Limit::Bandwidth => ("move --carrier into the rig's band, or lower --baud", false),
            _ => ("send louder or from nearer", true),
        };
        if slower_helps && self.can_slow_down {
            format!("{remedy}, or use a slower --mode")
        } else {
            remedy.into()
        }
    }
}

/// The value of `limited_by`.
pub fn limit_name(limit: Limit) -> &'static str {
    match limit {
        Limit::Echoes => "echoes",
        Limit::Interference => "interference",
        Limit::Clipping => "clipping",
        Limit::Motion => "motion",
        Limit::Dropout => "dropout",
        Limit::Bandwidth => "bandwidth",
        _ => "noise",
    }
}

#[test]
fn only_noise_calls_for_more_signal() {
    use Limit::*;
    for limit in [
        Noise,
        Echoes,
        Interference,
        Clipping,
        Motion,
        Dropout,
        Bandwidth,
    ] {
        assert_eq!(serde_json::json!(limit), limit_name(limit));
        for failure in [Failure::Header, Failure::Payload] {
            let setback = Setback {
                failure,
                limit,
                can_slow_down: true,
            };
            let words = setback.cause() + &setback.advice();
            assert_eq!(
                words.contains("louder") || words.contains("SNR"),
                limit == Noise,
                "{words}"
            );
        }
    }
}
