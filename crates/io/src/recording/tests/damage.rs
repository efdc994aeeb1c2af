use proptest::prelude::*;
use proptest::sample::Index;

use super::formats::{bext, rf64, w64};
use super::*;

fn with_declared_size(size: u32) -> Vec<u8> {
    riff(&[mono_16(), chunk_of_size(b"data", size, &second().0)])
}

#[test]
fn a_wrong_size_gives_all_the_audio_and_a_warning() {
    let cut_off = Warning::CutOff {
        declared_s: 2.0,
        found_s: 1.0,
    };
    for (size, warning) in [
        (0, Warning::NeverFinalised),
        (u32::MAX, Warning::NeverFinalised),
        (4000, Warning::StaleSize { declared_s: 0.25 }),
        (32_000, cut_off),
    ] {
        assert_eq!(read(&with_declared_size(size)), (second().1, vec![warning]));
    }
}

#[test]
fn a_pipe_may_leave_its_size_open_without_a_warning() {
    let warnings = |size| drain(open_pipe(&with_declared_size(size), 999).unwrap()).1;
    for size in [0, 0x7FFF_F000, 0x8000_0000, u32::MAX] {
        assert_eq!(warnings(size), []);
    }
    assert_eq!(warnings(32_000).len(), 1);
}

#[test]
fn audio_that_happens_to_spell_a_chunk_name_is_still_audio() {
    let stored = [b"abcd".as_slice(), &[0x11; 96]].concat();
    assert_eq!(
        read(&riff(&[mono_16(), chunk_of_size(b"data", 0, &stored)]))
            .0
            .len(),
        50
    );
}

#[test]
fn odd_chunks_are_passed_with_or_without_their_padding() {
    let (stored, samples) = second();
    for odd in [chunk(b"note", b"odd"), chunk_of_size(b"note", 3, b"odd")] {
        let file = riff(&[
            odd,
            mono_16(),
            chunk(b"data", &stored),
            chunk(b"tail", b"end"),
        ]);
        assert_eq!(read(&file), (samples.clone(), vec![]));
    }
}

#[test]
fn a_file_may_have_its_format_after_its_audio() {
    let (stored, samples) = second();
    assert_eq!(
        drain(open_file(&riff(&[chunk(b"data", &stored), mono_16()])).unwrap()).0,
        samples
    );
}

#[test]
fn what_cannot_be_read_is_named() {
    let with_fmt = |fmt: Vec<u8>| riff(&[chunk(b"fmt ", &fmt), chunk(b"data", &[0; 8])]);
    for (file, cause) in [
        (Vec::new(), "empty"),
        (b"station,depth\n3,40\n".to_vec(), "not audio"),
        (b"OggS\0\x02".to_vec(), "Ogg"),
        (riff(&[mono_16()]), "no data chunk"),
        (riff(&[chunk(b"data", &[0; 8])]), "no fmt chunk"),
        (with_fmt(fmt_body(0x11, 1, 1, 4)), "compressed"),
        (with_fmt(fmt_body(PCM, 65, 2, 16)), "65 channels"),
        (with_fmt(fmt_body(PCM, 0, 2, 16)), "0 channels"),
    ] {
        assert!(refusal(&file).contains(cause), "{}", refusal(&file));
    }
}

fn sound_files() -> Vec<Vec<u8>> {
    let stored = &second().0[..200];
    let broadcast = riff(&[
        mono_16(),
        chunk(b"data", stored),
        bext(b"2024-02-2912:00:00", 1),
    ]);
    vec![broadcast, rf64(stored), w64(stored)]
}

proptest! {
    #![proptest_config(proptest::test_runner::Config::with_cases(3000))]

    #[test]
    fn no_mangled_header_panics_or_yields_more_samples_than_it_has_bytes(
        mut file in prop::sample::select(sound_files()),
        edits in prop::collection::vec((0..140_usize, prop_oneof![Just(0), Just(0xFF), any::<u8>()], 1..9_usize), 0..5),
        cut in prop::option::of(any::<Index>()),
    ) {
        for (at, byte, run) in edits {
            file[at..at + run].fill(byte);
        }
        file.truncate(cut.map_or(usize::MAX, |cut| cut.index(file.len())));
        for recording in [open_file(&file), open_pipe(&file, 7)].into_iter().flatten() {
            let promised = recording.frames.map(|frames| frames as usize * recording.channels);
            let count = drain(recording).0.len();
            prop_assert!(count <= file.len() && promised.is_none_or(|promised| promised == count));
        }
    }

    #[test]
    fn a_file_cut_anywhere_gives_the_start_of_its_audio(cut in 44..16_044_usize) {
        let (samples, warnings) = drain(open_file(&with_declared_size(16_000)[..cut]).unwrap());
        prop_assert_eq!(&samples[..], &second().1[..(cut - 44) / 2]);
        prop_assert_eq!(warnings.len(), 1);
    }
}
