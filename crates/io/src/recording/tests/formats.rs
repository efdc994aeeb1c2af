use jiff::civil::date;
use proptest::prelude::*;

use super::*;

fn samples_of(fmt: &[u8], stored: &[u8]) -> Vec<f32> {
    let (samples, warnings) = read(&riff(&[chunk(b"fmt ", fmt), chunk(b"data", stored)]));
    assert_eq!(warnings, []);
    samples
}

pub(super) fn rf64(stored: &[u8]) -> Vec<u8> {
    let ds64 = [0, stored.len() as u64, 0].map(u64::to_le_bytes).concat();
    let data = chunk_of_size(b"data", u32::MAX, stored);
    let start = chunk_of_size(b"RF64", u32::MAX, b"WAVE");
    [
        start,
        chunk(b"ds64", &ds64),
        mono_16(),
        data,
        chunk(b"LIST", b"INFO"),
    ]
    .concat()
}

pub(super) fn w64(stored: &[u8]) -> Vec<u8> {
    const SUFFIX: &[u8] = b"\xF3\xAC\xD3\x11\x8C\xD1\x00\xC0\x4F\x8E\xDB\x8A";
    let chunk = |name: &[u8], body: &[u8]| {
        let mut chunk = [name, SUFFIX, &(24 + body.len() as u64).to_le_bytes(), body].concat();
        chunk.resize(chunk.len().next_multiple_of(8), 0);
        chunk
    };
    [
        b"riff\x2E\x91\xCF\x11\xA5\xD6\x28\xDB\x04\xC1\x00\x00\0\0\0\0\0\0\0\0wave",
        SUFFIX,
        &chunk(b"junk", b"odd"),
        &chunk(b"fmt ", &fmt_body(PCM, 1, 2, 16)),
        &chunk(b"data", stored),
        &chunk(b"levl", b"not audio"),
    ]
    .concat()
}

pub(super) fn bext(stamp: &[u8; 18], frames_since_midnight: u64) -> Vec<u8> {
    let fields = [
        &[0; 320][..],
        stamp,
        &frames_since_midnight.to_le_bytes(),
        &[0; 257],
    ];
    chunk(b"bext", &fields.concat())
}

#[test]
fn eight_bit_formats_give_their_standard_values() {
    assert_eq!(
        samples_of(&fmt_body(PCM, 1, 1, 8), &[0, 128, 192]),
        [-1.0, 0.0, 0.5]
    );
    let counts = |tag, stored: &[u8]| -> Vec<_> {
        samples_of(&fmt_body(tag, 1, 1, 8), stored)
            .iter()
            .map(|x| x * 32768.0)
            .collect()
    };
    assert_eq!(
        counts(7, &[0x00, 0x80, 0xFF, 0xFE]),
        [-32124.0, 32124.0, 0.0, 8.0]
    );
    assert_eq!(
        counts(6, &[0x2A, 0xAA, 0xD5, 0x55]),
        [-32256.0, 32256.0, 8.0, -8.0]
    );
}

#[test]
fn floats_pass_unscaled() {
    let values = [0.25_f32, -30_000.0];
    assert_eq!(
        samples_of(
            &fmt_body(3, 1, 4, 32),
            &values.map(f32::to_le_bytes).concat()
        ),
        values
    );
    let doubles = values.map(|value| f64::from(value).to_le_bytes()).concat();
    assert_eq!(samples_of(&fmt_body(3, 2, 8, 64), &doubles), values);
}

#[test]
fn twenty_four_bits_in_thirty_two_are_found_at_either_end() {
    let values: Vec<i32> = (-100..100).map(|n| n * 40_001).collect();
    let expected: Vec<_> = values.iter().map(|&n| n as f32 / 8_388_608.0).collect();
    let stored =
        |shift: u32| Vec::from_iter(values.iter().flat_map(|n| (n << shift).to_le_bytes()));
    let extension = b"\x16\0\x18\0\x04\0\0\0\x01\0\0\0\0\0\x10\0\x80\0\0\xAA\0\x38\x9B\x71";
    let extensible = [&fmt_body(0xFFFE, 1, 4, 32), &extension[..]].concat();
    assert_eq!(samples_of(&extensible, &stored(8)), expected);
    let arecord = riff(&[
        chunk(b"fmt ", &fmt_body(PCM, 1, 4, 24)),
        chunk(b"data", &stored(0)),
    ]);
    assert_eq!(read(&arecord), (expected, vec![Warning::LowJustified]));
}

#[test]
fn big_endian_files_are_read() {
    let file = b"RIFX\0\0\0\x2AWAVEfmt \0\0\0\x10\0\x01\0\x01\0\0\x1F\x40\0\0\x5D\xC0\0\x03\0\x18\
                 data\0\0\0\x06\x40\0\0\xE0\0\0";
    assert_eq!(open_file(file).unwrap().sample_rate_hz, RATE_HZ);
    assert_eq!(read(file), (vec![0.5, -0.25], vec![]));
}

