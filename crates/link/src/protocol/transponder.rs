//! The answering side of a ping: a pong at once, and then its timing.

use super::frame::{Control, Route, Timing};
use super::ranging::Rig;
use super::terms::{Arrival, Moment, Turn};
use undertone_phy::waveform::Mode;

/// How long after playing a pong a station waits to hear it.
const SELF_HEARING_S: f64 = 1.5;

pub(super) struct Transponder {
    rig: Rig,
    answering: Option<Answering>,
    pub was_deaf: bool,
}

struct Answering {
    route: Route,
    mode: Mode,
    timing: Timing,
    ping_s: f64,
    pong: Pong,
}

enum Pong {
    Due,
    Playing,
    Played { sent_at_s: f64, ended_s: f64 },
}

impl Transponder {
    pub(super) fn new(rig: Rig) -> Self {
        Self {
            rig,
            answering: None,
            was_deaf: false,
        }
    }

    pub(super) fn hear_ping(&mut self, sequence: u8, ping: &Arrival<'_>) {
        self.answering = Some(Answering {
            route: Route::of(ping.packet).back(),
            mode: ping.mode,
            timing: Timing {
                sequence,
                snr_in_db: ping.quality.snr_in_db,
                snr_out_db: ping.quality.snr_out_db,
                time_scale: self.rig.time_scale(ping.quality),
                turnaround_s: None,
            },
            ping_s: ping.time_s,
            pong: Pong::Due,
        });
    }

    pub(super) fn hear_own(&mut self, own: &Arrival<'_>) {
        if let Some(Answering { timing, ping_s, .. }) = &mut self.answering
            && Control::of(own.packet)
                == Some(Control::Pong {
                    sequence: timing.sequence,
                })
        {
            timing.turnaround_s = Some(own.time_s - *ping_s);
        }
    }

    /// Call it at every tick at which nothing is being sent.
    pub(super) fn tick(&mut self, moment: Moment) -> Option<Turn> {
        let Answering {
            route,
            mode,
            timing,
            ping_s,
            pong,
        } = self.answering.as_mut()?;
        let frame = match *pong {
            Pong::Due => {
                *pong = Pong::Playing;
                return Some(vec![(
                    *mode,
                    Control::Pong {
                        sequence: timing.sequence,
                    }
                    .packet(*route),
                )]);
            }
            Pong::Playing => {
                *pong = Pong::Played {
                    sent_at_s: moment.sent_at_s,
                    ended_s: moment.now_s,
                };
                return None;
            }
            Pong::Played { sent_at_s, ended_s } => {
                let is_overdue =
                    moment.now_s - ended_s > SELF_HEARING_S && moment.quiet_since_s < moment.now_s;
                let by_latency_s = self
                    .rig
                    .latency_s
                    .map(|latency_s| sent_at_s + latency_s - *ping_s);
                (timing.turnaround_s.is_some() || is_overdue).then_some(())?;
                timing.turnaround_s = timing.turnaround_s.or(by_latency_s);
                self.was_deaf |= timing.turnaround_s.is_none();
                Control::Timing(*timing)
            }
        };
        let turn = vec![(*mode, frame.packet(*route))];
        self.answering = None;
        Some(turn)
    }
}
