//! Arrays as NumPy and SciPy wrote them, by `arrays/make.py`.

use super::*;

fn with_arrays() -> Folder {
    let folder = Folder::new();
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/files/arrays")).unwrap() {
        let entry = entry.unwrap();
        fs::copy(entry.path(), folder.0.path().join(entry.file_name())).unwrap();
    }
    folder
}

#[test]
fn each_passes_the_ideal_channel_as_the_samples_that_were_saved() {
    let folder = with_arrays();
    for name in [
        "half.npy",
        "big-endian-rows.npy",
        "fortran-int32.npy",
        "v6.mat",
        "v7.mat --variable trial.y",
    ] {
        let words = format!("simulate {name} --rate 8000 --channel ideal --output out.wav");
        folder.run(&words).expect(0, "");
        let mut heard = hound::WavReader::open(folder.path("out.wav")).unwrap();
        assert!(heard.spec().sample_rate == 8000 && heard.duration() >= 64);
        for (n, sample) in (0..64_u8).zip(heard.samples::<f32>()) {
            assert!(
                (sample.unwrap() - (f32::from(n) - 32.0) / 64.0).abs() < 1e-3,
                "{name}"
            );
        }
    }
}

#[test]
fn what_is_missing_is_named() {
    let folder = with_arrays();
    folder.record("a.wav", &[&silence(0.1)]);
    for (words, cause) in [
        ("half.npy", "give that with --rate"),
        (
            "v7.mat --rate 48000",
            "--variable; it has t (1×64), trial.y (2×64)",
        ),
        (
            "v6.mat --rate 48000 --variable x",
            "no numeric array named `x`",
        ),
        ("v4.mat --rate 48000", "'-v7'"),
        ("a.wav --rate 44100", "its header gives 48000 Hz"),
    ] {
        folder.run(&format!("rx {words}")).expect(2, cause);
    }
}

#[test]
fn a_burst_in_an_array_arrives_from_a_folder_and_from_a_pipe() {
    let (folder, sent) = (Folder::new(), burst("array"));
    let header = format!(
        "{{'descr':'<i2','fortran_order':False,'shape':({},)}}",
        sent.len()
    );
    let mut file = [
        b"\x93NUMPY\x01\0",
        &[header.len() as u8, 0][..],
        header.as_bytes(),
    ]
    .concat();
    file.extend(sent.iter().flat_map(|sample| sample.to_le_bytes()));
    folder.write("trip/a.npy", &file);
    assert_eq!(
        folder.run("rx trip --rate 48000 --json").payloads(),
        ["array"]
    );
    assert_eq!(
        folder.pipe(&file, "rx - --rate 48000 --json").payloads(),
        ["array"]
    );
}
