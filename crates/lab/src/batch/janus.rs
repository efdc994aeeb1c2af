//! JANUS packets in a recording: reported if the plan asks, and otherwise mentioned if nothing decodes.

use std::collections::VecDeque;
use std::sync::Arc;

use super::block::Block;
use super::context::Context;
use super::event::Event;
use undertone_phy::janus::{Detection, SideReceiver};

/// Packets join the bursts at multiples of this many frames, so that the size of a pipe's blocks
/// does not change their order.
pub(super) const RELEASE_FRAMES: u64 = 4096;
/// The most samples of a pipe or of FLAC that a segment keeps to look for JANUS in: its latest.
const MAX_KEPT_SAMPLES: u64 = 1 << 22;

/// Receives the packets of a whole recording, on the reader's thread.
pub(super) struct JanusReceiver {
    context: Arc<Context>,
    lookout: SideReceiver,
    heard: Vec<Detection>,
    pub has_delivered: bool,
}

impl JanusReceiver {
    /// `None` unless packets are asked for.
    pub(super) fn new(context: &Arc<Context>) -> anyhow::Result<Option<Self>> {
        let Some(format) = context.plan.janus else {
            return Ok(None);
        };
        Ok(Some(Self {
            context: Arc::clone(context),
            lookout: context.lookout(Some(format))?,
            heard: Vec::new(),
            has_delivered: false,
        }))
    }

    pub(super) fn is_busy(&self) -> bool {
        self.lookout.is_busy()
    }

    pub(super) fn push(&mut self, samples: &[f32]) {
        self.heard.extend(self.lookout.push(samples));
    }

    pub(super) fn finish(&mut self) -> Vec<Event> {
        self.heard.extend(self.lookout.finish());
        self.events()
    }

    /// The packets so far.
    pub(super) fn events(&mut self) -> Vec<Event> {
        let context = &self.context;
        let place = |mut heard: Detection| {
            let time_s = context.seconds(context.range_frames()[0]) + heard.time_s;
            let place = context.timeline.place(time_s);
            let place = place.filter(|_| context.plan.covers(time_s))?;
            heard.time_s = place.file_time_s;
            self.has_delivered |= heard.is_ok();
            Some(Event::Janus(Box::new(heard), place))
        };
        self.heard.drain(..).filter_map(place).collect()
    }
}

/// A segment's audio, kept so that JANUS is searched for only once nothing else has come of it.
#[derive(Default)]
pub(super) struct KeptAudio {
    blocks: VecDeque<Block>,
    frames_in_memory: u64,
}

impl KeptAudio {
    pub(super) fn push(&mut self, block: &Block, channels: usize) {
        let cost = |block: &Block| block.len() * u64::from(block.is_in_memory());
        self.frames_in_memory += cost(block);
        self.blocks.push_back(block.clone());
        while self.frames_in_memory * channels as u64 > MAX_KEPT_SAMPLES {
            self.frames_in_memory -= self.blocks.pop_front().as_ref().map_or(0, cost);
        }
    }

    /// What to tell the user, if there is a packet in it.
    pub(super) fn advice(&self, context: &Context) -> Option<&'static str> {
        let mut lookout = context.lookout(None).ok()?;
        let mut scratch = Vec::new();
        for block in &self.blocks {
            lookout.push(block.samples(&mut scratch).ok()?);
        }
        lookout.finish();
        undertone_io::diagnosis::janus_advice(&lookout)
    }
}
