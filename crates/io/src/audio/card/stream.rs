//! Opening cpal streams onto the rings.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use anyhow::{Context, anyhow};
use cpal::traits::{DeviceTrait, StreamTrait};
use cpal::{
    BufferSize, Device, ErrorKind, FromSample, InputCallbackInfo, OutputCallbackInfo, Sample,
    SampleFormat, StreamConfig, SupportedBufferSize,
};

use super::capture::{self, BlockTimes, CaptureReader, CaptureWriter};
use super::device::{self, Direction};
use super::offers::Offers;
use super::playback::{self, PlaybackReader, PlaybackWriter};
use crate::audio::format::{Format, Request};

/// The audio in one capture callback. More rides out longer stalls, and delays every payload.
const CAPTURE_BUFFER_S: f64 = 0.04;
/// The audio in one playback callback. Less starts a burst sooner, but leaves gaps in it when the
/// machine stalls.
const PLAYBACK_BUFFER_S: f64 = 0.2;
/// How far the receiver may fall behind before audio is lost.
const CAPTURE_RING_S: f64 = 10.0;
/// How far the transmit thread runs ahead. All of it is still played after Ctrl-C.
const PLAYBACK_RING_S: f64 = 1.0;
/// cpal retries a failing device at once, which without this rest would take a whole core.
const REST_AFTER_ERROR: Duration = Duration::from_millis(2);

/// What the callbacks count.
#[derive(Default)]
pub(super) struct Health {
    pub callbacks: AtomicU64,
    /// Overruns or underruns in the card itself.
    pub xruns: AtomicU64,
    /// Whether the system has said that it moved the stream to another card.
    pub rerouted: AtomicBool,
}

/// A running stream, and our end of its ring.
pub(super) struct Stream<R> {
    _running: cpal::Stream,
    pub ring: R,
    pub health: Arc<Health>,
    pub format: Format,
    pub device_id: String,
}

/// Our end of a ring, which knows how to put a stream at the other end.
pub(super) trait RingEnd: Sized + Send + 'static {
    const DIRECTION: Direction;
    const BUFFER_S: f64;

    fn build(plan: &Plan<'_>, health: &Arc<Health>) -> Result<(cpal::Stream, Self), cpal::Error>;
}

pub(super) struct Plan<'a> {
    device: &'a Device,
    format: Format,
    channels: &'a [usize],
    buffer_size: BufferSize,
}

impl Plan<'_> {
    fn config(&self) -> StreamConfig {
        StreamConfig {
            channels: self.format.channels as u16,
            sample_rate: self.format.rate_hz,
            buffer_size: self.buffer_size,
        }
    }
}

impl<R: RingEnd> Stream<R> {
    /// Opens the device in `format`, or else in the best one for the request.
    pub(super) fn open(request: &Request, format: Option<Format>) -> anyhow::Result<Self> {
        let mut opened = Err(anyhow!("there is no {} device", R::DIRECTION));
        for device in device::find(request.device.as_deref(), R::DIRECTION)? {
            let id = device::id_of(&device);
            opened = Self::start(&device, request, format)
                .with_context(|| format!("cannot open the {} device {id}", R::DIRECTION));
            match &opened {
                Ok(_) => break,
                Err(error) => tracing::debug!("{error:#}"),
            }
        }
        opened
    }

