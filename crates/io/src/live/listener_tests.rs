//! The receiver thread under injected faults, with a script in the sound card's place.

use std::collections::VecDeque;
use std::time::Instant;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Normal};

use super::event::{Event, Notice};
use super::listener::Listener;
use super::recorder::Recorder;
use super::status::Shared;
use super::stop::Stop;
use super::worker::ListenerOptions;
use crate::audio::{Format, Reading, Source};
use undertone_link::test_pattern::test_packet;
use undertone_phy::receive::{Burst, ReceiverSettings};
use undertone_phy::transmit::{Transmitter, TransmitterSettings};

const FORMAT: Format = Format {
    rate_hz: 48_000,
    channels: 1,
    sample: crate::audio::SampleFormat::F32,
};

#[derive(Default)]
struct Script {
    /// Each reading, its samples, and the backlog behind it.
    steps: VecDeque<(Reading, Vec<f32>, f64)>,
    backlog_s: f64,
    stop: Stop,
}

impl Script {
    fn then(mut self, reading: Reading) -> Self {
        self.steps.push_back((reading, Vec::new(), 0.0));
        self
    }

    /// Two seconds of noise, with a burst half a second in.
    fn burst(mut self, noise_rms: f32, backlog_s: f64) -> Self {
        let transmitter = Transmitter::new(&TransmitterSettings::default(), FORMAT.rate_hz);
        let mut samples = vec![0.0; 24_000];
        samples.extend(transmitter.unwrap().modulate(&test_packet(0, 128)));
        samples.resize(96_000, 0.0);
        let noise = Normal::new(0.0, noise_rms)
            .unwrap()
            .sample_iter(ChaCha8Rng::seed_from_u64(1));
        samples
            .iter_mut()
            .zip(noise)
            .for_each(|(sample, noise)| *sample = 0.1 * (*sample + noise));
        let blocks = samples
            .chunks(4800)
            .map(|block| (Reading::Samples, block.to_vec(), backlog_s));
        self.steps.extend(blocks);
        self
    }

    /// Reads no event until the receiver thread has ended, like a stalled reader of stdout.
    fn run(self, recorder: Option<Recorder>) -> (Vec<Burst>, Vec<Notice>, Shared) {
        let options = ListenerOptions {
            recorder,
            stop: self.stop.clone(),
            ..ListenerOptions::default()
        };
        let stop = self.stop.clone();
        let mut listener =
            Listener::start(Box::new(self), Some(&ReceiverSettings::default()), options).unwrap();
        let shared = listener.shared.clone();
        while !stop.is_requested() {
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        let (mut bursts, mut notices) = (Vec::new(), Vec::new());
        while let Some(event) = listener.next() {
            match event {
                Event::Burst(heard) => bursts.push(heard.burst),
                Event::Notice(notice) => notices.push(notice),
                _ => {}
            }
        }
        (bursts, notices, shared)
    }
}

impl Source for Script {
    fn format(&self) -> Format {
        FORMAT
    }

    fn device_id(&self) -> &str {
        "script"
    }

    fn mutes_without_permission(&self) -> bool {
        true
    }

    fn read(&mut self, block: &mut Vec<f32>) -> Reading {
        let reading;
        (reading, *block, self.backlog_s) = self.steps.pop_front().unwrap_or_else(|| {
            self.stop.request();
            (Reading::Samples, Vec::new(), 0.0)
        });
        reading
    }

    fn backlog_s(&mut self) -> f64 {
        self.backlog_s
    }

    fn instant_of(&self, _time_s: f64) -> Instant {
        Instant::now()
    }
}

fn assert_delivered_at(bursts: &[Burst], times_s: &[f64]) {
    assert_eq!(bursts.len(), times_s.len());
    for (burst, time_s) in bursts.iter().zip(times_s) {
        assert!(
            burst.packet.is_ok() && (burst.time_s - time_s).abs() < 0.005,
            "{} s",
            burst.time_s
        );
    }
}

#[test]
fn overruns_are_counted_logged_once_and_keep_the_time_base() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("raw.wav");
    let script = (Script::default().burst(0.01, 0.0))
        .then(Reading::Overrun(48_000))
        .burst(0.01, 0.0)
        .then(Reading::Overrun(12_000))
        .burst(0.01, 0.0);
    let (bursts, notices, shared) = script.run(Recorder::create(&path, FORMAT, None).ok());
    let faults = shared.status().faults;
    assert_delivered_at(&bursts, &[0.5, 3.5, 5.75]);
    assert_eq!(
        notices,
        [Notice::Overrun {
            time_s: 2.0,
            lost_s: 1.0
        }]
    );
    assert_eq!((faults.overruns, faults.overrun_s), (2, 1.25));
    assert_eq!(hound::WavReader::open(path).unwrap().duration(), 348_000);
}

#[test]
fn the_time_that_a_device_was_away_counts() {
    let script = (Script::default().burst(0.01, 0.0))
        .then(Reading::Lost)
        .then(Reading::Away(96_000))
        .then(Reading::Back(48_000))
        .burst(0.01, 0.0);
    let (bursts, notices, shared) = script.run(None);
    let faults = shared.status().faults;
    assert_delivered_at(&bursts, &[0.5, 5.5]);
    assert_eq!(
        notices,
        [
            Notice::DeviceLost { time_s: 2.0 },
            Notice::DeviceBack { time_s: 5.0 }
        ]
    );
    assert_eq!((faults.device_losses, faults.overruns), (1, 0));
}

#[test]
fn an_input_of_zeros_points_to_the_microphone_permission_once() {
    let mut script = Script::default();
    script
        .steps
        .extend(vec![(Reading::Samples, vec![0.0; 48_000], 0.0); 5]);
    assert_eq!(script.run(None).1, [Notice::Muted]);
}

#[test]
fn iteration_gives_way_to_a_backlog_and_returns_after_it() {
    // Noise from where bursts begin to need a second pass to where none is enough.
    let most_passes = |bursts: &[Burst]| bursts.iter().map(|burst| burst.quality.passes).max();
    let hard_bursts = |script: Script, backlog_s| {
        (0..8_u8).fold(script, |script, step| {
            script.burst(0.7 + 0.08 * f32::from(step), backlog_s)
        })
    };
    let (bursts, ..) = hard_bursts(hard_bursts(Script::default(), 3.0), 0.0).run(None);
    let (behind, caught_up) = bursts.split_at(bursts.partition_point(|burst| burst.time_s < 16.0));
    assert_eq!(most_passes(behind), Some(1));
    assert!(most_passes(caught_up) > Some(1));
}
