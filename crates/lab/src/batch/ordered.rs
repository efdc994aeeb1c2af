//! Jobs on several threads, whose events come out as if they ran one after another.

use std::sync::Arc;
use std::{io, thread};

use crossbeam_channel::{Receiver, Sender, bounded};

/// The events that a job can get ahead by before it waits for its turn. With the next constant,
/// this trades memory against idle cores when one recording is much longer than the rest.
const EVENTS_AHEAD: usize = 2048;
/// The jobs for each thread that can be started ahead of the one whose turn it is.
const JOBS_AHEAD: usize = 4;

/// Where a job's events go. The job is over once all its copies are dropped.
pub(super) struct Outbox<Event>(Sender<Box<Event>>);

impl<Event> Outbox<Event> {
    pub(super) fn send(&self, event: Event) {
        drop(self.0.send(Box::new(event)));
    }
}

impl<Event> Clone for Outbox<Event> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

/// Runs `work` on every job. The first unfinished job's events come out as they are sent.
///
/// The threads are not joined, since one may be waiting on stdin when the caller gives up.
pub(super) fn run<Job: Send + 'static, Event: Send + 'static>(
    jobs: Vec<Job>,
    threads: usize,
    work: impl Fn(Job, &Outbox<Event>) + Send + Sync + 'static,
) -> io::Result<impl Iterator<Item = Event>> {
    let threads = threads.min(jobs.len());
    let (to_workers, queue) = bounded::<(Job, Sender<Box<Event>>)>(0);
    let (to_caller, turns) = bounded::<Receiver<Box<Event>>>(JOBS_AHEAD * threads);
    let work = Arc::new(work);
    for _ in 0..threads {
        let (queue, work) = (queue.clone(), Arc::clone(&work));
        thread::Builder::new().spawn(move || {
            for (job, events) in queue {
                work(job, &Outbox(events));
            }
        })?;
    }
    thread::Builder::new().spawn(move || {
        for job in jobs {
            let (events, turn) = bounded(EVENTS_AHEAD);
            if to_caller.send(turn).is_err() || to_workers.send((job, events)).is_err() {
                break;
            }
        }
    })?;
    Ok(turns.into_iter().flatten().map(|event| *event))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn events_keep_the_order_of_their_jobs_when_a_later_job_ends_first() {
        let (second_done, first_may_start) = bounded(1);
        let work = move |job: usize, outbox: &Outbox<_>| {
            if job == 0 {
                first_may_start.recv().unwrap();
            }
            let count = if job == 2 { 2 * EVENTS_AHEAD } else { 3 };
            (0..count).for_each(|index| outbox.send((job, index)));
            if job == 1 {
                second_done.send(()).unwrap();
            }
        };
        let events: Vec<_> = run((0..40).collect(), 3, work).unwrap().collect();
        assert_eq!(events.len(), 39 * 3 + 2 * EVENTS_AHEAD);
        assert!(events.is_sorted());
    }
}
