//! Schedules the preamble search and the reception of each burst that it finds.
//!
//! The search goes on while bursts arrive, so one that is cut short hides nothing, and two may
//! overlap. Of all the steps that could come next, the one that needs the least input is taken, so
//! the size of the pushed blocks changes nothing.

use std::collections::VecDeque;
use std::ops::{ControlFlow, Range};

use super::burst::{Burst, Failure};
use super::front_end::{Bank, Input};
use super::metrics::QUIET_SAMPLES;
use super::reception::{Carryover, Outcome, Reception};
use super::setup::Setup;
use super::sync::{Acquisition, Arrival, Detector, DopplerSearch, Leader, SURE_CHIRP};
use crate::dsp::SAMPLES_PER_SYMBOL;
use crate::waveform::{Opening, PREAMBLE_SYMBOLS, Packet};

/// After a false trigger the search goes back this many lags, for a peak cut in two.
const OVERLAP: i64 = 8;
/// A burst that failed without a header is taken to ring on for this long.
const HEADERLESS_S: f64 = 0.3;
/// A burst has stopped if all that is heard under a later one is this fraction of its power.
const STOPPED: f32 = 0.1;
const PREAMBLE_SAMPLES: i64 = (SAMPLES_PER_SYMBOL * PREAMBLE_SYMBOLS) as i64;
/// Bursts under way or lately reported are kept up to this number, which bounds the work that a
/// stream of preambles can cause.
const MAX_BURSTS: usize = 16;

struct ActiveBurst {
    reception: Reception,
    /// Once it is over. It then waits for the bursts that bear on its report.
    burst: Option<Burst>,
}

/// A burst that was reported.
struct ReportedBurst {
    span: Range<i64>,
    packet: Result<Packet, Failure>,
}

/// Where the detector fired.
struct Trigger {
    lags: Range<i64>,
    /// Whether the chirp is too strong to be noise.
    is_sure: bool,
    /// Once the short opening has been tried: the arrivals, and the burst that it may have shown.
    tried: Option<(Vec<Arrival>, Option<Acquisition>)>,
}

impl Trigger {
    fn needs(&self, setup: &Setup) -> i64 {
        let opening = if self.tried.is_some() {
            Opening::Full
        } else {
            Opening::Short
        };
        self.lags.end + DopplerSearch::reach(setup, opening)
    }
}

/// A step that can be taken next.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    Search,
    FollowLeader,
    Receive(usize),
}

pub(super) struct Finder {
    detector: Detector,
    trigger: Option<Trigger>,
    leader: Option<Leader>,
    /// The last train lingers in the detector's fold up to this lag.
    led_until: i64,
    /// In order of their starts.
    active: Vec<ActiveBurst>,
    past: VecDeque<ReportedBurst>,
    carryover: Carryover,
}

impl Finder {
    pub(super) fn new(setup: &Setup) -> Self {
        Self {
            detector: Detector::new(setup),
            trigger: None,
            leader: None,
            led_until: 0,
            active: Vec::new(),
            past: VecDeque::new(),
            carryover: Carryover::default(),
        }
    }

    pub(super) fn is_busy(&self) -> bool {
        !self.active.is_empty()
            || self.trigger.as_ref().is_some_and(|trigger| trigger.is_sure)
            || self
                .leader
                .as_ref()
                .is_some_and(|leader| leader.is_confirmed)
    }

    /// Every burst that starts before this index of the baseband has been reported.
    pub(super) fn reported_until(&self, setup: &Setup) -> i64 {
        let searched = self.detector.cursor() - DopplerSearch::reach(setup, Opening::Full) / 2;
        let followed = self
            .leader
            .as_ref()
            .map(|leader| leader.lag - Leader::HISTORY);
        let searched = followed.map_or(searched, |followed| followed.min(searched));
        let first = self
            .active
            .first()
            .map_or(searched, |first| first.reception.span().start.min(searched));
        first - echo_samples(setup) - Leader::HISTORY
    }

    /// No step reads the baseband before this index.
    pub(super) fn oldest_needed(&self, setup: &Setup) -> i64 {
        self.reported_until(setup)
            - DopplerSearch::reach(setup, Opening::Full)
            - PREAMBLE_SAMPLES
            - QUIET_SAMPLES
    }

