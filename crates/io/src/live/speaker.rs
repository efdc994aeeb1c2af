//! Playing without waiting, for a command that listens meanwhile.

use std::thread::{self, JoinHandle};
use std::time::Instant;

use crossbeam_channel::{Receiver, Sender, TryRecvError};

use super::player::Player;
use super::stop::Stop;
use crate::audio::{DeviceLost, Format, PlayQueue, Playback};

/// How far ahead a wire's queue is filled. It must pass one of the wire's blocks.
const WIRE_AHEAD_S: f64 = 0.1;

pub enum Piece {
    Burst(Vec<f32>),
    Pause { duration_s: f64 },
}

/// One transmission. Each piece is made when it is due.
pub type Pieces = Box<dyn Iterator<Item = Piece> + Send>;

/// A transmission that is over.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Played {
    /// When its first sample was handed over, in the input's time.
    pub began_s: f64,
    /// The bursts that were played whole.
    pub bursts: u32,
    pub underruns: u64,
    pub lost_device: bool,
}

/// Plays one transmission at a time.
pub(super) enum Speaker {
    Thread(ThreadSpeaker),
    Wire(WireSpeaker),
}

impl Speaker {
    pub(super) fn new(playback: Playback, stop: Stop) -> Self {
        match playback {
            Playback::Output(output) => {
                Self::Thread(ThreadSpeaker::start(Player::new(*output, stop)))
            }
            Playback::Wire(queue, format) => Self::Wire(WireSpeaker {
                queue,
                format,
                playing: None,
                pause_frames: 0,
            }),
        }
    }

    pub(super) fn rate_hz(&self) -> u32 {
        match self {
            Self::Thread(speaker) => speaker.rate_hz,
            Self::Wire(speaker) => speaker.format.rate_hz,
        }
    }

    pub(super) fn play(&mut self, pieces: Pieces, now_s: f64) {
        match self {
            Self::Thread(speaker) => _ = speaker.transmissions.send(pieces),
            Self::Wire(speaker) => {
                let played = Played {
                    began_s: now_s,
                    ..Played::default()
                };
                speaker.playing = Some((pieces, played));
                speaker.fill();
            }
        }
    }

    /// Call it after each block of input, with the block's end in both clocks.
    pub(super) fn poll(&mut self, now_s: f64, now: Instant) -> Option<Played> {
        match self {
            Self::Thread(speaker) => {
                let (played, began) = speaker.played.try_recv().ok()?;
                let ago_s = (now - began).as_secs_f64() - (began - now).as_secs_f64();
                Some(Played {
                    began_s: now_s - ago_s,
                    ..played
                })
            }
            Self::Wire(speaker) => {
                speaker.fill();
                let is_over = speaker.queue.samples().is_empty();
                Some(speaker.playing.take_if(|_| is_over)?.1)
            }
        }
    }

    /// Lets a card play what it has been given, and returns the transmission that was under way.
    pub(super) fn finish(self) -> Option<Played> {
        match self {
            Self::Thread(speaker) => {
                drop(speaker.transmissions);
                _ = speaker.thread.join();
                Some(speaker.played.try_recv().ok()?.0)
            }
            Self::Wire(speaker) => {
                let (_, played) = speaker.playing?;
                let is_cut = speaker.queue.samples().iter().any(|&sample| sample != 0.0);
                Some(Played {
                    bursts: played.bursts.saturating_sub(is_cut.into()),
                    ..played
                })
            }
        }
    }
}

/// A device with a clock of its own, which is fed however long the receiver takes over a burst.
pub(super) struct ThreadSpeaker {
    rate_hz: u32,
    transmissions: Sender<Pieces>,
    played: Receiver<(Played, Instant)>,
    thread: JoinHandle<()>,
}

impl ThreadSpeaker {
    fn start(mut player: Player) -> Self {
        let (transmissions, waiting) = crossbeam_channel::unbounded();
        let (report, played) = crossbeam_channel::unbounded();
        let rate_hz = player.rate_hz();
        let thread = thread::spawn(move || {
            loop {
                match waiting.try_recv() {
                    Ok(pieces) => _ = report.send(play(&mut player, pieces)),
                    Err(TryRecvError::Empty) => player.idle(),
                    Err(TryRecvError::Disconnected) => return,
                }
            }
        });
        Self {
            rate_hz,
            transmissions,
            played,
            thread,
        }
    }
}

fn play(player: &mut Player, pieces: Pieces) -> (Played, Instant) {
    let (asked, underruns) = (Instant::now(), player.underruns());
    let mut bursts = 0;
    let play_all = || -> Result<(), DeviceLost> {
        for piece in pieces {
            match piece {
                Piece::Burst(samples) if player.play(&samples)? => bursts += 1,
                Piece::Burst(_) => break,
                Piece::Pause { duration_s } => player.pause(duration_s)?,
            }
        }
        player.drain()
    };
    let lost_device = play_all().is_err();
    let played = Played {
        began_s: 0.0,
        bursts,
        underruns: player.underruns() - underruns,
        lost_device,
    };
    (played, player.began().unwrap_or(asked))
}

/// The input's own connection, which plays a frame for each one read.
pub(super) struct WireSpeaker {
    queue: PlayQueue,
    format: Format,
    playing: Option<(Pieces, Played)>,
    /// What is left of a pause.
    pause_frames: u64,
}

impl WireSpeaker {
    fn fill(&mut self) {
        let Some((pieces, played)) = &mut self.playing else {
            return;
        };
        let (mut queued, ahead) = (self.queue.samples(), self.format.frames_in(WIRE_AHEAD_S));
        while (queued.len() as u64) < ahead {
            if self.pause_frames > 0 {
                self.pause_frames -= 1;
                queued.push_back(0.0);
                continue;
            }
            match pieces.next() {
                Some(Piece::Burst(samples)) => {
                    queued.extend(samples);
                    played.bursts += 1;
                }
                Some(Piece::Pause { duration_s }) => {
                    self.pause_frames = self.format.frames_in(duration_s);
                }
                None => break,
            }
        }
    }
}