#[test]
fn the_long_containers_give_their_audio_and_not_their_metadata() {
    let (stored, samples) = second();
    let mut bw64 = rf64(&stored[2..]);
    bw64[..4].copy_from_slice(b"BW64");
    for file in [rf64(&stored[2..]), bw64, w64(&stored[2..])] {
        assert_eq!(read(&file), (samples[1..].to_vec(), vec![]));
    }
}

#[test]
fn the_clock_is_refined_only_by_a_frame_count_that_agrees_with_it() {
    let clock = |bext| {
        let file = riff(&[mono_16(), chunk(b"data", &[0; 2]), bext]);
        open_file(&file).unwrap().clock.at(0.0)
    };
    let (day, noon) = (date(2024, 2, 29), 12 * 3600 * u64::from(RATE_HZ));
    assert_eq!(
        clock(bext(b"2024-02-2912:00:00", noon + 2000)),
        Some(day.at(12, 0, 0, 250_000_000))
    );
    assert_eq!(
        clock(bext(b"2024:02:2907.30.05", noon)),
        Some(day.at(7, 30, 5, 0))
    );
    assert_eq!(
        clock(bext(b"2024-02-29        ", noon)),
        Some(day.at(12, 0, 0, 0))
    );
    assert_eq!(clock(bext(b"0000-00-0000:00:00", 0)), None);
}

#[test]
fn seeking_ahead_stops_at_the_end_of_the_audio() {
    let (stored, samples) = second();
    let mut recording = open_file(&rf64(&stored)).unwrap();
    assert_eq!(recording.seek_ahead(7000).unwrap(), 7000);
    assert_eq!(drain(recording).0, samples[7000..]);
    assert_eq!(
        open_file(&rf64(&stored))
            .unwrap()
            .seek_ahead(u64::MAX)
            .unwrap(),
        8000
    );
}

proptest! {
    #![proptest_config(proptest::test_runner::Config::with_cases(128))]

    #[test]
    fn integers_of_any_width_are_read_alike_however_a_pipe_cuts_them(
        bytes in 2..=8_usize,
        channels in 1..=64_usize,
        at_a_time in 1..200_usize,
        values in prop::collection::vec(any::<i64>(), 0..400),
    ) {
        let stored: Vec<_> = values.iter().flat_map(|n| n.to_le_bytes().into_iter().skip(8 - bytes)).collect();
        let expected: Vec<_> = values[..values.len() / channels * channels]
            .iter()
            .map(|n| (n >> (64 - 8 * bytes)) as f32 / 2_f32.powi(8 * bytes as i32 - 1))
            .collect();
        let fmt = fmt_body(PCM, channels as u16, bytes as u16, 8 * bytes as u16);
        let file = riff(&[chunk(b"fmt ", &fmt), chunk(b"data", &stored)]);
        prop_assert_eq!(&drain(open_file(&file).unwrap()).0, &expected);
        prop_assert_eq!(&drain(open_pipe(&file, at_a_time).unwrap()).0, &expected);
    }
}

#[test]
fn each_stretch_of_a_harp_file_has_its_own_time() {
    let clocks = |version: u8, declared: u8, times_s: [f64; 3]| {
        let extra = vec![0; if version == 1 { 0 } else { 4 }];
        let mut harp = [&[version][..], &[0; 35], &[declared], &[0; 19], &extra].concat();
        for (minute, position) in [(0, 172), (15, 172 + 4 * RATE_HZ)] {
            harp.extend([24, 3, 12, 10, minute, 0, 250, 0]);
            // Each stretch is a second long, at twice the rate that `fmt ` gives.
            let words = [position, 4 * RATE_HZ, 0, 2 * RATE_HZ, 1, 0];
            harp.extend(words.map(u32::to_le_bytes).concat().iter().chain(&extra));
        }
        let file = riff(&[mono_16(), chunk(b"harp", &harp), chunk(b"data", &[0; 2])]);
        let recording = open_pipe(&file, 7).unwrap();
        assert_eq!(recording.sample_rate_hz, 2 * RATE_HZ);
        times_s.map(|time_s| recording.clock.at(time_s))
    };
    let at = |minute, ms: i32| Some(date(2024, 3, 12).at(10, minute, 0, ms * 1_000_000));
    for version in [1, 2, b'2'] {
        let expected = [at(0, 750), at(15, 250), at(15, 500)];
        assert_eq!(clocks(version, 2, [0.5, 1.0, 1.25]), expected);
    }
    assert_eq!(clocks(1, 3, [0.5, 1.0, 9.0]), [at(0, 750), None, None]);
}
