//! What the monitor shows.

use std::collections::VecDeque;

use super::levels::Levels;
use super::spectrum::Spectrum;
use undertone_io::audio::Format;
use undertone_io::live::{Event, Faults, Listener};
use undertone_lab::output::printable;
use undertone_phy::receive::{Detail, ReceiverSettings};

/// The bursts and notices that are kept, to be printed when the screen closes.
const MAX_HISTORY: usize = 10_000;

pub(in crate::cli::live) struct Monitor {
    pub(super) title: String,
    pub(super) levels: Levels,
    pub(super) spectrum: Spectrum,
    pub(super) history: VecDeque<Event>,
    /// Of the last burst that had any.
    pub(super) detail: Option<Detail>,
    pub(super) time_s: f64,
    pub(super) state: State,
    pub(super) faults: Faults,
}

#[derive(Clone, Copy)]
pub(super) enum State {
    Listening,
    Receiving,
    DeviceAway,
}

impl Monitor {
    pub(in crate::cli::live) fn new(
        device_id: &str,
        format: Format,
        settings: &ReceiverSettings,
    ) -> Self {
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

    pub(super) fn keep(&mut self, mut event: Event) {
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

    pub(super) fn measure(&mut self, listener: &Listener) {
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