    fn start(device: &Device, request: &Request, format: Option<Format>) -> anyhow::Result<Self> {
        let offers = R::DIRECTION.offers(device).map_err(explain)?;
        let format = format.map_or_else(|| choose(request, &offers, R::DIRECTION), Ok)?;
        let wanted = format.frames_in(request.buffer_s.unwrap_or(R::BUFFER_S)) as u32;
        let health = Arc::new(Health::default());
        let mut plan = Plan {
            device,
            format,
            channels: &request.channels,
            buffer_size: BufferSize::Default,
        };
        // A converting device may refuse a size that it offers, if the card behind it has more channels.
        let mut sizes = buffer_sizes(wanted, offers.buffer_size(format), cfg!(windows));
        let (running, ring) = loop {
            plan.buffer_size = sizes.next().map_or(BufferSize::Default, BufferSize::Fixed);
            match R::build(&plan, &health) {
                Err(error) if plan.buffer_size != BufferSize::Default && may_be_size(&error) => {}
                built => break built.map_err(explain)?,
            }
        };
        if let BufferSize::Fixed(frames) = plan.buffer_size
            && frames < wanted
        {
            let [taken_ms, wanted_ms] = [frames, wanted].map(|n| 1e3 * format.duration_s(n.into()));
            tracing::info!(
                "the {} card took a buffer of {taken_ms:.0} ms, not {wanted_ms:.0}, so raising --buffer will not help",
                R::DIRECTION
            );
        }
        running.play().map_err(explain)?;
        Ok(Self {
            _running: running,
            ring,
            health,
            format,
            device_id: device::id_of(device),
        })
    }
}

/// The best format, and one that needs no conversion if that serves the request.
fn choose(request: &Request, offers: &Offers, direction: Direction) -> anyhow::Result<Format> {
    let native = offers.native.as_deref().unwrap_or(offers);
    Format::choose(request, &native.usual, &native.ranges).or_else(|_| {
        let format = Format::choose(request, &offers.usual, &offers.ranges)?;
        tracing::warn!(
            "the {direction} card does not run at {format}, so the system converts: the band and \
             the channels are limited to what `undertone devices` shows for it"
        );
        Ok(format)
    })
}

/// The buffers to try: the nearest that the device offers, and then half of each. For a shared device,
/// WASAPI gives its period as the only size, though it takes any: held to that, a stall of 10 ms would
/// tear a burst.
fn buffer_sizes(
    wanted: u32,
    offered: SupportedBufferSize,
    is_wasapi: bool,
) -> impl Iterator<Item = u32> {
    let (min, max) = match offered {
        SupportedBufferSize::Range { min, max } if is_wasapi && min == max => (min, u32::MAX),
        SupportedBufferSize::Range { min, max } => (min.max(1), max),
        SupportedBufferSize::Unknown => (1, u32::MAX),
    };
    let half = move |frames: &u32| Some(frames / 2).filter(|&half| half >= min.max(1));
    std::iter::successors(Some(wanted.min(max).max(min)), half)
}

/// Whether another size of buffer might be accepted.
fn may_be_size(error: &cpal::Error) -> bool {
    !matches!(
        error.kind(),
        ErrorKind::DeviceBusy | ErrorKind::PermissionDenied
    )
}

fn explain(error: cpal::Error) -> anyhow::Error {
    tracing::debug!("cpal: {error}");
    anyhow!(match error.kind() {
        ErrorKind::DeviceBusy =>
            "another program is using it: close that program, or choose \
            another device from `undertone devices`",
        ErrorKind::PermissionDenied =>
            "permission denied: allow this program the microphone, or \
            on Linux join the group `audio`",
        ErrorKind::UnsupportedConfig =>
            "it refuses the sample rate or format: try another --rate, \
            or on Linux its plughw id",
        _ =>
            "no sound card answers: connect one and choose it with --device from `undertone \
            devices`, or work on files with `tx` and `rx` (--verbose shows the system's error)",
    })
}

/// Evaluates `$body` with `$T` as the Rust type of a sample format.
macro_rules! with_sample_type {
    ($format:expr, $T:ident => $body:expr) => {
        with_sample_type!($format, $T => $body;
            I8 i8, I16 i16, I24 cpal::I24, I32 i32, I64 i64,
            U8 u8, U16 u16, U24 cpal::U24, U32 u32, U64 u64, F32 f32, F64 f64)
    };
    ($format:expr, $T:ident => $body:expr; $($name:ident $type:ty),*) => {
        match $format {
            $(SampleFormat::$name => {
                type $T = $type;
                $body
            })*
            _ => Err(ErrorKind::UnsupportedConfig.into()),
        }
    };
}

