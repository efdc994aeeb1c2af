//! Where a segment runs: on the reader's thread, or on one of its own.

use std::sync::Arc;
use std::thread;

use crossbeam_channel::{Sender, unbounded};

use super::segment::{Feed, Segment, Yield};
use super::shared::{Shared, Span};
use undertone_phy::receive::Receiver;

pub(super) enum Worker {
    Here(Box<Segment>),
    Thread {
        feeds: Sender<Feed>,
        /// The frames of each block that it is done with.
        receipts: crossbeam_channel::Receiver<u64>,
        waiting_frames: u64,
    },
}

impl Worker {
    pub(super) fn start(
        shared: &Arc<Shared>,
        span: Span,
        out: Sender<Yield>,
    ) -> anyhow::Result<Self> {
        let receiver = Receiver::new(&shared.settings, shared.sample_rate_hz, shared.channels)?;
        let segment = Box::new(Segment::new(shared, span, receiver, out));
        if shared.plan.threads_each() == 1 {
            return Ok(Self::Here(segment));
        }
        let ((feeds, queue), (done, receipts)) = (unbounded::<Feed>(), unbounded());
        thread::Builder::new().spawn(move || {
            let unfinished = queue.iter().try_fold(segment, |segment, feed| {
                let frames = feed.frames();
                let segment = segment.take(feed)?;
                done.send(frames).ok();
                Some(segment)
            });
            unfinished.into_iter().for_each(Segment::finish);
        })?;
        Ok(Self::Thread {
            feeds,
            receipts,
            waiting_frames: 0,
        })
    }

    /// Waits until at most `max_waiting` frames are ahead of this feed. Returns the worker, unless
    /// its segment is over.
    pub(super) fn take(self, feed: Feed, max_waiting: u64) -> Option<Self> {
        let (feeds, receipts, mut waiting_frames) = match self {
            Self::Here(segment) => return segment.take(feed).map(Self::Here),
            Self::Thread {
                feeds,
                receipts,
                waiting_frames,
            } => (feeds, receipts, waiting_frames),
        };
        waiting_frames -= receipts.try_iter().sum::<u64>();
        while waiting_frames > max_waiting {
            waiting_frames -= receipts.recv().ok()?;
        }
        waiting_frames += feed.frames();
        feeds.send(feed).ok()?;
        Some(Self::Thread {
            feeds,
            receipts,
            waiting_frames,
        })
    }

    /// Tells it that the recording has ended.
    pub(super) fn finish(self) {
        if let Self::Here(segment) = self {
            segment.finish();
        }
    }
}
