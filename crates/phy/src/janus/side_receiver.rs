//! JANUS beside undertone's own receiver: to report both kinds, or only to explain an empty result.

use super::{Detection, Format, Receiver, ReceiverSettings};
use crate::error::SettingsError;

/// The hydrophones that are searched only to give advice. Two, in case one is dead.
const ADVICE_HYDROPHONES: usize = 2;

/// A JANUS receiver that takes the same samples as the receiver of bursts.
pub struct SideReceiver {
    /// `None` once there is nothing more to find out.
    receiver: Option<Receiver>,
    reports: bool,
    has_heard: bool,
}

/// Reports what this receiver finds.
impl From<Receiver> for SideReceiver {
    fn from(receiver: Receiver) -> Self {
        Self {
            receiver: Some(receiver),
            reports: true,
            has_heard: false,
        }
    }
}

impl SideReceiver {
    /// With a format, it reports such packets. With none it reports nothing and never fails:
    /// it watches the standard band, if the samples hold that, until it has advice to give.
    pub fn new(
        reported: Option<Format>,
        own: &crate::receive::ReceiverSettings,
        sample_rate_hz: u32,
        channels: usize,
    ) -> Result<Self, SettingsError> {
        let mut settings = ReceiverSettings {
            format: reported.unwrap_or_default(),
            channels: own.channels.clone(),
            max_speed_mps: own.max_speed_mps,
            sound_speed_mps: own.sound_speed_mps,
        };
        let receiver = if reported.is_some() {
            Some(Receiver::new(&settings, sample_rate_hz, channels)?)
        } else {
            settings.channels = settings.selected(channels).unwrap_or_default();
            settings.channels.truncate(ADVICE_HYDROPHONES);
            Receiver::new(&settings, sample_rate_hz, channels).ok()
        };
        Ok(Self {
            receiver,
            reports: reported.is_some(),
            has_heard: false,
        })
    }

    /// Takes whole interleaved frames.
    pub fn push(&mut self, samples: &[f32]) -> Vec<Detection> {
        self.run(|receiver| receiver.push(samples))
    }

    /// Accounts for frames that were lost.
    pub fn skip(&mut self, frames: u64) -> Vec<Detection> {
        self.run(|receiver| receiver.skip(frames))
    }

    /// Ends the stream.
    pub fn finish(&mut self) -> Vec<Detection> {
        self.run(Receiver::finish)
    }

    /// Whether a packet that will be reported is arriving.
    pub fn is_busy(&self) -> bool {
        self.reports && self.receiver.as_ref().is_some_and(Receiver::is_busy)
    }

    /// Stops searching for the sake of advice, which is not needed once a burst has been delivered.
    pub fn stand_down(&mut self) {
        self.receiver.take_if(|_| !self.reports);
    }

    /// Whether JANUS was there and went unreported.
    pub fn has_unreported(&self) -> bool {
        self.has_heard && !self.reports
    }

    fn run(&mut self, step: impl FnOnce(&mut Receiver) -> Vec<Detection>) -> Vec<Detection> {
        let heard = self.receiver.as_mut().map(step).unwrap_or_default();
        self.has_heard |= !heard.is_empty();
        if self.has_heard {
            self.stand_down();
        }
        if self.reports { heard } else { Vec::new() }
    }
}
