//! Keeping the raw audio, on a thread of its own, in WAV files that are valid at every moment.

use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Context, ensure};
use crossbeam_channel::{Sender, TrySendError};

use super::event::Notice;
use crate::audio::Format;
use crate::recording::{Depth, WavSpec, WavWriter};
use crate::text::Shown;

/// How much audio a killed process can leave beyond the length in the header.
const HEADER_INTERVAL_S: f64 = 0.25;
/// Blocks that wait for the disk: 20 s at the default buffer size.
const MAX_WAITING_BLOCKS: usize = 512;
const SILENCE_FRAMES: u64 = 4096;

/// Silence for audio that was lost, and then samples.
struct Piece {
    silent_frames: u64,
    samples: Vec<f32>,
}

pub struct Recorder {
    pieces: Sender<Piece>,
    thread: Option<JoinHandle<anyhow::Result<()>>>,
    channels: usize,
    /// Frames that found the queue full. They become silence, so that later times stay right.
    owed_frames: u64,
    fell_behind: bool,
}

impl Recorder {
    /// Starts a recording that moves to a new file after `split_s`, and in any case before 4 GiB.
    pub fn create(path: &Path, format: Format, split_s: Option<f64>) -> anyhow::Result<Self> {
        ensure!(
            path != "-",
            "stdout is for the bursts: give --record a file name"
        );
        ensure!(
            !path
                .metadata()
                .is_ok_and(|file| file.is_file() && file.len() > 0),
            "{} exists, and a recording is never overwritten: choose another name, or remove it",
            path.shown()
        );
        let mut files = Files::create(path, format, split_s)?;
        let (pieces, queue) = crossbeam_channel::bounded::<Piece>(MAX_WAITING_BLOCKS);
        let thread = thread::spawn(move || {
            let written = queue.iter().try_for_each(|piece| files.write_piece(&piece));
            let name = files.path.shown();
            written
                .and_then(|()| files.writer.finish())
                .with_context(|| format!("cannot write {name}"))
        });
        Ok(Self {
            pieces,
            thread: Some(thread),
            channels: format.channels,
            owed_frames: 0,
            fell_behind: false,
        })
    }

    /// Appends silence and then samples, without waiting. Trouble is returned once.
    pub(super) fn write(&mut self, silent_frames: u64, samples: &[f32]) -> Option<Notice> {
        let piece = Piece {
            silent_frames: std::mem::take(&mut self.owed_frames) + silent_frames,
            samples: samples.to_vec(),
        };
        if piece.silent_frames == 0 && samples.is_empty() {
            return None;
        }
        match self.pieces.try_send(piece) {
            Ok(()) => None,
            Err(TrySendError::Full(piece)) => {
                self.owed_frames = piece.silent_frames + (samples.len() / self.channels) as u64;
                let again = std::mem::replace(&mut self.fell_behind, true);
                (!again).then_some(Notice::RecordingBehind)
            }
            Err(TrySendError::Disconnected(_)) => failure_of(self.thread.take()?),
        }
    }

    /// Waits until the next block will not be lost to a slow disk.
    pub(super) fn await_room(&self) {
        let is_writing = || {
            self.thread
                .as_ref()
                .is_some_and(|thread| !thread.is_finished())
        };
        while self.pieces.is_full() && is_writing() {
            thread::sleep(Duration::from_millis(1));
        }
    }

    /// Waits for the disk, and completes the file.
    pub(super) fn finish(self) -> Option<Notice> {
        drop(self.pieces);
        failure_of(self.thread?)
    }
}

fn failure_of(thread: JoinHandle<anyhow::Result<()>>) -> Option<Notice> {
    let error = thread.join().ok()?.err()?;
    Some(Notice::RecordingStopped(format!("{error:#}")))
}

/// The series `name.wav`, `name_0002.wav`, ..., which sorts in the order of recording.
struct Files {
    first_path: PathBuf,
    path: PathBuf,
    number: u32,
    writer: WavWriter,
    spec: WavSpec,
    frames_per_file: u64,
    frames_per_header: u64,
    /// Frames in the present file.
    frames: u64,
}

