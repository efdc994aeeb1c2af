//! `listen --monitor`: the link on one screen.

mod levels;
mod plots;
mod screen;
mod spectrum;

use std::collections::VecDeque;
use std::mem::ManuallyDrop;
use std::thread;
use std::time::Duration;

use crossbeam_channel::TryRecvError;
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, KeyCode, KeyEvent, KeyModifiers};
use tracing::subscriber::NoSubscriber;

use self::levels::Levels;
use self::spectrum::Spectrum;
use super::listen::Sink;
use super::reception;
use crate::audio::Format;
use crate::cli::burst_output::printable;
use crate::link::live::{Event, Faults, Listener, Stop};
use crate::receive::{Detail, ReceiverSettings};

const FRAME_INTERVAL: Duration = Duration::from_millis(100);
/// The bursts and notices that are kept, to be printed when the screen closes.
const MAX_HISTORY: usize = 10_000;

pub(super) struct Monitor {
    title: String,
    levels: Levels,
    spectrum: Spectrum,
    history: VecDeque<Event>,
    /// Of the last burst that had any.
    detail: Option<Detail>,
    time_s: f64,
    state: State,
    faults: Faults,
}

#[derive(Clone, Copy)]
enum State {
    Listening,
    Receiving,
    DeviceAway,
}

impl Monitor {
    pub(super) fn new(device_id: &str, format: Format, settings: &ReceiverSettings) -> Self {
        Self {
            title: format!("{} ({format})", printable(device_id)),
            levels: Levels::new(format.channels),
            spectrum: Spectrum::new(format, settings),
            history: VecDeque::new(),
            detail: None,
            time_s: 0.0,
            state: State::Listening,
            faults: Faults::default(),
        }
    }

    /// Shows the screen until the receiver ends, and then leaves its list on the terminal.
    pub(super) fn run(mut self, listener: &Listener, sink: &mut Sink) -> anyhow::Result<()> {
        // Its `drop` would panic on a terminal that has hung up.
        let mut terminal = ManuallyDrop::new(ratatui::try_init()?);
        let quit = quit_on_key();
        // A log line would tear the screen.
        let shown = tracing::subscriber::with_default(NoSubscriber::new(), || {
            self.show(&mut terminal, &quit, listener, sink)
        });
        ratatui::try_restore().and(terminal.show_cursor())?;
        for event in &self.history {
            match event {
                Event::Burst(heard) => sink.print_line(heard)?,
                Event::Notice(notice) => reception::log(notice),
            }
        }
        shown
    }

    fn show(
        &mut self,
        terminal: &mut DefaultTerminal,
        quit: &Stop,
        listener: &Listener,
        sink: &mut Sink,
    ) -> anyhow::Result<()> {
        loop {
            match listener.events.try_recv() {
                Ok(event) => {
                    if let Event::Burst(heard) = &event {
                        sink.take(heard, listener)?;
                    }
                    self.keep(event);
                }
                Err(TryRecvError::Empty) => {
                    self.measure(listener);
                    terminal.draw(|frame| screen::draw(frame, self, &sink.counts))?;
                    thread::sleep(FRAME_INTERVAL);
                    if quit.is_requested() {
                        listener.stop();
                    }
                }
                Err(TryRecvError::Disconnected) => return Ok(()),
            }
        }
    }

    fn keep(&mut self, mut event: Event) {
        if let Event::Burst(heard) = &mut event {
            let burst = &mut heard.burst;
            burst.guess = None;
            if let Some(detail) = burst.detail.take() {
                self.detail = Some(detail);
            }
        }
        if self.history.len() == MAX_HISTORY {
            self.history.pop_front();
        }
        self.history.push_back(event);
    }

    fn measure(&mut self, listener: &Listener) {
        let mut status = listener.shared.status();
        let (levels, latest) = (status.meter.take_levels(), status.meter.latest());
        let has_advanced = status.time_s > self.time_s;
        (self.time_s, self.faults) = (status.time_s, status.faults);
        self.state = match (status.device_away, status.channel_busy) {
            (true, _) => State::DeviceAway,
            (_, true) => State::Receiving,
            _ => State::Listening,
        };
        drop(status);
        if has_advanced {
            self.levels.update(&levels, self.time_s);
            self.spectrum.update(&latest);
        }
    }
}

/// Watches the keys on a thread of its own, since crossterm never returns from reading a terminal
/// that has hung up.
fn quit_on_key() -> Stop {
    let quit = Stop::default();
    let requester = quit.clone();
    thread::spawn(move || {
        while event::read().is_ok_and(|event| !event.as_key_press_event().is_some_and(means_quit)) {
        }
        requester.request();
    });
    quit
}

/// In raw mode Ctrl-C is a key and no signal.
fn means_quit(key: KeyEvent) -> bool {
    match key.code {
        KeyCode::Char('c') => key.modifiers.contains(KeyModifiers::CONTROL),
        code => matches!(code, KeyCode::Char('q') | KeyCode::Esc),
    }
}