    /// Takes every step that the input allows, and adds the bursts that are then ready.
    pub(super) fn run(&mut self, setup: &Setup, bank: &mut Bank, bursts: &mut Vec<Burst>) {
        loop {
            let input = bank.input();
            let open = self
                .active
                .iter()
                .enumerate()
                .filter(|(_, open)| open.burst.is_none());
            let receiving =
                open.map(|(index, open)| (open.reception.needs(setup), Step::Receive(index)));
            let searching = self
                .search_needs(setup, input)
                .map(|needs| (needs, Step::Search));
            let following = self
                .leader
                .as_ref()
                .map(|leader| (leader.needs(setup), Step::FollowLeader));
            let next = receiving.chain(searching).chain(following).min();
            match next.filter(|&(needs, _)| input.reaches(needs)) {
                Some((needs, Step::Search)) => self.search(setup, input.until(needs)),
                Some((needs, Step::FollowLeader)) => self.follow_leader(setup, input.until(needs)),
                Some((_, Step::Receive(index))) => {
                    let is_overlapped = self.overlapping(index).next().is_some();
                    if let Some(outcome) = self.active[index].reception.advance(
                        setup,
                        input,
                        &mut self.carryover,
                        is_overlapped,
                    ) {
                        self.conclude(setup, bank, index, outcome);
                        self.report(setup, bursts);
                    }
                }
                None => return,
            }
        }
    }

    /// `None` once the stream has been searched to its end.
    fn search_needs(&self, setup: &Setup, input: Input<'_>) -> Option<i64> {
        match &self.trigger {
            Some(trigger) => Some(trigger.needs(setup)),
            None => input
                .end
                .is_none_or(|end| self.detector.cursor() < end)
                .then(|| self.detector.needs()),
        }
    }

    fn search(&mut self, setup: &Setup, input: Input<'_>) {
        let Some(mut trigger) = self.trigger.take() else {
            self.trigger = self.detector.step(input).map(|lag| Trigger {
                lags: DopplerSearch::lags(setup, lag),
                is_sure: self.detector.peak() > SURE_CHIRP,
                tried: None,
            });
            // Any burst's chirp and its echoes may fire the fold, even before the burst is found.
            let leader = self.leader.take().or(self.detector.take_leader());
            self.leader = leader.filter(|leader| {
                let explains = |ActiveBurst { reception, .. }: &ActiveBurst| {
                    let span = reception.span();
                    reception.found.is_certain
                        && (span.start - Leader::PERIOD..span.end).contains(&leader.lag)
                };
                leader.is_confirmed
                    || (leader.lag > self.led_until && !self.active.iter().any(explains))
            });
            return;
        };
        let acquire = |opening, arrivals: &[Arrival]| {
            DopplerSearch::new(setup, opening, input, arrivals).acquire()
        };
        let found = if let Some((arrivals, short)) = &trigger.tried {
            acquire(Opening::Full, arrivals).or(*short)
        } else {
            let arrivals = Arrival::among(&mut self.detector, input, trigger.lags.clone());
            // A short burst needs an SNR at which its chirp is plain.
            let is_heard = Arrival::are_heard(&arrivals, input);
            let short = is_heard
                .then(|| acquire(Opening::Short, &arrivals))
                .flatten();
            if !short.is_some_and(|short| short.is_certain) {
                (trigger.is_sure, trigger.tried) = (is_heard, Some((arrivals, short)));
                self.trigger = Some(trigger);
                return;
            }
            short
        };
        let Some(found) = found else {
            return self.detector.resume_at(trigger.lags.end - OVERLAP);
        };
        let start = found.alignment.position_of(0.0) as i64;
        self.detector
            .resume_at((start + echo_samples(setup)).max(self.detector.cursor() + 1));
        self.receive(setup, found);
    }

    fn follow_leader(&mut self, setup: &Setup, input: Input<'_>) {
        let Some(leader) = &mut self.leader else {
            return;
        };
        let ControlFlow::Break(found) = leader.step(setup, &mut self.detector, input) else {
            return;
        };
        if let Some(found) = found {
            self.led_until = leader.lag + Leader::HISTORY / 2;
            // The train places a weak burst better than its last chirp alone did, but takes no mixer into account.
            let start = found.alignment.position_of(0.0) as i64;
            self.active.retain(|ActiveBurst { reception, .. }| {
                reception.found.is_certain || !Leader::is_near(start, reception.span().start)
            });
            self.receive(setup, found);
        }
        self.leader = None;
    }