impl Files {
    fn create(path: &Path, format: Format, split_s: Option<f64>) -> anyhow::Result<Self> {
        let spec = WavSpec {
            sample_rate_hz: format.rate_hz,
            channels: format.channels,
            depth: match format.sample.bits_per_sample() {
                ..=16 => Depth::S16,
                17..=24 => Depth::S24,
                _ => Depth::F32,
            },
        };
        let split_frames = split_s.map_or(u64::MAX, |split_s| format.frames_in(split_s));
        Ok(Self {
            first_path: path.into(),
            path: path.into(),
            number: 1,
            writer: WavWriter::create(path, spec, None)?,
            spec,
            frames_per_file: split_frames.clamp(1, spec.max_frames()),
            frames_per_header: format.frames_in(HEADER_INTERVAL_S),
            frames: 0,
        })
    }

    fn write_piece(&mut self, piece: &Piece) -> anyhow::Result<()> {
        let mut owed = piece.silent_frames;
        while owed > 0 {
            let frames = owed.min(SILENCE_FRAMES);
            self.write(&vec![0.0; frames as usize * self.spec.channels])?;
            owed -= frames;
        }
        self.write(&piece.samples)
    }

    fn write(&mut self, mut samples: &[f32]) -> anyhow::Result<()> {
        while !samples.is_empty() {
            if self.frames == self.frames_per_file {
                self.roll_over()?;
            }
            let before = self.frames;
            let frames =
                ((samples.len() / self.spec.channels) as u64).min(self.frames_per_file - before);
            let (now, later) = samples.split_at(frames as usize * self.spec.channels);
            self.writer.write(now)?;
            self.frames += frames;
            if before == 0 || before / self.frames_per_header < self.frames / self.frames_per_header
            {
                self.writer.flush()?;
            }
            samples = later;
        }
        Ok(())
    }

    fn roll_over(&mut self) -> anyhow::Result<()> {
        self.writer.flush()?;
        let extension = self.first_path.extension().unwrap_or_default();
        loop {
            self.number += 1;
            let mut name = self.first_path.file_stem().unwrap_or_default().to_owned();
            name.push(format!("_{:04}", self.number));
            self.path = self
                .first_path
                .with_file_name(name)
                .with_added_extension(extension);
            if !self.path.exists() {
                break;
            }
        }
        self.writer = WavWriter::create(&self.path, self.spec, None)?;
        self.frames = 0;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FORMAT: Format = Format {
        rate_hz: 1000,
        channels: 2,
        sample: crate::audio::SampleFormat::I16,
    };

    fn samples_of(path: PathBuf) -> Vec<i16> {
        let samples = hound::WavReader::open(path).unwrap().into_samples();
        samples.map(Result::unwrap).collect()
    }

    #[test]
    fn the_files_of_a_series_join_exactly_and_spare_older_ones() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        std::fs::write(path("a_0002.wav"), "older").unwrap();
        let mut recorder = Recorder::create(&path("a.wav"), FORMAT, Some(1.0)).unwrap();
        let ramp: Vec<f32> = (1..=3000).map(|n| n as f32 / 32768.0).collect();
        assert_eq!(recorder.write(700, &ramp), None);
        assert_eq!(recorder.finish(), None);

        let files = ["a.wav", "a_0003.wav", "a_0004.wav"].map(|name| samples_of(path(name)));
        assert_eq!(files.each_ref().map(Vec::len), [2000, 2000, 400]);
        assert_eq!(
            files.concat(),
            [0; 1400].into_iter().chain(1..=3000).collect::<Vec<_>>()
        );
        assert_eq!(std::fs::read(path("a_0002.wav")).unwrap(), b"older");
        assert!(Recorder::create(&path("a.wav"), FORMAT, None).is_err());
    }

    #[test]
    fn audio_that_a_slow_disk_misses_becomes_silence() {
        let (pieces, queue) = crossbeam_channel::bounded(1);
        let mut recorder = Recorder {
            pieces,
            thread: None,
            channels: 2,
            owed_frames: 0,
            fell_behind: false,
        };
        let notices = [(); 3].map(|()| recorder.write(0, &[0.5; 20]));
        assert_eq!(notices, [None, Some(Notice::RecordingBehind), None]);
        assert_eq!(queue.recv().unwrap().silent_frames, 0);
        recorder.write(0, &[0.5; 20]);
        assert_eq!(queue.recv().unwrap().silent_frames, 20);
    }

    #[test]
    fn a_file_rolls_over_before_four_gibibytes() {
        let folder = tempfile::tempdir().unwrap();
        let mut files = Files::create(&folder.path().join("a.wav"), FORMAT, Some(1e9)).unwrap();
        files.frames = (1 << 30) - 1000;
        files.write(&[0.5; 2000]).unwrap();
        assert!(files.path.ends_with("a_0002.wav"));
    }
}