impl RingEnd for CaptureReader {
    const DIRECTION: Direction = Direction::Input;
    const BUFFER_S: f64 = CAPTURE_BUFFER_S;

    fn build(plan: &Plan<'_>, health: &Arc<Health>) -> Result<(cpal::Stream, Self), cpal::Error> {
        let (writer, reader) = capture::ring(plan.format, CAPTURE_RING_S);
        let stream = with_sample_type!(plan.format.sample, T => {
            let on_data = capture_callback::<T>(writer, Arc::clone(health));
            plan.device.build_input_stream(plan.config(), on_data, error_callback(health), None)
        })?;
        Ok((stream, reader))
    }
}

impl RingEnd for PlaybackWriter {
    const DIRECTION: Direction = Direction::Output;
    const BUFFER_S: f64 = PLAYBACK_BUFFER_S;

    fn build(plan: &Plan<'_>, health: &Arc<Health>) -> Result<(cpal::Stream, Self), cpal::Error> {
        let (writer, reader) = playback::ring(plan.format, PLAYBACK_RING_S, plan.channels);
        let stream = with_sample_type!(plan.format.sample, T => {
            let on_data = playback_callback::<T>(reader, Arc::clone(health));
            plan.device.build_output_stream(plan.config(), on_data, error_callback(health), None)
        })?;
        Ok((stream, writer))
    }
}

pub(super) fn capture_callback<T: Sample>(
    mut ring: CaptureWriter,
    health: Arc<Health>,
) -> impl FnMut(&[T], &InputCallbackInfo)
where
    f32: FromSample<T>,
{
    let mut xruns = 0;
    move |block, info| {
        let before = std::mem::replace(&mut xruns, health.xruns.load(Relaxed));
        let stamp = info.timestamp();
        let age = stamp.callback.saturating_duration_since(stamp.capture);
        let times = BlockTimes {
            captured_s: stamp.capture.as_nanos() as f64 * 1e-9,
            age_s: age.as_secs_f64(),
        };
        ring.write(block, times, xruns != before);
        health.callbacks.fetch_add(1, Relaxed);
    }
}

pub(super) fn playback_callback<T: Sample + FromSample<f32>>(
    mut ring: PlaybackReader,
    health: Arc<Health>,
) -> impl FnMut(&mut [T], &OutputCallbackInfo) {
    move |block, info| {
        let stamp = info.timestamp();
        let delay = stamp.playback.saturating_duration_since(stamp.callback);
        ring.fill(block, delay.as_secs_f64());
        health.callbacks.fetch_add(1, Relaxed);
    }
}

/// Other errors are ignored: a healthy stream starts with hundreds, and a dead sound
/// server never reports itself gone. A lost device is known by its callbacks stopping.
fn error_callback(health: &Arc<Health>) -> impl FnMut(cpal::Error) + use<> {
    let health = Arc::clone(health);
    move |error| match error.kind() {
        ErrorKind::Xrun => _ = health.xruns.fetch_add(1, Relaxed),
        ErrorKind::DeviceChanged => health.rerouted.store(true, Relaxed),
        _ => thread::sleep(REST_AFTER_ERROR),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_buffer_is_held_to_a_true_range_but_not_to_wasapis_period_and_then_halved() {
        let sizes = |min, max, is_wasapi| {
            Vec::from_iter(buffer_sizes(
                9600,
                SupportedBufferSize::Range { min, max },
                is_wasapi,
            ))
        };
        assert_eq!(sizes(1000, 4096, true), [4096, 2048, 1024]);
        assert_eq!(sizes(480, 480, false), [480]);
        assert_eq!(sizes(480, 480, true), [9600, 4800, 2400, 1200, 600]);
    }
}
