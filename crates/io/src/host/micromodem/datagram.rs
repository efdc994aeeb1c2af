//! A Micro-Modem packet as undertone sends it: one message of its own kind.
//!
//! ```text
//! | form | rate | extra | acks | length (2) | frame | length (2) | frame | …
//! ```

use undertone_link::Route;
use undertone_phy::waveform::Mode;

/// What a Micro-Modem's rate number fixes, and the mode that stands in for its modulation.
#[derive(Clone, Copy)]
pub(super) struct Rate {
    pub frame_bytes: usize,
    pub frames: u8,
    pub mode: Mode,
}

pub(super) const MAX_RATE: u8 = 6;
pub(super) const MAX_FRAMES: usize = 8;
/// The most bytes in a flexible packet's data frames, and in its mini frames.
pub(super) const MAX_DATA_BYTES: usize = 2048;
pub(super) const MAX_MINI_BYTES: usize = 100;
/// No datagram is longer.
pub(super) const MAX_BYTES: usize = 4 + 2 * MAX_FRAMES + MAX_DATA_BYTES + MAX_MINI_BYTES;

impl Rate {
    pub(super) fn numbered(number: u8) -> Self {
        let (frame_bytes, frames, mode) = match number {
            0 => (32, 1, Mode::Robust),
            1 | 2 => (64, 3, Mode::Standard),
            3 | 4 => (256, 2, Mode::Standard),
            5 => (256, 8, Mode::Fast),
            _ => (32, 6, Mode::Standard),
        };
        Self {
            frame_bytes,
            frames,
            mode,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    /// A cycle's start. Its frame is the data's source and destination; `extra` counts the frames.
    CycleInit,
    /// A cycle's frames.
    CycleData,
    /// One frame, from `$CCTDP`.
    Data,
    /// Mini and data bytes, from `$CCTFP`. `extra` is the mini rate.
    Flexible,
    Ack,
    /// One frame of two bytes, and its return.
    Mini,
    MiniReply,
}

const FORMS: [Form; 7] = [
    Form::CycleInit,
    Form::CycleData,
    Form::Data,
    Form::Flexible,
    Form::Ack,
    Form::Mini,
    Form::MiniReply,
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Datagram {
    pub form: Form,
    pub rate: u8,
    pub extra: u8,
    /// A bit for each frame that asks for an acknowledgement, or has one, from the lowest.
    pub acks: u8,
    pub frames: Vec<Vec<u8>>,
}

impl Datagram {
    pub(super) fn new(form: Form, rate: u8, frames: Vec<Vec<u8>>) -> Self {
        Self {
            form,
            rate,
            extra: 0,
            acks: 0,
            frames,
        }
    }

    pub(super) fn user_bytes(&self) -> usize {
        let is_users = self.form != Form::CycleInit;
        self.frames.iter().filter(|_| is_users).map(Vec::len).sum()
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = vec![self.form as u8, self.rate, self.extra, self.acks];
        for frame in &self.frames {
            bytes.extend((frame.len() as u16).to_be_bytes());
            bytes.extend(frame);
        }
        bytes
    }

    /// `None` unless the frames are those of its form.
    pub(super) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (&[form, rate, extra, acks], mut rest) = bytes.split_first_chunk()?;
        let mut frames = Vec::new();
        while !rest.is_empty() {
            let (&len, after) = rest.split_first_chunk()?;
            let (frame, after) = after.split_at_checked(u16::from_be_bytes(len).into())?;
            frames.push(frame.to_vec());
            rest = after;
        }
        let form = *FORMS.get(usize::from(form))?;
        let is_sound = match (form, &frames[..]) {
            (Form::CycleInit, [pair]) => {
                pair.len() == 2 && (1..=Rate::numbered(rate).frames).contains(&extra)
            }
            (Form::Mini | Form::MiniReply, [word]) => word.len() == 2,
            (Form::CycleData, _) => (1..=MAX_FRAMES).contains(&frames.len()),
            (Form::Data, [_]) | (Form::Flexible, [_, _]) | (Form::Ack, []) => true,
            _ => false,
        };
        (is_sound && rate <= MAX_RATE).then_some(Self {
            form,
            rate,
            extra,
            acks,
            frames,
        })
    }
}

/// A request for so many frames of data.
#[derive(Clone, Copy)]
pub(super) struct Cycle {
    pub route: Route,
    pub rate: u8,
    pub wants_ack: bool,
    pub frames: u8,
}

impl Cycle {
    pub(super) fn of(init: &Datagram) -> Option<Self> {
        let &[source, destination] = &init
            .frames
            .first()
            .filter(|_| init.form == Form::CycleInit)?[..]
        else {
            return None;
        };
        Some(Self {
            route: Route {
                source,
                destination,
            },
            rate: init.rate,
            wants_ack: init.acks != 0,
            frames: init.extra,
        })
    }
}
