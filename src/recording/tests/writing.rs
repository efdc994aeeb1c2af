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
