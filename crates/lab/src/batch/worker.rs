//! Where a segment runs: on the reader's thread, or on one of its own.

use std::{io, thread};

use crossbeam_channel::{Receiver, Sender, unbounded};

use super::segment::{Input, Segment};

pub(super) enum Worker {
    Here(Box<Segment>),
    Thread(Queue),
}

pub(super) struct Queue {
    inputs: Sender<Input>,
    /// The frames of each block that the thread is done with.
    receipts: Receiver<u64>,
    waiting_frames: u64,
}

impl Worker {
    pub(super) fn on_thread(segment: Box<Segment>) -> io::Result<Self> {
        let ((inputs, queue), (done, receipts)) = (unbounded(), unbounded());
        thread::Builder::new().spawn(move || {
            let unfinished = queue.iter().try_fold(segment, |segment, input| {
                let frames = frames_in(&input);
                segment.take(input).inspect(|_| _ = done.send(frames))
            });
            unfinished.into_iter().for_each(Segment::finish);
        })?;
        Ok(Self::Thread(Queue {
            inputs,
            receipts,
            waiting_frames: 0,
        }))
    }

    /// Waits until at most `max_waiting` frames are ahead of this input. Returns the worker, unless
    /// its segment is over.
    pub(super) fn take(self, input: Input, max_waiting: u64) -> Option<Self> {
        let mut queue = match self {
            Self::Here(segment) => return segment.take(input).map(Self::Here),
            Self::Thread(queue) => queue,
        };
        queue.waiting_frames -= queue.receipts.try_iter().sum::<u64>();
        while queue.waiting_frames > max_waiting {
            queue.waiting_frames -= queue.receipts.recv().ok()?;
        }
        queue.waiting_frames += frames_in(&input);
        queue.inputs.send(input).ok().map(|()| Self::Thread(queue))
    }

    /// Tells it that the recording has ended.
    pub(super) fn finish(self) {
        if let Self::Here(segment) = self {
            segment.finish();
        }
    }
}

fn frames_in(input: &Input) -> u64 {
    match input {
        Input::Audio(block) => block.len(),
        Input::Event(_) => 0,
    }
}
