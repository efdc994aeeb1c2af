//! `listen --monitor`: the link on one screen.

mod levels;
mod plots;
mod screen;
mod spectrum;
mod view;

use std::mem::ManuallyDrop;
use std::thread;
use std::time::{Duration, Instant};

use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, KeyCode, KeyEvent, KeyModifiers};
use tracing::subscriber::NoSubscriber;

pub(super) use self::view::Monitor;
use super::listening::Listening;
use undertone_io::live::{Event, Stop};

const FRAME_INTERVAL: Duration = Duration::from_millis(100);

/// Shows the screen until the receiver ends, and then leaves its list on the terminal.
pub(super) fn run(mut monitor: Monitor, listening: &mut Listening) -> anyhow::Result<()> {
    // Its `drop` would panic on a terminal that has hung up.
    let mut terminal = ManuallyDrop::new(ratatui::try_init()?);
    stop_on_key(listening.driver.stop.clone());
    // A log line would tear the screen.
    let shown = tracing::subscriber::with_default(NoSubscriber::new(), || {
        show(&mut monitor, &mut terminal, listening)
    });
    ratatui::try_restore().and(terminal.show_cursor())?;
    for event in &monitor.history {
        match event {
            Event::Burst(heard) => listening.sink.print_line(heard)?,
            Event::Janus(heard) => listening.sink.print_janus(heard)?,
            Event::Notice(notice) => notice.log(),
            Event::Tick(_) | Event::Link(_) => {}
        }
    }
    shown
}

fn show(
    monitor: &mut Monitor,
    terminal: &mut DefaultTerminal,
    listening: &mut Listening,
) -> anyhow::Result<()> {
    let mut next_frame = Instant::now();
    while let Some(event) = listening.next()? {
        match &event {
            Event::Burst(_) | Event::Janus(_) | Event::Notice(_) => monitor.keep(event),
            Event::Tick(_) if Instant::now() >= next_frame => {
                monitor.measure(&listening.driver.listener);
                terminal.draw(|frame| screen::draw(frame, monitor, &listening.sink.counts))?;
                next_frame = Instant::now() + FRAME_INTERVAL;
            }
            Event::Tick(_) | Event::Link(_) => {}
        }
    }
    Ok(())
}

/// Watches the keys on a thread of its own, since crossterm never returns from reading a terminal
/// that has hung up.
fn stop_on_key(stop: Stop) {
    thread::spawn(move || {
        while event::read().is_ok_and(|event| !event.as_key_press_event().is_some_and(means_quit)) {
        }
        stop.request();
    });
}

/// In raw mode Ctrl-C is a key and no signal.
fn means_quit(key: KeyEvent) -> bool {
    match key.code {
        KeyCode::Char('c') => key.modifiers.contains(KeyModifiers::CONTROL),
        code => matches!(code, KeyCode::Char('q') | KeyCode::Esc),
    }
}
