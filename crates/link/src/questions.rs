//! The frames that await an answer, and when to ask again.

use crate::round_trip::RoundTrip;

/// Answers to earlier questions than so many are not awaited.
const MAX_OPEN: usize = 16;

/// What an answer tells by its timing.
pub(crate) struct Answered {
    /// When its question had been played.
    pub asked_s: f64,
    /// Whether it answers the last question. If not, another answer may be on its way.
    pub is_latest: bool,
    /// Whether the question had to be asked only once.
    pub is_prompt: bool,
}

#[derive(Default)]
pub(crate) struct Questions {
    /// The sequence number of each, and when it had been played.
    open: Vec<(u8, f64)>,
    pub round_trip: RoundTrip,
}

impl Questions {
    pub(crate) fn ask(&mut self, sequence: u8) {
        if self.open.len() == MAX_OPEN {
            self.open.remove(0);
        }
        self.open.push((sequence, f64::INFINITY));
    }

    pub(crate) fn played(&mut self, now_s: f64) {
        for (_, played_s) in &mut self.open {
            *played_s = played_s.min(now_s);
        }
    }

    /// The questions in a row that have had no answer.
    pub(crate) fn unanswered(&self) -> u32 {
        self.open.len() as u32
    }

    /// When the last question's answer is overdue.
    pub(crate) fn due_s(&self) -> f64 {
        let wait_s = self.round_trip.wait_s(self.unanswered().saturating_sub(1));
        self.open.last().map_or(0.0, |last| last.1 + wait_s)
    }

    /// When its answer would have begun, were the station there. Others need wait no longer.
    pub(crate) fn expected_s(&self) -> f64 {
        (self.open.last()).map_or(0.0, |last| last.1 + self.round_trip.wait_s(0))
    }

    /// Takes an answer that began at `time_s`. `None` if its question is not open.
    pub(crate) fn answer(&mut self, sequence: u8, time_s: f64) -> Option<Answered> {
        let index = self.open.iter().rposition(|asked| asked.0 == sequence)?;
        let asked_s = self.open[index].1.min(time_s);
        self.round_trip.measure(time_s - asked_s);
        let answered = Answered {
            asked_s,
            is_latest: index + 1 == self.open.len(),
            is_prompt: self.open.len() == 1,
        };
        if answered.is_latest {
            self.open.clear();
        }
        Some(answered)
    }
}
