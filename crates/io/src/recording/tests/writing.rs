use super::*;
use crate::recording::{Depth, WavSpec, WavWriter};

#[test]
fn written_samples_read_back_and_only_integers_clip() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.wav");
    for (depth, loudest) in [
        (Depth::S16, 1.0 - 2_f32.powi(-15)),
        (Depth::S24, 1.0 - 2_f32.powi(-23)),
        (Depth::F32, 3.0),
    ] {
        let spec = WavSpec {
            sample_rate_hz: 96_000,
            channels: 3,
            depth,
        };
        let mut writer = WavWriter::create(&path, spec, None).unwrap();
        writer.write(&[-1.0, 0.25, 3.0]).unwrap();
        writer.finish().unwrap();
        let recording = Recording::open(&path).unwrap();
        assert_eq!((recording.sample_rate_hz, recording.channels), (96_000, 3));
        assert_eq!(drain(recording), (vec![-1.0, 0.25, loudest], vec![]));
    }
}

#[test]
fn an_odd_length_is_padded_and_hydrophones_are_no_loudspeakers() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.wav");
    let spec = WavSpec {
        sample_rate_hz: RATE_HZ,
        channels: 3,
        depth: Depth::S24,
    };
    let mut writer = WavWriter::create(&path, spec, None).unwrap();
    for frames in 1..=3 {
        writer.write(&[0.5; 3]).unwrap();
        writer.flush().unwrap();
        let file = std::fs::read(&path).unwrap();
        let word = |at: usize| u32::from_le_bytes(*file[at..].first_chunk().unwrap()) as usize;
        assert_eq!(file.len(), 68 + (9_usize * frames).next_multiple_of(2));
        assert_eq!(
            [word(4), word(40), word(64)],
            [file.len() - 8, 0, 9 * frames]
        );
        assert_eq!(read(&file), (vec![0.5; 3 * frames], vec![]));
        assert_eq!(
            hound::WavReader::open(&path).unwrap().duration(),
            frames as u32
        );
    }
}
