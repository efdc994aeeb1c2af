//! Where a segment runs: on the reader's thread, or on one of its own.

use std::sync::Arc;
use std::thread;

use crossbeam_channel::{Sender, unbounded};

use super::context::{Context, Span};
use super::segment::{Input, Output, Segment};

pub(super) enum Worker {
    Here(Box<Segment>),
    Thread {
        inputs: Sender<Input>,
        /// The frames of each block that it is done with.
        receipts: crossbeam_channel::Receiver<u64>,
        waiting_frames: u64,
    },
}

impl Worker {
    pub(super) fn start(
        context: &Arc<Context>,
        span: Span,
        out: Sender<Output>,
    ) -> anyhow::Result<Self> {
        let segment = Box::new(Segment::new(context, span, context.receiver()?, out));
        if context.plan.threads_each() == 1 {
            return Ok(Self::Here(segment));
        }
        let ((inputs, queue), (done, receipts)) = (unbounded::<Input>(), unbounded());
        thread::Builder::new().spawn(move || {
            let unfinished = queue.iter().try_fold(segment, |segment, input| {
                let frames = input.frames();
                let segment = segment.take(input)?;
                done.send(frames).ok();
                Some(segment)
            });
            unfinished.into_iter().for_each(Segment::finish);
        })?;
        Ok(Self::Thread {
            inputs,
            receipts,
            waiting_frames: 0,
        })
    }

    /// Waits until at most `max_waiting` frames are ahead of this input. Returns the worker, unless
    /// its segment is over.
    pub(super) fn take(self, input: Input, max_waiting: u64) -> Option<Self> {
        let (inputs, receipts, mut waiting_frames) = match self {
            Self::Here(segment) => return segment.take(input).map(Self::Here),
            Self::Thread {
                inputs,
                receipts,
                waiting_frames,
            } => (inputs, receipts, waiting_frames),
        };
        waiting_frames -= receipts.try_iter().sum::<u64>();
        while waiting_frames > max_waiting {
            waiting_frames -= receipts.recv().ok()?;
        }
        waiting_frames += input.frames();
        inputs.send(input).ok()?;
        Some(Self::Thread {
            inputs,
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
