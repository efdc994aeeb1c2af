//! Plays the station's turns. It takes each burst from the station just before it is due.

use std::collections::VecDeque;
use std::time::Instant;

use super::event::Tick;
use super::ptt::Ptt;
use crate::audio::Output;
use undertone_link::{Played, Station, Transmission};
use undertone_phy::error::SettingsError;
use undertone_phy::transmit::{Block, Part, Sequencer, TransmitterSettings};

/// How far ahead the play queue is filled. A wire needs more than one of its blocks. A card needs
/// enough to ride out the receiver's hardest burst, during which no tick comes.
const WIRE_AHEAD_S: f64 = 0.1;
const CARD_AHEAD_S: f64 = 1.0;
/// How late a `tcp:` peer may play a frame back. A card says when it has played everything.
const WIRE_LATENCY_S: f64 = 0.5;
/// From queueing a sample until a card plays it, with the usual buffer.
const CARD_DELAY_S: f64 = 0.25;
/// On a request to stop, a burst with no more than this left is played whole. Another fades out.
const FINISH_WITHIN_S: f64 = 1.5;
const FADE_S: f64 = 0.05;

/// How bursts are played.
#[derive(Clone, Default)]
pub struct Sending {
    pub settings: TransmitterSettings,
    pub lead_in_s: f64,
    /// The silence between the bursts of a turn.
    pub gap_s: f64,
    /// The line that keys the amplifier, as `--ptt` names it.
    pub ptt: Option<String>,
}

pub struct Speaker {
    pub output: Output,
    sending: Sending,
    sequencer: Sequencer,
    ptt: Option<Ptt>,
    turn: Option<Turn>,
}

struct Turn {
    began_s: f64,
    /// The rest of the burst that is being queued, or `None` once no more will be.
    blocks: Option<Box<dyn Iterator<Item = Block> + Send>>,
    /// The samples that have been queued, and where among them each unplayed burst ends.
    queued: u64,
    ends: VecDeque<u64>,
    /// The bursts that have been played whole.
    bursts: u64,
}

impl Speaker {
    pub fn new(output: Output, sending: Sending) -> anyhow::Result<Self> {
        Ok(Self {
            sequencer: sending.sequencer(&output)?,
            ptt: sending.ptt.as_deref().map(Ptt::open).transpose()?,
            output,
            sending,
            turn: None,
        })
    }

    pub fn sequencer(&self) -> &Sequencer {
        &self.sequencer
    }

    pub(crate) fn set_lead_in(&mut self, lead_in_s: f64) -> Result<(), SettingsError> {
        self.sending.lead_in_s = lead_in_s;
        self.sending
            .sequencer(&self.output)
            .map(|new| self.sequencer = new)
    }

    /// From taking a turn's first burst until it sounds.
    pub(super) fn delay_s(&self) -> f64 {
        self.sending.lead_in_s
            + if self.output.has_own_clock() {
                CARD_DELAY_S
            } else {
                0.0
            }
    }

    pub(super) fn is_playing(&self) -> bool {
        self.turn.is_some()
    }

    /// Keeps the queue filled from the station, and tells it when a turn is over.
    pub(super) fn step(&mut self, station: &mut Station, tick: Tick, is_stopping: bool) {
        if is_stopping || station.settings.is_muted {
            self.stop(if is_stopping { FINISH_WITHIN_S } else { FADE_S });
        }
        if let Some(played) = self.take_played(tick, is_stopping) {
            station.handle_played(tick.now_s, played);
        } else if !is_stopping && !self.output.queue.lock().is_away {
            self.fill(station, tick.now_s);
        }
        let is_stalled = self.output.queue.lock().is_stalled;
        (self.ptt.iter_mut()).for_each(|ptt| ptt.set(self.turn.is_some() && !is_stalled));
    }

    fn fill(&mut self, station: &mut Station, now_s: f64) -> Option<()> {
        let mut blocks_of_next = |index| {
            let burst = match station.poll_transmit(now_s)? {
                Transmission::Burst(mode, packet) => self.sequencer.modulate(mode, &packet),
                Transmission::Samples(samples) => samples,
            };
            Some(Box::new(self.sequencer.blocks(index, burst)) as Box<dyn Iterator<Item = _> + Send>)
        };
        let turn = match &mut self.turn {
            Some(turn) => turn,
            none => none.insert(Turn {
                began_s: now_s,
                blocks: Some(blocks_of_next(0)?),
                queued: 0,
                ends: VecDeque::new(),
                bursts: 0,
            }),
        };
        let ahead_s = if self.output.has_own_clock() {
            CARD_AHEAD_S
        } else {
            WIRE_AHEAD_S
        };
        while (self.output.queue.lock().samples.len() as u64)
            < self.output.format.frames_in(ahead_s)
        {
            let Some(Block { part, samples }) = turn.blocks.as_mut()?.next() else {
                turn.blocks = blocks_of_next(1);
                continue;
            };
            turn.queued += samples.len() as u64;
            turn.ends
                .extend((part == Part::Burst).then_some(turn.queued));
            self.output.queue.lock().samples.extend(samples);
        }
        Some(())
    }

    /// Shortens the turn to the end of the present burst, or fades that out if it has more left than
    /// `within_s`.
    fn stop(&mut self, within_s: f64) {
        let Some(turn) = &mut self.turn else { return };
        let (samples, format) = (&mut self.output.queue.lock().samples, self.output.format);
        let taken = turn.queued - samples.len() as u64;
        let left = turn.ends.iter().find_map(|end| end.checked_sub(taken));
        let whole = left.filter(|&left| left <= format.frames_in(within_s));
        samples.truncate(whole.unwrap_or(format.frames_in(FADE_S)) as usize);
        let len = samples.len();
        for (n, sample) in samples.iter_mut().enumerate().filter(|_| whole.is_none()) {
            *sample *= 1.0 - n as f32 / len as f32;
        }
        (turn.blocks, turn.queued) = (None, taken + len as u64);
        turn.ends.retain(|&end| end <= turn.queued);
    }

    /// The report on the turn, once it has left the device or never will.
    fn take_played(&mut self, tick: Tick, is_stopping: bool) -> Option<Played> {
        let mut queue = self.output.queue.lock();
        let is_cut = std::mem::take(&mut queue.is_cut) || (is_stopping && queue.is_stalled);
        let turn = self.turn.as_mut()?;
        let unplayed = (queue.samples.len() + queue.in_device) as u64;
        while (turn.ends.pop_front_if(|end| *end + unplayed <= turn.queued)).is_some() {
            turn.bursts += 1;
        }
        let turn =
            (self.turn).take_if(|turn| is_cut || (turn.blocks.is_none() && unplayed == 0))?;
        (queue.samples, queue.in_device) = Default::default();
        let time_s = |at: Instant| {
            tick.now_s + (at - tick.now).as_secs_f64() - (tick.now - at).as_secs_f64()
        };
        let lead_in_s = self
            .output
            .format
            .duration_s(self.sequencer.lead_in_samples() as u64);
        Some(Played {
            began_s: queue.began.map_or(turn.began_s, time_s) + lead_in_s,
            audible_until_s: match queue.began {
                Some(_) => time_s(Instant::now()),
                None => tick.now_s + WIRE_LATENCY_S,
            },
            bursts: turn.bursts,
        })
    }
}

impl Sending {
    fn sequencer(&self, output: &Output) -> Result<Sequencer, SettingsError> {
        Sequencer::new(
            &self.settings,
            output.format.rate_hz,
            self.lead_in_s,
            self.gap_s,
        )
    }
}
