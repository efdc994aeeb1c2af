//! What to do about a limit, or a burst that failed. Only against noise does it help to send louder.

use undertone_phy::janus::SideReceiver;
use undertone_phy::receive::{Burst, Failure, Limit};
use undertone_phy::waveform::Mode;

/// What users are told about a [`Limit`].
pub struct Advice {
    /// The value of `limited_by`.
    pub name: &'static str,
    /// A sentence that says what the limit is.
    pub verdict: &'static str,
    pub remedy: &'static str,
    /// Whether a slower mode gets through where a faster one failed.
    slower_helps: bool,
}

impl Advice {
    #[rustfmt::skip]
    pub fn on(limit: Limit) -> Self {
        let (name, slower_helps, verdict, remedy) = match limit {
            Limit::Echoes => ("echoes", true, "Echoes are the limit, so more volume will not help.",
                "lower --baud, add hydrophones, or move the two ends closer together and away from walls"),
            Limit::Interference => ("interference", true, "Interference is the limit.",
                "turn off pumps, sounders and other senders, or move --carrier away from them"),
            Limit::Clipping => ("clipping", false, "A stage is overdriven.",
                "lower the input gain, the amplifier's volume or the sender's --level"),
            Limit::Motion => ("motion", true, "The channel changes within a burst.",
                "steady the transducers, add hydrophones, or lower --carrier or --burst-bytes"),
            Limit::Fading => ("fading", false, "The water fades within a burst, so more volume will not help.",
                "use --mode choppy, rough or storm, each for rougher water than the last; add hydrophones; or lower --carrier"),
            Limit::Dropout => ("dropout", false, "Samples are lost or repeated within bursts.",
                "close other programs, give the recorder or sound card a larger buffer (--buffer), or name the card itself with --device"),
            Limit::Bandwidth => ("bandwidth", false, "The rig passes only a part of the band.",
                "move --carrier to the transducer's resonance, lower --baud, and turn off the system's sound effects"),
            _ => ("noise", true, "Noise is the limit.",
                "send louder or from nearer"),
        };
        Self { name, verdict, remedy, slower_helps }
    }
}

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
            can_slow_down: burst.mode != Some(Mode::Whisper),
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
        let Advice {
            remedy,
            slower_helps,
            ..
        } = Advice::on(self.limit);
        match self.failure {
            _ if !(slower_helps && self.can_slow_down) => remedy.into(),
            Failure::Header => format!("{remedy}, or use --mode robust, whose header is longer"),
            _ => format!("{remedy}, or use a slower --mode"),
        }
    }
}

/// The value of `limited_by`.
pub fn limit_name(limit: Limit) -> &'static str {
    Advice::on(limit).name
}

/// What to tell a user who got nothing, if JANUS was there and went unreported.
pub fn janus_advice(lookout: &SideReceiver) -> Option<&'static str> {
    (lookout.has_unreported())
        .then_some("there are JANUS packets here: add --janus, or use `undertone janus`")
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
        Fading,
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

#[test]
fn a_failed_header_calls_for_the_mode_with_the_longer_one() {
    let advice = Setback::of(&Burst::new(Err(Failure::Header)))
        .unwrap()
        .advice();
    assert!(advice.contains("--mode robust"), "{advice}");
}