    /// Starts on a burst, unless it is known.
    fn receive(&mut self, setup: &Setup, found: Acquisition) {
        let reception = Reception::new(found);
        let start = reception.span().start;
        // After a cancellation the search finds earlier bursts again.
        let known = self
            .active
            .iter()
            .map(|other| other.reception.span())
            .chain(self.past.iter().map(|past| past.span.clone()));
        if known
            .into_iter()
            .all(|span| (span.start - start).abs() >= echo_samples(setup) / 2)
        {
            if self.active.len() >= MAX_BURSTS {
                self.active
                    .iter_mut()
                    .filter(|open| open.burst.is_none())
                    .for_each(|open| open.reception.stopped = Some(start));
            }
            let place = self
                .active
                .partition_point(|other| other.reception.span().start < start);
            self.active.insert(
                place,
                ActiveBurst {
                    reception,
                    burst: None,
                },
            );
        }
    }

    /// The others that sound during this one. Bursts back to back do not count.
    fn overlapping(&self, index: usize) -> impl Iterator<Item = usize> {
        let own = self.active[index].reception.span();
        (0..self.active.len()).filter(move |&other| {
            other != index && overlap(&own, &self.active[other].reception.span())
        })
    }

    /// Applies one burst's outcome to those that overlap it: ends them, or cancels it from under them.
    fn conclude(&mut self, setup: &Setup, bank: &mut Bank, index: usize, outcome: Outcome) {
        let start = self.active[index].reception.span().start;
        for other in self
            .overlapping(index)
            .filter(|&other| other < index)
            .collect::<Vec<_>>()
        {
            let earlier = &mut self.active[other].reception;
            if outcome.other_power < STOPPED * earlier.power() {
                earlier.stopped = Some(start);
            }
        }
        self.active[index].burst = Some(outcome.burst);
        let Some(cancellation) = outcome.cancellation else {
            return;
        };
        cancellation.apply(bank);
        // Those that failed under it get another try, and those whose preamble it covered a fresh start.
        for other in self.overlapping(index).collect::<Vec<_>>() {
            self.active[other]
                .burst
                .take_if(|burst| burst.packet.is_err());
        }
        let covered = start - PREAMBLE_SAMPLES;
        self.active
            .retain(|other| other.burst.is_some() || other.reception.span().start < covered);
        self.trigger = None;
        self.detector
            .resume_at(self.detector.cursor().min(covered - echo_samples(setup)));
    }

    /// A burst that failed waits for those that overlap it, whose cancellation may yet save it. One
    /// that was delivered waits only for an earlier one that is about to end.
    fn report(&mut self, setup: &Setup, bursts: &mut Vec<Burst>) {
        let mut index = 0;
        while index < self.active.len() {
            let is_open = |other: usize| self.active[other].burst.is_none();
            let waits = match &self.active[index].burst {
                None => true,
                Some(burst) if burst.packet.is_err() => self.overlapping(index).any(is_open),
                Some(_) => (0..index)
                    .any(|other| is_open(other) && self.active[other].reception.stopped.is_some()),
            };
            if waits {
                index += 1;
                continue;
            }
            let ActiveBurst { reception, burst } = self.active.remove(index);
            let Some(burst) =
                burst.filter(|burst| reception.found.is_certain || burst.mode.is_some())
            else {
                continue;
            };
            let mut span = reception.span();
            // An echo that was decoded is remembered too, or the search would find it again.
            let is_echo = self
                .past
                .iter()
                .any(|past| past.is_echoed_by(&span, &burst));
            if is_echo && burst.packet.is_err() {
                continue;
            }
            if burst.mode.is_none() {
                span.end += (HEADERLESS_S * setup.rates.baseband_hz()) as i64;
            }
            self.past.truncate(MAX_BURSTS - 1);
            self.past.push_front(ReportedBurst {
                span,
                packet: burst.packet.clone(),
            });
            bursts.extend((!is_echo).then_some(burst));
        }
    }
}

impl ReportedBurst {
    /// An echo from beyond the equalizer's reach starts while its burst still sounds, and has
    /// nothing new to deliver.
    fn is_echoed_by(&self, span: &Range<i64>, burst: &Burst) -> bool {
        let is_new = self.packet == Err(Failure::CutShort)
            || (burst.packet.is_ok() && burst.packet != self.packet);
        // The next burst's strongest arrival may be an earlier ray than this one's.
        let is_early = 10 * (self.span.end - span.start) > self.span.end - self.span.start;
        !is_new
            && is_early
            && (self.span.start <= span.start || burst.packet.is_ok())
            && overlap(&self.span, span)
    }
}

/// The next burst may follow with no gap, and by a slightly shorter path.
fn overlap(a: &Range<i64>, b: &Range<i64>) -> bool {
    a.end.min(b.end) - a.start.max(b.start) > PREAMBLE_SAMPLES / 4
}

fn echo_samples(setup: &Setup) -> i64 {
    (SAMPLES_PER_SYMBOL * setup.rates.echo_reach()) as i64
}
